//! Plans what goes of an installed version, for uninstall and for upgrade.
//!
//! The receipt is not trusted: a file goes only if it still is what the receipt says.

use std::collections::HashSet;

use super::change::Change;
use super::draft::{Action, Draft, PathSet, PlannedAction, saved_name};
use super::generated;
use super::request::Request;
use crate::base::error::Result;
use crate::base::interrupt;
use crate::base::path::{SafePath, parent};
use crate::disk::sys::{Node, Status};
use crate::package::info_file::is_info_file;
use crate::package::is_litter;
use crate::package::module::ModuleId;
use crate::prefix::stage::Staged;
use crate::prefix::store::receipt::Backup;
use crate::prefix::store::{Content, Receipt, State};

const CHANGED: &str = "which was changed after it was installed";

/// Makes way for the request with the number `index`, if a package of its name is installed.
pub(super) fn plan(draft: &mut Draft, index: usize, request: &Request) -> Result<()> {
    let Some(old) = draft.installed.get(request.name().as_str()) else { return Ok(()) };
    draft.prefix.check_holds(&old.name.receipt_path())?;
    let coming = request.staged();
    draft.packages[index].change = coming.map(|staged| Change::between(old, &staged.receipt));
    let is_same = |staged: &&Staged| {
        (&staged.receipt.files, &staged.receipt.links) == (&old.files, &old.links)
    };
    if let Some(staged) = coming.filter(is_same)
        && let Some(receipt) = draft.prefix.receipt_status(old)
        && draft.options.fixed_time.is_none_or(|time| time == receipt.modified)
    {
        draft.packages[index].kept_time = Some(receipt.modified);
        draft.packages[index].backups = old.backups.clone();
        // One that was not even unpacked has been found intact already.
        return if staged.image.is_some() {
            Removal { draft, index, old }.mend(&receipt)
        } else {
            Ok(())
        };
    }
    Removal { draft, index, old }.remove_all(coming)
}

/// The planning for one installed package.
struct Removal<'d, 'a> {
    draft: &'d mut Draft<'a>,
    index: usize,
    old: &'a Receipt,
}

impl Removal<'_, '_> {
    /// Keeps all that is intact, and with it the compiled files.
    fn mend(&mut self, receipt: &Status) -> Result<()> {
        let mut was_edited = false;
        for (path, content) in self.old.contents() {
            interrupt::check()?;
            // A compiled file that is gone was outdated, and must not come back.
            let state = if self.old.is_renewable(path) {
                State::Ok
            } else {
                self.draft.prefix.state_since(path, &content, receipt)?
            };
            match state {
                State::Ok => drop(self.draft.untouched.insert(path)),
                State::Missing => {}
                State::Changed => {
                    self.save_aside(path)?;
                    was_edited = true;
                }
            }
        }
        if was_edited {
            self.draft.changing.insert(&self.old.name);
            generated::remove_compiled(self.draft, Some(self.index), self.old)?;
        }
        Ok(())
    }

    fn remove_all(&mut self, coming: Option<&Staged>) -> Result<()> {
        self.draft.changing.insert(&self.old.name);
        for (path, content) in self.old.contents() {
            interrupt::check()?;
            self.remove_own(path, &content, coming)?;
        }
        generated::remove_all(self.draft, self.index, self.old)?;
        for backup in &self.old.backups {
            self.restore(backup, coming)?;
        }
        self.draft
            .released
            .extend(self.old.folders.iter().map(|folder| (folder.clone(), Some(self.index))));
        // The transaction removes the receipt, after everything else.
        self.draft.removed.insert(&self.old.name.receipt_path());
        Ok(())
    }

    fn remove_own(
        &mut self,
        path: &SafePath,
        content: &Content,
        coming: Option<&Staged>,
    ) -> Result<()> {
        let heir = self.draft.after.file_owner(path);
        // A receipt may name a file twice, or one that a package has which stays.
        let stays = |package: &Receipt| {
            self.draft.installed.get(package.name.as_str()).is_some_and(|old| {
                package.name != self.old.name && old.content_at(path.as_str()).is_some()
            })
        };
        if heir.is_some_and(|heir| stays(heir.package)) || self.draft.renamed.contains(path) {
            return Ok(());
        }
        let prefix = &mut *self.draft.prefix;
        let is_nobodys_work = match prefix.state(path, content)? {
            State::Missing => return Ok(()),
            State::Ok => true,
            State::Changed if self.old.is_renewable(path) => prefix.node(path)? == Some(Node::File),
            State::Changed => {
                match heir.and_then(|heir| heir.package.content_at(heir.path.as_str())) {
                    Some(new_content) => prefix.state(path, &new_content)? == State::Ok,
                    None => false,
                }
            }
        };
        if is_nobodys_work {
            self.draft.remove(Some(self.index), path);
        } else if self.draft.after.needs_path(path) || self.would_hide(path, coming) {
            self.save_aside(path)?;
        } else {
            self.draft.named.insert(path);
            self.draft.note(
                self.index,
                format!("kept '{}', {CHANGED}", self.draft.prefix.full(path).display()),
            );
        }
        Ok(())
    }

    /// Whether Racket might take a file at `path` for one that comes, in this root or another.
    fn would_hide(&self, path: &SafePath, coming: Option<&Staged>) -> bool {
        let Some(place) = self.old.app_folders.in_root(path) else { return false };
        let (after, app_dir) = (&self.draft.after, &self.old.app_folders.app_dir);
        if let Some(module) = ModuleId::supplied_by(place.rest, after.suffixes) {
            return after.module_owner(app_dir, module).is_some();
        }
        let Some(new) = coming.map(|staged| &staged.receipt) else { return false };
        let is_in_new_root = new
            .root()
            .is_some_and(|root| new.content_at(&format!("{root}/{}", place.rest)).is_some());
        is_in_new_root
            || is_info_file(place.rest)
                && after.collection_owners(app_dir, parent(place.rest)).next().is_some()
    }

    fn save_aside(&mut self, path: &SafePath) -> Result<()> {
        let saved = self.draft.rename_beside(self.index, path, saved_name)?;
        let full = self.draft.prefix.full(path);
        self.draft.note(
            self.index,
            format!("kept '{}', {CHANGED}, as '{}'", full.display(), saved.file_name()),
        );
        Ok(())
    }

    fn restore(&mut self, backup: &Backup, coming: Option<&Staged>) -> Result<()> {
        let Backup { path, kept_as } = backup;
        if self.draft.after.file_owner(kept_as).is_some() || self.draft.node(kept_as)?.is_none() {
            return Ok(());
        }
        let is_taken = self.draft.after.needs_path(path) || self.would_hide(path, coming);
        if is_taken && coming.is_some() {
            self.draft.named.insert(kept_as);
            self.draft.packages[self.index].backups.push(backup.clone());
        } else if !is_taken && self.draft.node(path)?.is_none() {
            self.draft.rename(self.index, kept_as, path);
        } else {
            self.draft.named.insert(kept_as);
            let full = self.draft.prefix.full(kept_as);
            self.draft.note(
                self.index,
                format!(
                    "kept '{}', the backup of '{}', since that place is taken",
                    full.display(),
                    path.file_name()
                ),
            );
        }
        Ok(())
    }
}

/// Once all files are decided, lets each released folder go in which nothing stays.
pub(super) fn plan_folders(draft: &mut Draft) -> Result<()> {
    let mut areas: Vec<SafePath> = Vec::new();
    let mut app_dirs = HashSet::new();
    for receipt in draft
        .installed
        .receipts
        .iter()
        .filter(|receipt| app_dirs.insert(&receipt.app_folders.app_dir))
    {
        areas.extend(receipt.app_folders.areas());
    }
    let released = std::mem::take(&mut draft.released);
    let mut emptied = PathSet::new(draft.options.folding);
    let mut whole: HashSet<&str> = HashSet::new();
    // Deepest first, so that a folder's fate is known before that of the folder around it.
    for (folder, &request) in released.iter().rev() {
        interrupt::check()?;
        if draft.after.needs_folder(folder) {
            continue;
        }
        let mut staying = draft.prefix.children(folder)?;
        if staying.is_empty() && draft.prefix.node(folder)? != Some(Node::Folder) {
            continue;
        }
        staying.retain(|path| !draft.removed.contains(path) && !emptied.contains(path));
        let inside = areas.iter().find_map(|area| folder.beneath(area.as_str()));
        if !staying.iter().all(|path| is_litter(path.as_str())) {
            // Other programs put their files in `bin` and `share` too, whoever made those.
            if let Some(request) = request.filter(|_| inside.is_some()) {
                // A released folder has had its turn, unless something else now has its name.
                staying.retain(|path| {
                    !released.contains_key(path)
                        || !matches!(draft.prefix.node(path), Ok(Some(Node::Folder)))
                });
                name_additions(draft, request, folder, &staying)?;
            }
            continue;
        }
        for litter in &staying {
            draft.remove(request, litter);
        }
        emptied.insert(folder);
        if inside.is_some_and(|inside| !inside.is_empty()) {
            draft.remove(request, folder);
            whole.insert(folder.as_str());
        } else {
            draft.prune.push(folder.clone());
        }
    }
    // One rename takes a whole folder away, with all that is in it.
    let names_every_file = draft.options.names_every_file;
    draft.removals.retain(|PlannedAction { action, .. }| match action {
        Action::Remove(path) if names_every_file => !whole.contains(path.as_str()),
        action => !whole.contains(parent(action.path().as_str())),
    });
    Ok(())
}

/// Names the files that keep one of the package's folders from going.
fn name_additions(
    draft: &mut Draft,
    request: usize,
    folder: &SafePath,
    staying: &[SafePath],
) -> Result<()> {
    /// A folder with more new files than this is named in their place.
    const MOST_NAMED: usize = 10;
    const ADDED: &str = "added after the install";
    // A `compiled` folder in a collection that others share is theirs too.
    let mut nearest = folder.clone();
    while !nearest.is_root() && !draft.package_folders.contains(&nearest) {
        nearest = nearest.parent();
    }
    if draft.after.needs_folder(&nearest) || !draft.installed.unreadable.is_empty() {
        return Ok(());
    }
    let is_unknown = |draft: &Draft, path: &SafePath| {
        !draft.after.needs_path(path)
            && !draft.named.contains(path)
            && !draft.renamed.contains(path)
            && !is_litter(path.as_str())
    };
    for path in staying {
        if !is_unknown(draft, path) {
            continue;
        }
        let mut files = draft.prefix.files_in(path)?;
        files.retain(|file| is_unknown(draft, file));
        if files.len() > MOST_NAMED {
            let full = draft.prefix.full(path);
            draft.note(
                request,
                format!("kept '{}', with {} files that were {ADDED}", full.display(), files.len()),
            );
            continue;
        }
        for file in if files.is_empty() { std::slice::from_ref(path) } else { &files } {
            draft.note(
                request,
                format!("kept '{}', which was {ADDED}", draft.prefix.full(file).display()),
            );
        }
    }
    Ok(())
}
