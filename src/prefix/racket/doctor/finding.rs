//! One reason why a package will not work.

use serde::Serialize;

#[derive(Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Kind {
    NotFound,
    Missing,
    Hides,
    Stale,
}

impl std::fmt::Display for Kind {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(match self {
            Self::NotFound => "not-found",
            Self::Missing => "missing",
            Self::Hides => "hides",
            Self::Stale => "stale",
        })
    }
}

#[derive(Serialize)]
pub(crate) struct Finding {
    pub package: String,
    pub kind: Kind,
    pub name: String,
    /// The first file that it concerns, from the prefix.
    pub file: Option<String>,
    pub message: String,
    pub hint: String,
}

/// A module as `require` names it: `net/url` for `net/url.rkt`, and `json` for `json/main.rkt`.
pub(super) fn module_name(path: &str) -> &str {
    let stem = crate::package::naming::module_key(path).unwrap_or(path);
    stem.strip_suffix("/main").filter(|top| !top.contains('/')).unwrap_or(stem)
}

/// `'a'`, or `'a' and 2 more`.
pub(super) fn first_of(first: &str, count: usize) -> String {
    if count > 1 { format!("'{first}' and {} more", count - 1) } else { format!("'{first}'") }
}
