//! Carries out plans so that they happen wholly or not at all.

use std::io::{self, BufWriter, Write};

use crate::base::error::{ErrorKind, OsResult, Result};
use crate::base::interrupt;
use crate::base::path::SafePath;
use crate::disk::sys::Node;
use crate::prefix::commit::journal::{self, COMMITTED, DRAFT, JOURNAL, Journal, SCRATCH, Step};
use crate::prefix::plan::planner::Action;
use crate::prefix::stage::prepare::{Options, Preparer};
use crate::prefix::store::folders::STANDARD_FOLDERS;
use crate::prefix::store::prefix::{NOT_WRITABLE, Prefix};

#[derive(Clone, Copy)]
pub(crate) enum Run<'a> {
    Dry,
    /// Calls this before each change to the prefix, and takes them all back if it fails.
    Checking(&'a dyn Fn() -> Result<()>),
}

/// Dropping it takes back whatever was not committed.
pub(crate) struct Transaction<'a> {
    pub(crate) prefix: &'a mut Prefix,
    run: Run<'a>,
    /// Counts the names that were given out in the scratch folder.
    names: usize,
    has_journal: bool,
}

impl<'a> Transaction<'a> {
    pub fn begin(prefix: &'a mut Prefix, run: Run<'a>) -> Result<Self> {
        if let Run::Checking(_) = run {
            let made =
                prefix.folder(&SafePath::default()).and_then(|root| root.make_private_dir(SCRATCH));
            made.or_cannot("write in", prefix.path())?;
        }
        Ok(Self { prefix, run, names: 0, has_journal: false })
    }

    pub(crate) fn is_dry(&self) -> bool {
        matches!(self.run, Run::Dry)
    }

    pub fn preparer<'o>(&mut self, options: &'o Options) -> Result<Preparer<'o>> {
        let is_dry = self.is_dry();
        let open = || self.prefix.folder(&SafePath::default())?.child(SCRATCH, false);
        let scratch = (!is_dry).then(open).transpose().or_cannot("write in", self.prefix.path())?;
        Ok(Preparer::new(scratch, self.prefix.path(), options))
    }

    /// A name in `scratch` that nothing has had.
    pub(crate) fn fresh_name(&mut self, scratch: &SafePath, kind: &str) -> Result<SafePath> {
        self.names += 1;
        scratch.join(&format!("{kind}-{}", self.names))
    }

    /// Runs `attempt`, which plans and commits, on all `items`, and gives a result for each.
    /// Syncing costs too much to commit them one by one. But one that the system refuses must
    /// not stop the rest, so after such a fault each half is tried by itself.
    pub(crate) fn in_bulk<I, R>(
        &mut self,
        items: &mut [I],
        attempt: &mut impl FnMut(&mut Self, &mut [I]) -> Result<Vec<Result<R>>>,
    ) -> Result<Vec<Result<R>>> {
        if std::mem::take(&mut self.has_journal) {
            journal::resolve(self.prefix)?;
        }
        match attempt(self, items) {
            Err(fault)
                if fault.kind() != ErrorKind::Io && items.len() > 1 || interrupt::requested() =>
            {
                Err(fault)
            }
            Err(fault) if items.len() == 1 => Ok(vec![Err(fault)]),
            Err(_) if items.len() > 1 => {
                let (first, second) = items.split_at_mut(items.len() / 2);
                let mut results = self.in_bulk(first, attempt)?;
                match self.in_bulk(second, attempt) {
                    Ok(more) => results.extend(more),
                    Err(fault) => results.extend(second.iter().map(|_| Err(fault.clone()))),
                }
                Ok(results)
            }
            results => results,
        }
    }

    /// The receipts change last, once the data is on the disk. `prune` is deepest first.
    pub(crate) fn commit(
        &mut self,
        data: &[&Action],
        receipts: &[&Action],
        prune: Vec<SafePath>,
    ) -> Result<()> {
        let Run::Checking(checkpoint) = self.run else { return Ok(()) };
        if receipts.is_empty() {
            return Ok(());
        }
        self.has_journal = true;
        let mut run = || {
            let scratches = self.scratches(&[data, receipts].concat())?;
            let mut steps = Vec::new();
            for actions in [data, receipts] {
                for action in actions {
                    steps.push(self.step(action, &scratches)?);
                }
                steps.push(Step::Sync);
            }
            self.take_steps(&Journal::new(steps, prune.clone()), checkpoint)
        };
        run().map_err(|fault| match fault.os_kind() {
            Some(io::ErrorKind::PermissionDenied) => fault.with_hint(NOT_WRITABLE),
            Some(io::ErrorKind::InvalidFilename) => {
                fault.with_hint("choose a prefix whose file system takes the name")
            }
            _ => fault,
        })
    }

    fn take_steps(&mut self, journal: &Journal, checkpoint: &dyn Fn() -> Result<()>) -> Result<()> {
        let (draft, final_name) = (SafePath::fixed(DRAFT), SafePath::fixed(JOURNAL));
        let mut write = || {
            let mut file = BufWriter::with_capacity(
                64 << 10,
                self.prefix.folder(&draft.parent())?.create(draft.file_name(), 0o666)?,
            );
            serde_json::to_writer(&mut file, journal)?;
            file.flush()
        };
        write().or_cannot("write in", self.prefix.path())?;
        // The staged files and the whole journal are on the disk before it counts.
        journal::sync(self.prefix)?;
        self.enter_state(&draft, &final_name)?;
        for step in &journal.steps {
            checkpoint()?;
            step.take(self.prefix)?;
        }
        checkpoint()?;
        let committed = SafePath::fixed(COMMITTED);
        self.enter_state(&final_name, &committed).inspect_err(|_| {
            // An error must mean the old state, even if it came after the rename.
            let _ = self.prefix.rename(&committed, &final_name);
        })
    }

    fn enter_state(&mut self, from: &SafePath, to: &SafePath) -> Result<()> {
        self.prefix.rename(from, to).or_cannot("write in", self.prefix.path())?;
        journal::sync_state(self.prefix)
    }

    /// A scratch folder on each file system that the actions touch, outermost first.
    fn scratches(&mut self, actions: &[&Action]) -> Result<Vec<SafePath>> {
        let mut scratches = vec![SafePath::fixed(SCRATCH)];
        for folder in STANDARD_FOLDERS.iter().map(|folder| SafePath::fixed(folder)) {
            let is_touched =
                actions.iter().any(|action| action.path().beneath(folder.as_str()).is_some());
            let outer = scratch_for(&folder, &scratches);
            // Linux reports the other file system before it misses the file.
            let probe = self.prefix.rename(&outer.join("absent")?, &folder.join("absent")?);
            if is_touched && probe.is_err_and(|error| error.kind() == io::ErrorKind::CrossesDevices)
            {
                let made =
                    self.prefix.folder(&folder).and_then(|folder| folder.make_private_dir(SCRATCH));
                made.or_cannot("write in", self.prefix.shown(&folder))?;
                scratches.push(folder.join(SCRATCH)?);
            }
        }
        Ok(scratches)
    }

    /// Each rename stays within one file system.
    fn step(&mut self, action: &Action, scratches: &[SafePath]) -> Result<Step> {
        let scratch = scratch_for(action.path(), scratches);
        Ok(match action {
            Action::MakeFolder(path) => Step::MakeFolder(path.clone()),
            Action::Place { staged, path } if scratch.as_str() == SCRATCH => {
                Step::Move { from: staged.clone(), to: path.clone() }
            }
            Action::Place { staged, path } => {
                let copy = self.fresh_name(scratch, "new")?;
                self.copy_across(staged, &copy).or_cannot("write", self.prefix.shown(path))?;
                for (inner, _) in self.prefix.descendants(staged)? {
                    let to = copy.join(inner.beneath(staged.as_str()).unwrap_or_default())?;
                    self.copy_across(&inner, &to).or_cannot("write", self.prefix.shown(path))?;
                }
                Step::Move { from: copy, to: path.clone() }
            }
            Action::Remove(path) => {
                Step::Move { from: path.clone(), to: self.fresh_name(scratch, "old")? }
            }
            Action::Rename { from, to } => Step::Move { from: from.clone(), to: to.clone() },
        })
    }

    /// Of a folder, it copies only the folder itself.
    fn copy_across(&mut self, from: &SafePath, to: &SafePath) -> io::Result<()> {
        interrupt::check()?;
        let modified = self.prefix.shown(from).symlink_metadata()?.modified()?;
        let (home, name) = (self.prefix.folder(&from.parent())?, from.file_name());
        match home.node(name)? {
            Some(Node::Folder) => self.prefix.folder(&to.parent())?.make_dir(to.file_name()),
            Some(Node::Link) => {
                let target = home.read_link(name)?;
                self.prefix.folder(&to.parent())?.make_link(to.file_name(), target, modified)
            }
            _ => {
                let mut original = home.open_file(name)?;
                let mut copy = self.prefix.folder(&to.parent())?.create(to.file_name(), 0o666)?;
                io::copy(&mut original, &mut copy)?;
                copy.set_permissions(original.metadata()?.permissions())?;
                copy.set_modified(modified)
            }
        }
    }
}

/// The innermost of `scratches`, which are outermost first, that lies beside or above `path`.
fn scratch_for<'s>(path: &SafePath, scratches: &'s [SafePath]) -> &'s SafePath {
    scratches
        .iter()
        .rfind(|scratch| path.beneath(scratch.parent().as_str()).is_some())
        .unwrap_or(&scratches[0])
}

impl Drop for Transaction<'_> {
    fn drop(&mut self) {
        if let Run::Checking(_) = self.run {
            // If this fails too, the journal stays, and the next command tries again.
            let _ = journal::settle(self.prefix);
        }
    }
}
