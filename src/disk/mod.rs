//! File system access for the rest of the crate, with temporary files that are cleaned up on error.
//!
//! - Reading: `input` opens an input, and `seekable` provides random access to it.
//! - Writing: `output` writes a file atomically, `confined_dir` keeps operations inside a directory
//!   tree, `created_dirs` removes new output directories that stay empty, and `body_spool` stores
//!   file contents temporarily.
//! - Hashing: `digest`, `input_hashing` and `multi_file_hasher`.
//! - Platform differences: `sys` wraps system calls, and `case_sensitivity` probes a file system.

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

/// Returns `true` if `path` is `-`, which means standard input or standard output.
pub(crate) fn is_standard_stream(path: &std::path::Path) -> bool {
    path == std::path::Path::new("-")
}
