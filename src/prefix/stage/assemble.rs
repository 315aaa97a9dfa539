//! Arranges the unpacked files of each package as they will lie under the prefix.

use std::collections::BTreeSet;
use std::path::{Component, Path, PathBuf};
use std::time::SystemTime;

use super::extra_files::ExtraFilePlanner;
use super::fingerprint::project_if_generic_name;
use super::input_staging_dir::InputStagingDir;
use super::launcher::LauncherScript;
use super::options::StageOptions;
use super::placement::{ExtraFile, FilePlacement, PackageDestination};
use super::unpack::{UnpackedContents, UnpackedInput};
use crate::base::error::{Error, Result};
use crate::base::path::SafePath;
use crate::base::warning::{PathTally, Warning, WarningHandler};
use crate::disk::Digest;
use crate::disk::sys::Dir;
use crate::formats::DEFAULT_ARCHIVE_NAME;
use crate::formats::plt::{Config, Requirement};
use crate::package::Package;
use crate::package::deps::PackageDependencies;
use crate::package::distribution::is_core_module;
use crate::prefix::store::receipt::{ArchiveRecord, FileRecord, LinkRecord};
use crate::prefix::store::{InstallLayout, PlainName, Receipt, physical_path};

/// A package that is ready to be planned.
pub(crate) struct StagedPackage {
    /// Its folders and backups are known only once it is planned.
    pub receipt: Receipt,
    /// Every folder that it needs.
    pub dirs: BTreeSet<SafePath>,
    /// Where its files wait, from the prefix. `None` if it is installed and intact already.
    pub staged_dir: Option<SafePath>,
    /// The modification time that its files and its receipt are to have.
    pub mtime: SystemTime,
    /// The packages of one unit are installed together or not at all.
    pub atomic_group: usize,
    /// The collections that its config excludes, and those that it requires.
    pub conflicts: Vec<String>,
    pub requires: Vec<Requirement>,
    /// What its info files say that it needs. `None` if it is intact, and so was not read.
    pub dependencies: Option<PackageDependencies>,
    /// Whether it has the shape of a PLaneT package, and was not installed as one.
    pub looks_like_planet: bool,
}

impl StagedPackage {
    pub fn from_intact_receipt(receipt: &Receipt, time: SystemTime, unit: usize) -> Self {
        Self {
            dirs: receipt.folders.iter().cloned().collect(),
            receipt: receipt.clone(),
            staged_dir: None,
            mtime: time,
            atomic_group: unit,
            conflicts: Vec::new(),
            requires: Vec::new(),
            dependencies: None,
            looks_like_planet: false,
        }
    }
}

/// Makes the images of one install.
#[derive(Clone, Copy)]
pub(crate) struct PackageAssembler<'a> {
    pub options: &'a StageOptions,
    /// `None` in a dry run.
    pub transaction_dir: Option<&'a Dir>,
    pub prefix: &'a Path,
}

impl PackageAssembler<'_> {
    pub fn assemble_all(
        self,
        mut input: UnpackedInput,
        unit: usize,
        warn: WarningHandler,
    ) -> Result<Vec<StagedPackage>> {
        let mut all = Vec::new();
        // All packages of a repository get one digest, which shows that they belong together.
        if input.packages.iter().any(|package| package.identity.repository_root.is_some()) {
            let files = input.contents.files.iter().map(|file| (file.path.as_str(), file.sha256));
            input.sha256 = input.sha256.or_else(|| Some(Digest::from_listing(files)));
        }
        for (number, package) in std::mem::take(&mut input.packages).into_iter().enumerate() {
            let contents = input.contents.take_package_contents(&package);
            let mut image = InputStagingDir::open(
                self.transaction_dir,
                input.input_number,
                number,
                self.options.mtime,
            )?;
            all.push(StagedPackage {
                atomic_group: unit,
                ..self.assemble_package(&input, package, contents, &mut image, warn)?
            });
        }
        Ok(all)
    }

    fn assemble_package(
        self,
        input: &UnpackedInput,
        package: Package,
        contents: UnpackedContents,
        image: &mut InputStagingDir,
        warn: WarningHandler,
    ) -> Result<StagedPackage> {
        let StageOptions { app_dirs: app_folders, planet, program_prefix, .. } = self.options;
        let name: PlainName =
            package.name().and_then(|name| name.parse().ok()).ok_or_else(|| {
                Error::refused("the file's name gives no package name", "give one with --name")
            })?;
        let config = input.config.as_ref().filter(|_| planet.is_none());
        let (version, blueprint) = if let Some(spec) = planet {
            let path = spec.archive_path(&name, app_folders)?;
            (Some(spec.version()), FilePlacement::for_single_file(contents, path, &name))
        } else {
            package.notes.iter().cloned().for_each(warn);
            let destination = PackageDestination {
                name: &name,
                app_dirs: app_folders,
                layout: self.choose_layout(config, &name)?,
            };
            let mut blueprint = FilePlacement::for_package(contents, &package, &destination)?;
            ExtraFilePlanner {
                placement: &mut blueprint,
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
            Digest::from_listing(
                blueprint.files.iter().map(|file| (file.path.as_str(), file.sha256)),
            )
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
        receipt.project = project_if_generic_name(&package).map(str::to_owned);
        receipt.unpacked_with = input.unpack_record;
        let folders = self.populate_staged_dir(blueprint, image, &mut receipt, warn)?;
        warn_if_shadowing_core_modules(&receipt, warn);
        let is_unnamed =
            |config: &Config| config.name == DEFAULT_ARCHIVE_NAME && !config.is_relative();
        Ok(StagedPackage {
            receipt,
            dirs: folders,
            staged_dir: Some(image.staged_dir_path()?),
            mtime: self.options.mtime,
            atomic_group: 0,
            conflicts: config.map(|config| config.conflicts.clone()).unwrap_or_default(),
            requires: input
                .config
                .as_ref()
                .map(|config| config.requires.clone())
                .unwrap_or_default(),
            looks_like_planet: package.layout.is_single_collection()
                && config.is_some_and(is_unnamed),
            dependencies: Some(package.dependencies),
        })
    }

    fn choose_layout(self, config: Option<&Config>, name: &PlainName) -> Result<InstallLayout> {
        let usual = if config.is_some() { InstallLayout::Collects } else { InstallLayout::Pkgs };
        match self.options.layout.unwrap_or(usual) {
            InstallLayout::Pkgs if name.as_str().contains(':') => Err(Error::refused(
                format!("the name '{name}' has a colon, which Racket's search path cannot hold"),
                "give another with --name",
            )),
            layout => Ok(layout),
        }
    }

    /// Makes the image, records its files in `receipt`, and returns its folders.
    fn populate_staged_dir(
        self,
        blueprint: FilePlacement,
        image: &mut InputStagingDir,
        receipt: &mut Receipt,
        warn: WarningHandler,
    ) -> Result<BTreeSet<SafePath>> {
        for step in &blueprint.moves {
            image.move_unpacked_subtree(&step.from, &step.to)?;
        }
        let same_file = |from: &SafePath, path: &SafePath| {
            let original = match blueprint.extra_files.get(from) {
                Some(ExtraFile::Move(original)) => original,
                _ => from,
            };
            blueprint.find_file(original).map(|file| FileRecord { path: path.clone(), ..*file })
        };
        let mut extras: Vec<_> = blueprint.extra_files.iter().collect();
        extras.sort_by_key(|(_, extra)| extra.creation_order());
        let (mut added, mut unlinked) = (Vec::new(), PathTally::default());
        for (path, extra) in extras {
            match extra {
                ExtraFile::Copy(from) => {
                    image.copy_file(from, path)?;
                    added.extend(same_file(from, path));
                }
                ExtraFile::Move(from) => {
                    image.rename_file(from, path)?;
                    added.extend(same_file(from, path));
                }
                ExtraFile::Symlink(to) => {
                    let target = relative_physical_path(self.prefix, &path.parent(), to)?;
                    if image.try_create_symlink(path, &target)? {
                        receipt.links.push(LinkRecord { path: path.clone(), target });
                    } else if let Some(copy) = same_file(to, path) {
                        image.copy_file(to, path)?;
                        added.push(copy);
                    } else {
                        unlinked.add(path.as_str());
                    }
                }
                ExtraFile::Launcher { program, arguments } => {
                    let text = self.render_launcher(&blueprint, path, program, arguments)?;
                    added.push(write_staged_file(image, path, true, text.as_bytes())?);
                }
                ExtraFile::Bytes(bytes) => {
                    added.push(write_staged_file(image, path, false, bytes)?)
                }
            }
        }
        if let Some(links) = unlinked.format_first() {
            warn(Warning::note(format!(
                "skipped {links}: this file system has no symbolic links, and a link to a folder \
                 is not copied"
            )));
        }
        let FilePlacement { mut files, vacated_paths: vacated, dirs: folders, .. } = blueprint;
        files.retain(|file| !vacated.contains(&file.path));
        files.reserve_exact(added.len());
        files.extend(added);
        files.sort_unstable_by(|a, b| a.path.cmp(&b.path));
        receipt.files = files;
        Ok(folders)
    }

    fn render_launcher(
        self,
        blueprint: &FilePlacement,
        path: &SafePath,
        program: &str,
        arguments: &[String],
    ) -> Result<String> {
        let (home, lib) = (self.options.app_dirs.share(), self.options.app_dirs.lib());
        let mut paths =
            blueprint.files.iter().map(|file| &file.path).chain(blueprint.extra_files.keys());
        let has_libraries = paths.any(|path| {
            path.strip_dir_prefix(lib.as_str()).is_some_and(|name| !name.contains('/'))
        });
        let way_to_libraries = relative_physical_path(self.prefix, &path.parent(), &lib)?;
        let script = LauncherScript {
            program,
            pinned_racket: self.options.racket.as_deref(),
            arguments,
            share_dir: &home,
            relative_share_dir: &relative_physical_path(self.prefix, &path.parent(), &home)?,
            relative_lib_dir: has_libraries.then_some(&way_to_libraries),
        };
        Ok(script.render())
    }
}

impl UnpackedContents {
    fn take_package_contents(&mut self, package: &Package) -> Self {
        if self.files.iter().all(|file| package.contains_path(file.path.as_str()))
            && package.identity.repository_root.is_none()
        {
            return std::mem::take(self);
        }
        Self {
            dirs: self
                .dirs
                .extract_if(.., |folder| package.contains_path(folder.as_str()))
                .collect(),
            files: self
                .files
                .extract_if(.., |file| package.contains_path(file.path.as_str()))
                .collect(),
        }
    }
}

fn write_staged_file(
    image: &mut InputStagingDir,
    path: &SafePath,
    is_program: bool,
    bytes: &[u8],
) -> Result<FileRecord> {
    let mut file = image.create_file(path, is_program)?;
    file.append(bytes)?;
    let (size, sha256) = (file.finish()?, Digest::from_bytes(bytes));
    Ok(FileRecord { path: path.clone(), size, sha256, is_executable: is_program })
}

fn warn_if_shadowing_core_modules(receipt: &Receipt, warn: WarningHandler) {
    let mut hidden = PathTally::default();
    for (_, module) in receipt.modules(&[]).filter(|(_, module)| is_core_module(*module)) {
        hidden.add(&module.to_string());
    }
    if let Some(modules) = hidden.format_first() {
        warn(Warning::note(format!(
            "it hides Racket's own {modules}, which can break `raco` in a shell with `plt env`. \
             Uninstall it, and give its collection another name; for a package of one collection, \
             --name does that"
        )));
    }
}

/// The relative path from `folder` to `target`, as the kernel will follow it.
fn relative_physical_path(prefix: &Path, folder: &SafePath, target: &SafePath) -> Result<String> {
    let (from, to) = (physical_path(prefix, folder), physical_path(prefix, target));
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
