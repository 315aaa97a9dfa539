//! Any bytes as the journal of a run that was cut off.
#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| plt_archive::fuzzing::journal(input));
