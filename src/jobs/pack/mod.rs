//! Packs files and folders into an archive. A `.plt` gets the same inner text as from `raco pack`.

mod collection_check;

use std::io::{BufWriter, Read};
use std::path::{Component, Path, PathBuf};

use super::convert::OUTPUT_BUFFER;
use super::stamping::{Kept, Stamping};
use crate::base::entry::{Attributes, Existing, FileHead, Oddity};
use crate::base::error::{Error, ErrorKind, OsResult, Result};
use crate::base::limits::Limits;
use crate::base::path::SafePath;
use crate::base::warning::{Tally, Warn, Warning};
use crate::disk::{Meter, Output, Unmetered};
use crate::flow::{Filter, NameChecker};
use crate::formats::folder::{self, OpenFile, Walker};
use crate::formats::plt::{Config, Header, Requirement, Spelling};
use crate::formats::{ArchiveSink, DEFAULT_NAME, Format, Writing, is_editor_file};
use crate::package::COLLECTS;
use crate::package::info_file::{INFO_FILES, InfoFile, check_info_size};
use crate::package::info_language::Budget;
use crate::sexpr::Datum;
use collection_check::{ArchiveLayout, CollectionCheck};

/// What to pack, and how.
pub(crate) struct Options<'a> {
    /// The folder that `paths` are relative to.
    pub base: &'a Path,
    pub paths: &'a [PathBuf],
    pub name: Option<String>,
    /// All but the name. With `collect`, the info files add to it.
    pub config: Config,
    pub collect: bool,
    pub existing: Existing,
    pub keep: Keep,
    pub filter: Filter,
    pub writing: Writing,
    pub meter: &'a dyn Meter,
}

/// How much to keep of what `raco pack` leaves out.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Keep {
    Nothing,
    Compiled,
    All,
}

impl Keep {
    fn keeps(self, name: &str) -> bool {
        let raco_drops = matches!(name, ".svn" | ".cvsignore" | "CVS" | "compiled" | "doc")
            || name.starts_with(".git")
            || name.ends_with(".plt")
            || is_editor_file(name);
        !raco_drops || self == Self::All || self == Self::Compiled && name.ends_with("compiled")
    }
}

/// One argument.
struct Root {
    on_disk: PathBuf,
    path: SafePath,
    is_folder: bool,
}

impl Root {
    fn new(argument: &Path, options: &Options) -> Result<Self> {
        const USE_BASE: &str =
            "name the folder that holds it with -C, and give the path from there";
        let not_utf_8 = || Oddity::NameNotUtf8.refusal(&argument.to_string_lossy());
        let names = argument.to_str().ok_or_else(not_utf_8)?;
        if matches!(argument.components().next(), Some(Component::Prefix(_))) {
            let cause = format!("the path '{names}' names a drive, so it leads outside the target");
            return Err(Error::new(ErrorKind::UnsafePath, cause).with_hint(USE_BASE));
        }
        let path = SafePath::parse(&names.replace(std::path::MAIN_SEPARATOR, "/"))
            .map_err(|refusal| refusal.with_hint(USE_BASE))?;
        let on_disk = match options.base.join(path.as_str()) {
            here if here.as_os_str().is_empty() => PathBuf::from("."),
            joined => joined,
        };
        let metadata = on_disk.metadata().or_cannot("read", &on_disk)?;
        if options.collect && (path.is_root() || !metadata.is_dir()) {
            let cause = format!("'{names}' is not the folder of a collection");
            return Err(Error::refused(
                cause,
                "with --collect, name each collection's folder; -C says where they are",
            ));
        }
        if !metadata.is_dir() && !metadata.is_file() {
            return Err(Oddity::Special.refusal(names));
        }
        Ok(Self { on_disk, path, is_folder: metadata.is_dir() })
    }
}

pub(crate) fn pack(output: &Output, options: &Options, warn: Warn) -> Result<()> {
    let roots =
        options.paths.iter().map(|path| Root::new(path, options)).collect::<Result<Vec<_>>>()?;
    let header =
        Header::with_unsplit_setup(&config(&roots, options, warn)?, options.config.setup.len());
    let is_plt = matches!(options.writing.format, Format::Plt(_));
    // A tar or zip carries a config only if it says something.
    let header = Some(header).filter(|header| {
        is_plt
            || *header.config() != Config::new(DEFAULT_NAME)
            || options.existing == Existing::Replace
    });
    let sink = Writing { header, ..options.writing }
        .create(BufWriter::with_capacity(OUTPUT_BUFFER, output), warn)?;
    let sink = Stamping::before(sink, Kept::ExecuteBit, warn);
    let names = NameChecker::new(Limits { max_entries: u64::MAX, ..Limits::default() }, warn);
    let top = if options.collect { SafePath::fixed(COLLECTS) } else { SafePath::default() };
    let mut packer = Packer {
        sink,
        names,
        keeps_repeats: is_plt,
        output,
        options,
        top,
        left_out: Tally::default(),
        collections: CollectionCheck::default(),
    };
    for root in roots.iter().filter(|root| !options.filter.excludes(root.path.as_str())) {
        packer.add(root).inspect_err(|_| drop(packer.sink.spoil()))?;
    }
    packer.report(warn);
    let layout = if !is_plt {
        ArchiveLayout::TarOrZip
    } else if options.config.is_relative() {
        ArchiveLayout::RelativePlt
    } else {
        ArchiveLayout::Plt
    };
    if let Some(warning) = packer.collections.warning(layout, output.path()) {
        warn(warning);
    }
    packer.sink.finish()
}

fn config(roots: &[Root], options: &Options, warn: Warn) -> Result<Config> {
    let mut config = options.config.clone();
    let mut name = options.name.clone();
    let mut conflicts = Vec::new();
    for root in roots.iter().filter(|_| options.collect) {
        if options.existing == Existing::Keep {
            config.conflicts.push(root.path.to_string());
        }
        if let Some(file) =
            INFO_FILES.iter().map(|name| root.on_disk.join(name)).find(|file| file.is_file())
        {
            let info = read_info(&file)?;
            let collections =
                |key| info.get(key, |paths| paths.list_of(Datum::strings)).unwrap_or_default();
            config.requires.extend(
                collections("requires").iter().map(|path| Requirement::new(path.join("/"), [])),
            );
            conflicts.extend(collections("conflicts").iter().map(|path| path.join("/")));
            config.setup.push(root.path.to_string());
            name = name.or_else(|| info.get("name", |name| name.string().map(str::to_owned)));
            info.take_notes().into_iter().for_each(warn);
        }
        name = name.or_else(|| root.path.names().next().map(str::to_owned));
    }
    config.conflicts.extend(conflicts);
    config.name = name.unwrap_or_else(|| DEFAULT_NAME.to_owned());
    Ok(config)
}

fn read_info(path: &Path) -> Result<InfoFile> {
    let (shown, file) = (path.display().to_string(), OpenFile::open(path)?);
    check_info_size(&shown, file.head.size)?;
    let mut text = Vec::new();
    file.body(&Unmetered).read_to_end(&mut text)?;
    InfoFile::parse(&shown, &text, &mut Budget::default())
}

struct Packer<'a> {
    sink: Box<dyn ArchiveSink + 'a>,
    names: NameChecker<'a>,
    /// Whether to write the top folder, and a path that was named twice, as `raco pack` does.
    keeps_repeats: bool,
    output: &'a Output,
    options: &'a Options<'a>,
    /// What goes before every path.
    top: SafePath,
    left_out: Tally,
    collections: CollectionCheck,
}

impl Packer<'_> {
    fn add(&mut self, root: &Root) -> Result<()> {
        self.sink.spell(if root.path.is_root() { Spelling::Dotted } else { Spelling::Plain });
        if root.is_folder {
            self.folder(&root.path, &root.on_disk)?;
            return folder::walk(&root.on_disk, &root.path, self);
        }
        self.folder(&root.path.parent(), self.options.base)?;
        if self.wants(&root.path) {
            self.file(&root.path, &root.on_disk)?;
        }
        Ok(())
    }

    /// The path in the archive, if an entry is to be written for it.
    fn admit(&mut self, path: &SafePath, is_folder: bool) -> Result<Option<SafePath>> {
        let path = self.top.join(path.as_str())?;
        self.collections.see_path(&path);
        let is_new = !path.is_root() && self.names.add(&path, is_folder)?;
        Ok((is_new || self.keeps_repeats).then_some(path))
    }

    fn report(&self, warn: Warn) {
        if let Some(names) = self.left_out.listed() {
            warn(Warning::note(format!(
                "left out, as raco pack does: {names}; --all keeps everything"
            )));
        }
    }
}

impl Walker for Packer<'_> {
    fn wants(&mut self, path: &SafePath) -> bool {
        if self.options.filter.excludes(path.as_str()) {
            return false;
        }
        let keeps = self.options.keep.keeps(path.file_name());
        if !keeps {
            self.left_out.add(path.as_str());
        }
        keeps
    }

    fn folder(&mut self, path: &SafePath, _: &Path) -> Result<()> {
        match self.admit(path, true)? {
            Some(placed) => self.sink.folder(&placed, Attributes::default()),
            None => Ok(()),
        }
    }

    fn oddity(&mut self, path: &SafePath, oddity: Oddity) -> Result<()> {
        Err(oddity.refusal(path.as_str()))
    }

    fn file(&mut self, path: &SafePath, on_disk: &Path) -> Result<()> {
        let file = OpenFile::open(on_disk)?;
        if self.output.is(&file.handle) {
            return Ok(());
        }
        let Some(placed) = self.admit(path, false)? else { return Ok(()) };
        self.collections.see_file(&placed, on_disk);
        let head = FileHead { existing: self.options.existing, ..file.head };
        let added = self.sink.file(&placed, head, false, &mut file.body(self.options.meter));
        added.map_err(|fault| {
            if fault.kind() == ErrorKind::Io { fault.in_entry(path.as_str()) } else { fault }
        })
    }
}
