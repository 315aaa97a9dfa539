//! Tells the user's Racket of a prefix's roots, through `raco link`.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use super::program::{command, datum_in, output_of};
use crate::base::error::{Error, Result};

/// A link may carry a pattern for the versions of Racket that it serves. This one matches
/// them all, and tells our links from the user's.
const MARK: &str = "|made-by-plt-link";

#[derive(Default)]
pub(crate) struct Linked {
    pub added: Vec<PathBuf>,
    pub removed: Vec<PathBuf>,
}

/// The user's links to roots.
#[derive(Default)]
struct Links {
    ours: BTreeSet<PathBuf>,
    /// Those for every version.
    theirs: BTreeSet<PathBuf>,
}

fn raco_link(flags: &[&str], roots: &[PathBuf]) -> Result<Vec<u8>> {
    let output = output_of(command("raco").args(["link", "--user"]).args(flags).args(roots))?;
    output.ok_or_else(|| {
        Error::refused(
            "raco is not on the PATH",
            "install Racket, or add its bin folder to the PATH; `plt env` works without it",
        )
    })
}

fn existing_links() -> Result<Links> {
    let mut links = Links::default();
    // Each line is like ` root  path: "/a/b"  version: #px"8"`.
    for line in String::from_utf8_lossy(&raco_link(&["--list"], &[])?).lines() {
        let Some(rest) = line
            .trim()
            .strip_prefix("root")
            .and_then(|rest| rest.trim_start().strip_prefix("path: "))
        else {
            continue;
        };
        let Some(path) =
            datum_in(rest.as_bytes()).and_then(|path| path.string().map(PathBuf::from))
        else {
            continue;
        };
        if rest.ends_with(&format!("\"{MARK}\"")) {
            links.ours.insert(path);
        } else if !rest.contains("\"  version: #") {
            links.theirs.insert(path);
        }
    }
    Ok(links)
}

/// Makes our links into `prefix` be those to `roots`.
pub(crate) fn link(prefix: &Path, roots: &BTreeSet<PathBuf>) -> Result<Linked> {
    let Links { ours, theirs } = existing_links()?;
    // A stow package lies in its target, and is a prefix of its own.
    let is_of_prefix = |root: &&PathBuf| root.starts_with(prefix.join("share"));
    let removed: Vec<PathBuf> = ours.difference(roots).filter(is_of_prefix).cloned().collect();
    let added: Vec<PathBuf> = roots
        .iter()
        .filter(|root| !ours.contains(*root) && !theirs.contains(*root))
        .cloned()
        .collect();
    // `raco link` takes a link for every version away along with ours.
    let restored: Vec<PathBuf> =
        removed.iter().filter(|root| theirs.contains(*root) && root.is_dir()).cloned().collect();
    for (flags, roots) in [
        (&["--remove", "--root", "-x", MARK][..], &removed),
        (&["--root"], &restored),
        (&["--root", "-x", MARK], &added),
    ] {
        if !roots.is_empty() {
            raco_link(flags, roots)?;
        }
    }
    Ok(Linked { added, removed })
}
