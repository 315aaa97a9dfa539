//! Reads ustar, pax, GNU and old tars.

use std::borrow::Cow;
use std::io::{self, BufRead, BufReader, Read};
use std::rc::Rc;

use tar::{GnuExtSparseHeader, GnuSparseHeader, Header};

use super::sparse::{self, Extent, Filled};
use super::{BLOCK, pax};
use crate::base::error::{Error, Result};
use crate::base::layer::Layer;
use crate::base::limits::past_fixed_limit;
use crate::base::path::WrittenPath;
use crate::base::warning::{Warn, Warning};
use crate::disk::Input;
use crate::formats::members::{Container, Member, What};
use crate::formats::metadata::Metadata;
use crate::layers::{has_tar_checksum, is_padding};
use crate::sexpr::decode_text;

/// Bounds an extended header, and the map of a sparse file.
const MAX_EXTENSION: u64 = 8 << 20;

pub(in crate::formats) struct TarFile {
    file: BufReader<Input>,
    position: u64,
    length: u64,
    /// Whether a pax header has come.
    is_pax: bool,
}

#[derive(Clone)]
pub(in crate::formats) struct Place {
    offset: u64,
    size: u64,
    /// `None` if the file is stored whole.
    extents: Option<Rc<[Extent]>>,
}

/// What extended headers have said of the next member.
#[derive(Default)]
struct Extended {
    path: Option<Vec<u8>>,
    link: Option<Vec<u8>>,
    size: Option<u64>,
    replace: bool,
    sparse_path: Option<Vec<u8>>,
    sparse_size: Option<u64>,
    sparse_map: Vec<u64>,
    map_is_in_body: bool,
}

impl Extended {
    fn add(&mut self, pax::Record { key, value }: pax::Record) -> Option<()> {
        match key {
            // An empty value takes back an earlier one.
            b"path" => self.path = (!value.is_empty()).then(|| value.to_vec()),
            b"linkpath" => self.link = (!value.is_empty()).then(|| value.to_vec()),
            b"size" if value.is_empty() => self.size = None,
            _ if value.is_empty() => {}
            b"size" => self.size = Some(pax::number(value)?),
            b"GNU.sparse.name" => self.sparse_path = Some(value.to_vec()),
            b"GNU.sparse.size" | b"GNU.sparse.realsize" => {
                self.sparse_size = Some(pax::number(value)?)
            }
            b"GNU.sparse.major" => self.map_is_in_body = value != b"0",
            b"GNU.sparse.map" | b"GNU.sparse.offset" | b"GNU.sparse.numbytes" => {
                for digits in value.split(|&byte| byte == b',') {
                    self.sparse_map.push(pax::number(digits)?);
                }
            }
            _ => {}
        }
        (self.sparse_map.len() as u64 <= MAX_EXTENSION).then_some(())
    }
}

impl TarFile {
    pub fn new(file: Input) -> Self {
        Self {
            length: file.length().unwrap_or(0),
            file: BufReader::with_capacity(64 << 10, file),
            position: 0,
            is_pax: false,
        }
    }

    fn go_to(&mut self, offset: u64) -> Result<()> {
        if offset > self.length {
            return Err(Error::truncated(Layer::Tar, self.length, "it ends in a file"));
        }
        self.file.seek_relative(offset as i64 - self.position as i64)?;
        self.position = offset;
        Ok(())
    }

    fn read_all(&mut self, out: &mut [u8]) -> Result<()> {
        match self.read_exact(out) {
            Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => {
                Err(Error::truncated(Layer::Tar, self.length, "its end mark is missing"))
            }
            result => Ok(result?),
        }
    }

    fn bad(&self, what: &str) -> Error {
        Error::damaged(Layer::Tar, self.position, format!("{what} is corrupt"))
    }

    /// `None` at the end mark.
    fn next_header(&mut self) -> Result<Option<Header>> {
        self.go_to(self.position.next_multiple_of(BLOCK))?;
        let mut header = Header::new_old();
        self.read_all(header.as_mut_bytes())?;
        match header.as_bytes() {
            block if block.iter().all(|&byte| byte == 0) => Ok(None),
            block if has_tar_checksum(block) => Ok(Some(header)),
            _ => Err(Error::damaged(
                Layer::Tar,
                self.position - BLOCK,
                "a tar header fails its checksum",
            )),
        }
    }

    fn extension(&mut self, size: u64) -> Result<Vec<u8>> {
        if size > MAX_EXTENSION {
            return Err(past_fixed_limit("the length of an extended header", "8 MiB")
                .at(Layer::Tar, self.position));
        }
        let mut data = vec![0; size as usize];
        self.read_all(&mut data)?;
        Ok(data)
    }

    fn long_name(&mut self, size: u64) -> Result<Vec<u8>> {
        Ok(self.extension(size)?.into_iter().take_while(|&byte| byte != 0).collect())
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
        let path = extended
            .sparse_path
            .take()
            .or(extended.path.take())
            .map_or(header.path_bytes(), Cow::Owned);
        let name = decode_text(&path);
        if let Cow::Owned(name) = &name {
            warn(Warning::latin_1(name));
        }
        let link =
            extended.link.take().map(Cow::Owned).or(header.link_name_bytes()).unwrap_or_default();
        let replace = extended.replace;
        let what = match header.entry_type().as_byte() {
            b'1' => {
                // In pax, a hard link may repeat its file's bytes. Older tars give only the size.
                if self.is_pax {
                    self.body(header, size, extended)?;
                }
                What::HardLink(WrittenPath::parse(&decode_text(&link))?)
            }
            b'2' => What::SymbolicLink(decode_text(&link).into_owned()),
            b'3' | b'4' => What::Special("a device"),
            b'5' => What::Folder,
            b'6' => What::Special("a named pipe"),
            // The other kinds have bytes after the header.
            kind => {
                let place =
                    self.body(header, size, extended).map_err(|fault| fault.in_entry(&name))?;
                let is_executable = header.mode().is_ok_and(|mode| mode & 0o111 != 0);
                match kind {
                    _ if kind == b'D' || name.ends_with('/') => What::Folder,
                    b'0' | b'\0' | b'7' | b'S' => {
                        What::File { size: place.size, place, is_executable }
                    }
                    _ => What::Special("of an unknown kind"),
                }
            }
        };
        Ok(Member { path: WrittenPath::parse(&name)?, what, replace })
    }

    fn body(&mut self, header: &Header, size: u64, mut extended: Extended) -> Result<Place> {
        if header.entry_type().is_gnu_sparse() {
            self.old_sparse_map(header, &mut extended)?;
        }
        let end = self.position.saturating_add(size);
        if extended.map_is_in_body {
            extended.sparse_map =
                self.sparse_map_in_body().ok_or_else(|| self.bad("a sparse file's map"))?;
            self.go_to(self.position.next_multiple_of(BLOCK))?;
        }
        let offset = self.position;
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
            self.read_all(block.as_mut_bytes())?;
            add(block.sparse()).ok_or_else(|| corrupt.clone())?;
            goes_on = block.is_extended();
        }
        Ok(())
    }

    /// A count of extents, then the start and length of each: a number a line.
    fn sparse_map_in_body(&mut self) -> Option<Vec<u64>> {
        let mut map = (&mut self.file).take(MAX_EXTENSION);
        let mut numbers = (&mut map).split(b'\n').map(|line| pax::number(&line.ok()?));
        let count = numbers.next()??.checked_mul(2)?;
        let numbers = (0..count).map(|_| numbers.next()?).collect();
        self.position += MAX_EXTENSION - map.limit();
        numbers
    }

    fn has_more_after_end(&mut self) -> Result<bool> {
        let mut rest = Vec::new();
        // Tar pads to a whole record, of 10 KiB unless told otherwise.
        self.take(1 << 20).read_to_end(&mut rest)?;
        Ok(!rest.into_iter().all(is_padding))
    }
}

impl Read for TarFile {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let count = self.file.read(out)?;
        self.position += count as u64;
        Ok(count)
    }
}

impl Container for TarFile {
    type Place = Place;
    const LAYER: Layer = Layer::Tar;

    fn scan(
        &mut self,
        warn: Warn,
        add: &mut dyn FnMut(Member<Place>) -> Result<()>,
    ) -> Result<Metadata> {
        let mut metadata = Metadata::default();
        let mut extended = Extended::default();
        while let Some(header) = self.next_header()? {
            let size = match (header.entry_type().as_byte(), extended.size) {
                (b'V', _) => 0,
                // The header's own field may then hold anything.
                (kind, Some(size)) if !b"gxXLK".contains(&kind) => size,
                _ => header.entry_size().map_err(|_| self.bad("the size in a tar header"))?,
            };
            match header.entry_type().as_byte() {
                b'g' => match self.pax_header(size, &mut Extended::default())? {
                    ours if ours.origin.is_some() => metadata = ours,
                    _ => {}
                },
                b'x' | b'X' => extended.replace |= self.pax_header(size, &mut extended)?.replace,
                b'L' => extended.path = Some(self.long_name(size)?),
                b'K' => extended.link = Some(self.long_name(size)?),
                // A volume label.
                b'V' => {}
                _ => add(self.member(&header, size, std::mem::take(&mut extended), warn)?)?,
            }
        }
        if self.has_more_after_end()? {
            warn(Warning::note("the data after the tar's end mark was ignored"));
        }
        Ok(metadata)
    }

    fn open(&mut self, place: &Place) -> Result<(impl Read, u64)> {
        self.go_to(place.offset)?;
        let whole = [Extent { start: 0, length: place.size }];
        Ok((
            Filled::new(self, place.extents.as_deref().unwrap_or(&whole), place.size),
            place.offset,
        ))
    }
}
