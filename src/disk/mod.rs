//! Files and folders, handled so that a failure leaves nothing behind.

mod beneath;
mod digest;
mod digests;
mod held;
mod input;
mod new_folders;
mod output;
mod seekable;
pub(crate) mod sys;
mod twins;

pub(crate) use beneath::{Beneath, remove_tree, rename};
pub(crate) use digest::Digest;
pub(crate) use digests::Digests;
pub(crate) use held::{Held, Ticket};
pub(crate) use input::{Input, InputFile, Meter, Unmetered};
pub(crate) use new_folders::NewFolders;
pub(crate) use output::Output;
pub(crate) use seekable::Seekable;
pub(crate) use twins::{folding_in, folding_seen_in, twin_refusal};

/// Whether `path` is `-`, which stands for standard input or output.
pub(crate) fn is_standard_stream(path: &std::path::Path) -> bool {
    path == std::path::Path::new("-")
}
