//! Fuzzes the zip reader. The format is detected from the input, so other readers are also
//! exercised.
#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| plt_archive::fuzzing::archive(input));
