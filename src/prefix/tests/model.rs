//! Runs random commands on a prefix, with a user who edits, deletes, adds, chmods and compiles
//! files between them. After each command:
//!
//! 1. it has refused packages only if they conflict, or if the user's files may be in their way;
//! 2. no text that the user wrote is lost;
//! 3. no `.zo` has outlived a change of its sources;
//! 4. each package that it installed is exactly as a fresh install would be, and no file is left
//!    of other versions. Nor is any folder, until the user has written a file.
//!
//! Modification times, `.ss` files and packages that come compiled are not modelled.
//!
//! The seed is fixed. `PROPTEST_RNG_SEED` and `PROPTEST_CASES` choose other runs.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use proptest::collection::{btree_map, vec};
use proptest::prelude::*;
use proptest::sample::{Index, select};

use super::{Scene, accepted, real, text_of};
use crate::prefix::store::Layout;

const NAMES: [&str; 4] = ["a", "b", "c", "d"];
/// Each package always has one of these, so that its versions are known for one package.
const OWN_MODULES: [&str; 4] = ["a/m.rkt", "b/m.rkt", "c/m.rkt", "d/m.rkt"];
const MODULES: [&str; 8] =
    ["k/0.rkt", "k/1.rkt", "k/2.rkt", "k/in/3.rkt", "k/in/4.rkt", "l/5.rkt", "l/6.rkt", "m/7.rkt"];
/// The names of the files that the user adds. A package may want the last two.
const ADDED_NAMES: [&str; 4] = ["mine.rkt", "notes.txt", "0.rkt", "5.rkt"];
/// Each line that the user writes begins with this, and is unique.
const USER_LINE: &str = "user ";

#[derive(Clone, Debug)]
struct Module {
    revision: u8,
    is_executable: bool,
    import: Option<&'static str>,
}

/// One version of a package.
#[derive(Clone, Debug)]
struct Version {
    modules: BTreeMap<&'static str, Module>,
    has_empty_folder: bool,
}

/// The smallest ways in which the next input of a package can differ from the last.
#[derive(Clone, Copy, Debug)]
enum Difference {
    None,
    Mode,
    EmptyFolder,
    Text,
}

/// An `Index` picks one of the things that exist when the step runs.
#[derive(Clone, Debug)]
enum Step {
    Install {
        packages: Vec<(usize, Version)>,
        layout: Layout,
        force: bool,
    },
    InstallAgain(Index, Difference),
    Uninstall(Vec<&'static str>),
    Edit(Index),
    Delete(Index),
    Add {
        beside: Index,
        name: &'static str,
        import: Option<&'static str>,
    },
    Chmod(Index, u32),
    CompileAll,
    /// The one order of steps that leaves a `.zo` of a text that is nowhere on the disk.
    EditCompileAndDelete(Index),
}

fn import() -> impl Strategy<Value = Option<&'static str>> {
    prop::option::of(select([&OWN_MODULES[..], &MODULES[..2]].concat()))
}

fn module() -> impl Strategy<Value = Module> {
    (0..2u8, any::<bool>(), import()).prop_map(|(revision, is_executable, import)| Module {
        revision,
        is_executable,
        import,
    })
}

fn install_step() -> impl Strategy<Value = Step> {
    let version = (module(), btree_map(select(&MODULES[..]), module(), 0..3), any::<bool>());
    let packages = btree_map(0..NAMES.len(), version, 1..4).prop_map(|packages| {
        let mut all = Vec::new();
        for (number, (own, mut modules, has_empty_folder)) in packages {
            modules.insert(OWN_MODULES[number], own);
            all.push((number, Version { modules, has_empty_folder }));
        }
        all
    });
    (packages.prop_shuffle(), select(&[Layout::Collects, Layout::Pkgs][..]), any::<bool>())
        .prop_map(|(packages, layout, force)| Step::Install { packages, layout, force })
}

fn step() -> impl Strategy<Value = Step> {
    use Difference::*;
    let index = any::<Index>;
    let difference = select(&[None, None, None, Mode, EmptyFolder, Text][..]);
    prop_oneof![
        3 => install_step(),
        6 => (index(), difference).prop_map(|(name, how)| Step::InstallAgain(name, how)),
        1 => vec(select(&NAMES[..]), 1..3).prop_map(Step::Uninstall),
        1 => index().prop_map(Step::Edit),
        1 => index().prop_map(Step::Delete),
        2 => (index(), select(&ADDED_NAMES[..]), import())
            .prop_map(|(beside, name, import)| Step::Add { beside, name, import }),
        1 => (index(), select(&[0o600, 0o644, 0o755][..]))
            .prop_map(|(file, mode)| Step::Chmod(file, mode)),
        3 => Just(Step::CompileAll),
        1 => index().prop_map(Step::EditCompileAndDelete),
    ]
}

#[derive(Clone, Debug, PartialEq, Eq)]
enum Entry {
    Folder,
    File { text: String, mode: u32 },
}

/// Everything under `share/racket`, by its path from there.
type Tree = BTreeMap<String, Entry>;

fn tree_of(scene: &Scene) -> Tree {
    let mut tree = Tree::new();
    for (path, text) in scene.snapshot("share/racket") {
        let file = scene.path("share/racket").join(&path);
        let mode = file.metadata().unwrap().permissions().mode() & 0o777;
        tree.insert(path, text.map_or(Entry::Folder, |text| Entry::File { text, mode }));
    }
    tree
}

fn text_at<'t>(tree: &'t Tree, path: &str) -> Option<&'t str> {
    match tree.get(path)? {
        Entry::File { text, .. } => Some(text),
        Entry::Folder => None,
    }
}

fn pick<'p>(which: Index, paths: &[&'p str]) -> &'p str {
    paths[which.index(paths.len())]
}

fn is_compiled(path: &str) -> bool {
    path.split('/').any(|name| name == "compiled")
}

fn import_line(import: Option<&str>) -> String {
    import.map(|module| format!("import {module}\n")).unwrap_or_default()
}

/// What a `.zo` contains here: the path and text of its source, and of all that this imports.
type CompiledSources = Vec<(String, String)>;

/// A package that the model expects in the prefix.
#[derive(Clone)]
struct Expected {
    version: Version,
    layout: Layout,
    /// What an install into an empty prefix gives.
    fresh: Tree,
}

struct Model {
    scene: Scene,
    /// By their positions in [`NAMES`].
    packages: BTreeMap<usize, Expected>,
    lines_written: usize,
}

fn modules_of<'v>(versions: impl IntoIterator<Item = &'v Version>) -> Vec<&'static str> {
    versions.into_iter().flat_map(|version| version.modules.keys().copied()).collect()
}

fn has_repeats(modules: &[&str]) -> bool {
    BTreeSet::from_iter(modules).len() < modules.len()
}

/// Writes a tar file, which has the same bytes for the same version.
fn write_input(scene: &Scene, name: &str, version: &Version) -> PathBuf {
    let mut tar = tar::Builder::new(Vec::new());
    let mut add = |path: &str, kind, mode, text: &str| {
        let mut header = tar::Header::new_gnu();
        header.set_entry_type(kind);
        header.set_mode(mode);
        header.set_size(text.len() as u64);
        tar.append_data(&mut header, path, text.as_bytes()).unwrap();
    };
    add("info.rkt", tar::EntryType::Regular, 0o644, "#lang info\n(define collection 'multi)\n");
    for (path, Module { revision, is_executable, import }) in &version.modules {
        let text = format!("{}{name} {revision}\n", import_line(*import));
        add(path, tar::EntryType::Regular, if *is_executable { 0o755 } else { 0o644 }, &text);
    }
    if version.has_empty_folder {
        add(&format!("{name}/empty/"), tar::EntryType::Directory, 0o755, "");
    }
    let path = scene.folder.path().join(format!("{name}.tar"));
    fs::write(&path, tar.into_inner().unwrap()).unwrap();
    path
}

impl Model {
    fn full(&self, path: &str) -> PathBuf {
        self.scene.path("share/racket").join(path)
    }

    fn run(&mut self, step: Step) {
        let tree = tree_of(&self.scene);
        let paths: Vec<&str> =
            tree.keys().map(String::as_str).filter(|path| !is_compiled(path)).collect();
        let is_module = |path: &&str| path.ends_with(".rkt") && !path.ends_with("/info.rkt");
        let modules: Vec<&str> = paths.iter().copied().filter(is_module).collect();
        match step {
            Step::Install { packages, layout, force } => self.install(packages, layout, force),
            Step::InstallAgain(..) if self.packages.is_empty() => {}
            Step::InstallAgain(which, difference) => self.install_again(which, difference),
            Step::Uninstall(names) => self.uninstall(&names),
            _ if modules.is_empty() => {}
            Step::Edit(which) => self.append_line(pick(which, &modules), ""),
            Step::Delete(which) => {
                let path = self.full(pick(which, &paths));
                fs::remove_file(&path).or_else(|_| fs::remove_dir_all(&path)).unwrap();
            }
            Step::Add { beside, name, import } => {
                let path = Path::new(pick(beside, &modules)).with_file_name(name);
                self.append_line(&text_of(&path), &import_line(import));
            }
            Step::Chmod(which, mode) => {
                let path = self.full(pick(which, &modules));
                fs::set_permissions(path, fs::Permissions::from_mode(mode)).unwrap();
            }
            Step::CompileAll => self.compile_all(&modules),
            Step::EditCompileAndDelete(which) => {
                self.append_line(pick(which, &modules), "");
                self.compile_all(&modules);
                fs::remove_file(self.full(pick(which, &modules))).unwrap();
            }
        }
    }

    /// A file that does not exist yet gets `start` first.
    fn append_line(&mut self, path: &str, start: &str) {
        self.lines_written += 1;
        let old = fs::read_to_string(self.full(path)).unwrap_or_else(|_| start.to_owned());
        fs::write(self.full(path), format!("{old}{USER_LINE}{}\n", self.lines_written)).unwrap();
    }

    fn compile_all(&self, modules: &[&str]) {
        for module in modules {
            self.compile(module, MODULES.len());
        }
    }

    /// Compiles as Racket does: the import first. `None` if an import is missing or circular. Only
    /// the modules of packages can be imported.
    fn compile(&self, path: &str, depth_left: usize) -> Option<CompiledSources> {
        let text = fs::read_to_string(self.full(path)).ok()?;
        let mut sources = vec![(path.to_owned(), text.clone())];
        let mut dep = String::new();
        if let Some(import) = text.lines().next()?.strip_prefix("import ") {
            let mut files = self.packages.values().flat_map(|package| package.fresh.keys());
            let imported = files.find(|file| file.ends_with(&format!("/{import}")))?;
            sources.extend(self.compile(imported, depth_left.checked_sub(1)?)?);
            dep = format!("(collects #\"{}\")", import.replace('/', "\" #\""));
        }
        let (folder, name) = path.rsplit_once('/')?;
        let compiled = self.full(folder).join("compiled").join(name.replace('.', "_"));
        fs::create_dir_all(compiled.parent()?).unwrap();
        fs::write(compiled.with_extension("zo"), serde_json::to_string(&sources).unwrap()).unwrap();
        fs::write(compiled.with_extension("dep"), dep).unwrap();
        Some(sources)
    }

    fn install_again(&mut self, which: Index, difference: Difference) {
        let (&number, old) = self.packages.iter().nth(which.index(self.packages.len())).unwrap();
        let mut version = old.version.clone();
        let own = version.modules.get_mut(OWN_MODULES[number]).unwrap();
        match difference {
            Difference::None => {}
            Difference::Mode => own.is_executable ^= true,
            Difference::EmptyFolder => version.has_empty_folder ^= true,
            Difference::Text => own.revision += 1,
        }
        self.install(vec![(number, version)], old.layout, true);
    }

    fn install(&mut self, packages: Vec<(usize, Version)>, layout: Layout, force: bool) {
        let (before, old_packages) = (tree_of(&self.scene), self.packages.clone());
        let write =
            |(number, version): &(usize, _)| write_input(&self.scene, NAMES[*number], version);
        let inputs: Vec<PathBuf> = packages.iter().map(write).collect();
        let planned = self.scene.install_inputs(&inputs, Some(layout), force, real()).unwrap();
        let verdicts = accepted(&planned);

        let mut wished: BTreeMap<usize, &Version> =
            old_packages.iter().map(|(number, old)| (*number, &old.version)).collect();
        let old_modules = modules_of(wished.values().copied());
        wished.extend(packages.iter().map(|(number, version)| (*number, version)));
        let wished_modules = modules_of(wished.into_values());
        // Without --force, a file of the user's may be in the way too.
        if force || self.lines_written == 0 {
            assert_eq!(verdicts.contains(&false), has_repeats(&wished_modules));
        }

        let after = tree_of(&self.scene);
        for (position, (number, version)) in packages.into_iter().enumerate() {
            if verdicts[position] {
                let empty = Scene::new();
                empty
                    .install_inputs(&inputs[position..=position], Some(layout), false, real())
                    .unwrap();
                let fresh = tree_of(&empty);
                for (path, entry) in &fresh {
                    assert_eq!(after.get(path), Some(entry), "{path} is not as in a fresh install");
                }
                self.packages.insert(number, Expected { version, layout, fresh });
            }
        }
        let modules = modules_of(self.packages.values().map(|package| &package.version));
        assert!(!has_repeats(&modules));
        for module in old_modules.iter().filter(|module| wished_modules.contains(module)) {
            assert!(modules.contains(module), "{module} was lost on its way to another package");
        }
        self.check(&before, &old_packages);
    }

    fn uninstall(&mut self, names: &[&str]) {
        let (before, old_packages) = (tree_of(&self.scene), self.packages.clone());
        assert!(!accepted(&self.scene.uninstall(names, real()).unwrap()).contains(&false));
        self.packages.retain(|number, _| !names.contains(&NAMES[*number]));
        self.check(&before, &old_packages);
    }

    /// Checks what a command has done to the tree `before`, which had `old_packages`.
    fn check(&self, before: &Tree, old_packages: &BTreeMap<usize, Expected>) {
        let after = tree_of(&self.scene);
        let lost: Vec<_> = user_lines(before).difference(&user_lines(&after)).copied().collect();
        assert!(lost.is_empty(), "lost {lost:?}");

        for (path, entry) in &after {
            let is_expected =
                self.packages.values().any(|package| package.fresh.contains_key(path));
            let is_users = match entry {
                Entry::File { text, .. } => text.contains(USER_LINE),
                Entry::Folder => self.lines_written > 0,
            };
            assert!(is_expected || is_users || is_compiled(path), "{path} is left over");

            // plt searches the collections of its packages, and not what is left of earlier ones.
            let depth = if path.starts_with("pkgs/") { 3 } else { 2 };
            let top = text_of(&Path::new(path).iter().take(depth).collect::<PathBuf>());
            let is_searched = old_packages.values().any(|package| package.fresh.contains_key(&top));
            if path.ends_with(".zo") && is_searched {
                check_zo(path, before, &after);
            }
        }
    }
}

fn user_lines(tree: &Tree) -> BTreeSet<&str> {
    let paths = tree.keys().filter(|path| !is_compiled(path));
    let lines = paths.filter_map(|path| text_at(tree, path)).flat_map(str::lines);
    lines.filter(|line| line.starts_with(USER_LINE)).collect()
}

/// Fails if a command has made the file `zo` stale, or has put another text in place of a source
/// that it was compiled from.
fn check_zo(zo: &str, before: &Tree, after: &Tree) {
    let sources: CompiledSources = serde_json::from_str(text_at(after, zo).unwrap()).unwrap();
    let is_current_in = |tree| sources.iter().all(|(path, text)| text_at(tree, path) == Some(text));
    assert!(!is_current_in(before) || is_current_in(after), "{zo} has become stale");

    let can_be_loaded = sources.iter().all(|(path, _)| after.contains_key(path));
    for (path, text) in sources.iter().filter(|_| can_be_loaded) {
        let now = text_at(after, path);
        assert!(now == text_at(before, path) || now == Some(text), "{zo} has an old {path}");
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 150,
        rng_seed: prop::test_runner::RngSeed::Fixed(2000),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn any_steps_keep_the_invariants(first in install_step(), steps in vec(step(), 0..20)) {
        let mut model = Model { scene: Scene::new(), packages: BTreeMap::new(), lines_written: 0 };
        for step in [first].into_iter().chain(steps) {
            model.run(step);
        }
        model.uninstall(&NAMES);
        if model.lines_written == 0 {
            prop_assert_eq!(model.scene.snapshot(""), BTreeMap::new());
        }
    }
}
