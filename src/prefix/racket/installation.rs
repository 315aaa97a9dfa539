//! Describes a Racket installation: its version, directories, collection links and packages.
//!
//! The data comes from running `installation.rkt` in Racket. `setup` and `doctor` compare it with
//! the prefix, and `install --deps-from` uses it to find dependencies that Racket already provides.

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

/// The Racket script that reports the fields of an [`Installation`].
pub(super) const SCRIPT: &str = include_str!("installation.rkt");

/// The oldest Racket that `setup` and `link` accept. They have not been tested with older ones.
const MIN_RACKET_VERSION: &str = "7.8";

/// The directory of PLaneT, Racket's legacy package system, relative to the add-on directory.
pub(super) const PLANET_DIR: &str = "planet/300";

/// An ownership marker, which identifies an entry in Racket's links file as created by plt.
///
/// An entry can have a regular expression that selects the Racket versions to which it applies.
/// Each marker is a distinctive value of that pattern.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Marker {
    /// Marks a collection link that plt created. The pattern matches every version.
    Link,
    /// Records that plt registered the directory with `raco pkg`. The link that `raco pkg` creates
    /// cannot carry a marker, so this is a separate entry. The pattern matches no version, so
    /// Racket ignores the entry.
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

/// The set of users to whom a link or package is visible.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Scope {
    /// The current user only.
    #[default]
    User,
    /// All users of the Racket installation.
    Installation,
}

/// An entry in a links file, through which Racket finds a collection or a collection root (a
/// directory of collections). Both `raco link` and `raco pkg` create such entries.
#[derive(Clone)]
pub(super) struct CollectionLink {
    pub scope: Scope,
    pub dir: PathBuf,
    /// The name of the collection in `dir`, or `None` if `dir` is a collection root.
    pub collection: Option<String>,
    /// Whether `dir` is a static root, whose list of collections Racket reads only once, such as
    /// one that `raco link --static-root` creates.
    pub is_static_root: bool,
    /// The position of the entry's links file in Racket's search order.
    pub links_file_index: i64,
    /// The regular expression that selects the Racket versions to which the entry applies.
    pub version_pattern: Option<String>,
}

impl CollectionLink {
    pub fn marker(&self) -> Option<Marker> {
        let pattern = self.version_pattern.as_deref()?;
        [Marker::Link, Marker::Package].into_iter().find(|marker| marker.pattern() == pattern)
    }
}

/// A package in the database of `raco pkg`, Racket's own package manager.
pub(crate) struct RacoPackage {
    pub(super) scope: Scope,
    pub(super) name: String,
    pub(super) dir: PathBuf,
    /// Whether `raco pkg` links to an existing directory instead of storing its own copy.
    pub(super) is_linked: bool,
    /// Whether the package was installed with `--link` (not `--static-link` or `--clone`), and
    /// `dir` is a collection root instead of a single collection.
    pub(super) is_linked_root: bool,
}

impl RacoPackage {
    /// Returns `true` if the package is known as `name`.
    ///
    /// A package in a plt prefix may be registered under an [alias](crate::package::aliases), such
    /// as `foo` for `racket-foo`. Its directory still has the original name, which also matches.
    fn has_name(&self, name: &str) -> bool {
        self.name == name
            || self.is_linked_root
                && self.dir.ends_with(name)
                && possible_prefixes(&self.dir).next().is_some()
    }

    /// Reads the version from the package's top-level info file. Returns `None` if there is none.
    pub fn version(&self) -> Option<String> {
        InfoDeclarations::from_info(&read_info_file(&self.dir)?).version
    }

    /// Returns the dependencies in the package's top-level info file, which is the only one that
    /// `raco pkg` reads them from.
    pub(super) fn dependencies(&self) -> PackageDependencies {
        PackageDependencies::from_info_files(read_info_file(&self.dir).as_ref(), std::iter::empty())
    }

    /// Returns `true` if the package meets the minimum version of `dependency`, if there is one.
    /// The names are not compared.
    pub fn satisfies(&self, dependency: &Dependency) -> bool {
        dependency.version.is_none() || dependency.accepts_version(self.version().as_deref())
    }
}

/// The directories that Racket uses for one [`Scope`].
#[derive(Default)]
pub(super) struct ScopeDirs {
    pub lib: PathBuf,
    pub share: PathBuf,
    pub man: PathBuf,
}

/// A snapshot of a Racket installation's state, as reported by Racket with `PLTCOLLECTS` unset.
#[derive(Default)]
pub(crate) struct Installation {
    pub version: String,
    /// The virtual machine: `chez-scheme` for Racket CS, or `racket` for Racket BC.
    vm: String,
    /// Whether Racket's locale supports only ASCII. This happens if the configured locale is not
    /// installed.
    pub(super) has_ascii_locale: bool,
    /// The name of this installation's subdirectory in the add-on directory.
    pub(super) installation_name: String,
    /// The per-user directory in which Racket stores packages and collection links.
    pub(super) addon_dir: PathBuf,
    pub(super) user_dirs: ScopeDirs,
    pub(super) installation_dirs: ScopeDirs,
    /// The directories that `ffi-lib` searches before the system's library path.
    pub(super) lib_search_dirs: Vec<PathBuf>,
    /// The default collection roots, which Racket searches before `links`. They normally include
    /// the user's `collects` directory, which is in the add-on directory.
    pub(super) collection_roots: Vec<PathBuf>,
    /// The collection links that apply to this version of Racket.
    pub(super) links: Vec<CollectionLink>,
    /// The links file entries that have [`Marker::Package`].
    pub(super) package_markers: Vec<CollectionLink>,
    pub(super) packages: Vec<RacoPackage>,
}

impl Installation {
    /// Runs `racket` and returns its current state. A Racket older than [`MIN_RACKET_VERSION`] is
    /// accepted if it can run the script.
    pub fn query(racket: &Racket) -> Result<Self> {
        Self::read_initial_state(&mut RacketProcess::spawn(&mut racket.command(&[SCRIPT]))?)
    }

    /// Reads the responses that [`SCRIPT`] prints when it starts.
    pub(super) fn read_initial_state(process: &mut RacketProcess) -> Result<Self> {
        let mut installation = Self::default();
        let read_result = process.read_replies(&mut |reply| installation.record_reply(reply));
        if read_result.is_err() || installation.vm.is_empty() {
            // An old Racket may be unable to run the script, so report its version first.
            installation.check_version()?;
            read_result?;
            return Err(Error::refused(
                "cannot parse the response from Racket",
                format!("use --racket to select Racket {MIN_RACKET_VERSION} or later"),
            ));
        }
        Ok(installation)
    }

    /// Requests the current state from a Racket process that is running `requests.rkt`.
    pub(super) fn inspect(process: &mut RacketProcess) -> Result<Self> {
        let mut installation = Self::default();
        process
            .send_request("inspect", Vec::new(), &mut |reply| installation.record_reply(reply))?;
        Ok(installation)
    }

    /// Returns an error if the version is known and is older than [`MIN_RACKET_VERSION`].
    pub(super) fn check_version(&self) -> Result<()> {
        let version = Version::parse(&self.version);
        if version.is_some() && version < Version::parse(MIN_RACKET_VERSION) {
            return Err(Error::refused(
                format!(
                    "Racket {} is too old: plt requires Racket {MIN_RACKET_VERSION} or later",
                    self.version
                ),
                "install a newer Racket, or select one with --racket",
            ));
        }
        Ok(())
    }

    fn record_reply(&mut self, reply: RacketReply) {
        if let RacketReply::Response(kind, fields) = reply {
            self.parse_response(kind, fields);
        }
    }

    /// Stores the data from one response, and ignores a response that it does not recognize.
    /// Returns `None` if a field has an unexpected type.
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
            ("library-dir", [dir]) => self.lib_search_dirs.push(parse_path(dir)?),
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

    /// Returns the path of the info-domain cache that covers the collection links in `scope`.
    pub(super) fn info_cache_path(&self, scope: Scope) -> PathBuf {
        self.scope_dirs(scope).share.join("info-cache.rktd")
    }

    /// Returns the directories of the installation-scope links, and the default collection roots,
    /// including the user's own.
    pub(super) fn installation_wide_dirs(&self) -> InstallationWideDirs {
        let links = self.links.iter().filter(|link| link.scope == Scope::Installation);
        let dirs = self.collection_roots.iter().chain(links.map(|link| &link.dir));
        InstallationWideDirs(dirs.map(|dir| canonicalize_or_keep(dir)).collect())
    }

    /// Returns the Racket version that compiled `zo`, such as `8.6` or `8.7 BC`, if this Racket
    /// cannot load the file. For a file without a valid header, returns `of an unknown version`.
    /// Returns `None` if the file is compatible, missing or unreadable.
    pub(super) fn incompatible_zo_version(&self, zo: &Path) -> Option<String> {
        // Opening a FIFO would block.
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

    /// Returns the directory in which PLaneT stores its packages if `PLTPLANETDIR` is not set.
    pub(super) fn default_planet_dir(&self) -> PathBuf {
        self.addon_dir.join(PLANET_DIR)
    }

    /// Returns the `raco pkg` registrations of `package`, which is installed in `prefix`.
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

    /// Returns the `raco pkg` package `name`, if a package installed at `location` can depend on
    /// it.
    ///
    /// This excludes a linked package if its directory is missing or is a collection root of this
    /// prefix. With `--destdir`, it also excludes all user-scope packages.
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

/// The canonical paths of Racket's default collection roots and installation-scope links.
pub(super) struct InstallationWideDirs(HashSet<PathBuf>);

impl InstallationWideDirs {
    /// Returns `true` if the top-level collection in `collection_dir` is one of these directories
    /// or is directly inside one.
    pub fn has_collection(&self, collection_dir: &Path) -> bool {
        collection_dir.ancestors().take(2).any(|dir| self.0.contains(&canonicalize_or_keep(dir)))
    }
}

/// Returns the prefixes in which `root` would be a collection root, based only on its path. For
/// example, `/usr/share/racket/pkgs/a` could be a root of `/usr`.
pub(super) fn possible_prefixes(root: &Path) -> impl Iterator<Item = &Path> {
    root_suffix_lengths(root).filter_map(|length| root.ancestors().nth(length))
}

/// Returns the path of `dir` relative to `prefix`, if a collection root of that prefix could have
/// this path. `dir` does not have to exist. Returns `None` for any other directory, including a
/// root of another prefix that is nested inside `prefix`.
pub(super) fn relative_root_path(prefix: &Path, dir: &Path) -> Option<SafePath> {
    let candidate = possible_prefixes(dir).find(|candidate| is_same_file(candidate, prefix))?;
    SafePath::parse(dir.strip_prefix(candidate).ok()?.to_str()?).ok()
}

/// Removes the `.` and `..` components from `path`. Like Racket's `simplify-path`, this resolves a
/// symlink only if `..` follows it.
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

/// Returns the canonical form of `path`, or `path` unchanged if it cannot be resolved.
pub(super) fn canonicalize_or_keep(path: &Path) -> PathBuf {
    path.canonicalize().unwrap_or_else(|_| path.to_owned())
}

/// Returns the status change time (ctime) of a file, as seconds and nanoseconds.
pub(super) fn file_ctime(path: &Path) -> Option<(i64, i64)> {
    path.metadata().ok().map(|metadata| (metadata.ctime(), metadata.ctime_nsec()))
}

/// Returns `true` if the two paths are equal, or resolve to the same file or directory.
pub(super) fn is_same_file(left: &Path, right: &Path) -> bool {
    let file_id =
        |path: &Path| path.metadata().ok().map(|metadata| (metadata.dev(), metadata.ino()));
    left == right || file_id(left).is_some_and(|left_id| Some(left_id) == file_id(right))
}
