//! Reads ustar, pax, GNU and old tars.

use std::io::{BufRead, Read};
use std::rc::Rc;

use tar::{GnuExtSparseHeader, GnuSparseHeader, Header};

use super::extended::{Extended, MAX_EXTENSION};
use super::sparse::{self, Extent, Filled};
use super::{BLOCK, pax};
use crate::base::entry::{Attributes, Existing, FileHead, Oddity};
use crate::base::error::{Error, Result};
use crate::base::layer::Layer;
use crate::base::limits::past_fixed_limit;
use crate::base::path::WrittenPath;
use crate::base::warning::{Warn, Warning};
use crate::disk::Seekable;
use crate::formats::charset::{NameMarks, NameReader};
use crate::formats::member_list::{Member, What};
use crate::formats::members::{Add, Container, Stored};
use crate::formats::metadata::Metadata;
use crate::layers::{has_tar_checksum, is_padding};

pub(in crate::formats) struct TarFile {
    file: Seekable,
    names: NameReader,
    /// Whether a compressor around it would have noticed a cut.
    is_vouched_for: bool,
    /// Whether a pax header has come.
    is_pax: bool,
}

enum Next {
    Header(Box<Header>),
    EndMark,
    EndOfFile,
}

#[derive(Clone)]
pub(in crate::formats) struct Place {
    offset: u64,
    size: u64,
    /// `None` if the file is stored whole.
    extents: Option<Rc<[Extent]>>,
}

impl TarFile {
    pub(in crate::formats) fn new(file: Seekable, is_vouched_for: bool, names: NameReader) -> Self {
        Self { file, names, is_vouched_for, is_pax: false }
    }

    fn cut_short(&self, place: &str) -> Error {
        Error::truncated(Layer::Tar, self.file.length(), format!("it ends in {place}"))
    }

    fn go_to(&mut self, offset: u64) -> Result<()> {
        if offset > self.file.length() {
            return Err(self.cut_short("a file"));
        }
        self.file.go_to(offset);
        Ok(())
    }

    fn header_bytes(&mut self, count: u64) -> Result<Vec<u8>> {
        let bytes = self.file.bytes_at(self.file.position(), count)?;
        if bytes.len() as u64 == count { Ok(bytes) } else { Err(self.cut_short("a header")) }
    }

    fn bad(&self, what: &str) -> Error {
        Error::damaged(Layer::Tar, self.file.position(), format!("{what} is corrupt"))
    }

    fn next_header(&mut self) -> Result<Next> {
        let start = self.file.position().next_multiple_of(BLOCK);
        self.go_to(start)?;
        let bytes = self.file.bytes_at(start, BLOCK)?;
        match (bytes.first_chunk(), bytes.iter().all(|&byte| byte == 0)) {
            (Some(_), true) => Ok(Next::EndMark),
            (None, true) => Ok(Next::EndOfFile),
            (Some(block), _) if has_tar_checksum(block) => {
                Ok(Next::Header(Box::new(Header::from_byte_slice(block).clone())))
            }
            (Some(_), _) => {
                Err(Error::damaged(Layer::Tar, start, "a tar header fails its checksum"))
            }
            (None, _) => Err(self.cut_short("a header")),
        }
    }

    /// Old tars give a size to folders and links, and store no bytes for them.
    fn has_bytes_after_all(&mut self, size: u64) -> bool {
        let start = self.file.position();
        let is_no_header = size > 0 && self.next_header().is_err();
        self.file.go_to(start);
        is_no_header
    }

    fn extension(&mut self, size: u64) -> Result<Vec<u8>> {
        if size > MAX_EXTENSION {
            return Err(past_fixed_limit("the length of an extended header", "8 MiB")
                .at(Layer::Tar, self.file.position()));
        }
        self.header_bytes(size)
    }

    fn long_name(&mut self, size: u64) -> Result<Vec<u8>> {
        Ok(until_nul(&self.extension(size)?).to_vec())
    }

    /// Adds the records of a pax header to `extended`, and returns what its comment says.
    fn pax_header(&mut self, size: u64, extended: &mut Extended) -> Result<Metadata> {
        let data = self.extension(size)?;
        self.is_pax = true;
        let mut metadata = Metadata::default();
        for record in pax::parse(&data).ok_or_else(|| self.bad("a pax header"))? {
            if record.key == b"comment" {
                metadata = Metadata::from_comment(record.value)?;
            }
            extended.add(record).ok_or_else(|| self.bad("a pax header"))?;
        }
        Ok(metadata)
    }

    /// Reads the member that `header` begins, and stops at the end of its bytes.
    fn member(
        &mut self,
        header: &Header,
        size: u64,
        mut extended: Extended,
        warn: Warn,
    ) -> Result<Member<Place>> {
        let from_pax = extended.sparse_path.take().or(extended.path.take());
        let marks = NameMarks { is_utf_8: from_pax.is_some(), ..NameMarks::default() };
        let path = from_pax.or(extended.long_path.take()).unwrap_or_else(|| path_in(header));
        let name = self.names.name(&path, marks, warn)?;
        let marks = NameMarks { is_utf_8: extended.link.is_some(), ..marks };
        let link = extended
            .link
            .take()
            .or(extended.long_link.take())
            .unwrap_or_else(|| until_nul(&header.as_old().linkname).to_vec());
        let replace = extended.replace;
        let in_header = || header.mtime().ok().and_then(|seconds| seconds.try_into().ok());
        let attributes =
            Attributes::new(header.mode().unwrap_or(0), extended.modified.or_else(in_header));

        let kind = header.entry_type().as_byte();
        let is_folder =
            kind == b'5' || kind == b'D' || !b"12346".contains(&kind) && name.ends_with('/');
        let has_bytes = match kind {
            // In pax, a hard link may carry bytes of its own.
            b'1' => size > 0 && self.is_pax || self.has_bytes_after_all(size),
            b'2' | b'3' | b'4' | b'6' => false,
            b'D' => true,
            _ => !is_folder || self.has_bytes_after_all(size),
        };
        let place = has_bytes
            .then(|| self.body(header, size, extended))
            .transpose()
            .map_err(|fault| fault.in_entry(&name))?;
        let what = match (kind, place) {
            _ if is_folder => What::Folder(attributes),
            (b'M' | b'N', _) => What::Oddity(Oddity::PartOfVolume),
            (_, Some(place)) => {
                if !b"\x00017S".contains(&kind) {
                    warn(Warning::note(format!(
                        "'{name}' is of an unknown kind, and is read as a file"
                    )));
                }
                What::File(
                    FileHead { size: place.size, existing: Existing::Keep, attributes },
                    place,
                )
            }
            (b'1', None) => What::HardLink(WrittenPath::parse(&self.names.text(&link, marks)?)?),
            (b'2', None) => What::SymbolicLink(self.names.text(&link, marks)?),
            (_, None) => What::Oddity(Oddity::Special),
        };
        Member::new(&name, what, replace)
    }

    fn body(&mut self, header: &Header, size: u64, mut extended: Extended) -> Result<Place> {
        if header.entry_type().is_gnu_sparse() {
            self.old_sparse_map(header, &mut extended)?;
        }
        let end = self.file.position().saturating_add(size);
        if extended.map_is_in_body {
            extended.sparse_map =
                self.sparse_map_in_body().ok_or_else(|| self.bad("a sparse file's map"))?;
            self.go_to(self.file.position().next_multiple_of(BLOCK))?;
        }
        let offset = self.file.position();
        let stored = end.saturating_sub(offset);
        let extents = extended.sparse_size.map(|size| {
            sparse::extents(&extended.sparse_map, size, stored)
                .ok_or_else(|| self.bad("a sparse file's map"))
        });
        let extents = extents.transpose()?.map(Rc::from);
        self.go_to(end.max(offset))?;
        Ok(Place { offset, size: extended.sparse_size.unwrap_or(stored), extents })
    }

    /// GNU tar's own format: the map is in the header, and in blocks after it.
    fn old_sparse_map(&mut self, header: &Header, extended: &mut Extended) -> Result<()> {
        let corrupt = self.bad("a sparse file's map");
        let gnu = header.as_gnu().ok_or_else(|| corrupt.clone())?;
        extended.sparse_size = Some(gnu.real_size().map_err(|_| corrupt.clone())?);
        let mut add = |parts: &[GnuSparseHeader]| {
            for part in parts.iter().filter(|part| !part.is_empty()) {
                extended.sparse_map.extend([part.offset().ok()?, part.length().ok()?]);
            }
            (extended.sparse_map.len() as u64 <= MAX_EXTENSION).then_some(())
        };
        add(&gnu.sparse).ok_or_else(|| corrupt.clone())?;
        let mut goes_on = gnu.is_extended();
        while goes_on {
            let mut block = GnuExtSparseHeader::new();
            block.as_mut_bytes().copy_from_slice(&self.header_bytes(BLOCK)?);
            add(block.sparse()).ok_or_else(|| corrupt.clone())?;
            goes_on = block.is_extended();
        }
        Ok(())
    }

    /// A count of extents, then the start and length of each: a number a line.
    fn sparse_map_in_body(&mut self) -> Option<Vec<u64>> {
        let mut numbers =
            (&mut self.file).take(MAX_EXTENSION).split(b'\n').map(|line| pax::number(&line.ok()?));
        let count = numbers.next()??.checked_mul(2)?;
        (0..count).map(|_| numbers.next()?).collect()
    }

    fn has_more_after_end(&mut self) -> Result<bool> {
        // Tar pads to a whole record, of 10 KiB unless told otherwise.
        let rest = self.file.bytes_at(self.file.position(), 1 << 20)?;
        Ok(!rest.into_iter().all(is_padding))
    }

    fn size_in(&self, header: &Header, extended: &Extended) -> Result<u64> {
        match (header.entry_type().as_byte(), extended.size) {
            (b'V', _) => Ok(0),
            // The header's own field may then hold anything.
            (kind, Some(size)) if !b"gxXLKA".contains(&kind) => Ok(size),
            _ if header.as_old().size.iter().all(|byte| b"\0 ".contains(byte)) => Ok(0),
            _ => header.entry_size().map_err(|_| self.bad("the size in a tar header")),
        }
    }
}

fn until_nul(field: &[u8]) -> &[u8] {
    &field[..memchr::memchr(0, field).unwrap_or(field.len())]
}

/// The `tar` crate sees the prefix field only in version `00` of ustar.
fn path_in(header: &Header) -> Vec<u8> {
    let block = header.as_bytes();
    let (name, magic, prefix) =
        (until_nul(&block[..100]), &block[257..263], until_nul(&block[345..500]));
    if magic == b"ustar\0" && !prefix.is_empty() {
        [prefix, b"/", name].concat()
    } else {
        name.to_vec()
    }
}

impl Container for TarFile {
    type Place = Place;
    const LAYER: Layer = Layer::Tar;

    fn scan(&mut self, metadata: &mut Metadata, warn: Warn, add: Add<Place>) -> Result<()> {
        let mut extended = Extended::default();
        let mut is_after_member = false;
        loop {
            let header = match self.next_header()? {
                Next::Header(header) => header,
                Next::EndOfFile if !is_after_member => return Err(self.cut_short("a header")),
                Next::EndOfFile if !self.is_vouched_for => {
                    warn(Warning::note(
                        "the tar has no end mark, so more files may have followed the last",
                    ));
                    return Ok(());
                }
                Next::EndOfFile | Next::EndMark => break,
            };
            let size = self.size_in(&header, &extended)?;
            is_after_member = false;
            match header.entry_type().as_byte() {
                b'g' => match self.pax_header(size, &mut Extended::default())? {
                    ours if ours.origin.is_some() => *metadata = ours,
                    _ => {}
                },
                b'x' | b'X' => extended.replace |= self.pax_header(size, &mut extended)?.replace,
                b'L' => extended.long_path = Some(self.long_name(size)?),
                b'K' => extended.long_link = Some(self.long_name(size)?),
                // A volume label, and Solaris's access list.
                b'V' | b'A' => drop(self.extension(size)?),
                _ => {
                    add(self.member(&header, size, std::mem::take(&mut extended), warn)?)?;
                    is_after_member = true;
                }
            }
        }
        if self.has_more_after_end()? {
            warn(Warning::note("the data after the tar's end mark was ignored"));
        }
        Ok(())
    }

    fn open(&mut self, place: &Place) -> Result<Stored<impl Read>> {
        self.go_to(place.offset)?;
        let whole = [Extent { start: 0, length: place.size }];
        let bytes =
            Filled::new(&mut self.file, place.extents.as_deref().unwrap_or(&whole), place.size);
        Ok(Stored { bytes, offset: place.offset, crc: None })
    }
}
