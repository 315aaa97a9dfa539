//! Arranges the unpacked files of each package as they will lie under the prefix.

use std::collections::BTreeSet;
use std::path::{Component, Path, PathBuf};
use std::time::SystemTime;

use super::extras::Extras;
use super::fingerprint::project_of;
use super::image::Image;
use super::launcher::Script;
use super::layout::{Blueprint, Destination, Extra};
use super::options::StageOptions;
use super::unpack::{Contents, Unpacked};
use crate::base::error::{Error, Result};
use crate::base::path::SafePath;
use crate::base::warning::{Tally, Warn, Warning};
use crate::disk::Digest;
use crate::disk::sys::Dir;
use crate::formats::DEFAULT_NAME;
use crate::formats::plt::{Config, Requirement};
use crate::package::Package;
use crate::package::core::is_core_module;
use crate::package::needs::Needs;
use crate::prefix::store::receipt::{ArchiveRecord, FileRecord, LinkRecord};
use crate::prefix::store::{Layout, Name, Receipt, physical};

/// A package that is ready to be planned.
pub(crate) struct Staged {
    /// Its folders and backups are known only once it is planned.
    pub receipt: Receipt,
    /// Every folder that it needs.
    pub folders: BTreeSet<SafePath>,
    /// Where its files wait, from the prefix. `None` if it is installed and intact already.
    pub image: Option<SafePath>,
    /// The modification time that its files and its receipt are to have.
    pub time: SystemTime,
    /// The packages of one unit are installed together or not at all.
    pub unit: usize,
    /// The collections that its config excludes, and those that it requires.
    pub conflicts: Vec<String>,
    pub requires: Vec<Requirement>,
    /// What its info files say that it needs. `None` if it is intact, and so was not read.
    pub needs: Option<Needs>,
    /// Whether it has the shape of a PLaneT package, and was not installed as one.
    pub looks_like_planet: bool,
}

impl Staged {
    pub fn intact(receipt: &Receipt, time: SystemTime, unit: usize) -> Self {
        Self {
            folders: receipt.folders.iter().cloned().collect(),
            receipt: receipt.clone(),
            image: None,
            time,
            unit,
            conflicts: Vec::new(),
            requires: Vec::new(),
            needs: None,
            looks_like_planet: false,
        }
    }
}

/// Makes the images of one install.
#[derive(Clone, Copy)]
pub(crate) struct Builder<'a> {
    pub options: &'a StageOptions,
    /// `None` in a dry run.
    pub scratch: Option<&'a Dir>,
    pub prefix: &'a Path,
}

impl Builder<'_> {
    pub fn build_all(self, mut input: Unpacked, unit: usize, warn: Warn) -> Result<Vec<Staged>> {
        let mut all = Vec::new();
        // All packages of a repository get one digest, which shows that they belong together.
        if input.packages.iter().any(|package| package.identity.repository_root.is_some()) {
            let files = input.contents.files.iter().map(|file| (file.path.as_str(), file.sha256));
            input.sha256 = input.sha256.or_else(|| Some(Digest::of_listing(files)));
        }
        for (number, package) in std::mem::take(&mut input.packages).into_iter().enumerate() {
            let contents = input.contents.take_those_of(&package);
            let mut image = Image::open(self.scratch, input.number, number, self.options.time)?;
            all.push(Staged { unit, ..self.build(&input, package, contents, &mut image, warn)? });
        }
        Ok(all)
    }

    fn build(
        self,
        input: &Unpacked,
        package: Package,
        contents: Contents,
        image: &mut Image,
        warn: Warn,
    ) -> Result<Staged> {
        let StageOptions { app_folders, planet, program_prefix, .. } = self.options;
        let name: Name = package.name().and_then(|name| name.parse().ok()).ok_or_else(|| {
            Error::refused("the file's name gives no package name", "give one with --name")
        })?;
        let config = input.config.as_ref().filter(|_| planet.is_none());
        let (version, blueprint) = if let Some(spec) = planet {
            let path = spec.archive_path(&name, app_folders)?;
            (Some(spec.version()), Blueprint::of_one_file(contents, path, &name))
        } else {
            package.notes.iter().cloned().for_each(warn);
            let destination =
                Destination { name: &name, app_folders, layout: self.layout_for(config, &name)? };
            let mut blueprint = Blueprint::of_package(contents, &package, &destination)?;
            Extras {
                blueprint: &mut blueprint,
                package: &package,
                destination: &destination,
                program_prefix,
                warn,
            }
            .add_all()?;
            (package.version.clone(), blueprint)
        };

        // For a folder, its files stand for the archive.
        let listing = || {
            Digest::of_listing(blueprint.files.iter().map(|file| (file.path.as_str(), file.sha256)))
        };
        let archive = ArchiveRecord {
            name: input.file_name.clone(),
            sha256: input.sha256.unwrap_or_else(listing),
        };
        let mut receipt = Receipt::new(name, version, archive, app_folders.clone());
        if planet.is_none() {
            receipt.aliases = package.aliases();
        }
        receipt.module_suffixes = package.module_suffixes();
        receipt.project = project_of(&package).map(str::to_owned);
        receipt.unpacked_with = input.record;
        let folders = self.fill_image(blueprint, image, &mut receipt, warn)?;
        warn_of_core_modules(&receipt, warn);
        let is_unnamed = |config: &Config| config.name == DEFAULT_NAME && !config.is_relative();
        Ok(Staged {
            receipt,
            folders,
            image: Some(image.path()?),
            time: self.options.time,
            unit: 0,
            conflicts: config.map(|config| config.conflicts.clone()).unwrap_or_default(),
            requires: input
                .config
                .as_ref()
                .map(|config| config.requires.clone())
                .unwrap_or_default(),
            looks_like_planet: package.shape.is_one_collection() && config.is_some_and(is_unnamed),
            needs: Some(package.needs),
        })
    }

    fn layout_for(self, config: Option<&Config>, name: &Name) -> Result<Layout> {
        let usual = if config.is_some() { Layout::Collects } else { Layout::Pkgs };
        match self.options.layout.unwrap_or(usual) {
            Layout::Pkgs if name.as_str().contains(':') => Err(Error::refused(
                format!("the name '{name}' has a colon, which Racket's search path cannot hold"),
                "give another with --name",
            )),
            layout => Ok(layout),
        }
    }

    /// Makes the image, records its files in `receipt`, and returns its folders.
    fn fill_image(
        self,
        blueprint: Blueprint,
        image: &mut Image,
        receipt: &mut Receipt,
        warn: Warn,
    ) -> Result<BTreeSet<SafePath>> {
        for step in &blueprint.moves {
            image.graft(&step.from, &step.to)?;
        }
        let same_file = |from: &SafePath, path: &SafePath| {
            let original = match blueprint.extras.get(from) {
                Some(Extra::Moved(original)) => original,
                _ => from,
            };
            blueprint.file(original).map(|file| FileRecord { path: path.clone(), ..*file })
        };
        let mut extras: Vec<_> = blueprint.extras.iter().collect();
        extras.sort_by_key(|(_, extra)| extra.turn());
        let (mut added, mut unlinked) = (Vec::new(), Tally::default());
        for (path, extra) in extras {
            match extra {
                Extra::Copy(from) => {
                    image.copy(from, path)?;
                    added.extend(same_file(from, path));
                }
                Extra::Moved(from) => {
                    image.rename(from, path)?;
                    added.extend(same_file(from, path));
                }
                Extra::Link(to) => {
                    let target = way_between(self.prefix, &path.parent(), to)?;
                    if image.link(path, &target)? {
                        receipt.links.push(LinkRecord { path: path.clone(), target });
                    } else if let Some(copy) = same_file(to, path) {
                        image.copy(to, path)?;
                        added.push(copy);
                    } else {
                        unlinked.add(path.as_str());
                    }
                }
                Extra::Launcher { program, arguments } => {
                    let text = self.launcher(&blueprint, path, program, arguments)?;
                    added.push(write(image, path, true, text.as_bytes())?);
                }
                Extra::Bytes(bytes) => added.push(write(image, path, false, bytes)?),
            }
        }
        if let Some(links) = unlinked.named() {
            warn(Warning::note(format!(
                "skipped {links}: this file system has no symbolic links, and a link to a folder \
                 is not copied"
            )));
        }
        let Blueprint { mut files, vacated, folders, .. } = blueprint;
        files.retain(|file| !vacated.contains(&file.path));
        files.reserve_exact(added.len());
        files.extend(added);
        files.sort_unstable_by(|a, b| a.path.cmp(&b.path));
        receipt.files = files;
        Ok(folders)
    }

    fn launcher(
        self,
        blueprint: &Blueprint,
        path: &SafePath,
        program: &str,
        arguments: &[String],
    ) -> Result<String> {
        let (home, lib) = (self.options.app_folders.share(), self.options.app_folders.lib());
        let mut paths =
            blueprint.files.iter().map(|file| &file.path).chain(blueprint.extras.keys());
        let has_libraries =
            paths.any(|path| path.beneath(lib.as_str()).is_some_and(|name| !name.contains('/')));
        let way_to_libraries = way_between(self.prefix, &path.parent(), &lib)?;
        let script = Script {
            program,
            pinned_racket: self.options.racket.as_deref(),
            arguments,
            home: &home,
            way_home: &way_between(self.prefix, &path.parent(), &home)?,
            way_to_libraries: has_libraries.then_some(&way_to_libraries),
        };
        Ok(script.text())
    }
}

impl Contents {
    fn take_those_of(&mut self, package: &Package) -> Self {
        if self.files.iter().all(|file| package.holds(file.path.as_str()))
            && package.identity.repository_root.is_none()
        {
            return std::mem::take(self);
        }
        Self {
            folders: self.folders.extract_if(.., |folder| package.holds(folder.as_str())).collect(),
            files: self.files.extract_if(.., |file| package.holds(file.path.as_str())).collect(),
        }
    }
}

fn write(image: &mut Image, path: &SafePath, is_program: bool, bytes: &[u8]) -> Result<FileRecord> {
    let mut file = image.create(path, is_program)?;
    file.add(bytes)?;
    let (size, sha256) = (file.finish()?, Digest::of_bytes(bytes));
    Ok(FileRecord { path: path.clone(), size, sha256, is_executable: is_program })
}

fn warn_of_core_modules(receipt: &Receipt, warn: Warn) {
    let mut hidden = Tally::default();
    for (_, module) in receipt.modules(&[]).filter(|(_, module)| is_core_module(*module)) {
        hidden.add(&module.to_string());
    }
    if let Some(modules) = hidden.named() {
        warn(Warning::note(format!(
            "it hides Racket's own {modules}, which can break `raco` in a shell with `plt env`. \
             Uninstall it, and give its collection another name; for a package of one collection, \
             --name does that"
        )));
    }
}

/// The relative path from `folder` to `target`, as the kernel will follow it.
fn way_between(prefix: &Path, folder: &SafePath, target: &SafePath) -> Result<String> {
    let (from, to) = (physical(prefix, folder), physical(prefix, target));
    let shared = from.components().zip(to.components()).take_while(|(a, b)| a == b).count();
    let way: PathBuf = from
        .components()
        .skip(shared)
        .map(|_| Component::ParentDir)
        .chain(to.components().skip(shared))
        .collect();
    way.into_os_string().into_string().map_err(|_| {
        Error::refused(
            format!("the path '{}' is not UTF-8", to.display()),
            "rename the folder that the prefix links to",
        )
    })
}
