//! Builds the errors and hints for conflicts over files, modules and collections. `conflict_check`
//! and `addition` detect the conflicts.

use std::collections::HashSet;
use std::path::Path;

use super::ownership::OwnedFile;
use crate::base::error::Error;
use crate::base::escape::shell_arg;
use crate::base::path::SafePath;
use crate::disk::sys::FileKind;
use crate::package::info_file::is_info_file;
use crate::package::module::ModuleId;
use crate::prefix::store::Receipt;

/// A conflict that prevents a package from installing `path`.
pub(super) struct PathConflict<'a> {
    pub path: SafePath,
    pub kind: PathConflictKind<'a>,
}

/// The cause of a [`PathConflict`].
#[derive(Clone, Copy)]
pub(super) enum PathConflictKind<'a> {
    /// Another package owns the file.
    SameFile(OwnedFile<'a>),
    /// Another package provides the same module in a different file.
    SameModule(OwnedFile<'a>),
    /// A file that no package owns exists at the path. `--force` would back it up and replace it.
    UnownedFile,
    /// Racket would load this unowned file instead of one of the package's modules.
    ShadowingFile,
    /// The path is a directory where a file is needed, or is not a directory where one is needed.
    /// Contains the existing type.
    WrongFileType(FileKind),
}

/// Formats conflict errors for one prefix.
#[derive(Clone, Copy)]
pub(super) struct ConflictFormatter<'a> {
    pub prefix: &'a Path,
    /// The command-line flags that select the prefix, for use in hints.
    pub prefix_flags: &'a str,
}

impl ConflictFormatter<'_> {
    /// Returns one error that lists all `conflicts` of the package `incoming`.
    pub fn conflict_error(self, incoming: &Receipt, conflicts: &[PathConflict]) -> Error {
        // Base the hint on the conflicts that `--force` cannot resolve, if there are any.
        let is_unforceable = |conflict: &&PathConflict| {
            !matches!(
                conflict.kind,
                PathConflictKind::UnownedFile | PathConflictKind::ShadowingFile
            )
        };
        let unforceable: Vec<&PathConflict> = conflicts.iter().filter(is_unforceable).collect();
        let all_paths_match = |predicate: fn(&SafePath) -> bool| {
            unforceable.iter().all(|conflict| predicate(&conflict.path))
        };
        let hint = match unforceable.first().map(|conflict| conflict.kind) {
            None | Some(PathConflictKind::UnownedFile | PathConflictKind::ShadowingFile) => {
                "use --force to back up conflicting files; uninstall restores them".to_owned()
            }
            Some(PathConflictKind::WrongFileType(_)) => {
                "move the conflicting path elsewhere, or use another --prefix".to_owned()
            }
            Some(PathConflictKind::SameFile(owner) | PathConflictKind::SameModule(owner)) => {
                if is_likely_version_of(incoming, owner.package) {
                    self.resolution_hint(incoming, owner.package)
                } else if all_paths_match(|path| is_info_file(path.as_str())) {
                    "only info files conflict; use `--layout pkgs` to give each package its own \
                     directory"
                        .to_owned()
                } else if all_paths_match(|path| {
                    path.strip_dir_prefix("bin").or(path.strip_dir_prefix("share/man")).is_some()
                }) {
                    "rename this package's programs with --program-prefix, or use another --prefix"
                        .to_owned()
                } else {
                    self.resolution_hint(incoming, owner.package)
                }
            }
        };
        let mut lines: Vec<String> =
            conflicts.iter().map(|conflict| self.describe(incoming, conflict)).collect();
        lines.dedup();
        match &lines[..] {
            [only] => Error::refused(format!("conflict: {only}"), hint),
            _ => Error::refused(format!("{} conflicts:", lines.len()), hint).with_items(lines),
        }
    }

    fn describe(self, incoming: &Receipt, PathConflict { path, kind }: &PathConflict) -> String {
        let full_path = self.prefix.join(path.as_str());
        let module_name = |package: &Receipt, path: &SafePath| {
            let relative = package
                .app_dirs
                .split_at_root(path)
                .map_or(path.as_str(), |location| location.relative);
            ModuleId::from_compiled_path(relative)
                .map_or(relative.to_owned(), |module| module.to_string())
        };
        match kind {
            PathConflictKind::SameFile(owner) if owner.path == path => {
                format!("'{}' belongs to the package {}", full_path.display(), owner.package.name)
            }
            PathConflictKind::SameFile(owner) => format!(
                "this file system treats '{}' as the same path as '{}', which belongs to the \
                 package {}",
                full_path.display(),
                owner.path,
                owner.package.name
            ),
            PathConflictKind::SameModule(owner) => {
                let (incoming_module, owner_module) =
                    (module_name(incoming, path), module_name(owner.package, owner.path));
                let spelling = if incoming_module == owner_module {
                    String::new()
                } else {
                    format!(", as '{owner_module}'")
                };
                format!(
                    "the module '{incoming_module}' belongs to the package {}{spelling}",
                    owner.package.name
                )
            }
            PathConflictKind::UnownedFile => {
                format!("'{}' already exists and no package owns it", full_path.display())
            }
            PathConflictKind::ShadowingFile => format!(
                "'{}' is not owned by any package and would shadow a module of this package",
                full_path.display()
            ),
            PathConflictKind::WrongFileType(file_kind) => {
                format!("'{}' already exists and is {file_kind}", full_path.display())
            }
        }
    }

    /// Returns the error for a conflict that the header of a `.plt` archive declares.
    pub fn declared_conflict_error(
        self,
        incoming: &Receipt,
        collection: &str,
        owner: &Receipt,
    ) -> Error {
        let message = format!(
            "this package conflicts with the collection '{collection}', which belongs to the \
             package {}",
            owner.name
        );
        Error::refused(message, self.resolution_hint(incoming, owner))
    }

    fn resolution_hint(self, incoming: &Receipt, other: &Receipt) -> String {
        let name = shell_arg(other.name.as_str());
        let uninstall = format!("`plt uninstall {name} {}`", self.prefix_flags);
        if is_likely_version_of(incoming, other) {
            format!(
                "this looks like another version of that package; use `--name {name}` to replace \
                 it, or run {uninstall} first to keep the new name"
            )
        } else {
            format!(
                "use another --prefix, or run {uninstall} first if you no longer need that package"
            )
        }
    }
}

/// Returns `true` if `incoming` is probably another version of `installed`: it has the same
/// collections, and either the same archive checksum or more than half of the installed modules.
fn is_likely_version_of(incoming: &Receipt, installed: &Receipt) -> bool {
    let [new, old] = [incoming, installed]
        .map(|package| package.modules(&[]).map(|(_, module)| module).collect::<HashSet<_>>());
    // A single shared module could be a coincidence.
    let shares_most_modules = old.len() > 1 && 2 * old.intersection(&new).count() > old.len();
    (shares_most_modules || incoming.archive.sha256 == installed.archive.sha256)
        && incoming.collections() == installed.collections()
}
