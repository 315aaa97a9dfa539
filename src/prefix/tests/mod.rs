//! Tests of plans and transactions, without the command around them.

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

const COLLECTS: &str = "share/racket/collects";

/// The name of a package, and each file's path and text.
type TestPackage<'a> = (&'a str, &'a [(&'a str, &'a str)]);

/// The plan of a command, and for each of its requests the refusal, if there is one.
struct PlanOutcome {
    plan: Plan,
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

/// A prefix, and a folder for the archives that go into it.
struct PrefixFixture {
    temp_dir: tempfile::TempDir,
}

impl PrefixFixture {
    fn new() -> Self {
        let folder = tempfile::tempdir_in("/dev/shm").or_else(|_| tempfile::tempdir()).unwrap();
        fs::create_dir(folder.path().join("prefix")).unwrap();
        Self { temp_dir: folder }
    }

    fn path(&self, path: &str) -> PathBuf {
        self.temp_dir.path().join("prefix").join(path)
    }

    fn open(&self) -> (Prefix, InstalledPackages) {
        let location = PrefixLocation::new(&self.path(""), None).unwrap();
        let prefix = commit::lock_and_recover(location, PrefixAccess::Create, &drop).unwrap();
        (prefix, InstalledPackages::load(&self.path("")).unwrap())
    }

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

    fn install(&self, packages: &[TestPackage], run: RunMode) -> Result<PlanOutcome> {
        let inputs: Vec<PathBuf> = packages.iter().map(|made| self.write_archive(*made)).collect();
        self.install_inputs(&inputs, None, true, run)
    }

    fn install_inputs(
        &self,
        inputs: &[PathBuf],
        layout: Option<InstallLayout>,
        force: bool,
        run: RunMode,
    ) -> Result<PlanOutcome> {
        let staging = StageOptions {
            should_scan_modules: false,
            layout,
            app_dirs: AppDirs::default(),
            program_prefix: String::new(),
            planet: None,
            racket: None,
            mtime: SystemTime::now(),
            read_options: Default::default(),
        };
        let order = InstallOptions {
            inputs,
            choices: Default::default(),
            deps_from: &[],
            racket: None,
            stage_options: staging,
            fixed_time: None,
            force,
            meter: Arc::new(NoProgress),
        };
        let (mut prefix, installed) = self.open();
        let mut report = InstallReport::default();
        install(&mut prefix, &installed, &order, run, &mut report, &drop)?;
        Ok(PlanOutcome::new(report.plan.expect("every input can be read"), &report.requests))
    }

    fn uninstall(&self, names: &[&str], run: RunMode) -> Result<PlanOutcome> {
        let names: Vec<String> = names.iter().map(|name| (*name).to_owned()).collect();
        let (mut prefix, installed) = self.open();
        let done = uninstall(&mut prefix, &installed, &names, run)?;
        Ok(PlanOutcome::new(done.plan, &done.requests))
    }

    /// Every path, with the text of each file or the target of each link.
    fn snapshot(&self, folder: &str) -> BTreeMap<String, Option<String>> {
        let (root, mut all) = (self.path(folder), BTreeMap::new());
        for entry in walkdir::WalkDir::new(&root).min_depth(1).into_iter().flatten() {
            let link = entry.path().read_link().map(|target| path_to_string(&target));
            let text = link.or_else(|_| fs::read_to_string(entry.path())).ok();
            all.insert(path_to_string(entry.path().strip_prefix(&root).unwrap()), text);
        }
        all
    }
}

fn path_to_string(path: &Path) -> String {
    path.to_str().unwrap().to_owned()
}

fn real_run() -> RunMode<'static> {
    RunMode::from_dry_run(false)
}

/// What a plan does to the files of collections, in order.
fn describe_actions(planned: &PlanOutcome) -> Vec<String> {
    let mut steps = Vec::new();
    for action in planned.plan.file_actions() {
        let verb = match action {
            Action::CreateDir(_) => continue,
            Action::MoveIntoPlace { .. } => "place",
            Action::Remove(_) => "remove",
            Action::Rename { .. } => "rename to",
        };
        steps.extend(action.path().strip_dir_prefix(COLLECTS).map(|path| format!("{verb} {path}")));
    }
    steps
}

fn accepted_flags(planned: &PlanOutcome) -> Vec<bool> {
    planned.rejections.iter().map(Option::is_none).collect()
}

#[test]
fn a_module_moves_between_packages_in_either_order() {
    let scene = PrefixFixture::new();
    scene.install(&[("x", &[("k/x.rkt", "")]), ("y", &[("k/m.rkt", "")])], real_run()).unwrap();
    let (x, y): (TestPackage, TestPackage) = (("x", &[("k/m.ss", "")]), ("y", &[("k/y.rkt", "")]));
    for command in [[x, y], [y, x]] {
        let mut steps = describe_actions(&scene.install(&command, RunMode::Dry).unwrap());
        steps[..2].sort();
        steps[2..].sort();
        assert_eq!(steps, ["remove k/m.rkt", "remove k/x.rkt", "place k/m.ss", "place k/y.rkt"]);
    }
    assert_eq!(accepted_flags(&scene.install(&[x], RunMode::Dry).unwrap()), [false]);
}

#[test]
fn a_refusal_holds_back_all_that_relied_on_it_and_nothing_else() {
    let scene = PrefixFixture::new();
    let owner: TestPackage = ("owner", &[("k/taken.rkt", "")]);
    scene.install(&[owner, ("old", &[("k/a.rkt", ""), ("k/b.rkt", "")])], real_run()).unwrap();
    let apart: TestPackage = ("apart", &[("other/m.rkt", "")]);

    // The package that was to let go of a module is refused.
    let clashing: TestPackage = ("old", &[("k/a.rkt", ""), ("k/taken.rkt", "")]);
    let plan =
        scene.install(&[("heir", &[("k/b.rkt", "")]), clashing, apart], RunMode::Dry).unwrap();
    assert_eq!(accepted_flags(&plan), [false, false, true]);
    assert_eq!(describe_actions(&plan), ["place other/m.rkt"]);

    // The package that was to take it over is refused.
    let clashing: TestPackage = ("heir", &[("k/b.rkt", ""), ("k/taken.rkt", "")]);
    let plan =
        scene.install(&[("old", &[("k/a.rkt", "")]), clashing, apart], RunMode::Dry).unwrap();
    assert_eq!(accepted_flags(&plan), [false, false, true]);
}

#[test]
fn the_same_input_again_repairs_only_what_is_not_intact() {
    let scene = PrefixFixture::new();
    let made: TestPackage =
        ("a", &[("a/edited.rkt", "1"), ("a/gone.rkt", "2"), ("a/intact.rkt", "3")]);
    scene.install(&[made], real_run()).unwrap();
    assert_eq!(describe_actions(&scene.install(&[made], RunMode::Dry).unwrap()), [""; 0]);
    fs::remove_file(scene.path(COLLECTS).join("a/gone.rkt")).unwrap();
    fs::write(scene.path(COLLECTS).join("a/edited.rkt"), "mine").unwrap();
    assert_eq!(
        describe_actions(&scene.install(&[made], RunMode::Dry).unwrap()),
        ["rename to a/edited.rkt.plt-saved", "place a/edited.rkt", "place a/gone.rkt"]
    );
}

#[test]
fn an_upgrade_outdates_the_compiled_files_of_all_that_import_it() {
    let scene = PrefixFixture::new();
    let packages: [TestPackage; 4] = [
        ("low", &[("low/m.scm", "1")]),
        ("middle", &[("middle/main.rkt", r#"#lang racket (require (lib "m.scm" "low"))"#)]),
        ("top", &[("top/main.rkt", "#lang racket (require middle)")]),
        ("apart", &[("apart/main.rkt", "#lang racket")]),
    ];
    scene.install(&packages, real_run()).unwrap();
    for name in ["middle", "top", "apart"] {
        let compiled = scene.path(COLLECTS).join(name).join("compiled");
        fs::create_dir(&compiled).unwrap();
        fs::write(compiled.join("main_rkt.zo"), "").unwrap();
    }
    let plan = scene.install(&[("low", &[("low/m.scm", "2")])], RunMode::Dry).unwrap();
    assert_eq!(
        Vec::from_iter(plan.plan.dependents.names.iter().map(|name| name.as_str())),
        ["middle", "top"]
    );
    assert!(describe_actions(&plan).contains(&"remove top/compiled/main_rkt.zo".to_owned()));
}

/// Writes a `.zo` and a `.dep` for the module at `path`, which is given from the shared root.
fn write_compiled_files(scene: &PrefixFixture, path: &str, dep: &str) {
    let (folder, name) = path.rsplit_once('/').unwrap();
    let compiled = scene.path(COLLECTS).join(folder).join("compiled").join(name.replace('.', "_"));
    fs::create_dir_all(compiled.parent().unwrap()).unwrap();
    fs::write(compiled.with_extension("zo"), "").unwrap();
    fs::write(compiled.with_extension("dep"), dep).unwrap();
}

#[test]
fn a_restored_file_makes_stale_only_what_may_have_included_it() {
    for (deleted, is_stale) in [("a/part.inc", true), ("a/old.ss", true), ("a/README", false)] {
        let scene = PrefixFixture::new();
        let made: TestPackage =
            ("a", &[("a/main.rkt", ""), ("a/part.inc", ""), ("a/old.ss", ""), ("a/README", "")]);
        scene.install(&[made], real_run()).unwrap();
        write_compiled_files(
            &scene,
            "a/main.rkt",
            r#"((ext collects #"a" #"part.inc") (collects #"a" #"old.rkt"))"#,
        );
        fs::remove_file(scene.path(COLLECTS).join(deleted)).unwrap();
        let steps = describe_actions(&scene.install(&[made], RunMode::Dry).unwrap());
        assert_eq!(steps.contains(&"remove a/compiled/main_rkt.zo".to_owned()), is_stale);
    }
}

#[test]
fn replacing_a_module_of_the_user_s_makes_their_other_modules_stale() {
    let scene = PrefixFixture::new();
    write_compiled_files(&scene, "a/mine.rkt", r#"((collects #"a" #"main.rkt"))"#);
    for file in ["a/main.rkt", "a/mine.rkt"] {
        fs::write(scene.path(COLLECTS).join(file), "mine").unwrap();
    }
    let planned = scene.install(&[("a", &[("a/main.rkt", "")])], RunMode::Dry).unwrap();
    assert!(describe_actions(&planned).contains(&"remove a/compiled/mine_rkt.zo".to_owned()));
}

/// Runs `job` failing at its first step, then its second, and so on until it gets through.
fn fail_each_step(scene: &PrefixFixture, job: impl Fn(RunMode) -> Result<PlanOutcome>) {
    let before = scene.snapshot("");
    for steps_allowed in 0.. {
        let left = Cell::new(steps_allowed);
        let checkpoint = || match left.replace(left.get() - 1) {
            0 => Err(Error::refused("a planned fault", "")),
            _ => Ok(()),
        };
        match job(RunMode::Real { checkpoint: &checkpoint })
            .and_then(|mut planned| planned.rejections.remove(0).map_or(Ok(()), Err))
        {
            Err(fault) => assert_eq!(fault.message(), "a planned fault"),
            Ok(()) => return assert!(steps_allowed > 4 && scene.snapshot("") != before),
        }
        assert_eq!(scene.snapshot(""), before, "after a fault at step {steps_allowed}");
    }
}

#[test]
fn a_fault_at_any_step_leaves_the_old_state() {
    let info = (
        "demo/info.rkt",
        r#"#lang info (define racket-launcher-names '("demo"))
           (define racket-launcher-libraries '("main.rkt"))"#,
    );
    let first = [info, ("demo/main.rkt", "1"), ("demo/a", "file"), ("demo/b/c", "in a folder")];
    let second = [info, ("demo/main.rkt", "2"), ("demo/a/c", "in a folder"), ("demo/b", "file")];
    let scene = PrefixFixture::new();
    fs::create_dir(scene.path("bin")).unwrap();
    fs::write(scene.path("bin/demo"), "nobody's").unwrap();
    let pristine = scene.snapshot("");

    fail_each_step(&scene, |run| scene.install(&[("demo", &first)], run));
    let collection = scene.path(COLLECTS).join("demo");
    fs::write(collection.join("main.rkt"), "edited").unwrap();
    fail_each_step(&scene, |run| scene.install(&[("demo", &second)], run));
    for (path, text) in
        [("main.rkt", "2"), ("main.rkt.plt-saved", "edited"), ("a/c", "in a folder"), ("b", "file")]
    {
        assert_eq!(fs::read_to_string(collection.join(path)).unwrap(), text);
    }
    fs::remove_file(collection.join("main.rkt.plt-saved")).unwrap();
    fail_each_step(&scene, |run| scene.uninstall(&["demo"], run));
    assert_eq!(scene.snapshot(""), pristine);
}
