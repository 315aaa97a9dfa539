//! Resource limits that protect against decompression bombs and other hostile input, and the errors
//! for exceeding them.
//!
//! The user can change the values in [`Limits`]. The `MAX_` constants are fixed.

use crate::base::error::{Error, ErrorKind, Result};

/// The maximum size of an info file, or of the config, unit or an entry header in a `.plt`. The
/// config and the unit are the two s-expressions that begin the payload.
pub(crate) const MAX_EXPRESSION_BYTES: u64 = 1 << 20;
/// The maximum nesting depth of an s-expression.
pub(crate) const MAX_NESTING: usize = 128;
/// The maximum length of an entry's path, in bytes.
pub(crate) const MAX_PATH: usize = 4096;
/// The maximum number of nested encoding layers.
pub(crate) const MAX_LAYERS: usize = 8;
/// The number of bytes of unrelated text after which the search for an archive gives up.
pub(crate) const MAX_PREAMBLE_BYTES: u64 = 64 << 20;
const DEFAULT_MAX_ENTRIES: u64 = 1_000_000;

/// The limit on the total length of all paths is this value times `max_entries`, and at least
/// 128 MB.
const PATH_BYTES_PER_ENTRY: u64 = 128;
/// The limit on symlink resolution steps is this value times `max_entries`, and at least 16
/// million.
const LINK_STEPS_PER_ENTRY: u64 = 16;

/// Limits on the unpacked size of an archive and on its number of entries. An archive that exceeds
/// them is rejected.
///
/// ```
/// let mut limits = plt_archive::Limits::default();
/// limits.max_size = 10 << 20;
/// assert_eq!(limits.max_entries, 1_000_000);
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Limits {
    /// The maximum unpacked size in bytes. The decompressed bytes of every layer count toward it.
    /// The default is 2 GiB.
    pub max_size: u64,
    /// The maximum number of files and directories. The default is 1,000,000.
    ///
    /// A larger value also raises the limits on the total length of all paths and on the work spent
    /// resolving links.
    pub max_entries: u64,
}

impl Default for Limits {
    fn default() -> Self {
        Self { max_size: 2 << 30, max_entries: DEFAULT_MAX_ENTRIES }
    }
}

impl Limits {
    pub(crate) fn check_size(&self, bytes: u64) -> Result<()> {
        if bytes <= self.max_size {
            return Ok(());
        }
        let unit = if self.max_size == 1 { "byte" } else { "bytes" };
        let message = format!("the unpacked size exceeds the limit of {} {unit}", self.max_size);
        Err(Error::new(ErrorKind::Limit, message)
            .with_hint("if you trust the archive, raise the limit with --max-size")
            .with_library_hint("if you trust the archive, raise `Limits::max_size`"))
    }

    /// Checks the total length of all paths, which bounds the memory of jobs that store every path.
    pub(crate) fn check_total_path_bytes(&self, bytes: u64) -> Result<()> {
        let limit = self.scaled_limit(PATH_BYTES_PER_ENTRY);
        if bytes <= limit {
            return Ok(());
        }
        Err(entry_limit_error(format!(
            "the total length of all paths exceeds the limit of {limit} bytes"
        )))
    }

    /// Checks the number of symlink resolution steps, which bounds the time spent on them.
    pub(crate) fn check_link_steps(&self, steps: u64) -> Result<()> {
        let limit = self.scaled_limit(LINK_STEPS_PER_ENTRY);
        if steps <= limit {
            return Ok(());
        }
        Err(entry_limit_error(format!("resolving links exceeds the limit of {limit} steps")))
    }

    /// Returns `per_entry` times `max_entries`, or times the default `max_entries` if that is
    /// larger.
    fn scaled_limit(&self, per_entry: u64) -> u64 {
        self.max_entries.max(DEFAULT_MAX_ENTRIES).saturating_mul(per_entry)
    }

    pub(crate) fn check_entries(&self, count: u64) -> Result<()> {
        if count <= self.max_entries {
            return Ok(());
        }
        Err(entry_limit_error(format!(
            "the number of entries exceeds the limit of {}",
            self.max_entries
        )))
    }
}

fn entry_limit_error(message: String) -> Error {
    Error::new(ErrorKind::Limit, message)
        .with_hint("if you trust the archive, raise the limit with --max-entries")
        .with_library_hint("if you trust the archive, raise `Limits::max_entries`")
}

/// Returns the error for exceeding a limit that the user cannot raise. `quantity` is a noun phrase,
/// such as "the length of a path".
pub(crate) fn fixed_limit_error(quantity: &str, limit: &str) -> Error {
    Error::new(ErrorKind::Limit, format!("{quantity} exceeds the limit of {limit}")).with_hint(
        "normal archives are far below this limit; ask the archive's author for another copy",
    )
}
