//! Formats errors, warnings and notes for stderr, and wraps text to the terminal width.

use std::io::{self, IsTerminal};

use clap::builder::styling::Style;

use super::exit_status::UsageError;
use super::style::{ERROR, HINT, Palette, WARNING};
use crate::base::error::{Error, MAX_ITEMS_SHOWN};
use crate::base::escape;

pub(super) struct MessageFormatter {
    palette: Palette,
    /// The width to wrap at. If stderr is not a terminal, this is `None` and messages are not
    /// wrapped, so that scripts can search for them.
    terminal_width: Option<usize>,
}

impl MessageFormatter {
    pub fn for_stderr() -> Self {
        let is_terminal = io::stderr().is_terminal();
        let size = is_terminal.then(|| terminal_size::terminal_size_of(io::stderr())).flatten();
        Self {
            palette: Palette::new(is_terminal),
            terminal_width: size.map(|(width, _)| width.0.into()),
        }
    }

    pub fn format_warning(&self, text: &str) -> String {
        self.format_labeled("plt: ", WARNING, "warning:", text)
    }

    pub fn format_note(&self, text: &str) -> String {
        self.format_labeled("plt: ", HINT, "note:", text)
    }

    /// Formats an error with its context, followed by its [items](Error::items) (such as the files
    /// that already exist) and its hint, if any.
    pub fn format_error(&self, error: &anyhow::Error) -> String {
        let mut parts = Vec::new();
        for cause in error.chain() {
            if let Some(plt_error) = cause.downcast_ref::<Error>() {
                // The headline already includes the OS error, which is next in the chain.
                parts.push(plt_error.headline());
                break;
            }
            parts.push(cause.to_string());
        }
        let mut text = self.format_labeled("plt: ", ERROR, "error:", &parts.join(": "));
        let plt_error = error.downcast_ref::<Error>();
        let items = plt_error.map_or(&[][..], Error::items);
        let max_items = if plt_error.is_some_and(Error::shows_all_items) {
            items.len()
        } else {
            MAX_ITEMS_SHOWN
        };
        for item in items.iter().take(max_items) {
            text += &format!("    {}\n", escape::line(item));
        }
        if items.len() > max_items {
            text += &format!("    and {} more\n", items.len() - max_items);
        }
        if let Some(hint) = plt_error
            .and_then(Error::command_hint)
            .or(error.downcast_ref::<UsageError>().map(|usage| &*usage.hint))
        {
            text += &self.format_labeled("  ", HINT, "hint:", hint);
        }
        text
    }

    fn format_labeled(&self, margin: &str, style: Style, label: &str, text: &str) -> String {
        let text = wrap(&escape::line(text), margin.len() + label.len() + 1, self.terminal_width);
        format!("{margin}{} {text}\n", self.palette.paint(style, label))
    }
}

/// Wraps `text`, which starts at `column`, to `max_width`. Does not wrap if `max_width` is `None`.
///
/// Lines break between words, but never inside a 'quoted name' or a command in backticks, so that
/// those can be copied. A line may therefore exceed `max_width`. Continuation lines are indented.
pub(super) fn wrap(text: &str, mut column: usize, max_width: Option<usize>) -> String {
    const INDENT: &str = "    ";
    let Some(max_width) = max_width else { return text.to_owned() };
    let (mut open_quote, mut previous_char) = (None, ' ');
    // Preserve leading whitespace instead of treating it as a word separator.
    let (margin, text) = text.split_at(text.len() - text.trim_start().len());
    column += margin.len();
    let words = text.split(|c| {
        match open_quote {
            None if c == '`' || c == '\'' && previous_char == ' ' => open_quote = Some(c),
            Some(quote) if c == quote => open_quote = None,
            _ => {}
        }
        previous_char = c;
        c == ' ' && open_quote.is_none()
    });
    let mut wrapped = String::new();
    for word in words {
        let width = word.chars().count();
        if !wrapped.is_empty() && column + 1 + width > max_width {
            wrapped.extend(["\n", INDENT]);
            column = INDENT.len();
        } else if !wrapped.is_empty() {
            wrapped.push(' ');
            column += 1;
        }
        wrapped += word;
        column += width;
    }
    margin.to_owned() + &wrapped
}

#[cfg(test)]
mod tests {
    #[test]
    fn wrap_keeps_quoted_names_and_commands_on_one_line() {
        let wrapped = super::wrap("it's in 'a b c', so run `plt list x` or not", 5, Some(16));
        assert_eq!(wrapped, "it's in\n    'a b c', so\n    run\n    `plt list x`\n    or not");
    }
}
