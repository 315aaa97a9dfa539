//! Errors that speak of several things, which the command shows one a line.

use super::error::Error;

impl Error {
    pub(crate) fn with_items(mut self, items: Vec<String>) -> Self {
        self.0.lines.splice(1.., items);
        self
    }

    pub(crate) fn cause(&self) -> &str {
        &self.0.lines[0]
    }

    pub(crate) fn items(&self) -> &[String] {
        &self.0.lines[1..]
    }
}
