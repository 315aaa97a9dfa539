//! How a new version of a package differs from the one that it replaces.

use std::cmp::Ordering;

use crate::package::name_rules::version_from_file_name;
use crate::package::version::Version;
use crate::prefix::store::Receipt;

/// Which way an install goes from the version that was there.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum VersionChangeKind {
    Upgrade,
    Downgrade,
    Reinstall,
    /// The two have no collection in common.
    Replace,
}

/// What is worth saying of one version replacing another.
pub(crate) struct VersionChange {
    pub kind: VersionChangeKind,
    pub removed_collections: Vec<String>,
}

impl VersionChange {
    pub fn between(old: &Receipt, new: &Receipt) -> Self {
        let (old_collections, new_collections) = (old.collections(), new.collections());
        let compare = |version: fn(&Receipt) -> Option<&str>| {
            Some(Version::parse(version(new)?)?.cmp(&Version::parse(version(old)?)?))
        };
        let orderings = [
            compare(|receipt| receipt.version.as_deref()),
            compare(|receipt| version_from_file_name(&receipt.archive.name)),
        ];
        let ordering = orderings.into_iter().flatten().reduce(Ordering::then);
        let kind = match ordering {
            _ if !old_collections.is_empty() && old_collections.is_disjoint(&new_collections) => {
                VersionChangeKind::Replace
            }
            _ if old.archive.sha256 == new.archive.sha256 && old.version == new.version => {
                VersionChangeKind::Reinstall
            }
            Some(Ordering::Less) => VersionChangeKind::Downgrade,
            Some(Ordering::Equal) => VersionChangeKind::Reinstall,
            Some(Ordering::Greater) | None => VersionChangeKind::Upgrade,
        };
        Self {
            kind,
            removed_collections: old_collections
                .difference(&new_collections)
                .map(|name| (*name).to_owned())
                .collect(),
        }
    }
}
