//! Tests of plans and transactions, without the command around them.

use std::cell::Cell;
use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::SystemTime;

use proptest::prelude::*;

use super::commit::{self, Run};
use super::install::{Order, Report, install};
use super::plan::{Action, Plan};
use super::stage::StageOptions;
use super::store::{Access, Folders, Installed, Location, Prefix};
use super::uninstall::uninstall;
use crate::base::error::{Error, Result};
use crate::disk::Unmetered;
use crate::{Config, Existing, Header, Writer};

const COLLECTS: &str = "share/racket/collects";

/// The name of a package, and each file's path and text.
type Made<'a> = (&'a str, &'a [(&'a str, &'a str)]);

/// A prefix, and a folder for the archives that go into it.
struct Scene {
    folder: tempfile::TempDir,
}

impl Scene {
    fn new() -> Self {
        let folder = tempfile::tempdir_in("/dev/shm").or_else(|_| tempfile::tempdir()).unwrap();
        fs::create_dir(folder.path().join("prefix")).unwrap();
        Self { folder }
    }

    fn path(&self, path: &str) -> PathBuf {
        self.folder.path().join("prefix").join(path)
    }

    fn open(&self) -> (Prefix, Installed) {
        let location = Location::new(&self.path(""), None).unwrap();
        let prefix = commit::open(location, Access::Create, &drop).unwrap();
        (prefix, Installed::load(&self.path("")).unwrap())
    }

    fn archive(&self, (name, files): Made) -> PathBuf {
        let mut writer = Writer::new(Vec::new(), &Header::new(&Config::new(name))).unwrap();
        for (path, text) in files {
            let path = format!("collects/{path}");
            writer.add_file(&path, Existing::Keep, text.len() as u64, text.as_bytes()).unwrap();
        }
        let path = self.folder.path().join(format!("{name}.plt"));
        fs::write(&path, writer.finish().unwrap()).unwrap();
        path
    }

    fn install(&self, packages: &[Made], run: Run) -> Result<Plan> {
        let inputs: Vec<PathBuf> = packages.iter().map(|made| self.archive(*made)).collect();
        let staging = StageOptions {
            layout: None,
            app_folders: Folders::default(),
            program_prefix: String::new(),
            planet: None,
            racket: None,
            time: SystemTime::now(),
            reading: Default::default(),
        };
        let order = Order {
            inputs: &inputs,
            choices: Default::default(),
            deps_from: &[],
            racket: None,
            staging,
            fixed_time: None,
            force: true,
            meter: Arc::new(Unmetered),
        };
        let ((mut prefix, installed), mut report) = (self.open(), Report::default());
        install(&mut prefix, &installed, &order, run, &mut report, &drop)?;
        Ok(report.plan.expect("every input can be read"))
    }

    fn uninstall(&self, names: &[&str], run: Run) -> Result<Plan> {
        let names: Vec<String> = names.iter().map(|name| (*name).to_owned()).collect();
        let (mut prefix, installed) = self.open();
        Ok(uninstall(&mut prefix, &installed, &names, run)?.plan)
    }

    /// Every path, with the text of each file or the target of each link.
    fn snapshot(&self, folder: &str) -> BTreeMap<String, Option<String>> {
        let (root, mut all) = (self.path(folder), BTreeMap::new());
        for entry in walkdir::WalkDir::new(&root).min_depth(1).into_iter().flatten() {
            let link = entry.path().read_link().map(|target| text_of(&target));
            let text = link.or_else(|_| fs::read_to_string(entry.path())).ok();
            all.insert(text_of(entry.path().strip_prefix(&root).unwrap()), text);
        }
        all
    }
}

fn text_of(path: &Path) -> String {
    path.to_str().unwrap().to_owned()
}

fn real() -> Run<'static> {
    Run::dry_if(false)
}

/// What a plan does to the files of collections, in order.
fn steps(plan: &Plan) -> Vec<String> {
    let mut steps = Vec::new();
    for planned in &plan.actions {
        let verb = match planned.action {
            Action::MakeFolder(_) => continue,
            Action::Place { .. } => "place",
            Action::Remove(_) => "remove",
            Action::Rename { .. } => "rename to",
        };
        steps.extend(planned.action.path().beneath(COLLECTS).map(|path| format!("{verb} {path}")));
    }
    steps
}

fn accepted(plan: &Plan) -> Vec<bool> {
    plan.outcomes.iter().map(Result::is_ok).collect()
}

#[test]
fn a_module_moves_between_packages_in_either_order() {
    let scene = Scene::new();
    scene.install(&[("x", &[("k/x.rkt", "")]), ("y", &[("k/m.rkt", "")])], real()).unwrap();
    let (x, y): (Made, Made) = (("x", &[("k/m.ss", "")]), ("y", &[("k/y.rkt", "")]));
    for command in [[x, y], [y, x]] {
        let mut steps = steps(&scene.install(&command, Run::Dry).unwrap());
        steps[..2].sort();
        steps[2..].sort();
        assert_eq!(steps, ["remove k/m.rkt", "remove k/x.rkt", "place k/m.ss", "place k/y.rkt"]);
    }
    assert_eq!(accepted(&scene.install(&[x], Run::Dry).unwrap()), [false]);
}

#[test]
fn a_refusal_holds_back_all_that_relied_on_it_and_nothing_else() {
    let scene = Scene::new();
    let owner: Made = ("owner", &[("k/taken.rkt", "")]);
    scene.install(&[owner, ("old", &[("k/a.rkt", ""), ("k/b.rkt", "")])], real()).unwrap();
    let apart: Made = ("apart", &[("other/m.rkt", "")]);

    // The package that was to let go of a module is refused.
    let clashing: Made = ("old", &[("k/a.rkt", ""), ("k/taken.rkt", "")]);
    let plan = scene.install(&[("heir", &[("k/b.rkt", "")]), clashing, apart], Run::Dry).unwrap();
    assert_eq!(accepted(&plan), [false, false, true]);
    assert_eq!(steps(&plan), ["place other/m.rkt"]);

    // The package that was to take it over is refused.
    let clashing: Made = ("heir", &[("k/b.rkt", ""), ("k/taken.rkt", "")]);
    let plan = scene.install(&[("old", &[("k/a.rkt", "")]), clashing, apart], Run::Dry).unwrap();
    assert_eq!(accepted(&plan), [false, false, true]);
}

#[test]
fn the_same_input_again_mends_only_what_is_not_intact() {
    let scene = Scene::new();
    let made: Made = ("a", &[("a/edited.rkt", "1"), ("a/gone.rkt", "2"), ("a/intact.rkt", "3")]);
    scene.install(&[made], real()).unwrap();
    assert_eq!(steps(&scene.install(&[made], Run::Dry).unwrap()), [""; 0]);
    fs::remove_file(scene.path(COLLECTS).join("a/gone.rkt")).unwrap();
    fs::write(scene.path(COLLECTS).join("a/edited.rkt"), "mine").unwrap();
    assert_eq!(
        steps(&scene.install(&[made], Run::Dry).unwrap()),
        ["rename to a/edited.rkt.plt-saved", "place a/edited.rkt", "place a/gone.rkt"]
    );
}

#[test]
fn an_upgrade_outdates_the_compiled_files_of_all_that_import_it() {
    let scene = Scene::new();
    let packages: [Made; 4] = [
        ("low", &[("low/m.scm", "1")]),
        ("middle", &[("middle/main.rkt", r#"#lang racket (require (lib "m.scm" "low"))"#)]),
        ("top", &[("top/main.rkt", "#lang racket (require middle)")]),
        ("apart", &[("apart/main.rkt", "#lang racket")]),
    ];
    scene.install(&packages, real()).unwrap();
    for name in ["middle", "top", "apart"] {
        let compiled = scene.path(COLLECTS).join(name).join("compiled");
        fs::create_dir(&compiled).unwrap();
        fs::write(compiled.join("main_rkt.zo"), "").unwrap();
    }
    let plan = scene.install(&[("low", &[("low/m.scm", "2")])], Run::Dry).unwrap();
    assert_eq!(Vec::from_iter(plan.outdated.iter().map(|name| name.as_str())), ["middle", "top"]);
    assert!(steps(&plan).contains(&"remove top/compiled/main_rkt.zo".to_owned()));
}

/// Runs `job` failing at its first step, then its second, and so on until it gets through.
fn fail_each_step(scene: &Scene, job: impl Fn(Run) -> Result<Plan>) {
    let before = scene.snapshot("");
    for steps_allowed in 0.. {
        let left = Cell::new(steps_allowed);
        let checkpoint = || match left.replace(left.get() - 1) {
            0 => Err(Error::refused("a planned fault", "")),
            _ => Ok(()),
        };
        match job(Run::Real { checkpoint: &checkpoint })
            .and_then(|mut plan| plan.outcomes.remove(0))
        {
            Err(fault) => assert_eq!(fault.cause(), "a planned fault"),
            Ok(_) => return assert!(steps_allowed > 4 && scene.snapshot("") != before),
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
    let scene = Scene::new();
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

const NAMES: [&str; 4] = ["a", "b", "c", "d"];
/// Each package always has one of these, so that its versions are known for one package.
const OWN_MODULES: [&str; 4] = ["a/m.rkt", "b/m.rkt", "c/m.rkt", "d/m.rkt"];
const MODULES: [&str; 8] =
    ["k/0.rkt", "k/1.rkt", "k/2.rkt", "k/in/3.rkt", "k/in/4.rkt", "l/5.rkt", "l/6.rkt", "m/7.rkt"];

/// The model of a prefix: for each package, its modules and the text that they hold.
type Model = BTreeMap<&'static str, (BTreeSet<&'static str>, String)>;

fn has_clash(model: &Model) -> bool {
    let all: Vec<_> = model.values().flat_map(|(modules, _)| modules).collect();
    BTreeSet::from_iter(&all).len() < all.len()
}

fn modules_of(model: &Model) -> BTreeSet<&'static str> {
    model.values().flat_map(|(modules, _)| modules).copied().collect()
}

/// Whether it removes, and the packages in any order, each with the modules that it would get.
fn command() -> impl Strategy<Value = (bool, Vec<(&'static str, BTreeSet<&'static str>)>)> {
    let modules = prop::collection::btree_set(prop::sample::select(&MODULES[..]), 1..3);
    let packages = prop::collection::btree_map(prop::sample::select(&NAMES[..]), modules, 1..4);
    (prop::bool::weighted(0.25), packages.prop_map(Vec::from_iter).prop_shuffle())
}

fn install_in_model(
    scene: &Scene,
    model: &mut Model,
    coming: Vec<(&'static str, (BTreeSet<&'static str>, String))>,
) {
    let files: Vec<Vec<(&str, &str)>> = coming
        .iter()
        .map(|(_, (modules, text))| modules.iter().map(|path| (*path, &**text)).collect())
        .collect();
    let made: Vec<Made> =
        coming.iter().zip(&files).map(|((name, _), files)| (*name, &**files)).collect();
    let verdicts = accepted(&scene.install(&made, real()).unwrap());

    let (before, mut wished) = (modules_of(model), model.clone());
    wished.extend(coming.clone());
    assert_eq!(verdicts.contains(&false), has_clash(&wished));
    model.extend(coming.into_iter().zip(verdicts).filter(|(_, went)| *went).map(|(new, _)| new));
    assert!(!has_clash(model));
    assert!((&before & &modules_of(&wished)).is_subset(&modules_of(model)));
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 100,
        rng_seed: prop::test_runner::RngSeed::Fixed(2000),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn any_commands_end_as_the_model_says(commands in prop::collection::vec(command(), 1..8)) {
        let (scene, mut model) = (Scene::new(), Model::new());
        for (number, (removes, packages)) in commands.into_iter().enumerate() {
            if removes {
                let names: Vec<&str> = packages.iter().map(|(name, _)| *name).collect();
                scene.uninstall(&names, real()).unwrap();
                model.retain(|name, _| !names.contains(name));
            } else {
                let with_text = |(name, mut modules): (&'static str, BTreeSet<_>)| {
                    modules.extend(OWN_MODULES.into_iter().find(|own| own.starts_with(name)));
                    (name, (modules, format!("{name} {number}")))
                };
                install_in_model(&scene, &mut model, packages.into_iter().map(with_text).collect());
            }
            let mut expected = BTreeMap::new();
            for (modules, text) in model.values() {
                for module in modules {
                    let folders = Path::new(module).ancestors().filter(|path| *path != "");
                    expected.extend(folders.map(|path| (text_of(path), None)));
                    expected.insert((*module).to_owned(), Some(text.clone()));
                }
            }
            prop_assert_eq!(scene.snapshot(COLLECTS), expected);
        }
        scene.uninstall(&NAMES, real()).unwrap();
        prop_assert_eq!(scene.snapshot(""), BTreeMap::new());
    }
}
