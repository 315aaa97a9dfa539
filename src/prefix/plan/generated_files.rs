//! Plans the removal of the rendered manuals, info-domain caches and unpacked PLaneT copies of a
//! removed or replaced package. Racket can regenerate them, and after an upgrade they would be
//! mistaken for those of the new version. `invalidation` handles compiled files.
//!
//! A collection root is a directory of collections. It is either dedicated to one package or shared
//! by several; see [`InstallLayout`].

use std::collections::{BTreeSet, HashSet};

use super::actions::PackagePlan;
use super::operation::Operation;
use super::planner::{AcceptedRequest, Planner};
use crate::base::error::Result;
use crate::base::path::{SafePath, UncheckedPath};
use crate::package::info_file::is_info_file;
use crate::prefix::store::prefix_paths::INFO_DOMAIN_CACHE;
use crate::prefix::store::{InstallLayout, Prefix, Receipt, root_info};

/// Plans the removal of the manuals in the `doc` directory next to each collection info file of
/// `old`. If `old` was installed for PLaneT, Racket's legacy package system, also removes the
/// copies of the package that PLaneT unpacked. In a dedicated root, also removes the info-domain
/// cache (Racket's index of info files) and the temporary file of an interrupted `plt setup`.
pub(super) fn remove_for_package(
    planner: &mut Planner,
    plan: &mut PackagePlan,
    old: &Receipt,
) -> Result<()> {
    // Pairs of `(path, base)`. The directories between the two are removed if they become empty.
    let mut candidates: Vec<(SafePath, SafePath)> = Vec::new();
    let info_files = old.paths_in_collections().filter(|(path, _)| is_info_file(path.as_str()));
    for base in info_files.map(|(path, _)| path.parent()).collect::<BTreeSet<_>>() {
        let files = find_rendered_manuals(planner.prefix, &base.join("doc")?)?;
        candidates.extend(files.into_iter().map(|path| (path, base.clone())));
    }
    if let Some(root) = old.dedicated_root() {
        candidates.push((root.join(root_info::TEMPORARY_NAME)?, root.clone()));
        candidates.push((root.join(INFO_DOMAIN_CACHE)?, root));
    }
    let planet_dir = old.app_dirs.planet();
    let is_last_package = old.planet_id().is_some() && is_unused(planner, &planet_dir);
    let files = find_planet_cache_files(planner.prefix, old, is_last_package)?;
    candidates.extend(files.into_iter().map(|path| (path, planet_dir.clone())));

    for (path, base) in candidates {
        remove_if_generated(planner, plan, &path, &base)?;
    }
    Ok(())
}

/// Plans the removal of the info-domain cache in each shared collection root that the command
/// leaves without collections.
pub(super) fn remove_shared_info_caches(
    planner: &mut Planner,
    accepted: &mut [AcceptedRequest],
) -> Result<()> {
    let mut visited_app_dirs = HashSet::new();
    for AcceptedRequest { request, plan } in accepted {
        if let Operation::Replace { old, .. } | Operation::Remove { old } = &request.operation
            && old.layout() == Some(InstallLayout::Collects)
            && visited_app_dirs.insert(&old.app_dirs)
        {
            let root = old.app_dirs.collects();
            if is_unused(planner, &root) && has_only_owned_collections(planner, &root)? {
                remove_if_generated(planner, plan, &root.join(INFO_DOMAIN_CACHE)?, &root)?;
            }
        }
    }
    Ok(())
}

/// Plans the removal of `path` if it exists, unless a package owns it. `removal` handles owned
/// files, and keeps those that the user modified. The directories between `base` and `path` are
/// removed if they become empty.
fn remove_if_generated(
    planner: &mut Planner,
    plan: &mut PackagePlan,
    path: &SafePath,
    base: &SafePath,
) -> Result<()> {
    if planner.planned_file_type(path)?.is_some() && !planner.is_currently_owned(path) {
        planner.remove_generated(plan, path, base);
    }
    Ok(())
}

/// Returns `true` if no package has files in `dir` after the command. Returns `false` if any
/// receipt is unreadable, because that package might have files there.
fn is_unused(planner: &Planner, dir: &SafePath) -> bool {
    planner.installed.unreadable.is_empty() && !planner.final_owners.has_files_in(dir)
}

/// Returns `true` if every collection in the shared `root` belongs to a package. Otherwise, the
/// root's cache is also needed by the user's collections or by a Racket installation in the prefix.
fn has_only_owned_collections(planner: &mut Planner, root: &SafePath) -> Result<bool> {
    if planner.installed.has_racket_in(planner.prefix.path(), root) {
        return Ok(false);
    }
    let mut expected_names =
        BTreeSet::from([INFO_DOMAIN_CACHE.split('/').next().unwrap_or_default()]);
    for package in &planner.installed.receipts {
        if package.has_files_in(root.as_str()) {
            expected_names.extend(package.collections());
        }
    }
    for path in planner.prefix.children(root)? {
        if !expected_names.contains(path.file_name()) && planner.prefix.full_path(&path).is_dir() {
            return Ok(false);
        }
    }
    Ok(true)
}

/// Returns the files that Scribble, Racket's documentation tool, generated in a collection's `doc`
/// directory: its metadata and assets, each manual's index page, and every file there that these
/// refer to, directly or indirectly. All other files belong to the user.
fn find_rendered_manuals(prefix: &mut Prefix, doc_dir: &SafePath) -> Result<BTreeSet<SafePath>> {
    const MAX_PAGE_SIZE: u64 = 64 << 20;
    let files: BTreeSet<SafePath> = prefix.files_under(doc_dir)?.into_iter().collect();
    // Only Scribble writes cross-reference (`.sxref`) files, so they identify a manual's directory.
    let is_manual_dir = |dir: &SafePath| dir.parent() == *doc_dir;
    let manual_dirs: BTreeSet<SafePath> = files
        .iter()
        .filter(|path| path.as_str().ends_with(".sxref"))
        .map(SafePath::parent)
        .filter(is_manual_dir)
        .collect();
    let has_scribble_name = |path: &&SafePath| {
        let is_beside_manuals = path.parent() == *doc_dir && !manual_dirs.is_empty();
        (manual_dirs.contains(&path.parent()) || is_beside_manuals)
            && is_scribble_output(path.file_name(), is_beside_manuals)
    };
    let mut pending: Vec<SafePath> = files.iter().filter(has_scribble_name).cloned().collect();
    let mut rendered: BTreeSet<SafePath> = pending.iter().cloned().collect();
    while let Some(page) = pending.pop() {
        if !page.as_str().ends_with(".html") && !page.as_str().ends_with(".css") {
            continue;
        }
        let text = prefix.read(&page, MAX_PAGE_SIZE)?.unwrap_or_default();
        for url in referenced_urls(&String::from_utf8_lossy(&text)) {
            let referenced = UncheckedPath::parse(&format!("{page}/../{url}"))
                .and_then(UncheckedPath::into_safe);
            if let Ok(referenced) = referenced
                && files.contains(&referenced)
                && rendered.insert(referenced.clone())
            {
                pending.push(referenced);
            }
        }
    }
    Ok(rendered)
}

/// Returns `true` if Scribble generates a file called `name`. `is_beside_manuals` is `true` for a
/// file directly in `doc`, and `false` for a file in the directory of one manual.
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

/// Returns the URLs in an HTML page or style sheet, percent-decoded and without query or fragment.
fn referenced_urls(text: &str) -> impl Iterator<Item = String> {
    let markers = ["href=\"", "src=\"", "srcset=\"", "data=\"", "url(\""];
    let tails = markers.into_iter().flat_map(|marker| text.split(marker).skip(1));
    tails.filter_map(|tail| tail.split(['"', '#', '?']).next()).map(percent_decode)
}

fn percent_decode(url: &str) -> String {
    let mut parts = url.split('%');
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

/// Returns the paths at which PLaneT may have unpacked `package`, for each Racket version. The
/// paths do not necessarily exist. The result is empty if `package` is not a PLaneT package.
///
/// `is_last_package` means that no PLaneT package remains installed after the command. PLaneT's
/// metadata files are then included too, unless its directory has other files, such as packages
/// that PLaneT downloaded itself.
fn find_planet_cache_files(
    prefix: &mut Prefix,
    package: &Receipt,
    is_last_package: bool,
) -> Result<Vec<SafePath>> {
    const METADATA_FILES: [&str; 3] = ["cache.rktd", "LINKAGE", "INSTALL-LOG"];
    let Some(id) = package.planet_id() else { return Ok(Vec::new()) };
    let planet_dir = package.app_dirs.planet();
    let mut paths = Vec::new();
    for version_dir in prefix.children(&planet_dir)? {
        for path in id.unpacked_paths() {
            paths.push(version_dir.join(&path)?);
        }
    }
    if is_last_package {
        let mut remaining = prefix.files_under(&planet_dir)?;
        remaining.retain(|path| {
            !paths.iter().any(|unpacked| path.strip_dir_prefix(unpacked.as_str()).is_some())
                && package.content_at(path.as_str()).is_none()
        });
        if remaining
            .iter()
            .all(|path| METADATA_FILES.contains(&path.file_name().trim_start_matches(".LOCK")))
        {
            paths.extend(remaining);
        }
    }
    Ok(paths)
}
