//! Reads the index of a zip, as Unix, macOS and Windows write it.

use std::io::Read;
use std::sync::LazyLock;

use flate2::Decompress;
use jiff::tz::TimeZone;
use zip::System;
use zip::read::{Config, ZipFileEntry};
use zip::result::ZipError;
use zip::unstable::read::ZipIterable;

use super::decompress::{self, ZipDataLocation};
use super::locate::{is_nested_in_zip, missing_central_directory_error, read_archive_comment};
use super::{PLT_FIELD_ID, REPLACE_FLAG_DATA, UNIX_TIME_FIELD_ID, read_le};
use crate::base::entry::{Attributes, Existing, FileMetadata, UnsupportedKind};
use crate::base::error::{Error, Result};
use crate::base::layer_kind::Layer;
use crate::base::limits::{Limits, MAX_PATH};
use crate::base::warning::WarningHandler;
use crate::disk::SeekableInput;
use crate::formats::charset::{NameDecoder, NameFlags};
use crate::formats::comment_metadata::CommentMetadata;
use crate::formats::container::{Container, MemberCallback, MemberData};
use crate::formats::member_table::{ContainerMember, MemberKind};
use crate::formats::read_options::{ReadOptions, ZipTimeZone};
use crate::layers::xz_bzip2_zstd::map_decoder_error;

pub(in crate::formats) struct ZipFile {
    file: SeekableInput,
    /// Whether the file begins as something other than a zip.
    has_stub: bool,
    reader: ZipMemberReader,
    limits: Limits,
}

struct ZipMemberReader {
    name_decoder: NameDecoder,
    time_zone: ZipTimeZone,
    inflater: Decompress,
}

/// An entry of the index as stored, for the fields that the crate does not show.
struct CentralDirectoryRecord {
    fixed_fields: Vec<u8>,
    extra_fields: Vec<u8>,
    end_offset: u64,
}

impl CentralDirectoryRecord {
    fn read(file: &mut SeekableInput, start: u64) -> Result<Self> {
        let fixed = file.read_bytes_at(start, 46)?;
        let extra = file
            .read_bytes_at(file.position() + read_le::<2>(&fixed, 28), read_le::<2>(&fixed, 30))?;
        Ok(Self {
            end_offset: file.position() + read_le::<2>(&fixed, 32),
            fixed_fields: fixed,
            extra_fields: extra,
        })
    }

    fn extra_field(&self, wanted: u16) -> Option<&[u8]> {
        let mut rest = &self.extra_fields[..];
        loop {
            let (data, after) = rest.get(4..)?.split_at_checked(read_le::<2>(rest, 2) as usize)?;
            if read_le::<2>(rest, 0) == u64::from(wanted) {
                return Some(data);
            }
            rest = after;
        }
    }

    /// Where the member is by the zip's own count, if that fits the old field.
    fn declared_header_offset(&self) -> Option<u64> {
        Some(read_le::<4>(&self.fixed_fields, 42)).filter(|&start| start < u32::MAX.into())
    }

    fn modified(&self, zone: ZipTimeZone) -> Option<i64> {
        if let Some(field @ [_, _, _, _, _, ..]) = self.extra_field(UNIX_TIME_FIELD_ID) {
            return Some(read_le::<4>(field, 1) as i64);
        }
        // Windows counts tenths of microseconds since 1601.
        const NTFS_TIME_FIELD_ID: u16 = 0x000a;
        const NTFS_EPOCH_OFFSET_SECONDS: i64 = 11_644_473_600;
        let ticks = self.extra_field(NTFS_TIME_FIELD_ID).map_or(0, |field| read_le::<8>(field, 8));
        if ticks > 0 {
            return Some((ticks / 10_000_000) as i64 - NTFS_EPOCH_OFFSET_SECONDS);
        }
        let bits = |from: u32, count: u32| {
            (read_le::<4>(&self.fixed_fields, 12) >> from) & ((1 << count) - 1)
        };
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
    pub(in crate::formats) fn new(
        file: SeekableInput,
        has_stub: bool,
        reading: &ReadOptions,
    ) -> Self {
        let reader = ZipMemberReader {
            name_decoder: NameDecoder::for_zip(reading.charset),
            time_zone: reading.zip_time_zone,
            inflater: Decompress::new(false),
        };
        Self { file, has_stub, reader, limits: reading.limits }
    }
}

impl ZipMemberReader {
    fn read_member(
        &mut self,
        file: &mut SeekableInput,
        entry: &ZipFileEntry,
        record: &CentralDirectoryRecord,
        warn: WarningHandler,
    ) -> Result<ContainerMember<ZipDataLocation>> {
        const FILE_TYPE_MASK: u32 = 0o170_000;
        const DOS_DIRECTORY_ATTRIBUTE: u32 = 0x10;
        const FLAG_UTF8: u16 = 1 << 11;
        const UNICODE_PATH_FIELD_ID: u16 = 0x7075;
        let place = ZipDataLocation {
            header_start: entry.header_start(),
            compressed_size: entry.compressed_size(),
            size: entry.size(),
            crc: entry.crc32(),
            method: read_le::<2>(&record.fixed_fields, 10) as u16,
            flags: read_le::<2>(&record.fixed_fields, 8) as u16,
        };
        let has_modes = matches!(entry.system(), System::Unix | System::OsDarwin);
        let marks = NameFlags {
            is_utf8: place.flags & FLAG_UTF8 != 0
                || record.extra_field(UNICODE_PATH_FIELD_ID).is_some(),
            uses_backslash_separator: !has_modes,
        };
        let name = self.name_decoder.decode_member_name(entry.name_raw(), marks, warn)?;
        let mode = if has_modes { entry.external_attributes() >> 16 } else { 0 };
        let is_dos_folder =
            entry.external_attributes() & DOS_DIRECTORY_ATTRIBUTE != 0 && place.size == 0;
        let attributes = Attributes::new(mode, record.modified(self.time_zone));
        let what = match mode & FILE_TYPE_MASK {
            kind if kind == 0o040_000 || kind == 0 && is_dos_folder || name.ends_with('/') => {
                MemberKind::Dir(attributes)
            }
            0o120_000 => MemberKind::Symlink(
                self.read_link_target(file, &place, marks)
                    .map_err(|fault| fault.with_entry(&name))?,
            ),
            0o020_000 | 0o060_000 | 0o140_000 => {
                MemberKind::Unsupported(UnsupportedKind::SpecialFile)
            }
            // What zip reads from its standard input has a pipe's mode, and bytes.
            0o010_000 if place.size == 0 => MemberKind::Unsupported(UnsupportedKind::SpecialFile),
            _ => MemberKind::File(
                FileMetadata { size: place.size, existing: Existing::Keep, attributes },
                place,
            ),
        };
        ContainerMember::new(
            &name,
            what,
            record.extra_field(PLT_FIELD_ID) == Some(&REPLACE_FLAG_DATA),
        )
    }

    fn read_link_target(
        &mut self,
        file: &mut SeekableInput,
        place: &ZipDataLocation,
        marks: NameFlags,
    ) -> Result<String> {
        let mut target = Vec::new();
        let MemberData { reader: bytes, offset, crc } =
            decompress::open_member(file, &mut self.inflater, place)?;
        bytes
            .take(MAX_PATH as u64)
            .read_to_end(&mut target)
            .map_err(|error| map_decoder_error(error, Layer::Zip, offset))?;
        if crc != Some(crc32fast::hash(&target)) {
            return Err(Error::corrupt(Layer::Zip, offset, "a link fails its checksum (CRC-32)"));
        }
        self.name_decoder.decode(&target, marks)
    }
}

impl Container for ZipFile {
    type DataLocation = ZipDataLocation;
    const LAYER: Layer = Layer::Zip;

    fn scan_members(
        &mut self,
        metadata: &mut CommentMetadata,
        warn: WarningHandler,
        add: MemberCallback<ZipDataLocation>,
    ) -> Result<()> {
        /// A zip that was once split begins with a mark of this length.
        const SPANNING_MARKER_LENGTH: u64 = 4;
        let no_index = missing_central_directory_error(&self.file);
        let refusal = |error| match error {
            ZipError::Io(error) if error.raw_os_error().is_some() => Error::os("read it", error),
            ZipError::UnsupportedArchive(_) => {
                decompress::unsupported_error("is one of several parts")
            }
            _ => no_index.clone(),
        };
        let mut index = ZipIterable::try_new(&mut self.file, Config::default()).map_err(refusal)?;
        self.limits.check_entries(index.len() as u64)?;
        let entries = index.files().map_err(refusal)?;
        let mut end = None;
        while let Some(entry) = entries.next() {
            let (entry, file) = (entry.map_err(refusal)?, &mut **entries.reader_mut());
            let record = CentralDirectoryRecord::read(file, entry.central_header_start())?;
            if end.is_none() {
                let start = record
                    .declared_header_offset()
                    .map_or(0, |stated| entry.header_start().saturating_sub(stated));
                let is_inner = if self.has_stub {
                    is_nested_in_zip(file, start)?
                } else {
                    start > SPANNING_MARKER_LENGTH
                };
                if is_inner {
                    return Err(no_index);
                }
            }
            end = Some(record.end_offset);
            add(self.reader.read_member(file, &entry, &record, warn)?)?;
        }
        // With no entries, the end record is all that there may be.
        if end.is_none() && self.file.read_bytes_at(0, 4)? != b"PK\x05\x06" {
            return Err(no_index);
        }
        *metadata = CommentMetadata::from_comment(&read_archive_comment(
            &mut self.file,
            end.unwrap_or(0),
        )?)?;
        Ok(())
    }

    fn open_member(&mut self, place: &ZipDataLocation) -> Result<MemberData<impl Read>> {
        decompress::open_member(&mut self.file, &mut self.reader.inflater, place)
    }
}
