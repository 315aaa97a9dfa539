//! Any bytes as a zip, or any other archive.
#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| plt_archive::fuzzing::archive(input));
