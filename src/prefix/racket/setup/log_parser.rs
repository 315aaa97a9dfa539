//! Parses the log of `raco setup`, which is the only source of its progress and non-fatal errors.
//!
//! Racket prints each compile error twice: immediately, with the chain of files that it was
//! compiling, and again in the summary, with abbreviated paths. For example:
//!
//! ```text
//! setup: --- compiling collections ---
//! setup: 1 making: <pkgs>/app/app
//! /p/lib/main.rkt:2:1: oops: unbound identifier
//!   compilation context...:
//!    /p/lib/main.rkt
//!    /p/app/main.rkt
//! setup: --- summary of errors ---
//! setup: error: during making for <pkgs>/app/app
//! setup:   /p/lib/main.rkt:2:1: oops: unbound identifier
//! setup:     compiling: <pkgs>/lib/lib/main.rkt
//! ```

use std::collections::{BTreeSet, HashMap, VecDeque};
use std::path::{Path, PathBuf};

use crate::prefix::racket::installation::{Installation, canonicalize_or_keep};

/// A phase of `raco setup`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum SetupPhase {
    /// Reading and caching the info files of all collections, before any package code runs. An
    /// error in a step that the parser does not recognize also gets this phase.
    Info,
    /// Running pre-install, install or post-install hooks.
    Hook,
    Compile,
    /// Rendering documentation.
    Manual,
}

/// A callback that receives the current phase and each path that `raco setup` starts to process.
pub(super) type ProgressCallback<'a> = &'a dyn Fn(SetupPhase, &Path);

/// A non-fatal error, after which `raco setup` continued.
#[derive(Debug, PartialEq, Eq)]
pub(super) struct SetupError {
    pub phase: SetupPhase,
    /// The directory or manual that was being processed, or `None` if the entire documentation
    /// phase failed.
    pub subject: Option<PathBuf>,
    /// The files that failed to compile: the file with the error, and the files that Racket was
    /// compiling when it reached that file. Empty if the log names no file.
    pub failed_files: BTreeSet<PathBuf>,
    pub message: String,
    /// For an install hook, the last lines that it printed before it failed.
    pub hook_output: Vec<String>,
}

/// A fatal error that stopped `raco setup` before it finished.
#[derive(Debug, PartialEq, Eq)]
pub(super) struct SetupAbort {
    pub phase: SetupPhase,
    pub message: String,
}

/// The result of one run of `raco setup`.
#[derive(Default)]
pub(super) struct SetupOutcome {
    pub errors: Vec<SetupError>,
    pub abort: Option<SetupAbort>,
}

/// A line-by-line parser that reports progress and collects errors.
pub(super) struct LogParser<'a> {
    racket: &'a Installation,
    progress: ProgressCallback<'a>,
    phase: SetupPhase,
    is_in_summary: bool,
    /// The files in the `compilation context...:` block being parsed, innermost first.
    compilation_context: Option<Vec<PathBuf>>,
    /// Maps each file with an error to the files that import it and were being compiled.
    importers: HashMap<PathBuf, BTreeSet<PathBuf>>,
    /// Whether indented summary lines belong to the last error.
    is_in_error: bool,
    /// The directory whose install hook is running.
    running_hook: Option<PathBuf>,
    /// The last lines that the install hooks of each directory printed.
    hook_output: HashMap<PathBuf, VecDeque<String>>,
    outcome: SetupOutcome,
}

impl<'a> LogParser<'a> {
    pub fn new(racket: &'a Installation, progress: ProgressCallback<'a>) -> Self {
        Self {
            racket,
            progress,
            phase: SetupPhase::Info,
            is_in_summary: false,
            compilation_context: None,
            importers: HashMap::new(),
            is_in_error: false,
            running_hook: None,
            hook_output: HashMap::new(),
            outcome: SetupOutcome::default(),
        }
    }

    pub fn read_line(&mut self, line: &str) {
        self.read_context_line(line);
        // If a package's output does not end with a newline, a section header starts mid-line.
        if let Some((_, header)) = line.split_once("setup: --- ")
            && !line.starts_with("raco ")
        {
            self.read_section_header(header);
        } else if let Some(text) = line.strip_prefix("setup: ") {
            if self.is_in_summary {
                self.read_summary_line(text)
            } else {
                self.read_status_line(text)
            }
        } else if let Some(dir) = &self.running_hook {
            // This is enough for the end of the hook's output plus Racket's error and stack trace.
            const MAX_BUFFERED_LINES: usize = 100;
            let output = self.hook_output.entry(dir.clone()).or_default();
            output.push_back(line.to_owned());
            if output.len() > MAX_BUFFERED_LINES {
                output.pop_front();
            }
        }
    }

    /// Records that `raco setup` exited. A failure is treated as an abort if the log had neither an
    /// error summary nor any other error.
    pub fn record_exit(&mut self, succeeded: bool) {
        if !succeeded && !self.is_in_summary && self.outcome.errors.is_empty() {
            self.record_abort("raco setup exited without an error summary");
        }
    }

    pub fn record_abort(&mut self, message: &str) {
        self.outcome.abort = Some(SetupAbort { phase: self.phase, message: message.to_owned() });
    }

    /// Attaches the preceding output to each install hook error, and returns the outcome.
    pub fn finish(mut self) -> SetupOutcome {
        const MAX_REPORTED_LINES: usize = 5;
        for error in self.outcome.errors.iter_mut().filter(|error| error.phase == SetupPhase::Hook)
        {
            let printed = error.subject.as_ref().and_then(|dir| self.hook_output.get(dir));
            let lines = Vec::from_iter(printed.into_iter().flatten().cloned());
            let first_line = error.message.lines().next().unwrap_or_default();
            if let Some(end) = lines.iter().position(|line| line.ends_with(first_line)) {
                error.hook_output = lines[end.saturating_sub(MAX_REPORTED_LINES)..end].to_vec();
            }
        }
        self.outcome
    }

    fn read_context_line(&mut self, line: &str) {
        if let (Some(context), Some(file)) =
            (&mut self.compilation_context, line.strip_prefix("   "))
        {
            context.push(PathBuf::from(file));
            return;
        }
        if let Some([innermost, importers @ ..]) = self.compilation_context.take().as_deref() {
            self.importers
                .entry(canonicalize_or_keep(innermost))
                .or_default()
                .extend(importers.to_vec());
        }
        if line == "  compilation context...:" {
            self.compilation_context = Some(Vec::new());
        }
    }

    fn read_section_header(&mut self, header: &str) {
        self.running_hook = None;
        if header.starts_with("summary of errors") {
            self.is_in_summary = true;
        } else if header.contains("installing collections") {
            self.phase = SetupPhase::Hook;
        } else if header.starts_with("compiling collections") {
            self.phase = SetupPhase::Compile;
        } else if header.starts_with("building documentation") {
            self.phase = SetupPhase::Manual;
        }
    }

    /// Parses a line such as `1 making: PATH`, where the number identifies the worker.
    fn read_status_line(&mut self, text: &str) {
        let Some((task, subject)) = text.split_once(": ") else { return };
        match task.trim_start_matches(|c: char| c.is_ascii_digit() || c == ' ') {
            "making" | "pre-installing" | "installing" | "post-installing" | "running"
            | "rendering" | "re-rendering" => {
                let path = self.expand_path(subject);
                (self.progress)(self.phase, &path);
                self.running_hook = (self.phase == SetupPhase::Hook).then_some(path);
            }
            "docs failure" => self.outcome.errors.push(SetupError {
                phase: SetupPhase::Manual,
                subject: None,
                failed_files: BTreeSet::new(),
                message: subject.to_owned(),
                hook_output: Vec::new(),
            }),
            _ => {}
        }
    }

    fn read_summary_line(&mut self, text: &str) {
        let Some(line) = text.strip_prefix("  ") else {
            // Racket 7.8 also lists the output of macros, as `output: during ...`. Skip it.
            let header =
                text.strip_prefix("error: during ").and_then(|rest| rest.split_once(" for "));
            self.is_in_error = header.is_some();
            if let Some((task, subject)) = header {
                let phase = match task {
                    "making" => SetupPhase::Compile,
                    "building docs" => SetupPhase::Manual,
                    _ if task.ends_with(" install") => SetupPhase::Hook,
                    _ => SetupPhase::Info,
                };
                let (subject, failed_files) = (Some(self.expand_path(subject)), BTreeSet::new());
                self.outcome.errors.push(SetupError {
                    phase,
                    subject,
                    failed_files,
                    message: String::new(),
                    hook_output: Vec::new(),
                });
            }
            return;
        };
        let file = line.strip_prefix("  compiling: ").map(|file| self.expand_path(file));
        let Some(error) = self.outcome.errors.last_mut().filter(|_| self.is_in_error) else {
            return;
        };
        if let Some(file) = file {
            error.failed_files.extend(
                self.importers.get(&canonicalize_or_keep(&file)).into_iter().flatten().cloned(),
            );
            // The message of a syntax error includes the file name, but the message of an error in
            // a macro's own code does not.
            if !error.message.contains(&*file.file_name().unwrap_or_default().to_string_lossy()) {
                error.message.insert_str(0, &format!("{}: ", file.display()));
            }
            error.failed_files.insert(file);
        } else {
            error.message += line;
            error.message.push('\n');
        }
    }

    /// Expands a path that Racket abbreviated, such as `<pkgs>/NAME/a.rkt`.
    ///
    /// A directory may be followed by the collection's title in parentheses, which is removed. If
    /// no matching file exists, `text` is returned unchanged.
    fn expand_path(&self, text: &str) -> PathBuf {
        let without_title = text.match_indices(" (").map(|(start, _)| &text[..start]);
        for abbreviated in [text].into_iter().chain(without_title) {
            if let Some(path) =
                self.candidate_paths(abbreviated).into_iter().find(|path| path.exists())
            {
                return path;
            }
        }
        PathBuf::from(text)
    }

    fn candidate_paths(&self, abbreviated: &str) -> Vec<PathBuf> {
        match abbreviated.split_once('/') {
            Some(("<pkgs>", package_path)) => {
                let (name, relative) = package_path.split_once('/').unwrap_or((package_path, ""));
                let packages = self.racket.packages.iter().filter(|package| package.name == name);
                packages.map(|package| package.dir.join(relative)).collect()
            }
            Some(("<collects>" | "<user>", relative)) => {
                self.racket.collection_roots.iter().map(|root| root.join(relative)).collect()
            }
            Some(("<planet>", relative)) => {
                vec![
                    self.racket
                        .default_planet_dir()
                        .join(&self.racket.installation_name)
                        .join("cache")
                        .join(relative),
                ]
            }
            _ => vec![PathBuf::from(abbreviated)],
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(log: &str, succeeded: bool) -> SetupOutcome {
        let racket = Installation::default();
        let mut parser = LogParser::new(&racket, &|_, _| ());
        log.lines().for_each(|line| parser.read_line(line));
        parser.record_exit(succeeded);
        parser.finish()
    }

    #[test]
    fn error_lists_failed_file_and_its_importers() {
        let log = "\
setup: --- compiling collections ---
oops
  compilation context...:
   /p/lib/x.rkt
   /p/app/y.rkt
  context...:
   /racket/cm.rkt
raco setup: --- summary of errors ---
raco setup: error: during making for /a/nested/setup
no line feed setup: --- summary of errors ---
setup: error: during making for /p/app
setup:   oops
setup:     compiling: /p/lib/x.rkt
setup: output: during making for /p/noisy
setup:   not an error";
        let expected = SetupError {
            phase: SetupPhase::Compile,
            subject: Some("/p/app".into()),
            failed_files: ["/p/lib/x.rkt".into(), "/p/app/y.rkt".into()].into(),
            message: "/p/lib/x.rkt: oops\n".to_owned(),
            hook_output: Vec::new(),
        };
        let outcome = parse(log, false);
        assert_eq!((outcome.errors, outcome.abort), (vec![expected], None));
    }

    #[test]
    fn failure_without_summary_is_abort_in_last_phase() {
        let log = "setup: --- pre-installing collections ---\nsetup: --- compiling collections ---";
        assert_eq!(parse(log, false).abort.map(|abort| abort.phase), Some(SetupPhase::Compile));
        assert_eq!(parse(log, true).abort, None);
    }
}
