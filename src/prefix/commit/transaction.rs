//! Turns a plan into a journal of renames, and takes those steps.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::time::SystemTime;

use super::journal::{self, COMMITTED, DRAFT, JOURNAL, Journal, Step};
use super::recovery::{self, Undoing};
use crate::base::error::{Error, OsResult, Result};
use crate::base::interrupt;
use crate::base::path::SafePath;
use crate::disk::sys::{self, Dir, Node, PLAIN_MODE};
use crate::prefix::plan::{self, Action, Plan, PlanOptions, Request};
use crate::prefix::store::folders::{SCRATCH, STANDARD_FOLDERS};
use crate::prefix::store::{Installed, NOT_WRITABLE, Prefix, Receipt};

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
    /// Counts the names that were given out in the scratch folder.
    names: usize,
    /// The path at which the last commit failed, if the fault was that of one path.
    failed_at: Option<SafePath>,
}

impl<'a> Transaction<'a> {
    pub fn begin(prefix: &'a mut Prefix, run: Run<'a>) -> Self {
        Self { prefix, run, has_scratch: false, names: 0, failed_at: None }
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

    /// Plans the requests and commits the plan. Syncing costs too much to do that for each
    /// package by itself. So if the system refuses a step, all are taken back, and the packages
    /// that have no business in that folder are planned again.
    pub fn carry_out(
        &mut self,
        installed: &Installed,
        requests: &mut [Request],
        options: &PlanOptions,
        time: SystemTime,
    ) -> Result<Plan> {
        let mut refusals = vec![None; requests.len()];
        loop {
            let mut plan = plan::make(self.prefix, installed, requests, &mut refusals, options)?;
            let Err(fault) = self.commit(&mut plan, installed, requests, time) else {
                return Ok(plan);
            };
            let fault = with_remedy(fault, &plan);
            let blamed =
                self.failed_at.take().map(|path| plan.requests_beside(&path)).unwrap_or_default();
            if blamed.is_empty() || interrupt::requested() {
                return Err(fault);
            }
            recovery::resolve(self.prefix, Undoing::OwnSteps)?;
            for index in blamed {
                refusals[index] = Some(fault.clone());
            }
        }
    }

    /// The receipts change last, once the data is on the disk.
    fn commit(
        &mut self,
        plan: &mut Plan,
        installed: &Installed,
        requests: &mut [Request],
        time: SystemTime,
    ) -> Result<()> {
        plan.receipt_actions = self.stage_receipts(plan, installed, requests, time)?;
        let Run::Real { checkpoint } = self.run else { return Ok(()) };
        if plan.receipt_actions.is_empty() {
            return Ok(());
        }
        self.scratch()?;
        let data: Vec<&Action> = plan.actions.iter().map(|planned| &planned.action).collect();
        let receipts: Vec<&Action> = plan.receipt_actions.iter().collect();
        let scratches = self.scratches(&[&data[..], &receipts].concat())?;
        let mut steps = Vec::new();
        for actions in [data, receipts] {
            for action in actions {
                let step = self.step(action, &scratches);
                steps.push(step.inspect_err(|_| self.failed_at = Some(action.path().clone()))?);
            }
            steps.push(Step::Sync);
        }
        // These can be made again, so it does no harm if they go and the rest then fails.
        for file in &plan.compiled_elsewhere {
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

    /// Completes each new receipt from the plan, and returns the actions on receipts.
    fn stage_receipts(
        &mut self,
        plan: &mut Plan,
        installed: &Installed,
        requests: &mut [Request],
        time: SystemTime,
    ) -> Result<Vec<Action>> {
        let mut is_busy = vec![false; requests.len()];
        for planned in &plan.actions {
            let Some(index) = planned.request else { continue };
            is_busy[index] = true;
            // With the time of the others, a mended source is no newer than its compiled file.
            if let (Action::Place { staged, .. }, Ok(package), false) =
                (&planned.action, &plan.outcomes[index], self.is_dry())
                && let Some(time) = package.kept_time
            {
                let dated = self
                    .prefix
                    .parent_of(staged)
                    .and_then(|folder| folder.set_modified(staged.file_name(), time));
                dated.or_cannot("write in", self.prefix.path())?;
            }
        }
        let mut actions = Vec::new();
        for ((request, outcome), is_busy) in
            requests.iter_mut().zip(&mut plan.outcomes).zip(is_busy)
        {
            let Ok(package) = outcome else { continue };
            let (old, path) =
                (installed.get(request.name().as_str()), request.name().receipt_path());
            let Request::Install(staged) = request else {
                actions.push(Action::Remove(path));
                continue;
            };
            staged.receipt.folders = std::mem::take(&mut package.folders);
            staged.receipt.backups = std::mem::take(&mut package.backups);
            if !is_busy && package.kept_time.is_some() && old == Some(&staged.receipt) {
                continue;
            }
            actions.extend(old.map(|_| Action::Remove(path.clone())));
            let staged = self.stage_receipt(&staged.receipt, package.kept_time.unwrap_or(time))?;
            actions.push(Action::Place { staged, path });
        }
        Ok(actions)
    }

    fn stage_receipt(&mut self, receipt: &Receipt, time: SystemTime) -> Result<SafePath> {
        let staged = self.fresh_name(&SafePath::fixed(SCRATCH), "receipt")?;
        if !self.is_dry() {
            self.write_in_scratch(&staged, |file| {
                receipt.write_to(&mut *file)?;
                file.get_ref().set_modified(time)
            })?;
        }
        Ok(staged)
    }

    fn write_in_scratch(
        &mut self,
        path: &SafePath,
        write: impl FnOnce(&mut BufWriter<File>) -> io::Result<()>,
    ) -> Result<()> {
        let written = self.prefix.parent_of(path).and_then(|scratch| {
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
        Ok(match action {
            Action::MakeFolder(path) => Step::MakeFolder(path.clone()),
            Action::Place { staged, path } if scratch.as_str() == SCRATCH => {
                Step::Move { from: staged.clone(), to: path.clone() }
            }
            Action::Place { staged, path } => {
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
    let places_files =
        plan.actions.iter().any(|planned| matches!(planned.action, Action::Place { .. }));
    match fault.os_kind() {
        Some(io::ErrorKind::PermissionDenied) => fault.with_hint(NOT_WRITABLE),
        Some(io::ErrorKind::InvalidFilename) => {
            fault.with_hint("choose a prefix whose file system takes the name")
        }
        Some(io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded) if !places_files => {
            let paths = plan.actions.iter().map(|planned| planned.action.path()).chain(&plan.prune);
            let bytes: usize = paths.map(|path| path.as_str().len() + ROOM_PER_STEP).sum();
            let kibibytes =
                (FIXED_ROOM + bytes + plan.outcomes.len() * 4 * ROOM_PER_STEP).div_ceil(1 << 10);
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
