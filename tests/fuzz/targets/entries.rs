//! Any text as entries: a path called safe is safe, and safe entries survive being written.
#![no_main]

use std::path::{Component, Path};

use plt_archive::Writer;
use plt_archive_fuzz::read;

libfuzzer_sys::fuzz_target!(|text: &[u8]| {
    let Some(mut outcome) = read(&[b"PLT\n()\n()\n", text].concat()[..]) else { return };
    outcome.entries.retain(|(entry, _)| entry.safe_path().is_ok());
    let mut writer = Writer::new(Vec::new(), &outcome.header).unwrap();
    for (entry, body) in &outcome.entries {
        let path = entry.path();
        assert!(Path::new(path).components().all(|name| matches!(name, Component::Normal(_))));
        if entry.is_dir() {
            writer.add_dir(path).unwrap();
        } else {
            writer.add_file(path, entry.existing(), entry.size(), &body[..]).unwrap();
        }
    }
    assert_eq!(read(&writer.finish().unwrap()[..]), Some(outcome));
});
