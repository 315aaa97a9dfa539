//! How many threads may work at once.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering};

/// Set by `--jobs`, or else on first use.
pub(crate) static MAX_THREADS: OnceLock<usize> = OnceLock::new();
/// How many threads are working through a list of archives.
pub(crate) static ACTIVE_WORKERS: AtomicUsize = AtomicUsize::new(0);

pub(crate) fn max_threads() -> usize {
    *MAX_THREADS.get_or_init(|| std::thread::available_parallelism().map_or(1, usize::from))
}

/// The cores that no worker is using, on which one archive may start helpers.
pub(crate) fn spare_cores() -> usize {
    max_threads().saturating_sub(ACTIVE_WORKERS.load(Ordering::Relaxed).max(1))
}
