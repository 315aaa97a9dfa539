//! What a Racket has, and where it looks.

use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use super::program::{Conversation, Racket, path_in};
use crate::base::error::{Error, Result};
use crate::base::path::SafePath;
use crate::package::declared::Declared;
use crate::package::info_file::{INFO_FILES, InfoFile};
use crate::package::info_language::Budget;
use crate::package::needs::Dependency;
use crate::prefix::store::Location;
use crate::prefix::store::folders::root_lengths;
use crate::prefix::store::sources::read_file;
use crate::sexpr::Datum;

pub(super) const SCRIPT: &str = include_str!("installation.rkt");

/// A link may carry a pattern for the versions of Racket that it serves. This one matches
/// them all, and tells our links from the user's.
pub(super) const LINK_MARK: &str = "|made-by-plt-link";

/// For whom something is registered with Racket.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Scope {
    #[default]
    User,
    /// For all who use this Racket.
    Installation,
}

/// A folder that `raco link` or `raco pkg` has told Racket of.
pub(super) struct Link {
    pub scope: Scope,
    pub folder: PathBuf,
    /// The collection that it is. Without one, it is a root.
    pub collection: Option<String>,
    /// The pattern for versions that it carries.
    pattern: Option<String>,
}

impl Link {
    pub fn has_our_mark(&self) -> bool {
        self.pattern.as_deref() == Some(LINK_MARK)
    }

    pub fn has_no_pattern(&self) -> bool {
        self.pattern.is_none()
    }
}

/// A package that `raco pkg` knows.
pub(crate) struct RacoPackage {
    pub(super) scope: Scope,
    pub(super) name: String,
    pub(super) folder: PathBuf,
    pub(super) is_linked: bool,
}

impl RacoPackage {
    pub fn version(&self) -> Option<String> {
        let text = read_file(&self.folder.join(INFO_FILES[0]));
        Declared::read(&InfoFile::parse(INFO_FILES[0], &text, &mut Budget::default()).ok()?).version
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
}

/// All that one Racket has said of itself, as it is with no variable of `plt env` set.
#[derive(Default)]
pub(crate) struct Installation {
    pub version: String,
    /// What it calls its folders among the user's add-ons.
    pub(super) name: String,
    pub(super) addons: PathBuf,
    pub(super) user: ScopeFolders,
    pub(super) all_users: ScopeFolders,
    /// Where `ffi-lib` looks before it asks the system.
    pub(super) library_folders: Vec<PathBuf>,
    /// It looks for a collection in these, and then in the links, in order.
    pub(super) roots: Vec<PathBuf>,
    pub(super) links: Vec<Link>,
    pub(super) packages: Vec<RacoPackage>,
}

impl Installation {
    pub fn of(racket: &Racket) -> Result<Self> {
        Self::hear(&mut Conversation::start(racket.command(&[], &[SCRIPT]))?)
    }

    /// From a Racket that has begun with [`SCRIPT`].
    pub(super) fn hear(racket: &mut Conversation) -> Result<Self> {
        let mut facts = Self::default();
        racket.listen(&mut |kind, parts| {
            facts.learn(kind, parts);
        })?;
        if facts.version.is_empty() {
            return Err(Error::refused(
                "Racket's answer could not be read",
                "name Racket 8 or later with --racket",
            ));
        }
        Ok(facts)
    }

    fn learn(&mut self, kind: &str, parts: &[Datum]) -> Option<()> {
        let scope_of =
            |scope: &Datum| if scope.is_symbol("user") { Scope::User } else { Scope::Installation };
        let text = |datum: &Datum| datum.string().map(str::to_owned);
        match (kind, parts) {
            ("racket", [version, name]) => {
                (self.version, self.name) = (text(version)?, text(name)?)
            }
            ("addons", [folder]) => self.addons = path_in(folder)?,
            ("user-lib", [folder]) => self.user.lib = path_in(folder)?,
            ("user-share", [folder]) => self.user.share = path_in(folder)?,
            ("installation-lib", [folder]) => self.all_users.lib = path_in(folder)?,
            ("installation-share", [folder]) => self.all_users.share = path_in(folder)?,
            ("library-folder", [folder]) => self.library_folders.push(path_in(folder)?),
            ("root", [folder]) => self.roots.push(path_in(folder)?),
            ("link", [scope, collection, folder, pattern]) => self.links.push(Link {
                scope: scope_of(scope),
                folder: path_in(folder)?,
                collection: text(collection),
                pattern: text(pattern),
            }),
            ("package", [scope, name, folder, is_linked]) => self.packages.push(RacoPackage {
                scope: scope_of(scope),
                name: text(name)?,
                folder: path_in(folder)?,
                is_linked: *is_linked == Datum::Bool(true),
            }),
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

    /// Where PLaneT keeps its packages unless `PLTPLANETDIR` says otherwise.
    pub(super) fn planet_folder(&self) -> PathBuf {
        self.addons.join("planet/300")
    }

    /// Racket's package of this name, if a package at `location` can count on it. One of the
    /// prefix's own does not count, nor for a staged prefix one of the builder's.
    pub fn package_for(&self, name: &str, location: &Location) -> Option<&RacoPackage> {
        self.packages.iter().find(|package| {
            package.name == name
                && (location.destdir.is_none() || package.scope == Scope::Installation)
                && (!package.is_linked
                    || package.folder.is_dir()
                        && root_in(&location.path, &package.folder).is_none())
        })
    }
}

/// The root of the prefix at `prefix` that `folder` is, if it is one. That of a prefix which lies
/// within this one is not.
pub(super) fn root_in(prefix: &Path, folder: &Path) -> Option<SafePath> {
    root_lengths(folder).find_map(|length| {
        let home = folder.ancestors().nth(length).filter(|home| is_same(home, prefix))?;
        SafePath::parse(folder.strip_prefix(home).ok()?.to_str()?).ok()
    })
}

/// Whether two paths lead to one file or folder.
pub(super) fn is_same(left: &Path, right: &Path) -> bool {
    let identity = |path: &Path| path.metadata().ok().map(|found| (found.dev(), found.ino()));
    left == right || identity(left).is_some_and(|own| Some(own) == identity(right))
}
