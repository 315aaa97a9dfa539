//! What a Racket has, and where it looks.

use std::collections::HashSet;
use std::fs::File;
use std::io::Read;
use std::os::unix::fs::MetadataExt;
use std::path::{Component, Path, PathBuf};

use super::program::{Conversation, Racket, Reply, path_in};
use crate::base::error::{Error, Result};
use crate::base::path::SafePath;
use crate::package::compiled::{MACHINE_INDEPENDENT, ZoHeader};
use crate::package::declared::Declared;
use crate::package::needs::{Dependency, Needs};
use crate::package::version::Version;
use crate::prefix::store::folders::root_lengths;
use crate::prefix::store::sources::read_info_in;
use crate::prefix::store::{Location, Receipt};
use crate::sexpr::Datum;

pub(super) const SCRIPT: &str = include_str!("installation.rkt");

/// The oldest Racket that `setup` and `link` have been tested with.
const OLDEST_VERSION: &str = "7.8";

/// Where PLaneT keeps its packages within an add-on directory.
pub(super) const PLANET_FOLDER: &str = "planet/300";

/// How plt marks an entry of a links file as its own. An entry may have a pattern for the versions
/// of Racket to which it applies, and each mark is such a pattern.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Mark {
    /// A link that plt has made. The pattern matches every version.
    Link,
    /// Records that plt has registered the folder with `raco pkg`, whose own link cannot have a
    /// mark. The pattern matches no version, so Racket ignores the entry.
    Package,
}

impl Mark {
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
pub(super) struct Link {
    pub scope: Scope,
    pub folder: PathBuf,
    /// The collection that it is. Without one, it is a root.
    pub collection: Option<String>,
    /// Whether it is a root whose collections Racket lists only once, as for an installed package.
    pub is_static_root: bool,
    /// The position of its links file in Racket's search order.
    pub file_number: i64,
    /// The pattern for versions that it carries.
    pub pattern: Option<String>,
}

impl Link {
    pub fn mark(&self) -> Option<Mark> {
        let pattern = self.pattern.as_deref()?;
        [Mark::Link, Mark::Package].into_iter().find(|mark| mark.pattern() == pattern)
    }
}

/// A package that `raco pkg` knows.
pub(crate) struct RacoPackage {
    pub(super) scope: Scope,
    pub(super) name: String,
    pub(super) folder: PathBuf,
    pub(super) is_linked: bool,
    /// Whether it was installed with a plain `--link`, and its subfolders are its collections.
    pub(super) is_linked_root: bool,
}

impl RacoPackage {
    /// The root of a prefix may be registered under an alias, and its folder then has its own name.
    fn has_name(&self, name: &str) -> bool {
        self.name == name
            || self.is_linked_root
                && self.folder.ends_with(name)
                && possible_prefixes(&self.folder).next().is_some()
    }

    pub fn version(&self) -> Option<String> {
        Declared::read(&read_info_in(&self.folder)?).version
    }

    /// The dependencies in the info file at the top of its folder, as `raco pkg` reads them.
    pub(super) fn needs(&self) -> Needs {
        Needs::of(read_info_in(&self.folder).as_ref(), std::iter::empty())
    }

    pub fn satisfies(&self, dependency: &Dependency) -> bool {
        dependency.version.is_none() || dependency.accepts(self.version().as_deref())
    }
}

/// The folders that Racket has for one [`Scope`].
#[derive(Default)]
pub(super) struct ScopeFolders {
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
    pub(super) name: String,
    pub(super) addons: PathBuf,
    pub(super) user: ScopeFolders,
    pub(super) all_users: ScopeFolders,
    /// Where `ffi-lib` looks before it asks the system.
    pub(super) library_folders: Vec<PathBuf>,
    /// It looks for a collection in these, and then in the links.
    pub(super) roots: Vec<PathBuf>,
    pub(super) links: Vec<Link>,
    /// The entries of the links files that have [`Mark::Package`].
    pub(super) package_marks: Vec<Link>,
    pub(super) packages: Vec<RacoPackage>,
}

impl Installation {
    pub fn of(racket: &Racket) -> Result<Self> {
        Self::hear(&mut Conversation::start(&mut racket.command(&[SCRIPT]))?)
    }

    /// Reads the answers with which [`SCRIPT`] begins.
    pub(super) fn hear(racket: &mut Conversation) -> Result<Self> {
        let mut facts = Self::default();
        let listened = racket.listen(&mut |reply| facts.record(reply));
        if listened.is_err() || facts.vm.is_empty() {
            // An old Racket may be unable to run the script.
            facts.check_version()?;
            listened?;
            return Err(Error::refused(
                "Racket's answer could not be read",
                format!("name Racket {OLDEST_VERSION} or later with --racket"),
            ));
        }
        Ok(facts)
    }

    /// Asks a Racket that serves requests for its current state.
    pub(super) fn inspect(racket: &mut Conversation) -> Result<Self> {
        let mut facts = Self::default();
        racket.ask("inspect", Vec::new(), &mut |reply| facts.record(reply))?;
        Ok(facts)
    }

    /// Fails if this Racket is known to be older than [`OLDEST_VERSION`].
    pub(super) fn check_version(&self) -> Result<()> {
        let version = Version::parse(&self.version);
        if version.is_some() && version < Version::parse(OLDEST_VERSION) {
            return Err(Error::refused(
                format!(
                    "Racket {} is too old: plt needs Racket {OLDEST_VERSION} or later",
                    self.version
                ),
                "install a newer Racket, or name one with --racket",
            ));
        }
        Ok(())
    }

    fn record(&mut self, reply: Reply) {
        if let Reply::Answer(kind, parts) = reply {
            self.learn(kind, parts);
        }
    }

    fn learn(&mut self, kind: &str, parts: &[Datum]) -> Option<()> {
        let scope_of =
            |scope: &Datum| if scope.is_symbol("user") { Scope::User } else { Scope::Installation };
        let text = |datum: &Datum| datum.string().map(str::to_owned);
        let path_in = |datum: &Datum| Some(simplified(&path_in(datum)?));
        match (kind, parts) {
            ("version", [version]) => self.version = text(version)?,
            ("racket", [vm, name]) => (self.vm, self.name) = (vm.symbol()?.to_owned(), text(name)?),
            ("encoding", [name]) => {
                self.has_ascii_locale = matches!(name.string()?, "ANSI_X3.4-1968" | "US-ASCII")
            }
            ("addons", [folder]) => self.addons = path_in(folder)?,
            ("user-lib", [folder]) => self.user.lib = path_in(folder)?,
            ("user-share", [folder]) => self.user.share = path_in(folder)?,
            ("user-man", [folder]) => self.user.man = path_in(folder)?,
            ("installation-man", [folder]) => self.all_users.man = path_in(folder)?,
            ("installation-lib", [folder]) => self.all_users.lib = path_in(folder)?,
            ("installation-share", [folder]) => self.all_users.share = path_in(folder)?,
            ("library-folder", [folder]) => self.library_folders.push(path_in(folder)?),
            ("root", [folder]) => self.roots.push(path_in(folder)?),
            (
                "link",
                [Datum::Integer(file_number), scope, collection, folder, pattern, applies],
            ) => {
                let link = Link {
                    scope: scope_of(scope),
                    folder: path_in(folder)?,
                    collection: text(collection),
                    is_static_root: collection.is_symbol("static-root"),
                    file_number: *file_number,
                    pattern: text(pattern),
                };
                if link.mark() == Some(Mark::Package) {
                    self.package_marks.push(link);
                } else if *applies == Datum::Bool(true) {
                    self.links.push(link);
                }
            }
            ("package", [scope, name, folder, is_linked, is_linked_root]) => {
                self.packages.push(RacoPackage {
                    scope: scope_of(scope),
                    name: text(name)?,
                    folder: path_in(folder)?,
                    is_linked: *is_linked == Datum::Bool(true),
                    is_linked_root: *is_linked_root == Datum::Bool(true),
                })
            }
            _ => {}
        }
        Some(())
    }

    pub(super) fn folders_of(&self, scope: Scope) -> &ScopeFolders {
        match scope {
            Scope::User => &self.user,
            Scope::Installation => &self.all_users,
        }
    }

    /// The index of the info files of the folders that are linked in `scope`.
    pub(super) fn index_file(&self, scope: Scope) -> PathBuf {
        self.folders_of(scope).share.join("info-cache.rktd")
    }

    /// The folders that are part of Racket's installation, for all its users.
    pub(super) fn installation_wide_folders(&self) -> InstallationWideFolders {
        let links = self.links.iter().filter(|link| link.scope == Scope::Installation);
        let folders = self.roots.iter().chain(links.map(|link| &link.folder));
        InstallationWideFolders(folders.map(|folder| resolved(folder)).collect())
    }

    /// If this Racket cannot load the file `zo`, the Racket that compiled it, such as `8.6` or
    /// `8.7 BC`.
    pub(super) fn other_racket_of(&self, zo: &Path) -> Option<String> {
        // Opening a pipe would hang.
        if !zo.is_file() {
            return None;
        }
        let mut start = Vec::new();
        File::open(zo).and_then(|file| file.take(64).read_to_end(&mut start)).ok()?;
        let Some(ZoHeader { version, vm }) = ZoHeader::parse(&start) else {
            return Some("of an unknown version".to_owned());
        };
        match vm {
            _ if version != self.version => Some(version.to_owned()),
            Some(vm) if vm != self.vm && vm != MACHINE_INDEPENDENT => {
                Some(format!("{version} {}", if vm == "racket" { "BC" } else { "CS" }))
            }
            _ => None,
        }
    }

    /// Where PLaneT keeps its packages unless `PLTPLANETDIR` says otherwise.
    pub(super) fn planet_folder(&self) -> PathBuf {
        self.addons.join(PLANET_FOLDER)
    }

    /// The packages of `raco pkg` that are the root of `package`, which is installed in `prefix`.
    pub(super) fn registrations_of<'a>(
        &'a self,
        package: &'a Receipt,
        prefix: &'a Path,
    ) -> impl Iterator<Item = &'a RacoPackage> {
        self.packages.iter().filter(move |known| {
            (known.name == package.name.as_str() || package.aliases.names.contains(&known.name))
                && package
                    .root()
                    .is_some_and(|root| is_same(&known.folder, &prefix.join(root.as_str())))
        })
    }

    /// Racket's package of this name, if a package at `location` can count on it. One of the
    /// prefix's own does not count, nor for a staged prefix one of the builder's.
    pub fn package_for(&self, name: &str, location: &Location) -> Option<&RacoPackage> {
        self.packages.iter().find(|package| {
            package.has_name(name)
                && (location.destdir.is_none() || package.scope == Scope::Installation)
                && (!package.is_linked
                    || package.folder.is_dir()
                        && root_in(&location.path, &package.folder).is_none())
        })
    }
}

/// Racket's own roots, and the folders that are linked for all users.
pub(super) struct InstallationWideFolders(HashSet<PathBuf>);

impl InstallationWideFolders {
    /// Whether the top-level collection at `folder` is linked itself, or lies in one of the roots.
    pub fn has_collection(&self, folder: &Path) -> bool {
        folder.ancestors().take(2).any(|folder| self.0.contains(&resolved(folder)))
    }
}

/// The prefixes that `root` could be a root of, going by its path alone.
pub(super) fn possible_prefixes(root: &Path) -> impl Iterator<Item = &Path> {
    root_lengths(root).filter_map(|length| root.ancestors().nth(length))
}

/// The root of the prefix at `prefix` that `folder` is, if it is one. That of a prefix which lies
/// within this one is not.
pub(super) fn root_in(prefix: &Path, folder: &Path) -> Option<SafePath> {
    let home = possible_prefixes(folder).find(|home| is_same(home, prefix))?;
    SafePath::parse(folder.strip_prefix(home).ok()?.to_str()?).ok()
}

/// `path` without `.` and `..`. As in Racket's `simplify-path`, a symbolic link is resolved only
/// where `..` leads up from it.
pub(super) fn simplified(path: &Path) -> PathBuf {
    let mut simple = PathBuf::new();
    for component in path.components() {
        if component != Component::ParentDir {
            simple.push(component);
            continue;
        }
        if simple.is_symlink() {
            simple = resolved(&simple);
        }
        simple.pop();
    }
    simple
}

/// `path` with its symbolic links resolved, or unchanged if it does not exist.
pub(super) fn resolved(path: &Path) -> PathBuf {
    path.canonicalize().unwrap_or_else(|_| path.to_owned())
}

/// The ctime of a file, in seconds and nanoseconds.
pub(super) fn change_time(path: &Path) -> Option<(i64, i64)> {
    path.metadata().ok().map(|file| (file.ctime(), file.ctime_nsec()))
}

/// Whether two paths lead to one file or folder.
pub(super) fn is_same(left: &Path, right: &Path) -> bool {
    let identity = |path: &Path| path.metadata().ok().map(|found| (found.dev(), found.ino()));
    left == right || identity(left).is_some_and(|own| Some(own) == identity(right))
}
