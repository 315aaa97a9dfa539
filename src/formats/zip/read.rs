//! Implements [`Container`] for zip archives. It converts each central directory record to a
//! member, following the Unix, macOS and Windows conventions for names, modes and times.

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
    /// `true` if other data precedes the zip, as in a self-extracting archive.
    has_stub: bool,
    reader: ZipMemberReader,
    limits: Limits,
}

/// The state for reading members. It is separate from the file so that both can be borrowed at
/// once.
struct ZipMemberReader {
    name_decoder: NameDecoder,
    time_zone: ZipTimeZone,
    inflater: Decompress,
}

/// A raw central directory record, for the fields that the `zip` crate does not expose.
struct CentralDirectoryRecord {
    fixed_fields: Vec<u8>,
    extra_fields: Vec<u8>,
    end_offset: u64,
}

impl CentralDirectoryRecord {
    fn read(file: &mut SeekableInput, start: u64) -> Result<Self> {
        let fixed_fields = file.read_bytes_at(start, 46)?;
        let extra_fields = file.read_bytes_at(
            file.position() + read_le::<2>(&fixed_fields, 28),
            read_le::<2>(&fixed_fields, 30),
        )?;
        Ok(Self {
            end_offset: file.position() + read_le::<2>(&fixed_fields, 32),
            fixed_fields,
            extra_fields,
        })
    }

    /// Returns the data of the first extra field that has this ID.
    fn extra_field(&self, id: u16) -> Option<&[u8]> {
        let mut remaining = &self.extra_fields[..];
        loop {
            let (data, after) =
                remaining.get(4..)?.split_at_checked(read_le::<2>(remaining, 2) as usize)?;
            if read_le::<2>(remaining, 0) == u64::from(id) {
                return Some(data);
            }
            remaining = after;
        }
    }

    /// Returns the local header offset as stored, without adjusting for a stub. Returns `None` if
    /// the offset is in the zip64 field.
    fn declared_header_offset(&self) -> Option<u64> {
        Some(read_le::<4>(&self.fixed_fields, 42)).filter(|&start| start < u32::MAX.into())
    }

    /// Returns the modification time in seconds since the Unix epoch, or `None` if it is invalid.
    /// The Unix extra field is preferred, then the NTFS extra field, then the DOS time in `zone`.
    fn modified(&self, zone: ZipTimeZone) -> Option<i64> {
        if let Some(field @ [_, _, _, _, _, ..]) = self.extra_field(UNIX_TIME_FIELD_ID) {
            return Some(read_le::<4>(field, 1) as i64);
        }
        // NTFS times count 100-nanosecond intervals since 1601.
        const NTFS_TIME_FIELD_ID: u16 = 0x000a;
        const NTFS_EPOCH_OFFSET_SECONDS: i64 = 11_644_473_600;
        let ticks = self.extra_field(NTFS_TIME_FIELD_ID).map_or(0, |field| read_le::<8>(field, 8));
        if ticks > 0 {
            return Some((ticks / 10_000_000) as i64 - NTFS_EPOCH_OFFSET_SECONDS);
        }
        let bits = |shift: u32, width: u32| {
            (read_le::<4>(&self.fixed_fields, 12) >> shift) & ((1 << width) - 1)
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
        options: &ReadOptions,
    ) -> Self {
        let reader = ZipMemberReader {
            name_decoder: NameDecoder::for_zip(options.charset),
            time_zone: options.zip_time_zone,
            inflater: Decompress::new(false),
        };
        Self { file, has_stub, reader, limits: options.limits }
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
        let location = ZipDataLocation {
            header_start: entry.header_start(),
            compressed_size: entry.compressed_size(),
            size: entry.size(),
            crc: entry.crc32(),
            method: read_le::<2>(&record.fixed_fields, 10) as u16,
            flags: read_le::<2>(&record.fixed_fields, 8) as u16,
        };
        let has_unix_mode = matches!(entry.system(), System::Unix | System::OsDarwin);
        let flags = NameFlags {
            is_utf8: location.flags & FLAG_UTF8 != 0
                || record.extra_field(UNICODE_PATH_FIELD_ID).is_some(),
            uses_backslash_separator: !has_unix_mode,
        };
        let name = self.name_decoder.decode_member_name(entry.name_raw(), flags, warn)?;
        let mode = if has_unix_mode { entry.external_attributes() >> 16 } else { 0 };
        let is_dos_dir =
            entry.external_attributes() & DOS_DIRECTORY_ATTRIBUTE != 0 && location.size == 0;
        let attributes = Attributes::new(mode, record.modified(self.time_zone));
        let kind = match mode & FILE_TYPE_MASK {
            file_type
                if file_type == 0o040_000
                    || file_type == 0 && is_dos_dir
                    || name.ends_with('/') =>
            {
                MemberKind::Dir(attributes)
            }
            0o120_000 => MemberKind::Symlink(
                self.read_link_target(file, &location, flags)
                    .map_err(|error| error.with_entry(&name))?,
            ),
            0o020_000 | 0o060_000 | 0o140_000 => {
                MemberKind::Unsupported(UnsupportedKind::SpecialFile)
            }
            // A FIFO. If it has data, it is a file that `zip` read from standard input.
            0o010_000 if location.size == 0 => {
                MemberKind::Unsupported(UnsupportedKind::SpecialFile)
            }
            _ => MemberKind::File(
                FileMetadata { size: location.size, existing: Existing::Keep, attributes },
                location,
            ),
        };
        // plt's own extra field marks a member that was a `file-replace` entry in a `.plt`.
        ContainerMember::new(
            &name,
            kind,
            record.extra_field(PLT_FIELD_ID) == Some(&REPLACE_FLAG_DATA),
        )
    }

    fn read_link_target(
        &mut self,
        file: &mut SeekableInput,
        location: &ZipDataLocation,
        flags: NameFlags,
    ) -> Result<String> {
        let mut target = Vec::new();
        let MemberData { reader, offset, crc } =
            decompress::open_member(file, &mut self.inflater, location)?;
        reader
            .take(MAX_PATH as u64)
            .read_to_end(&mut target)
            .map_err(|error| map_decoder_error(error, Layer::Zip, offset))?;
        if crc != Some(crc32fast::hash(&target)) {
            return Err(Error::corrupt(
                Layer::Zip,
                offset,
                "checksum (CRC-32) mismatch in a symlink",
            ));
        }
        self.name_decoder.decode(&target, flags)
    }
}

impl Container for ZipFile {
    type DataLocation = ZipDataLocation;
    const LAYER: Layer = Layer::Zip;

    fn scan_members(
        &mut self,
        metadata: &mut CommentMetadata,
        warn: WarningHandler,
        on_member: MemberCallback<ZipDataLocation>,
    ) -> Result<()> {
        /// The length of the marker at the start of a zip that was written in split mode.
        const SPANNING_MARKER_LENGTH: u64 = 4;
        let missing_directory_error = missing_central_directory_error(&self.file);
        let map_zip_error = |error| match error {
            ZipError::Io(error) if error.raw_os_error().is_some() => {
                Error::os("read the input", error)
            }
            ZipError::UnsupportedArchive(_) => {
                decompress::unsupported_error("is split into multiple parts")
            }
            _ => missing_directory_error.clone(),
        };
        let mut central_directory =
            ZipIterable::try_new(&mut self.file, Config::default()).map_err(map_zip_error)?;
        self.limits.check_entries(central_directory.len() as u64)?;
        let entries = central_directory.files().map_err(map_zip_error)?;
        let mut last_record_end = None;
        while let Some(entry) = entries.next() {
            let (entry, file) = (entry.map_err(map_zip_error)?, &mut **entries.reader_mut());
            let record = CentralDirectoryRecord::read(file, entry.central_header_start())?;
            // At the first record, check that this central directory belongs to the input itself,
            // and not to another zip that is stored inside it or appended to it.
            if last_record_end.is_none() {
                let zip_start = record
                    .declared_header_offset()
                    .map_or(0, |declared| entry.header_start().saturating_sub(declared));
                let is_nested = if self.has_stub {
                    is_nested_in_zip(file, zip_start)?
                } else {
                    zip_start > SPANNING_MARKER_LENGTH
                };
                if is_nested {
                    return Err(missing_directory_error);
                }
            }
            last_record_end = Some(record.end_offset);
            on_member(self.reader.read_member(file, &entry, &record, warn)?)?;
        }
        // A zip with no members must begin with its end record.
        if last_record_end.is_none() && self.file.read_bytes_at(0, 4)? != b"PK\x05\x06" {
            return Err(missing_directory_error);
        }
        *metadata = CommentMetadata::from_comment(&read_archive_comment(
            &mut self.file,
            last_record_end.unwrap_or(0),
        )?)?;
        Ok(())
    }

    fn open_member(&mut self, location: &ZipDataLocation) -> Result<MemberData<impl Read>> {
        decompress::open_member(&mut self.file, &mut self.reader.inflater, location)
    }
}
