//! Serializes headers and end records for the zip writer, as specified in PKWARE's APPNOTE, section
//! 4.3.

use super::{LOCAL_HEADER_SIGNATURE, PLT_FIELD_ID, REPLACE_FLAG_DATA, UNIX_TIME_FIELD_ID};
use crate::formats::sink::MemberAttributes;

/// In a 32-bit or 16-bit field, the maximum value means that the real value is in a zip64 field.
const ZIP64_SENTINEL_32: u64 = u32::MAX as u64;
const ZIP64_SENTINEL_16: u64 = u16::MAX as u64;
const VERSION_DEFLATE: u16 = 20;
const VERSION_ZIP64: u16 = 45;
const MADE_ON_UNIX: u16 = 3 << 8;

/// A builder for records of little-endian fields. A value that is too large for its field is
/// written as the zip64 sentinel.
#[derive(Default)]
struct RecordBuilder(Vec<u8>);

impl RecordBuilder {
    fn bytes(mut self, bytes: &[u8]) -> Self {
        self.0.extend_from_slice(bytes);
        self
    }

    fn u16(self, value: impl Into<u64>) -> Self {
        self.bytes(&(value.into().min(ZIP64_SENTINEL_16) as u16).to_le_bytes())
    }

    fn u32(self, value: impl Into<u64>) -> Self {
        self.bytes(&(value.into().min(ZIP64_SENTINEL_32) as u32).to_le_bytes())
    }

    fn u64(self, value: u64) -> Self {
        self.bytes(&value.to_le_bytes())
    }

    /// Appends an extra field, unless `data` is empty.
    fn extra_field(self, id: u16, data: Self) -> Self {
        if data.0.is_empty() { self } else { self.u16(id).u16(data.0.len() as u64).bytes(&data.0) }
    }
}

/// Converts a Unix time to a DOS date and time. DOS times have no time zone, so this uses UTC.
/// Times before 1980, the DOS epoch, are clamped.
fn to_dos_time(seconds: u32) -> u32 {
    const DOS_EPOCH: u32 = 315_532_800;
    let timestamp = jiff::Timestamp::from_second(seconds.max(DOS_EPOCH).into()).unwrap_or_default();
    let utc = jiff::tz::Offset::UTC.to_datetime(timestamp);
    let date = (utc.year() as u32 - 1980) << 9 | (utc.month() as u32) << 5 | utc.day() as u32;
    let time = (utc.hour() as u32) << 11 | (utc.minute() as u32) << 5 | (utc.second() as u32 / 2);
    date << 16 | time
}

/// The header values of a member that is being written.
#[derive(Default)]
pub(super) struct ZipMember {
    /// The member's path, with a trailing slash if it is a directory.
    pub name: Box<str>,
    pub size: u64,
    pub compressed_size: u64,
    /// The offset of the member's local header.
    pub offset: u64,
    pub crc: u32,
    pub is_deflated: bool,
    /// `true` if the sizes and the checksum are written after the data instead of in the local
    /// header.
    pub has_data_descriptor: bool,
    /// `true` if the member gets plt's extra field for the replace flag. In a `.plt`, that flag
    /// lets Racket's installer overwrite an existing file.
    pub replace: bool,
    pub attributes: MemberAttributes,
}

impl ZipMember {
    /// Returns `true` if the sizes need zip64 fields. This must be decided before compression, so
    /// it leaves a margin for data that deflate makes larger.
    fn needs_zip64_sizes(&self) -> bool {
        self.size.saturating_add(self.size / 8) >= ZIP64_SENTINEL_32
    }

    fn version_needed(&self) -> u16 {
        if self.needs_zip64_sizes() || self.offset >= ZIP64_SENTINEL_32 {
            VERSION_ZIP64
        } else {
            VERSION_DEFLATE
        }
    }

    /// Returns the two parts that local and central headers share: the fixed-size fields, and the
    /// name followed by the extra fields. `sizes` is `[size, compressed_size]`.
    fn common_header_fields(
        &self,
        crc: u32,
        sizes: [u64; 2],
        zip64: RecordBuilder,
    ) -> [Vec<u8>; 2] {
        const FLAG_DATA_DESCRIPTOR: u16 = 1 << 3;
        const FLAG_UTF8: u16 = 1 << 11;

        let flags = u16::from(self.has_data_descriptor) * FLAG_DATA_DESCRIPTOR
            + u16::from(!self.name.is_ascii()) * FLAG_UTF8;
        let [size, compressed_size] =
            if self.needs_zip64_sizes() { [ZIP64_SENTINEL_32; 2] } else { sizes };
        let replace_flag: &[u8] = if self.replace { &REPLACE_FLAG_DATA } else { &[] };
        let extra = RecordBuilder::default()
            .extra_field(1, zip64)
            .extra_field(
                UNIX_TIME_FIELD_ID,
                RecordBuilder::default().bytes(&[1]).u32(self.attributes.modified),
            )
            .extra_field(PLT_FIELD_ID, RecordBuilder::default().bytes(replace_flag));
        let method: u16 = if self.is_deflated { 8 } else { 0 };
        let fixed = RecordBuilder::default()
            .u16(self.version_needed())
            .u16(flags)
            .u16(method)
            .u32(to_dos_time(self.attributes.modified))
            .u32(crc);
        let fixed = fixed
            .u32(compressed_size)
            .u32(size)
            .u16(self.name.len() as u64)
            .u16(extra.0.len() as u64);
        [fixed.0, [self.name.as_bytes(), &extra.0].concat()]
    }

    fn zip64_sizes(&self, [size, compressed_size]: [u64; 2]) -> RecordBuilder {
        if self.needs_zip64_sizes() {
            RecordBuilder::default().u64(size).u64(compressed_size)
        } else {
            RecordBuilder::default()
        }
    }

    pub fn local_header(&self) -> Vec<u8> {
        let (crc, sizes) = if self.has_data_descriptor {
            (0, [0; 2])
        } else {
            (self.crc, [self.size, self.compressed_size])
        };
        let [fixed, name_and_extra] =
            self.common_header_fields(crc, sizes, self.zip64_sizes(sizes));
        [LOCAL_HEADER_SIGNATURE, &fixed, &name_and_extra].concat()
    }

    pub fn data_descriptor(&self) -> Vec<u8> {
        let record = RecordBuilder::default().bytes(b"PK\x07\x08").u32(self.crc);
        if self.needs_zip64_sizes() {
            record.u64(self.compressed_size).u64(self.size).0
        } else {
            record.u32(self.compressed_size).u32(self.size).0
        }
    }

    pub fn central_header(&self) -> Vec<u8> {
        const DOS_DIRECTORY_ATTRIBUTE: u32 = 0x10;
        let sizes = [self.size, self.compressed_size];
        let zip64 = self.zip64_sizes(sizes);
        let zip64 = if self.offset >= ZIP64_SENTINEL_32 { zip64.u64(self.offset) } else { zip64 };
        let [fixed, name_and_extra] = self.common_header_fields(self.crc, sizes, zip64);
        let attributes = if self.name.ends_with('/') {
            (0o040_000 | self.attributes.mode) << 16 | DOS_DIRECTORY_ATTRIBUTE
        } else {
            (0o100_000 | self.attributes.mode) << 16
        };
        let record = RecordBuilder::default()
            .bytes(b"PK\x01\x02")
            .u16(MADE_ON_UNIX | self.version_needed())
            .bytes(&fixed);
        // The comment length, disk number and internal attributes are all zero.
        record.bytes(&[0; 6]).u32(attributes).u32(self.offset).bytes(&name_and_extra).0
    }
}

/// Returns the end records for a central directory of `count` headers at the offsets `start..end`.
/// The zip64 records are included only if they are needed.
pub(super) fn end_of_central_directory(count: u64, start: u64, end: u64, comment: &str) -> Vec<u8> {
    let length = end - start;
    let mut records = RecordBuilder::default();
    if count >= ZIP64_SENTINEL_16 || start >= ZIP64_SENTINEL_32 || length >= ZIP64_SENTINEL_32 {
        const ZIP64_END_RECORD_SIZE: u64 = 44;
        records = records
            .bytes(b"PK\x06\x06")
            .u64(ZIP64_END_RECORD_SIZE)
            .u16(MADE_ON_UNIX | VERSION_ZIP64)
            .u16(VERSION_ZIP64);
        records = records.bytes(&[0; 8]).u64(count).u64(count).u64(length).u64(start);
        records = records.bytes(b"PK\x06\x07").u32(0u32).u64(end).u32(1u32);
    }
    records =
        records.bytes(b"PK\x05\x06").bytes(&[0; 4]).u16(count).u16(count).u32(length).u32(start);
    records.u16(comment.len() as u64).bytes(comment.as_bytes()).0
}

#[cfg(test)]
mod tests {
    use std::io::Cursor;

    use super::*;

    #[test]
    fn sizes_and_offsets_over_32_bits_use_zip64() {
        let member = ZipMember {
            name: "big".into(),
            size: 5 << 30,
            compressed_size: 9,
            is_deflated: true,
            ..ZipMember::default()
        };

        let mut bytes = [member.local_header(), vec![0; 9]].concat();
        let start = bytes.len() as u64;
        bytes.extend(member.central_header());
        bytes.extend(end_of_central_directory(1, start, bytes.len() as u64, ""));
        let archive = zip::ZipArchive::new(Cursor::new(bytes)).unwrap();
        let entry = archive.by_index_data(0).unwrap();
        assert_eq!((entry.size(), entry.compressed_size()), (5 << 30, 9));

        let header = ZipMember { name: "far".into(), offset: 6 << 30, ..ZipMember::default() }
            .central_header();
        assert_eq!(header[42..46], [0xff; 4]);
        assert_eq!(header[49..61], [&[1, 0, 8, 0][..], &(6u64 << 30).to_le_bytes()].concat());
    }
}
