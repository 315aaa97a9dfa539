//! Finds the lines of a file that match a pattern, in bounded memory.

use std::io::BufRead;

use memchr::{memchr, memchr_iter, memrchr};
use regex::bytes::{Regex, RegexBuilder};

use crate::base::error::Result;
use crate::base::interrupt;

/// A longer line is searched, and shown, in pieces of this size.
const LONGEST_LINE: usize = 8 << 20;
/// The pieces of such a line overlap by this much, so a match of up to this length is found.
const OVERLAP: usize = 64 << 10;
/// This much of a file is read before the first line is shown, to tell whether it is binary.
const CHUNK: usize = 128 << 10;

/// A pattern, ready to search with.
pub(crate) struct Matcher(Regex);

/// A line that matched.
pub(crate) struct Hit<'a> {
    /// The first line is 1.
    pub number: u64,
    /// Without its line feed.
    pub text: &'a [u8],
    /// Whether the file has shown a NUL so far.
    pub is_binary: bool,
}

/// Takes a hit, and says whether to look for more.
pub(crate) type OnHit<'a> = &'a mut dyn FnMut(Hit) -> Result<bool>;

impl Matcher {
    /// As in grep, each line of `pattern` is a pattern of its own.
    pub fn new(
        pattern: &str,
        is_literal: bool,
        ignores_case: bool,
    ) -> std::result::Result<Self, regex::Error> {
        let lines: Vec<String> = pattern
            .split('\n')
            .map(|line| if is_literal { regex::escape(line) } else { line.to_owned() })
            .collect();
        RegexBuilder::new(&lines.join("|"))
            .multi_line(true)
            .case_insensitive(ignores_case)
            .build()
            .map(Self)
    }

    pub fn search(
        &self,
        body: &mut dyn BufRead,
        buffer: &mut Vec<u8>,
        on_hit: OnHit,
    ) -> Result<()> {
        let mut search = Search { regex: &self.0, on_hit, number: 1, is_binary: false };
        buffer.clear();
        // Set while the buffer begins inside an overlong line: whether that line has matched.
        let mut cut_line: Option<bool> = None;
        loop {
            let old_length = buffer.len();
            let is_at_end = fill(buffer, body)?;
            search.is_binary |= memchr(0, &buffer[old_length..]).is_some();
            let last_feed = memrchr(b'\n', &buffer[old_length..]).map(|at| old_length + at + 1);
            let Some(end) = (if is_at_end { Some(buffer.len()) } else { last_feed }) else {
                if buffer.len() >= LONGEST_LINE {
                    let has_matched = cut_line == Some(true);
                    let is_hit =
                        !has_matched && search.matches_piece(buffer, cut_line.is_some(), false);
                    if is_hit && !search.report(buffer)? {
                        return Ok(());
                    }
                    cut_line = Some(has_matched || is_hit);
                    buffer.drain(..buffer.len() - OVERLAP);
                }
                continue;
            };
            let mut start = 0;
            if let Some(has_matched) = cut_line.take() {
                let piece = &buffer[..memchr(b'\n', buffer).unwrap_or(end)];
                if !has_matched
                    && search.matches_piece(piece, true, true)
                    && !search.report(piece)?
                {
                    return Ok(());
                }
                search.number += 1;
                start = end.min(piece.len() + 1);
            }
            if !search.whole_lines(&buffer[start..end])? || is_at_end {
                return Ok(());
            }
            buffer.drain(..end);
        }
    }
}

/// Adds a chunk to `buffer`, and returns whether the body has ended.
fn fill(buffer: &mut Vec<u8>, body: &mut dyn BufRead) -> Result<bool> {
    interrupt::check()?;
    let wanted = buffer.len() + CHUNK;
    while buffer.len() < wanted {
        let piece = body.fill_buf()?;
        if piece.is_empty() {
            return Ok(true);
        }
        let length = piece.len().min(wanted - buffer.len());
        buffer.extend_from_slice(&piece[..length]);
        body.consume(length);
    }
    Ok(false)
}

struct Search<'a, 'h> {
    regex: &'a Regex,
    on_hit: OnHit<'h>,
    /// That of the next line.
    number: u64,
    is_binary: bool,
}

impl Search<'_, '_> {
    fn report(&mut self, text: &[u8]) -> Result<bool> {
        (self.on_hit)(Hit { number: self.number, text, is_binary: self.is_binary })
    }

    /// Where a line was cut, neither `^` nor `$` may match.
    fn matches_piece(&self, piece: &[u8], is_cut_before: bool, ends_line: bool) -> bool {
        let Some(found) = self.regex.find_at(piece, usize::from(is_cut_before)) else {
            return false;
        };
        // A match that reaches the cut may not need to, as with `a.*`.
        ends_line
            || found.end() < piece.len()
            || self
                .regex
                .shortest_match_at(piece, found.start())
                .is_some_and(|end| end < piece.len())
    }

    /// Returns whether to go on. Searching all lines at once is far quicker than each by itself.
    fn whole_lines(&mut self, lines: &[u8]) -> Result<bool> {
        let count_lines = |text: &[u8]| memchr_iter(b'\n', text).count() as u64;
        let mut at = 0;
        while at < lines.len()
            && let Some(found) = self.regex.find_at(lines, at)
        {
            // The match may run over several lines, so each of those is tried by itself.
            let first = memrchr(b'\n', &lines[at..found.start()]).map_or(at, |feed| at + feed + 1);
            self.number += count_lines(&lines[at..first]);
            at = first;
            while at < lines.len() && at <= found.end() {
                let line =
                    &lines[at..memchr(b'\n', &lines[at..]).map_or(lines.len(), |feed| at + feed)];
                if self.regex.is_match(line) && !self.report(line)? {
                    return Ok(false);
                }
                self.number += 1;
                at += line.len() + 1;
            }
        }
        self.number += count_lines(lines.get(at..).unwrap_or_default());
        Ok(true)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn numbers(pattern: &str, text: &str) -> Vec<u64> {
        let (mut found, mut buffer) = (Vec::new(), Vec::new());
        let mut on_hit = |hit: Hit| {
            found.push(hit.number);
            Ok(true)
        };
        let matcher = Matcher::new(pattern, false, false).unwrap();
        matcher.search(&mut text.as_bytes(), &mut buffer, &mut on_hit).unwrap();
        assert!(buffer.capacity() <= 2 * (LONGEST_LINE + CHUNK));
        found
    }

    #[test]
    fn a_match_lies_within_one_line() {
        assert_eq!(numbers(r"a\s+b", "a\nb\na b\n"), [3]);
        assert_eq!(numbers("^$", "a\n\nb\n"), [2]);
        assert_eq!(numbers("", "a\nb"), [1, 2]);
        assert_eq!(numbers("[^x]*b$", "a\nab\nba\nb"), [2, 4]);
        assert_eq!(numbers("b", &("a\n".repeat(CHUNK) + "b")), [CHUNK as u64 + 1]);
    }

    #[test]
    fn an_overlong_line_matches_once_and_not_at_its_cuts() {
        let filler = "x".repeat(LONGEST_LINE - 3);
        let text = format!("a{filler}needle{filler}needle{filler}z\nneedle\n");
        assert_eq!(numbers("needle", &text), [1, 2]);
        assert_eq!(numbers("^x|x$", &text), [0; 0]);
        assert_eq!(numbers("xz$", &text), [1]);
    }
}
