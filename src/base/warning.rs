//! Warnings: things worth knowing that stop nothing.

use std::fmt::{self, Display};

use crate::base::hazard;

/// Something odd about an archive that could still be read.
///
/// It displays as one line, with control characters escaped.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Warning {
    pub(super) kind: WarningKind,
    message: String,
}

/// Holds its name in JSON. The kinds that only the command raises are in `warn.rs`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct WarningKind(pub(super) &'static str);

impl WarningKind {
    pub const INSTALLER_CODE: Self = Self("installer-code");
    pub const NAME_ENCODING: Self = Self("name-encoding");
}

impl Warning {
    pub(crate) fn new(kind: WarningKind, message: impl Into<String>) -> Self {
        Self { kind, message: message.into() }
    }

    pub(crate) fn latin_1(name: &str) -> Self {
        let message = format!("the name '{name}' is not UTF-8; such names are read as Latin-1");
        Self::new(WarningKind::NAME_ENCODING, message)
    }
}

impl Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&hazard::line(&self.message))
    }
}
