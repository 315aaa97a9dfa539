//! Fuzzes the S-expression parser through the archive header. An accepted header must round-trip
//! through `Writer`.
#![no_main]

use plt_archive::{Header, Writer};
use plt_archive_fuzz::read_archive;

libfuzzer_sys::fuzz_target!(|text: &[u8]| {
    let Some(parsed) = read_archive(&[b"PLT\n", text].concat()[..]) else { return };
    for header in [Header::new(parsed.header.config()), parsed.header] {
        let archive = Writer::new(Vec::new(), &header).unwrap().finish().unwrap();
        assert_eq!(read_archive(&archive[..]).unwrap().header, header);
    }
});
