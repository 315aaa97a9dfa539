//! Plans the removal of what Racket has derived from a package, other than its compiled files. It
//! can all be made again, and after an upgrade it would pass for the new version's.

use std::collections::{BTreeSet, HashSet};

use super::actions::PackagePlan;
use super::operation::Operation;
use super::planner::{AcceptedRequest, Planner};
use crate::base::error::Result;
use crate::base::path::{SafePath, UncheckedPath};
use crate::package::info_file::is_info_file;
use crate::prefix::store::prefix_paths::INFO_DOMAIN_CACHE;
use crate::prefix::store::{InstallLayout, Prefix, Receipt, root_info};

/// Removes the rendered manuals of `old`, the index of its own root, and PLaneT's unpacked copies.
pub(super) fn remove_for_package(
    planner: &mut Planner,
    plan: &mut PackagePlan,
    old: &Receipt,
) -> Result<()> {
    // Each path, with the folder up to which its parents may become empty.
    let mut found: Vec<(SafePath, SafePath)> = Vec::new();
    let info_files = old.paths_in_collections().filter(|(path, _)| is_info_file(path.as_str()));
    for base in info_files.map(|(path, _)| path.parent()).collect::<BTreeSet<_>>() {
        let files = find_rendered_manuals(planner.prefix, &base.join("doc")?)?;
        found.extend(files.into_iter().map(|path| (path, base.clone())));
    }
    if let Some(root) = old.dedicated_root() {
        found.push((root.join(root_info::TEMPORARY_NAME)?, root.clone()));
        found.push((root.join(INFO_DOMAIN_CACHE)?, root));
    }
    let planet = old.app_dirs.planet();
    let is_last = old.planet_id().is_some() && is_unused(planner, &planet);
    let files = find_planet_cache_files(planner.prefix, old, is_last)?;
    found.extend(files.into_iter().map(|path| (path, planet.clone())));

    for (path, base) in found {
        remove_if_generated(planner, plan, old, &path, &base)?;
    }
    Ok(())
}

/// Removes the index of each shared root that the command leaves without a collection.
pub(super) fn remove_shared_info_caches(
    planner: &mut Planner,
    accepted: &mut [AcceptedRequest],
) -> Result<()> {
    let mut seen = HashSet::new();
    for AcceptedRequest { request, plan } in accepted {
        if let Operation::Replace { old, .. } | Operation::Remove { old } = &request.operation
            && old.layout() == Some(InstallLayout::Collects)
            && seen.insert(&old.app_dirs)
        {
            let root = old.app_dirs.collects();
            if is_unused(planner, &root) && has_only_owned_collections(planner, &root)? {
                remove_if_generated(planner, plan, old, &root.join(INFO_DOMAIN_CACHE)?, &root)?;
            }
        }
    }
    Ok(())
}

/// A file that came with a package is not derived, whatever its name.
fn remove_if_generated(
    planner: &mut Planner,
    plan: &mut PackagePlan,
    old: &Receipt,
    path: &SafePath,
    base: &SafePath,
) -> Result<()> {
    let is_listed =
        old.content_at(path.as_str()).is_some() || planner.is_owned_by_other_package(old, path);
    if !is_listed && planner.planned_file_type(path)?.is_some() {
        planner.remove_generated(plan, path, base);
    }
    Ok(())
}

/// Whether no package uses a shared folder after the command. One with an unreadable receipt might.
fn is_unused(planner: &Planner, folder: &SafePath) -> bool {
    planner.installed.unreadable.is_empty() && !planner.final_owners.has_files_in(folder)
}

/// Whether every collection in the shared `root` is a package's. If not, its index also serves the
/// user's own collections, or a Racket that is installed in the prefix.
fn has_only_owned_collections(planner: &mut Planner, root: &SafePath) -> Result<bool> {
    if planner.installed.has_racket_in(planner.prefix.path(), root) {
        return Ok(false);
    }
    let mut known = BTreeSet::from([INFO_DOMAIN_CACHE.split('/').next().unwrap_or_default()]);
    for package in &planner.installed.receipts {
        if package.has_files_in(root.as_str()) {
            known.extend(package.collections());
        }
    }
    for path in planner.prefix.children(root)? {
        if !known.contains(path.file_name()) && planner.prefix.full_path(&path).is_dir() {
            return Ok(false);
        }
    }
    Ok(true)
}

/// What Scribble has written into the `doc` folder of a collection: its records, each manual's
/// first page, and all there that a page uses. Anything else there is the user's.
fn find_rendered_manuals(prefix: &mut Prefix, documents: &SafePath) -> Result<BTreeSet<SafePath>> {
    const MAX_PAGE_SIZE: u64 = 64 << 20;
    let files: BTreeSet<SafePath> = prefix.files_under(documents)?.into_iter().collect();
    // Only Scribble writes cross-references, so they tell a manual's folder.
    let is_manual = |folder: &SafePath| folder.parent() == *documents;
    let manuals: BTreeSet<SafePath> = files
        .iter()
        .filter(|path| path.as_str().ends_with(".sxref"))
        .map(SafePath::parent)
        .filter(is_manual)
        .collect();
    let is_known = |path: &&SafePath| {
        let is_beside_manuals = path.parent() == *documents && !manuals.is_empty();
        (manuals.contains(&path.parent()) || is_beside_manuals)
            && is_scribble_output(path.file_name(), is_beside_manuals)
    };
    let mut to_read: Vec<SafePath> = files.iter().filter(is_known).cloned().collect();
    let mut rendered: BTreeSet<SafePath> = to_read.iter().cloned().collect();
    while let Some(page) = to_read.pop() {
        if !page.as_str().ends_with(".html") && !page.as_str().ends_with(".css") {
            continue;
        }
        let text = prefix.read(&page, MAX_PAGE_SIZE)?.unwrap_or_default();
        for address in referenced_urls(&String::from_utf8_lossy(&text)) {
            let used = UncheckedPath::parse(&format!("{page}/../{address}"))
                .and_then(UncheckedPath::into_safe);
            if let Ok(used) = used
                && files.contains(&used)
                && rendered.insert(used.clone())
            {
                to_read.push(used);
            }
        }
    }
    Ok(rendered)
}

/// The names that Scribble gives its own files, in a manual's folder or beside those folders.
fn is_scribble_output(name: &str, is_beside_manuals: bool) -> bool {
    const ASSET_FILES: [&str; 11] = [
        "scribble.css",
        "scribble-style.css",
        "scribble-common.js",
        "racket.css",
        "manual-style.css",
        "manual-fonts.css",
        "manual-racket.css",
        "manual-racket.js",
        "doc-site.css",
        "doc-site.js",
        "autobib.css",
    ];
    ASSET_FILES.contains(&name)
        || !is_beside_manuals
            && (name.ends_with(".sxref")
                || ["index.html", "blueboxes.rktd", "synced.rktd"].contains(&name))
}

/// The files that a page or a style sheet refers to, as relative paths.
fn referenced_urls(text: &str) -> impl Iterator<Item = String> {
    let starts = ["href=\"", "src=\"", "srcset=\"", "data=\"", "url(\""];
    let after_starts = starts.into_iter().flat_map(|start| text.split(start).skip(1));
    after_starts.filter_map(|rest| rest.split(['"', '#', '?']).next()).map(percent_decode)
}

fn percent_decode(address: &str) -> String {
    let mut parts = address.split('%');
    let mut bytes = parts.next().unwrap_or_default().as_bytes().to_vec();
    for part in parts {
        match part
            .split_at_checked(2)
            .and_then(|(hex, rest)| Some((u8::from_str_radix(hex, 16).ok()?, rest)))
        {
            Some((byte, rest)) => bytes.extend([&[byte], rest.as_bytes()].concat()),
            None => bytes.extend([b"%", part.as_bytes()].concat()),
        }
    }
    String::from_utf8_lossy(&bytes).into_owned()
}

/// PLaneT's unpacked copy of a package for each version of Racket. With the last package go
/// PLaneT's own records, unless it has fetched other packages into this prefix.
fn find_planet_cache_files(
    prefix: &mut Prefix,
    package: &Receipt,
    is_last: bool,
) -> Result<Vec<SafePath>> {
    const METADATA_FILES: [&str; 3] = ["cache.rktd", "LINKAGE", "INSTALL-LOG"];
    let Some(id) = package.planet_id() else { return Ok(Vec::new()) };
    let base = package.app_dirs.planet();
    let mut found = Vec::new();
    for version in prefix.children(&base)? {
        for path in id.unpacked_paths() {
            found.push(version.join(&path)?);
        }
    }
    if is_last {
        let mut rest = prefix.files_under(&base)?;
        rest.retain(|path| {
            !found.iter().any(|copy| path.strip_dir_prefix(copy.as_str()).is_some())
                && package.content_at(path.as_str()).is_none()
        });
        if rest
            .iter()
            .all(|path| METADATA_FILES.contains(&path.file_name().trim_start_matches(".LOCK")))
        {
            found.extend(rest);
        }
    }
    Ok(found)
}
