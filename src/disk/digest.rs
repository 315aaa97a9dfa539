//! SHA-256 digests, which `diff`, `info` and install receipts use to compare file contents.

use std::io::BufRead;

use serde::{Deserialize, Serialize};
use sha2::{Digest as _, Sha256};

use crate::base::entry::for_each_chunk;
use crate::base::error::Result;

/// A SHA-256 digest. It is serialized as 64 hexadecimal digits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub(crate) struct Digest([u8; 32]);

impl Digest {
    /// Hashes `body` to its end, and also passes each chunk to `on_chunk`.
    pub fn from_reader(
        body: &mut dyn BufRead,
        mut on_chunk: impl FnMut(&[u8]) -> Result<()>,
    ) -> Result<Self> {
        let mut hasher = Sha256::new();
        for_each_chunk(body, |chunk| {
            hasher.update(chunk);
            on_chunk(chunk)
        })?;
        Ok(hasher.into())
    }

    /// Combines the digests of many files into one, by hashing the lines that `sha256sum -z` would
    /// print for them. `files` must be sorted by path.
    pub fn from_listing<'a>(files: impl Iterator<Item = (&'a str, Digest)>) -> Self {
        let mut hasher = Sha256::new();
        for (path, digest) in files {
            hasher.update(format!("{}  {path}\0", String::from(digest)));
        }
        hasher.into()
    }

    /// Hashes `bytes`.
    pub fn from_bytes(bytes: &[u8]) -> Self {
        Sha256::new_with_prefix(bytes).into()
    }
}

impl From<Sha256> for Digest {
    fn from(hasher: Sha256) -> Self {
        Self(hasher.finalize().into())
    }
}

impl From<Digest> for String {
    fn from(digest: Digest) -> Self {
        let nibbles = digest.0.into_iter().flat_map(|byte| [byte >> 4, byte & 0xf]);
        nibbles.filter_map(|nibble| char::from_digit(nibble.into(), 16)).collect()
    }
}

impl TryFrom<String> for Digest {
    type Error = &'static str;

    fn try_from(hex: String) -> std::result::Result<Self, Self::Error> {
        let nibbles: Option<Vec<u32>> = hex.chars().map(|digit| digit.to_digit(16)).collect();
        let nibbles =
            nibbles.filter(|nibbles| nibbles.len() == 64).ok_or("not a SHA-256 digest")?;
        Ok(Self(std::array::from_fn(|index| {
            (nibbles[2 * index] << 4 | nibbles[2 * index + 1]) as u8
        })))
    }
}
