//! Holds back Ctrl-C and its like while there is something to clean up.

use std::fs::File;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock, Mutex, PoisonError};

use signal_hook::{flag, low_level};

use crate::base::error::Result;
use crate::base::interrupt::SIGNAL;
use crate::disk::Output;
use crate::disk::sys;

/// While true, a signal kills at once, as if there were no handler.
static DIE_AT_ONCE: LazyLock<Arc<AtomicBool>> = LazyLock::new(|| {
    let die_at_once = Arc::new(AtomicBool::new(true));
    // Should a handler be refused, the signal keeps its default: no reason to stop.
    for signal in sys::stop_signals() {
        let _ = flag::register_conditional_default(signal, Arc::clone(&die_at_once));
        let _ = flag::register_usize(signal, Arc::clone(&SIGNAL), signal as usize);
    }
    for &signal in sys::ERROR_SIGNALS {
        let _ = flag::register(signal, Arc::new(AtomicBool::new(false)));
    }
    die_at_once
});

/// While this lives, a signal makes the job fail through [`crate::base::interrupt`].
pub(super) struct Deferred(());

/// How many of them there are.
static DEFERRALS: Mutex<usize> = Mutex::new(0);

pub(super) fn defer() -> Deferred {
    let mut count = DEFERRALS.lock().unwrap_or_else(PoisonError::into_inner);
    *count += 1;
    DIE_AT_ONCE.store(false, Ordering::SeqCst);
    Deferred(())
}

/// Creates an output, and defers signals from the moment that there is a file to remove.
pub(super) fn guarded_output(
    path: &Path,
    force: bool,
    inputs: &[&File],
) -> Result<(Deferred, Output)> {
    // Opening a named pipe waits for its reader, and Ctrl-C must be able to end that.
    let may_wait = path.metadata().is_ok_and(|found| !found.is_file());
    let deferred = (!may_wait).then(defer);
    let output = Output::create(path, force, inputs)?;
    Ok((deferred.unwrap_or_else(defer), output))
}

impl Drop for Deferred {
    fn drop(&mut self) {
        let mut count = DEFERRALS.lock().unwrap_or_else(PoisonError::into_inner);
        *count -= 1;
        // Once one has come, a second must not cut off the message.
        DIE_AT_ONCE.store(*count == 0 && !crate::base::interrupt::requested(), Ordering::SeqCst);
    }
}

/// Ends by the signal that was held back, so that a calling script stops too.
pub(super) fn die_if_signalled() {
    if let signal @ 1.. = SIGNAL.load(Ordering::SeqCst) {
        let _ = low_level::emulate_default_handler(signal as i32);
    }
}
