//! Reads the index of a zip, as Unix, macOS and Windows write it.

use std::io::Read;
use std::sync::LazyLock;

use flate2::Decompress;
use jiff::tz::TimeZone;
use zip::System;
use zip::read::{Config, ZipFileEntry};
use zip::result::ZipError;
use zip::unstable::read::ZipIterable;

use super::bounds::{comment_after, is_member_of_other, no_index};
use super::member::{self, Place};
use super::{MARK_FIELD, REPLACE_MARK, UNIX_TIME_FIELD, number};
use crate::base::entry::{Attributes, Existing, FileHead, Oddity};
use crate::base::error::{Error, Result};
use crate::base::layer::Layer;
use crate::base::limits::{Limits, MAX_PATH};
use crate::base::warning::Warn;
use crate::disk::Seekable;
use crate::formats::charset::{NameMarks, NameReader};
use crate::formats::member_list::{Member, What};
use crate::formats::members::{Add, Container, Stored};
use crate::formats::metadata::Metadata;
use crate::formats::reading::{Reading, ZipTimeZone};
use crate::layers::compressors::explain;

pub(in crate::formats) struct ZipFile {
    file: Seekable,
    /// Whether the file begins as something other than a zip.
    has_stub: bool,
    reader: MemberReader,
    limits: Limits,
}

struct MemberReader {
    names: NameReader,
    time_zone: ZipTimeZone,
    inflater: Decompress,
}

/// An entry of the index as stored, for the fields that the crate does not show.
struct IndexRecord {
    fixed: Vec<u8>,
    extra: Vec<u8>,
    end: u64,
}

impl IndexRecord {
    fn read(file: &mut Seekable, start: u64) -> Result<Self> {
        let fixed = file.bytes_at(start, 46)?;
        let extra =
            file.bytes_at(file.position() + number::<2>(&fixed, 28), number::<2>(&fixed, 30))?;
        Ok(Self { end: file.position() + number::<2>(&fixed, 32), fixed, extra })
    }

    fn field(&self, wanted: u16) -> Option<&[u8]> {
        let mut rest = &self.extra[..];
        loop {
            let (data, after) = rest.get(4..)?.split_at_checked(number::<2>(rest, 2) as usize)?;
            if number::<2>(rest, 0) == u64::from(wanted) {
                return Some(data);
            }
            rest = after;
        }
    }

    /// Where the member is by the zip's own count, if that fits the old field.
    fn stated_start(&self) -> Option<u64> {
        Some(number::<4>(&self.fixed, 42)).filter(|&start| start < u32::MAX.into())
    }

    fn modified(&self, zone: ZipTimeZone) -> Option<i64> {
        if let Some(field @ [_, _, _, _, _, ..]) = self.field(UNIX_TIME_FIELD) {
            return Some(number::<4>(field, 1) as i64);
        }
        // Windows counts tenths of microseconds since 1601.
        const WINDOWS_TIME_FIELD: u16 = 0x000a;
        const SECONDS_BEFORE_1970: i64 = 11_644_473_600;
        let ticks = self.field(WINDOWS_TIME_FIELD).map_or(0, |field| number::<8>(field, 8));
        if ticks > 0 {
            return Some((ticks / 10_000_000) as i64 - SECONDS_BEFORE_1970);
        }
        let bits =
            |from: u32, count: u32| (number::<4>(&self.fixed, 12) >> from) & ((1 << count) - 1);
        let [month, day, hour, minute] =
            [bits(21, 4), bits(16, 5), bits(11, 5), bits(5, 6)].map(|part| part as i8);
        let time = jiff::civil::DateTime::new(
            1980 + bits(25, 7) as i16,
            month,
            day,
            hour,
            minute,
            2 * bits(0, 5) as i8,
            0,
        );
        static LOCAL_ZONE: LazyLock<TimeZone> = LazyLock::new(TimeZone::system);
        let timestamp = match zone {
            ZipTimeZone::Local => LOCAL_ZONE.to_timestamp(time.ok()?),
            #[cfg(feature = "cli")]
            ZipTimeZone::Utc => TimeZone::UTC.to_timestamp(time.ok()?),
        };
        Some(timestamp.ok()?.as_second())
    }
}

impl ZipFile {
    pub(in crate::formats) fn new(file: Seekable, has_stub: bool, reading: &Reading) -> Self {
        let reader = MemberReader {
            names: NameReader::for_zip(reading.charset),
            time_zone: reading.zip_time_zone,
            inflater: Decompress::new(false),
        };
        Self { file, has_stub, reader, limits: reading.limits }
    }
}

impl MemberReader {
    fn member(
        &mut self,
        file: &mut Seekable,
        entry: &ZipFileEntry,
        record: &IndexRecord,
        warn: Warn,
    ) -> Result<Member<Place>> {
        const KIND: u32 = 0o170_000;
        const DOS_FOLDER: u32 = 0x10;
        const UTF_8: u16 = 1 << 11;
        const UNICODE_PATH_FIELD: u16 = 0x7075;
        let place = Place {
            header_start: entry.header_start(),
            stored_size: entry.compressed_size(),
            size: entry.size(),
            crc: entry.crc32(),
            method: number::<2>(&record.fixed, 10) as u16,
            flags: number::<2>(&record.fixed, 8) as u16,
        };
        let has_modes = matches!(entry.system(), System::Unix | System::OsDarwin);
        let marks = NameMarks {
            is_utf_8: place.flags & UTF_8 != 0 || record.field(UNICODE_PATH_FIELD).is_some(),
            has_backslashes: !has_modes,
        };
        let name = self.names.name(entry.name_raw(), marks, warn)?;
        let mode = if has_modes { entry.external_attributes() >> 16 } else { 0 };
        let is_dos_folder = entry.external_attributes() & DOS_FOLDER != 0 && place.size == 0;
        let attributes = Attributes::new(mode, record.modified(self.time_zone));
        let what = match mode & KIND {
            kind if kind == 0o040_000 || kind == 0 && is_dos_folder || name.ends_with('/') => {
                What::Folder(attributes)
            }
            0o120_000 => What::SymbolicLink(
                self.link_target(file, &place, marks).map_err(|fault| fault.in_entry(&name))?,
            ),
            0o020_000 | 0o060_000 | 0o140_000 => What::Oddity(Oddity::Special),
            // What zip reads from its standard input has a pipe's mode, and bytes.
            0o010_000 if place.size == 0 => What::Oddity(Oddity::Special),
            _ => What::File(
                FileHead { size: place.size, existing: Existing::Keep, attributes },
                place,
            ),
        };
        Member::new(&name, what, record.field(MARK_FIELD) == Some(&REPLACE_MARK))
    }

    fn link_target(
        &mut self,
        file: &mut Seekable,
        place: &Place,
        marks: NameMarks,
    ) -> Result<String> {
        let mut target = Vec::new();
        let Stored { bytes, offset, crc } = member::open(file, &mut self.inflater, place)?;
        bytes
            .take(MAX_PATH as u64)
            .read_to_end(&mut target)
            .map_err(|error| explain(error, Layer::Zip, offset))?;
        if crc != Some(crc32fast::hash(&target)) {
            return Err(Error::damaged(Layer::Zip, offset, "a link fails its checksum (CRC-32)"));
        }
        self.names.text(&target, marks)
    }
}

impl Container for ZipFile {
    type Place = Place;
    const LAYER: Layer = Layer::Zip;

    fn scan(&mut self, metadata: &mut Metadata, warn: Warn, add: Add<Place>) -> Result<()> {
        /// A zip that was once split begins with a mark of this length.
        const SPANNING_MARK: u64 = 4;
        let no_index = no_index(&self.file);
        let refusal = |error| match error {
            ZipError::Io(error) if error.raw_os_error().is_some() => Error::os("read it", error),
            ZipError::UnsupportedArchive(_) => member::unsupported("is one of several parts"),
            _ => no_index.clone(),
        };
        let mut index = ZipIterable::try_new(&mut self.file, Config::default()).map_err(refusal)?;
        self.limits.check_entries(index.len() as u64)?;
        let entries = index.files().map_err(refusal)?;
        let mut end = None;
        while let Some(entry) = entries.next() {
            let (entry, file) = (entry.map_err(refusal)?, &mut **entries.reader_mut());
            let record = IndexRecord::read(file, entry.central_header_start())?;
            if end.is_none() {
                let start = record
                    .stated_start()
                    .map_or(0, |stated| entry.header_start().saturating_sub(stated));
                let is_inner = if self.has_stub {
                    is_member_of_other(file, start)?
                } else {
                    start > SPANNING_MARK
                };
                if is_inner {
                    return Err(no_index);
                }
            }
            end = Some(record.end);
            add(self.reader.member(file, &entry, &record, warn)?)?;
        }
        // With no entries, the end record is all that there may be.
        if end.is_none() && self.file.bytes_at(0, 4)? != b"PK\x05\x06" {
            return Err(no_index);
        }
        *metadata = Metadata::from_comment(&comment_after(&mut self.file, end.unwrap_or(0))?)?;
        Ok(())
    }

    fn open(&mut self, place: &Place) -> Result<Stored<impl Read>> {
        member::open(&mut self.file, &mut self.reader.inflater, place)
    }
}
