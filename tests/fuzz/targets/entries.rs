//! Fuzzes the `.plt` entry parser. A path that is accepted as safe must have only normal
//! components, and safe entries must round-trip through `Writer`.
#![no_main]

use std::path::{Component, Path};

use plt_archive::Writer;
use plt_archive_fuzz::read_archive;

libfuzzer_sys::fuzz_target!(|text: &[u8]| {
    let Some(mut parsed) = read_archive(&[b"PLT\n()\n()\n", text].concat()[..]) else { return };
    parsed.entries.retain(|(entry, _)| entry.safe_path().is_ok());
    let mut writer = Writer::new(Vec::new(), &parsed.header).unwrap();
    for (entry, body) in &parsed.entries {
        let path = entry.path();
        assert!(Path::new(path).components().all(|name| matches!(name, Component::Normal(_))));
        if entry.is_dir() {
            writer.add_dir(path).unwrap();
        } else {
            writer.add_file(path, entry.existing(), entry.size(), &body[..]).unwrap();
        }
    }
    assert_eq!(read_archive(&writer.finish().unwrap()[..]), Some(parsed));
});
