//! Results to standard output, messages to standard error, and the exit status.

use std::cell::{Cell, RefCell};
use std::fmt::Display;
use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::sync::Arc;

use clap::builder::styling::{AnsiColor, Style};

use super::progress::Progress;
use crate::base::error::{Error, Result};
use crate::base::warning::{Quota, Warn, Warning};
use crate::base::{escape, interrupt, json};
use crate::disk::{Input, Meter, is_standard_stream};
use crate::sexpr::decode_text;

pub(super) const BAD: Style = AnsiColor::Red.on_default().bold();
pub(super) const GOOD: Style = AnsiColor::Green.on_default();
pub(super) const ODD: Style = AnsiColor::Yellow.on_default().bold();
pub(super) const FOLDER: Style = AnsiColor::Blue.on_default().bold();
pub(super) const HEADING: Style = Style::new().bold();
const HINT: Style = AnsiColor::Cyan.on_default();

const BUFFER: usize = 32 << 10;
const MOST_ITEMS: usize = 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Status {
    Success = 0,
    /// From `diff`: the two differ.
    Failure = 1,
    /// Wrong usage. From `diff`: any failure.
    Trouble = 2,
}

impl Status {
    pub fn failure_if(failed: bool) -> Self {
        if failed { Self::Failure } else { Self::Success }
    }
}

impl From<Status> for ExitCode {
    fn from(status: Status) -> Self {
        Self::from(status as u8)
    }
}

pub(super) struct Ui {
    pub quiet: bool,
    /// Whether results go to a terminal.
    pub at_terminal: bool,
    colours_results: bool,
    colours_messages: bool,
    pending: RefCell<Vec<u8>>,
    /// Set once the reader of our results has gone. Later results are dropped.
    closed: Cell<bool>,
    /// Why results could not be written, other than that.
    write_fault: RefCell<Option<Error>>,
    progress: Arc<Progress>,
}

impl Ui {
    pub fn new(quiet: bool) -> Self {
        let is_dumb = std::env::var_os("TERM").is_some_and(|term| term == "dumb");
        let colour = !is_dumb && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty());
        let at_terminal = io::stdout().is_terminal();
        Self {
            quiet,
            at_terminal,
            colours_results: colour && at_terminal,
            colours_messages: colour && io::stderr().is_terminal(),
            pending: RefCell::default(),
            closed: Cell::new(false),
            write_fault: RefCell::default(),
            progress: Arc::new(Progress::new(!quiet && !is_dumb)),
        }
    }

    pub fn meter(&self) -> Arc<dyn Meter> {
        self.progress.clone()
    }

    /// Tells the progress bar what is going to be read.
    pub fn expect_inputs(&self, paths: &[impl AsRef<Path>]) {
        let length =
            |path: &Path| path.metadata().ok().filter(|file| file.is_file()).map(|file| file.len());
        self.progress.set_total(|| paths.iter().map(|path| length(path.as_ref())).sum());
    }

    /// Runs `job` on one archive, with that archive's name on its warnings and its error.
    pub fn with_archive<T>(
        &self,
        path: &Path,
        job: impl FnOnce(Input, Warn) -> Result<T>,
    ) -> Result<T> {
        self.about(&archive_name(path), |warn| job(Input::open(path, self.meter())?, warn))
    }

    /// Runs `job` with `subject` on its warnings and its error.
    pub fn about<T>(&self, subject: &str, job: impl FnOnce(Warn) -> Result<T>) -> Result<T> {
        let quota = Quota::default();
        let warn = |warning| {
            quota.admit(warning).into_iter().for_each(|warning| self.warn(subject, &warning))
        };
        let outcome = job(&warn);
        quota.summary().into_iter().for_each(|summary| self.warn(subject, &summary));
        outcome.map_err(|error| error.in_file(subject))
    }

    /// Runs `job` on each archive, going on after one that fails.
    pub fn each_archive(
        &self,
        paths: &[PathBuf],
        mut job: impl FnMut(&Path, Input, Warn) -> Result<()>,
    ) -> Result<Status> {
        self.expect_inputs(paths);
        let mut status = Status::Success;
        for path in paths.iter().take_while(|_| !interrupt::requested()) {
            match self.with_archive(path, |input, warn| job(path, input, warn)) {
                Ok(()) => {}
                Err(error) if is_closed_pipe(&error) => break,
                Err(error) => {
                    self.report(&error);
                    status = Status::Failure;
                }
            }
        }
        Ok(status)
    }

    pub fn write(&self, bytes: &[u8]) {
        self.pending.borrow_mut().extend_from_slice(bytes);
        if self.pending.borrow().len() >= BUFFER {
            self.flush();
        }
    }

    /// The caller has escaped `line`.
    pub fn print(&self, line: impl Display) {
        let _ = write!(self.pending.borrow_mut(), "{line}");
        self.write(b"\n");
    }

    pub fn print_json(&self, value: &impl serde::Serialize) {
        self.print(json::to_line(value));
    }

    /// Text from an archive, and a line end: exact for a program, harmless for a terminal.
    pub fn print_text(&self, style: Style, text: &[u8]) {
        if self.at_terminal {
            self.print(self.paint(style, escape::paragraph(&decode_text(text))));
        } else {
            self.write(text);
            self.write(b"\n");
        }
    }

    /// A path for a listing.
    pub fn path(&self, path: &str, is_folder: bool) -> String {
        match escape::name(path) {
            name if !is_folder => name.into_owned(),
            name if name.ends_with('/') => self.paint(FOLDER, name),
            name => self.paint(FOLDER, name + "/"),
        }
    }

    pub fn paint(&self, style: Style, text: impl Display) -> String {
        paint(self.colours_results, style, text)
    }

    /// For commands that do nothing but print: fails, quietly, once nobody is reading.
    pub fn stop_if_unread(&self) -> Result<()> {
        if self.closed.get() {
            return Err(io::Error::from(io::ErrorKind::BrokenPipe).into());
        }
        Ok(())
    }

    pub fn flush(&self) {
        let mut pending = self.pending.borrow_mut();
        if !self.closed.get() && !pending.is_empty() {
            let write = || io::stdout().write_all(&pending).and_then(|()| io::stdout().flush());
            if let Err(error) =
                if self.at_terminal { self.progress.without_bar(write) } else { write() }
            {
                self.closed.set(true);
                self.write_fault.replace(Some(Error::os("write to standard output", error)));
            }
        }
        pending.clear();
    }

    pub fn warn(&self, subject: &str, warning: &Warning) {
        if !self.quiet {
            let label = paint(self.colours_messages, ODD, "warning:");
            self.message(&format!("plt: {label} {}: {warning}\n", escape::line(subject)));
        }
    }

    pub fn report(&self, error: &Error) {
        let mut text = format!("plt: {} {error}\n", paint(self.colours_messages, BAD, "error:"));
        for item in error.items().iter().take(MOST_ITEMS) {
            text += &format!("    {}\n", escape::line(item));
        }
        if error.items().len() > MOST_ITEMS {
            text += &format!("    and {} more\n", error.items().len() - MOST_ITEMS);
        }
        if let Some(hint) = error.hint() {
            text += &format!(
                "  {} {}\n",
                paint(self.colours_messages, HINT, "hint:"),
                escape::line(hint)
            );
        }
        self.message(&text);
    }

    /// Reports wrong usage that the argument parser could not see.
    pub fn usage(&self, cause: &str, hint: &str) -> Status {
        self.report(&Error::refused(cause, hint));
        Status::Trouble
    }

    /// Writes all that is pending, reports any error, and gives the exit status.
    pub fn finish(&self, outcome: Result<Status>, on_error: Status) -> Status {
        self.progress.without_bar(|| ());
        self.flush();
        let mut status = outcome.as_ref().copied().unwrap_or(Status::Success);
        for error in [outcome.err(), self.write_fault.take()].iter().flatten() {
            if !is_closed_pipe(error) {
                self.report(error);
                status = on_error;
            }
        }
        status
    }

    fn message(&self, text: &str) {
        self.flush();
        // There is nowhere left to report a failure to report.
        let _ = self.progress.without_bar(|| io::stderr().write_all(text.as_bytes()));
    }
}

fn paint(enabled: bool, style: Style, text: impl Display) -> String {
    if enabled { format!("{style}{text}{style:#}") } else { text.to_string() }
}

fn is_closed_pipe(error: &Error) -> bool {
    error.os_kind() == Some(io::ErrorKind::BrokenPipe)
}

/// What to call an input in a message.
pub(super) fn archive_name(path: &Path) -> String {
    if is_standard_stream(path) { "standard input".to_owned() } else { path.display().to_string() }
}
