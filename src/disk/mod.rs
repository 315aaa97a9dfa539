//! Files and folders, handled so that a failure leaves nothing behind.

mod case_sensitivity;
mod confined_dir;
mod created_dirs;
mod input;
mod seekable;
pub(crate) mod sys;

pub(crate) use case_sensitivity::name_collision_error;
pub(crate) use confined_dir::{ConfinedDir, remove_tree};
pub(crate) use created_dirs::CreatedDirs;
pub(crate) use input::{Input, InputFile, NoProgress, ProgressMeter};
pub(crate) use seekable::SeekableInput;

#[cfg(feature = "cli")]
mod body_spool;
#[cfg(feature = "cli")]
mod digest;
#[cfg(feature = "cli")]
mod input_hashing;
#[cfg(feature = "cli")]
mod multi_file_hasher;
#[cfg(feature = "cli")]
mod output;

#[cfg(feature = "cli")]
pub(crate) use {
    body_spool::{BodySpool, SpoolHandle},
    case_sensitivity::{detect_name_equivalence, detect_name_equivalence_read_only},
    confined_dir::rename,
    digest::Digest,
    multi_file_hasher::MultiFileHasher,
    output::OutputFile,
};

/// Whether `path` is `-`, which stands for standard input or output.
pub(crate) fn is_standard_stream(path: &std::path::Path) -> bool {
    path == std::path::Path::new("-")
}
