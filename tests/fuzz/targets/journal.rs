//! Fuzzes recovery from the journal of an interrupted transaction. Recovery must not change
//! anything outside the prefix.
#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| plt_archive::fuzzing::journal(input));
