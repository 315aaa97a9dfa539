//! Searches the files of an archive line by line for `plt grep`, using ripgrep's `grep-searcher`.
//!
//! `search_pattern` compiles the patterns. `line_reader` supplies lines to the searcher in bounded
//! memory. `unsearched` detects files in which the search may miss matches.

mod line_reader;
mod search_pattern;
mod unsearched;

pub(crate) use line_reader::MAX_LINE_LENGTH;
pub(crate) use search_pattern::{PatternError, PatternOptions, SearchPattern};
pub(crate) use unsearched::UnsearchedFiles;

use std::cell::Cell;
use std::io::{self, BufRead};

use grep_searcher::{Searcher, SearcherBuilder, Sink, SinkContext, SinkError, SinkMatch};

use crate::base::error::{Error, ErrorKind, Result};
use line_reader::LineReader;

/// The memory limit for the lines of leading context (`-B`).
const MAX_CONTEXT_BYTES: usize = 128 << 20;

/// Options that control which lines are reported.
#[derive(Clone, Copy, Default)]
pub(crate) struct SearchOptions {
    /// If `true`, the lines that do not match are selected.
    pub invert: bool,
    pub lines_before: usize,
    pub lines_after: usize,
}

/// A selected line, or a line of context.
pub(crate) struct FoundLine<'a> {
    /// The line number, starting at 1.
    pub number: u64,
    /// The text of the line, without its line feed.
    pub text: &'a [u8],
    pub is_context: bool,
    /// `true` if `text` is only one segment of a line longer than [`MAX_LINE_LENGTH`].
    pub is_partial: bool,
    /// `true` if a NUL byte has been found in the file so far.
    pub is_binary: bool,
}

/// A callback that receives each line, and returns `true` to continue the search.
pub(crate) type LineCallback<'a> = &'a mut dyn FnMut(FoundLine) -> Result<bool>;

/// Searches files one at a time, reusing its buffers.
pub(crate) struct FileSearcher<'a> {
    pattern: &'a SearchPattern,
    searcher: Searcher,
    buffer: Vec<u8>,
    /// The files that were searched, but in which a match may have been missed, such as archives.
    pub unsearched: UnsearchedFiles,
}

impl<'a> FileSearcher<'a> {
    pub fn new(pattern: &'a SearchPattern, options: SearchOptions) -> Self {
        let searcher = SearcherBuilder::new()
            .invert_match(options.invert)
            .before_context(options.lines_before)
            .after_context(options.lines_after)
            .heap_limit(Some(MAX_CONTEXT_BYTES))
            // `LineReader` decodes UTF-16 itself, and keeps a UTF-8 byte order mark as grep does.
            .bom_sniffing(false)
            .build();
        Self { pattern, searcher, buffer: Vec::new(), unsearched: UnsearchedFiles::default() }
    }

    /// Searches `body`, the contents of the entry `path`, and calls `on_line` with each result.
    ///
    /// Context is not reported for a line longer than [`MAX_LINE_LENGTH`], or across such a line.
    pub fn search(
        &mut self,
        path: &str,
        body: &mut dyn BufRead,
        on_line: LineCallback,
    ) -> Result<()> {
        let is_binary = Cell::new(false);
        let mut reader = LineReader::new(body, &mut self.buffer, &is_binary, self.pattern)?;
        self.unsearched.inspect(path, reader.head());
        let mut sink =
            LineSink { on_line, is_binary: &is_binary, line_number_offset: 0, is_done: false };
        let mut has_unmatched_long_line = false;
        // The searcher needs complete lines, so the reader reports EOF before a long line. That
        // line is searched separately, and the searcher is then restarted after it.
        while !sink.is_done {
            self.searcher
                .search_reader(self.pattern.line_matcher(), &mut reader, &mut sink)
                .map_err(|error| error.with_entry(path))?;
            if sink.is_done || !reader.is_at_long_line() {
                break;
            }
            let invert = self.searcher.invert_match();
            has_unmatched_long_line |=
                !search_long_line(self.pattern, invert, &mut reader, &mut sink)?;
            sink.line_number_offset = reader.lines_read();
        }
        if has_unmatched_long_line {
            self.unsearched.long_lines.add(path);
        }
        if reader.matches_raw_bytes {
            self.unsearched.mixed_encoding.add(path);
        }
        Ok(())
    }
}

/// Searches a long line in segments, and returns `true` if any segment matched.
///
/// Reports the first matching segment. With `invert`, reports the last segment if none matched.
fn search_long_line(
    pattern: &SearchPattern,
    invert: bool,
    reader: &mut LineReader,
    sink: &mut LineSink,
) -> Result<bool> {
    let number = reader.lines_read() + 1;
    let mut has_matched = false;
    reader.read_long_line(&mut |segment| {
        if has_matched {
            return Ok(());
        }
        has_matched = pattern.is_match_in_range(segment.text, segment.search_range)?;
        let is_selected = if invert { segment.is_last && !has_matched } else { has_matched };
        if is_selected {
            let is_binary = sink.is_binary.get();
            let line = FoundLine {
                number,
                text: segment.text,
                is_context: false,
                is_partial: true,
                is_binary,
            };
            sink.is_done = !(sink.on_line)(line)?;
        }
        Ok(())
    })?;
    Ok(has_matched)
}

/// Forwards the searcher's results to a [`LineCallback`].
struct LineSink<'a, 'f> {
    on_line: LineCallback<'f>,
    is_binary: &'a Cell<bool>,
    /// The number of lines before the point at which the searcher was last restarted.
    line_number_offset: u64,
    /// `true` once `on_line` has returned `false`.
    is_done: bool,
}

impl LineSink<'_, '_> {
    fn report_line(&mut self, number: Option<u64>, line: &[u8], is_context: bool) -> Result<bool> {
        // With `invert_match`, the searcher continues even after the sink returns `false`.
        if self.is_done {
            return Ok(false);
        }
        self.is_done = !(self.on_line)(FoundLine {
            number: self.line_number_offset + number.unwrap_or_default(),
            text: line.strip_suffix(b"\n").unwrap_or(line),
            is_context,
            is_partial: false,
            is_binary: self.is_binary.get(),
        })?;
        Ok(!self.is_done)
    }
}

impl Sink for LineSink<'_, '_> {
    type Error = Error;

    fn matched(&mut self, _: &Searcher, line: &SinkMatch) -> Result<bool> {
        self.report_line(line.line_number(), line.bytes(), false)
    }

    fn context(&mut self, _: &Searcher, line: &SinkContext) -> Result<bool> {
        self.report_line(line.line_number(), line.bytes(), true)
    }
}

impl SinkError for Error {
    fn error_message<T: std::fmt::Display>(message: T) -> Self {
        Self::new(ErrorKind::Refused, message.to_string())
    }

    /// Converts an error from the searcher. The reader's errors always wrap an [`Error`], so any
    /// other error means that the searcher reached its heap limit.
    fn error_io(error: io::Error) -> Self {
        error.downcast().unwrap_or_else(|_| {
            let cause =
                format!("the context lines before a match exceed {} MiB", MAX_CONTEXT_BYTES >> 20);
            Self::new(ErrorKind::Limit, cause).with_hint("request fewer lines with -B or -C")
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn selected_lines(pattern: &str, invert: bool, text: &str) -> Vec<u64> {
        let pattern = SearchPattern::new(&[pattern.to_owned()], PatternOptions::default()).unwrap();
        let mut searcher =
            FileSearcher::new(&pattern, SearchOptions { invert, ..Default::default() });
        let mut numbers = Vec::new();
        let mut on_line = |line: FoundLine| {
            numbers.push(line.number);
            Ok(true)
        };
        searcher.search("file", &mut text.as_bytes(), &mut on_line).unwrap();
        assert!(searcher.buffer.capacity() <= 3 * MAX_LINE_LENGTH);
        numbers
    }

    #[test]
    fn match_does_not_span_lines() {
        assert_eq!(selected_lines(r"a\s+b", false, "a\nb\na b\n"), [3]);
        assert_eq!(selected_lines(r"a(\n| )b", false, "a\nb\na b\n"), [3]);
        assert_eq!(selected_lines("^$", false, "a\n\nb\n"), [2]);
        assert_eq!(selected_lines("", false, "a\nb"), [1, 2]);
        assert_eq!(selected_lines("[^x]*b$", false, "a\nab\nba\nb"), [2, 4]);
        assert_eq!(selected_lines("b", false, &("a\n".repeat(200_000) + "b")), [200_001]);
    }

    #[test]
    fn long_line_is_selected_once_and_anchors_ignore_segment_boundaries() {
        let filler = "x".repeat(MAX_LINE_LENGTH - 3);
        let text = format!("one\na{filler}needle{filler}needle{filler}z\nneedle\n");
        assert_eq!(selected_lines("needle", false, &text), [2, 3]);
        assert_eq!(selected_lines("needle", true, &text), [1]);
        assert_eq!(selected_lines("^x|x$", true, &text), [1, 2, 3]);
        assert_eq!(selected_lines("xz$", false, &text), [2]);
        assert_eq!(selected_lines("^ax", false, &text), [2]);
    }
}
