//! What a prefix holds: its lock, its folders, its receipts, and the files of its packages.

pub(crate) mod compiled_finder;
pub(crate) mod compiled_roots;
mod installed;
pub(crate) mod integrity;
mod location;
pub(crate) mod package_sources;
mod prefix;
pub(crate) mod prefix_paths;
pub(crate) mod provider_index;
pub(crate) mod receipt;
pub(crate) mod root_info;

pub(crate) use installed::{CollectionRoot, InstalledPackages};
pub(crate) use location::{PrefixLocation, PrefixPurpose};
pub(crate) use prefix::{PathState, Prefix, PrefixAccess, physical_path};
pub(crate) use prefix_paths::{AppDirs, InstallLayout, PlainName, PlanetSpec};
pub(crate) use receipt::{ExpectedContent, Receipt};
