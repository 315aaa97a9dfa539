//! Any bytes as a receipt.
#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    plt_archive::fuzzing::receipt(input);
});
