//! `plt verify`

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::mpsc::channel;
use std::thread;

use clap::Args;
use serde::Serialize;

use super::args::LimitArgs;
use super::ui::{BAD, GOOD, ODD, Status, Ui, archive_name};
use super::words;
use crate::base::error::{Error, ErrorKind, Result};
use crate::base::escape;
use crate::base::warning::{Warning, WarningKind};
use crate::disk::Input;
use crate::jobs::verify::{Audit, audit};

const EXAMPLES: &str = "\
Examples:
  plt verify course.plt       is the download whole?
  plt verify --strict *.plt   fail on anything odd, too
  plt verify --json *.plt     for a script";

/// Check archives for damage and unsafe paths
///
/// Gives one verdict for each archive, in order. Errors are damage in any layer, a path that
/// leads outside, and a name that is both a file and a folder. Warnings are repeated files,
/// names that collide where case is ignored or that Windows forbids, installer code, and a
/// form that Racket could not read.
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Verify {
    /// Archives to read, or - for standard input
    #[arg(value_name = "ARCHIVE", required = true)]
    archives: Vec<PathBuf>,

    /// Fail on warnings too
    #[arg(long)]
    strict: bool,

    /// Print one JSON object a line, with the errors and warnings in it
    #[arg(long)]
    json: bool,

    #[command(flatten)]
    limits: LimitArgs,
}

impl Verify {
    pub fn run(&self, ui: &Ui) -> Result<Status> {
        ui.expect_inputs(&self.archives);
        let (meter, limits) = (ui.meter(), self.limits.limits());
        let check = |path: &PathBuf| match Input::open(path, meter.clone()) {
            Ok(input) => audit(input, limits),
            Err(error) => Audit { errors: vec![error], warnings: Vec::new() },
        };
        let mut failed = false;
        map_in_order(&self.archives, check, |path, audit| failed |= !self.report(ui, path, audit));
        Ok(Status::failure_if(failed))
    }

    /// Returns whether the archive passed.
    fn report(&self, ui: &Ui, path: &Path, Audit { errors, warnings }: Audit) -> bool {
        let ok = errors.is_empty() && (warnings.is_empty() || !self.strict);
        if self.json {
            ui.print_json(&JsonVerdict {
                archive: path.display().to_string(),
                ok,
                errors: errors.iter().map(JsonError::new).collect(),
                warnings: warnings.iter().map(JsonWarning::new).collect(),
            });
            return ok;
        }
        let name = archive_name(path);
        warnings.iter().for_each(|warning| ui.warn(&name, warning));
        let count = words::count(warnings.len(), "warning");
        let verdict = match (ok, errors.is_empty()) {
            (true, _) if warnings.is_empty() => ui.paint(GOOD, "ok"),
            (true, _) => ui.paint(ODD, format!("ok, with {count}")),
            (false, true) => ui.paint(BAD, format!("FAILED, with {count}")),
            (false, false) => ui.paint(BAD, "FAILED"),
        };
        errors.into_iter().for_each(|error| ui.report(&error.in_file(&name)));
        ui.print(format_args!("{}: {verdict}", escape::line(&name)));
        if ui.at_terminal {
            ui.flush();
        }
        ok
    }
}

/// Runs `work` on all cores, this one included, and gives `take` the results in order.
fn map_in_order<I: Sync, O: Send>(
    items: &[I],
    work: impl Fn(&I) -> O + Sync,
    mut take: impl FnMut(&I, O),
) {
    let next = AtomicUsize::new(0);
    let work_on_next = || {
        let index = next.fetch_add(1, Ordering::Relaxed);
        items.get(index).map(|item| (index, work(item)))
    };
    let cores =
        if items.len() > 1 { thread::available_parallelism().map_or(1, usize::from) } else { 1 };
    thread::scope(|scope| {
        let (finished, results) = channel();
        for _ in 1..cores.min(items.len()) {
            let finished = finished.clone();
            let help = move || {
                std::iter::from_fn(work_on_next).try_for_each(|done| finished.send(done).ok())
            };
            // Without helpers, this thread does it all.
            let _ = thread::Builder::new().spawn_scoped(scope, help);
        }
        drop(finished);
        let mut early = HashMap::new();
        let mut due = 0;
        while let Some((index, result)) =
            results.try_recv().ok().or_else(work_on_next).or_else(|| results.recv().ok())
        {
            early.insert(index, result);
            while let Some(result) = early.remove(&due) {
                take(&items[due], result);
                due += 1;
            }
        }
    });
}

#[derive(Serialize)]
struct JsonVerdict<'a> {
    archive: String,
    ok: bool,
    errors: Vec<JsonError<'a>>,
    warnings: Vec<JsonWarning>,
}

#[derive(Serialize)]
struct JsonError<'a> {
    kind: &'static str,
    message: &'a str,
    hint: Option<&'a str>,
    layer: Option<String>,
    offset: Option<u64>,
    entry: Option<&'a str>,
}

impl<'a> JsonError<'a> {
    fn new(error: &'a Error) -> Self {
        let kind = match error.kind() {
            ErrorKind::Io => "io",
            ErrorKind::NotAnArchive => "not-an-archive",
            ErrorKind::Truncated => "truncated",
            ErrorKind::Damaged => "damaged",
            ErrorKind::Malformed => "malformed",
            ErrorKind::UnsafePath => "unsafe-path",
            ErrorKind::Limit => "limit",
            ErrorKind::Refused => "refused",
        };
        let layer = error.layer().map(|layer| layer.to_string());
        Self {
            kind,
            message: error.cause(),
            hint: error.hint(),
            layer,
            offset: error.offset(),
            entry: error.entry(),
        }
    }
}

#[derive(Serialize)]
struct JsonWarning {
    kind: &'static str,
    message: String,
}

impl JsonWarning {
    fn new(warning: &Warning) -> Self {
        let kind = match warning.kind() {
            WarningKind::InstallerCode => "installer-code",
            WarningKind::NameEncoding => "name-encoding",
            WarningKind::RepeatedFile => "repeated-file",
            WarningKind::CaseCollision => "case-collision",
            WarningKind::WindowsName => "windows-name",
            WarningKind::RacketCannotRead => "racket-cannot-read",
            WarningKind::UnsafePath => "unsafe-path",
            WarningKind::Note => "note",
        };
        Self { kind, message: warning.to_string() }
    }
}
