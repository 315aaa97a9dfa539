//! A progress bar for work that turns out to be slow.

use std::io::{self, IsTerminal};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use crate::disk::Meter;
use crate::disk::sys;

const PATIENCE: Duration = Duration::from_millis(500);

pub(super) struct Progress {
    /// `None` where no bar may be shown.
    state: Option<Mutex<State>>,
}

struct State {
    /// When the bar was last taken off the screen, or the command began.
    hidden_since: Instant,
    read: u64,
    /// `None` when some input is a pipe.
    total: Option<u64>,
    bar: Option<ProgressBar>,
    /// Whether the bar stays while lines are written, as it does for several inputs.
    stays: bool,
}

impl Progress {
    pub fn new(wanted: bool) -> Self {
        // In a pipeline the screen may belong to a pager.
        let allowed = wanted && io::stderr().is_terminal() && !sys::is_pipe(io::stdout());
        let state =
            State { hidden_since: Instant::now(), read: 0, total: None, bar: None, stays: false };
        Self { state: allowed.then(|| Mutex::new(state)) }
    }

    /// `lengths` is gone through only if a bar may be shown.
    pub fn expect_files(&self, lengths: impl Iterator<Item = Option<u64>>) {
        if let Some(mut state) = self.lock() {
            let lengths: Vec<_> = lengths.collect();
            state.stays = lengths.len() > 1;
            state.total = lengths.into_iter().sum();
        }
    }

    /// Runs `write` with the bar off the screen. Unless it stays, it comes back after a silence.
    pub fn without_bar<T>(&self, write: impl FnOnce() -> T) -> T {
        let mut state = self.lock();
        match state.as_deref_mut() {
            Some(State { bar: Some(bar), stays: true, .. }) => return bar.suspend(write),
            Some(state) if !state.stays => (state.bar, state.hidden_since) = (None, Instant::now()),
            _ => {}
        }
        write()
    }

    /// Shows work that is no reading, in place of the bar.
    pub fn show_task(&self, task: &str) {
        const TICK: Duration = Duration::from_millis(120);
        let Some(mut state) = self.lock() else { return };
        state.stays = true;
        let bar = state.bar.get_or_insert_with(|| {
            let bar = styled_bar("{spinner} [{elapsed_precise}] {wide_msg}");
            bar.enable_steady_tick(TICK);
            bar
        });
        bar.set_message(task.to_owned());
    }

    pub fn end(&self) {
        if let Some(mut state) = self.lock() {
            state.bar = None;
        }
    }

    fn lock(&self) -> Option<MutexGuard<'_, State>> {
        Some(self.state.as_ref()?.lock().unwrap_or_else(PoisonError::into_inner))
    }
}

impl Meter for Progress {
    fn expect(&self, bytes: u64) {
        if let Some(mut state) = self.lock() {
            state.total = state.total.map(|total| total + bytes);
        }
    }

    fn advance(&self, bytes: u64) {
        let Some(mut state) = self.lock() else { return };
        state.read += bytes;
        if state.hidden_since.elapsed() < PATIENCE {
            return;
        }
        let State { read, total, bar, .. } = &mut *state;
        let bar = bar.get_or_insert_with(|| new_bar(total.is_some()));
        bar.update(|shown| {
            shown.set_len(total.unwrap_or(0).max(*read));
            shown.set_pos(*read);
        });
    }
}

fn new_bar(knows_total: bool) -> ProgressBar {
    let template = if knows_total {
        "[{wide_bar}] {percent:>3}% of {total_bytes}"
    } else {
        "{spinner} {bytes} read"
    };
    styled_bar(template)
}

fn styled_bar(template: &str) -> ProgressBar {
    let style = ProgressStyle::with_template(template).expect("the templates are fixed");
    ProgressBar::new(0)
        .with_style(style.progress_chars("=> "))
        .with_finish(ProgressFinish::AndClear)
}
