//! Holds back Ctrl-C and its like while there is something to clean up.

use std::fs::File;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock, Mutex, PoisonError};

use signal_hook::{flag, low_level};

use crate::base::error::Result;
use crate::base::interrupt::RECEIVED_SIGNAL;
use crate::disk::OutputFile;
use crate::disk::sys;

/// While true, a signal kills at once, as if there were no handler.
static TERMINATE_IMMEDIATELY: LazyLock<Arc<AtomicBool>> = LazyLock::new(|| {
    let terminate_immediately = Arc::new(AtomicBool::new(true));
    // Should a handler be refused, the signal keeps its default: no reason to stop.
    for signal in sys::termination_signals() {
        let _ = flag::register_conditional_default(signal, Arc::clone(&terminate_immediately));
        let _ = flag::register_usize(signal, Arc::clone(&RECEIVED_SIGNAL), signal as usize);
    }
    for &signal in sys::NON_FATAL_SIGNALS {
        let _ = flag::register(signal, Arc::new(AtomicBool::new(false)));
    }
    terminate_immediately
});

/// While this lives, a signal makes the job fail through [`crate::base::interrupt`].
pub(super) struct SignalGuard(());

/// How many of them there are.
static ACTIVE_GUARDS: Mutex<usize> = Mutex::new(0);

pub(super) fn defer() -> SignalGuard {
    let mut count = ACTIVE_GUARDS.lock().unwrap_or_else(PoisonError::into_inner);
    *count += 1;
    TERMINATE_IMMEDIATELY.store(false, Ordering::SeqCst);
    SignalGuard(())
}

/// Creates an output, and defers signals from the moment that there is a file to remove.
pub(super) fn create_guarded_output(
    path: &Path,
    force: bool,
    inputs: &[&File],
) -> Result<(SignalGuard, OutputFile)> {
    // Opening a named pipe waits for its reader, and Ctrl-C must be able to end that.
    let may_block = path.metadata().is_ok_and(|metadata| !metadata.is_file());
    let guard = (!may_block).then(defer);
    let output = OutputFile::create(path, force, inputs)?;
    Ok((guard.unwrap_or_else(defer), output))
}

impl Drop for SignalGuard {
    fn drop(&mut self) {
        let mut count = ACTIVE_GUARDS.lock().unwrap_or_else(PoisonError::into_inner);
        *count -= 1;
        // Once one has come, a second must not cut off the message.
        TERMINATE_IMMEDIATELY
            .store(*count == 0 && !crate::base::interrupt::is_requested(), Ordering::SeqCst);
    }
}

/// Ends by the signal that was held back, so that a calling script stops too.
pub(super) fn reraise_deferred_signal() {
    if let signal @ 1.. = RECEIVED_SIGNAL.load(Ordering::SeqCst) {
        let _ = low_level::emulate_default_handler(signal as i32);
    }
}
