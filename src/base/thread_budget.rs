//! The process-wide target for the number of busy threads.
//!
//! The worker pool in `jobs::pool` processes several archives in parallel, with at most
//! [`max_threads`] workers. Code that works on a single archive starts helper threads, for
//! compression, decompression or hashing, only if [`spare_cores`] is not 0. Helper threads are not
//! counted, so the total number of threads can exceed the target.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering};

/// The value of `--jobs`, capped at 256. Without that flag, it is set to the number of cores on
/// first use.
pub(crate) static MAX_THREADS: OnceLock<usize> = OnceLock::new();
/// The number of pool workers that are currently running.
pub(crate) static ACTIVE_WORKERS: AtomicUsize = AtomicUsize::new(0);

pub(crate) fn max_threads() -> usize {
    *MAX_THREADS.get_or_init(|| std::thread::available_parallelism().map_or(1, usize::from))
}

/// Returns [`max_threads`] minus the number of running pool workers, or minus 1 for the calling
/// thread if there are none. This does not measure the load on the machine, and reserves nothing.
pub(crate) fn spare_cores() -> usize {
    max_threads().saturating_sub(ACTIVE_WORKERS.load(Ordering::Relaxed).max(1))
}
