//! The process-wide state of stdout and stderr, and the buffer in which a job collects its output.
//! A job is the processing of one input, and several jobs can run in parallel.

use std::io::{self, IsTerminal, Write};
use std::sync::{Arc, OnceLock};

use super::messages::MessageFormatter;
use super::progress::Progress;
use super::style::{Palette, is_dumb_terminal};
use crate::base::error::Error;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Channel {
    Stdout,
    Stderr,
}

/// The unwritten output of one job. It preserves the order of writes across both streams.
#[derive(Default)]
pub(in crate::cli) struct BufferedOutput {
    chunks: Vec<(Channel, Vec<u8>)>,
    bytes_before_last_chunk: usize,
}

impl BufferedOutput {
    /// Returns the buffer to which the next bytes for `channel` must be appended.
    pub(super) fn buffer_for(&mut self, channel: Channel) -> &mut Vec<u8> {
        if self.chunks.last().is_none_or(|(last, _)| *last != channel) {
            self.bytes_before_last_chunk = self.byte_count();
            self.chunks.push((channel, Vec::new()));
        }
        &mut self.chunks.last_mut().expect("there is at least one chunk").1
    }

    pub(super) fn byte_count(&self) -> usize {
        self.bytes_before_last_chunk + self.chunks.last().map_or(0, |(_, bytes)| bytes.len())
    }
}

/// The state of stdout and stderr that all jobs share.
pub(in crate::cli) struct OutputStreams {
    pub(super) quiet: bool,
    pub(super) stdout_is_terminal: bool,
    pub(super) palette: Palette,
    pub(super) message_formatter: MessageFormatter,
    pub(super) progress: Arc<Progress>,
    /// The first error from writing to stdout. Once it is set, later output to stdout is discarded.
    pub(super) stdout_error: OnceLock<Error>,
}

impl OutputStreams {
    pub fn new(quiet: bool) -> Self {
        let stdout_is_terminal = io::stdout().is_terminal();
        Self {
            quiet,
            stdout_is_terminal,
            palette: Palette::new(stdout_is_terminal),
            message_formatter: MessageFormatter::for_stderr(),
            progress: Arc::new(Progress::new(!quiet && !is_dumb_terminal())),
            stdout_error: OnceLock::new(),
        }
    }

    /// Returns the width of the terminal, or `None` if stdout is not a terminal.
    pub(super) fn terminal_width(&self) -> Option<usize> {
        let size =
            self.stdout_is_terminal.then(|| terminal_size::terminal_size_of(io::stdout()))??;
        Some(size.0.0.into())
    }

    pub fn write_buffered(&self, output: BufferedOutput) {
        for (channel, bytes) in output.chunks {
            match channel {
                Channel::Stdout if self.stdout_error.get().is_some() => {}
                Channel::Stdout => {
                    let write =
                        || io::stdout().write_all(&bytes).and_then(|()| io::stdout().flush());
                    let result = if self.stdout_is_terminal {
                        self.progress.with_bar_hidden(write)
                    } else {
                        write()
                    };
                    if let Err(error) = result {
                        self.stdout_error
                            .get_or_init(|| Error::os("write to standard output", error));
                    }
                }
                // An error from writing to stderr cannot be reported anywhere.
                Channel::Stderr => {
                    drop(self.progress.with_bar_hidden(|| io::stderr().write_all(&bytes)))
                }
            }
        }
    }
}
