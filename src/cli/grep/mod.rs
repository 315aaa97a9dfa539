//! `plt grep`: searches the files in archives with [`crate::jobs::grep`]. This module handles the
//! flags and the exit status, and `printer` formats the results.

mod printer;

use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError};

use clap::{ArgAction, Args};

use super::args::{self, SelectArgs};
use super::batch::{self, BatchArgs};
use super::input_args;
use super::ui::{CommandResult, ExitStatus, Ui, usage_error};
use crate::base::error::Result;
use crate::base::path::file_name;
use crate::base::warning::{PathTally, WarningHandler};
use crate::disk::Input;
use crate::flow::Source;
use crate::formats::{self, ReadOptions, has_apple_double_name};
use crate::jobs::grep::{FileSearcher, PatternError, PatternOptions, SearchOptions, SearchPattern};
use crate::package::name_rules::is_archive_name;
use printer::{OutputKind, PrintOptions, Printer};

const EXAMPLES: &str = "\
Examples:
  # Find uses of system, with line numbers and two lines of context
  plt grep -nw -C2 system course.plt

  # List the matching Racket sources in every archive under a directory
  plt grep -rl --include \"*.rkt\" ffi-lib downloads

  # Search for either of two fixed strings
  plt grep -F -e \"->list\" -e \"->vector\" *.plt";

const USAGE: &str = "plt grep [OPTIONS] <PATTERN> <ARCHIVE>...
       plt grep [OPTIONS] -e <PATTERN> <ARCHIVE>...";

/// Search the files in archives for a pattern
///
/// Prints each matching line as ARCHIVE:PATH:TEXT, without extracting anything. PATTERN is a
/// regular expression in Rust's syntax, which resembles that of `grep -E` but has no
/// backreferences. For a binary file, only the fact that it matches is printed. Files in which a
/// match may be missed, such as nested archives, are reported on standard error. Exits with 0 if a
/// line was selected, 1 if none was, and 2 on any error.
#[derive(Args)]
#[command(after_help = EXAMPLES, override_usage = USAGE)]
#[command(disable_help_flag = true, args_override_self = true)]
pub(super) struct GrepArgs {
    /// Pattern to search for; omit it if you use -e
    #[arg(value_name = "PATTERN", required_unless_present_any = ["patterns", "no_filename"])]
    first_argument: Option<std::ffi::OsString>,
    /// Archives or directories to search, or - for standard input
    #[arg(value_name = "ARCHIVE", value_parser = args::path_parser())]
    #[arg(required_unless_present_any = ["patterns", "no_filename"])]
    archives: Vec<PathBuf>,
    /// Search for this pattern, which may start with a dash; may be repeated
    #[arg(short = 'e', long = "regexp", value_name = "PATTERN", allow_hyphen_values = true)]
    patterns: Vec<String>,
    /// Search case-insensitively
    #[arg(short, long)]
    ignore_case: bool,
    /// Treat PATTERN as a literal string
    #[arg(short = 'F', long, overrides_with = "extended_regexp")]
    fixed_strings: bool,
    /// Accepted for compatibility with grep; patterns are extended regular expressions by default
    #[arg(short = 'E', long, hide = true)]
    extended_regexp: bool,
    /// Match only whole words
    #[arg(short, long)]
    word_regexp: bool,
    /// Select non-matching lines
    #[arg(short = 'v', long)]
    invert_match: bool,
    /// Show line numbers
    #[arg(short = 'n', long)]
    line_number: bool,
    /// Print only the matching parts of a line, one per output line
    #[arg(short, long)]
    only_matching: bool,
    /// Also print N lines after each selected line
    #[arg(short = 'A', long, value_name = "N")]
    after_context: Option<usize>,
    /// Also print N lines before each selected line
    #[arg(short = 'B', long, value_name = "N")]
    before_context: Option<usize>,
    /// Also print N lines before and after each selected line
    #[arg(short = 'C', long, value_name = "N")]
    context: Option<usize>,
    /// Omit the archive and path from each line (-h alone prints help)
    #[arg(short = 'h', long)]
    no_filename: bool,
    /// Print only the names of matching files
    #[arg(short = 'l', long)]
    files_with_matches: bool,
    /// Print only the number of selected lines in each file
    #[arg(short, long)]
    count: bool,
    /// Print one JSON object per line
    #[arg(long)]
    json: bool,
    /// Print help
    #[arg(long, action = ArgAction::HelpLong, display_order = 999)]
    help: Option<bool>,
    #[command(flatten)]
    batch: BatchArgs,
    #[command(flatten)]
    select: SelectArgs,
}

impl GrepArgs {
    /// Returns `true` if no pattern was given. clap accepts that only together with `-h`, so the
    /// user is asking for help rather than for `--no-filename`.
    pub fn is_help_request(&self) -> bool {
        self.first_argument.is_none() && self.patterns.is_empty()
    }

    pub fn run(mut self, ui: &Ui) -> CommandResult {
        self.assign_first_argument()?;
        let pattern = self.compile_pattern()?;
        let inputs = self.batch.find_inputs(ui, &self.archives);
        let read_options = self.select.batch_read_options(&inputs)?;
        let (has_selected_line, has_printed_group) =
            (AtomicBool::new(false), AtomicBool::new(false));
        let status =
            batch::run_for_each(ui, "Searched", &inputs, &read_options.filter, |ui, discovered| {
                input_args::with_input(ui, discovered, |input, warn| {
                    let options = self.print_options();
                    let mut printer =
                        Printer::new(ui, warn, &pattern, options, &input.path, &has_printed_group);
                    let searcher = FileSearcher::new(&pattern, self.search_options());
                    let result = search_input(&input, &read_options, searcher, &mut printer, warn);
                    has_selected_line.fetch_or(printer.has_selected_line(), Ordering::Relaxed);
                    result.map(|()| ExitStatus::Success)
                })
            });
        Ok(match status {
            ExitStatus::Success => ExitStatus::failure_if(
                !has_selected_line.into_inner() && ui.check_stdout_open().is_ok(),
            ),
            _ => ExitStatus::Error,
        })
    }

    /// Moves the first positional argument to `archives` if `-e` was given, and to `patterns`
    /// otherwise. Fails if no archive is specified.
    fn assign_first_argument(&mut self) -> anyhow::Result<()> {
        match self.first_argument.take() {
            Some(pattern) if self.patterns.is_empty() => {
                let utf_8_error = |_| {
                    usage_error(
                        "the pattern is not valid UTF-8",
                        r#"to match arbitrary bytes, use the form "(?-u:\xe9)""#,
                    )
                };
                self.patterns.push(pattern.into_string().map_err(utf_8_error)?);
            }
            Some(archive) => {
                let message = format!("invalid path '{}'", archive.display());
                let path = args::parse_path(archive.into());
                self.archives.insert(0, path.map_err(|hint| usage_error(message, hint))?);
            }
            None => {}
        }
        if self.archives.is_empty() {
            let hint = "specify an archive after the pattern, or - for standard input";
            return Err(usage_error("no archive specified", hint));
        }
        Ok(())
    }

    fn compile_pattern(&self) -> anyhow::Result<SearchPattern> {
        let options = PatternOptions {
            is_literal: self.fixed_strings,
            ignores_case: self.ignore_case,
            whole_words: self.word_regexp,
        };
        SearchPattern::new(&self.patterns, options).map_err(|PatternError { pattern, reason }| {
            usage_error(
                format!("'{pattern}' is not a valid regular expression: {reason}"),
                "to search for it as a literal string, add -F",
            )
        })
    }

    fn output_kind(&self) -> OutputKind {
        if self.files_with_matches {
            OutputKind::FileNames
        } else if self.count {
            OutputKind::Counts
        } else if self.only_matching {
            OutputKind::Matches
        } else {
            OutputKind::Lines
        }
    }

    fn search_options(&self) -> SearchOptions {
        let prints_lines = matches!(self.output_kind(), OutputKind::Lines | OutputKind::Matches);
        let lines = |specific: Option<usize>| {
            specific.or(self.context).filter(|_| prints_lines).unwrap_or(0)
        };
        SearchOptions {
            invert: self.invert_match,
            lines_before: lines(self.before_context),
            lines_after: lines(self.after_context),
        }
    }

    fn print_options(&self) -> PrintOptions {
        PrintOptions {
            kind: self.output_kind(),
            json: self.json,
            shows_names: !self.no_filename,
            shows_line_numbers: self.line_number,
            separates_groups: self.context.or(self.before_context).or(self.after_context).is_some(),
            is_inverted: self.invert_match,
        }
    }
}

/// Searches each file in `input` that the filter selects, and warns about those in which a match
/// may have been missed.
fn search_input(
    input: &Input,
    read_options: &ReadOptions,
    mut searcher: FileSearcher,
    printer: &mut Printer,
    warn: WarningHandler,
) -> Result<()> {
    // Track the nested archives that the filter skips. For example, `--include '*.rkt'` skips them
    // even though they may contain `.rkt` files.
    let skipped_archives = Arc::new(Mutex::new(PathTally::default()));
    let skipped = Arc::clone(&skipped_archives);
    let mut read_options = read_options.clone();
    read_options.filter.on_skipped = Some(Arc::new(move |path| {
        if is_archive_name(file_name(path)) && !has_apple_double_name(path) {
            skipped.lock().unwrap_or_else(PoisonError::into_inner).add(path);
        }
    }));

    let mut archive = formats::open(input, &read_options, warn)?;
    let result = archive.walk(warn, &mut |entry, body| {
        entry.warn_if_unsupported(warn);
        if entry.file_metadata().is_none() {
            return Ok(());
        }
        printer.begin_file(entry.path());
        searcher.search(entry.path(), body, &mut |line| printer.handle_line(&line))?;
        printer.end_file()
    });
    let skipped = skipped_archives.lock().unwrap_or_else(PoisonError::into_inner);
    searcher.unsearched.archives.merge(&skipped);
    searcher.unsearched.emit_warnings(archive.format, warn);
    result
}
