//! Adds to a blueprint what the info files declare, and what the FHS wants elsewhere.

use super::launcher;
use super::layout::{Blueprint, Destination, Extra};
use crate::base::error::{Error, Result};
use crate::base::path::{SafePath, file_name};
use crate::base::warning::{Warn, Warning};
use crate::package::declared::{Declared, Export, Launcher, Runs};
use crate::package::info_file::INFO_FILES;
use crate::package::{Area, Graft, Package};
use crate::prefix::store::Name;

/// The adding of one package's extras.
pub(super) struct Extras<'a> {
    pub blueprint: &'a mut Blueprint,
    pub package: &'a Package,
    pub destination: &'a Destination<'a>,
    pub program_prefix: &'a str,
    pub warn: Warn<'a>,
}

impl Extras<'_> {
    pub fn add_all(&mut self) -> Result<()> {
        self.move_machine_code()?;
        // Launchers come first, since a man page is renamed with its launcher.
        for (folder, declared) in &self.package.declared {
            let collection = self.package.collection_of(folder).unwrap_or_default();
            declared
                .launchers
                .iter()
                .try_for_each(|launcher| self.add_launcher(&collection, launcher))?;
        }
        for (folder, declared) in &self.package.declared {
            let Some(collection) = self.package.collection_of(folder) else { continue };
            self.add_declared(&collection, declared)?;
            if let Some(text) = self.package.translations.get(folder) {
                let path = self.destination.root().join(&collection)?.join(INFO_FILES[0])?;
                self.blueprint.add(path, Extra::Bytes(text.clone().into_bytes()));
            }
        }
        for (name, text) in &self.package.licences {
            let place =
                self.destination.of(&Graft { from: name, area: Area::Loose, to: name.clone() })?;
            self.blueprint.add(place, Extra::Bytes(text.clone()));
        }
        self.link_documentation()
    }

    /// The FHS keeps machine code out of `share`, and Racket looks beside the source.
    fn move_machine_code(&mut self) -> Result<()> {
        let (root, lib) = (self.destination.root(), self.destination.app_folders.lib());
        let is_native = |path: &&SafePath| path.as_str().contains("/compiled/native/");
        let native: Vec<SafePath> =
            self.blueprint.files.iter().map(|file| &file.path).filter(is_native).cloned().collect();
        for path in native {
            let Some(rest) = path.beneath(root.as_str()) else { continue };
            let real = lib.join(rest)?;
            if !self.blueprint.add(real.clone(), Extra::Moved(path.clone())) {
                return Err(Error::refused(
                    format!("two entries both belong at '{real}'"),
                    "leave one of them out with --exclude",
                ));
            }
            self.blueprint.add(path, Extra::Link(real));
        }
        Ok(())
    }

    fn add_declared(&mut self, collection: &str, declared: &Declared) -> Result<()> {
        let folder = self.destination.root().join(collection)?;
        for page in &declared.man_pages {
            let place = self.man_page_place(file_name(&page.path));
            self.export("the man page", &folder, page, place)?;
        }
        let app_folders = self.destination.app_folders;
        let libraries =
            declared.libraries.iter().map(|file| ("the library", app_folders.lib(), file));
        // `plt setup` shows a copied one to Racket where it is. A later `raco setup` would delete
        // one that is to move, if it were still in the collection.
        let moving = declared.shared_files.iter().filter(|file| file.moves);
        for (what, area, file) in
            libraries.chain(moving.map(|file| ("the shared file", app_folders.shared(), file)))
        {
            if declared.is_for_other_platform {
                self.skip(what, &file.path, "install-platform names another platform");
            } else {
                let place = area.join(file_name(file.path.trim_end_matches('/'))).ok();
                self.export(what, &folder, file, place)?;
            }
        }
        Ok(())
    }

    /// Racket lowers the case and replaces spaces, too.
    fn launcher_name(&self, declared: &str) -> Option<Name> {
        let name: Name = declared.to_lowercase().replace(char::is_whitespace, "-").parse().ok()?;
        format!("{}{name}", self.program_prefix).parse().ok()
    }

    fn add_launcher(&mut self, collection: &str, launcher: &Launcher) -> Result<()> {
        let arguments = match &launcher.runs {
            Runs::Library(library) => vec!["-l-".to_owned(), format!("{collection}/{library}")],
            Runs::Flags(flags) => flags.clone(),
        };
        let obstacle = match self.launcher_name(&launcher.name) {
            None => "it is not a plain file name",
            Some(_) if arguments.iter().any(|argument| argument.contains('\0')) => {
                "an argument has a NUL in it"
            }
            Some(name) if launcher::RUNS.contains(&name.as_str()) => {
                "launchers run a program of that name; rename it with --program-prefix"
            }
            Some(name) => {
                let script = Extra::Launcher { program: launcher.program, arguments };
                if self.blueprint.add(SafePath::fixed("bin").join(name.as_str())?, script) {
                    return Ok(());
                }
                "another has the same name"
            }
        };
        self.skip("the launcher", &launcher.name, obstacle);
        Ok(())
    }

    /// `share/man/man1/NAME.1`, renamed along with the launcher that it describes.
    fn man_page_place(&self, name: &str) -> Option<SafePath> {
        let (stem, extension) = name.strip_suffix(".gz").unwrap_or(name).rsplit_once('.')?;
        let section =
            extension.chars().next().filter(|&c| c.is_ascii_digit() || extension == "n")?;
        let program = self
            .launcher_name(stem)
            .and_then(|name| SafePath::fixed("bin").join(name.as_str()).ok());
        let is_renamed = program.is_some_and(|path| self.blueprint.extras.contains_key(&path));
        let name: Name =
            format!("{}{name}", if is_renamed { self.program_prefix } else { "" }).parse().ok()?;
        SafePath::fixed("share/man").join(&format!("man{section}/{name}")).ok()
    }

    /// Copies or moves a file, or a folder such as a framework, out of the collection.
    fn export(
        &mut self,
        what: &str,
        folder: &SafePath,
        export: &Export,
        place: Option<SafePath>,
    ) -> Result<()> {
        let source = folder.join(&export.path).ok().filter(|source| source != folder);
        let (Some(source), Some(place)) = (source, place) else {
            self.skip(
                what,
                &export.path,
                "it leads outside its collection, or its name does not fit",
            );
            return Ok(());
        };
        let files = self.blueprint.files_at(&source);
        if files.is_empty() {
            self.skip(what, &export.path, "it is not in the archive");
        }
        for original in files {
            let path = place.join(original.beneath(source.as_str()).unwrap_or_default())?;
            let moves = export.moves && !self.blueprint.vacated.contains(&original);
            if !self
                .blueprint
                .add(path, if moves { Extra::Moved(original) } else { Extra::Copy(original) })
            {
                self.skip(what, &export.path, "another file has its place");
            }
        }
        Ok(())
    }

    /// Links each `doc.txt` and `planet-docs/` from the package's folder in `share/doc`.
    fn link_documentation(&mut self) -> Result<()> {
        let root = self.destination.root();
        let texts = self.blueprint.files.iter().map(|file| &file.path).filter(|path| {
            path.as_str().ends_with("/doc.txt") && !self.blueprint.vacated.contains(path)
        });
        let manuals =
            self.blueprint.folders.iter().filter(|path| path.file_name() == "planet-docs");
        let found = texts.chain(manuals).filter_map(|path| {
            let (collection, _) = path.beneath(root.as_str())?.rsplit_once('/')?;
            let is_inside_other = collection.split('/').any(|folder| folder == "planet-docs");
            (!is_inside_other).then(|| (path.clone(), collection.replace('/', ".")))
        });
        let found: Vec<(SafePath, String)> = found.collect();
        let manuals = found.iter().filter(|(path, _)| path.file_name() == "planet-docs").count();
        let folder = self.destination.documents()?;
        for (target, collection) in found {
            let name = match target.file_name() {
                name @ "planet-docs" if manuals == 1 => name.to_owned(),
                name => format!("{collection}.{name}"),
            };
            if name.parse::<Name>().is_err()
                || !self.blueprint.add(folder.join(&name)?, Extra::Link(target.clone()))
            {
                self.skip("the link to", target.as_str(), "its name is taken, or too long");
            }
        }
        Ok(())
    }

    fn skip(&self, what: &str, name: &str, reason: &str) {
        (self.warn)(Warning::note(format!("skipped {what} '{name}': {reason}")));
    }
}
