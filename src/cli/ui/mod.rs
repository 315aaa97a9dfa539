//! What a command says: results to standard output, and messages to standard error.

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

/// A job that has more than this to say waits for its turn.
const FLUSH_THRESHOLD: usize = 32 << 10;

/// The voice of a command, or of one job among several.
pub(super) struct Ui<'a> {
    pub streams: &'a OutputStreams,
    pub quiet: bool,
    /// Whether results go to a terminal.
    pub stdout_is_terminal: bool,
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

    pub fn is_first_job(&self) -> bool {
        self.turn.is_none_or(|turn| turn.is_first())
    }

    pub fn wait_for_turn(&self) {
        self.turn.inspect(|turn| turn.wait());
    }

    /// What has been said and not yet written.
    pub fn into_buffered_output(self) -> BufferedOutput {
        self.pending.take()
    }

    pub fn end_progress(&self) {
        self.streams.progress.end();
    }

    pub fn meter(&self) -> Arc<dyn ProgressMeter> {
        self.streams.progress.clone()
    }

    /// Tells the progress bar what is going to be read.
    pub fn set_progress_inputs<'p>(&self, paths: impl IntoIterator<Item = &'p Path>) {
        let file_size = |path: &Path| {
            path.metadata()
                .ok()
                .filter(|metadata| metadata.is_file())
                .map(|metadata| metadata.len())
        };
        self.streams.progress.set_input_sizes(paths.into_iter().map(file_size));
    }

    /// Runs `job` with `subject` on its warnings and its error.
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

    pub fn write(&self, bytes: &[u8]) {
        self.pending.borrow_mut().buffer_for(Channel::Stdout).extend_from_slice(bytes);
        if self.pending.borrow().byte_count() >= FLUSH_THRESHOLD {
            self.flush();
        }
    }

    /// The caller has escaped `line`.
    pub fn print(&self, line: impl Display) {
        let _ = write!(self.pending.borrow_mut().buffer_for(Channel::Stdout), "{line}");
        self.write(b"\n");
    }

    pub fn print_json(&self, value: &impl serde::Serialize) {
        self.print(ascii_json::to_ascii_line(value));
    }

    /// Text from an archive: exact for a program, harmless for a terminal.
    pub fn write_text(&self, style: Style, text: &[u8]) {
        if self.stdout_is_terminal {
            self.write(
                self.paint(style, escape::paragraph(&decode_utf8_or_latin_1(text))).as_bytes(),
            );
        } else {
            self.write(text);
        }
    }

    /// As [`write_text`](Self::write_text), with a line end.
    pub fn print_text(&self, style: Style, text: &[u8]) {
        self.write_text(style, text);
        self.write(b"\n");
    }

    /// A path for a listing.
    pub fn format_entry_path(&self, path: &str, is_dir: bool) -> String {
        match escape::name(path) {
            name if !is_dir => name.into_owned(),
            name if name.ends_with('/') => self.paint(style::DIRECTORY, name),
            name => self.paint(style::DIRECTORY, name + "/"),
        }
    }

    /// The path of a file or folder on this system.
    pub fn format_file_path(&self, path: &Path, is_dir: bool) -> String {
        let text = path.to_string_lossy();
        match escape::file_path(&text) {
            name if !is_dir => name.into_owned(),
            name if name.ends_with(MAIN_SEPARATOR) => self.paint(style::DIRECTORY, name),
            name => self.paint(style::DIRECTORY, format!("{name}{MAIN_SEPARATOR}")),
        }
    }

    /// A sentence among the results, which on a terminal is wrapped as messages are.
    pub fn print_wrapped(&self, text: impl Display) {
        self.print(self.wrap_text(&escape::line(&text.to_string()), 0));
    }

    /// For escaped text that begins in this column of the results.
    pub fn wrap_text(&self, text: &str, column: usize) -> String {
        messages::wrap(text, column, self.streams.terminal_width())
    }

    /// Shows a person at a terminal what is going on, and the time since the first task began.
    pub fn show_task(&self, task: &str) {
        self.streams.progress.show_task(&escape::line(task));
    }

    /// Something that is worth knowing and is no warning, on standard error.
    pub fn note(&self, text: &str) {
        if !self.quiet {
            self.write_stderr(&self.streams.message_formatter.format_note(text));
        }
    }

    /// Whether results are shown in colour.
    pub fn has_color(&self) -> bool {
        self.streams.palette.has_color
    }

    pub fn paint(&self, style: Style, text: impl Display) -> String {
        self.streams.palette.paint(style, text)
    }

    /// For commands that do nothing but print: fails, quietly, once nobody is reading.
    pub fn check_stdout_open(&self) -> Result<()> {
        self.streams
            .stdout_error
            .get()
            .map_or(Ok(()), |_| Err(io::Error::from(io::ErrorKind::BrokenPipe).into()))
    }

    pub fn flush(&self) {
        self.wait_for_turn();
        self.streams.write_buffered(self.pending.take());
    }

    pub fn warn_about(&self, subject: &str, warning: &Warning) {
        self.print_warning(&format!("{subject}: {}", warning.command_text()));
    }

    /// A warning about the whole command.
    pub fn print_warning(&self, text: &str) {
        if !self.quiet {
            self.write_stderr(&self.streams.message_formatter.format_warning(text));
        }
    }

    /// To be called once every input has been read to its end.
    pub fn warn_unused_excludes(&self, filter: &PathFilter) {
        if self.check_stdout_open().is_ok() {
            filter
                .unmatched_exclude_warnings()
                .for_each(|warning| self.print_warning(&warning.command_text()));
        }
    }

    /// A line on standard error that only a person at a terminal gets.
    pub fn print_status(&self, line: &str) {
        if !self.quiet && io::stderr().is_terminal() {
            self.write_stderr(&format!("{line}\n"));
        }
    }

    pub fn report_error(&self, error: &anyhow::Error) {
        self.write_stderr(&self.streams.message_formatter.format_error(error));
    }

    /// Writes all that is pending, reports any error, and gives the exit status.
    pub fn finish(&self, result: CommandResult, on_error: ExitStatus) -> ExitStatus {
        self.end_progress();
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
