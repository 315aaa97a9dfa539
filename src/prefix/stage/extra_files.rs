//! Plans the files that are added to a package, or moved out of its collections, after unpacking:
//! launchers (scripts in `bin`), man pages, foreign libraries, shared files, licenses,
//! documentation symlinks, and `info.rkt` files translated from `info.ss`. `assemble` creates the
//! planned files.

use super::launcher;
use super::placement::{ExtraFile, FilePlacement, PackageDestination};
use crate::base::error::{Error, Result};
use crate::base::path::{SafePath, file_name};
use crate::base::warning::{Warning, WarningHandler};
use crate::package::declarations::{ExportedFile, InfoDeclarations, Launcher, LauncherTarget};
use crate::package::info_file::INFO_FILE_NAMES;
use crate::package::{InstallArea, Package, SubtreeMapping};
use crate::prefix::store::PlainName;

/// Adds the extra files of one package to its [`FilePlacement`].
pub(super) struct ExtraFilePlanner<'a> {
    pub placement: &'a mut FilePlacement,
    pub package: &'a Package,
    pub destination: &'a PackageDestination<'a>,
    /// The text that `--program-prefix` prepends to launcher names. It is not a directory.
    pub program_prefix: &'a str,
    pub warn: WarningHandler<'a>,
}

impl ExtraFilePlanner<'_> {
    pub fn add_all(&mut self) -> Result<()> {
        self.move_native_code()?;
        // Launchers must come first, because a man page is renamed to match its launcher.
        for (dir, declared) in &self.package.declarations {
            let collection = self.package.collection_of(dir).unwrap_or_default();
            declared
                .launchers
                .iter()
                .try_for_each(|launcher| self.add_launcher(&collection, launcher))?;
        }
        for (dir, declared) in &self.package.declarations {
            let Some(collection) = self.package.collection_of(dir) else { continue };
            self.add_exported_files(&collection, declared)?;
            if let Some(text) = self.package.translated_infos.get(dir) {
                let path = self.destination.root().join(&collection)?.join(INFO_FILE_NAMES[0])?;
                self.placement
                    .try_add_extra_file(path, ExtraFile::Bytes(text.clone().into_bytes()));
            }
        }
        for (name, text) in &self.package.licenses {
            let target = self.destination.target_path(&SubtreeMapping {
                from: name,
                area: InstallArea::Loose,
                to: name.clone(),
            })?;
            self.placement.try_add_extra_file(target, ExtraFile::Bytes(text.clone()));
        }
        self.link_documentation()
    }

    /// Plans to move each file in a collection's `compiled/native/` to `lib/APP` and leave a
    /// symlink in its place. The Filesystem Hierarchy Standard does not allow machine code in
    /// `share`, but Racket searches for it next to the source.
    fn move_native_code(&mut self) -> Result<()> {
        let (root, lib) = (self.destination.root(), self.destination.app_dirs.lib());
        let is_native = |path: &&SafePath| path.as_str().contains("/compiled/native/");
        let native_paths: Vec<SafePath> =
            self.placement.files.iter().map(|file| &file.path).filter(is_native).cloned().collect();
        for path in native_paths {
            let Some(relative) = path.strip_dir_prefix(root.as_str()) else { continue };
            let lib_path = lib.join(relative)?;
            if !self.placement.try_add_extra_file(lib_path.clone(), ExtraFile::Move(path.clone())) {
                return Err(Error::refused(
                    format!("two entries would be installed at '{lib_path}'"),
                    "exclude one of them with --exclude",
                ));
            }
            self.placement.try_add_extra_file(path, ExtraFile::Symlink(lib_path));
        }
        Ok(())
    }

    /// Plans to copy or move the man pages, foreign libraries and shared files that an info file
    /// declares from the collection to their standard directories.
    fn add_exported_files(&mut self, collection: &str, declared: &InfoDeclarations) -> Result<()> {
        let dir = self.destination.root().join(collection)?;
        for page in &declared.man_pages {
            let target = self.man_page_path(file_name(&page.path));
            self.export_file("the man page", &dir, page, target)?;
        }
        let app_dirs = self.destination.app_dirs;
        let libraries =
            declared.foreign_libs.iter().map(|file| ("the library", app_dirs.lib(), file));
        // A shared file that is declared as a copy can stay in the collection, because `plt setup`
        // links to it there. One that is declared as a move cannot: `raco setup` would delete it.
        let moved_shared_files = declared.shared_files.iter().filter(|file| file.should_move);
        for (label, target_dir, file) in libraries
            .chain(moved_shared_files.map(|file| ("the shared file", app_dirs.shared(), file)))
        {
            if declared.is_for_other_platform {
                self.warn_skipped(label, &file.path, "install-platform specifies another platform");
            } else {
                let target = target_dir.join(file_name(file.path.trim_end_matches('/'))).ok();
                self.export_file(label, &dir, file, target)?;
            }
        }
        Ok(())
    }

    /// Returns the file name for a declared launcher, including the program prefix, or `None` if
    /// that is not a plain file name. As in Racket, `My Tool` becomes `my-tool`.
    fn launcher_name(&self, declared_name: &str) -> Option<PlainName> {
        let name: PlainName =
            declared_name.to_lowercase().replace(char::is_whitespace, "-").parse().ok()?;
        format!("{}{name}", self.program_prefix).parse().ok()
    }

    /// Adds a script in `bin` for `launcher`, or warns that the launcher was skipped.
    fn add_launcher(&mut self, collection: &str, launcher: &Launcher) -> Result<()> {
        let arguments = match &launcher.target {
            LauncherTarget::Library(library) => {
                vec!["-l-".to_owned(), format!("{collection}/{library}")]
            }
            LauncherTarget::Flags(flags) => flags.clone(),
        };
        let skip_reason = match self.launcher_name(&launcher.name) {
            None => "its name is not a plain file name",
            Some(_) if arguments.iter().any(|argument| argument.contains('\0')) => {
                "an argument contains a NUL byte"
            }
            Some(name) if launcher::RESERVED_NAMES.contains(&name.as_str()) => {
                "the name is reserved for a Racket or system program; rename the launcher with \
                 --program-prefix"
            }
            Some(name) => {
                let script = ExtraFile::Launcher { program: launcher.program, arguments };
                if self
                    .placement
                    .try_add_extra_file(SafePath::from_static("bin").join(name.as_str())?, script)
                {
                    return Ok(());
                }
                "another file in bin has the same name"
            }
        };
        self.warn_skipped("the launcher", &launcher.name, skip_reason);
        Ok(())
    }

    /// Returns the path for the man page `name`, such as `share/man/man1/NAME.1`. The page of a
    /// launcher gets the program prefix too. Returns `None` if `name` has no section or is invalid.
    fn man_page_path(&self, name: &str) -> Option<SafePath> {
        let (stem, extension) = name.strip_suffix(".gz").unwrap_or(name).rsplit_once('.')?;
        let section =
            extension.chars().next().filter(|&c| c.is_ascii_digit() || extension == "n")?;
        let launcher_path = self
            .launcher_name(stem)
            .and_then(|name| SafePath::from_static("bin").join(name.as_str()).ok());
        let is_renamed =
            launcher_path.is_some_and(|path| self.placement.extra_files.contains_key(&path));
        let name: PlainName =
            format!("{}{name}", if is_renamed { self.program_prefix } else { "" }).parse().ok()?;
        SafePath::from_static("share/man").join(&format!("man{section}/{name}")).ok()
    }

    /// Plans to copy or move a file, or a directory such as a macOS framework, from the collection
    /// directory `dir` to `target`. Warns and skips it if that is impossible or `target` is `None`.
    /// `label` describes the file in the warning.
    fn export_file(
        &mut self,
        label: &str,
        dir: &SafePath,
        export: &ExportedFile,
        target: Option<SafePath>,
    ) -> Result<()> {
        let source = dir.join(&export.path).ok().filter(|source| source != dir);
        let (Some(source), Some(target)) = (source, target) else {
            self.warn_skipped(
                label,
                &export.path,
                "the path escapes its collection, or the file name is invalid",
            );
            return Ok(());
        };
        let files = self.placement.file_paths_under(&source);
        if files.is_empty() {
            self.warn_skipped(label, &export.path, "it is not in the archive");
        }
        for original in files {
            let path =
                target.join(original.strip_dir_prefix(source.as_str()).unwrap_or_default())?;
            let should_move =
                export.should_move && !self.placement.vacated_paths.contains(&original);
            if !self.placement.try_add_extra_file(
                path,
                if should_move { ExtraFile::Move(original) } else { ExtraFile::Copy(original) },
            ) {
                self.warn_skipped(label, &export.path, "another file has the same destination");
            }
        }
        Ok(())
    }

    /// For each `doc.txt` and `planet-docs/` (a prebuilt manual) in a collection, adds a symlink in
    /// the package's doc directory. For example, the symlink to `a/b/doc.txt` is named
    /// `a.b.doc.txt`. If there is only one `planet-docs`, its symlink keeps that name.
    fn link_documentation(&mut self) -> Result<()> {
        let root = self.destination.root();
        let doc_texts = self.placement.files.iter().map(|file| &file.path).filter(|path| {
            path.as_str().ends_with("/doc.txt") && !self.placement.vacated_paths.contains(path)
        });
        let manual_dirs =
            self.placement.dirs.iter().filter(|path| path.file_name() == "planet-docs");
        let docs = doc_texts.chain(manual_dirs).filter_map(|path| {
            let (collection, _) = path.strip_dir_prefix(root.as_str())?.rsplit_once('/')?;
            let is_inside_manual =
                collection.split('/').any(|component| component == "planet-docs");
            (!is_inside_manual).then(|| (path.clone(), collection.replace('/', ".")))
        });
        let docs: Vec<(SafePath, String)> = docs.collect();
        let manual_count =
            docs.iter().filter(|(path, _)| path.file_name() == "planet-docs").count();
        let dir = self.destination.doc_dir()?;
        for (target, collection) in docs {
            let name = match target.file_name() {
                name @ "planet-docs" if manual_count == 1 => name.to_owned(),
                name => format!("{collection}.{name}"),
            };
            if name.parse::<PlainName>().is_err()
                || !self
                    .placement
                    .try_add_extra_file(dir.join(&name)?, ExtraFile::Symlink(target.clone()))
            {
                self.warn_skipped(
                    "the symlink to",
                    target.as_str(),
                    "its name is already in use or too long",
                );
            }
        }
        Ok(())
    }

    fn warn_skipped(&self, label: &str, name: &str, reason: &str) {
        (self.warn)(Warning::note(format!("skipped {label} '{name}': {reason}")));
    }
}
