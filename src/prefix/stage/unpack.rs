//! Unpacks an archive into a folder of the scratch area, and hashes its files.

use std::collections::HashMap;
use std::io::{self, BufRead, BufWriter, Write};
use std::time::Duration;

use sha2::{Digest as _, Sha256};

use crate::base::entry::{FileHead, each_piece};
use crate::base::error::Result;
use crate::base::limits::Limits;
use crate::base::path::SafePath;
use crate::base::warning::Warn;
use crate::disk::Digests;
use crate::flow::{Intake, Placing, Sink};
use crate::formats::plt::Form;
use crate::formats::{Archive, Format, Writing};
use crate::jobs::convert::{OUTPUT_BUFFER, copy};
use crate::jobs::survey::see_file;
use crate::layers::DEFAULT_LEVEL;
use crate::package::naming::is_module;
use crate::package::{Survey, compiled};
use crate::prefix::stage::image::{Image, NewFile};
use crate::prefix::store::receipt::FileRecord;

/// What an archive holds, by its own paths.
pub(crate) struct Contents {
    pub folders: Vec<SafePath>,
    /// Sorted by path.
    pub files: Vec<FileRecord>,
}

pub(crate) fn unpack(
    archive: &mut Archive,
    image: &mut Image,
    survey: &mut Survey,
    limits: Limits,
    warn: Warn,
) -> Result<Contents> {
    let mut unpacker = Unpacker {
        image,
        survey,
        folders: Vec::new(),
        files: Vec::new(),
        digests: Digests::default(),
        times: HashMap::new(),
    };
    Intake::new(Placing::default(), limits, warn).pass_all(archive, &mut unpacker)?;
    unpacker.keep_stale_files_stale()?;
    let Unpacker { folders, files, digests, .. } = unpacker;
    let record = |(Unpacked { path, size }, sha256)| FileRecord { path, size, sha256 };
    // Of the files with one path, the last is on the disk. The stable sort puts it first.
    let mut files: Vec<_> = files.into_iter().zip(digests.finish()).rev().map(record).collect();
    files.sort_by(|a, b| a.path.cmp(&b.path));
    files.dedup_by(|a, b| a.path == b.path);
    Ok(Contents { folders, files })
}

/// Writes the archive itself at `path` of the prefix, in the form that Racket reads.
pub(crate) fn clean_copy(
    archive: &mut Archive,
    image: &mut Image,
    path: SafePath,
    limits: Limits,
    warn: Warn,
) -> Result<FileRecord> {
    let writing = Writing {
        format: Format::Plt(Form::BASE64),
        level: DEFAULT_LEVEL,
        time: None,
        header: None,
    };
    let mut file = Hashed { file: image.create(&path, false)?, hasher: Sha256::new() };
    copy(
        archive,
        BufWriter::with_capacity(OUTPUT_BUFFER, &mut file),
        &writing,
        &Placing::default(),
        limits,
        warn,
    )?;
    Ok(FileRecord { path, size: file.file.finish()?, sha256: file.hasher.into() })
}

struct Hashed {
    file: NewFile,
    hasher: Sha256,
}

impl Write for Hashed {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.file.write(bytes).inspect(|&count| self.hasher.update(&bytes[..count]))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file.flush()
    }
}

struct Unpacked {
    path: SafePath,
    size: u64,
}

struct Unpacker<'a> {
    image: &'a mut Image,
    survey: &'a mut Survey,
    folders: Vec<SafePath>,
    files: Vec<Unpacked>,
    /// One for each of `files`.
    digests: Digests,
    /// Of sources and of what was compiled from them, if the archive has times.
    times: HashMap<String, i64>,
}

impl Unpacker<'_> {
    /// With one time for all, Racket would run a `.zo` that it ignored in the archive.
    fn keep_stale_files_stale(&mut self) -> Result<()> {
        /// Racket compares whole seconds, and some file systems keep only every other.
        const EARLIER: Duration = Duration::from_secs(2);
        for (path, time) in &self.times {
            let source = compiled::source_of(path).and_then(|source| self.times.get(&source));
            if source.is_some_and(|edited| edited > time) {
                self.image.backdate_unpacked(&SafePath::parse(path)?, EARLIER)?;
            }
        }
        Ok(())
    }
}

impl Sink for Unpacker<'_> {
    fn needs_every_folder(&self) -> bool {
        true
    }

    fn folder(&mut self, path: &SafePath, _: crate::base::entry::Attributes) -> Result<()> {
        self.folders.push(path.clone());
        self.survey.see_folder(path.as_str())?;
        self.image.unpack_folder(path)
    }

    fn file(
        &mut self,
        path: &SafePath,
        head: FileHead,
        is_repeat: bool,
        body: &mut dyn BufRead,
    ) -> Result<()> {
        let mut file = self.image.unpack_file(path, head.attributes.is_executable(), is_repeat)?;
        let mut add = |piece: &[u8]| {
            self.digests.add(piece);
            file.add(piece)
        };
        match see_file(self.survey, path.as_str(), head, body)? {
            Some(text) => add(&text)?,
            None => drop(each_piece(body, add)?),
        }
        self.digests.end_file();
        self.files.push(Unpacked { path: path.clone(), size: file.finish()? });
        if let Some(time) = head.attributes.modified
            && (is_module(path.as_str()) || path.as_str().ends_with(".zo"))
        {
            self.times.insert(path.to_string(), time);
        }
        Ok(())
    }
}
