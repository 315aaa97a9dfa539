//! Standard output and standard error, and what waits to be written to them.

use std::io::{self, IsTerminal, Write};
use std::sync::{Arc, OnceLock};

use super::messages::Messages;
use super::progress::Progress;
use super::style::{Palette, is_dumb_terminal};
use crate::base::error::Error;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Channel {
    Results,
    Messages,
}

/// What one job has said, in order.
#[derive(Default)]
pub(in crate::cli) struct Transcript {
    pieces: Vec<(Channel, Vec<u8>)>,
    earlier_bytes: usize,
}

impl Transcript {
    pub(super) fn end_of(&mut self, channel: Channel) -> &mut Vec<u8> {
        if self.pieces.last().is_none_or(|(last, _)| *last != channel) {
            self.earlier_bytes = self.length();
            self.pieces.push((channel, Vec::new()));
        }
        &mut self.pieces.last_mut().expect("there is a piece now").1
    }

    pub(super) fn length(&self) -> usize {
        self.earlier_bytes + self.pieces.last().map_or(0, |(_, bytes)| bytes.len())
    }
}

pub(in crate::cli) struct Streams {
    pub(super) quiet: bool,
    pub(super) at_terminal: bool,
    pub(super) palette: Palette,
    pub(super) messages: Messages,
    pub(super) progress: Arc<Progress>,
    /// Set once results cannot be written. Later ones are dropped.
    pub(super) write_fault: OnceLock<Error>,
}

impl Streams {
    pub fn new(quiet: bool) -> Self {
        let at_terminal = io::stdout().is_terminal();
        Self {
            quiet,
            at_terminal,
            palette: Palette::new(at_terminal),
            messages: Messages::for_standard_error(),
            progress: Arc::new(Progress::new(!quiet && !is_dumb_terminal())),
            write_fault: OnceLock::new(),
        }
    }

    /// The width of the terminal, if results go to one.
    pub(super) fn columns(&self) -> Option<usize> {
        let size = self.at_terminal.then(|| terminal_size::terminal_size_of(io::stdout()))??;
        Some(size.0.0.into())
    }

    pub fn play(&self, transcript: Transcript) {
        for (channel, bytes) in transcript.pieces {
            match channel {
                Channel::Results if self.write_fault.get().is_some() => {}
                Channel::Results => {
                    let write =
                        || io::stdout().write_all(&bytes).and_then(|()| io::stdout().flush());
                    if let Err(error) =
                        if self.at_terminal { self.progress.without_bar(write) } else { write() }
                    {
                        self.write_fault
                            .get_or_init(|| Error::os("write to standard output", error));
                    }
                }
                // There is nowhere left to report a failure to report.
                Channel::Messages => {
                    drop(self.progress.without_bar(|| io::stderr().write_all(&bytes)))
                }
            }
        }
    }
}
