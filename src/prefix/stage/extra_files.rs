//! Adds to a blueprint what the info files declare, and what the FHS wants elsewhere.

use super::launcher;
use super::placement::{ExtraFile, FilePlacement, PackageDestination};
use crate::base::error::{Error, Result};
use crate::base::path::{SafePath, file_name};
use crate::base::warning::{Warning, WarningHandler};
use crate::package::declarations::{ExportedFile, InfoDeclarations, Launcher, LauncherTarget};
use crate::package::info_file::INFO_FILE_NAMES;
use crate::package::{InstallArea, Package, SubtreeMapping};
use crate::prefix::store::PlainName;

/// The adding of one package's extras.
pub(super) struct ExtraFilePlanner<'a> {
    pub placement: &'a mut FilePlacement,
    pub package: &'a Package,
    pub destination: &'a PackageDestination<'a>,
    pub program_prefix: &'a str,
    pub warn: WarningHandler<'a>,
}

impl ExtraFilePlanner<'_> {
    pub fn add_all(&mut self) -> Result<()> {
        self.move_native_code()?;
        // Launchers come first, since a man page is renamed with its launcher.
        for (folder, declared) in &self.package.declarations {
            let collection = self.package.collection_of(folder).unwrap_or_default();
            declared
                .launchers
                .iter()
                .try_for_each(|launcher| self.add_launcher(&collection, launcher))?;
        }
        for (folder, declared) in &self.package.declarations {
            let Some(collection) = self.package.collection_of(folder) else { continue };
            self.add_exported_files(&collection, declared)?;
            if let Some(text) = self.package.translated_infos.get(folder) {
                let path = self.destination.root().join(&collection)?.join(INFO_FILE_NAMES[0])?;
                self.placement
                    .try_add_extra_file(path, ExtraFile::Bytes(text.clone().into_bytes()));
            }
        }
        for (name, text) in &self.package.licenses {
            let place = self.destination.target_path(&SubtreeMapping {
                from: name,
                area: InstallArea::Loose,
                to: name.clone(),
            })?;
            self.placement.try_add_extra_file(place, ExtraFile::Bytes(text.clone()));
        }
        self.link_documentation()
    }

    /// The FHS keeps machine code out of `share`, and Racket looks beside the source.
    fn move_native_code(&mut self) -> Result<()> {
        let (root, lib) = (self.destination.root(), self.destination.app_dirs.lib());
        let is_native = |path: &&SafePath| path.as_str().contains("/compiled/native/");
        let native: Vec<SafePath> =
            self.placement.files.iter().map(|file| &file.path).filter(is_native).cloned().collect();
        for path in native {
            let Some(rest) = path.strip_dir_prefix(root.as_str()) else { continue };
            let real = lib.join(rest)?;
            if !self.placement.try_add_extra_file(real.clone(), ExtraFile::Move(path.clone())) {
                return Err(Error::refused(
                    format!("two entries both belong at '{real}'"),
                    "leave one of them out with --exclude",
                ));
            }
            self.placement.try_add_extra_file(path, ExtraFile::Symlink(real));
        }
        Ok(())
    }

    fn add_exported_files(&mut self, collection: &str, declared: &InfoDeclarations) -> Result<()> {
        let folder = self.destination.root().join(collection)?;
        for page in &declared.man_pages {
            let place = self.man_page_path(file_name(&page.path));
            self.export_file("the man page", &folder, page, place)?;
        }
        let app_folders = self.destination.app_dirs;
        let libraries =
            declared.foreign_libs.iter().map(|file| ("the library", app_folders.lib(), file));
        // `plt setup` shows a copied one to Racket where it is. A later `raco setup` would delete
        // one that is to move, if it were still in the collection.
        let moving = declared.shared_files.iter().filter(|file| file.should_move);
        for (what, area, file) in
            libraries.chain(moving.map(|file| ("the shared file", app_folders.shared(), file)))
        {
            if declared.is_for_other_platform {
                self.warn_skipped(what, &file.path, "install-platform names another platform");
            } else {
                let place = area.join(file_name(file.path.trim_end_matches('/'))).ok();
                self.export_file(what, &folder, file, place)?;
            }
        }
        Ok(())
    }

    /// Racket lowers the case and replaces spaces, too.
    fn launcher_name(&self, declared: &str) -> Option<PlainName> {
        let name: PlainName =
            declared.to_lowercase().replace(char::is_whitespace, "-").parse().ok()?;
        format!("{}{name}", self.program_prefix).parse().ok()
    }

    fn add_launcher(&mut self, collection: &str, launcher: &Launcher) -> Result<()> {
        let arguments = match &launcher.target {
            LauncherTarget::Library(library) => {
                vec!["-l-".to_owned(), format!("{collection}/{library}")]
            }
            LauncherTarget::Flags(flags) => flags.clone(),
        };
        let obstacle = match self.launcher_name(&launcher.name) {
            None => "it is not a plain file name",
            Some(_) if arguments.iter().any(|argument| argument.contains('\0')) => {
                "an argument has a NUL in it"
            }
            Some(name) if launcher::RESERVED_NAMES.contains(&name.as_str()) => {
                "launchers run a program of that name; rename it with --program-prefix"
            }
            Some(name) => {
                let script = ExtraFile::Launcher { program: launcher.program, arguments };
                if self
                    .placement
                    .try_add_extra_file(SafePath::from_static("bin").join(name.as_str())?, script)
                {
                    return Ok(());
                }
                "another has the same name"
            }
        };
        self.warn_skipped("the launcher", &launcher.name, obstacle);
        Ok(())
    }

    /// `share/man/man1/NAME.1`, renamed along with the launcher that it describes.
    fn man_page_path(&self, name: &str) -> Option<SafePath> {
        let (stem, extension) = name.strip_suffix(".gz").unwrap_or(name).rsplit_once('.')?;
        let section =
            extension.chars().next().filter(|&c| c.is_ascii_digit() || extension == "n")?;
        let program = self
            .launcher_name(stem)
            .and_then(|name| SafePath::from_static("bin").join(name.as_str()).ok());
        let is_renamed = program.is_some_and(|path| self.placement.extra_files.contains_key(&path));
        let name: PlainName =
            format!("{}{name}", if is_renamed { self.program_prefix } else { "" }).parse().ok()?;
        SafePath::from_static("share/man").join(&format!("man{section}/{name}")).ok()
    }

    /// Copies or moves a file, or a folder such as a framework, out of the collection.
    fn export_file(
        &mut self,
        what: &str,
        folder: &SafePath,
        export: &ExportedFile,
        place: Option<SafePath>,
    ) -> Result<()> {
        let source = folder.join(&export.path).ok().filter(|source| source != folder);
        let (Some(source), Some(place)) = (source, place) else {
            self.warn_skipped(
                what,
                &export.path,
                "it leads outside its collection, or its name does not fit",
            );
            return Ok(());
        };
        let files = self.placement.file_paths_under(&source);
        if files.is_empty() {
            self.warn_skipped(what, &export.path, "it is not in the archive");
        }
        for original in files {
            let path =
                place.join(original.strip_dir_prefix(source.as_str()).unwrap_or_default())?;
            let moves = export.should_move && !self.placement.vacated_paths.contains(&original);
            if !self.placement.try_add_extra_file(
                path,
                if moves { ExtraFile::Move(original) } else { ExtraFile::Copy(original) },
            ) {
                self.warn_skipped(what, &export.path, "another file has its place");
            }
        }
        Ok(())
    }

    /// Links each `doc.txt` and `planet-docs/` from the package's folder in `share/doc`.
    fn link_documentation(&mut self) -> Result<()> {
        let root = self.destination.root();
        let texts = self.placement.files.iter().map(|file| &file.path).filter(|path| {
            path.as_str().ends_with("/doc.txt") && !self.placement.vacated_paths.contains(path)
        });
        let manuals = self.placement.dirs.iter().filter(|path| path.file_name() == "planet-docs");
        let found = texts.chain(manuals).filter_map(|path| {
            let (collection, _) = path.strip_dir_prefix(root.as_str())?.rsplit_once('/')?;
            let is_inside_other = collection.split('/').any(|folder| folder == "planet-docs");
            (!is_inside_other).then(|| (path.clone(), collection.replace('/', ".")))
        });
        let found: Vec<(SafePath, String)> = found.collect();
        let manuals = found.iter().filter(|(path, _)| path.file_name() == "planet-docs").count();
        let folder = self.destination.doc_dir()?;
        for (target, collection) in found {
            let name = match target.file_name() {
                name @ "planet-docs" if manuals == 1 => name.to_owned(),
                name => format!("{collection}.{name}"),
            };
            if name.parse::<PlainName>().is_err()
                || !self
                    .placement
                    .try_add_extra_file(folder.join(&name)?, ExtraFile::Symlink(target.clone()))
            {
                self.warn_skipped("the link to", target.as_str(), "its name is taken, or too long");
            }
        }
        Ok(())
    }

    fn warn_skipped(&self, what: &str, name: &str, reason: &str) {
        (self.warn)(Warning::note(format!("skipped {what} '{name}': {reason}")));
    }
}
