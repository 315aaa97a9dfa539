//! One reason why a package will not work.

use std::fmt::{self, Display};

use serde::{Serialize, Serializer};

use crate::prefix::store::Receipt;

/// What sort of fault a finding is. `docs/install.md` explains each.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum FindingKind {
    NotFound,
    NotRegistered,
    RegisteredTwice,
    BadInfo,
    Missing,
    Hides,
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

/// A fault of one package, and its remedy.
#[derive(Serialize)]
pub(crate) struct Finding {
    pub package: String,
    pub kind: FindingKind,
    /// Of the thing that is missing, hidden or the like.
    pub name: String,
    /// The first file that it concerns, from the prefix.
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

/// `'a'`, or `'a' and 2 more`.
pub(super) fn format_first_and_count(first: &str, count: usize) -> String {
    if count > 1 { format!("'{first}' and {} more", count - 1) } else { format!("'{first}'") }
}
