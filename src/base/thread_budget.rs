//! The process-wide limit on threads.
//!
//! The worker pool in `jobs::pool` processes several archives in parallel. Code that works on a
//! single archive starts extra threads only if [`spare_cores`] reports unused cores.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering};

/// The value of `--jobs`. Without that flag, it is set to the number of cores on first use.
pub(crate) static MAX_THREADS: OnceLock<usize> = OnceLock::new();
/// The number of pool workers that are currently running.
pub(crate) static ACTIVE_WORKERS: AtomicUsize = AtomicUsize::new(0);

pub(crate) fn max_threads() -> usize {
    *MAX_THREADS.get_or_init(|| std::thread::available_parallelism().map_or(1, usize::from))
}

/// Returns the number of cores that neither a pool worker nor the calling thread is using.
pub(crate) fn spare_cores() -> usize {
    max_threads().saturating_sub(ACTIVE_WORKERS.load(Ordering::Relaxed).max(1))
}
