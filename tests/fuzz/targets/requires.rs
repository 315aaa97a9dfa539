//! Fuzzes the scanner that finds the imports of a Racket source file.
#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| plt_archive::fuzzing::requires(input));
