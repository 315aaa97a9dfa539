//! Implements [`Container`] for tar archives in the ustar, pax, GNU and pre-POSIX formats.

use std::io::{BufRead, Read};
use std::rc::Rc;

use tar::{GnuExtSparseHeader, GnuSparseHeader, Header};

use super::extended_header::{ExtendedHeader, MAX_EXTENDED_HEADER_SIZE};
use super::sparse::{self, Extent, SparseReader};
use super::{BLOCK_SIZE, pax};
use crate::base::entry::{Attributes, Existing, FileMetadata, UnsupportedKind};
use crate::base::error::{Error, Result};
use crate::base::layer_kind::Layer;
use crate::base::limits::fixed_limit_error;
use crate::base::path::UncheckedPath;
use crate::base::warning::{Warning, WarningHandler};
use crate::disk::SeekableInput;
use crate::formats::charset::{NameDecoder, NameFlags};
use crate::formats::comment_metadata::CommentMetadata;
use crate::formats::container::{Container, MemberCallback, MemberData};
use crate::formats::member_table::{ContainerMember, MemberKind};
use crate::layers::{has_tar_checksum, is_trailing_padding};

pub(in crate::formats) struct TarFile {
    file: SeekableInput,
    name_decoder: NameDecoder,
    /// `true` if the tar was inside a compression layer, which would have detected truncation.
    is_compressed: bool,
    /// `true` once a pax header has been read.
    is_pax: bool,
}

/// The result of reading a block where a header is expected.
enum NextBlock {
    Header(Box<Header>),
    /// A block of zeros: the end marker.
    EndOfArchive,
    /// The input ended without a complete end marker.
    EndOfFile,
}

#[derive(Clone)]
pub(in crate::formats) struct TarDataLocation {
    /// The offset of the stored data in the archive.
    offset: u64,
    /// The size of the file, including any holes.
    size: u64,
    /// The stored extents, or `None` if the file is not sparse.
    extents: Option<Rc<[Extent]>>,
}

impl TarFile {
    pub(in crate::formats) fn new(
        file: SeekableInput,
        is_compressed: bool,
        name_decoder: NameDecoder,
    ) -> Self {
        Self { file, name_decoder, is_compressed, is_pax: false }
    }

    fn truncated_error(&self, part: &str) -> Error {
        Error::truncated(
            Layer::Tar,
            self.file.length(),
            format!("unexpected end of data in {part}"),
        )
    }

    fn seek_to(&mut self, offset: u64) -> Result<()> {
        if offset > self.file.length() {
            return Err(self.truncated_error("a file"));
        }
        self.file.set_position(offset);
        Ok(())
    }

    fn read_header_bytes(&mut self, count: u64) -> Result<Vec<u8>> {
        let bytes = self.file.read_bytes_at(self.file.position(), count)?;
        if bytes.len() as u64 == count { Ok(bytes) } else { Err(self.truncated_error("a header")) }
    }

    fn corrupt_error(&self, part: &str) -> Error {
        Error::corrupt(Layer::Tar, self.file.position(), format!("{part} is invalid"))
    }

    fn next_header(&mut self) -> Result<NextBlock> {
        let start = self.file.position().next_multiple_of(BLOCK_SIZE);
        self.seek_to(start)?;
        let bytes = self.file.read_bytes_at(start, BLOCK_SIZE)?;
        match (bytes.first_chunk(), bytes.iter().all(|&byte| byte == 0)) {
            (Some(_), true) => Ok(NextBlock::EndOfArchive),
            (None, true) => Ok(NextBlock::EndOfFile),
            (Some(block), _) if has_tar_checksum(block) => {
                Ok(NextBlock::Header(Box::new(Header::from_byte_slice(block).clone())))
            }
            (Some(_), _) => {
                Err(Error::corrupt(Layer::Tar, start, "checksum mismatch in a tar header"))
            }
            (None, _) => Err(self.truncated_error("a header")),
        }
    }

    /// Guesses whether `size` bytes of data follow the header that was just read. Old archivers
    /// record a nonzero size for directories and links, but store no data. Returns `true` if `size`
    /// is nonzero and the next block is neither a valid header nor the end of the archive.
    fn is_followed_by_data(&mut self, size: u64) -> bool {
        let start = self.file.position();
        let is_data = size > 0 && self.next_header().is_err();
        self.file.set_position(start);
        is_data
    }

    fn read_extended_header(&mut self, size: u64) -> Result<Vec<u8>> {
        if size > MAX_EXTENDED_HEADER_SIZE {
            return Err(fixed_limit_error("the length of an extended header", "8 MiB")
                .with_location(Layer::Tar, self.file.position()));
        }
        self.read_header_bytes(size)
    }

    fn read_long_name(&mut self, size: u64) -> Result<Vec<u8>> {
        Ok(truncate_at_nul(&self.read_extended_header(size)?).to_vec())
    }

    /// Applies the records of a pax header to `extended`. Returns the `.plt` metadata that plt may
    /// have stored in its `comment` record.
    fn read_pax_header(
        &mut self,
        size: u64,
        extended: &mut ExtendedHeader,
    ) -> Result<CommentMetadata> {
        let data = self.read_extended_header(size)?;
        self.is_pax = true;
        let mut metadata = CommentMetadata::default();
        for record in pax::parse_records(&data).ok_or_else(|| self.corrupt_error("a pax header"))? {
            if record.key == b"comment" {
                metadata = CommentMetadata::from_comment(record.value)?;
            }
            extended.apply_record(record).ok_or_else(|| self.corrupt_error("a pax header"))?;
        }
        Ok(metadata)
    }

    /// Reads the member that `header` describes, and moves to the end of its data.
    fn read_member(
        &mut self,
        header: &Header,
        size: u64,
        mut extended: ExtendedHeader,
        warn: WarningHandler,
    ) -> Result<ContainerMember<TarDataLocation>> {
        let pax_path = extended.sparse_path.take().or(extended.path.take());
        let flags = NameFlags { is_utf8: pax_path.is_some(), ..NameFlags::default() };
        let path =
            pax_path.or(extended.gnu_long_path.take()).unwrap_or_else(|| header_path(header));
        let name = self.name_decoder.decode_member_name(&path, flags, warn)?;
        let flags = NameFlags { is_utf8: extended.link_target.is_some(), ..flags };
        let link_target = extended
            .link_target
            .take()
            .or(extended.gnu_long_link.take())
            .unwrap_or_else(|| truncate_at_nul(&header.as_old().linkname).to_vec());
        let replace = extended.replace;
        let header_mtime = || header.mtime().ok().and_then(|seconds| seconds.try_into().ok());
        let attributes =
            Attributes::new(header.mode().unwrap_or(0), extended.modified.or_else(header_mtime));

        // The type flags are: NUL, 0 and 7 for files, 1 for hard links, 2 for symlinks, 3 and 4 for
        // devices, 5 for directories and 6 for FIFOs. GNU adds D for a directory with a listing, M
        // for a file continued from another volume, N for old long names and S for sparse files.
        let type_flag = header.entry_type().as_byte();
        let is_dir = type_flag == b'5'
            || type_flag == b'D'
            || !b"12346".contains(&type_flag) && name.ends_with('/');
        let has_data = match type_flag {
            // In pax, a hard link may have its own data.
            b'1' => size > 0 && self.is_pax || self.is_followed_by_data(size),
            b'2' | b'3' | b'4' | b'6' => false,
            b'D' => true,
            _ => !is_dir || self.is_followed_by_data(size),
        };
        let location = has_data
            .then(|| self.locate_data(header, size, extended))
            .transpose()
            .map_err(|error| error.with_entry(&name))?;
        let kind = match (type_flag, location) {
            _ if is_dir => MemberKind::Dir(attributes),
            (b'M' | b'N', _) => MemberKind::Unsupported(UnsupportedKind::MultiVolumePart),
            (_, Some(location)) => {
                if !b"\x00017S".contains(&type_flag) {
                    warn(Warning::note(format!(
                        "'{name}' has an unknown member type, so it is read as a regular file"
                    )));
                }
                MemberKind::File(
                    FileMetadata { size: location.size, existing: Existing::Keep, attributes },
                    location,
                )
            }
            (b'1', None) => MemberKind::HardLink(UncheckedPath::parse(
                &self.name_decoder.decode(&link_target, flags)?,
            )?),
            (b'2', None) => MemberKind::Symlink(self.name_decoder.decode(&link_target, flags)?),
            (_, None) => MemberKind::Unsupported(UnsupportedKind::SpecialFile),
        };
        ContainerMember::new(&name, kind, replace)
    }

    /// Returns the location of the current member's data, and moves past the data.
    fn locate_data(
        &mut self,
        header: &Header,
        size: u64,
        mut extended: ExtendedHeader,
    ) -> Result<TarDataLocation> {
        if header.entry_type().is_gnu_sparse() {
            self.read_old_gnu_sparse_map(header, &mut extended)?;
        }
        let end = self.file.position().saturating_add(size);
        if extended.is_sparse_map_in_body {
            extended.sparse_map = self
                .read_sparse_map_from_body()
                .ok_or_else(|| self.corrupt_error("the map of a sparse file"))?;
            self.seek_to(self.file.position().next_multiple_of(BLOCK_SIZE))?;
        }
        let offset = self.file.position();
        let stored_size = end.saturating_sub(offset);
        let extents = extended.sparse_size.map(|size| {
            sparse::parse_extents(&extended.sparse_map, size, stored_size)
                .ok_or_else(|| self.corrupt_error("the map of a sparse file"))
        });
        let extents = extents.transpose()?.map(Rc::from);
        self.seek_to(end.max(offset))?;
        Ok(TarDataLocation { offset, size: extended.sparse_size.unwrap_or(stored_size), extents })
    }

    /// Reads a sparse map in the old GNU format, which stores it in the header and in extension
    /// blocks after the header.
    fn read_old_gnu_sparse_map(
        &mut self,
        header: &Header,
        extended: &mut ExtendedHeader,
    ) -> Result<()> {
        let corrupt = self.corrupt_error("the map of a sparse file");
        let gnu = header.as_gnu().ok_or_else(|| corrupt.clone())?;
        extended.sparse_size = Some(gnu.real_size().map_err(|_| corrupt.clone())?);
        let mut add_extents = |extents: &[GnuSparseHeader]| {
            for extent in extents.iter().filter(|extent| !extent.is_empty()) {
                extended.sparse_map.extend([extent.offset().ok()?, extent.length().ok()?]);
            }
            (extended.sparse_map.len() as u64 <= MAX_EXTENDED_HEADER_SIZE).then_some(())
        };
        add_extents(&gnu.sparse).ok_or_else(|| corrupt.clone())?;
        let mut has_more_blocks = gnu.is_extended();
        while has_more_blocks {
            let mut block = GnuExtSparseHeader::new();
            block.as_mut_bytes().copy_from_slice(&self.read_header_bytes(BLOCK_SIZE)?);
            add_extents(block.sparse()).ok_or_else(|| corrupt.clone())?;
            has_more_blocks = block.is_extended();
        }
        Ok(())
    }

    /// Reads a sparse map from the start of a member's data. The map has one number per line: the
    /// extent count, then the start and length of each extent. Returns `None` if it is invalid.
    fn read_sparse_map_from_body(&mut self) -> Option<Vec<u64>> {
        let mut numbers = (&mut self.file)
            .take(MAX_EXTENDED_HEADER_SIZE)
            .split(b'\n')
            .map(|line| pax::parse_decimal(&line.ok()?));
        let count = numbers.next()??.checked_mul(2)?;
        (0..count).map(|_| numbers.next()?).collect()
    }

    /// Returns `true` if the next 1 MiB of the input contains anything other than the bytes that
    /// [`is_trailing_padding`] accepts, such as zeros and whitespace.
    fn has_trailing_data(&mut self) -> Result<bool> {
        // `tar` pads an archive to a multiple of the record size, which is 10 KiB by default.
        let trailing = self.file.read_bytes_at(self.file.position(), 1 << 20)?;
        Ok(!trailing.into_iter().all(is_trailing_padding))
    }

    /// Returns the size of the data that `header` declares, or the pax size that overrides it.
    fn data_size(&self, header: &Header, extended: &ExtendedHeader) -> Result<u64> {
        match (header.entry_type().as_byte(), extended.size) {
            (b'V', _) => Ok(0),
            // With a pax size, the size field of the member's header may be invalid.
            (type_flag, Some(size)) if !b"gxXLKA".contains(&type_flag) => Ok(size),
            _ if header.as_old().size.iter().all(|byte| b"\0 ".contains(byte)) => Ok(0),
            _ => header.entry_size().map_err(|_| self.corrupt_error("the size in a tar header")),
        }
    }
}

fn truncate_at_nul(field: &[u8]) -> &[u8] {
    &field[..memchr::memchr(0, field).unwrap_or(field.len())]
}

/// Returns the path in `header`, including the ustar prefix field. The `tar` crate reads that field
/// only if the ustar version is `00`.
fn header_path(header: &Header) -> Vec<u8> {
    let block = header.as_bytes();
    let (name, magic, prefix) =
        (truncate_at_nul(&block[..100]), &block[257..263], truncate_at_nul(&block[345..500]));
    if magic == b"ustar\0" && !prefix.is_empty() {
        [prefix, b"/", name].concat()
    } else {
        name.to_vec()
    }
}

impl Container for TarFile {
    type DataLocation = TarDataLocation;
    const LAYER: Layer = Layer::Tar;

    fn scan_members(
        &mut self,
        metadata: &mut CommentMetadata,
        warn: WarningHandler,
        on_member: MemberCallback<TarDataLocation>,
    ) -> Result<()> {
        let mut extended = ExtendedHeader::default();
        let mut is_after_member = false;
        loop {
            let header = match self.next_header()? {
                NextBlock::Header(header) => header,
                NextBlock::EndOfFile if !is_after_member => {
                    return Err(self.truncated_error("a header"));
                }
                NextBlock::EndOfFile if !self.is_compressed => {
                    warn(Warning::note("the tar has no end marker, so it may be truncated"));
                    return Ok(());
                }
                NextBlock::EndOfFile | NextBlock::EndOfArchive => break,
            };
            let size = self.data_size(&header, &extended)?;
            is_after_member = false;
            match header.entry_type().as_byte() {
                b'g' => match self.read_pax_header(size, &mut ExtendedHeader::default())? {
                    global if global.origin.is_some() => *metadata = global,
                    _ => {}
                },
                b'x' | b'X' => {
                    extended.replace |= self.read_pax_header(size, &mut extended)?.replace
                }
                b'L' => extended.gnu_long_path = Some(self.read_long_name(size)?),
                b'K' => extended.gnu_long_link = Some(self.read_long_name(size)?),
                // Skip volume labels and Solaris access control lists.
                b'V' | b'A' => drop(self.read_extended_header(size)?),
                _ => {
                    on_member(self.read_member(
                        &header,
                        size,
                        std::mem::take(&mut extended),
                        warn,
                    )?)?;
                    is_after_member = true;
                }
            }
        }
        if self.has_trailing_data()? {
            warn(Warning::note("ignored the data after the tar's end marker"));
        }
        Ok(())
    }

    fn open_member(&mut self, location: &TarDataLocation) -> Result<MemberData<impl Read>> {
        self.seek_to(location.offset)?;
        let entire_file = [Extent { start: 0, length: location.size }];
        let reader = SparseReader::new(
            &mut self.file,
            location.extents.as_deref().unwrap_or(&entire_file),
            location.size,
        );
        Ok(MemberData { reader, offset: location.offset, crc: None })
    }
}
