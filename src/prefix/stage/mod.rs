//! Makes packages whole in the scratch folder, each as it will look under the prefix.
//!
//! [`unpack`] reads one input. Once all are read, [`naming`] settles what each package is called.
//! [`build`] then arranges each package's files, and gives a [`StagedPackage`] for the planner.

pub(crate) mod build;
mod extras;
mod fingerprint;
mod image;
mod launcher;
mod layout;
pub(crate) mod naming;
mod options;
pub(crate) mod unpack;

pub(crate) use build::StagedPackage;
pub(crate) use options::StageOptions;
