//! The stated limits, and the refusals that go with them.

use crate::base::error::{Error, ErrorKind, Result};

/// The longest config, unit, info file or entry heading, in bytes.
pub(crate) const MAX_EXPRESSION_BYTES: u64 = 1 << 20;
pub(crate) const MAX_NESTING: usize = 128;
pub(crate) const MAX_PATH: usize = 4096;
pub(crate) const MAX_LAYERS: usize = 8;
/// How much other text may come before an archive.
pub(crate) const MAX_PREAMBLE_BYTES: u64 = 64 << 20;
const DEFAULT_MAX_ENTRIES: u64 = 1_000_000;

/// Room for paths that must be remembered, per entry allowed: 128 MB by default.
const PATH_BYTES_PER_ENTRY: u64 = 128;
/// Steps of resolving symbolic links, per entry allowed: 16 million by default.
const LINK_STEPS_PER_ENTRY: u64 = 16;

/// How much an archive may unpack to before it is refused.
///
/// ```
/// let mut limits = plt_archive::Limits::default();
/// limits.max_size = 10 << 20;
/// assert_eq!(limits.max_entries, 1_000_000);
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Limits {
    /// Unpacked bytes, counting every inflated byte of every layer. The default is 2 GiB.
    pub max_size: u64,
    /// Files and folders. The default is 1,000,000.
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
        let message = format!("the unpacked size is past the limit of {} bytes", self.max_size);
        Err(Error::new(ErrorKind::Limit, message)
            .with_hint("if you trust the archive, raise the limit with --max-size")
            .with_library_hint("if you trust the archive, raise `Limits::max_size`"))
    }

    /// Bounds the memory of jobs that remember every path.
    pub(crate) fn check_total_path_bytes(&self, bytes: u64) -> Result<()> {
        let limit = self.scaled_limit(PATH_BYTES_PER_ENTRY);
        if bytes <= limit {
            return Ok(());
        }
        Err(entry_limit_error(format!("the paths add up to more than the limit of {limit} bytes")))
    }

    /// Bounds the time that resolving symbolic links takes.
    pub(crate) fn check_link_steps(&self, steps: u64) -> Result<()> {
        let limit = self.scaled_limit(LINK_STEPS_PER_ENTRY);
        if steps <= limit {
            return Ok(());
        }
        Err(entry_limit_error(format!(
            "resolving its links takes more than the limit of {limit} steps"
        )))
    }

    /// A limit that rises with `max_entries`, but never falls below its default.
    fn scaled_limit(&self, per_entry: u64) -> u64 {
        self.max_entries.max(DEFAULT_MAX_ENTRIES).saturating_mul(per_entry)
    }

    pub(crate) fn check_entries(&self, count: u64) -> Result<()> {
        if count <= self.max_entries {
            return Ok(());
        }
        Err(entry_limit_error(format!(
            "there are more entries than the limit of {}",
            self.max_entries
        )))
    }
}

fn entry_limit_error(message: String) -> Error {
    Error::new(ErrorKind::Limit, message)
        .with_hint("if you trust the archive, raise the limit with --max-entries")
        .with_library_hint("if you trust the archive, raise `Limits::max_entries`")
}

/// The refusal for a limit that no option raises.
pub(crate) fn fixed_limit_error(quantity: &str, limit: &str) -> Error {
    Error::new(ErrorKind::Limit, format!("{quantity} is past the limit of {limit}"))
        .with_hint("real archives stay far below this; ask its author for another copy")
}
