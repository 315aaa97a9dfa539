//! Defines [`Finding`], the result of a failed check. `plt doctor` prints findings as text or JSON,
//! and `setup` converts them to errors and warnings.

use std::fmt::{self, Display};

use serde::{Serialize, Serializer};

use crate::prefix::store::Receipt;

/// The category of a finding. `docs/install.md` explains each one to users.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum FindingKind {
    /// Racket cannot find an installed package, native library or shared file.
    NotFound,
    /// A DrRacket tool or `raco` command is not in any info-domain cache (Racket's index of info
    /// files).
    NotRegistered,
    /// A DrRacket tool or `raco` command is registered more than once.
    RegisteredTwice,
    /// Racket rejects an info file.
    BadInfo,
    /// An import or dependency is not installed, a dependency or Racket itself is too old, or a
    /// collection or its `main.rkt` was deleted.
    Missing,
    /// A module shadows or is shadowed by another copy, or the prefix hides `~/.racket`.
    Hides,
    /// A compiled file is outdated, or was compiled for another Racket.
    Stale,
}

impl Display for FindingKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::NotFound => "not-found",
            Self::NotRegistered => "not-registered",
            Self::RegisteredTwice => "registered-twice",
            Self::BadInfo => "bad-info",
            Self::Missing => "missing",
            Self::Hides => "hides",
            Self::Stale => "stale",
        })
    }
}

impl Serialize for FindingKind {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

/// A problem with one package, and a hint on how to fix it.
#[derive(Serialize)]
pub(crate) struct Finding {
    pub package: String,
    pub kind: FindingKind,
    /// The name of the subject, such as the missing dependency or the shadowed module.
    pub name: String,
    /// The first affected file, if any. The path is relative to the prefix, except for a compiled
    /// file outside the prefix.
    pub file: Option<String>,
    pub message: String,
    pub hint: String,
}

impl Finding {
    pub(super) fn new(
        package: &Receipt,
        kind: FindingKind,
        name: impl Into<String>,
        message: String,
        hint: String,
    ) -> Self {
        Self {
            package: package.name.to_string(),
            kind,
            name: name.into(),
            file: None,
            message,
            hint,
        }
    }

    pub(super) fn with_file(self, file: impl ToString) -> Self {
        Self { file: Some(file.to_string()), ..self }
    }
}

/// Formats a list of `count` items as `'a'`, or as `'a' and 2 other files` if `noun` is `file`.
pub(super) fn format_first_and_count(first: &str, count: usize, noun: &str) -> String {
    match count {
        0 | 1 => format!("'{first}'"),
        2 => format!("'{first}' and 1 other {noun}"),
        _ => format!("'{first}' and {} other {noun}s", count - 1),
    }
}
