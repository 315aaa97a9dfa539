//! Defers termination signals, such as Ctrl-C, while a command has files to clean up.
//!
//! Commands that write files keep a [`SignalGuard`] alive. After the cleanup, `main` re-raises any
//! signal that was received.

use std::fs::File;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock, Mutex, PoisonError};

use signal_hook::{flag, low_level};

use crate::base::error::Result;
use crate::base::interrupt::RECEIVED_SIGNAL;
use crate::disk::OutputFile;
use crate::disk::sys;

/// While this flag is `true`, a termination signal has its default effect and kills the process.
/// The first access installs the signal handlers.
static TERMINATE_IMMEDIATELY: LazyLock<Arc<AtomicBool>> = LazyLock::new(|| {
    let terminate_immediately = Arc::new(AtomicBool::new(true));
    // If a handler cannot be installed, the signal keeps its default action, which is acceptable.
    for signal in sys::termination_signals() {
        let _ = flag::register_conditional_default(signal, Arc::clone(&terminate_immediately));
        let _ = flag::register_usize(signal, Arc::clone(&RECEIVED_SIGNAL), signal as usize);
    }
    for &signal in sys::NON_FATAL_SIGNALS {
        // Catching the signal (`SIGXFSZ`) makes the system call fail instead. The flag is unused.
        let _ = flag::register(signal, Arc::new(AtomicBool::new(false)));
    }
    terminate_immediately
});

/// A guard that defers termination signals. While one exists, a signal does not kill the process.
/// Instead, the running job fails at its next call to [`crate::base::interrupt::check`].
pub(super) struct SignalGuard(());

/// The number of [`SignalGuard`]s that currently exist.
static ACTIVE_GUARDS: Mutex<usize> = Mutex::new(0);

/// Defers termination signals while the returned guard exists.
///
/// Dropping the guard does not deliver a signal that has arrived. Only [`reraise_deferred_signal`]
/// does.
pub(super) fn defer() -> SignalGuard {
    let mut count = ACTIVE_GUARDS.lock().unwrap_or_else(PoisonError::into_inner);
    *count += 1;
    TERMINATE_IMMEDIATELY.store(false, Ordering::SeqCst);
    SignalGuard(())
}

/// Creates an output file, and defers signals so that Ctrl-C leaves no incomplete file behind.
///
/// Drop the file before the guard. `inputs` are open files that the output must not overwrite.
pub(super) fn create_guarded_output(
    path: &Path,
    force: bool,
    inputs: &[&File],
) -> Result<(SignalGuard, OutputFile)> {
    // Opening a named pipe blocks until it has a reader, and Ctrl-C must still work meanwhile.
    let may_block = path.metadata().is_ok_and(|metadata| !metadata.is_file());
    let guard = (!may_block).then(defer);
    let output = OutputFile::create(path, force, inputs)?;
    Ok((guard.unwrap_or_else(defer), output))
}

impl Drop for SignalGuard {
    fn drop(&mut self) {
        let mut count = ACTIVE_GUARDS.lock().unwrap_or_else(PoisonError::into_inner);
        *count -= 1;
        // After a signal, keep deferring so that a second one cannot interrupt the error message.
        TERMINATE_IMMEDIATELY
            .store(*count == 0 && !crate::base::interrupt::is_requested(), Ordering::SeqCst);
    }
}

/// Terminates the process with the deferred signal, if there is one, so that a calling script also
/// stops.
pub(super) fn reraise_deferred_signal() {
    if let signal @ 1.. = RECEIVED_SIGNAL.load(Ordering::SeqCst) {
        let _ = low_level::emulate_default_handler(signal as i32);
    }
}
