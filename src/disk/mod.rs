//! Files and folders, handled so that a failure leaves nothing behind.

mod beneath;
mod held;
mod input;
mod new_folders;
mod output;
pub(crate) mod sys;

pub(crate) use beneath::{Beneath, remove_tree};
pub(crate) use held::{Held, Ticket};
pub(crate) use input::{Input, Meter};
pub(crate) use new_folders::NewFolders;
pub(crate) use output::Output;

/// Whether `path` is `-`, which stands for standard input or output.
pub(crate) fn is_standard_stream(path: &std::path::Path) -> bool {
    path == std::path::Path::new("-")
}
