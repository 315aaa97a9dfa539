//! Compiles the patterns of `plt grep`, and finds their matches within a line.

use std::convert::Infallible;
use std::ops::Range;
use std::sync::OnceLock;

use grep_matcher::Matcher;
use grep_regex::{RegexMatcher, RegexMatcherBuilder};
use regex_automata::util::syntax;
use regex_automata::{Anchored, Input, MatchKind, meta};
use regex_syntax::ast::{self, AssertionKind, Ast, ClassSetItem};

use crate::base::error::{Error, ErrorKind, Result};

/// The memory limit for each thread's lazy DFA. The default in `grep-regex` is 1,000 MiB.
const DFA_CACHE_BYTES: usize = 16 << 20;

/// Options that control how patterns are interpreted.
#[derive(Clone, Copy, Default)]
pub(crate) struct PatternOptions {
    pub is_literal: bool,
    pub ignores_case: bool,
    pub whole_words: bool,
}

/// The error returned for an invalid regular expression.
#[derive(Debug)]
pub(crate) struct PatternError {
    /// The invalid pattern. If it cannot be identified, all the patterns, joined with `' or '`.
    pub pattern: String,
    pub reason: String,
}

/// A compiled set of patterns. A line matches if any of the patterns matches it.
pub(crate) struct SearchPattern {
    line_matcher: RegexMatcher,
    /// The alternation of all the patterns.
    combined_regex: String,
    ignores_case: bool,
    features: PatternFeatures,
    /// A second compilation of `combined_regex`, for longest-match and range searches, which
    /// `grep-regex` does not support. It is built lazily, because few searches need it.
    span_matcher: OnceLock<Result<meta::Regex>>,
}

/// The regex constructs in the patterns that need special handling.
#[derive(Default)]
struct PatternFeatures {
    has_end_anchor: bool,
    has_lazy_repetition: bool,
    has_nul: bool,
}

impl SearchPattern {
    /// Compiles `patterns`. As in grep, each line of a multi-line pattern is a separate pattern.
    pub fn new(
        patterns: &[String],
        options: PatternOptions,
    ) -> std::result::Result<Self, PatternError> {
        let mut features = PatternFeatures::default();
        let mut alternatives = Vec::new();
        for pattern in patterns.iter().flat_map(|pattern| pattern.split('\n')) {
            let expression = match options.is_literal {
                true => regex_syntax::escape(pattern),
                false => rewrite_end_anchors_for_crlf(pattern, &mut features)?,
            };
            alternatives.push(format!("(?:{expression})"));
        }
        let mut combined_regex = alternatives.join("|");
        if options.whole_words {
            // A half word boundary never matches next to invalid UTF-8, but a full one does.
            combined_regex = format!(
                r"(?:\b{{start-half}}|\b{{start}})(?:{combined_regex})(?:\b{{end-half}}|\b{{end}})"
            );
        }

        let mut builder = RegexMatcherBuilder::new();
        builder.multi_line(true).case_insensitive(options.ignores_case);
        builder.dfa_size_limit(DFA_CACHE_BYTES);
        // Setting a line terminator lets the searcher scan many lines at once. That fails if the
        // pattern contains a line feed, so fall back to matching each line separately.
        let line_matcher = builder
            .clone()
            .line_terminator(Some(b'\n'))
            .build(&combined_regex)
            .or_else(|_| builder.build(&combined_regex))
            .map_err(|error| {
                // Keep only the last line. The others quote the regex as rewritten, not as typed.
                let message = error.to_string();
                let reason =
                    message.lines().last().unwrap_or_default().trim_start_matches("error: ");
                PatternError { pattern: patterns.join("' or '"), reason: reason.to_owned() }
            })?;
        Ok(Self {
            line_matcher,
            combined_regex,
            ignores_case: options.ignores_case,
            features,
            span_matcher: OnceLock::new(),
        })
    }

    pub(super) fn line_matcher(&self) -> &RegexMatcher {
        &self.line_matcher
    }

    /// Returns `true` if a pattern names the NUL byte, as `\x00` and `[^\x00]` do.
    pub(super) fn has_explicit_nul(&self) -> bool {
        self.features.has_nul
    }

    /// Returns the non-empty matches in `line`. As in grep, matches are leftmost-longest, unless a
    /// pattern has a lazy repetition such as `.*?`.
    ///
    /// Each match may scan the rest of the line, so the worst-case time is quadratic.
    pub fn find_matches(&self, line: &[u8]) -> Result<Vec<Range<usize>>> {
        // `$` was rewritten as `\r?$`, which would include the CR in the match. Strip the CR first,
        // unless the pattern needs it to match.
        if self.features.has_end_anchor
            && let Some(without_cr) = line.strip_suffix(b"\r")
            && self.line_matcher.is_match(without_cr) == Ok(true)
        {
            return self.find_longest_matches(without_cr);
        }
        self.find_longest_matches(line)
    }

    fn find_longest_matches(&self, line: &[u8]) -> Result<Vec<Range<usize>>> {
        let span_matcher = self.span_matcher()?;
        let (mut matches, mut position) = (Vec::new(), 0);
        while position < line.len()
            && let Ok(Some(first)) = self.line_matcher.find_at(line, position)
        {
            let from_start = Input::new(line).range(first.start()..).anchored(Anchored::Yes);
            let end = span_matcher.search_half(&from_start).map_or(first.end(), |end| end.offset());
            if end > first.start() {
                matches.push(first.start()..end);
            }
            position = end.max(first.start() + 1);
        }
        Ok(matches)
    }

    /// Returns `true` if there is a match in `text[range]`. Anchors use the surrounding bytes.
    pub(super) fn is_match_in_range(&self, text: &[u8], range: Range<usize>) -> Result<bool> {
        Ok(self.span_matcher()?.is_match(Input::new(text).range(range)))
    }

    /// Returns `true` if there is a match in a run of six or more printable ASCII bytes. Real
    /// UTF-16 text rarely contains such runs, so a match suggests a file with mixed encodings.
    pub(super) fn is_match_in_ascii_run(&self, bytes: &[u8]) -> bool {
        const MIN_RUN_LENGTH: usize = 6;
        let mut runs = bytes.split(|byte| !matches!(byte, b' '..=b'~'));
        runs.any(|run| run.len() >= MIN_RUN_LENGTH && self.line_matcher.is_match(run) == Ok(true))
    }

    fn span_matcher(&self) -> Result<&meta::Regex> {
        let build = || {
            let match_kind = match self.features.has_lazy_repetition {
                true => MatchKind::LeftmostFirst,
                false => MatchKind::All,
            };
            // No size limit is needed, because `line_matcher` was compiled with one.
            let config =
                meta::Config::new().match_kind(match_kind).utf8_empty(false).nfa_size_limit(None);
            let syntax = syntax::Config::new()
                .utf8(false)
                .multi_line(true)
                .case_insensitive(self.ignores_case);
            meta::Builder::new()
                .configure(config)
                .syntax(syntax)
                .build(&self.combined_regex)
                .map_err(|error| {
                    Error::new(ErrorKind::Refused, format!("cannot compile the pattern: {error}"))
                })
        };
        self.span_matcher.get_or_init(build).as_ref().map_err(Error::clone)
    }
}

/// Rewrites each `$` in `pattern` so that it also matches before a CRLF. The CRLF mode of
/// `grep-regex` is not used, because it also stops `.` from matching a CR anywhere.
fn rewrite_end_anchors_for_crlf(
    pattern: &str,
    features: &mut PatternFeatures,
) -> std::result::Result<String, PatternError> {
    let parsed = ast::parse::Parser::new().parse_with_comments(pattern).map_err(|error| {
        PatternError { pattern: pattern.to_owned(), reason: error.kind().to_string() }
    })?;
    let Ok(end_anchors) =
        ast::visit(&parsed.ast, PatternFeatureVisitor { features, end_anchors: Vec::new() });
    let mut rewritten = pattern.to_owned();
    for span in end_anchors.into_iter().rev() {
        rewritten.replace_range(span, r"(?:\r?$)");
    }
    // With `(?x)`, a trailing comment would swallow the closing parenthesis that the caller adds.
    if parsed.comments.last().is_some_and(|comment| comment.span.end.offset == pattern.len()) {
        rewritten.push('\n');
    }
    Ok(rewritten)
}

/// Records the features of one pattern, and returns the byte range of each `$` anchor in it.
struct PatternFeatureVisitor<'a> {
    features: &'a mut PatternFeatures,
    end_anchors: Vec<Range<usize>>,
}

impl ast::Visitor for PatternFeatureVisitor<'_> {
    type Output = Vec<Range<usize>>;
    type Err = Infallible;

    fn finish(self) -> std::result::Result<Self::Output, Infallible> {
        Ok(self.end_anchors)
    }

    fn visit_pre(&mut self, node: &Ast) -> std::result::Result<(), Infallible> {
        match node {
            Ast::Assertion(anchor) if anchor.kind == AssertionKind::EndLine => {
                self.features.has_end_anchor = true;
                self.end_anchors.push(anchor.span.start.offset..anchor.span.end.offset);
            }
            Ast::Repetition(repetition) => self.features.has_lazy_repetition |= !repetition.greedy,
            Ast::Literal(literal) => self.features.has_nul |= literal.c == '\0',
            _ => {}
        }
        Ok(())
    }

    fn visit_class_set_item_pre(
        &mut self,
        item: &ClassSetItem,
    ) -> std::result::Result<(), Infallible> {
        match item {
            ClassSetItem::Literal(literal) => self.features.has_nul |= literal.c == '\0',
            ClassSetItem::Range(range) => self.features.has_nul |= range.start.c == '\0',
            _ => {}
        }
        Ok(())
    }
}
