//! Files and folders, handled so that a failure leaves nothing behind.

mod beneath;
mod input;
mod new_folders;
mod seekable;
pub(crate) mod sys;
mod twins;

pub(crate) use beneath::{ConfinedDir, remove_tree};
pub(crate) use input::{Input, InputFile, NoProgress, ProgressMeter};
pub(crate) use new_folders::CreatedDirs;
pub(crate) use seekable::SeekableInput;
pub(crate) use twins::name_collision_error;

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
    digests::MultiFileHasher,
    held::{BodySpool, SpoolHandle},
    output::OutputFile,
    twins::{detect_name_equivalence, detect_name_equivalence_read_only},
};

/// Whether `path` is `-`, which stands for standard input or output.
pub(crate) fn is_standard_stream(path: &std::path::Path) -> bool {
    path == std::path::Path::new("-")
}
