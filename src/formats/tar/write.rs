//! Writes tar. Names go in as UTF-8 bytes, long ones in GNU's way: a pax `path` would make
//! bsdtar warn of every non-ASCII name in the C locale.

use std::io::{self, BufRead, Write};

use tar::{EntryType, Header};

use super::{BLOCK, pax};
use crate::base::entry::{Attributes, Existing, FileHead, each_piece};
use crate::base::error::Result;
use crate::base::path::SafePath;
use crate::flow::Sink;
use crate::formats::metadata::{Metadata, Origin};
use crate::formats::sink::{ArchiveSink, Stamp};
use crate::layers::GzipWriter;

const NAME_FIELD: usize = 100;
const ZEROS: [u8; BLOCK as usize] = [0; _];

pub(in crate::formats) struct TarWriter<W> {
    out: Stream<W>,
    time: u32,
    /// The record for a file's replace mark, if marks are to be kept.
    replace_mark: Option<String>,
    written: u64,
    /// Where the bytes of the last member end.
    body_end: u64,
    is_empty: bool,
}

enum Stream<W> {
    Plain(W),
    Gzip(Box<GzipWriter<W>>),
}

impl<W: Write> TarWriter<W> {
    pub fn new(out: W, gzip_level: Option<u32>, time: u32, origin: Option<Origin>) -> Result<Self> {
        let out = match gzip_level {
            Some(level) => Stream::Gzip(Box::new(GzipWriter::new(out, level, 0, None)?)),
            None => Stream::Plain(out),
        };
        let mut tar =
            Self { out, time, replace_mark: None, written: 0, body_end: 0, is_empty: true };
        if origin.is_some() {
            let record = |metadata: Metadata| {
                metadata.to_comment().map(|comment| pax::record("comment", &comment))
            };
            tar.replace_mark = Some(record(Metadata { origin: None, replace: true })?);
            let global = record(Metadata { origin, replace: false })?;
            tar.extension(EntryType::XGlobalHeader, "pax_global_header", global.as_bytes())?;
        }
        Ok(tar)
    }

    fn write(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.written += bytes.len() as u64;
        match &mut self.out {
            Stream::Plain(out) => out.write_all(bytes),
            Stream::Gzip(out) => out.write_all(bytes),
        }
    }

    fn pad(&mut self) -> io::Result<()> {
        self.write(&ZEROS[..(self.written.next_multiple_of(BLOCK) - self.written) as usize])
    }

    fn header(&mut self, kind: EntryType, name: &str, size: u64, stamp: Stamp) -> io::Result<()> {
        let is_pax = matches!(kind, EntryType::XHeader | EntryType::XGlobalHeader);
        let mut header = if is_pax { Header::new_ustar() } else { Header::new_gnu() };
        let name = &name.as_bytes()[..name.floor_char_boundary(NAME_FIELD)];
        header.as_old_mut().name[..name.len()].copy_from_slice(name);
        header.set_entry_type(kind);
        header.set_size(size);
        header.set_mode(stamp.mode);
        header.set_uid(0);
        header.set_gid(0);
        header.set_mtime(stamp.time.into());
        header.set_cksum();
        self.pad()?;
        self.write(header.as_bytes())?;
        self.body_end = self.written + size;
        Ok(())
    }

    fn plain_stamp(&self) -> Stamp {
        Stamp::new(Attributes::default(), false, self.time)
    }

    fn extension(&mut self, kind: EntryType, name: &str, data: &[u8]) -> io::Result<()> {
        self.header(kind, name, data.len() as u64, self.plain_stamp())?;
        self.write(data)
    }

    fn member(
        &mut self,
        kind: EntryType,
        name: &str,
        size: u64,
        attributes: Attributes,
    ) -> io::Result<()> {
        self.is_empty = false;
        if name.len() > NAME_FIELD {
            self.extension(
                EntryType::GNULongName,
                "././@LongLink",
                format!("{name}\0").as_bytes(),
            )?;
        }
        self.header(kind, name, size, Stamp::new(attributes, kind.is_dir(), self.time))
    }
}

impl<W: Write> Sink for TarWriter<W> {
    fn folder(&mut self, path: &SafePath, attributes: Attributes) -> Result<()> {
        Ok(self.member(EntryType::Directory, &format!("{path}/"), 0, attributes)?)
    }

    fn describe_folder(&mut self, path: &SafePath, attributes: Attributes) -> Result<()> {
        self.folder(path, attributes)
    }

    /// A repeat needs no care: in tar, the later member wins.
    fn file(
        &mut self,
        path: &SafePath,
        head: FileHead,
        _: bool,
        body: &mut dyn BufRead,
    ) -> Result<()> {
        if head.existing == Existing::Replace
            && let Some(record) = self.replace_mark.clone()
        {
            self.extension(EntryType::XHeader, "././@PaxHeader", record.as_bytes())?;
        }

        self.member(EntryType::Regular, path.as_str(), head.size, head.attributes)?;
        each_piece(body, |piece| Ok(self.write(piece)?)).map(drop)
    }
}

impl<W: Write> ArchiveSink for TarWriter<W> {
    fn finish(mut self: Box<Self>) -> Result<()> {
        // Python rejects a global header that no member follows.
        if self.is_empty {
            self.member(EntryType::Directory, "./", 0, Attributes::default())?;
        }
        self.pad()?;
        self.write(&ZEROS)?;
        self.write(&ZEROS)?;
        let mut out = match self.out {
            Stream::Plain(out) => out,
            Stream::Gzip(gzip) => gzip.finish()?,
        };
        Ok(out.flush()?)
    }

    /// Tar takes a stream that stops between members for whole. So this begins an extended
    /// header, which names no file, and stops there.
    fn spoil(&mut self) -> io::Result<()> {
        if self.written >= self.body_end {
            self.header(EntryType::XHeader, "././@Incomplete", 2 * BLOCK, self.plain_stamp())?;
        }
        match &mut self.out {
            Stream::Plain(out) => out.flush(),
            Stream::Gzip(gzip) => gzip.drain(),
        }
    }
}
