//! `plt grep`

use std::io::BufRead;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};

use clap::Args;
use clap::builder::styling::Style;
use serde::Serialize;

use super::args::{self, SelectArgs};
use super::batch::{self, BatchArgs};
use super::inputs::{self, archive_name};
use super::ui::{Outcome, Status, Ui, usage};
use crate::base::error::Result;
use crate::base::escape;
use crate::flow::Source;
use crate::formats;
use crate::jobs::grep::{Hit, Matcher};
use crate::sexpr::string::decode_text;

const EXAMPLES: &str = "\
Examples:
  plt grep -n system course.plt                  where does it call system?
  plt grep -rl --include '*.rkt' ffi-lib shelf   which files of which archives?
  plt grep -iF 'set-cdr!' *.plt                  plain text, in any case";

/// Search the files in archives for a pattern
///
/// Prints each line that matches as ARCHIVE:PATH:TEXT, and extracts nothing. PATTERN is a
/// regular expression, as for `grep -E`. Of a binary file it says only that it matches. Exits
/// with 0 if a line matched, 1 if none did, and 2 if an archive could not be read.
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Grep {
    /// What to look for
    pattern: String,
    /// Archives or folders to search, or - for standard input
    #[arg(value_name = "ARCHIVE", required = true, value_parser = args::path())]
    archives: Vec<PathBuf>,
    /// Take upper and lower case as the same
    #[arg(short, long)]
    ignore_case: bool,
    /// Take PATTERN as plain text
    #[arg(short = 'F', long, overrides_with = "extended_regexp")]
    fixed_strings: bool,
    /// Changes nothing; grep's users type it
    #[arg(short = 'E', long, hide = true)]
    extended_regexp: bool,
    /// Show the number of each line
    #[arg(short = 'n', long)]
    line_number: bool,
    /// Print only the names of the files that match
    #[arg(short = 'l', long)]
    files_with_matches: bool,
    /// Print only how many lines match in each file
    #[arg(short, long)]
    count: bool,
    /// Print one JSON object a line
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    batch: BatchArgs,
    #[command(flatten)]
    select: SelectArgs,
}

/// A line, or with `-l` or `-c` a file.
#[derive(Clone, Default, Serialize)]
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
}

/// One file that is being searched.
struct Searched<'a> {
    /// For JSON.
    names: JsonMatch<'a>,
    /// The archive, for people.
    archive: &'a str,
}

impl Searched<'_> {
    fn label(&self) -> String {
        format!("{}:{}", escape::file_path(self.archive), escape::name(self.names.path))
    }
}

impl Grep {
    pub fn run(&self, ui: &Ui) -> Outcome {
        let matcher =
            Matcher::new(&self.pattern, self.fixed_strings, self.ignore_case).map_err(|fault| {
                let reason = fault.to_string();
                let reason =
                    reason.lines().last().unwrap_or_default().trim_start_matches("error: ");
                usage(
                    format!("'{}' is not a regular expression: {reason}", self.pattern),
                    "to search for it as plain text, add -F",
                )
            })?;
        let found = self.batch.find(ui, &self.archives);
        let reading = self.select.reading_all(&found)?;
        let has_matched = AtomicBool::new(false);
        let status = batch::each(ui, "Searched", &found, &reading.filter, |ui, found| {
            inputs::read(ui, found, |input, warn| {
                let (given, archive) = (input.path.to_string_lossy(), archive_name(&input.path));
                let mut buffer = Vec::new();
                formats::open(&input, &reading, warn)?.walk(warn, &mut |entry, body| {
                    entry.warn_of_oddity(warn);
                    if entry.file().is_none() {
                        return Ok(());
                    }
                    let names =
                        JsonMatch { archive: &given, path: entry.path(), ..JsonMatch::default() };
                    let file = Searched { names, archive: &archive };
                    if self.search(ui, &matcher, &file, body, &mut buffer)? {
                        has_matched.store(true, Ordering::Relaxed);
                    }
                    Ok(())
                })?;
                Ok(Status::Success)
            })
        });
        Ok(match status {
            Status::Success => {
                Status::failure_if(!has_matched.into_inner() && ui.stop_if_unread().is_ok())
            }
            _ => Status::Trouble,
        })
    }

    /// Returns whether a line matched.
    fn search(
        &self,
        ui: &Ui,
        matcher: &Matcher,
        file: &Searched,
        body: &mut dyn BufRead,
        buffer: &mut Vec<u8>,
    ) -> Result<bool> {
        let mut count = 0;
        matcher.search(body, buffer, &mut |hit| {
            count += 1;
            if self.files_with_matches || self.count {
                return Ok(!self.files_with_matches);
            }
            self.print_hit(ui, file, &hit);
            ui.stop_if_unread().map(|()| !hit.is_binary)
        })?;
        let shown_count = (self.count && !self.files_with_matches).then_some(count);
        match shown_count {
            None if !self.files_with_matches || count == 0 => {}
            _ if self.json => {
                ui.print_json(&JsonMatch { count: shown_count, ..file.names.clone() })
            }
            Some(count) => ui.print(format_args!("{}:{count}", file.label())),
            None => ui.print(file.label()),
        }
        ui.stop_if_unread().map(|()| count > 0)
    }

    fn print_hit(&self, ui: &Ui, file: &Searched, hit: &Hit) {
        match (self.json, hit.is_binary) {
            (true, true) => ui.print_json(&JsonMatch { binary: true, ..file.names.clone() }),
            (true, false) => {
                let text = decode_text(hit.text);
                ui.print_json(&JsonMatch {
                    line: Some(hit.number),
                    text: Some(&text),
                    ..file.names.clone()
                });
            }
            (false, true) => ui.print(format_args!("{}: binary file matches", file.label())),
            (false, false) => {
                let number =
                    if self.line_number { format!("{}:", hit.number) } else { String::new() };
                ui.write(format!("{}:{number}", file.label()).as_bytes());
                ui.print_text(Style::new(), hit.text);
            }
        }
    }
}
