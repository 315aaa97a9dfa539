//! Finds what Racket has made from a package. It can all be made again, and after an
//! upgrade it would pass for the new version's.

use std::collections::{BTreeSet, HashSet};

use crate::base::error::Result;
use crate::base::path::SafePath;
use crate::prefix::store::prefix::Prefix;
use crate::prefix::store::receipt::Receipt;

use crate::package::compiled::source_of;
use crate::package::info_file::is_info_file;

pub(crate) struct Leftover {
    pub path: SafePath,
    /// The folders between this and `path` were made for it.
    pub base: SafePath,
}

fn files_in(prefix: &mut Prefix, folder: &SafePath) -> Result<Vec<SafePath>> {
    Ok(prefix
        .descendants(folder)?
        .into_iter()
        .filter(|(_, is_folder)| !is_folder)
        .map(|(path, _)| path)
        .collect())
}

/// The `.zo` and `.dep` files of the package's sources.
pub(crate) fn compiled(prefix: &mut Prefix, package: &Receipt) -> Result<Vec<Leftover>> {
    let sources: HashSet<&str> = package.in_collections().map(|(path, _)| path.as_str()).collect();
    let folders: BTreeSet<&str> =
        sources.iter().filter_map(|path| Some(path.rsplit_once('/')?.0)).collect();
    // Racket takes `.ss` for `.rkt`.
    let is_ours = |source: String| {
        sources.contains(&*source)
            || source
                .strip_suffix(".rkt")
                .is_some_and(|stem| sources.contains(&*format!("{stem}.ss")))
    };
    let mut found = Vec::new();
    for folder in folders {
        let base = SafePath::parse(folder)?;
        let files = files_in(prefix, &base.join("compiled")?)?
            .into_iter()
            .filter(|path| source_of(path.as_str()).is_some_and(is_ours));
        found.extend(files.map(|path| Leftover { path, base: base.clone() }));
    }
    Ok(found)
}

/// What `raco setup` has rendered into `doc/` beside the package's info files.
pub(crate) fn manuals(prefix: &mut Prefix, package: &Receipt) -> Result<Vec<Leftover>> {
    const RENDERED: [&str; 13] = [
        "html", "css", "js", "sxref", "rktd", "png", "svg", "gif", "jpg", "jpeg", "pdf", "woff",
        "woff2",
    ];
    let has_extension = |path: &SafePath, extensions: &[&str]| {
        path.file_name().rsplit_once('.').is_some_and(|(_, last)| extensions.contains(&last))
    };
    let folders: BTreeSet<SafePath> = package
        .in_collections()
        .filter(|(path, _)| is_info_file(path.as_str()))
        .map(|(path, _)| path.parent())
        .collect();
    let mut found = Vec::new();
    for base in folders {
        let documents = base.join("doc")?;
        let mut files = files_in(prefix, &documents)?;
        let manual_of = |path: &SafePath| {
            path.beneath(documents.as_str())
                .and_then(|rest| Some(rest.split_once('/')?.0.to_owned()))
        };
        // Only Scribble writes these cross-references. Its styles lie beside the manuals.
        let manuals: HashSet<String> = files
            .iter()
            .filter(|path| has_extension(path, &["sxref"]))
            .filter_map(manual_of)
            .collect();
        files.retain(|path| match manual_of(path) {
            Some(manual) => manuals.contains(&manual) && has_extension(path, &RENDERED),
            None => !manuals.is_empty() && has_extension(path, &["css", "js"]),
        });
        found.extend(files.into_iter().map(|path| Leftover { path, base: base.clone() }));
    }
    Ok(found)
}

/// The index of info files that `raco setup` keeps in each root.
pub(crate) fn indexes(package: &Receipt, is_last_in_collects: bool) -> Result<Option<Leftover>> {
    let is_own = |root: &SafePath| is_last_in_collects || *root != package.places.collects();
    let Some(base) = package.root().map(SafePath::parse).transpose()?.filter(is_own) else {
        return Ok(None);
    };
    Ok(Some(Leftover { path: base.join("info-domain/compiled/cache.rktd")?, base }))
}

/// PLaneT's unpacked copy of a package for each version of Racket. With the last package go
/// PLaneT's own records, unless it has fetched other packages into this prefix.
pub(crate) fn of_planet(
    prefix: &mut Prefix,
    package: &Receipt,
    is_last: bool,
) -> Result<Vec<Leftover>> {
    let Some(own) = package.planet_path() else { return Ok(Vec::new()) };
    let base = package.places.planet();
    let mut found = Vec::new();
    for version in prefix.children(&base)? {
        for mark in ["", ".SUCCESS", ".UNPACKED", ".LOCK"] {
            let path = version.join(&format!("cache/{own}{mark}"))?;
            found.extend(prefix.node(&path)?.map(|_| path));
        }
    }
    if is_last {
        let mut rest = files_in(prefix, &base)?;
        rest.retain(|path| {
            !found.iter().any(|copy| path.beneath(copy.as_str()).is_some())
                && package.paths().all(|ours| ours != path)
        });
        let is_record = |path: &SafePath| {
            matches!(
                path.file_name().trim_start_matches(".LOCK"),
                "cache.rktd" | "LINKAGE" | "INSTALL-LOG"
            )
        };
        if rest.iter().all(is_record) {
            found.extend(rest);
        }
    }
    Ok(found.into_iter().map(|path| Leftover { path, base: base.clone() }).collect())
}
