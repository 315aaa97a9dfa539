//! Classifies the replacement of one package version by another as an upgrade, downgrade or
//! reinstall. The summary that `plt install` prints uses the result; it does not affect the plan.

use std::cmp::Ordering;

use crate::package::name_rules::version_from_file_name;
use crate::package::version::Version;
use crate::prefix::store::Receipt;

/// The relation between a new package version and the installed one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum VersionChangeKind {
    Upgrade,
    Downgrade,
    Reinstall,
    /// The old version has collections and the new one has none of them, so they are probably
    /// unrelated packages.
    Replace,
}

/// A summary of the differences between two versions of a package.
pub(crate) struct VersionChange {
    pub kind: VersionChangeKind,
    /// The collections that only the old version has.
    pub removed_collections: Vec<String>,
}

impl VersionChange {
    /// Compares two versions by their declared version numbers, then by the numbers in their
    /// archive names. If they cannot be ordered, the change is treated as an upgrade.
    ///
    /// Two cases take precedence: losing all of the old collections is a `Replace`, and having the
    /// same archive checksum and declared version is a `Reinstall`.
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
