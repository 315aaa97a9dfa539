//! Packs files and folders into an archive. A `.plt` gets the same inner text as from `raco pack`.

mod collection_check;

use std::io::{BufWriter, Read};
use std::path::{Component, Path, PathBuf};

use super::convert::OUTPUT_BUFFER_SIZE;
use super::normalizing_sink::{NormalizingSink, PreservedAttributes};
use crate::base::entry::{Attributes, Existing, FileMetadata, UnsupportedKind};
use crate::base::error::{Error, ErrorKind, IoResultExt, Result};
use crate::base::limits::Limits;
use crate::base::path::SafePath;
use crate::base::warning::{PathTally, Warning, WarningHandler};
use crate::disk::{NoProgress, OutputFile, ProgressMeter};
use crate::flow::{PathFilter, PortabilityChecker};
use crate::formats::directory::{self, OpenFile, WalkVisitor};
use crate::formats::plt::{Config, Header, PathStyle, Requirement};
use crate::formats::{
    ArchiveSink, DEFAULT_ARCHIVE_NAME, OutputFormat, WriteOptions, is_editor_file,
};
use crate::package::COLLECTS_DIR;
use crate::package::info_file::{INFO_FILE_NAMES, InfoFile, check_info_size};
use crate::package::info_language::EvalBudget;
use crate::sexpr::Datum;
use collection_check::{CollectionNameChecker, RacoArchiveLayout};

/// What to pack, and how.
pub(crate) struct PackOptions<'a> {
    /// The folder that `paths` are relative to.
    pub base_dir: &'a Path,
    pub paths: &'a [PathBuf],
    pub name: Option<String>,
    /// All but the name. With `collect`, the info files add to it.
    pub config: Config,
    pub collect: bool,
    pub existing: Existing,
    pub keep: KeepPolicy,
    pub filter: PathFilter,
    pub write_options: WriteOptions,
    pub meter: &'a dyn ProgressMeter,
}

/// How much to keep of what `raco pack` leaves out.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum KeepPolicy {
    Nothing,
    Compiled,
    All,
}

impl KeepPolicy {
    fn should_keep(self, name: &str) -> bool {
        let raco_drops = matches!(name, ".svn" | ".cvsignore" | "CVS" | "compiled" | "doc")
            || name.starts_with(".git")
            || name.ends_with(".plt")
            || is_editor_file(name);
        !raco_drops || self == Self::All || self == Self::Compiled && name.ends_with("compiled")
    }
}

/// One argument.
struct PackInput {
    disk_path: PathBuf,
    path: SafePath,
    is_dir: bool,
}

impl PackInput {
    fn new(argument: &Path, options: &PackOptions) -> Result<Self> {
        const USE_BASE_DIR_HINT: &str =
            "name the folder that holds it with -C, and give the path from there";
        let not_utf_8 = || UnsupportedKind::NonUtf8Name.to_error(&argument.to_string_lossy());
        let names = argument.to_str().ok_or_else(not_utf_8)?;
        if matches!(argument.components().next(), Some(Component::Prefix(_))) {
            let cause = format!("the path '{names}' names a drive, so it leads outside the target");
            return Err(Error::new(ErrorKind::UnsafePath, cause).with_hint(USE_BASE_DIR_HINT));
        }
        let path = SafePath::parse(&names.replace(std::path::MAIN_SEPARATOR, "/"))
            .map_err(|refusal| refusal.with_hint(USE_BASE_DIR_HINT))?;
        let on_disk = match options.base_dir.join(path.as_str()) {
            here if here.as_os_str().is_empty() => PathBuf::from("."),
            joined => joined,
        };
        let metadata = on_disk.metadata().path_context("read", &on_disk)?;
        if options.collect && (path.is_root() || !metadata.is_dir()) {
            let cause = format!("'{names}' is not the folder of a collection");
            return Err(Error::refused(
                cause,
                "with --collect, name each collection's folder; -C says where they are",
            ));
        }
        if !metadata.is_dir() && !metadata.is_file() {
            return Err(UnsupportedKind::SpecialFile.to_error(names));
        }
        Ok(Self { disk_path: on_disk, path, is_dir: metadata.is_dir() })
    }
}

pub(crate) fn pack(output: &OutputFile, options: &PackOptions, warn: WarningHandler) -> Result<()> {
    let roots = options
        .paths
        .iter()
        .map(|path| PackInput::new(path, options))
        .collect::<Result<Vec<_>>>()?;
    let header = Header::with_unsplit_setup(
        &build_config(&roots, options, warn)?,
        options.config.setup.len(),
    );
    let is_plt = matches!(options.write_options.format, OutputFormat::Plt(_));
    // A tar or zip carries a config only if it says something.
    let header = Some(header).filter(|header| {
        is_plt
            || *header.config() != Config::new(DEFAULT_ARCHIVE_NAME)
            || options.existing == Existing::Replace
    });
    let sink = WriteOptions { header, ..options.write_options }
        .create_sink(BufWriter::with_capacity(OUTPUT_BUFFER_SIZE, output), warn)?;
    let sink = NormalizingSink::wrap(sink, PreservedAttributes::ExecuteBit, warn);
    let names =
        PortabilityChecker::new(Limits { max_entries: u64::MAX, ..Limits::default() }, warn);
    let top =
        if options.collect { SafePath::from_static(COLLECTS_DIR) } else { SafePath::default() };
    let mut packer = Packer {
        sink,
        name_checker: names,
        keeps_duplicates: is_plt,
        output,
        options,
        path_prefix: top,
        skipped_paths: PathTally::default(),
        collection_checker: CollectionNameChecker::default(),
    };
    for root in roots.iter().filter(|root| !options.filter.is_excluded(root.path.as_str())) {
        packer.add_input(root).inspect_err(|_| drop(packer.sink.abort()))?;
    }
    packer.warn_about_skipped_paths(warn);
    let layout = if !is_plt {
        RacoArchiveLayout::TarOrZip
    } else if options.config.is_relative() {
        RacoArchiveLayout::RelativePlt
    } else {
        RacoArchiveLayout::Plt
    };
    if let Some(warning) = packer.collection_checker.warning(layout, output.path()) {
        warn(warning);
    }
    packer.sink.finish()
}

fn build_config(
    roots: &[PackInput],
    options: &PackOptions,
    warn: WarningHandler,
) -> Result<Config> {
    let mut config = options.config.clone();
    let mut name = options.name.clone();
    let mut conflicts = Vec::new();
    for root in roots.iter().filter(|_| options.collect) {
        if options.existing == Existing::Keep {
            config.conflicts.push(root.path.to_string());
        }
        if let Some(file) =
            INFO_FILE_NAMES.iter().map(|name| root.disk_path.join(name)).find(|file| file.is_file())
        {
            let info = read_info_file(&file)?;
            let collections = |key| {
                info.get(key, |paths| paths.map_list(Datum::to_string_list)).unwrap_or_default()
            };
            config.requires.extend(
                collections("requires").iter().map(|path| Requirement::new(path.join("/"), [])),
            );
            conflicts.extend(collections("conflicts").iter().map(|path| path.join("/")));
            config.setup.push(root.path.to_string());
            name = name.or_else(|| info.get("name", |name| name.as_str().map(str::to_owned)));
            info.take_notes().into_iter().for_each(warn);
        }
        name = name.or_else(|| root.path.components().next().map(str::to_owned));
    }
    config.conflicts.extend(conflicts);
    config.name = name.unwrap_or_else(|| DEFAULT_ARCHIVE_NAME.to_owned());
    Ok(config)
}

fn read_info_file(path: &Path) -> Result<InfoFile> {
    let (shown, file) = (path.display().to_string(), OpenFile::open(path)?);
    check_info_size(&shown, file.header.size)?;
    let mut text = Vec::new();
    file.reader(&NoProgress).read_to_end(&mut text)?;
    InfoFile::parse(&shown, &text, &mut EvalBudget::default())
}

struct Packer<'a> {
    sink: Box<dyn ArchiveSink + 'a>,
    name_checker: PortabilityChecker<'a>,
    /// Whether to write the top folder, and a path that was named twice, as `raco pack` does.
    keeps_duplicates: bool,
    output: &'a OutputFile,
    options: &'a PackOptions<'a>,
    /// What goes before every path.
    path_prefix: SafePath,
    skipped_paths: PathTally,
    collection_checker: CollectionNameChecker,
}

impl Packer<'_> {
    fn add_input(&mut self, root: &PackInput) -> Result<()> {
        self.sink.set_path_style(if root.path.is_root() {
            PathStyle::DotPrefixed
        } else {
            PathStyle::Plain
        });
        if root.is_dir {
            self.visit_dir(&root.path, &root.disk_path)?;
            return directory::walk_dir(&root.disk_path, &root.path, self);
        }
        self.visit_dir(&root.path.parent(), self.options.base_dir)?;
        if self.should_visit(&root.path) {
            self.visit_file(&root.path, &root.disk_path)?;
        }
        Ok(())
    }

    /// The path in the archive, if an entry is to be written for it.
    fn register_path(&mut self, path: &SafePath, is_folder: bool) -> Result<Option<SafePath>> {
        let path = self.path_prefix.join(path.as_str())?;
        self.collection_checker.record_path(&path);
        let is_new = !path.is_root() && self.name_checker.add(&path, is_folder)?;
        Ok((is_new || self.keeps_duplicates).then_some(path))
    }

    fn warn_about_skipped_paths(&self, warn: WarningHandler) {
        if let Some(names) = self.skipped_paths.format_list() {
            warn(Warning::note(format!(
                "left out, as raco pack does: {names}; --all keeps everything"
            )));
        }
    }
}

impl WalkVisitor for Packer<'_> {
    fn should_visit(&mut self, path: &SafePath) -> bool {
        if self.options.filter.is_excluded(path.as_str()) {
            return false;
        }
        let keeps = self.options.keep.should_keep(path.file_name());
        if !keeps {
            self.skipped_paths.add(path.as_str());
        }
        keeps
    }

    fn visit_dir(&mut self, path: &SafePath, _: &Path) -> Result<()> {
        match self.register_path(path, true)? {
            Some(placed) => self.sink.add_dir(&placed, Attributes::default()),
            None => Ok(()),
        }
    }

    fn visit_unsupported(&mut self, path: &SafePath, oddity: UnsupportedKind) -> Result<()> {
        Err(oddity.to_error(path.as_str()))
    }

    fn visit_file(&mut self, path: &SafePath, on_disk: &Path) -> Result<()> {
        let file = OpenFile::open(on_disk)?;
        if self.output.is_same_file(&file.handle) {
            return Ok(());
        }
        let Some(placed) = self.register_path(path, false)? else { return Ok(()) };
        self.collection_checker.record_file(&placed, on_disk);
        let head = FileMetadata { existing: self.options.existing, ..file.header };
        let added = self.sink.add_file(&placed, head, false, &mut file.reader(self.options.meter));
        added.map_err(|fault| {
            if fault.kind() == ErrorKind::Io { fault.with_entry(path.as_str()) } else { fault }
        })
    }
}
