//! Runs a command on many archives in parallel, and keeps the output in input order. Used by the
//! subcommands that accept `-r` and `--jobs`.

use std::collections::BTreeSet;
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};

use clap::Args;

use super::humanize;
use super::ui::{BufferedOutput, CommandResult, ExitStatus, Ui, is_broken_pipe};
use crate::base::{interrupt, thread_budget};
use crate::disk::{CreatedDirs, is_standard_stream};
use crate::flow::PathFilter;
use crate::jobs::input_discovery::{DiscoveredInput, DiscoveredInputs, discover_inputs};
use crate::jobs::{pool, wildcards};

#[derive(Args)]
pub(super) struct JobsArg {
    /// Number of CPU cores to use [default: all]
    #[arg(short, long, value_name = "N", value_parser = parse_jobs)]
    jobs: Option<NonZeroUsize>,
}

fn parse_jobs(text: &str) -> Result<NonZeroUsize, &'static str> {
    text.parse().map_err(|_| "expected a number of at least 1")
}

impl JobsArg {
    /// Sets the process-wide thread budget to `--jobs`, at most 256, if that flag was given. This
    /// has no effect once any code has read the budget, so call it before reading an archive.
    pub fn apply(&self) {
        /// More threads than this are no faster, and each thread keeps files open.
        const MAX_JOBS: usize = 256;
        if let Some(jobs) = self.jobs {
            thread_budget::MAX_THREADS.get_or_init(|| jobs.get().min(MAX_JOBS));
        }
    }
}

#[derive(Args)]
pub(super) struct BatchArgs {
    /// Search directories recursively for archives
    #[arg(short, long)]
    pub recursive: bool,
    #[command(flatten)]
    jobs: JobsArg,
}

impl BatchArgs {
    /// Applies `--jobs` and returns the inputs that `paths` name, searching directories if `-r` was
    /// given. Warns about files that the search skips.
    ///
    /// This does not fail for a missing or unreadable input. That error is returned when the input
    /// is opened.
    pub fn find_inputs(&self, ui: &Ui, paths: &[PathBuf]) -> Vec<DiscoveredInput> {
        self.jobs.apply();
        let DiscoveredInputs { inputs, skipped_files, skipped_symlinks } =
            discover_inputs(&wildcards::expand(paths, Path::new("")), self.recursive);
        if let Some(names) = skipped_files.format_first_and_count() {
            ui.print_warning(&format!(
                "skipped {} without an archive extension: {names}; to read such a file, pass it \
                 as an argument",
                humanize::count(skipped_files.count(), "file")
            ));
        }
        if let Some(names) = skipped_symlinks.format_first_and_count() {
            ui.print_warning(&format!(
                "skipped {}, which -r does not follow: {names}; to read a link, pass it as an \
                 argument",
                humanize::count(skipped_symlinks.count(), "symbolic link")
            ));
        }
        inputs
    }
}

/// The directories that contain the outputs of a batch. On drop, newly created directories that
/// are still empty are removed.
pub(super) struct SharedOutputDirs(Vec<CreatedDirs>);

impl SharedOutputDirs {
    /// Creates `dirs` before the jobs start, because a failed job removes the directories that it
    /// created itself, and another job may need them.
    ///
    /// Errors are ignored here. Each job that needs a missing directory reports the error.
    pub fn create(dirs: impl Iterator<Item = PathBuf>) -> Self {
        Self(
            dirs.collect::<BTreeSet<_>>()
                .iter()
                .filter_map(|dir| CreatedDirs::create(dir).ok())
                .collect(),
        )
    }
}

impl Drop for SharedOutputDirs {
    fn drop(&mut self) {
        // Remove subdirectories before their parents.
        self.0.drain(..).rev().for_each(drop);
    }
}

/// Runs `job` on each input, and reports the errors. Returns `Failure` if a job failed or returned
/// any status but `Success`, or if an `--include` pattern of `filter` matched in no input.
///
/// If there are several inputs, calls [`print_summary`] with `verb`, such as "Verified".
pub(super) fn run_for_each(
    ui: &Ui,
    verb: &str,
    inputs: &[DiscoveredInput],
    filter: &PathFilter,
    job: impl Fn(&Ui, &DiscoveredInput) -> CommandResult + Sync,
) -> ExitStatus {
    let (statuses, error_count) = run_jobs(ui, inputs, filter, job);
    let succeeded = statuses.iter().filter(|&&status| status == ExitStatus::Success).count();
    let failed = error_count + statuses.len() - succeeded;
    if inputs.len() > 1 {
        print_summary(ui, verb, succeeded, failed);
    }
    // Report an unmatched `--include` only if nothing failed, because an unreadable archive may
    // have contained a match.
    if filter.includes_span_archives
        && failed == 0
        && ui.check_stdout_open().is_ok()
        && let Err(error) = filter.check_includes_matched()
    {
        ui.report_error(&error.into());
        return ExitStatus::Failure;
    }
    ExitStatus::failure_if(failed > 0)
}

enum JobOutcome<T> {
    /// The job returned `Ok`. Its value may still be an exit status that indicates failure.
    Completed(T),
    /// The job returned an error, which has been reported.
    Failed,
    /// The job did not start, or stopped because of a broken pipe.
    Skipped,
}

/// Runs `job` on each input in the thread pool. Returns the values of the jobs that returned `Ok`,
/// and the number of errors reported. A skipped input counts as neither.
///
/// Output is written in input order. A failed job does not stop the others, but after an interrupt
/// or a broken pipe the remaining inputs are skipped.
fn run_jobs<T: Send>(
    ui: &Ui,
    inputs: &[DiscoveredInput],
    filter: &PathFilter,
    job: impl Fn(&Ui, &DiscoveredInput) -> anyhow::Result<T> + Sync,
) -> (Vec<T>, usize) {
    ui.set_progress_inputs(inputs.iter().map(|input| &*input.path));
    ui.flush();
    let (streams, is_stdout_closed) = (ui.streams, AtomicBool::new(false));
    let (mut results, mut failed) = (Vec::new(), 0);
    let work = |input: &DiscoveredInput, turn: pool::OutputTurn| {
        let ui = Ui::new(streams, Some(turn));
        // Two jobs must not read stdin at the same time.
        if is_standard_stream(&input.path) {
            ui.wait_for_turn();
        }
        let should_run = !interrupt::is_requested() && !is_stdout_closed.load(Ordering::Relaxed);
        let outcome = match should_run.then(|| job(&ui, input)) {
            None => JobOutcome::Skipped,
            Some(Ok(value)) => JobOutcome::Completed(value),
            Some(Err(error)) if is_broken_pipe(&error) => {
                is_stdout_closed.store(true, Ordering::Relaxed);
                JobOutcome::Skipped
            }
            Some(Err(error)) => {
                ui.report_error(&error);
                JobOutcome::Failed
            }
        };
        (outcome, ui.into_buffered_output())
    };
    pool::run_ordered(inputs, work, |(outcome, output): (JobOutcome<T>, BufferedOutput)| {
        streams.write_buffered(output);
        match outcome {
            JobOutcome::Completed(value) => results.push(value),
            JobOutcome::Failed => failed += 1,
            JobOutcome::Skipped => {}
        }
    });
    ui.clear_progress();
    if !results.is_empty() && !interrupt::is_requested() {
        ui.warn_unused_excludes(filter);
    }
    (results, failed)
}

/// Prints how many archives succeeded and failed, as in "Verified 2 of 3 archives; 1 failed".
/// Prints nothing with `--quiet`, or if stderr is not a terminal.
pub(super) fn print_summary(ui: &Ui, verb: &str, succeeded: usize, failed: usize) {
    ui.print_status(&match failed {
        0 => format!("{verb} {}", humanize::count(succeeded, "archive")),
        _ => {
            format!(
                "{verb} {succeeded} of {}; {failed} failed",
                humanize::count(succeeded + failed, "archive")
            )
        }
    });
}
