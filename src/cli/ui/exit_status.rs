//! The exit status.

use std::fmt::{self, Display};
use std::process::ExitCode;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(in crate::cli) enum ExitStatus {
    Success = 0,
    /// From `diff`: the two differ. From `grep`: no line matched.
    Failure = 1,
    /// Wrong usage. From `diff` and `grep`: any failure.
    Error = 2,
}

impl ExitStatus {
    pub fn failure_if(failed: bool) -> Self {
        if failed { Self::Failure } else { Self::Success }
    }
}

impl From<ExitStatus> for ExitCode {
    fn from(status: ExitStatus) -> Self {
        Self::from(status as u8)
    }
}

/// How a command ends. An error's context is what it is about, such as a file's name.
pub(in crate::cli) type CommandResult = anyhow::Result<ExitStatus>;

/// Wrong usage that the argument parser could not see.
#[derive(Debug)]
pub(super) struct UsageError {
    message: String,
    pub hint: String,
}

pub(in crate::cli) fn usage_error(
    message: impl Into<String>,
    hint: impl Into<String>,
) -> anyhow::Error {
    UsageError { message: message.into(), hint: hint.into() }.into()
}

impl Display for UsageError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl std::error::Error for UsageError {}
