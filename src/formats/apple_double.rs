//! Recognises the AppleDouble files in which macOS stores the attributes of other files.
//!
//! Such a file is called `._NAME`. It lies beside `NAME`, or in a zip under `__MACOSX`.

use std::io::Read;

use crate::base::path::file_name;

pub(crate) fn has_apple_double_name(path: &str) -> bool {
    file_name(path).starts_with("._")
}

/// Whether the file at `path` is an AppleDouble file. `open` is called only if the name fits.
/// The name alone proves nothing, because Racket loads a module of any name.
pub(crate) fn is_apple_double<R: Read>(path: &str, open: impl FnOnce() -> Option<R>) -> bool {
    const MAGIC: [u8; 4] = [0, 5, 0x16, 7];
    let mut first_bytes = [0; 4];
    has_apple_double_name(path)
        && open().is_some_and(|mut file| file.read_exact(&mut first_bytes).is_ok())
        && first_bytes == MAGIC
}
