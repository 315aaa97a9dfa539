//! Makes packages whole in the scratch folder, each as it will look under the prefix.
//!
//! [`unpack`] reads one input. Once all are read, [`naming`] settles what each package is called.
//! [`build`] then arranges each package's files, and gives a [`StagedPackage`] for the planner.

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
