//! Writes a package's files into the scratch folder, by number, and hashes them.

use std::collections::BTreeMap;
use std::fmt::{self, Display};
use std::fs::File;
use std::io::{self, BufRead, BufReader, BufWriter, Write};
use std::time::SystemTime;

use sha2::{Digest as _, Sha256};

use super::backlog::{Backlog, LARGEST_FILE};
use crate::base::entry::{FileHead, each_piece};
use crate::base::error::{Error, Result};
use crate::base::limits::Limits;
use crate::base::path::SafePath;
use crate::base::warning::Warn;
use crate::disk::Digest;
use crate::disk::sys::Dir;
use crate::flow::{Intake, Placing, Sink};
use crate::formats::{Archive, Format, Writing, plt::Form};
use crate::jobs::convert::{OUTPUT_BUFFER, copy};
use crate::package::declared::Declared;
use crate::package::info_file::INFO_FILES;
use crate::package::info_file::{InfoFile, check_info_size};
use crate::package::info_language::Budget;

/// Displays as the file's name in the scratch folder.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct StagedId(u64);

impl Display for StagedId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct StagedFile {
    pub id: StagedId,
    pub size: u64,
    pub sha256: Digest,
}

/// What an archive holds, by its own paths.
#[derive(Default)]
pub(super) struct Contents {
    pub folders: Vec<SafePath>,
    pub files: BTreeMap<SafePath, StagedFile>,
    /// By the path of the info file.
    pub declared: BTreeMap<SafePath, Declared>,
}

pub(super) struct Stage {
    /// `None` in a dry run, which only hashes.
    backlog: Option<Backlog>,
    time: SystemTime,
    count: u64,
}

impl Stage {
    pub fn new(scratch: Option<Dir>, time: SystemTime) -> Self {
        Self { backlog: scratch.map(|scratch| Backlog::new(scratch, time)), time, count: 0 }
    }

    pub fn unpack(&mut self, reader: &mut Archive, limits: Limits, warn: Warn) -> Result<Contents> {
        let mut unpacker = Unpacker { stage: self, contents: Contents::default(), warn };
        Intake::new(Placing::default(), limits, warn).pass_all(reader, &mut unpacker)?;
        let contents = unpacker.contents;
        self.backlog.as_mut().map_or(Ok(()), Backlog::flush).map_err(cannot_stage)?;
        Ok(contents)
    }

    /// The archive itself, in the form that Racket reads.
    pub fn clean_copy(
        &mut self,
        reader: &mut Archive,
        limits: Limits,
        warn: Warn,
    ) -> Result<StagedFile> {
        let writing = Writing {
            format: Format::Plt(Form::Base64),
            level: crate::layers::DEFAULT_LEVEL,
            time: None,
            header: None,
        };
        let mut file = self.create(false)?;
        copy(
            reader,
            BufWriter::with_capacity(OUTPUT_BUFFER, &mut file),
            &writing,
            &Placing::default(),
            limits,
            warn,
        )?;
        file.finish(self.time)
    }

    pub fn add(&mut self, is_program: bool, body: &mut dyn BufRead) -> Result<StagedFile> {
        let mut file = self.create(is_program)?;
        each_piece(body, |piece| Ok(file.write_all(piece)?))?;
        file.finish(self.time)
    }

    pub fn duplicate(&mut self, original: StagedFile) -> Result<StagedFile> {
        let Some(scratch) = self.scratch() else { return Ok(original) };
        let file = scratch.open_file(&original.id.to_string()).map_err(cannot_stage)?;
        self.add(false, &mut BufReader::new(file))
    }

    pub fn link(&mut self, target: &str) -> Result<StagedId> {
        let id = self.next_id();
        let make = |scratch: &Dir| scratch.make_link(&id.to_string(), target, self.time);
        self.scratch().map_or(Ok(()), make).map_err(cannot_stage)?;
        Ok(id)
    }

    /// As [`add`](Self::add), but a small file is written only later.
    fn add_in_time(&mut self, size: u64, body: &mut dyn BufRead) -> Result<StagedFile> {
        let id = self.next_id();
        let Some(backlog) = self.backlog.as_mut().filter(|_| size <= LARGEST_FILE) else {
            return self.add(false, body);
        };
        let sha256 = Digest::of(body, |piece| {
            backlog.extend(piece);
            Ok(())
        })?;
        backlog.end_file(id).map_err(cannot_stage)?;
        Ok(StagedFile { id, size, sha256 })
    }

    fn scratch(&self) -> Option<&Dir> {
        self.backlog.as_ref().map(|backlog| &*backlog.scratch)
    }

    fn next_id(&mut self) -> StagedId {
        self.count += 1;
        StagedId(self.count)
    }

    fn create(&mut self, is_program: bool) -> Result<OpenFile> {
        let id = self.next_id();
        let name = id.to_string();
        let create = |scratch: &Dir| {
            if is_program { scratch.create(&name, true) } else { scratch.create(&name, false) }
        };
        let file = self.scratch().map(create).transpose().map_err(cannot_stage)?;
        Ok(OpenFile { id, file, size: 0, hasher: Sha256::new() })
    }
}

fn cannot_stage(error: io::Error) -> Error {
    Error::os("write under the prefix", error)
}

struct OpenFile {
    id: StagedId,
    file: Option<File>,
    size: u64,
    hasher: Sha256,
}

impl OpenFile {
    fn finish(self, time: SystemTime) -> Result<StagedFile> {
        self.file.map_or(Ok(()), |file| file.set_modified(time)).map_err(cannot_stage)?;
        Ok(StagedFile { id: self.id, size: self.size, sha256: self.hasher.into() })
    }
}

impl Write for OpenFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.file.as_mut().map_or(Ok(()), |file| file.write_all(bytes)).map_err(cannot_stage)?;
        self.hasher.update(bytes);
        self.size += bytes.len() as u64;
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

struct Unpacker<'a> {
    stage: &'a mut Stage,
    contents: Contents,
    warn: Warn<'a>,
}

impl Sink for Unpacker<'_> {
    fn needs_every_folder(&self) -> bool {
        true
    }

    fn folder(&mut self, path: &SafePath) -> Result<()> {
        self.contents.folders.push(path.clone());
        Ok(())
    }

    fn file(
        &mut self,
        path: &SafePath,
        head: FileHead,
        _: bool,
        body: &mut dyn BufRead,
    ) -> Result<()> {
        let file = if INFO_FILES.contains(&path.file_name()) {
            check_info_size(path.as_str(), head.size)?;
            let mut text = Vec::new();
            body.read_to_end(&mut text)?;
            let info = InfoFile::parse(path.as_str(), &text, &mut Budget::default())?;
            let declared = Declared::read(&info);
            declared
                .left_to_setup
                .iter()
                .for_each(|key| info.skip(key, "plt runs no install hook; `raco setup` will"));
            info.take_notes().into_iter().for_each(self.warn);
            self.contents.declared.insert(path.clone(), declared);
            self.stage.add(false, &mut &text[..])?
        } else if head.is_executable {
            self.stage.add(true, body)?
        } else {
            self.stage.add_in_time(head.size, body)?
        };
        self.contents.files.insert(path.clone(), file);
        Ok(())
    }
}
