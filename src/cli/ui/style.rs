//! Terminal styles, and detection of color support.

use std::fmt::Display;

use clap::builder::styling::{AnsiColor, Style};

use crate::disk::sys;

pub(in crate::cli) const ERROR: Style = AnsiColor::Red.on_default().bold();
pub(in crate::cli) const SUCCESS: Style = AnsiColor::Green.on_default();
pub(in crate::cli) const WARNING: Style = AnsiColor::Yellow.on_default().bold();
pub(in crate::cli) const HEADING: Style = Style::new().bold();
pub(super) const DIRECTORY: Style = AnsiColor::Blue.on_default().bold();
pub(super) const HINT: Style = AnsiColor::Cyan.on_default();

pub(super) fn is_dumb_terminal() -> bool {
    std::env::var_os("TERM").is_some_and(|term| term == "dumb")
}

/// Applies styles to text if color is enabled for a stream.
#[derive(Clone, Copy)]
pub(super) struct Palette {
    pub has_color: bool,
}

impl Palette {
    pub fn new(is_terminal: bool) -> Self {
        Self {
            has_color: is_terminal
                && !is_dumb_terminal()
                && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty())
                && sys::enable_colors(),
        }
    }

    pub fn paint(self, style: Style, text: impl Display) -> String {
        if self.has_color { format!("{style}{text}{style:#}") } else { text.to_string() }
    }
}
