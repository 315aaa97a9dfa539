//! What a prefix holds: its lock, its folders, its receipts, and the files of its packages.

pub(crate) mod compiled;
pub(crate) mod compiled_finder;
pub(crate) mod damage;
pub(crate) mod folders;
mod installed;
mod location;
mod prefix;
pub(crate) mod receipt;
pub(crate) mod root_info;
pub(crate) mod sources;
pub(crate) mod usage;

pub(crate) use folders::{Folders, Layout, Name, PlanetSpec};
pub(crate) use installed::{Installed, Root};
pub(crate) use location::{Location, Purpose};
pub(crate) use prefix::{Access, Prefix, State, physical};
pub(crate) use receipt::{Content, Receipt};
