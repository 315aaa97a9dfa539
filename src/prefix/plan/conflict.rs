//! Says what stops an install, and offers only remedies that lose nothing unasked.

use std::collections::HashSet;

use crate::base::error::Error;
use crate::base::escape::shell_word;
use crate::base::path::SafePath;
use crate::disk::sys::Node;
use crate::package::info_file::is_info_file;
use crate::package::naming::module_key;
use crate::prefix::store::prefix::Prefix;
use crate::prefix::store::receipt::Receipt;

pub(crate) struct Obstacle<'a> {
    pub path: &'a SafePath,
    pub holder: Holder<'a>,
}

#[derive(Clone, Copy)]
pub(crate) enum Holder<'a> {
    Package(&'a Receipt),
    /// A package that has the same module in another file.
    Supplier(&'a Receipt),
    /// A file that `--force` would replace.
    Nobody,
    /// A folder where a file must go, or the other way round.
    WrongKind(Node),
}

pub(crate) fn refusal(prefix: &Prefix, coming: &Receipt, obstacles: &[Obstacle]) -> Error {
    let describe = |Obstacle { path, holder }: &Obstacle| {
        let shown = prefix.shown(path);
        match holder {
            Holder::Package(owner) => {
                format!("'{}' belongs to the package {}", shown.display(), owner.name)
            }
            Holder::Supplier(owner) => {
                let module = coming.places.in_root(path).map_or(path.as_str(), |place| place.rest);
                format!("the module '{module}' belongs to the package {}", owner.name)
            }
            Holder::Nobody => {
                format!("'{}' already exists, and belongs to no package", shown.display())
            }
            Holder::WrongKind(node) => format!("'{}' is in the way: it is {node}", shown.display()),
        }
    };
    // The remedy is for what --force would not remove.
    let hard: Vec<&Obstacle> =
        obstacles.iter().filter(|obstacle| !matches!(obstacle.holder, Holder::Nobody)).collect();
    let all_are = |test: fn(&SafePath) -> bool| hard.iter().all(|obstacle| test(obstacle.path));
    let hint = match hard.first().map(|obstacle| obstacle.holder) {
        None | Some(Holder::Nobody) => {
            "--force replaces such files, keeping backups that uninstall restores".to_owned()
        }
        Some(Holder::WrongKind(_)) => "move it away, or use another --prefix".to_owned(),
        Some(Holder::Package(owner) | Holder::Supplier(owner)) if is_version_of(coming, owner) => {
            how_to_upgrade(owner)
        }
        _ if all_are(|path| is_info_file(path.as_str())) => {
            "only info files collide; `--layout pkgs` gives each package a folder of its own"
                .to_owned()
        }
        _ if all_are(|path| path.beneath("bin").or(path.beneath("share/man")).is_some()) => {
            "rename its programs with --program-prefix, or use another --prefix".to_owned()
        }
        Some(Holder::Package(owner) | Holder::Supplier(owner)) => how_to_keep_apart(prefix, owner),
    };
    match obstacles {
        [only] => Error::refused(format!("conflict: {}", describe(only)), hint),
        all => Error::refused(format!("{} conflicts:", all.len()), hint)
            .with_items(all.iter().map(describe).collect()),
    }
}

/// For a conflict that a `.plt`'s config declares.
pub(crate) fn with_collection(
    prefix: &Prefix,
    coming: &Receipt,
    collection: &str,
    holder: &Receipt,
) -> Error {
    let hint = if is_version_of(coming, holder) {
        how_to_upgrade(holder)
    } else {
        how_to_keep_apart(prefix, holder)
    };
    Error::refused(
        format!(
            "it conflicts with the collection '{collection}', which belongs to the package {}",
            holder.name
        ),
        hint,
    )
}

fn how_to_upgrade(installed: &Receipt) -> String {
    let name = shell_word(installed.name.as_str());
    format!(
        "it looks like another version of that package; `--name {name}` replaces that with this"
    )
}

fn how_to_keep_apart(prefix: &Prefix, installed: &Receipt) -> String {
    let name = shell_word(installed.name.as_str());
    format!(
        "use another --prefix; or, if you no longer need that package, run `plt uninstall {name} \
         {}` first",
        prefix.flags
    )
}

/// Whether `coming` has the same collections as `installed`, and most of its modules.
fn is_version_of(coming: &Receipt, installed: &Receipt) -> bool {
    fn modules(package: &Receipt) -> HashSet<&str> {
        package.in_collections().filter_map(|(_, place)| module_key(place.rest)).collect()
    }
    let (new, old) = (modules(coming), modules(installed));
    // One module in common is as likely to be chance.
    let has_most = old.len() > 1 && 2 * old.intersection(&new).count() > old.len();
    (has_most || coming.archive.sha256 == installed.archive.sha256)
        && coming.collections() == installed.collections()
}
