//! Lets a signal stop a job through its ordinary error path, so that it cleans up.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, LazyLock};

use crate::base::error::{Error, ErrorKind, Result};

/// The number of the signal that arrived, or 0. Only the command line installs handlers.
pub(crate) static RECEIVED_SIGNAL: LazyLock<Arc<AtomicUsize>> = LazyLock::new(Arc::default);

pub(crate) fn is_requested() -> bool {
    RECEIVED_SIGNAL.load(Ordering::Relaxed) != 0
}

pub(crate) fn check() -> Result<()> {
    if is_requested() {
        return Err(Error::new(ErrorKind::Io, "interrupted; the unfinished work was removed"));
    }
    Ok(())
}
