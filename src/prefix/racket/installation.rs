//! What a Racket has, and where it looks.

use std::collections::HashSet;
use std::fs::File;
use std::io::Read;
use std::os::unix::fs::MetadataExt;
use std::path::{Component, Path, PathBuf};

use super::process::{Racket, RacketProcess, RacketReply, path_from_datum};
use crate::base::error::{Error, Result};
use crate::base::path::SafePath;
use crate::package::bytecode::{MACHINE_INDEPENDENT_VM, ZoHeader};
use crate::package::declarations::InfoDeclarations;
use crate::package::deps::{Dependency, PackageDependencies};
use crate::package::version::Version;
use crate::prefix::store::package_sources::read_info_file;
use crate::prefix::store::prefix_paths::root_suffix_lengths;
use crate::prefix::store::{PrefixLocation, Receipt};
use crate::sexpr::Datum;

pub(super) const SCRIPT: &str = include_str!("installation.rkt");

/// The oldest Racket that `setup` and `link` have been tested with.
const MIN_RACKET_VERSION: &str = "7.8";

/// Where PLaneT keeps its packages within an add-on directory.
pub(super) const PLANET_DIR: &str = "planet/300";

/// How plt marks an entry of a links file as its own. An entry may have a pattern for the versions
/// of Racket to which it applies, and each mark is such a pattern.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Marker {
    /// A link that plt has made. The pattern matches every version.
    Link,
    /// Records that plt has registered the folder with `raco pkg`, whose own link cannot have a
    /// mark. The pattern matches no version, so Racket ignores the entry.
    Package,
}

impl Marker {
    pub fn pattern(self) -> &'static str {
        match self {
            Self::Link => "|made-by-plt-link",
            Self::Package => "^package-registered-by-plt$",
        }
    }
}

/// For whom something is registered with Racket.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Scope {
    #[default]
    User,
    /// For all who use this Racket.
    Installation,
}

/// A folder that `raco link` or `raco pkg` has told Racket of.
#[derive(Clone)]
pub(super) struct CollectionLink {
    pub scope: Scope,
    pub dir: PathBuf,
    /// The collection that it is. Without one, it is a root.
    pub collection: Option<String>,
    /// Whether it is a root whose collections Racket lists only once, as for an installed package.
    pub is_static_root: bool,
    /// The position of its links file in Racket's search order.
    pub links_file_index: i64,
    /// The pattern for versions that it carries.
    pub version_pattern: Option<String>,
}

impl CollectionLink {
    pub fn marker(&self) -> Option<Marker> {
        let pattern = self.version_pattern.as_deref()?;
        [Marker::Link, Marker::Package].into_iter().find(|marker| marker.pattern() == pattern)
    }
}

/// A package that `raco pkg` knows.
pub(crate) struct RacoPackage {
    pub(super) scope: Scope,
    pub(super) name: String,
    pub(super) dir: PathBuf,
    pub(super) is_linked: bool,
    /// Whether it was installed with a plain `--link`, and its subfolders are its collections.
    pub(super) is_linked_root: bool,
}

impl RacoPackage {
    /// The root of a prefix may be registered under an alias, and its folder then has its own name.
    fn has_name(&self, name: &str) -> bool {
        self.name == name
            || self.is_linked_root
                && self.dir.ends_with(name)
                && possible_prefixes(&self.dir).next().is_some()
    }

    pub fn version(&self) -> Option<String> {
        InfoDeclarations::from_info(&read_info_file(&self.dir)?).version
    }

    /// The dependencies in the info file at the top of its folder, as `raco pkg` reads them.
    pub(super) fn dependencies(&self) -> PackageDependencies {
        PackageDependencies::from_info_files(read_info_file(&self.dir).as_ref(), std::iter::empty())
    }

    pub fn satisfies(&self, dependency: &Dependency) -> bool {
        dependency.version.is_none() || dependency.accepts_version(self.version().as_deref())
    }
}

/// The folders that Racket has for one [`Scope`].
#[derive(Default)]
pub(super) struct ScopeDirs {
    pub lib: PathBuf,
    pub share: PathBuf,
    pub man: PathBuf,
}

/// All that one Racket has said of itself, as it is with no variable of `plt env` set.
#[derive(Default)]
pub(crate) struct Installation {
    pub version: String,
    /// Its virtual machine: `chez-scheme` for Racket CS, and `racket` for Racket BC.
    vm: String,
    /// Whether its locale can represent only ASCII, as when the named locale is not installed.
    pub(super) has_ascii_locale: bool,
    /// What it calls its folders among the user's add-ons.
    pub(super) installation_name: String,
    pub(super) addon_dir: PathBuf,
    pub(super) user_dirs: ScopeDirs,
    pub(super) installation_dirs: ScopeDirs,
    /// Where `ffi-lib` looks before it asks the system.
    pub(super) lib_search_dirs: Vec<PathBuf>,
    /// It looks for a collection in these, and then in the links.
    pub(super) collection_roots: Vec<PathBuf>,
    pub(super) links: Vec<CollectionLink>,
    /// The entries of the links files that have [`Marker::Package`].
    pub(super) package_markers: Vec<CollectionLink>,
    pub(super) packages: Vec<RacoPackage>,
}

impl Installation {
    pub fn query(racket: &Racket) -> Result<Self> {
        Self::read_initial_state(&mut RacketProcess::spawn(&mut racket.command(&[SCRIPT]))?)
    }

    /// Reads the answers with which [`SCRIPT`] begins.
    pub(super) fn read_initial_state(process: &mut RacketProcess) -> Result<Self> {
        let mut installation = Self::default();
        let read_result = process.read_replies(&mut |reply| installation.record_reply(reply));
        if read_result.is_err() || installation.vm.is_empty() {
            // An old Racket may be unable to run the script.
            installation.check_version()?;
            read_result?;
            return Err(Error::refused(
                "Racket's answer could not be read",
                format!("name Racket {MIN_RACKET_VERSION} or later with --racket"),
            ));
        }
        Ok(installation)
    }

    /// Asks a Racket that serves requests for its current state.
    pub(super) fn inspect(process: &mut RacketProcess) -> Result<Self> {
        let mut installation = Self::default();
        process
            .send_request("inspect", Vec::new(), &mut |reply| installation.record_reply(reply))?;
        Ok(installation)
    }

    /// Fails if this Racket is known to be older than [`MIN_RACKET_VERSION`].
    pub(super) fn check_version(&self) -> Result<()> {
        let version = Version::parse(&self.version);
        if version.is_some() && version < Version::parse(MIN_RACKET_VERSION) {
            return Err(Error::refused(
                format!(
                    "Racket {} is too old: plt needs Racket {MIN_RACKET_VERSION} or later",
                    self.version
                ),
                "install a newer Racket, or name one with --racket",
            ));
        }
        Ok(())
    }

    fn record_reply(&mut self, reply: RacketReply) {
        if let RacketReply::Response(kind, fields) = reply {
            self.parse_response(kind, fields);
        }
    }

    fn parse_response(&mut self, kind: &str, fields: &[Datum]) -> Option<()> {
        let parse_scope =
            |scope: &Datum| if scope.is_symbol("user") { Scope::User } else { Scope::Installation };
        let parse_string = |datum: &Datum| datum.as_str().map(str::to_owned);
        let parse_path = |datum: &Datum| Some(simplify_path(&path_from_datum(datum)?));
        match (kind, fields) {
            ("version", [version]) => self.version = parse_string(version)?,
            ("racket", [vm, name]) => {
                (self.vm, self.installation_name) =
                    (vm.as_symbol()?.to_owned(), parse_string(name)?)
            }
            ("encoding", [name]) => {
                self.has_ascii_locale = matches!(name.as_str()?, "ANSI_X3.4-1968" | "US-ASCII")
            }
            ("addons", [dir]) => self.addon_dir = parse_path(dir)?,
            ("user-lib", [dir]) => self.user_dirs.lib = parse_path(dir)?,
            ("user-share", [dir]) => self.user_dirs.share = parse_path(dir)?,
            ("user-man", [dir]) => self.user_dirs.man = parse_path(dir)?,
            ("installation-man", [dir]) => self.installation_dirs.man = parse_path(dir)?,
            ("installation-lib", [dir]) => self.installation_dirs.lib = parse_path(dir)?,
            ("installation-share", [dir]) => self.installation_dirs.share = parse_path(dir)?,
            ("library-folder", [dir]) => self.lib_search_dirs.push(parse_path(dir)?),
            ("root", [dir]) => self.collection_roots.push(parse_path(dir)?),
            (
                "link",
                [
                    Datum::Integer(links_file_index),
                    scope,
                    collection,
                    dir,
                    pattern,
                    applies_to_version,
                ],
            ) => {
                let link = CollectionLink {
                    scope: parse_scope(scope),
                    dir: parse_path(dir)?,
                    collection: parse_string(collection),
                    is_static_root: collection.is_symbol("static-root"),
                    links_file_index: *links_file_index,
                    version_pattern: parse_string(pattern),
                };
                if link.marker() == Some(Marker::Package) {
                    self.package_markers.push(link);
                } else if *applies_to_version == Datum::Bool(true) {
                    self.links.push(link);
                }
            }
            ("package", [scope, name, dir, is_linked, is_linked_root]) => {
                self.packages.push(RacoPackage {
                    scope: parse_scope(scope),
                    name: parse_string(name)?,
                    dir: parse_path(dir)?,
                    is_linked: *is_linked == Datum::Bool(true),
                    is_linked_root: *is_linked_root == Datum::Bool(true),
                })
            }
            _ => {}
        }
        Some(())
    }

    pub(super) fn scope_dirs(&self, scope: Scope) -> &ScopeDirs {
        match scope {
            Scope::User => &self.user_dirs,
            Scope::Installation => &self.installation_dirs,
        }
    }

    /// The index of the info files of the folders that are linked in `scope`.
    pub(super) fn info_cache_path(&self, scope: Scope) -> PathBuf {
        self.scope_dirs(scope).share.join("info-cache.rktd")
    }

    /// The folders that are part of Racket's installation, for all its users.
    pub(super) fn installation_wide_dirs(&self) -> InstallationWideDirs {
        let links = self.links.iter().filter(|link| link.scope == Scope::Installation);
        let dirs = self.collection_roots.iter().chain(links.map(|link| &link.dir));
        InstallationWideDirs(dirs.map(|dir| canonicalize_or_keep(dir)).collect())
    }

    /// If this Racket cannot load the file `zo`, the Racket that compiled it, such as `8.6` or
    /// `8.7 BC`.
    pub(super) fn incompatible_zo_version(&self, zo: &Path) -> Option<String> {
        // Opening a pipe would hang.
        if !zo.is_file() {
            return None;
        }
        let mut header_bytes = Vec::new();
        File::open(zo).and_then(|file| file.take(64).read_to_end(&mut header_bytes)).ok()?;
        let Some(ZoHeader { version, vm }) = ZoHeader::parse(&header_bytes) else {
            return Some("of an unknown version".to_owned());
        };
        match vm {
            _ if version != self.version => Some(version.to_owned()),
            Some(vm) if vm != self.vm && vm != MACHINE_INDEPENDENT_VM => {
                Some(format!("{version} {}", if vm == "racket" { "BC" } else { "CS" }))
            }
            _ => None,
        }
    }

    /// Where PLaneT keeps its packages unless `PLTPLANETDIR` says otherwise.
    pub(super) fn default_planet_dir(&self) -> PathBuf {
        self.addon_dir.join(PLANET_DIR)
    }

    /// The packages of `raco pkg` that are the root of `package`, which is installed in `prefix`.
    pub(super) fn raco_packages_for<'a>(
        &'a self,
        package: &'a Receipt,
        prefix: &'a Path,
    ) -> impl Iterator<Item = &'a RacoPackage> {
        self.packages.iter().filter(move |raco_package| {
            (raco_package.name == package.name.as_str()
                || package.aliases.names.contains(&raco_package.name))
                && package.root().is_some_and(|root| {
                    is_same_file(&raco_package.dir, &prefix.join(root.as_str()))
                })
        })
    }

    /// Racket's package of this name, if a package at `location` can count on it. One of the
    /// prefix's own does not count, nor for a staged prefix one of the builder's.
    pub fn find_external_package(
        &self,
        name: &str,
        location: &PrefixLocation,
    ) -> Option<&RacoPackage> {
        self.packages.iter().find(|package| {
            package.has_name(name)
                && (location.destdir.is_none() || package.scope == Scope::Installation)
                && (!package.is_linked
                    || package.dir.is_dir()
                        && relative_root_path(&location.path, &package.dir).is_none())
        })
    }
}

/// Racket's own roots, and the folders that are linked for all users.
pub(super) struct InstallationWideDirs(HashSet<PathBuf>);

impl InstallationWideDirs {
    /// Whether the top-level collection at `folder` is linked itself, or lies in one of the roots.
    pub fn has_collection(&self, collection_dir: &Path) -> bool {
        collection_dir.ancestors().take(2).any(|dir| self.0.contains(&canonicalize_or_keep(dir)))
    }
}

/// The prefixes that `root` could be a root of, going by its path alone.
pub(super) fn possible_prefixes(root: &Path) -> impl Iterator<Item = &Path> {
    root_suffix_lengths(root).filter_map(|length| root.ancestors().nth(length))
}

/// The root of the prefix at `prefix` that `folder` is, if it is one. That of a prefix which lies
/// within this one is not.
pub(super) fn relative_root_path(prefix: &Path, dir: &Path) -> Option<SafePath> {
    let candidate = possible_prefixes(dir).find(|candidate| is_same_file(candidate, prefix))?;
    SafePath::parse(dir.strip_prefix(candidate).ok()?.to_str()?).ok()
}

/// `path` without `.` and `..`. As in Racket's `simplify-path`, a symbolic link is resolved only
/// where `..` leads up from it.
pub(super) fn simplify_path(path: &Path) -> PathBuf {
    let mut simplified = PathBuf::new();
    for component in path.components() {
        if component != Component::ParentDir {
            simplified.push(component);
            continue;
        }
        if simplified.is_symlink() {
            simplified = canonicalize_or_keep(&simplified);
        }
        simplified.pop();
    }
    simplified
}

/// `path` with its symbolic links resolved, or unchanged if it does not exist.
pub(super) fn canonicalize_or_keep(path: &Path) -> PathBuf {
    path.canonicalize().unwrap_or_else(|_| path.to_owned())
}

/// The ctime of a file, in seconds and nanoseconds.
pub(super) fn file_ctime(path: &Path) -> Option<(i64, i64)> {
    path.metadata().ok().map(|metadata| (metadata.ctime(), metadata.ctime_nsec()))
}

/// Whether two paths lead to one file or folder.
pub(super) fn is_same_file(left: &Path, right: &Path) -> bool {
    let file_id =
        |path: &Path| path.metadata().ok().map(|metadata| (metadata.dev(), metadata.ino()));
    left == right || file_id(left).is_some_and(|left_id| Some(left_id) == file_id(right))
}
