//! Stages packages for `install`: builds each one in the transaction directory
//! (`PREFIX/.plt-transaction`), in the layout that it will have under the prefix.
//!
//! [`unpack`] reads one input, and [`name_resolution`] chooses the name of each package, using
//! [`fingerprint`] to recognize upgrades. [`assemble`] then arranges the files and returns a
//! [`StagedPackage`] for the planner. It gets their paths from [`placement`] and [`extra_files`],
//! and scripts from [`launcher`]. All writes go through [`input_staging_dir`].

pub(crate) mod assemble;
mod extra_files;
mod fingerprint;
mod input_staging_dir;
mod launcher;
pub(crate) mod name_resolution;
mod options;
mod placement;
pub(crate) mod unpack;

pub(crate) use assemble::StagedPackage;
pub(crate) use options::StageOptions;
