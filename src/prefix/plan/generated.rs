//! Finds what Racket and `plt setup` have made from a package. It can all be made again, and
//! after an upgrade it would pass for the new version's.

use std::collections::BTreeSet;

use super::draft::Draft;
use crate::base::error::Result;
use crate::base::path::{SafePath, WrittenPath};
use crate::package::ROOT_INFO_START;
use crate::package::info_file::{INFO_FILES, is_info_file};
use crate::package::module::ModuleId;
use crate::prefix::store::folders::ROOT_INDEX;
use crate::prefix::store::{Layout, Prefix, Receipt};

/// Removes all that was made from `old`, which the request with the number `index` replaces.
pub(super) fn remove_all(draft: &mut Draft, index: usize, old: &Receipt) -> Result<()> {
    remove_compiled(draft, Some(index), old)?;
    let mut found: Vec<(SafePath, SafePath)> = Vec::new();
    let info_files = old.in_collections().filter(|(path, _)| is_info_file(path.as_str()));
    for base in info_files.map(|(path, _)| path.parent()).collect::<BTreeSet<_>>() {
        let files = rendered_manuals(draft.prefix, &base.join("doc")?)?;
        found.extend(files.into_iter().map(|path| (path, base.clone())));
    }
    // A package whose receipt cannot be read may still use a folder that all share.
    let is_last_in = |draft: &Draft, folder: &SafePath| {
        !draft.after.needs_folder(folder) && draft.installed.unreadable.is_empty()
    };
    if let Some(root) =
        old.root().filter(|root| old.layout() == Some(Layout::Pkgs) || is_last_in(draft, root))
    {
        let files = made_for_root(draft, &root)?;
        found.extend(files.into_iter().map(|path| (path, root.clone())));
    }
    let planet = old.app_folders.planet();
    let files = made_by_planet(draft.prefix, old, is_last_in(draft, &planet))?;
    found.extend(files.into_iter().map(|path| (path, planet.clone())));

    for (path, base) in found {
        if !is_installed_file(draft, old, &path) && draft.node(&path)?.is_some() {
            draft.remove_generated(Some(index), &path, &base);
        }
    }
    Ok(())
}

/// Whether a package has brought `path`, which is then not ours to take for generated.
fn is_installed_file(draft: &Draft, old: &Receipt, path: &SafePath) -> bool {
    let heir = draft
        .after
        .file_owner(path)
        .and_then(|heir| draft.installed.get(heir.package.name.as_str()));
    [Some(old), heir]
        .into_iter()
        .flatten()
        .any(|package| package.content_at(path.as_str()).is_some())
}

/// Removes all that was compiled from the sources of `package`, even if it came so.
pub(super) fn remove_compiled(
    draft: &mut Draft,
    request: Option<usize>,
    package: &Receipt,
) -> Result<()> {
    let roots = &draft.options.compiled_roots;
    for file in roots.of_package(draft.prefix, package)? {
        if package.content_at(file.path.as_str()).is_some()
            || !is_installed_file(draft, package, &file.path)
        {
            draft.remove_generated(request, &file.path, &file.source_folder);
        }
    }
    draft.compiled_elsewhere.extend(roots.elsewhere(draft.prefix, package));
    Ok(())
}

/// The index that `raco setup` may keep in a root, and the info file that `plt setup` gives it.
fn made_for_root(draft: &mut Draft, root: &SafePath) -> Result<Vec<SafePath>> {
    let mut found = vec![root.join(ROOT_INDEX)?];
    let info = root.join(INFO_FILES[0])?;
    if draft
        .prefix
        .read(&info, ROOT_INFO_START.len() as u64)?
        .is_some_and(|start| start == ROOT_INFO_START.as_bytes())
    {
        let is_info = |module: ModuleId| module == ModuleId::of_source(info.as_str());
        let compiled = draft.options.compiled_roots.in_folder(draft.prefix, root, &is_info)?;
        found.extend(compiled.into_iter().map(|file| file.path));
        found.push(info);
    }
    Ok(found)
}

/// What Scribble has written into the `doc` folder of a collection: its records, each manual's
/// first page, and all there that a page uses. Anything else there is the user's.
fn rendered_manuals(prefix: &mut Prefix, documents: &SafePath) -> Result<BTreeSet<SafePath>> {
    const LONGEST_PAGE: u64 = 64 << 20;
    let files: BTreeSet<SafePath> = prefix.files_in(documents)?.into_iter().collect();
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
            && is_scribbles_own(path.file_name(), is_beside_manuals)
    };
    let mut to_read: Vec<SafePath> = files.iter().filter(is_known).cloned().collect();
    let mut rendered: BTreeSet<SafePath> = to_read.iter().cloned().collect();
    while let Some(page) = to_read.pop() {
        if !page.as_str().ends_with(".html") && !page.as_str().ends_with(".css") {
            continue;
        }
        let text = prefix.read(&page, LONGEST_PAGE)?.unwrap_or_default();
        for address in addresses_in(&String::from_utf8_lossy(&text)) {
            let used =
                WrittenPath::parse(&format!("{page}/../{address}")).and_then(WrittenPath::check);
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
fn is_scribbles_own(name: &str, is_beside_manuals: bool) -> bool {
    const STYLES: [&str; 11] = [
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
    STYLES.contains(&name)
        || !is_beside_manuals
            && (name.ends_with(".sxref")
                || ["index.html", "blueboxes.rktd", "synced.rktd"].contains(&name))
}

/// The files that a page or a style sheet refers to, as relative paths.
fn addresses_in(text: &str) -> impl Iterator<Item = String> {
    let starts = ["href=\"", "src=\"", "srcset=\"", "data=\"", "url(\""];
    let after_starts = starts.into_iter().flat_map(|start| text.split(start).skip(1));
    after_starts.filter_map(|rest| rest.split(['"', '#', '?']).next()).map(without_percent_signs)
}

fn without_percent_signs(address: &str) -> String {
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
fn made_by_planet(prefix: &mut Prefix, package: &Receipt, is_last: bool) -> Result<Vec<SafePath>> {
    const RECORDS: [&str; 3] = ["cache.rktd", "LINKAGE", "INSTALL-LOG"];
    let Some(id) = package.planet_id() else { return Ok(Vec::new()) };
    let base = package.app_folders.planet();
    let mut found = Vec::new();
    for version in prefix.children(&base)? {
        for path in id.unpacked_paths() {
            found.push(version.join(&path)?);
        }
    }
    if is_last {
        let mut rest = prefix.files_in(&base)?;
        rest.retain(|path| {
            !found.iter().any(|copy| path.beneath(copy.as_str()).is_some())
                && package.content_at(path.as_str()).is_none()
        });
        if rest.iter().all(|path| RECORDS.contains(&path.file_name().trim_start_matches(".LOCK"))) {
            found.extend(rest);
        }
    }
    Ok(found)
}
