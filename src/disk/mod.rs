//! Files and folders, handled so that a failure leaves nothing behind.

mod beneath;
mod input;
mod new_folders;
mod seekable;
pub(crate) mod sys;
mod twins;

pub(crate) use beneath::{Beneath, remove_tree};
pub(crate) use input::{Input, InputFile, Meter, Unmetered};
pub(crate) use new_folders::NewFolders;
pub(crate) use seekable::Seekable;
pub(crate) use twins::twin_refusal;

#[cfg(feature = "cli")]
mod digest;
#[cfg(feature = "cli")]
mod digests;
#[cfg(feature = "cli")]
mod held;
#[cfg(feature = "cli")]
mod input_digest;
#[cfg(feature = "cli")]
mod output;

#[cfg(feature = "cli")]
pub(crate) use {
    beneath::rename,
    digest::Digest,
    digests::Digests,
    held::{Held, Ticket},
    output::Output,
    twins::{folding_in, folding_seen_in},
};

/// Whether `path` is `-`, which stands for standard input or output.
pub(crate) fn is_standard_stream(path: &std::path::Path) -> bool {
    path == std::path::Path::new("-")
}
