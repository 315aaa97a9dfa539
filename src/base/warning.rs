//! Warnings about non-fatal problems, and helpers that limit how many are reported.
//!
//! The operations in [`crate::jobs`] never print a warning. They pass it to a [`WarningHandler`]
//! that the caller provides.

use std::cell::RefCell;
use std::collections::HashMap;
use std::fmt::{self, Display};

use crate::base::escape;

/// A problem with an archive that does not prevent reading it, or a note on how it was read.
///
/// The `Display` output is a single line with control characters escaped.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Warning {
    kind: WarningKind,
    message: String,
    /// A hint that names a command or flag, and so is not shown to library users.
    command_hint: Option<String>,
}

/// The category of a warning. The string is the value of `kind` in JSON output.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct WarningKind(&'static str);

impl WarningKind {
    /// The header of a `.plt` contains code for Racket's installer, which plt does not run.
    pub const INSTALLER_CODE: Self = Self("installer-code");
    pub const NAME_ENCODING: Self = Self("name-encoding");
    pub const DUPLICATE_FILE: Self = Self("repeated-file");
    pub const CASE_COLLISION: Self = Self("case-collision");
    pub const WINDOWS_NAME: Self = Self("windows-name");
    pub const RACKET_CANNOT_READ: Self = Self("racket-cannot-read");
    pub const UNSAFE_PATH: Self = Self("unsafe-path");
    /// `list`, `grep` or the library found an unsupported entry, such as a broken link or a device.
    pub const UNSUPPORTED_ENTRY: Self = Self("oddity");
    /// Racket would reject an info file (`info.rkt`, which declares a package's metadata).
    pub const INFO_REJECTED: Self = Self("info-refused");
    /// A tar or zip has the extension `.plt`.
    pub const WRONG_NAME: Self = Self("wrong-name");
    /// `grep` truncated a long line.
    pub const LONG_LINE: Self = Self("long-line");
    /// General information, for example that something was skipped or backed up.
    pub const NOTE: Self = Self("note");

    pub fn name(self) -> &'static str {
        self.0
    }
}

impl Warning {
    pub(crate) fn new(kind: WarningKind, message: impl Into<String>) -> Self {
        Self { kind, message: message.into(), command_hint: None }
    }

    pub(crate) fn note(message: impl Into<String>) -> Self {
        Self::new(WarningKind::NOTE, message)
    }

    pub(crate) fn with_command_hint(self, hint: impl Into<String>) -> Self {
        Self { command_hint: Some(hint.into()), ..self }
    }

    /// Returns the escaped line that the command prints: the message, followed by the hint if any.
    pub(crate) fn command_text(&self) -> String {
        match &self.command_hint {
            Some(hint) => format!("{self}; {}", escape::line(hint)),
            None => self.to_string(),
        }
    }

    /// Creates the note that links are read as copies of their targets. `links` is a formatted list
    /// of paths.
    pub(crate) fn links_copied(links: &str) -> Self {
        Self::note(format!("each link ({links}) is read as a copy of its target"))
    }

    pub(crate) fn kind(&self) -> WarningKind {
        self.kind
    }

    pub(crate) fn latin_1_name(name: &str) -> Self {
        let message =
            format!("the name '{name}' is not valid UTF-8; such names are read as Latin-1");
        Self::new(WarningKind::NAME_ENCODING, message)
    }
}

impl Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&escape::line(&self.message))
    }
}

/// A callback that receives the warnings of a job.
pub(crate) type WarningHandler<'a> = &'a dyn Fn(Warning);

/// A counter that limits the number of warnings of each kind except notes, so that an archive with
/// a million problems does not exhaust memory.
#[derive(Default)]
pub(crate) struct WarningLimiter(RefCell<HashMap<WarningKind, usize>>);

impl WarningLimiter {
    const MAX_PER_KIND: usize = 20;

    /// Counts `warning` and returns it, or returns `None` if its kind has exceeded the limit. Notes
    /// are never suppressed.
    pub fn admit(&self, warning: Warning) -> Option<Warning> {
        let mut counts = self.0.borrow_mut();
        let count = counts.entry(warning.kind).or_default();
        *count += usize::from(warning.kind != WarningKind::NOTE);
        (*count <= Self::MAX_PER_KIND).then_some(warning)
    }

    /// Returns a note with the number of suppressed warnings, or `None` if there were none.
    pub fn suppressed_summary(&self) -> Option<Warning> {
        let suppressed: usize =
            self.0.borrow().values().map(|count| count.saturating_sub(Self::MAX_PER_KIND)).sum();
        match suppressed {
            0 => None,
            1 => Some(Warning::note("1 more warning of the same kind is not shown")),
            count => Some(Warning::note(format!(
                "{count} more warnings of the same kinds are not shown"
            ))),
        }
    }
}

/// A count of paths that also stores the first few, so that one warning can summarize them all.
#[derive(Default)]
pub(crate) struct PathTally {
    first_paths: Vec<String>,
    count: usize,
}

impl PathTally {
    const MAX_LISTED: usize = 20;

    pub fn add(&mut self, path: &str) {
        if self.first_paths.len() < Self::MAX_LISTED {
            self.first_paths.push(path.to_owned());
        }
        self.count += 1;
    }

    pub fn merge(&mut self, other: &Self) {
        for path in &other.first_paths {
            self.add(path);
        }
        self.count += other.count - other.first_paths.len();
    }

    pub fn count(&self) -> usize {
        self.count
    }

    /// Formats the paths as `'a'` or `'a' and 2 more`. Returns `None` if the tally is empty.
    pub fn format_first_and_count(&self) -> Option<String> {
        self.format_up_to(1)
    }

    /// Like [`format_first_and_count`](Self::format_first_and_count), but lists up to 20 paths
    /// before `and N more`: `'a', 'b', 'c'`.
    pub fn format_list(&self) -> Option<String> {
        self.format_up_to(Self::MAX_LISTED)
    }

    fn format_up_to(&self, max_paths: usize) -> Option<String> {
        let quoted: Vec<String> =
            self.first_paths.iter().take(max_paths).map(|path| format!("'{path}'")).collect();
        match self.count - quoted.len() {
            _ if quoted.is_empty() => None,
            0 => Some(quoted.join(", ")),
            omitted => Some(format!("{} and {omitted} more", quoted.join(", "))),
        }
    }
}

impl<'a> FromIterator<&'a str> for PathTally {
    fn from_iter<I: IntoIterator<Item = &'a str>>(paths: I) -> Self {
        let mut tally = Self::default();
        for path in paths {
            tally.add(path);
        }
        tally
    }
}
