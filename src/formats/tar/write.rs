//! The sink for tar archives, optionally compressed with gzip.
//!
//! Names are written as UTF-8 bytes, and long names use GNU long name headers. Pax `path` records
//! are not used, because bsdtar warns about non-ASCII names in them when it runs in the C locale.

use std::io::{self, BufRead, Write};

use tar::{EntryType, Header};

use super::{BLOCK_SIZE, pax};
use crate::base::entry::{Attributes, Existing, FileMetadata, for_each_chunk};
use crate::base::error::Result;
use crate::base::path::SafePath;
use crate::flow::Sink;
use crate::formats::comment_metadata::{CommentMetadata, PltOrigin};
use crate::formats::sink::{ArchiveSink, MemberAttributes};
use crate::layers::GzipWriter;

const NAME_FIELD_LEN: usize = 100;
const ZERO_BLOCK: [u8; BLOCK_SIZE as usize] = [0; _];

pub(in crate::formats) struct TarWriter<W> {
    out: TarOutput<W>,
    /// The modification time of members that have none, in seconds since the Unix epoch.
    default_time: u32,
    /// The pax record that marks a file as `file-replace`, which lets Racket's installer overwrite
    /// an existing file. `None` if the archive has no `.plt` metadata.
    replace_flag_record: Option<String>,
    bytes_written: u64,
    /// The offset at which the data of the most recent header ends.
    body_end: u64,
    is_empty: bool,
}

enum TarOutput<W> {
    Plain(W),
    Gzip(Box<GzipWriter<W>>),
}

impl<W: Write> TarWriter<W> {
    /// Starts a tar on `out`. `origin` is the `.plt` metadata to store in a global pax header.
    pub fn new(
        out: W,
        gzip_level: Option<u32>,
        default_time: u32,
        origin: Option<PltOrigin>,
    ) -> Result<Self> {
        let out = match gzip_level {
            Some(level) => TarOutput::Gzip(Box::new(GzipWriter::new(out, level, 0, None)?)),
            None => TarOutput::Plain(out),
        };
        let mut tar = Self {
            out,
            default_time,
            replace_flag_record: None,
            bytes_written: 0,
            body_end: 0,
            is_empty: true,
        };
        if origin.is_some() {
            let record = |metadata: CommentMetadata| {
                metadata.to_comment().map(|comment| pax::format_record("comment", &comment))
            };
            tar.replace_flag_record =
                Some(record(CommentMetadata { origin: None, replace: true })?);
            let global_record = record(CommentMetadata { origin, replace: false })?;
            tar.write_extended_header(
                EntryType::XGlobalHeader,
                "pax_global_header",
                global_record.as_bytes(),
            )?;
        }
        Ok(tar)
    }

    fn write(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.bytes_written += bytes.len() as u64;
        match &mut self.out {
            TarOutput::Plain(out) => out.write_all(bytes),
            TarOutput::Gzip(out) => out.write_all(bytes),
        }
    }

    fn pad_to_block(&mut self) -> io::Result<()> {
        self.write(
            &ZERO_BLOCK
                [..(self.bytes_written.next_multiple_of(BLOCK_SIZE) - self.bytes_written) as usize],
        )
    }

    fn write_header(
        &mut self,
        entry_type: EntryType,
        name: &str,
        size: u64,
        attributes: MemberAttributes,
    ) -> io::Result<()> {
        let is_pax = matches!(entry_type, EntryType::XHeader | EntryType::XGlobalHeader);
        let mut header = if is_pax { Header::new_ustar() } else { Header::new_gnu() };
        let name = &name.as_bytes()[..name.floor_char_boundary(NAME_FIELD_LEN)];
        header.as_old_mut().name[..name.len()].copy_from_slice(name);
        header.set_entry_type(entry_type);
        header.set_size(size);
        header.set_mode(attributes.mode);
        header.set_uid(0);
        header.set_gid(0);
        header.set_mtime(attributes.modified.into());
        header.set_cksum();
        self.pad_to_block()?;
        self.write(header.as_bytes())?;
        self.body_end = self.bytes_written + size;
        Ok(())
    }

    fn default_attributes(&self) -> MemberAttributes {
        MemberAttributes::new(Attributes::default(), false, self.default_time)
    }

    fn write_extended_header(
        &mut self,
        entry_type: EntryType,
        name: &str,
        data: &[u8],
    ) -> io::Result<()> {
        self.write_header(entry_type, name, data.len() as u64, self.default_attributes())?;
        self.write(data)
    }

    fn write_member_header(
        &mut self,
        entry_type: EntryType,
        name: &str,
        size: u64,
        attributes: Attributes,
    ) -> io::Result<()> {
        self.is_empty = false;
        if name.len() > NAME_FIELD_LEN {
            self.write_extended_header(
                EntryType::GNULongName,
                "././@LongLink",
                format!("{name}\0").as_bytes(),
            )?;
        }
        self.write_header(
            entry_type,
            name,
            size,
            MemberAttributes::new(attributes, entry_type.is_dir(), self.default_time),
        )
    }
}

impl<W: Write> Sink for TarWriter<W> {
    fn add_dir(&mut self, path: &SafePath, attributes: Attributes) -> Result<()> {
        Ok(self.write_member_header(EntryType::Directory, &format!("{path}/"), 0, attributes)?)
    }

    fn set_dir_attributes(&mut self, path: &SafePath, attributes: Attributes) -> Result<()> {
        self.add_dir(path, attributes)
    }

    /// A duplicate path needs no special handling, because the later member wins in tar.
    fn add_file(
        &mut self,
        path: &SafePath,
        metadata: FileMetadata,
        _is_duplicate: bool,
        body: &mut dyn BufRead,
    ) -> Result<()> {
        if metadata.existing == Existing::Replace
            && let Some(record) = self.replace_flag_record.clone()
        {
            self.write_extended_header(EntryType::XHeader, "././@PaxHeader", record.as_bytes())?;
        }

        self.write_member_header(
            EntryType::Regular,
            path.as_str(),
            metadata.size,
            metadata.attributes,
        )?;
        for_each_chunk(body, |chunk| Ok(self.write(chunk)?)).map(drop)
    }
}

impl<W: Write> ArchiveSink for TarWriter<W> {
    fn finish(mut self: Box<Self>) -> Result<()> {
        // Python's `tarfile` rejects a global header that is not followed by a member.
        if self.is_empty {
            self.write_member_header(EntryType::Directory, "./", 0, Attributes::default())?;
        }
        self.pad_to_block()?;
        self.write(&ZERO_BLOCK)?;
        self.write(&ZERO_BLOCK)?;
        let mut out = match self.out {
            TarOutput::Plain(out) => out,
            TarOutput::Gzip(gzip) => gzip.finish()?,
        };
        Ok(out.flush()?)
    }

    /// `tar` accepts a stream that ends between members as complete. If the output is at such a
    /// point, this writes an extended header without its data. A file header would also work, but
    /// `tar` would then extract a spurious file.
    fn abort(&mut self) -> io::Result<()> {
        if self.bytes_written >= self.body_end {
            self.write_header(
                EntryType::XHeader,
                "././@Incomplete",
                2 * BLOCK_SIZE,
                self.default_attributes(),
            )?;
        }
        match &mut self.out {
            TarOutput::Plain(out) => out.flush(),
            TarOutput::Gzip(gzip) => gzip.write_pending(),
        }
    }
}
