//! What a command says: results to standard output, and messages to standard error.

mod messages;
mod progress;
mod status;
mod streams;
mod style;

pub(super) use status::{Outcome, Status, usage};
pub(super) use streams::{Streams, Transcript};
pub(super) use style::{BAD, GOOD, HEADING, ODD};

use std::cell::RefCell;
use std::fmt::Display;
use std::io::{self, IsTerminal, Write};
use std::path::{MAIN_SEPARATOR, Path};
use std::sync::Arc;

use anyhow::Context;
use clap::builder::styling::Style;

use crate::base::error::{Error, Result};
use crate::base::escape;
use crate::base::warning::{Quota, Warn, Warning};
use crate::disk::Meter;
use crate::flow::Filter;
use crate::formats::json;
use crate::jobs::pool::Turn;
use crate::sexpr::string::decode_text;
use streams::Channel;

/// A job that has more than this to say waits for its turn.
const BUFFER: usize = 32 << 10;

/// The voice of a command, or of one job among several.
pub(super) struct Ui<'a> {
    pub streams: &'a Streams,
    pub quiet: bool,
    /// Whether results go to a terminal.
    pub at_terminal: bool,
    turn: Option<Turn<'a>>,
    pending: RefCell<Transcript>,
}

impl<'a> Ui<'a> {
    pub fn new(streams: &'a Streams, turn: Option<Turn<'a>>) -> Self {
        Self {
            streams,
            quiet: streams.quiet,
            at_terminal: streams.at_terminal,
            turn,
            pending: RefCell::default(),
        }
    }

    pub fn is_first(&self) -> bool {
        self.turn.is_none_or(|turn| turn.is_first())
    }

    pub fn wait_for_turn(&self) {
        self.turn.inspect(|turn| turn.wait());
    }

    /// What has been said and not yet written.
    pub fn into_transcript(self) -> Transcript {
        self.pending.take()
    }

    pub fn end_progress(&self) {
        self.streams.progress.end();
    }

    pub fn meter(&self) -> Arc<dyn Meter> {
        self.streams.progress.clone()
    }

    /// Tells the progress bar what is going to be read.
    pub fn expect_inputs<'p>(&self, paths: impl IntoIterator<Item = &'p Path>) {
        let length =
            |path: &Path| path.metadata().ok().filter(|file| file.is_file()).map(|file| file.len());
        self.streams.progress.expect_files(paths.into_iter().map(length));
    }

    /// Runs `job` with `subject` on its warnings and its error.
    pub fn about<T>(
        &self,
        subject: &str,
        job: impl FnOnce(Warn) -> Result<T>,
    ) -> anyhow::Result<T> {
        let quota = Quota::default();
        let warn = |warning| {
            quota.admit(warning).into_iter().for_each(|warning| self.warn(subject, &warning))
        };
        let outcome = job(&warn);
        quota.summary().into_iter().for_each(|summary| self.warn(subject, &summary));
        outcome.with_context(|| subject.to_owned())
    }

    pub fn write(&self, bytes: &[u8]) {
        self.pending.borrow_mut().end_of(Channel::Results).extend_from_slice(bytes);
        if self.pending.borrow().length() >= BUFFER {
            self.flush();
        }
    }

    /// The caller has escaped `line`.
    pub fn print(&self, line: impl Display) {
        let _ = write!(self.pending.borrow_mut().end_of(Channel::Results), "{line}");
        self.write(b"\n");
    }

    pub fn print_json(&self, value: &impl serde::Serialize) {
        self.print(json::to_line(value));
    }

    /// Text from an archive: exact for a program, harmless for a terminal.
    pub fn write_text(&self, style: Style, text: &[u8]) {
        if self.at_terminal {
            self.write(self.paint(style, escape::paragraph(&decode_text(text))).as_bytes());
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
    pub fn path(&self, path: &str, is_folder: bool) -> String {
        match escape::name(path) {
            name if !is_folder => name.into_owned(),
            name if name.ends_with('/') => self.paint(style::FOLDER, name),
            name => self.paint(style::FOLDER, name + "/"),
        }
    }

    /// The path of a file or folder on this system.
    pub fn file_path(&self, path: &Path, is_folder: bool) -> String {
        let text = path.to_string_lossy();
        match escape::file_path(&text) {
            name if !is_folder => name.into_owned(),
            name if name.ends_with(MAIN_SEPARATOR) => self.paint(style::FOLDER, name),
            name => self.paint(style::FOLDER, format!("{name}{MAIN_SEPARATOR}")),
        }
    }

    /// A sentence among the results, which on a terminal is wrapped as messages are.
    pub fn say(&self, text: impl Display) {
        self.print(self.wrapped(&escape::line(&text.to_string()), 0));
    }

    /// For escaped text that begins in this column of the results.
    pub fn wrapped(&self, text: &str, column: usize) -> String {
        messages::wrap(text, column, self.streams.columns())
    }

    /// Shows a person at a terminal what is going on, and the time since the first task began.
    pub fn show_task(&self, task: &str) {
        self.streams.progress.show_task(&escape::line(task));
    }

    /// Something that is worth knowing and is no warning, on standard error.
    pub fn note(&self, text: &str) {
        if !self.quiet {
            self.message(&self.streams.messages.note(text));
        }
    }

    /// Whether results are shown in colour.
    pub fn has_colour(&self) -> bool {
        self.streams.palette.has_colour
    }

    pub fn paint(&self, style: Style, text: impl Display) -> String {
        self.streams.palette.paint(style, text)
    }

    /// For commands that do nothing but print: fails, quietly, once nobody is reading.
    pub fn stop_if_unread(&self) -> Result<()> {
        self.streams
            .write_fault
            .get()
            .map_or(Ok(()), |_| Err(io::Error::from(io::ErrorKind::BrokenPipe).into()))
    }

    pub fn flush(&self) {
        self.wait_for_turn();
        self.streams.play(self.pending.take());
    }

    pub fn warn(&self, subject: &str, warning: &Warning) {
        self.caution(&format!("{subject}: {}", warning.command_text()));
    }

    /// A warning about the whole command.
    pub fn caution(&self, text: &str) {
        if !self.quiet {
            self.message(&self.streams.messages.warning(text));
        }
    }

    /// To be called once every input has been read to its end.
    pub fn warn_of_idle_excludes(&self, filter: &Filter) {
        if self.stop_if_unread().is_ok() {
            filter.idle_excludes().for_each(|warning| self.caution(&warning.command_text()));
        }
    }

    /// A line on standard error that only a person at a terminal gets.
    pub fn remark(&self, line: &str) {
        if !self.quiet && io::stderr().is_terminal() {
            self.message(&format!("{line}\n"));
        }
    }

    pub fn report(&self, error: &anyhow::Error) {
        self.message(&self.streams.messages.error(error));
    }

    /// Writes all that is pending, reports any error, and gives the exit status.
    pub fn finish(&self, outcome: Outcome, on_error: Status) -> Status {
        self.end_progress();
        self.flush();
        let mut status = outcome.as_ref().copied().unwrap_or(Status::Success);
        let write_fault = self.streams.write_fault.get().cloned().map(anyhow::Error::from);
        for error in
            [outcome.err(), write_fault].iter().flatten().filter(|error| !is_closed_pipe(error))
        {
            self.report(error);
            status = if error.is::<status::Usage>() { Status::Trouble } else { on_error };
        }
        status
    }

    fn message(&self, text: &str) {
        self.pending.borrow_mut().end_of(Channel::Messages).extend_from_slice(text.as_bytes());
        if self.turn.is_none_or(|turn| turn.has_come()) || self.pending.borrow().length() >= BUFFER
        {
            self.flush();
        }
    }
}

pub(super) fn is_closed_pipe(error: &anyhow::Error) -> bool {
    error.downcast_ref().and_then(Error::os_kind) == Some(io::ErrorKind::BrokenPipe)
}
