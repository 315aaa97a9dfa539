//! Prints the results of `plt grep` for one input, in GNU grep's formats or as JSON.

use std::borrow::Cow;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};

use clap::builder::styling::{AnsiColor, Style};
use serde::Serialize;

use crate::base::error::Result;
use crate::base::escape;
use crate::base::warning::{Warning, WarningHandler, WarningKind};
use crate::cli::input_args::display_name;
use crate::cli::ui::Ui;
use crate::jobs::grep::{FoundLine, MAX_LINE_LENGTH, SearchPattern};
use crate::sexpr::string::decode_utf8_or_latin_1;

const FILE_NAME: Style = AnsiColor::Magenta.on_default();
const LINE_NUMBER: Style = AnsiColor::Green.on_default();
const SEPARATOR: Style = AnsiColor::Cyan.on_default();
const MATCH: Style = AnsiColor::Red.on_default().bold();

/// Longer lines are not highlighted, because finding all matches can take quadratic time.
const MAX_HIGHLIGHTED_LINE_LEN: usize = 2000;

/// The kind of output to print for each file.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum OutputKind {
    /// The selected lines (the default).
    Lines,
    /// Only the matching parts of lines (`-o`).
    Matches,
    /// Only the name of the file (`-l`).
    FileNames,
    /// Only the number of selected lines (`-c`).
    Counts,
}

#[derive(Clone, Copy)]
pub(super) struct PrintOptions {
    pub kind: OutputKind,
    pub json: bool,
    pub shows_names: bool,
    pub shows_line_numbers: bool,
    /// If `true`, `--` is printed between non-adjacent lines. Set by `-A`, `-B` and `-C`.
    pub separates_groups: bool,
    pub is_inverted: bool,
}

/// A JSON record for a line, a match (`-o`) or a file (`-l`, `-c`, or a binary file).
#[derive(Default, Serialize)]
struct JsonMatch<'a> {
    archive: &'a str,
    path: &'a str,
    #[serde(skip_serializing_if = "Option::is_none")]
    line: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    text: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    count: Option<u64>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    binary: bool,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    context: bool,
}

pub(super) struct Printer<'a> {
    ui: &'a Ui<'a>,
    warn: WarningHandler<'a>,
    pattern: &'a SearchPattern,
    options: PrintOptions,
    /// The path of the input as given on the command line, for JSON output.
    input_path: Cow<'a, str>,
    /// The escaped display name of the input, for text output.
    input_name: String,
    /// `true` once any input has printed a group of adjacent lines. Shared by all jobs, and unused
    /// without `separates_groups`.
    has_printed_group: &'a AtomicBool,
    has_selected_line: bool,
    file: CurrentFile,
}

#[derive(Default)]
struct CurrentFile {
    path: String,
    selected_line_count: u64,
    /// The number of the last line that was printed.
    last_printed_line: Option<u64>,
}

impl<'a> Printer<'a> {
    pub fn new(
        ui: &'a Ui<'a>,
        warn: WarningHandler<'a>,
        pattern: &'a SearchPattern,
        options: PrintOptions,
        input: &'a Path,
        has_printed_group: &'a AtomicBool,
    ) -> Self {
        Self {
            ui,
            warn,
            pattern,
            options,
            input_path: input.to_string_lossy(),
            input_name: escape::file_path(&display_name(input)).into_owned(),
            has_printed_group,
            has_selected_line: false,
            file: CurrentFile::default(),
        }
    }

    pub fn has_selected_line(&self) -> bool {
        self.has_selected_line
    }

    pub fn begin_file(&mut self, path: &str) {
        self.file = CurrentFile { path: path.to_owned(), ..CurrentFile::default() };
    }

    /// Handles a selected line or a context line. Returns `true` if the search of the current file
    /// should continue.
    pub fn handle_line(&mut self, line: &FoundLine) -> Result<bool> {
        if !line.is_context {
            self.file.selected_line_count += 1;
            self.has_selected_line = true;
        }
        match self.options.kind {
            OutputKind::FileNames => return Ok(false),
            OutputKind::Counts => return Ok(true),
            _ if line.is_binary && line.is_context => return Ok(true),
            _ if line.is_binary => self.print_binary_match(),
            OutputKind::Lines | OutputKind::Matches => self.print_line(line)?,
        }
        self.ui.check_stdout_open()?;
        Ok(!line.is_binary)
    }

    /// Prints the result of `-l` or `-c` for the current file. Fails if stdout is closed.
    pub fn end_file(&self) -> Result<()> {
        let count = self.file.selected_line_count;
        match self.options.kind {
            OutputKind::FileNames if count == 0 => {}
            OutputKind::FileNames if self.options.json => {
                self.ui.print_json(&self.base_json_match())
            }
            OutputKind::FileNames => self.ui.print(self.file_label()),
            OutputKind::Counts if self.options.json => {
                self.ui.print_json(&JsonMatch { count: Some(count), ..self.base_json_match() });
            }
            OutputKind::Counts => self.ui.print(format_args!("{}{count}", self.name_prefix(':'))),
            OutputKind::Lines | OutputKind::Matches => {}
        }
        self.ui.check_stdout_open()
    }

    fn print_binary_match(&self) {
        if self.options.json {
            return self.ui.print_json(&JsonMatch { binary: true, ..self.base_json_match() });
        }
        // As in GNU grep, this counts as a group, but has no separator before it.
        self.begin_group();
        self.ui.print(format_args!("{}: binary file matches", self.file_label()));
    }

    fn print_line(&mut self, line: &FoundLine) -> Result<()> {
        if line.is_partial {
            let message = format!(
                "line {} of '{}' is longer than {} MiB, so only part of it is shown",
                line.number,
                self.file.path,
                MAX_LINE_LENGTH >> 20
            );
            (self.warn)(Warning::new(WarningKind::LONG_LINE, message));
        }
        let is_adjacent = self.file.last_printed_line.is_some_and(|last| last + 1 == line.number);
        self.file.last_printed_line = Some(line.number);
        if !is_adjacent && !self.options.json && self.begin_group() {
            self.ui.print(self.ui.paint(SEPARATOR, "--"));
        }

        // With `-v`, it is the context lines that contain matches.
        let has_matches = line.is_context == self.options.is_inverted;
        let is_highlighted = self.ui.has_color()
            && !self.options.json
            && line.text.len() <= MAX_HIGHLIGHTED_LINE_LEN;
        let only_matches = self.options.kind == OutputKind::Matches;
        let matches = match has_matches && (only_matches || is_highlighted) {
            true => self.pattern.find_matches(line.text)?,
            false => Vec::new(),
        };
        if only_matches {
            for range in matches {
                let text = &line.text[range];
                self.print_text(line, text, std::slice::from_ref(&(0..text.len())));
            }
        } else {
            self.print_text(line, line.text, &matches);
        }
        Ok(())
    }

    /// Prints `text`, which is all of `line` or one match in it, and highlights the ranges of
    /// `text` in `matches`.
    fn print_text(&self, line: &FoundLine, text: &[u8], matches: &[std::ops::Range<usize>]) {
        let ui = self.ui;
        if self.options.json {
            return ui.print_json(&JsonMatch {
                line: Some(line.number),
                text: Some(&decode_utf8_or_latin_1(text)),
                context: line.is_context,
                ..self.base_json_match()
            });
        }
        let separator = if line.is_context { '-' } else { ':' };
        ui.write(self.name_prefix(separator).as_bytes());
        if self.options.shows_line_numbers {
            ui.write(ui.paint(LINE_NUMBER, line.number).as_bytes());
            ui.write(ui.paint(SEPARATOR, separator).as_bytes());
        }
        let mut printed_len = 0;
        for range in matches {
            ui.write_text(Style::new(), &text[printed_len..range.start]);
            ui.write_text(MATCH, &text[range.clone()]);
            printed_len = range.end;
        }
        ui.print_text(Style::new(), &text[printed_len..]);
    }

    /// Records the start of a group of lines. Returns `true` if a separator must precede it.
    ///
    /// With `separates_groups`, this blocks until all earlier inputs have been printed.
    fn begin_group(&self) -> bool {
        if !self.options.separates_groups {
            return false;
        }
        // Wait for the earlier inputs, or the result would depend on thread scheduling.
        self.ui.wait_for_turn();
        self.has_printed_group.swap(true, Ordering::Relaxed)
    }

    /// Returns `ARCHIVE:PATH` for the current file.
    fn file_label(&self) -> String {
        let label = format_args!("{}:{}", self.input_name, escape::name(&self.file.path));
        self.ui.paint(FILE_NAME, label)
    }

    /// Returns the file label followed by `separator`, or an empty string with `-h`.
    fn name_prefix(&self, separator: char) -> String {
        if !self.options.shows_names {
            return String::new();
        }
        self.file_label() + &self.ui.paint(SEPARATOR, separator)
    }

    fn base_json_match(&self) -> JsonMatch<'_> {
        JsonMatch { archive: &self.input_path, path: &self.file.path, ..JsonMatch::default() }
    }
}
