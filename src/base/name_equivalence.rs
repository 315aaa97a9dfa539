//! Which names a file system takes for one.

use std::borrow::Cow;

use unicode_normalization::UnicodeNormalization;

/// What a file system overlooks when it compares two names.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct NameEquivalence {
    pub ignores_case: bool,
    /// Whether `é` as one character equals `e` with an accent after it.
    pub ignores_normalization: bool,
}

impl NameEquivalence {
    /// As on a Mac.
    pub const IGNORE_ALL: Self = Self { ignores_case: true, ignores_normalization: true };

    /// What two paths have in common if the file system takes them for one.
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
