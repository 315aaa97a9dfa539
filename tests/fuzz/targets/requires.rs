//! Any bytes as a Racket source.
#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| plt_archive::fuzzing::requires(input));
