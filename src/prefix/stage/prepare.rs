//! Makes a package ready in the scratch area. Several can be prepared at once.

use std::collections::BTreeSet;
use std::path::{Component, Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::SystemTime;

use sha2::{Digest as _, Sha256};

use crate::prefix::stage::extras::Extras;
use crate::prefix::stage::image::Image;
use crate::prefix::stage::launcher::Script;
use crate::prefix::stage::layout::{Blueprint, Destination, Extra};
use crate::prefix::stage::unpack as stage;
use crate::prefix::store::folders::{Layout, Name, Places, PlanetSpec};
use crate::prefix::store::prefix::physical;
use crate::prefix::store::receipt::{ArchiveRecord, FileRecord, LinkRecord, Receipt};

use crate::base::error::{Error, Result};
use crate::base::path::SafePath;
use crate::base::warning::{Tally, Warn, Warning};
use crate::disk::sys::Dir;
use crate::disk::{Digest, Input, InputFile};
use crate::formats::plt::Config;
use crate::formats::{self, Archive, Reading};
use crate::jobs::survey::{Choices, package_of};
use crate::package::core::is_core_module;
use crate::package::naming::module_key;
use crate::package::{Package, Survey};

pub(crate) struct Options<'a> {
    pub choices: Choices<'a>,
    /// `None` lets the input's form decide.
    pub layout: Option<Layout>,
    pub places: Places,
    pub program_prefix: &'a str,
    pub planet: Option<&'a PlanetSpec>,
    /// The modification time of every file.
    pub time: SystemTime,
    pub reading: Reading,
}

/// What the steps after an install depend on.
#[derive(Default)]
pub(crate) struct Traits {
    pub config: Option<Config>,
    pub is_one_collection: bool,
    pub has_manual: bool,
    pub needs_index: bool,
    /// Whether it names a package besides Racket itself.
    pub has_deps: bool,
    /// Whether it hides a module that Racket itself needs.
    pub hides_core: bool,
}

pub(crate) struct Prepared {
    /// Its folders and backups are known only once it is planned.
    pub receipt: Receipt,
    pub traits: Traits,
    /// Every folder that it needs.
    pub(crate) folders: BTreeSet<SafePath>,
    pub(crate) image: SafePath,
}

pub(crate) struct Preparer<'a> {
    scratch: Option<Dir>,
    prefix: PathBuf,
    count: AtomicUsize,
    options: &'a Options<'a>,
}

impl<'a> Preparer<'a> {
    /// There is no `scratch` in a dry run.
    pub(crate) fn new(scratch: Option<Dir>, prefix: &Path, options: &'a Options) -> Self {
        Self { scratch, prefix: prefix.to_owned(), count: AtomicUsize::new(0), options }
    }

    pub fn prepare(&self, input: &Input, warn: Warn) -> Result<Prepared> {
        let Options { reading, places, choices, .. } = self.options;
        let digest = input.file.as_ref().map(InputFile::begin_digest);
        let mut archive = formats::open(input, reading, warn)?;
        let mut image = Image::new(
            self.scratch.as_ref(),
            self.count.fetch_add(1, Ordering::Relaxed),
            self.options.time,
        )?;
        let mut survey = Survey::new(reading.limits);
        let mut traits = Traits {
            config: archive.origin.as_ref().map(|origin| origin.header.config().clone()),
            ..Traits::default()
        };

        let (name, version, blueprint) = if let Some(spec) = self.options.planet {
            let name = name_of(&package_of(&survey, input, &archive, *choices)?)?;
            let copy = stage::clean_copy(
                &mut archive,
                &mut image,
                spec.archive_path(&name, places)?,
                reading.limits,
                warn,
            )?;
            let blueprint = Blueprint::of_files(vec![copy], &name);
            (name, Some(spec.version()), blueprint)
        } else {
            let contents =
                stage::unpack(&mut archive, &mut image, &mut survey, reading.limits, warn)?;
            let package = package_of(&survey, input, &archive, *choices)?;
            package.fault.clone().map_or(Ok(()), Err)?;
            package.notes.iter().cloned().for_each(warn);
            let name = name_of(&package)?;
            let destination =
                Destination { name: &name, places, layout: self.layout_for(&archive, &name)? };
            let mut blueprint = Blueprint::of_package(contents, &package, &destination)?;
            Extras {
                blueprint: &mut blueprint,
                package: &package,
                destination: &destination,
                program_prefix: self.options.program_prefix,
                warn,
            }
            .add_all()?;
            traits.learn(&package);
            (name, package.version, blueprint)
        };

        let sha256 =
            digest.map_or_else(|| Ok(digest_of(&blueprint.files)), |digest| digest.finish())?;
        let record =
            ArchiveRecord { name: input.file_name().unwrap_or_else(|| "-".to_owned()), sha256 };
        let mut receipt = Receipt::new(name, version, record, places.clone());
        let folders = self.build(blueprint, &mut image, &mut receipt)?;
        traits.hides_core = warn_of_hidden_modules(&receipt, warn);
        Ok(Prepared { receipt, traits, folders, image: image.path })
    }

    fn layout_for(&self, archive: &Archive, name: &Name) -> Result<Layout> {
        match self.options.layout.unwrap_or(if archive.origin.is_some() {
            Layout::Collects
        } else {
            Layout::Pkgs
        }) {
            Layout::Pkgs if name.as_str().contains(':') => Err(Error::refused(
                format!("the name '{name}' has a colon, which Racket's search path cannot hold"),
                "give another with --name",
            )),
            layout => Ok(layout),
        }
    }

    /// Makes the image, records its files in `receipt`, and returns its folders.
    fn build(
        &self,
        blueprint: Blueprint,
        image: &mut Image,
        receipt: &mut Receipt,
    ) -> Result<BTreeSet<SafePath>> {
        blueprint.moves.iter().try_for_each(|step| image.graft(&step.from, &step.to))?;
        let lib = self.options.places.lib();
        let in_lib =
            |path: &SafePath| path.beneath(lib.as_str()).is_some_and(|name| !name.contains('/'));
        let has_libraries = blueprint
            .files
            .iter()
            .map(|file| &file.path)
            .chain(blueprint.extras.keys())
            .any(in_lib);
        let same_file = |from, path: &SafePath| {
            blueprint.file(from).map(|file| FileRecord { path: path.clone(), ..*file })
        };

        // A file is copied before it moves, and moves before a link takes its place.
        let mut extras: Vec<_> = blueprint.extras.iter().collect();
        extras.sort_by_key(|(_, extra)| {
            (!matches!(extra, Extra::Copy(_)), !matches!(extra, Extra::Moved(_)))
        });
        let mut added = Vec::new();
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
                Extra::Link(target) => {
                    let target = way_between(&self.prefix, &path.parent(), target)?;
                    image.link(path, &target)?;
                    receipt.links.push(LinkRecord { path: path.clone(), target });
                }
                Extra::Launcher { program, arguments } => {
                    let home = self.options.places.collects().parent();
                    let [way_home, way_to_libraries] = [&home, &lib]
                        .map(|target| way_between(&self.prefix, &path.parent(), target));
                    let way_to_libraries = way_to_libraries?;
                    let script = Script {
                        program,
                        arguments,
                        home: &home,
                        way_home: &way_home?,
                        way_to_libraries: has_libraries.then_some(&way_to_libraries),
                    };
                    added.push(write(image, path, true, &script.text())?);
                }
                Extra::Text(text) => added.push(write(image, path, false, text)?),
            }
        }
        let Blueprint { mut files, vacated, folders, .. } = blueprint;
        files.retain(|file| !vacated.contains(&file.path));
        files.reserve_exact(added.len());
        files.extend(added);
        files.sort_unstable_by(|a, b| a.path.cmp(&b.path));
        receipt.files = files;
        Ok(folders)
    }
}

impl Traits {
    fn learn(&mut self, package: &Package) {
        self.is_one_collection = package.shape.is_one_collection();
        self.has_manual = package.declared.values().any(|declared| declared.has_manual);
        self.needs_index = package.declared.values().any(|declared| declared.needs_index);
        self.has_deps = package
            .needs
            .deps
            .iter()
            .any(|dependency| dependency.applies_here && !dependency.is_racket());
    }
}

fn write(image: &mut Image, path: &SafePath, is_program: bool, text: &str) -> Result<FileRecord> {
    let mut file = image.create(path, is_program)?;
    let sha256 = Digest::of(&mut text.as_bytes(), |piece| file.add(piece))?;
    Ok(FileRecord { path: path.clone(), size: file.finish()?, sha256 })
}

fn name_of(package: &Package) -> Result<Name> {
    let name = package.name.as_ref().and_then(|name| name.parse().ok());
    name.ok_or_else(|| {
        Error::refused("the file's name gives no package name", "give one with --name")
    })
}

/// Stands for the hash of an archive, where the input is a folder.
fn digest_of(files: &[FileRecord]) -> Digest {
    let mut hasher = Sha256::new();
    for file in files {
        hasher.update(format!("{}  {}\0", String::from(file.sha256), file.path));
    }
    hasher.into()
}

/// Returns whether there are any.
fn warn_of_hidden_modules(receipt: &Receipt, warn: Warn) -> bool {
    let mut hidden = Tally::default();
    for (_, place) in receipt
        .in_collections()
        .filter(|(_, place)| module_key(place.rest).is_some_and(is_core_module))
    {
        hidden.add(place.rest);
    }
    let message = |modules| {
        format!(
            "it hides Racket's own {modules}, which can break `raco` wherever this prefix is in \
             use; uninstall it, and give its collection another name, as --name does for a \
             package of one"
        )
    };
    hidden.named().map(|modules| warn(Warning::note(message(modules)))).is_some()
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
