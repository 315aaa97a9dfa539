//! Fuzzes the receipt parser. An accepted receipt must round-trip, and must contain only paths
//! inside the prefix.
#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    plt_archive::fuzzing::receipt(input);
});
