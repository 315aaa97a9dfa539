//! Warnings: things worth knowing that stop nothing.

use std::fmt::{self, Display};

use crate::escape;

/// Something odd about an archive that could still be read.
///
/// It displays as one line, with control characters escaped.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Warning {
    kind: WarningKind,
    message: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum WarningKind {
    InstallerCode,
    NameEncoding,
    RepeatedFile,
    CaseCollision,
    WindowsName,
    RacketCannotRead,
    UnsafePath,
    /// Something was left out, skipped or set aside.
    Note,
}

impl Warning {
    pub(crate) fn new(kind: WarningKind, message: impl Into<String>) -> Self {
        Self { kind, message: message.into() }
    }

    pub(crate) fn note(message: impl Into<String>) -> Self {
        Self::new(WarningKind::Note, message)
    }

    pub(crate) fn latin_1(name: &str) -> Self {
        let message = format!("the name '{name}' is not UTF-8; such names are read as Latin-1");
        Self::new(WarningKind::NameEncoding, message)
    }

    pub(crate) fn kind(&self) -> WarningKind {
        self.kind
    }
}

impl Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&escape::line(&self.message))
    }
}

/// Where a job sends its warnings.
pub(crate) type Warn<'a> = &'a dyn Fn(Warning);
