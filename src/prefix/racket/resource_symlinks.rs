//! Symlinks package resources into the directories where Racket searches for them.
//!
//! The resources are native libraries, files for Racket's `share` directory ("shared files"), man
//! pages in `move-man-pages`, and archives for PLaneT (Racket's legacy package system). Symlinks
//! are used instead of copies so that an upgrade takes effect immediately. `setup` maintains the
//! symlinks, and `doctor` checks that Racket finds the libraries and shared files.

use std::collections::{BTreeMap, BTreeSet};
use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::symlink;
use std::path::{Path, PathBuf};
use std::{fs, io};

use walkdir::WalkDir;

use super::installation::{Installation, Scope, file_ctime, is_same_file};
use crate::base::error::{IoResultExt, Result};
use crate::base::escape::shell_arg;
use crate::base::path::{SafePath, file_name};
use crate::base::warning::{Warning, WarningHandler};
use crate::package::declarations::InfoDeclarations;
use crate::prefix::store::Receipt;
use crate::prefix::store::package_sources::PackageInfoFiles;
use crate::prefix::store::prefix_paths::PlanetId;

/// Returns the paths of a package's native libraries, relative to the prefix. Each path is a direct
/// child of `lib/racket` (or `lib/NAME` with `--app-dir NAME`), so a macOS framework is returned as
/// one directory.
pub(super) fn native_libraries(package: &Receipt) -> BTreeSet<SafePath> {
    let lib = package.app_dirs.lib();
    // Racket finds libraries in `compiled/native` through the symlinks inside the collection.
    let lib_paths = package
        .paths()
        .filter_map(|path| path.strip_dir_prefix(lib.as_str()))
        .filter(|relative| !relative.contains("/compiled/native/"));
    lib_paths.filter_map(|relative| lib.join(relative.split('/').next()?).ok()).collect()
}

/// Returns the paths of a package's shared files, relative to the prefix. These are the installed
/// files and directories that its info files list in `copy-shared-files` or `move-shared-files`.
pub(super) fn shared_files(package: &Receipt, info_files: &PackageInfoFiles) -> BTreeSet<SafePath> {
    let mut files = BTreeSet::new();
    let Some(root) = package.root() else { return files };
    for (collection, info) in info_files.loaded_by_setup() {
        let declarations = InfoDeclarations::from_info(info);
        for file in declarations.shared_files.iter().filter(|_| !declarations.is_for_other_platform)
        {
            let in_collection = root.join(collection).and_then(|dir| dir.join(&file.path));
            let moved = package.app_dirs.shared().join(file_name(file.path.trim_end_matches('/')));
            let is_installed = |candidate: &SafePath| {
                package.paths().any(|path| path.strip_dir_prefix(candidate.as_str()).is_some())
            };
            files.extend([in_collection, moved].into_iter().flatten().find(is_installed));
        }
    }
    files
}

/// Returns the man pages that were moved out of their collections. Each key is a path relative to
/// Racket's man directory, and each value is the installed path relative to the prefix.
///
/// Every run of `raco setup` fails unless such a page is either in its collection or in Racket's
/// man directory.
fn moved_man_pages(package: &Receipt, info_files: &PackageInfoFiles) -> BTreeMap<String, SafePath> {
    let mut pages = BTreeMap::new();
    for (_, info) in info_files.loaded_by_setup() {
        for page in
            InfoDeclarations::from_info(info).man_pages.iter().filter(|page| page.should_move)
        {
            let name = file_name(&page.path);
            // Match by suffix, because `--program-prefix` may have been added to the name.
            let installed_path = package
                .paths()
                .filter(|path| {
                    path.strip_dir_prefix("share/man").is_some() && path.as_str().ends_with(name)
                })
                .min_by_key(|path| path.as_str().len());
            if let (Some(path), Some((_, extension))) = (installed_path, name.rsplit_once('.')) {
                pages.insert(format!("man{extension}/{name}"), path.clone());
            }
        }
    }
    pages
}

/// Maintains the symlinks from one Racket's directories into one prefix.
pub(super) struct ResourceLinker<'a> {
    pub prefix: &'a Path,
    pub racket: &'a Installation,
    pub scope: Scope,
    /// Whether any receipt is unreadable. If so, only dangling symlinks are removed, because the
    /// others may belong to the package of that receipt.
    pub has_unreadable_receipts: bool,
    pub warn: WarningHandler<'a>,
}

impl ResourceLinker<'_> {
    /// Creates the symlinks that `packages` need, and removes all other symlinks that
    /// [plt owns](Self::is_owned_symlink). PLaneT archives are linked only in user scope (without
    /// `--all-users`).
    pub fn sync_symlinks(&self, packages: &[(&Receipt, &PackageInfoFiles)]) -> Result<()> {
        let (scope_dirs, planet_archives_dir) =
            (self.racket.scope_dirs(self.scope), self.racket.default_planet_dir().join("packages"));
        let mut desired_links: BTreeMap<PathBuf, SafePath> = BTreeMap::new();
        for &(package, info_files) in packages {
            desired_links.extend(
                native_libraries(package)
                    .into_iter()
                    .map(|path| (scope_dirs.lib.join(path.file_name()), path)),
            );
            desired_links.extend(
                shared_files(package, info_files)
                    .into_iter()
                    .map(|path| (scope_dirs.share.join(path.file_name()), path)),
            );
            for (name, path) in moved_man_pages(package, info_files) {
                // Any existing page with this name satisfies `raco setup`.
                let link = scope_dirs.man.join(name);
                if !link.exists() || self.is_owned_symlink(&link) {
                    desired_links.insert(link, path);
                }
            }
            if let Some(id) = package.planet_id().filter(|_| self.scope == Scope::User) {
                let archive = package.files[0].path.clone();
                desired_links.insert(
                    planet_archives_dir.join(id.to_string()).join(archive.file_name()),
                    archive,
                );
            }
        }
        let mut search_dirs =
            vec![(&scope_dirs.lib, 1), (&scope_dirs.share, 1), (&scope_dirs.man, 2)];
        if self.scope == Scope::User {
            // An archive is stored as `OWNER/NAME.plt/MAJOR/MINOR/FILE`.
            search_dirs.push((&planet_archives_dir, 5));
        }
        for (dir, depth) in search_dirs {
            for entry in WalkDir::new(dir).min_depth(depth).max_depth(depth).into_iter().flatten() {
                if entry.path_is_symlink() {
                    self.remove_symlink_if_obsolete(entry.path(), dir, &desired_links)?;
                }
            }
        }
        for (link, path) in &desired_links {
            self.create_symlink(link, path)?;
        }
        Ok(())
    }

    /// Returns the symlink target `PREFIX/./PATH`. The `/./` does not affect path resolution, and
    /// marks the symlink as created by plt.
    fn marked_target(&self, path: &str) -> OsString {
        let mut target = self.prefix.as_os_str().to_owned();
        target.push(format!("/./{path}"));
        target
    }

    /// Returns `true` if `link` has plt's `/./` marker, and either points into this prefix or is
    /// dangling. A dangling symlink may be from any prefix, such as one that was moved or deleted.
    fn is_owned_symlink(&self, link: &Path) -> bool {
        let Ok(target) = link.read_link() else { return false };
        let target = target.as_os_str().as_bytes();
        let mut markers = ["/./lib/", "/./share/"].into_iter();
        let Some(prefix_len) =
            markers.find_map(|marker| memchr::memmem::find(target, marker.as_bytes()))
        else {
            return false;
        };
        let is_broken = link.metadata().is_err_and(|error| error.kind() == io::ErrorKind::NotFound);
        is_broken || is_same_file(Path::new(OsStr::from_bytes(&target[..prefix_len])), self.prefix)
    }

    /// Removes `link` if plt owns it and `desired_links` does not list it with the same target. For
    /// a PLaneT archive, this also removes the unpacked copy and the empty parent directories below
    /// `search_dir`. If any receipt is unreadable, only a dangling link is removed.
    fn remove_symlink_if_obsolete(
        &self,
        link: &Path,
        search_dir: &Path,
        desired_links: &BTreeMap<PathBuf, SafePath>,
    ) -> Result<()> {
        let Ok(target) = link.read_link().map(PathBuf::into_os_string) else { return Ok(()) };
        let is_desired =
            desired_links.get(link).is_some_and(|path| self.marked_target(path.as_str()) == target);
        if !self.is_owned_symlink(link)
            || is_desired
            || self.has_unreadable_receipts && link.exists()
        {
            return Ok(());
        }
        // Remove the symlink last, because it proves that the unpacked copy came from an archive
        // that plt installed.
        self.remove_unpacked_planet_package(link, None)?;
        fs::remove_file(link).path_context("remove", link)?;
        // The parent directories of a PLaneT archive are named after it, and were created for the
        // symlink.
        if self.planet_id_of(link).is_some() {
            for dir in link.ancestors().skip(1).take_while(|dir| *dir != search_dir) {
                let _ = fs::remove_dir(dir);
            }
        }
        Ok(())
    }

    /// Creates the symlink `link` to `path`, which is relative to the prefix. If a conflicting file
    /// or PLaneT package exists, this warns and leaves it in place. Otherwise, for a PLaneT
    /// archive, this also removes an unpacked copy that is older than the archive.
    fn create_symlink(&self, link: &Path, path: &SafePath) -> Result<()> {
        let file = self.prefix.join(path.as_str());
        if let Some(id) = self.planet_id_of(link).filter(|_| !link.exists())
            && self.planet_cache_paths(id)[0].exists()
        {
            (self.warn)(Warning::note(format!(
                "PLaneT has its own copy of {}, which Racket will use instead of '{}'; remove the \
                 copy with `raco planet remove {} {}.plt {} {}` and run this command again",
                id.module_path(),
                file.display(),
                shell_arg(id.owner),
                shell_arg(id.name),
                id.major,
                id.minor
            )));
            return Ok(());
        }
        let result = fs::create_dir_all(link.parent().unwrap_or(link))
            .and_then(|()| symlink(self.marked_target(path.as_str()), link));
        match result {
            Ok(()) => {}
            Err(error)
                if error.kind() == io::ErrorKind::AlreadyExists && is_same_file(link, &file) => {}
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {
                (self.warn)(Warning::note(format!(
                    "'{}' does not belong to this prefix, but Racket will use it instead of '{}'; \
                     remove the conflicting file and run this command again",
                    link.display(),
                    file.display()
                )));
                return Ok(());
            }
            Err(error) => return Err(error).path_context("create the symbolic link", link),
        }
        self.remove_unpacked_planet_package(link, Some(&file))
    }

    fn planet_id_of<'l>(&self, link: &'l Path) -> Option<PlanetId<'l>> {
        PlanetId::find_in_path(link.strip_prefix(self.racket.default_planet_dir()).ok()?.to_str()?)
    }

    /// Returns the directory into which PLaneT unpacks the package for this Racket, followed by its
    /// `.SUCCESS`, `.UNPACKED` and `.LOCK` state files.
    fn planet_cache_paths(&self, id: PlanetId) -> [PathBuf; 4] {
        let dir = self.racket.default_planet_dir().join(&self.racket.installation_name);
        id.unpacked_paths().map(|path| dir.join(path))
    }

    /// Removes PLaneT's unpacked copy of a package, if `link` is the symlink to a PLaneT archive.
    /// If `archive` is given, a copy that was unpacked after the archive was installed is kept.
    fn remove_unpacked_planet_package(&self, link: &Path, archive: Option<&Path>) -> Result<()> {
        let Some(id) = self.planet_id_of(link) else { return Ok(()) };
        let paths = self.planet_cache_paths(id);
        let [unpacked_dir, state_files @ ..] = &paths;
        if archive.is_some_and(|archive| file_ctime(&state_files[0]) > file_ctime(archive)) {
            return Ok(());
        }
        for state_file in state_files {
            let _ = fs::remove_file(state_file);
        }
        match fs::remove_dir_all(unpacked_dir) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(()),
            result => result.path_context("remove", unpacked_dir),
        }
    }
}
