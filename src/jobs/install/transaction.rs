//! Carries out a plan so that it happens wholly or not at all.

use std::io::{self, BufWriter, Write};

use super::journal::{self, COMMITTED, JOURNAL, Journal, SCRATCH, Step};
use super::places::STANDARD_FOLDERS;
use super::plan::{Action, Plan};
use super::prefix::NOT_WRITABLE;
use super::stage::StagedId;
use super::{Prefix, Run};
use crate::base::error::{OsResult, Result};
use crate::base::path::SafePath;
use crate::disk::sys::{Dir, Node};

/// Dropping it takes back whatever was not committed.
pub(super) struct Transaction<'a> {
    pub prefix: &'a mut Prefix,
    run: Run<'a>,
}

impl<'a> Transaction<'a> {
    pub fn begin(prefix: &'a mut Prefix, run: Run<'a>) -> Result<Self> {
        if let Run::Checking(_) = run {
            let made =
                prefix.folder(&SafePath::default()).and_then(|root| root.make_private_dir(SCRATCH));
            made.or_cannot("write in", prefix.path())?;
        }
        Ok(Self { prefix, run })
    }

    /// Where to stage files; nowhere in a dry run.
    pub fn scratch(&mut self) -> Result<Option<Dir>> {
        let Run::Checking(_) = self.run else { return Ok(None) };
        let scratch =
            self.prefix.folder(&SafePath::default()).and_then(|root| root.child(SCRATCH, false));
        scratch.map(Some).or_cannot("write in", self.prefix.path())
    }

    pub fn commit(mut self, plan: &Plan) -> Result<()> {
        let Run::Checking(checkpoint) = self.run else { return Ok(()) };
        self.take_steps(plan, checkpoint).map_err(|fault| match fault.os_kind() {
            Some(io::ErrorKind::PermissionDenied) => fault.with_hint(NOT_WRITABLE),
            Some(io::ErrorKind::InvalidFilename) => {
                fault.with_hint("choose a prefix whose file system takes the name")
            }
            _ => fault,
        })
    }

    fn take_steps(&mut self, plan: &Plan, checkpoint: &dyn Fn() -> Result<()>) -> Result<()> {
        let journal = Journal::new(self.steps(plan)?, plan.prune());
        let (draft, final_name) =
            (SafePath::fixed(SCRATCH).join("draft")?, SafePath::fixed(JOURNAL));
        let mut write = || {
            let mut file = BufWriter::with_capacity(
                64 << 10,
                self.prefix.folder(&draft.parent())?.create(draft.file_name(), false)?,
            );
            serde_json::to_writer(&mut file, &journal)?;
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

    /// Turns actions into renames, each within one file system.
    fn steps(&mut self, plan: &Plan) -> Result<Vec<Step>> {
        let home = SafePath::fixed(SCRATCH);
        let mut scratches = vec![home.clone()];
        let mut steps = Vec::new();
        for folder in STANDARD_FOLDERS.iter().map(|folder| SafePath::fixed(folder)) {
            let is_touched = plan
                .actions
                .iter()
                .filter_map(Action::path)
                .any(|path| path.beneath(folder.as_str()).is_some());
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
        for (number, action) in plan.actions.iter().enumerate() {
            steps.push(match action {
                Action::MakeFolder(path) => Step::MakeFolder(path.clone()),
                Action::Place { staged, path } => {
                    let scratch = scratch_for(path, &scratches);
                    if *scratch != home {
                        self.copy_across(*staged, scratch)
                            .or_cannot("write", self.prefix.shown(path))?;
                    }
                    Step::Move { from: scratch.join(&staged.to_string())?, to: path.clone() }
                }
                Action::Remove(path) => {
                    let to = scratch_for(path, &scratches).join(&format!("old-{number}"))?;
                    Step::Move { from: path.clone(), to }
                }
                Action::Rename { from, to } => Step::Move { from: from.clone(), to: to.clone() },
                Action::Sync => Step::Sync,
            });
        }
        Ok(steps)
    }

    fn copy_across(&mut self, staged: StagedId, scratch: &SafePath) -> io::Result<()> {
        crate::base::interrupt::check()?;
        let name = staged.to_string();
        let modified =
            self.prefix.path().join(SCRATCH).join(&name).symlink_metadata()?.modified()?;
        let home = self.prefix.folder(&SafePath::fixed(SCRATCH))?;
        if home.node(&name)? == Some(Node::Link) {
            let target = home.read_link(&name)?;
            return self.prefix.folder(scratch)?.make_link(&name, target, modified);
        }
        let mut original = home.open_file(&name)?;
        let mut copy = self.prefix.folder(scratch)?.create(&name, false)?;
        io::copy(&mut original, &mut copy)?;
        copy.set_permissions(original.metadata()?.permissions())?;
        copy.set_modified(modified)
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
