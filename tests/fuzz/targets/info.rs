//! Any bytes as an info file.
#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| plt_archive::fuzzing::info(input));
