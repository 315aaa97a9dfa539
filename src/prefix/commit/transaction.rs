//! Turns a plan into a journal of renames, and takes those steps.

use std::fs::File;
use std::io::{self, BufWriter, Write};

use super::journal::{self, COMMITTED, DRAFT, JOURNAL, Journal, Step};
use super::recovery::{self, Undoing};
use crate::base::error::{Error, OsResult, Result};
use crate::base::interrupt;
use crate::base::path::SafePath;
use crate::disk::sys::{self, Dir, Node, PLAIN_MODE};
use crate::prefix::plan::{Action, Plan, Request};
use crate::prefix::store::Prefix;
use crate::prefix::store::folders::{SCRATCH, STANDARD_FOLDERS};

/// Whether a transaction changes anything.
#[derive(Clone, Copy)]
pub(crate) enum Run<'a> {
    Dry,
    /// It calls `checkpoint` before each change, and takes them all back if that fails.
    Real {
        checkpoint: &'a dyn Fn() -> Result<()>,
    },
}

impl Run<'static> {
    /// A real run stops at Ctrl-C.
    pub fn dry_if(is_dry: bool) -> Self {
        if is_dry { Self::Dry } else { Self::Real { checkpoint: &interrupt::check } }
    }
}

/// The changes of one command. Dropping it takes back whatever was not committed.
pub(crate) struct Transaction<'a> {
    pub prefix: &'a mut Prefix,
    run: Run<'a>,
    has_scratch: bool,
    has_rolled_back: bool,
    /// Counts the names that were given out in the scratch folder.
    names: usize,
    /// The path at which the last commit failed, if the fault was that of one path.
    failed_at: Option<SafePath>,
}

impl<'a> Transaction<'a> {
    pub fn begin(prefix: &'a mut Prefix, run: Run<'a>) -> Self {
        Self { prefix, run, has_scratch: false, has_rolled_back: false, names: 0, failed_at: None }
    }

    pub fn is_dry(&self) -> bool {
        matches!(self.run, Run::Dry)
    }

    /// The scratch folder, which is made on first use. A dry run has none.
    pub fn scratch(&mut self) -> Result<Option<Dir>> {
        if self.is_dry() {
            return Ok(None);
        }
        let mut open = || {
            let root = self.prefix.folder(&SafePath::default())?;
            if !self.has_scratch {
                root.make_private_dir(SCRATCH)?;
                self.has_scratch = true;
            }
            root.child(SCRATCH, false).map(Some)
        };
        open().or_cannot("write in", self.prefix.path())
    }

    /// Executes `plan`, which was made for `requests`. A dry run does nothing. After an error, the
    /// steps that were taken are undone by [`roll_back`](Self::roll_back), or else by dropping.
    pub fn commit(&mut self, plan: &Plan, requests: &[Request]) -> Result<()> {
        match self.run {
            Run::Real { checkpoint } if !plan.is_empty() => {
                self.execute(plan, requests, checkpoint).map_err(|error| with_remedy(error, plan))
            }
            _ => Ok(()),
        }
    }

    /// The path at which the last commit failed, if the error was about one path.
    pub fn take_failed_path(&mut self) -> Option<SafePath> {
        self.failed_at.take()
    }

    /// Undoes a commit that failed. The staged files are then ready for another.
    pub fn roll_back(&mut self) -> Result<()> {
        self.has_rolled_back = true;
        recovery::resolve(self.prefix, Undoing::OwnSteps)
    }

    /// The receipts change last, once the data is on the disk.
    fn execute(
        &mut self,
        plan: &Plan,
        requests: &[Request],
        checkpoint: &dyn Fn() -> Result<()>,
    ) -> Result<()> {
        self.scratch()?;
        self.write_receipts(plan, requests)?;
        let (files, receipts) = (plan.file_actions(), plan.receipt_actions());
        let scratches = self.scratches(&[&files[..], &receipts].concat())?;
        let mut steps = Vec::new();
        for actions in [files, receipts] {
            for action in actions {
                let step = self.step(action, &scratches);
                steps.push(step.inspect_err(|_| self.failed_at = Some(action.path().clone()))?);
            }
            steps.push(Step::Sync);
        }
        // These can be made again, so it does no harm if they go and the rest then fails.
        for file in plan.compiled_elsewhere() {
            match std::fs::remove_file(file) {
                Err(error) if error.kind() == io::ErrorKind::NotFound => {}
                removed => removed.or_cannot("remove the outdated compiled file", file)?,
            }
        }
        let journal = Journal::new(steps, plan.prune.clone());
        self.take_steps(&journal, checkpoint)?;
        // If this fails, dropping the transaction tries again, and then the next command does.
        let _ = recovery::complete(self.prefix, &journal);
        Ok(())
    }

    /// Writes each new receipt to the place in the scratch folder from which the plan takes it.
    fn write_receipts(&mut self, plan: &Plan, requests: &[Request]) -> Result<()> {
        for (request, package) in requests.iter().zip(&plan.packages) {
            let (Some(new), Some(package)) = (request.operation.staged(), package) else {
                continue;
            };
            for action in &package.receipt_actions {
                if let Action::Place { staged, .. } = action {
                    self.write_in_scratch(staged, |file| new.receipt.write_to(file))?;
                }
            }
        }
        Ok(())
    }

    fn write_in_scratch(
        &mut self,
        path: &SafePath,
        write: impl FnOnce(&mut BufWriter<File>) -> io::Result<()>,
    ) -> Result<()> {
        let written = self.prefix.parent_of(path).and_then(|scratch| {
            if self.has_rolled_back {
                // The earlier commit may have left a file of this name.
                let _ = scratch.remove_file(path.file_name());
            }
            let mut file =
                BufWriter::with_capacity(64 << 10, scratch.create(path.file_name(), PLAIN_MODE)?);
            write(&mut file)?;
            file.flush()?;
            sys::hand_to_drive(file.get_ref())
        });
        written.or_cannot("write in", self.prefix.path())
    }

    /// A name in `scratch` that nothing has had.
    fn fresh_name(&mut self, scratch: &SafePath, kind: &str) -> Result<SafePath> {
        self.names += 1;
        scratch.join(&format!("{kind}-{}", self.names))
    }

    fn take_steps(&mut self, journal: &Journal, checkpoint: &dyn Fn() -> Result<()>) -> Result<()> {
        let [draft, begun, committed] = [DRAFT, JOURNAL, COMMITTED].map(SafePath::fixed);
        self.write_in_scratch(&draft, |file| Ok(serde_json::to_writer(file, journal)?))?;
        // The staged files and the whole journal are on the disk before it counts.
        journal::sync(self.prefix)?;
        self.enter_state(&draft, &begun)?;
        for step in &journal.steps {
            checkpoint()?;
            step.take(self.prefix).inspect_err(|_| self.failed_at = step.subject().cloned())?;
        }
        checkpoint()?;
        self.enter_state(&begun, &committed).inspect_err(|_| {
            // An error must mean the old state, even if it came after the rename.
            let _ = self.prefix.rename(&committed, &begun);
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
            let Some(action) =
                actions.iter().find(|action| action.path().beneath(folder.as_str()).is_some())
            else {
                continue;
            };
            let outer = self
                .prefix
                .folder(scratch_for(&folder, &scratches))
                .and_then(|outer| outer.child(".", false));
            let outer = outer.or_cannot("write in", self.prefix.path())?;
            // A standard folder that is yet to be made will be on the file system around it.
            let Ok(here) = self.prefix.folder(&folder) else { continue };
            if here.is_apart_from(&outer).unwrap_or(false) {
                let made =
                    here.make_private_dir(SCRATCH).or_cannot("write in", self.prefix.full(&folder));
                made.inspect_err(|_| self.failed_at = Some(action.path().clone()))?;
                scratches.push(folder.join(SCRATCH)?);
            }
        }
        Ok(scratches)
    }

    /// Each rename stays within one file system.
    fn step(&mut self, action: &Action, scratches: &[SafePath]) -> Result<Step> {
        let scratch = scratch_for(action.path(), scratches);
        if let Action::Place { staged, modified: Some(time), .. } = action {
            let folder = self.prefix.parent_of(staged);
            let dated = folder.and_then(|folder| folder.set_modified(staged.file_name(), *time));
            dated.or_cannot("write in", self.prefix.path())?;
        }
        Ok(match action {
            Action::MakeFolder(path) => Step::MakeFolder(path.clone()),
            Action::Place { staged, path, .. } if scratch.as_str() == SCRATCH => {
                Step::Move { from: staged.clone(), to: path.clone() }
            }
            Action::Place { staged, path, .. } => {
                let copy = self.fresh_name(scratch, "new")?;
                self.copy_across(staged, &copy).or_cannot("write", self.prefix.full(path))?;
                for (inner, _) in self.prefix.descendants(staged)? {
                    let to = copy.join(inner.beneath(staged.as_str()).unwrap_or_default())?;
                    self.copy_across(&inner, &to).or_cannot("write", self.prefix.full(path))?;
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
        let modified = self.prefix.full(from).symlink_metadata()?.modified()?;
        let (home, name) = (self.prefix.parent_of(from)?, from.file_name());
        match home.node(name)? {
            Some(Node::Folder) => self.prefix.parent_of(to)?.make_dir(to.file_name()),
            Some(Node::Link) => {
                let target = home.read_link(name)?;
                self.prefix.parent_of(to)?.make_link(to.file_name(), target, modified)
            }
            _ => {
                let mut original = home.open_file(name)?;
                let mut copy = self.prefix.parent_of(to)?.create(to.file_name(), PLAIN_MODE)?;
                io::copy(&mut original, &mut copy)?;
                copy.set_permissions(original.metadata()?.permissions())?;
                copy.set_modified(modified)?;
                sys::hand_to_drive(&copy)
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

/// Puts the remedy for a prefix in place of the general one.
fn with_remedy(fault: Error, plan: &Plan) -> Error {
    /// Room for the scratch folder, and for what each step adds to the journal and that folder.
    const FIXED_ROOM: usize = 16 << 10;
    const ROOM_PER_STEP: usize = 128;
    let actions = plan.file_actions();
    let places_files = actions.iter().any(|action| matches!(action, Action::Place { .. }));
    match fault.os_kind() {
        Some(io::ErrorKind::PermissionDenied) => fault.with_hint(
            "make the folder that contains it writable, run the command as the owner of that \
             folder, or choose another prefix with --prefix or `--user`",
        ),
        Some(io::ErrorKind::InvalidFilename) => {
            fault.with_hint("choose a prefix whose file system takes the name")
        }
        Some(io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded) if !places_files => {
            let paths = actions.iter().map(|action| action.path()).chain(&plan.prune);
            let bytes: usize = paths.map(|path| path.as_str().len() + ROOM_PER_STEP).sum();
            let kibibytes =
                (FIXED_ROOM + bytes + plan.packages.len() * 4 * ROOM_PER_STEP).div_ceil(1 << 10);
            fault.with_hint(format!(
                "it needs only {kibibytes} KiB of room, for the journal that keeps it safe from a \
                 crash; free that much, and run it again"
            ))
        }
        _ => fault,
    }
}

impl Drop for Transaction<'_> {
    fn drop(&mut self) {
        if self.has_scratch {
            // If this fails too, the journal stays, and the next command tries again.
            let _ = recovery::settle(self.prefix, Undoing::OwnSteps);
        }
    }
}
