//! Printing for commands: [`Ui`] writes results to stdout and messages to stderr. An archive that
//! is written to stdout goes through [`crate::disk::OutputFile`] instead.
//!
//! `streams` buffers and writes the output, `messages` formats errors and warnings, `progress`
//! draws the progress bar, `style` defines colors, and `exit_status` defines exit codes.

mod exit_status;
mod messages;
mod progress;
mod streams;
mod style;

pub(super) use exit_status::{CommandResult, ExitStatus, usage_error};
pub(super) use streams::{BufferedOutput, OutputStreams};
pub(super) use style::{ERROR, HEADING, SUCCESS, WARNING};

use std::cell::RefCell;
use std::fmt::Display;
use std::io::{self, IsTerminal, Write};
use std::path::{MAIN_SEPARATOR, Path};
use std::sync::Arc;

use anyhow::Context;
use clap::builder::styling::Style;

use crate::base::error::{Error, Result};
use crate::base::escape;
use crate::base::warning::{Warning, WarningHandler, WarningLimiter};
use crate::disk::ProgressMeter;
use crate::flow::PathFilter;
use crate::formats::ascii_json;
use crate::jobs::pool::OutputTurn;
use crate::sexpr::string::decode_utf8_or_latin_1;
use streams::Channel;

/// The number of buffered bytes at which a job waits for its turn and flushes its output.
const FLUSH_THRESHOLD: usize = 32 << 10;

/// The output handle of a command, or of one job in a batch.
///
/// Each job buffers its output until all earlier jobs have finished (its *turn*), so that parallel
/// jobs print in input order.
pub(super) struct Ui<'a> {
    pub streams: &'a OutputStreams,
    pub quiet: bool,
    pub stdout_is_terminal: bool,
    /// The job's position in the batch, or `None` outside a batch.
    turn: Option<OutputTurn<'a>>,
    pending: RefCell<BufferedOutput>,
}

impl<'a> Ui<'a> {
    pub fn new(streams: &'a OutputStreams, turn: Option<OutputTurn<'a>>) -> Self {
        Self {
            streams,
            quiet: streams.quiet,
            stdout_is_terminal: streams.stdout_is_terminal,
            turn,
            pending: RefCell::default(),
        }
    }

    /// Returns `true` for the job of the first input in a batch, and outside a batch.
    pub fn is_first_job(&self) -> bool {
        self.turn.is_none_or(|turn| turn.is_first())
    }

    /// Blocks until the output of all earlier jobs has been written.
    pub fn wait_for_turn(&self) {
        self.turn.inspect(|turn| turn.wait());
    }

    /// Returns the buffered output that has not been written yet.
    pub fn into_buffered_output(self) -> BufferedOutput {
        self.pending.take()
    }

    /// Removes the progress bar or spinner. It reappears if more progress is reported.
    pub fn clear_progress(&self) {
        self.streams.progress.clear();
    }

    pub fn meter(&self) -> Arc<dyn ProgressMeter> {
        self.streams.progress.clone()
    }

    /// Sets the total of the progress bar from the sizes of the files at `paths`. If any path is
    /// not a regular file, the bar has no total.
    pub fn set_progress_inputs<'p>(&self, paths: impl IntoIterator<Item = &'p Path>) {
        let file_size = |path: &Path| {
            path.metadata()
                .ok()
                .filter(|metadata| metadata.is_file())
                .map(|metadata| metadata.len())
        };
        self.streams.progress.set_input_sizes(paths.into_iter().map(file_size));
    }

    /// Runs `job`, and prefixes its warnings and its error with `subject`, such as the name of an
    /// archive. Excess warnings are replaced by a summary.
    pub fn with_subject<T>(
        &self,
        subject: &str,
        job: impl FnOnce(WarningHandler) -> Result<T>,
    ) -> anyhow::Result<T> {
        let limiter = WarningLimiter::default();
        let warn = |warning| {
            limiter
                .admit(warning)
                .into_iter()
                .for_each(|warning| self.warn_about(subject, &warning))
        };
        let result = job(&warn);
        limiter
            .suppressed_summary()
            .into_iter()
            .for_each(|summary| self.warn_about(subject, &summary));
        result.with_context(|| subject.to_owned())
    }

    /// Appends raw bytes to the stdout buffer. If the buffer is full, this blocks in
    /// [`flush`](Self::flush). A write error is recorded for
    /// [`check_stdout_open`](Self::check_stdout_open).
    pub fn write(&self, bytes: &[u8]) {
        self.pending.borrow_mut().buffer_for(Channel::Stdout).extend_from_slice(bytes);
        if self.pending.borrow().byte_count() >= FLUSH_THRESHOLD {
            self.flush();
        }
    }

    /// Prints a line to stdout. The caller must escape any untrusted text in `line`.
    pub fn print(&self, line: impl Display) {
        let _ = write!(self.pending.borrow_mut().buffer_for(Channel::Stdout), "{line}");
        self.write(b"\n");
    }

    pub fn print_json(&self, value: &impl serde::Serialize) {
        self.print(ascii_json::to_ascii_line(value));
    }

    /// Writes text from an archive: escaped if stdout is a terminal, and unchanged otherwise.
    pub fn write_text(&self, style: Style, text: &[u8]) {
        if self.stdout_is_terminal {
            self.write(
                self.paint(style, escape::paragraph(&decode_utf8_or_latin_1(text))).as_bytes(),
            );
        } else {
            self.write(text);
        }
    }

    /// Like [`write_text`](Self::write_text), but appends a newline.
    pub fn print_text(&self, style: Style, text: &[u8]) {
        self.write_text(style, text);
        self.write(b"\n");
    }

    /// Escapes the path of an entry for display. A directory gets a color and a trailing slash.
    pub fn format_entry_path(&self, path: &str, is_dir: bool) -> String {
        match escape::name(path) {
            name if !is_dir => name.into_owned(),
            name if name.ends_with('/') => self.paint(style::DIRECTORY, name),
            name => self.paint(style::DIRECTORY, name + "/"),
        }
    }

    /// Like [`format_entry_path`](Self::format_entry_path), for a file system path.
    pub fn format_file_path(&self, path: &Path, is_dir: bool) -> String {
        let text = path.to_string_lossy();
        match escape::file_path(&text) {
            name if !is_dir => name.into_owned(),
            name if name.ends_with(MAIN_SEPARATOR) => self.paint(style::DIRECTORY, name),
            name => self.paint(style::DIRECTORY, format!("{name}{MAIN_SEPARATOR}")),
        }
    }

    /// Escapes `text` and prints it to stdout, wrapped if stdout is a terminal.
    pub fn print_wrapped(&self, text: impl Display) {
        self.print(self.wrap_text(&escape::line(&text.to_string()), 0));
    }

    /// Wraps `text`, which is already escaped and starts at `column`, to the width of stdout.
    pub fn wrap_text(&self, text: &str, column: usize) -> String {
        messages::wrap(text, column, self.streams.terminal_width())
    }

    /// Shows a spinner with `task` and the time since the first task started, if progress is shown.
    pub fn show_task(&self, task: &str) {
        self.streams.progress.show_task(&escape::line(task));
    }

    /// Prints an informational note to stderr, unless `--quiet` was given.
    pub fn note(&self, text: &str) {
        if !self.quiet {
            self.write_stderr(&self.streams.message_formatter.format_note(text));
        }
    }

    /// Returns `true` if stdout uses color.
    pub fn has_color(&self) -> bool {
        self.streams.palette.has_color
    }

    pub fn paint(&self, style: Style, text: impl Display) -> String {
        self.streams.palette.paint(style, text)
    }

    /// Fails if an earlier flush to stdout failed. The error is always `BrokenPipe`.
    ///
    /// Commands that only print call this to stop early. The returned error is never shown.
    /// [`finish`](Self::finish) reports the original error, unless that was a broken pipe too.
    pub fn check_stdout_open(&self) -> Result<()> {
        self.streams
            .stdout_error
            .get()
            .map_or(Ok(()), |_| Err(io::Error::from(io::ErrorKind::BrokenPipe).into()))
    }

    /// Waits for this job's turn, then writes its buffered output.
    pub fn flush(&self) {
        self.wait_for_turn();
        self.streams.write_buffered(self.pending.take());
    }

    pub fn warn_about(&self, subject: &str, warning: &Warning) {
        self.print_warning(&format!("{subject}: {}", warning.command_text()));
    }

    /// Prints a warning to stderr, unless `--quiet` was given.
    pub fn print_warning(&self, text: &str) {
        if !self.quiet {
            self.write_stderr(&self.streams.message_formatter.format_warning(text));
        }
    }

    /// Warns about `--exclude` patterns that have matched nothing so far, so call this after
    /// reading the inputs. Does nothing if a write to stdout failed, because reading may have
    /// stopped early.
    pub fn warn_unused_excludes(&self, filter: &PathFilter) {
        if self.check_stdout_open().is_ok() {
            filter
                .unmatched_exclude_warnings()
                .for_each(|warning| self.print_warning(&warning.command_text()));
        }
    }

    /// Prints a status line to stderr, if stderr is a terminal and `--quiet` was not given.
    pub fn print_status(&self, line: &str) {
        if !self.quiet && io::stderr().is_terminal() {
            self.write_stderr(&format!("{line}\n"));
        }
    }

    pub fn report_error(&self, error: &anyhow::Error) {
        self.write_stderr(&self.streams.message_formatter.format_error(error));
    }

    /// Flushes all output, reports any error, and returns the exit status.
    ///
    /// `on_error` is the status for errors other than usage errors. A broken pipe is ignored.
    pub fn finish(&self, result: CommandResult, on_error: ExitStatus) -> ExitStatus {
        self.clear_progress();
        self.flush();
        let mut status = result.as_ref().copied().unwrap_or(ExitStatus::Success);
        let write_error = self.streams.stdout_error.get().cloned().map(anyhow::Error::from);
        for error in
            [result.err(), write_error].iter().flatten().filter(|error| !is_broken_pipe(error))
        {
            self.report_error(error);
            status =
                if error.is::<exit_status::UsageError>() { ExitStatus::Error } else { on_error };
        }
        status
    }

    fn write_stderr(&self, text: &str) {
        self.pending.borrow_mut().buffer_for(Channel::Stderr).extend_from_slice(text.as_bytes());
        if self.turn.is_none_or(|turn| turn.is_current())
            || self.pending.borrow().byte_count() >= FLUSH_THRESHOLD
        {
            self.flush();
        }
    }
}

pub(super) fn is_broken_pipe(error: &anyhow::Error) -> bool {
    error.downcast_ref().and_then(Error::os_kind) == Some(io::ErrorKind::BrokenPipe)
}
