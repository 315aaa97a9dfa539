//! Comparison of names on file systems that ignore case or Unicode normalization.
//!
//! Callers use this to find names that would collide. `disk::case_sensitivity` detects the rules of
//! an actual file system.

use std::borrow::Cow;

use unicode_normalization::UnicodeNormalization;

/// The differences that a file system ignores when it compares two names.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct NameEquivalence {
    pub ignores_case: bool,
    /// Whether a precomposed `é` equals `e` followed by a combining accent.
    pub ignores_normalization: bool,
}

impl NameEquivalence {
    /// Ignores both case and normalization, as macOS does by default.
    pub const IGNORE_ALL: Self = Self { ignores_case: true, ignores_normalization: true };

    /// Returns a key that is equal for two paths that differ only in the ignored ways.
    ///
    /// This approximates a real file system, using NFD and lowercasing. For example, `ß` and `ss`
    /// have different keys, although some file systems treat them as equal.
    pub fn comparison_key(self, path: &str) -> Cow<'_, str> {
        let mut key = Cow::Borrowed(path);
        if self.ignores_normalization && !path.is_ascii() {
            key = Cow::Owned(path.nfd().collect());
        }
        if self.ignores_case
            && key.bytes().any(|byte| !byte.is_ascii() || byte.is_ascii_uppercase())
        {
            key = Cow::Owned(key.to_lowercase());
        }
        key
    }
}
