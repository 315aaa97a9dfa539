//! Runs one job on each of many archives.

use std::collections::BTreeSet;
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};

use clap::Args;

use super::inputs::expand_wildcards;
use super::ui::{Outcome, Status, Transcript, Ui, is_closed_pipe};
use super::words;
use crate::base::{cores, interrupt};
use crate::disk::{NewFolders, is_standard_stream};
use crate::flow::Filter;
use crate::jobs::find::{Found, Inputs, find};
use crate::jobs::pool;

#[derive(Args)]
pub(super) struct JobsArg {
    /// Use at most this many cores [default: all]
    #[arg(short, long, value_name = "N")]
    jobs: Option<NonZeroUsize>,
}

impl JobsArg {
    pub fn apply(&self) {
        /// More threads than this gain nothing, and each holds files open.
        const MOST: usize = 256;
        if let Some(jobs) = self.jobs {
            cores::LIMIT.get_or_init(|| jobs.get().min(MOST));
        }
    }
}

#[derive(Args)]
pub(super) struct BatchArgs {
    /// Take every archive under each folder that is named
    #[arg(short, long)]
    pub recursive: bool,
    #[command(flatten)]
    jobs: JobsArg,
}

impl BatchArgs {
    pub fn find(&self, ui: &Ui, paths: &[PathBuf]) -> Vec<Found> {
        self.jobs.apply();
        let Inputs { found, passed_over, links } =
            find(&expand_wildcards(paths, Path::new("")), self.recursive);
        if let Some(names) = passed_over.named() {
            ui.caution(&format!(
                "passed over {} not named like an archive: {names}; name such a file to have it \
                 read",
                words::count(passed_over.count(), "file")
            ));
        }
        if let Some(names) = links.named() {
            ui.caution(&format!(
                "passed over {}, which -r does not follow: {names}; name a link to have it read",
                words::count(links.count(), "symbolic link")
            ));
        }
        found
    }
}

/// The folders that several outputs share. Dropping it removes those that stayed empty.
pub(super) struct SharedFolders(Vec<NewFolders>);

impl SharedFolders {
    /// Made beforehand, since a job that fails removes what it made itself. If one cannot
    /// be made, each job that needs it says so.
    pub fn create(folders: impl Iterator<Item = PathBuf>) -> Self {
        Self(
            folders
                .collect::<BTreeSet<_>>()
                .iter()
                .filter_map(|folder| NewFolders::create(folder).ok())
                .collect(),
        )
    }
}

impl Drop for SharedFolders {
    fn drop(&mut self) {
        // Deepest first.
        self.0.drain(..).rev().for_each(drop);
    }
}

/// Runs [`gather`] for a command that only prints, and ends with a count that begins `verb`.
pub(super) fn each(
    ui: &Ui,
    verb: &str,
    inputs: &[Found],
    filter: &Filter,
    job: impl Fn(&Ui, &Found) -> Outcome + Sync,
) -> Status {
    let (statuses, errors) = gather(ui, inputs, filter, job);
    let done = statuses.iter().filter(|&&status| status == Status::Success).count();
    let failed = errors + statuses.len() - done;
    if inputs.len() > 1 {
        say_count(ui, verb, done, failed);
    }
    // An archive that could not be read may have had what the pattern was for.
    if filter.is_joint
        && failed == 0
        && ui.stop_if_unread().is_ok()
        && let Err(refusal) = filter.check_includes()
    {
        ui.report(&refusal.into());
        return Status::Failure;
    }
    Status::failure_if(failed > 0)
}

/// Returns what the jobs gave, and how many failed. What they say comes out in the order of
/// `inputs`, and one failure stops no other job.
fn gather<T: Send>(
    ui: &Ui,
    inputs: &[Found],
    filter: &Filter,
    job: impl Fn(&Ui, &Found) -> anyhow::Result<T> + Sync,
) -> (Vec<T>, usize) {
    ui.expect_inputs(inputs.iter().map(|input| &*input.path));
    ui.flush();
    let (streams, is_unread) = (ui.streams, AtomicBool::new(false));
    let (mut results, mut failed) = (Vec::new(), 0);
    let work = |input: &Found, turn: pool::Turn| {
        let ui = Ui::new(streams, Some(turn));
        // Two jobs must not read one pipe at once.
        if is_standard_stream(&input.path) {
            ui.wait_for_turn();
        }
        let is_wanted = !interrupt::requested() && !is_unread.load(Ordering::Relaxed);
        let result = match is_wanted.then(|| job(&ui, input)) {
            Some(Err(error)) if is_closed_pipe(&error) => {
                is_unread.store(true, Ordering::Relaxed);
                None
            }
            result => result.map(|result| result.inspect_err(|error| ui.report(error)).ok()),
        };
        (result, ui.into_transcript())
    };
    pool::in_order(inputs, work, |(result, transcript): (Option<Option<T>>, Transcript)| {
        streams.play(transcript);
        failed += usize::from(matches!(result, Some(None)));
        results.extend(result.flatten());
    });
    ui.end_progress();
    if !results.is_empty() && !interrupt::requested() {
        ui.warn_of_idle_excludes(filter);
    }
    (results, failed)
}

/// Tells a person at a terminal how it went in all.
pub(super) fn say_count(ui: &Ui, verb: &str, done: usize, failed: usize) {
    ui.remark(&match failed {
        0 => format!("{verb} {}", words::count(done, "archive")),
        _ => {
            format!("{verb} {done} of {}; {failed} failed", words::count(done + failed, "archive"))
        }
    });
}
