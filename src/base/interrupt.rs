//! Lets a signal stop a job through its ordinary error path, so that it cleans up.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, LazyLock};

use crate::base::error::{Error, ErrorKind, Result};

/// The number of the signal that arrived, or 0. Only the command line installs handlers.
pub(crate) static SIGNAL: LazyLock<Arc<AtomicUsize>> = LazyLock::new(Arc::default);

pub(crate) fn requested() -> bool {
    SIGNAL.load(Ordering::Relaxed) != 0
}

pub(crate) fn check() -> Result<()> {
    if requested() {
        return Err(Error::new(ErrorKind::Io, "interrupted; the unfinished work was removed"));
    }
    Ok(())
}
