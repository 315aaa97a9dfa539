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

pub(crate) use folders::{AppDirs, InstallLayout, PlainName, PlanetSpec};
pub(crate) use installed::{CollectionRoot, InstalledPackages};
pub(crate) use location::{PrefixLocation, PrefixPurpose};
pub(crate) use prefix::{PathState, Prefix, PrefixAccess, physical_path};
pub(crate) use receipt::{ExpectedContent, Receipt};
