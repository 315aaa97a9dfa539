//! Helpers that the fuzz targets share for reading a complete archive.

use std::io::Read;

use plt_archive::{Entry, Header, Limits, Reader};

#[derive(Debug, PartialEq)]
pub struct ParsedArchive {
    pub header: Header,
    pub entries: Vec<(Entry, Vec<u8>)>,
}

/// Reads a complete archive, or returns `None` if the input is rejected.
///
/// Panics if an error message contains a control character, or if an entry's body does not have its
/// declared size.
pub fn read_archive(input: impl Read + Send) -> Option<ParsedArchive> {
    try_read_archive(input)
        .inspect_err(|error| assert!(!error.to_string().contains(char::is_control)))
        .ok()
}

fn try_read_archive(input: impl Read + Send) -> plt_archive::Result<ParsedArchive> {
    let mut limits = Limits::default();
    limits.max_size = 2 << 20;
    let mut reader = Reader::with_limits(input, limits)?;
    let mut entries = Vec::new();
    while let Some(entry) = reader.next_entry()? {
        let mut body = Vec::new();
        reader.read_to_end(&mut body)?;
        assert_eq!(body.len() as u64, entry.size());
        entries.push((entry, body));
    }
    Ok(ParsedArchive { header: reader.header().clone(), entries })
}

/// A reader that returns at most one byte for each call to `read`.
pub struct OneByteReader<'a>(pub &'a [u8]);

impl Read for OneByteReader<'_> {
    fn read(&mut self, out: &mut [u8]) -> std::io::Result<usize> {
        self.0.by_ref().take(1).read(out)
    }
}
