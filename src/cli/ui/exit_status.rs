//! Exit statuses, and the error type for invalid usage.

use std::fmt::{self, Display};
use std::process::ExitCode;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(in crate::cli) enum ExitStatus {
    Success = 0,
    /// The command failed. For `diff`, the inputs differ. For `grep`, no line matched.
    Failure = 1,
    /// A usage error. For `diff` and `grep`, any error.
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

/// The result of a command. The `anyhow` context of an error names its subject, such as a file.
pub(in crate::cli) type CommandResult = anyhow::Result<ExitStatus>;

/// A usage error that clap cannot detect. It results in [`ExitStatus::Error`].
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
