//! Fuzzes the encoding layers. Reading one byte at a time must produce the same result as reading
//! the input all at once.
#![no_main]

use plt_archive_fuzz::{OneByteReader, read_archive};

libfuzzer_sys::fuzz_target!(|input: &[u8]| assert_eq!(
    read_archive(input),
    read_archive(OneByteReader(input))
));
