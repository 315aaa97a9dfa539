//! Packs files and folders into the same inner text as `raco pack` would.

use std::io::{self, BufWriter, Read, Write};
use std::path::{Path, PathBuf};

use super::convert::OUTPUT_BUFFER;
use crate::base::entry::{Existing, FileHead, Kind};
use crate::base::error::{Error, ErrorKind, OsResult, Result};
use crate::base::path::SafePath;
use crate::base::warning::{Warn, Warning};
use crate::disk::{Meter, Output};
use crate::flow::Filter;
use crate::formats::DEFAULT_NAME;
use crate::formats::folder::{self, OpenFile, Walker};
use crate::formats::plt::{Config, Header, Packing, Requirement, Spelling, Writer};
use crate::package::info_file::INFO_FILES;
use crate::package::info_file::{InfoFile, check_info_size};
use crate::package::info_language::Budget;
use crate::package::survey::COLLECTS;
use crate::sexpr::Datum;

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
    pub packing: Packing,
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
            || [".git", ".#"].iter().any(|start| name.starts_with(start))
            || ["~", ".plt"].iter().any(|end| name.ends_with(end))
            || name.strip_prefix('#').is_some_and(|rest| rest.ends_with('#'));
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
        let names = argument.to_str().ok_or_else(|| folder::not_utf_8(argument))?;
        let path =
            SafePath::parse(&names.replace(std::path::MAIN_SEPARATOR, "/")).map_err(|refusal| {
                refusal.with_hint(
                    "name the folder that holds it with -C, and give the path from there",
                )
            })?;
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
            return Err(folder::not_a_file(&on_disk));
        }
        Ok(Self { on_disk, path, is_folder: metadata.is_dir() })
    }
}

pub(crate) fn pack(output: &Output, options: &Options, warn: Warn) -> Result<()> {
    let roots =
        options.paths.iter().map(|path| Root::new(path, options)).collect::<Result<Vec<_>>>()?;
    let header =
        Header::with_unsplit_setup(&config(&roots, options, warn)?, options.config.setup.len());
    let writer = Writer::with_packing(
        BufWriter::with_capacity(OUTPUT_BUFFER, output),
        &header,
        options.packing,
    )?;
    let top = if options.collect { SafePath::fixed(COLLECTS) } else { SafePath::default() };
    let mut packer =
        Packer { writer, output, options, top, spelling: Spelling::Plain, left_out: Vec::new() };
    for root in roots.iter().filter(|root| !options.filter.excludes(root.path.as_str())) {
        packer.add(root)?;
    }
    packer.report(warn);
    packer.writer.finish().map(drop)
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
            let (shown, file) = (file.display().to_string(), OpenFile::open(&file)?);
            check_info_size(&shown, file.size)?;
            let mut text = Vec::new();
            file.body(options.meter).read_to_end(&mut text)?;
            let info = InfoFile::parse(&shown, &text, &mut Budget::default())?;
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

struct Packer<'a, W: Write> {
    writer: Writer<W>,
    output: &'a Output,
    options: &'a Options<'a>,
    /// What goes before every path.
    top: SafePath,
    spelling: Spelling,
    left_out: Vec<SafePath>,
}

impl<W: Write> Packer<'_, W> {
    fn add(&mut self, root: &Root) -> Result<()> {
        self.spelling = if root.path.is_root() { Spelling::Dotted } else { Spelling::Plain };
        if root.is_folder {
            self.folder(&root.path)?;
            return folder::walk(&root.on_disk, &root.path, self);
        }
        self.folder(&root.path.parent())?;
        if self.wants(&root.path) {
            self.file(&root.path, OpenFile::open(&root.on_disk)?)?;
        }
        Ok(())
    }

    fn report(&self, warn: Warn) {
        const MOST_NAMED: usize = 10;
        if self.left_out.is_empty() {
            return;
        }
        let mut names: Vec<String> =
            self.left_out.iter().take(MOST_NAMED).map(|path| format!("'{path}'")).collect();
        if self.left_out.len() > MOST_NAMED {
            names.push(format!("and {} more", self.left_out.len() - MOST_NAMED));
        }
        warn(Warning::note(format!(
            "left out, as raco pack does: {}; --all keeps everything",
            names.join(", ")
        )));
    }
}

impl<W: Write> Walker for Packer<'_, W> {
    fn wants(&mut self, path: &SafePath) -> bool {
        if self.options.filter.excludes(path.as_str()) {
            return false;
        }
        let keeps = self.options.keep.keeps(path.file_name());
        if !keeps {
            self.left_out.push(path.clone());
        }
        keeps
    }

    fn folder(&mut self, path: &SafePath) -> Result<()> {
        self.writer.add(
            &self.top.join(path.as_str())?,
            Kind::Folder,
            self.spelling,
            &mut io::empty(),
        )
    }

    fn file(&mut self, path: &SafePath, file: OpenFile) -> Result<()> {
        if self.output.is(&file.handle) {
            return Ok(());
        }
        let kind = Kind::File(FileHead { size: file.size, existing: self.options.existing });
        let added = self.writer.add(
            &self.top.join(path.as_str())?,
            kind,
            self.spelling,
            &mut file.body(self.options.meter),
        );
        added.map_err(|fault| {
            if fault.kind() == ErrorKind::Io { fault.in_entry(path.as_str()) } else { fault }
        })
    }
}
