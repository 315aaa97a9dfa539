//! The progress display on stderr. The bar for bytes read appears only after a delay, so fast
//! commands never show it. The spinner for a task appears immediately.

use std::io::{self, IsTerminal};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use crate::disk::ProgressMeter;
use crate::disk::sys;

const SHOW_DELAY: Duration = Duration::from_millis(500);

pub(super) struct Progress {
    /// The state of the bar, or `None` if progress is disabled.
    state: Option<Mutex<ProgressState>>,
}

struct ProgressState {
    /// The time at which the bar was last hidden, or at which the command started.
    hidden_since: Instant,
    bytes_read: u64,
    /// The total size of the inputs, or `None` if any input, such as a pipe, has no known size.
    total_bytes: Option<u64>,
    bar: Option<ProgressBar>,
    /// If `true`, the bar is redrawn immediately after other output. Set if there are several
    /// inputs, and for tasks.
    is_persistent: bool,
}

impl Progress {
    pub fn new(enabled: bool) -> Self {
        // If stdout is a pipe, a pager may be using the terminal.
        let can_show = enabled && io::stderr().is_terminal() && !sys::is_pipe(io::stdout());
        let state = ProgressState {
            hidden_since: Instant::now(),
            bytes_read: 0,
            total_bytes: None,
            bar: None,
            is_persistent: false,
        };
        Self { state: can_show.then(|| Mutex::new(state)) }
    }

    /// Sets the total to the sum of `sizes`. The iterator is consumed only if progress is enabled.
    pub fn set_input_sizes(&self, sizes: impl Iterator<Item = Option<u64>>) {
        if let Some(mut state) = self.lock() {
            let sizes: Vec<_> = sizes.collect();
            state.is_persistent = sizes.len() > 1;
            state.total_bytes = sizes.into_iter().sum();
        }
    }

    /// Hides the bar while `write` runs. A persistent bar is redrawn immediately. Any other bar
    /// reappears after [`SHOW_DELAY`] without output.
    pub fn with_bar_hidden<T>(&self, write: impl FnOnce() -> T) -> T {
        let mut state = self.lock();
        match state.as_deref_mut() {
            Some(ProgressState { bar: Some(bar), is_persistent: true, .. }) => {
                return bar.suspend(write);
            }
            Some(state) if !state.is_persistent => {
                (state.bar, state.hidden_since) = (None, Instant::now())
            }
            _ => {}
        }
        write()
    }

    /// Shows a spinner labeled `task`, for work that is not measured in bytes read.
    pub fn show_task(&self, task: &str) {
        const TICK: Duration = Duration::from_millis(120);
        let Some(mut state) = self.lock() else { return };
        state.is_persistent = true;
        let bar = state.bar.get_or_insert_with(|| {
            let bar = styled_bar("{spinner} [{elapsed_precise}] {wide_msg}");
            bar.enable_steady_tick(TICK);
            bar
        });
        bar.set_message(task.to_owned());
    }

    /// Removes the bar from the screen. It appears again if more progress is reported.
    pub fn clear(&self) {
        if let Some(mut state) = self.lock() {
            state.bar = None;
        }
    }

    fn lock(&self) -> Option<MutexGuard<'_, ProgressState>> {
        Some(self.state.as_ref()?.lock().unwrap_or_else(PoisonError::into_inner))
    }
}

impl ProgressMeter for Progress {
    fn add_to_total(&self, bytes: u64) {
        if let Some(mut state) = self.lock() {
            state.total_bytes = state.total_bytes.map(|total| total + bytes);
        }
    }

    fn advance(&self, bytes: u64) {
        let Some(mut state) = self.lock() else { return };
        state.bytes_read += bytes;
        if state.hidden_since.elapsed() < SHOW_DELAY {
            return;
        }
        let ProgressState { bytes_read, total_bytes, bar, .. } = &mut *state;
        let bar = bar.get_or_insert_with(|| new_bar(total_bytes.is_some()));
        bar.update(|bar_state| {
            bar_state.set_len(total_bytes.unwrap_or(0).max(*bytes_read));
            bar_state.set_pos(*bytes_read);
        });
    }
}

fn new_bar(has_total: bool) -> ProgressBar {
    let template = if has_total {
        "[{wide_bar}] {percent:>3}% of {total_bytes}"
    } else {
        "{spinner} {bytes} read"
    };
    styled_bar(template)
}

fn styled_bar(template: &str) -> ProgressBar {
    let style = ProgressStyle::with_template(template).expect("the built-in templates are valid");
    ProgressBar::new(0)
        .with_style(style.progress_chars("=> "))
        .with_finish(ProgressFinish::AndClear)
}
