//! Fuzzes the parsing and evaluation of info files.
#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| plt_archive::fuzzing::info(input));
