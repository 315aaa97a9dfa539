//! Any bytes as a tar.
#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| plt_archive::fuzzing::tar(input));
