//! Arranges the unpacked files of each package in the layout that they will have under the prefix,
//! and builds the package's receipt. This is the last step of staging: `install` passes each
//! resulting [`StagedPackage`] to the planner.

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

/// A package whose files and receipt are ready for the planner.
pub(crate) struct StagedPackage {
    /// The new receipt. Its directories and backups are filled in during planning.
    pub receipt: Receipt,
    /// Every directory that the package needs, relative to the prefix.
    pub dirs: BTreeSet<SafePath>,
    /// The directory that contains the staged files, relative to the prefix. `None` if the archive
    /// was not unpacked (see [`Self::from_intact_receipt`]). In a dry run, it does not exist.
    pub staged_dir: Option<SafePath>,
    /// The modification time for the package's files and receipt.
    pub mtime: SystemTime,
    /// Packages with the same group number are installed together or not at all. A group is the
    /// packages of one input or, with `--deps-from`, of the whole command.
    pub atomic_group: usize,
    /// The collections that the `.plt` header declares as conflicts. Empty with `--planet`, or if
    /// the archive was not unpacked.
    pub conflicts: Vec<String>,
    /// The collections that the `.plt` header requires. Empty if the archive was not unpacked.
    pub requires: Vec<Requirement>,
    /// The dependencies that the info files declare. `None` if the archive was not unpacked.
    pub dependencies: Option<PackageDependencies>,
    /// `true` if `--planet` was not given, but the input resembles a package for PLaneT (Racket's
    /// older package system): a single collection, whose `.plt` header has the default archive name
    /// ([`DEFAULT_ARCHIVE_NAME`]) and does not set `plt-relative?`.
    pub looks_like_planet: bool,
}

impl StagedPackage {
    /// Wraps an installed, intact package whose archive did not have to be unpacked again.
    pub fn from_intact_receipt(receipt: &Receipt, mtime: SystemTime, atomic_group: usize) -> Self {
        Self {
            dirs: receipt.dirs.iter().cloned().collect(),
            receipt: receipt.clone(),
            staged_dir: None,
            mtime,
            atomic_group,
            conflicts: Vec::new(),
            requires: Vec::new(),
            dependencies: None,
            looks_like_planet: false,
        }
    }
}

/// Turns the unpacked inputs of one install into staged packages.
#[derive(Clone, Copy)]
pub(crate) struct PackageAssembler<'a> {
    pub options: &'a StageOptions,
    /// `None` in a dry run.
    pub transaction_dir: Option<&'a Dir>,
    pub prefix: &'a Path,
}

impl PackageAssembler<'_> {
    /// Stages every package of `input`, each in its own directory.
    pub fn assemble_all(
        self,
        mut input: UnpackedInput,
        atomic_group: usize,
        warn: WarningHandler,
    ) -> Result<Vec<StagedPackage>> {
        let mut staged = Vec::new();
        // All packages of a repository share one digest, which identifies them as siblings.
        if input.packages.iter().any(|package| package.identity.repository_root.is_some()) {
            let files = input.contents.files.iter().map(|file| (file.path.as_str(), file.sha256));
            input.sha256 = input.sha256.or_else(|| Some(Digest::from_listing(files)));
        }
        for (package_index, package) in std::mem::take(&mut input.packages).into_iter().enumerate()
        {
            let contents = input.contents.take_package_contents(&package);
            let mut staging_dir = InputStagingDir::open(
                self.transaction_dir,
                input.input_number,
                package_index,
                self.options.mtime,
            )?;
            staged.push(StagedPackage {
                atomic_group,
                ..self.assemble_package(&input, package, contents, &mut staging_dir, warn)?
            });
        }
        Ok(staged)
    }

    fn assemble_package(
        self,
        input: &UnpackedInput,
        package: Package,
        contents: UnpackedContents,
        staging_dir: &mut InputStagingDir,
        warn: WarningHandler,
    ) -> Result<StagedPackage> {
        let StageOptions { app_dirs, planet, program_prefix, .. } = self.options;
        let name: PlainName =
            package.name().and_then(|name| name.parse().ok()).ok_or_else(|| {
                Error::refused(
                    "cannot derive a package name from the file name",
                    "specify a name with --name",
                )
            })?;
        let config = input.config.as_ref().filter(|_| planet.is_none());
        let (version, placement) = if let Some(spec) = planet {
            let path = spec.archive_path(&name, app_dirs)?;
            (Some(spec.version()), FilePlacement::for_single_file(contents, path, &name))
        } else {
            package.notes.iter().cloned().for_each(warn);
            let destination = PackageDestination {
                name: &name,
                app_dirs,
                layout: self.choose_layout(config, &name)?,
            };
            let mut placement = FilePlacement::for_package(contents, &package, &destination)?;
            ExtraFilePlanner {
                placement: &mut placement,
                package: &package,
                destination: &destination,
                program_prefix,
                warn,
            }
            .add_all()?;
            (package.version.clone(), placement)
        };

        // A directory input has no archive to hash, so the listing of its files is hashed instead.
        let listing_digest = || {
            Digest::from_listing(
                placement.files.iter().map(|file| (file.path.as_str(), file.sha256)),
            )
        };
        let archive = ArchiveRecord {
            name: input.file_name.clone(),
            sha256: input.sha256.unwrap_or_else(listing_digest),
        };
        let mut receipt = Receipt::new(name, version, archive, app_dirs.clone());
        if planet.is_none() {
            receipt.aliases = package.aliases();
        }
        receipt.module_suffixes = package.module_suffixes();
        receipt.project = project_if_generic_name(&package).map(str::to_owned);
        receipt.unpacked_with = input.unpack_record;
        let dirs = self.populate_staged_dir(placement, staging_dir, &mut receipt, warn)?;
        warn_if_shadowing_core_modules(&receipt, warn);
        let has_default_name =
            |config: &Config| config.name == DEFAULT_ARCHIVE_NAME && !config.is_relative();
        Ok(StagedPackage {
            receipt,
            dirs,
            staged_dir: Some(staging_dir.staged_dir_path()?),
            mtime: self.options.mtime,
            atomic_group: 0,
            conflicts: config.map(|config| config.conflicts.clone()).unwrap_or_default(),
            requires: input
                .config
                .as_ref()
                .map(|config| config.requires.clone())
                .unwrap_or_default(),
            looks_like_planet: package.layout.is_single_collection()
                && config.is_some_and(has_default_name),
            dependencies: Some(package.dependencies),
        })
    }

    /// Returns the [`InstallLayout`] from `--layout`, or else the default: `collects` (the shared
    /// collection root) for an input with a `.plt` header, and `pkgs` (a root for this package
    /// alone) for any other. Fails if `name` cannot be used with that layout.
    fn choose_layout(self, config: Option<&Config>, name: &PlainName) -> Result<InstallLayout> {
        let default_layout =
            if config.is_some() { InstallLayout::Collects } else { InstallLayout::Pkgs };
        match self.options.layout.unwrap_or(default_layout) {
            InstallLayout::Pkgs if name.as_str().contains(':') => Err(Error::refused(
                format!(
                    "the name '{name}' contains a colon, which is not allowed in Racket's search \
                     path"
                ),
                "choose another name with --name",
            )),
            layout => Ok(layout),
        }
    }

    /// Fills the staged directory according to `placement`, and records the files and symlinks in
    /// `receipt`. Returns the directories that the package needs.
    fn populate_staged_dir(
        self,
        placement: FilePlacement,
        staging_dir: &mut InputStagingDir,
        receipt: &mut Receipt,
        warn: WarningHandler,
    ) -> Result<BTreeSet<SafePath>> {
        for subtree in &placement.moves {
            staging_dir.move_unpacked_subtree(&subtree.from, &subtree.to)?;
        }
        let record_for_copy = |from: &SafePath, path: &SafePath| {
            let original = match placement.extra_files.get(from) {
                Some(ExtraFile::Move(original)) => original,
                _ => from,
            };
            placement.find_file(original).map(|file| FileRecord { path: path.clone(), ..*file })
        };
        let mut extras: Vec<_> = placement.extra_files.iter().collect();
        extras.sort_by_key(|(_, extra)| extra.creation_order());
        let (mut added_files, mut skipped_symlinks) = (Vec::new(), PathTally::default());
        for (path, extra) in extras {
            match extra {
                ExtraFile::Copy(from) => {
                    staging_dir.copy_file(from, path)?;
                    added_files.extend(record_for_copy(from, path));
                }
                ExtraFile::Move(from) => {
                    staging_dir.rename_file(from, path)?;
                    added_files.extend(record_for_copy(from, path));
                }
                ExtraFile::Symlink(to) => {
                    let target = relative_physical_path(self.prefix, &path.parent(), to)?;
                    if staging_dir.try_create_symlink(path, &target)? {
                        receipt.links.push(LinkRecord { path: path.clone(), target });
                    } else if let Some(copy) = record_for_copy(to, path) {
                        staging_dir.copy_file(to, path)?;
                        added_files.push(copy);
                    } else {
                        skipped_symlinks.add(path.as_str());
                    }
                }
                ExtraFile::Launcher { program, arguments } => {
                    let script = self.render_launcher(&placement, path, program, arguments)?;
                    added_files.push(write_staged_file(
                        staging_dir,
                        path,
                        true,
                        script.as_bytes(),
                    )?);
                }
                ExtraFile::Bytes(bytes) => {
                    added_files.push(write_staged_file(staging_dir, path, false, bytes)?)
                }
            }
        }
        if let Some(paths) = skipped_symlinks.format_first_and_count() {
            warn(Warning::note(format!(
                "skipped {paths}: this file system does not support symlinks, and plt does not \
                 copy a linked directory"
            )));
        }
        let FilePlacement { mut files, vacated_paths, dirs, .. } = placement;
        files.retain(|file| !vacated_paths.contains(&file.path));
        files.reserve_exact(added_files.len());
        files.extend(added_files);
        files.sort_unstable_by(|a, b| a.path.cmp(&b.path));
        receipt.files = files;
        Ok(dirs)
    }

    /// Returns the text of the launcher script that will be installed at `path`.
    fn render_launcher(
        self,
        placement: &FilePlacement,
        path: &SafePath,
        program: &str,
        arguments: &[String],
    ) -> Result<String> {
        let (share_dir, lib_dir) = (self.options.app_dirs.share(), self.options.app_dirs.lib());
        let mut paths =
            placement.files.iter().map(|file| &file.path).chain(placement.extra_files.keys());
        let has_libraries = paths.any(|path| {
            path.strip_dir_prefix(lib_dir.as_str()).is_some_and(|name| !name.contains('/'))
        });
        let relative_lib_dir = relative_physical_path(self.prefix, &path.parent(), &lib_dir)?;
        let script = LauncherScript {
            program,
            pinned_racket: self.options.racket.as_deref(),
            arguments,
            share_dir: &share_dir,
            relative_share_dir: &relative_physical_path(self.prefix, &path.parent(), &share_dir)?,
            relative_lib_dir: has_libraries.then_some(&relative_lib_dir),
        };
        Ok(script.render())
    }
}

impl UnpackedContents {
    /// Removes and returns the files and directories that belong to `package`.
    fn take_package_contents(&mut self, package: &Package) -> Self {
        if self.files.iter().all(|file| package.contains_path(file.path.as_str()))
            && package.identity.repository_root.is_none()
        {
            return std::mem::take(self);
        }
        Self {
            dirs: self.dirs.extract_if(.., |dir| package.contains_path(dir.as_str())).collect(),
            files: self
                .files
                .extract_if(.., |file| package.contains_path(file.path.as_str()))
                .collect(),
        }
    }
}

fn write_staged_file(
    staging_dir: &mut InputStagingDir,
    path: &SafePath,
    is_executable: bool,
    bytes: &[u8],
) -> Result<FileRecord> {
    let mut file = staging_dir.create_file(path, is_executable)?;
    file.append(bytes)?;
    let (size, sha256) = (file.finish()?, Digest::from_bytes(bytes));
    Ok(FileRecord { path: path.clone(), size, sha256, is_executable })
}

/// Warns if the package has modules with the same names as Racket's core modules.
fn warn_if_shadowing_core_modules(receipt: &Receipt, warn: WarningHandler) {
    let mut shadowed = PathTally::default();
    for (_, module) in receipt.modules(&[]).filter(|(_, module)| is_core_module(*module)) {
        shadowed.add(&module.to_string());
    }
    if let Some(modules) = shadowed.format_first_and_count() {
        warn(Warning::note(format!(
            "the package shadows Racket's own {modules}, which can break `raco` in a shell that \
             uses `plt env`. Uninstall the package and rename its collection. For a \
             single-collection package, change `collection` in info.rkt, or use --name if \
             info.rkt does not define it"
        )));
    }
}

/// Returns the relative path from `dir` to `target`. Standard directories of the prefix, such as
/// `bin` and `share`, may be symlinks. They are resolved first, because the kernel follows `..`
/// from the physical directory.
fn relative_physical_path(prefix: &Path, dir: &SafePath, target: &SafePath) -> Result<String> {
    let (from, to) = (physical_path(prefix, dir), physical_path(prefix, target));
    let common_len = from.components().zip(to.components()).take_while(|(a, b)| a == b).count();
    let relative: PathBuf = from
        .components()
        .skip(common_len)
        .map(|_| Component::ParentDir)
        .chain(to.components().skip(common_len))
        .collect();
    relative.into_os_string().into_string().map_err(|_| {
        Error::refused(
            format!("the path '{}' is not valid UTF-8", to.display()),
            "rename the directory that the symlink in the prefix points to",
        )
    })
}
