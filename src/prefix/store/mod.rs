//! The on-disk state of a prefix (a directory with `bin`, `lib` and `share`): its layout, lock,
//! receipts (one JSON record for each installed package) and installed files. The rest of `prefix`
//! is built on this module.
//!
//! | module | responsibility |
//! |---|---|
//! | [`location`], [`prefix`] | choosing, locking and accessing a prefix |
//! | [`prefix_paths`] | the directory layout |
//! | [`receipt`], [`installed`] | the record of one package, and of all packages |
//! | [`integrity`] | detecting modified and missing files |
//! | [`compiled_roots`], [`compiled_finder`] | locating compiled files |
//! | [`package_sources`], [`provider_index`] | imports and dependencies between packages |
//! | [`root_info`] | the `info.rkt` that `plt setup` generates |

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
