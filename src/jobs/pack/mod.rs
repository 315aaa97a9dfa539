//! Packs files and directories into an archive, for `plt pack`.
//!
//! For a `.plt`, the payload (the text inside the base64 and gzip layers) matches what `raco pack`
//! writes for the same files and options.
//! `collection_check` warns if `raco pkg` would install the result under an unexpected name.

mod collection_check;

use std::io::{BufWriter, Read};
use std::path::{Component, Path, PathBuf};

use super::convert::OUTPUT_BUFFER_SIZE;
use super::normalizing_sink::{NormalizingSink, PreservedAttributes};
use super::wildcards;
use crate::base::entry::{Attributes, Existing, FileMetadata, UnsupportedKind};
use crate::base::error::{Error, ErrorKind, IoResultExt, Result};
use crate::base::escape;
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

/// Options for [`pack`].
pub(crate) struct PackOptions<'a> {
    /// The directory that `paths` are relative to.
    pub base_dir: &'a Path,
    pub paths: &'a [PathBuf],
    /// The name in the header. With `None`, it comes from the first collection, or is the default.
    pub name: Option<String>,
    /// The instructions for Racket's installer, except for the name. With `collect`, info files
    /// extend them.
    pub config: Config,
    /// If `true`, each path is a collection (a directory of modules) and is packed in `collects/`.
    pub collect: bool,
    /// The replace flag of every file: whether Racket's installer overwrites an existing file.
    pub existing: Existing,
    pub keep: KeepPolicy,
    pub filter: PathFilter,
    pub write_options: WriteOptions,
    pub meter: &'a dyn ProgressMeter,
}

/// Selects which of the files that `raco pack` skips are packed anyway.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum KeepPolicy {
    Nothing,
    Compiled,
    All,
}

impl KeepPolicy {
    fn should_keep(self, name: &str) -> bool {
        let is_skipped_by_raco = matches!(name, ".svn" | ".cvsignore" | "CVS" | "compiled" | "doc")
            || name.starts_with(".git")
            || name.ends_with(".plt")
            || is_editor_file(name);
        !is_skipped_by_raco
            || self == Self::All
            || self == Self::Compiled && name.ends_with("compiled")
    }
}

/// A validated path argument.
struct PackInput {
    disk_path: PathBuf,
    /// The path relative to [`PackOptions::base_dir`].
    path: SafePath,
    is_dir: bool,
}

impl PackInput {
    fn new(argument: &Path, options: &PackOptions) -> Result<Self> {
        const USE_BASE_DIR_HINT: &str =
            "pass a parent directory to -C, and specify the path relative to it";
        let non_utf8_error = || UnsupportedKind::NonUtf8Name.to_error(&argument.to_string_lossy());
        let path_text = argument.to_str().ok_or_else(non_utf8_error)?;
        if matches!(argument.components().next(), Some(Component::Prefix(_))) {
            let cause =
                format!("the path '{path_text}' starts with a drive, so it is not relative");
            return Err(Error::new(ErrorKind::UnsafePath, cause).with_hint(USE_BASE_DIR_HINT));
        }
        if wildcards::is_pattern(argument) {
            return Err(wildcards::no_match_error(argument));
        }
        let path = SafePath::parse(&path_text.replace(std::path::MAIN_SEPARATOR, "/"))
            .map_err(|error| error.with_hint(USE_BASE_DIR_HINT))?;
        let disk_path = match options.base_dir.join(path.as_str()) {
            joined if joined.as_os_str().is_empty() => PathBuf::from("."),
            joined => joined,
        };
        let metadata = disk_path.metadata().path_context("read", &disk_path).map_err(|error| {
            match escape::windows_quoting_hint(path_text) {
                Some(hint) => error.with_hint(hint),
                None => error,
            }
        })?;
        if options.collect && (path.is_root() || !metadata.is_dir()) {
            let cause = format!("'{path_text}' is not a collection directory");
            return Err(Error::refused(
                cause,
                "with --collect, pass each collection's directory; use -C to set their parent \
                 directory",
            ));
        }
        if !metadata.is_dir() && !metadata.is_file() {
            return Err(UnsupportedKind::SpecialFile.to_error(path_text));
        }
        Ok(Self { disk_path, path, is_dir: metadata.is_dir() })
    }
}

/// Packs `options.paths` and writes the archive to `output`, which the caller must commit.
pub(crate) fn pack(output: &OutputFile, options: &PackOptions, warn: WarningHandler) -> Result<()> {
    let inputs = options
        .paths
        .iter()
        .map(|path| PackInput::new(path, options))
        .collect::<Result<Vec<_>>>()?;
    let header = Header::with_unsplit_setup(
        &build_config(&inputs, options, warn)?,
        options.config.setup.len(),
    );
    let is_plt = matches!(options.write_options.format, OutputFormat::Plt(_));
    // Store the header in a tar or zip only if it has non-default settings.
    let header = Some(header).filter(|header| {
        is_plt
            || *header.config() != Config::new(DEFAULT_ARCHIVE_NAME)
            || options.existing == Existing::Replace
    });
    let sink = WriteOptions { header, ..options.write_options }
        .create_sink(BufWriter::with_capacity(OUTPUT_BUFFER_SIZE, output), warn)?;
    let sink = NormalizingSink::wrap(sink, PreservedAttributes::ExecuteBit, warn);
    let portability_checker =
        PortabilityChecker::new(Limits { max_entries: u64::MAX, ..Limits::default() }, warn);
    let path_prefix =
        if options.collect { SafePath::from_static(COLLECTS_DIR) } else { SafePath::default() };
    let mut packer = Packer {
        sink,
        portability_checker,
        keeps_duplicates: is_plt,
        output,
        options,
        path_prefix,
        skipped_paths: PathTally::default(),
        collection_checker: CollectionNameChecker::default(),
    };
    for input in inputs.iter().filter(|input| !options.filter.is_excluded(input.path.as_str())) {
        packer.add_input(input).inspect_err(|_| drop(packer.sink.abort()))?;
    }
    packer.warn_about_skipped_paths(warn);
    let layout = if !is_plt {
        RacoArchiveLayout::TarOrZip
    } else if options.config.is_relative() {
        RacoArchiveLayout::RelativePlt
    } else {
        RacoArchiveLayout::Plt
    };
    if let Some(warning) = packer.collection_checker.check(layout, output.path()) {
        warn(warning);
    }
    packer.sink.finish()
}

/// Builds the archive's config. With `--collect`, this adds the requirements and conflicts from
/// each collection's info file, and lists each collection that has such a file for setup. Unless
/// files are marked for replacement, each collection is also listed as a conflict. The default
/// name comes from the first collection.
fn build_config(
    inputs: &[PackInput],
    options: &PackOptions,
    warn: WarningHandler,
) -> Result<Config> {
    let mut config = options.config.clone();
    let mut name = options.name.clone();
    let mut conflicts = Vec::new();
    for input in inputs.iter().filter(|_| options.collect) {
        if options.existing == Existing::Keep {
            config.conflicts.push(input.path.to_string());
        }
        if let Some(file) = INFO_FILE_NAMES
            .iter()
            .map(|name| input.disk_path.join(name))
            .find(|file| file.is_file())
        {
            let info = read_info_file(&file)?;
            let collections = |key| {
                info.get(key, |paths| paths.map_list(Datum::to_string_list)).unwrap_or_default()
            };
            config.requires.extend(
                collections("requires").iter().map(|path| Requirement::new(path.join("/"), [])),
            );
            conflicts.extend(collections("conflicts").iter().map(|path| path.join("/")));
            config.setup.push(input.path.to_string());
            name = name.or_else(|| info.get("name", |name| name.as_str().map(str::to_owned)));
            info.take_notes().into_iter().for_each(warn);
        }
        name = name.or_else(|| input.path.components().next().map(str::to_owned));
    }
    config.conflicts.extend(conflicts);
    config.name = name.unwrap_or_else(|| DEFAULT_ARCHIVE_NAME.to_owned());
    Ok(config)
}

fn read_info_file(path: &Path) -> Result<InfoFile> {
    let (display_path, file) = (path.display().to_string(), OpenFile::open(path)?);
    check_info_size(&display_path, file.metadata.size)?;
    let mut text = Vec::new();
    file.reader(&NoProgress).read_to_end(&mut text)?;
    InfoFile::parse(&display_path, &text, &mut EvalBudget::default())
}

/// A directory visitor that writes each file and directory to the archive.
struct Packer<'a> {
    sink: Box<dyn ArchiveSink + 'a>,
    portability_checker: PortabilityChecker<'a>,
    /// If `true`, a repeated path gets an entry each time, and the root directory gets one too, as
    /// with `raco pack`.
    keeps_duplicates: bool,
    output: &'a OutputFile,
    options: &'a PackOptions<'a>,
    /// The directory that is prepended to every path in the archive.
    path_prefix: SafePath,
    skipped_paths: PathTally,
    collection_checker: CollectionNameChecker,
}

impl Packer<'_> {
    fn add_input(&mut self, input: &PackInput) -> Result<()> {
        self.sink.set_path_style(if input.path.is_root() {
            PathStyle::DotPrefixed
        } else {
            PathStyle::Plain
        });
        if input.is_dir {
            self.visit_dir(&input.path, &input.disk_path)?;
            return directory::walk_dir(&input.disk_path, &input.path, self);
        }
        self.visit_dir(&input.path.parent(), self.options.base_dir)?;
        if self.should_visit(&input.path) {
            self.visit_file(&input.path, &input.disk_path)?;
        }
        Ok(())
    }

    /// Records `path` and returns its path in the archive, or `None` if it should get no entry.
    fn register_path(&mut self, path: &SafePath, is_dir: bool) -> Result<Option<SafePath>> {
        let path = self.path_prefix.join(path.as_str())?;
        self.collection_checker.record_path(&path);
        let is_new = !path.is_root() && self.portability_checker.add(&path, is_dir)?;
        Ok((is_new || self.keeps_duplicates).then_some(path))
    }

    fn warn_about_skipped_paths(&self, warn: WarningHandler) {
        if let Some(paths) = self.skipped_paths.format_list() {
            warn(Warning::note(format!(
                "skipped these paths, as raco pack does: {paths}; use --all to include everything"
            )));
        }
    }
}

impl WalkVisitor for Packer<'_> {
    fn should_visit(&mut self, path: &SafePath) -> bool {
        if self.options.filter.is_excluded(path.as_str()) {
            return false;
        }
        let should_keep = self.options.keep.should_keep(path.file_name());
        if !should_keep {
            self.skipped_paths.add(path.as_str());
        }
        should_keep
    }

    fn visit_dir(&mut self, path: &SafePath, _: &Path) -> Result<()> {
        match self.register_path(path, true)? {
            Some(archive_path) => self.sink.add_dir(&archive_path, Attributes::default()),
            None => Ok(()),
        }
    }

    fn visit_unsupported(&mut self, path: &SafePath, kind: UnsupportedKind) -> Result<()> {
        Err(kind.to_error(path.as_str()))
    }

    fn visit_file(&mut self, path: &SafePath, disk_path: &Path) -> Result<()> {
        let file = OpenFile::open(disk_path)?;
        if self.output.is_same_file(&file.handle) {
            return Ok(());
        }
        let Some(archive_path) = self.register_path(path, false)? else { return Ok(()) };
        self.collection_checker.record_file(&archive_path, disk_path);
        let metadata = FileMetadata { existing: self.options.existing, ..file.metadata };
        let result = self.sink.add_file(
            &archive_path,
            metadata,
            false,
            &mut file.reader(self.options.meter),
        );
        result.map_err(|error| {
            if error.kind() == ErrorKind::Io { error.with_entry(path.as_str()) } else { error }
        })
    }
}
