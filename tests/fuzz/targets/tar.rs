//! Fuzzes the tar reader. Header checksums are corrected first, so that mutated headers reach the
//! parser.
#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| plt_archive::fuzzing::tar(input));
