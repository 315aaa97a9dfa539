//! Recognizes AppleDouble files, in which macOS stores the attributes of other files.
//!
//! The AppleDouble file for `NAME` is called `._NAME`. It is located next to `NAME` or, in a zip,
//! under `__MACOSX`. These files are skipped when searching a directory for archives, and when
//! reading a tar or zip that has no `.plt` metadata (see [`super::comment_metadata`]).

use std::io::Read;

use crate::base::path::file_name;

/// Returns `true` if the last component of `path` begins with `._`.
pub(crate) fn has_apple_double_name(path: &str) -> bool {
    file_name(path).starts_with("._")
}

/// Returns `true` if the file at `path` has the name and the magic number of an AppleDouble file.
///
/// The name alone is not enough, because a Racket module can have any name. `open` is called only
/// if the name matches.
pub(crate) fn is_apple_double<R: Read>(path: &str, open: impl FnOnce() -> Option<R>) -> bool {
    const MAGIC: [u8; 4] = [0, 5, 0x16, 7];
    let mut first_bytes = [0; 4];
    has_apple_double_name(path)
        && open().is_some_and(|mut file| file.read_exact(&mut first_bytes).is_ok())
        && first_bytes == MAGIC
}
