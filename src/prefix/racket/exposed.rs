//! The files of a package that Racket looks for in folders of its own: native libraries, shared
//! files and PLaneT's archives. Each gets a symbolic link there, so an upgrade shows at once.

use std::collections::{BTreeMap, BTreeSet};
use std::ffi::OsString;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{MetadataExt, symlink};
use std::path::{Path, PathBuf};
use std::{fs, io};

use walkdir::WalkDir;

use super::installation::{Installation, Scope, is_same};
use crate::base::error::{OsResult, Result};
use crate::base::path::{SafePath, file_name};
use crate::base::warning::{Warn, Warning};
use crate::package::declared::Declared;
use crate::prefix::store::Receipt;
use crate::prefix::store::folders::PlanetId;
use crate::prefix::store::sources::Infos;

/// The native libraries of a package, from the prefix. A framework is a folder.
pub(super) fn libraries(package: &Receipt) -> BTreeSet<SafePath> {
    let lib = package.app_folders.lib();
    // Racket finds what is in `compiled/native` through the links in the collection.
    let inside = package
        .paths()
        .filter_map(|path| path.beneath(lib.as_str()))
        .filter(|rest| !rest.contains("/compiled/native/"));
    inside.filter_map(|rest| lib.join(rest.split('/').next()?).ok()).collect()
}

/// The shared files of a package, from the prefix.
pub(super) fn shared_files(package: &Receipt, infos: &Infos) -> BTreeSet<SafePath> {
    let mut found = BTreeSet::new();
    let Some(root) = package.root() else { return found };
    for (collection, info) in infos.loaded() {
        let declared = Declared::read(info);
        for file in declared.shared_files.iter().filter(|_| !declared.is_for_other_platform) {
            let in_collection = root.join(collection).and_then(|folder| folder.join(&file.path));
            let moved =
                package.app_folders.shared().join(file_name(file.path.trim_end_matches('/')));
            let is_installed = |place: &SafePath| {
                package.paths().any(|path| path.beneath(place.as_str()).is_some())
            };
            found.extend([in_collection, moved].into_iter().flatten().find(is_installed));
        }
    }
    found
}

/// The links of one prefix in the folders of one Racket.
pub(super) struct Links<'a> {
    pub prefix: &'a Path,
    pub racket: &'a Installation,
    pub scope: Scope,
    /// Set if a receipt cannot be read: then a link goes only if it leads nowhere.
    pub keeps_unknown: bool,
    pub warn: Warn<'a>,
}

impl Links<'_> {
    /// Makes the links be those that `packages` need.
    pub fn update(&self, packages: &[(&Receipt, &Infos)]) -> Result<()> {
        let (folders, archives) =
            (self.racket.folders_of(self.scope), self.racket.planet_folder().join("packages"));
        let mut wanted: BTreeMap<PathBuf, SafePath> = BTreeMap::new();
        for &(package, infos) in packages {
            wanted.extend(
                libraries(package)
                    .into_iter()
                    .map(|path| (folders.lib.join(path.file_name()), path)),
            );
            wanted.extend(
                shared_files(package, infos)
                    .into_iter()
                    .map(|path| (folders.share.join(path.file_name()), path)),
            );
            if let Some(id) = package.planet_id().filter(|_| self.scope == Scope::User) {
                let archive = package.files[0].path.clone();
                wanted.insert(archives.join(id.to_string()).join(archive.file_name()), archive);
            }
        }
        let mut places = vec![(&folders.lib, 1), (&folders.share, 1)];
        if self.scope == Scope::User {
            // An archive lies under its owner, its name and its two numbers.
            places.push((&archives, 5));
        }
        for (folder, depth) in places {
            for entry in
                WalkDir::new(folder).min_depth(depth).max_depth(depth).into_iter().flatten()
            {
                self.remove_if_unwanted(entry.path(), folder, &wanted)?;
            }
        }
        for (link, path) in &wanted {
            self.add(link, path)?;
        }
        Ok(())
    }

    /// The dot in the middle changes nothing for the system, and tells our links from all others.
    fn target(&self, path: &str) -> OsString {
        let mut target = self.prefix.as_os_str().to_owned();
        target.push(format!("/./{path}"));
        target
    }

    fn remove_if_unwanted(
        &self,
        link: &Path,
        top: &Path,
        wanted: &BTreeMap<PathBuf, SafePath>,
    ) -> Result<()> {
        let Ok(target) = link.read_link().map(PathBuf::into_os_string) else { return Ok(()) };
        let is_ours = target.as_bytes().starts_with(self.target("").as_bytes());
        let is_wanted = wanted.get(link).is_some_and(|path| self.target(path.as_str()) == target);
        if !is_ours || is_wanted || self.keeps_unknown && link.exists() {
            return Ok(());
        }
        fs::remove_file(link).or_cannot("remove", link)?;
        for folder in link.ancestors().skip(1).take_while(|folder| *folder != top) {
            let _ = fs::remove_dir(folder);
        }
        self.remove_unpacked_copy(link, None)
    }

    fn add(&self, link: &Path, path: &SafePath) -> Result<()> {
        let file = self.prefix.join(path.as_str());
        let made = fs::create_dir_all(link.parent().unwrap_or(link))
            .and_then(|()| symlink(self.target(path.as_str()), link));
        match made {
            Ok(()) => {}
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists && is_same(link, &file) => {}
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {
                (self.warn)(Warning::note(format!(
                    "Racket will find '{}', which is not of this prefix, in place of '{}'; remove \
                     it, and run this again",
                    link.display(),
                    file.display()
                )));
                return Ok(());
            }
            Err(error) => return Err(error).or_cannot("make the link", link),
        }
        self.remove_unpacked_copy(link, Some(&file))
    }

    /// If `link` is to an archive for PLaneT, removes what PLaneT has unpacked from it, unless it
    /// did that after `archive` was installed.
    fn remove_unpacked_copy(&self, link: &Path, archive: Option<&Path>) -> Result<()> {
        let planet = self.racket.planet_folder();
        let Some(id) =
            link.strip_prefix(&planet).ok().and_then(|rest| PlanetId::in_path(rest.to_str()?))
        else {
            return Ok(());
        };
        let paths = id.unpacked_paths().map(|path| planet.join(&self.racket.name).join(path));
        let changed =
            |path: &Path| path.metadata().ok().map(|file| (file.ctime(), file.ctime_nsec()));
        let [copy, marks @ ..] = &paths;
        if archive.is_some_and(|archive| changed(&marks[0]) > changed(archive)) {
            return Ok(());
        }
        for mark in marks {
            let _ = fs::remove_file(mark);
        }
        match fs::remove_dir_all(copy) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(()),
            removed => removed.or_cannot("remove", copy),
        }
    }
}
