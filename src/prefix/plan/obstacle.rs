//! Says what stops an install, and offers only remedies that lose nothing unasked.

use std::collections::HashSet;
use std::path::Path;

use super::inventory::Owned;
use crate::base::error::Error;
use crate::base::escape::shell_word;
use crate::base::path::SafePath;
use crate::disk::sys::Node;
use crate::package::info_file::is_info_file;
use crate::package::module::ModuleId;
use crate::prefix::store::Receipt;

/// Something that is in the way of one path of a package.
pub(super) struct Obstacle<'a> {
    pub path: SafePath,
    pub cause: Cause<'a>,
}

/// What is in the way.
#[derive(Clone, Copy)]
pub(super) enum Cause<'a> {
    /// Another package has the file.
    File(Owned<'a>),
    /// Another package has the same module in another file.
    Module(Owned<'a>),
    /// A file of no package, which `--force` would replace.
    Stray,
    /// A file of no package, which Racket would load in place of one of the package's modules.
    Hiding,
    /// A folder where a file must go, or the other way round.
    WrongKind(Node),
}

/// What messages need to know of the prefix.
#[derive(Clone, Copy)]
pub(super) struct Wording<'a> {
    pub prefix: &'a Path,
    /// What names the prefix in a command.
    pub flags: &'a str,
}

impl Wording<'_> {
    pub fn refusal(self, coming: &Receipt, obstacles: &[Obstacle]) -> Error {
        // The remedy is for what --force would not remove.
        let is_hard =
            |obstacle: &&Obstacle| !matches!(obstacle.cause, Cause::Stray | Cause::Hiding);
        let hard: Vec<&Obstacle> = obstacles.iter().filter(is_hard).collect();
        let all_are =
            |test: fn(&SafePath) -> bool| hard.iter().all(|obstacle| test(&obstacle.path));
        let hint = match hard.first().map(|obstacle| obstacle.cause) {
            None | Some(Cause::Stray | Cause::Hiding) => {
                "--force moves such files aside, and uninstall puts them back".to_owned()
            }
            Some(Cause::WrongKind(_)) => "move it away, or use another --prefix".to_owned(),
            Some(Cause::File(owner) | Cause::Module(owner)) => {
                if is_version_of(coming, owner.package) {
                    self.remedy(coming, owner.package)
                } else if all_are(|path| is_info_file(path.as_str())) {
                    "only info files collide; `--layout pkgs` gives each package a folder of its \
                     own"
                    .to_owned()
                } else if all_are(|path| {
                    path.beneath("bin").or(path.beneath("share/man")).is_some()
                }) {
                    "rename its programs with --program-prefix, or use another --prefix".to_owned()
                } else {
                    self.remedy(coming, owner.package)
                }
            }
        };
        let mut lines: Vec<String> =
            obstacles.iter().map(|obstacle| self.describe(coming, obstacle)).collect();
        lines.dedup();
        match &lines[..] {
            [only] => Error::refused(format!("conflict: {only}"), hint),
            _ => Error::refused(format!("{} conflicts:", lines.len()), hint).with_items(lines),
        }
    }

    fn describe(self, coming: &Receipt, Obstacle { path, cause }: &Obstacle) -> String {
        let full = self.prefix.join(path.as_str());
        let module_of = |package: &Receipt, path: &SafePath| {
            let rest = package.app_folders.in_root(path).map_or(path.as_str(), |place| place.rest);
            ModuleId::of_compiled(rest).map_or(rest.to_owned(), |module| module.to_string())
        };
        match cause {
            Cause::File(owner) if owner.path == path => {
                format!("'{}' belongs to the package {}", full.display(), owner.package.name)
            }
            Cause::File(owner) => format!(
                "this file system takes '{}' for '{}', which belongs to the package {}",
                full.display(),
                owner.path,
                owner.package.name
            ),
            Cause::Module(owner) => {
                let (ours, theirs) =
                    (module_of(coming, path), module_of(owner.package, owner.path));
                let spelling =
                    if ours == theirs { String::new() } else { format!(", as '{theirs}'") };
                format!(
                    "the module '{ours}' belongs to the package {}{spelling}",
                    owner.package.name
                )
            }
            Cause::Stray => {
                format!("'{}' already exists, and belongs to no package", full.display())
            }
            Cause::Hiding => format!(
                "'{}' belongs to no package, and would hide a module of this one",
                full.display()
            ),
            Cause::WrongKind(node) => format!("'{}' is in the way: it is {node}", full.display()),
        }
    }

    /// For a conflict that a `.plt`'s config declares.
    pub fn declared_refusal(self, coming: &Receipt, collection: &str, owner: &Receipt) -> Error {
        let cause = format!(
            "it conflicts with the collection '{collection}', which belongs to the package {}",
            owner.name
        );
        Error::refused(cause, self.remedy(coming, owner))
    }

    fn remedy(self, coming: &Receipt, other: &Receipt) -> String {
        let name = shell_word(other.name.as_str());
        let uninstall = format!("`plt uninstall {name} {}`", self.flags);
        if is_version_of(coming, other) {
            format!(
                "it looks like another version of that package; `--name {name}` replaces that \
                 with this. To keep this one's name instead, run {uninstall} first"
            )
        } else {
            format!(
                "use another --prefix; or, if you no longer need that package, run {uninstall} \
                 first"
            )
        }
    }
}

/// Whether `coming` has the same collections as `installed`, and most of its modules.
fn is_version_of(coming: &Receipt, installed: &Receipt) -> bool {
    let [new, old] = [coming, installed]
        .map(|package| package.modules(&[]).map(|(_, module)| module).collect::<HashSet<_>>());
    // One module in common is as likely to be chance.
    let has_most = old.len() > 1 && 2 * old.intersection(&new).count() > old.len();
    (has_most || coming.archive.sha256 == installed.archive.sha256)
        && coming.collections() == installed.collections()
}
