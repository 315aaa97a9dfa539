//! The sink for zip archives. It compresses on multiple threads and never seeks, so the output is
//! the same for a pipe as for a file.

use std::collections::HashMap;
use std::io::{self, BufRead, Write};

use crc32fast::Hasher;

use super::records::{self, ZipMember};
use crate::base::entry::{Attributes, Existing, FileMetadata, for_each_chunk};
use crate::base::error::{Error, Result};
use crate::base::path::SafePath;
use crate::flow::Sink;
use crate::formats::comment_metadata::{CommentMetadata, PltOrigin};
use crate::formats::sink::{ArchiveSink, MemberAttributes};
use crate::layers::{DeflateSegment, Deflater};

pub(in crate::formats) struct ZipWriter<W> {
    deflater: Deflater<ZipMember>,
    output: ZipOutput<W>,
    /// The metadata of the original `.plt`, if any, to store in the archive comment.
    origin: Option<PltOrigin>,
    /// The index of the last member for each duplicate path. Only that member is listed in the
    /// central directory.
    last_index_of_duplicate: HashMap<String, usize>,
    member_count: usize,
    /// The modification time for members that have none.
    default_time: u32,
}

/// The output stream, and the members that have been written to it.
struct ZipOutput<W> {
    out: W,
    bytes_written: u64,
    members: Vec<ZipMember>,
}

impl<W: Write> ZipOutput<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.bytes_written += bytes.len() as u64;
        self.out.write_all(bytes)
    }

    /// Writes one segment (a separately compressed part) of a member's data, with the local header
    /// before the first segment.
    ///
    /// A member with several segments needs a data descriptor, because its checksum is unknown when
    /// its header is written. A member with one segment is stored uncompressed if deflate does not
    /// make it smaller.
    fn write_segment(&mut self, segment: DeflateSegment<ZipMember>) -> io::Result<()> {
        let DeflateSegment { start_tag, is_last, uncompressed, deflated } = segment;
        let is_first = start_tag.is_some();
        let Some(mut member) = start_tag.or_else(|| self.members.pop()) else { return Ok(()) };
        if is_first {
            member.offset = self.bytes_written;
            member.has_data_descriptor = !is_last;
            member.is_deflated = !is_last || deflated.len() < uncompressed.len();
        }
        let data = if member.is_deflated { deflated } else { uncompressed };
        let mut crc = Hasher::new_with_initial(member.crc);
        crc.update(uncompressed);
        member.crc = crc.finalize();
        member.compressed_size += data.len() as u64;
        if is_first {
            self.write(&member.local_header())?;
        }
        self.write(data)?;
        if is_last && member.has_data_descriptor {
            self.write(&member.data_descriptor())?;
        }
        self.members.push(member);
        Ok(())
    }
}

impl<W: Write> ZipWriter<W> {
    pub fn new(out: W, level: u32, default_time: u32, origin: Option<PltOrigin>) -> Result<Self> {
        let output = ZipOutput { out, bytes_written: 0, members: Vec::new() };
        let zip = Self {
            deflater: Deflater::new(level),
            output,
            origin,
            last_index_of_duplicate: HashMap::new(),
            member_count: 0,
            default_time,
        };
        if zip.build_comment(true)?.len() > usize::from(u16::MAX) {
            let message = "the .plt header (config and unit) is too long for a zip comment";
            return Err(Error::refused(
                message,
                "convert to tar instead, which can store a longer header",
            ));
        }
        Ok(zip)
    }

    /// Returns the archive comment, which is empty if there is no `.plt` metadata. `replace` means
    /// that every file has the replace flag, which lets Racket overwrite an existing file with it.
    fn build_comment(&self, replace: bool) -> Result<String> {
        let origin = self.origin.clone();
        if origin.is_some() {
            CommentMetadata { origin, replace }.to_comment()
        } else {
            Ok(String::new())
        }
    }

    fn add_member(&mut self, member: ZipMember, body: &mut dyn BufRead) -> Result<()> {
        let emit = &mut |segment: DeflateSegment<ZipMember>| self.output.write_segment(segment);
        let size = member.size;
        self.deflater.begin_stream(member, size, emit)?;
        for_each_chunk(body, |chunk| Ok(self.deflater.write(chunk, emit)?))?;
        self.deflater.end_stream();
        self.member_count += 1;
        Ok(())
    }

    fn add_dir_member(&mut self, name: String, attributes: Attributes) -> Result<()> {
        let attributes = MemberAttributes::new(attributes, true, self.default_time);
        self.add_member(
            ZipMember { name: name.into(), attributes, ..ZipMember::default() },
            &mut io::empty(),
        )
    }
}

impl<W: Write> Sink for ZipWriter<W> {
    fn add_dir(&mut self, path: &SafePath, attributes: Attributes) -> Result<()> {
        self.add_dir_member(format!("{path}/"), attributes)
    }

    fn set_dir_attributes(&mut self, path: &SafePath, attributes: Attributes) -> Result<()> {
        self.last_index_of_duplicate.insert(format!("{path}/"), self.member_count);
        self.add_dir(path, attributes)
    }

    fn add_file(
        &mut self,
        path: &SafePath,
        metadata: FileMetadata,
        is_duplicate: bool,
        body: &mut dyn BufRead,
    ) -> Result<()> {
        if is_duplicate {
            self.last_index_of_duplicate.insert(path.to_string(), self.member_count);
        }
        let replace = self.origin.is_some() && metadata.existing == Existing::Replace;
        self.add_member(
            ZipMember {
                name: path.as_str().into(),
                size: metadata.size,
                replace,
                attributes: MemberAttributes::new(metadata.attributes, false, self.default_time),
                ..ZipMember::default()
            },
            body,
        )
    }
}

impl<W: Write> ArchiveSink for ZipWriter<W> {
    fn finish(mut self: Box<Self>) -> Result<()> {
        // `unzip` warns about a zip with no members.
        if self.member_count == 0 {
            self.add_dir_member("./".to_owned(), Attributes::default())?;
        }
        self.deflater.finish(&mut |segment| self.output.write_segment(segment))?;
        let members = std::mem::take(&mut self.output.members);
        // A replaced member remains in the file, but is omitted from the central directory.
        let is_current = |(index, member): &(usize, &ZipMember)| {
            self.last_index_of_duplicate
                .get(&*member.name)
                .is_none_or(|last_index| last_index == index)
        };
        let current_members: Vec<&ZipMember> =
            members.iter().enumerate().filter(is_current).map(|(_, member)| member).collect();
        let directory_start = self.output.bytes_written;
        for member in &current_members {
            self.output.write(&member.central_header())?;
        }
        // If every file has the replace flag, record that in the comment too. A zip editor that
        // rewrites a member drops its extra field, but keeps the archive comment.
        let mut files =
            current_members.iter().filter(|member| !member.name.ends_with('/')).peekable();
        let comment =
            self.build_comment(files.peek().is_some() && files.all(|file| file.replace))?;
        self.output.write(&records::end_of_central_directory(
            current_members.len() as u64,
            directory_start,
            self.output.bytes_written,
            &comment,
        ))?;
        Ok(self.output.out.flush()?)
    }

    /// Omits the central directory, which makes most readers reject the zip. Streaming readers do
    /// not use the central directory, so this writes an incomplete local header for them.
    fn abort(&mut self) -> io::Result<()> {
        self.output.write(super::LOCAL_HEADER_SIGNATURE)?;
        self.output.out.flush()
    }
}
