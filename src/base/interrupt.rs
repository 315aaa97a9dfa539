//! Cooperative cancellation by signals such as SIGINT.
//!
//! While a `cli::signals::SignalGuard` exists, a termination signal is recorded here instead of
//! killing the process. Long-running loops call [`check`], so an interrupted job stops through its
//! normal error path and cleans up.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, LazyLock};

use crate::base::error::{Error, ErrorKind, Result};

/// The number of the received signal, or 0 if there was none. The library installs no handlers, so
/// only the command sets this.
pub(crate) static RECEIVED_SIGNAL: LazyLock<Arc<AtomicUsize>> = LazyLock::new(Arc::default);

pub(crate) fn is_requested() -> bool {
    RECEIVED_SIGNAL.load(Ordering::Relaxed) != 0
}

/// Returns an error if a termination signal has been received.
pub(crate) fn check() -> Result<()> {
    if is_requested() {
        return Err(Error::new(ErrorKind::Io, "interrupted; the unfinished work was removed"));
    }
    Ok(())
}
