//! Tests that call `install` and `uninstall` directly, without the CLI, to check plans and
//! transactions.
//!
//! This file contains the shared fixture and the example-based tests. `model_based` runs random
//! sequences of commands against the same fixture.

mod model_based;

use std::cell::Cell;
use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::SystemTime;

use super::commit::{self, RunMode};
use super::install::{InstallOptions, InstallReport, install};
use super::plan::{Action, OperationRequest, Plan};
use super::stage::StageOptions;
use super::store::{
    AppDirs, InstallLayout, InstalledPackages, Prefix, PrefixAccess, PrefixLocation,
};
use super::uninstall::uninstall;
use crate::base::error::{Error, Result};
use crate::disk::NoProgress;
use crate::{Config, Existing, Header, Writer};

/// The shared collection root: the directory in the prefix that contains the collections of every
/// package installed with `--layout collects`.
const COLLECTS: &str = "share/racket/collects";

/// A package name, and the path and contents of each of its files.
type TestPackage<'a> = (&'a str, &'a [(&'a str, &'a str)]);

/// The result of planning a command.
struct PlanOutcome {
    plan: Plan,
    /// For each package in the command, the error that it was rejected with, or `None` if it was
    /// accepted.
    rejections: Vec<Option<Error>>,
}

impl PlanOutcome {
    fn new(plan: Plan, requests: &[OperationRequest]) -> Self {
        Self {
            plan,
            rejections: requests.iter().map(|request| request.rejection().cloned()).collect(),
        }
    }
}

/// A temporary directory that contains a prefix and the archives to install into it.
struct PrefixFixture {
    temp_dir: tempfile::TempDir,
}

impl PrefixFixture {
    fn new() -> Self {
        let temp_dir = tempfile::tempdir_in("/dev/shm").or_else(|_| tempfile::tempdir()).unwrap();
        fs::create_dir(temp_dir.path().join("prefix")).unwrap();
        Self { temp_dir }
    }

    fn path(&self, path: &str) -> PathBuf {
        self.temp_dir.path().join("prefix").join(path)
    }

    fn open(&self) -> (Prefix, InstalledPackages) {
        let location = PrefixLocation::new(&self.path(""), None).unwrap();
        let prefix = commit::lock_and_recover(location, PrefixAccess::Create, &drop).unwrap();
        (prefix, InstalledPackages::load(&self.path("")).unwrap())
    }

    /// Writes the package as `NAME.plt`, with its files under `collects/`, and returns the path.
    fn write_archive(&self, (name, files): TestPackage) -> PathBuf {
        let mut writer = Writer::new(Vec::new(), &Header::new(&Config::new(name))).unwrap();
        for (path, text) in files {
            let path = format!("collects/{path}");
            writer.add_file(&path, Existing::Keep, text.len() as u64, text.as_bytes()).unwrap();
        }
        let path = self.temp_dir.path().join(format!("{name}.plt"));
        fs::write(&path, writer.finish().unwrap()).unwrap();
        path
    }

    /// Writes an archive for each package, and installs them all in one command with `--force`.
    fn install(&self, packages: &[TestPackage], mode: RunMode) -> Result<PlanOutcome> {
        let inputs: Vec<PathBuf> =
            packages.iter().map(|package| self.write_archive(*package)).collect();
        self.install_inputs(&inputs, None, true, mode)
    }

    fn install_inputs(
        &self,
        inputs: &[PathBuf],
        layout: Option<InstallLayout>,
        force: bool,
        mode: RunMode,
    ) -> Result<PlanOutcome> {
        let stage_options = StageOptions {
            should_scan_modules: false,
            layout,
            app_dirs: AppDirs::default(),
            program_prefix: String::new(),
            planet: None,
            racket: None,
            mtime: SystemTime::now(),
            read_options: Default::default(),
        };
        let options = InstallOptions {
            inputs,
            selection_options: Default::default(),
            deps_from: &[],
            racket: None,
            stage_options,
            fixed_time: None,
            force,
            meter: Arc::new(NoProgress),
        };
        let (mut prefix, installed) = self.open();
        let mut report = InstallReport::default();
        install(&mut prefix, &installed, &options, mode, &mut report, &drop)?;
        Ok(PlanOutcome::new(report.plan.expect("all inputs should be readable"), &report.requests))
    }

    fn uninstall(&self, names: &[&str], mode: RunMode) -> Result<PlanOutcome> {
        let names: Vec<String> = names.iter().map(|name| (*name).to_owned()).collect();
        let (mut prefix, installed) = self.open();
        let report = uninstall(&mut prefix, &installed, &names, mode)?;
        Ok(PlanOutcome::new(report.plan, &report.requests))
    }

    /// Returns every path under `dir` in the prefix, mapped to the file's contents or the symlink's
    /// target. Directories map to `None`.
    fn snapshot(&self, dir: &str) -> BTreeMap<String, Option<String>> {
        let (root, mut snapshot) = (self.path(dir), BTreeMap::new());
        for entry in walkdir::WalkDir::new(&root).min_depth(1).into_iter().flatten() {
            let link = entry.path().read_link().map(|target| path_to_string(&target));
            let text = link.or_else(|_| fs::read_to_string(entry.path())).ok();
            snapshot.insert(path_to_string(entry.path().strip_prefix(&root).unwrap()), text);
        }
        snapshot
    }
}

fn path_to_string(path: &Path) -> String {
    path.to_str().unwrap().to_owned()
}

fn real_run() -> RunMode<'static> {
    RunMode::from_dry_run(false)
}

/// Describes the plan's actions on files in the shared collection root, in order. Omits the
/// creation of directories.
fn describe_actions(outcome: &PlanOutcome) -> Vec<String> {
    let mut actions = Vec::new();
    for action in outcome.plan.file_actions() {
        let verb = match action {
            Action::CreateDir(_) => continue,
            Action::MoveIntoPlace { .. } => "place",
            Action::Remove(_) => "remove",
            Action::Rename { .. } => "rename to",
        };
        actions
            .extend(action.path().strip_dir_prefix(COLLECTS).map(|path| format!("{verb} {path}")));
    }
    actions
}

/// Returns, for each request, whether it was accepted.
fn accepted_flags(outcome: &PlanOutcome) -> Vec<bool> {
    outcome.rejections.iter().map(Option::is_none).collect()
}

#[test]
fn module_moves_between_packages_in_either_order() {
    let fixture = PrefixFixture::new();
    fixture.install(&[("x", &[("k/x.rkt", "")]), ("y", &[("k/m.rkt", "")])], real_run()).unwrap();
    let (x, y): (TestPackage, TestPackage) = (("x", &[("k/m.ss", "")]), ("y", &[("k/y.rkt", "")]));
    for command in [[x, y], [y, x]] {
        let mut actions = describe_actions(&fixture.install(&command, RunMode::Dry).unwrap());
        actions[..2].sort();
        actions[2..].sort();
        assert_eq!(actions, ["remove k/m.rkt", "remove k/x.rkt", "place k/m.ss", "place k/y.rkt"]);
    }
    assert_eq!(accepted_flags(&fixture.install(&[x], RunMode::Dry).unwrap()), [false]);
}

#[test]
fn rejection_blocks_only_the_requests_that_depend_on_it() {
    let fixture = PrefixFixture::new();
    let owner: TestPackage = ("owner", &[("k/taken.rkt", "")]);
    fixture.install(&[owner, ("old", &[("k/a.rkt", ""), ("k/b.rkt", "")])], real_run()).unwrap();
    let unrelated: TestPackage = ("apart", &[("other/m.rkt", "")]);

    // The package that would give up a module is rejected.
    let conflicting: TestPackage = ("old", &[("k/a.rkt", ""), ("k/taken.rkt", "")]);
    let outcome = fixture
        .install(&[("heir", &[("k/b.rkt", "")]), conflicting, unrelated], RunMode::Dry)
        .unwrap();
    assert_eq!(accepted_flags(&outcome), [false, false, true]);
    assert_eq!(describe_actions(&outcome), ["place other/m.rkt"]);

    // The package that would take over the module is rejected.
    let conflicting: TestPackage = ("heir", &[("k/b.rkt", ""), ("k/taken.rkt", "")]);
    let outcome = fixture
        .install(&[("old", &[("k/a.rkt", "")]), conflicting, unrelated], RunMode::Dry)
        .unwrap();
    assert_eq!(accepted_flags(&outcome), [false, false, true]);
}

#[test]
fn reinstall_repairs_only_modified_or_missing_files() {
    let fixture = PrefixFixture::new();
    let package: TestPackage =
        ("a", &[("a/edited.rkt", "1"), ("a/gone.rkt", "2"), ("a/intact.rkt", "3")]);
    fixture.install(&[package], real_run()).unwrap();
    assert_eq!(describe_actions(&fixture.install(&[package], RunMode::Dry).unwrap()), [""; 0]);
    fs::remove_file(fixture.path(COLLECTS).join("a/gone.rkt")).unwrap();
    fs::write(fixture.path(COLLECTS).join("a/edited.rkt"), "mine").unwrap();
    assert_eq!(
        describe_actions(&fixture.install(&[package], RunMode::Dry).unwrap()),
        ["rename to a/edited.rkt.plt-saved", "place a/edited.rkt", "place a/gone.rkt"]
    );
}

#[test]
fn upgrade_invalidates_compiled_files_of_transitive_importers() {
    let fixture = PrefixFixture::new();
    let packages: [TestPackage; 4] = [
        ("low", &[("low/m.scm", "1")]),
        ("middle", &[("middle/main.rkt", r#"#lang racket (require (lib "m.scm" "low"))"#)]),
        ("top", &[("top/main.rkt", "#lang racket (require middle)")]),
        ("apart", &[("apart/main.rkt", "#lang racket")]),
    ];
    fixture.install(&packages, real_run()).unwrap();
    for name in ["middle", "top", "apart"] {
        let compiled = fixture.path(COLLECTS).join(name).join("compiled");
        fs::create_dir(&compiled).unwrap();
        fs::write(compiled.join("main_rkt.zo"), "").unwrap();
    }
    let outcome = fixture.install(&[("low", &[("low/m.scm", "2")])], RunMode::Dry).unwrap();
    assert_eq!(
        Vec::from_iter(outcome.plan.dependents.names.iter().map(|name| name.as_str())),
        ["middle", "top"]
    );
    assert!(describe_actions(&outcome).contains(&"remove top/compiled/main_rkt.zo".to_owned()));
}

/// Writes a `.zo` and a `.dep` file for the module at `path`, which is relative to the shared
/// collection root.
fn write_compiled_files(fixture: &PrefixFixture, path: &str, dep: &str) {
    let (dir, name) = path.rsplit_once('/').unwrap();
    let compiled = fixture.path(COLLECTS).join(dir).join("compiled").join(name.replace('.', "_"));
    fs::create_dir_all(compiled.parent().unwrap()).unwrap();
    fs::write(compiled.with_extension("zo"), "").unwrap();
    fs::write(compiled.with_extension("dep"), dep).unwrap();
}

#[test]
fn restored_file_invalidates_package_only_if_a_compiled_module_depends_on_it() {
    for (deleted, is_stale) in [("a/part.inc", true), ("a/old.ss", true), ("a/README", false)] {
        let fixture = PrefixFixture::new();
        let package: TestPackage =
            ("a", &[("a/main.rkt", ""), ("a/part.inc", ""), ("a/old.ss", ""), ("a/README", "")]);
        fixture.install(&[package], real_run()).unwrap();
        write_compiled_files(
            &fixture,
            "a/main.rkt",
            r#"((ext collects #"a" #"part.inc") (collects #"a" #"old.rkt"))"#,
        );
        fs::remove_file(fixture.path(COLLECTS).join(deleted)).unwrap();
        let actions = describe_actions(&fixture.install(&[package], RunMode::Dry).unwrap());
        assert_eq!(actions.contains(&"remove a/compiled/main_rkt.zo".to_owned()), is_stale);
    }
}

#[test]
fn replacing_a_user_module_invalidates_its_importers() {
    let fixture = PrefixFixture::new();
    write_compiled_files(&fixture, "a/mine.rkt", r#"((collects #"a" #"main.rkt"))"#);
    for file in ["a/main.rkt", "a/mine.rkt"] {
        fs::write(fixture.path(COLLECTS).join(file), "mine").unwrap();
    }
    let outcome = fixture.install(&[("a", &[("a/main.rkt", "")])], RunMode::Dry).unwrap();
    assert!(describe_actions(&outcome).contains(&"remove a/compiled/mine_rkt.zo".to_owned()));
}

/// Runs `job` repeatedly, injecting a failure at the first step, then at the second, and so on
/// until it succeeds. Asserts that each failed run leaves the prefix unchanged.
fn fail_each_step(fixture: &PrefixFixture, job: impl Fn(RunMode) -> Result<PlanOutcome>) {
    let before = fixture.snapshot("");
    for steps_allowed in 0.. {
        let steps_left = Cell::new(steps_allowed);
        let checkpoint = || match steps_left.replace(steps_left.get() - 1) {
            0 => Err(Error::refused("injected failure", "")),
            _ => Ok(()),
        };
        match job(RunMode::Real { checkpoint: &checkpoint })
            .and_then(|mut outcome| outcome.rejections.remove(0).map_or(Ok(()), Err))
        {
            Err(error) => assert_eq!(error.message(), "injected failure"),
            Ok(()) => return assert!(steps_allowed > 4 && fixture.snapshot("") != before),
        }
        assert_eq!(fixture.snapshot(""), before, "after a failure at step {steps_allowed}");
    }
}

#[test]
fn failure_at_any_step_rolls_back_to_the_previous_state() {
    let info = (
        "demo/info.rkt",
        r#"#lang info (define racket-launcher-names '("demo"))
           (define racket-launcher-libraries '("main.rkt"))"#,
    );
    let first = [info, ("demo/main.rkt", "1"), ("demo/a", "file"), ("demo/b/c", "nested file")];
    let second = [info, ("demo/main.rkt", "2"), ("demo/a/c", "nested file"), ("demo/b", "file")];
    let fixture = PrefixFixture::new();
    fs::create_dir(fixture.path("bin")).unwrap();
    fs::write(fixture.path("bin/demo"), "unowned").unwrap();
    let pristine = fixture.snapshot("");

    fail_each_step(&fixture, |mode| fixture.install(&[("demo", &first)], mode));
    let collection = fixture.path(COLLECTS).join("demo");
    fs::write(collection.join("main.rkt"), "edited").unwrap();
    fail_each_step(&fixture, |mode| fixture.install(&[("demo", &second)], mode));
    for (path, text) in
        [("main.rkt", "2"), ("main.rkt.plt-saved", "edited"), ("a/c", "nested file"), ("b", "file")]
    {
        assert_eq!(fs::read_to_string(collection.join(path)).unwrap(), text);
    }
    fs::remove_file(collection.join("main.rkt.plt-saved")).unwrap();
    fail_each_step(&fixture, |mode| fixture.uninstall(&["demo"], mode));
    assert_eq!(fixture.snapshot(""), pristine);
}
