//! Any text as a header: what it says survives being written and read again.
#![no_main]

use plt_archive::{Header, Writer};
use plt_archive_fuzz::read;

libfuzzer_sys::fuzz_target!(|text: &[u8]| {
    let Some(outcome) = read(&[b"PLT\n", text].concat()[..]) else { return };
    for header in [Header::new(outcome.header.config()), outcome.header] {
        let archive = Writer::new(Vec::new(), &header).unwrap().finish().unwrap();
        assert_eq!(read(&archive[..]).unwrap().header, header);
    }
});
