//! A model-based test that runs random installs and uninstalls on a prefix. Between commands, a
//! simulated user edits, deletes, adds and compiles files, and changes their permissions.
//!
//! These invariants are checked after each command, for the files under `share/racket`:
//!
//! 1. An install rejects at least one package if and only if two packages would contain the same
//!    module. After the user has written to a file, this is checked only with `--force`.
//! 2. No text that the user wrote is lost.
//! 3. The command leaves no `.zo` file that it made stale in a collection of a package that was
//!    installed before the command.
//! 4. Each package that the command installed is identical to a fresh install. Every other file
//!    belongs to an installed package, contains the user's text, or is a compiled file. No leftover
//!    directories remain, except `compiled`, unless the user has written to a file.
//!
//! The model does not cover modification times, `.ss` files or precompiled packages.
//!
//! The seed is fixed. Set `PROPTEST_RNG_SEED` or `PROPTEST_CASES` to run other cases.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use proptest::collection::{btree_map, vec};
use proptest::prelude::*;
use proptest::sample::{Index, select};

use super::{PrefixFixture, accepted_flags, path_to_string, real_run};
use crate::prefix::store::InstallLayout;

const PACKAGE_NAMES: [&str; 4] = ["a", "b", "c", "d"];
/// One module per package that is present in all its versions, so that plt recognizes them as
/// versions of the same package.
const OWN_MODULES: [&str; 4] = ["a/m.rkt", "b/m.rkt", "c/m.rkt", "d/m.rkt"];
const MODULES: [&str; 8] =
    ["k/0.rkt", "k/1.rkt", "k/2.rkt", "k/in/3.rkt", "k/in/4.rkt", "l/5.rkt", "l/6.rkt", "m/7.rkt"];
/// The names of the files that the user adds. The last two can conflict with package files.
const USER_FILE_NAMES: [&str; 4] = ["mine.rkt", "notes.txt", "0.rkt", "5.rkt"];
/// The prefix of every line that the user writes. A counter after it makes each line unique.
const USER_LINE_PREFIX: &str = "user ";

#[derive(Clone, Debug)]
struct ModuleSpec {
    revision: u8,
    is_executable: bool,
    import: Option<&'static str>,
}

/// One version of a package.
#[derive(Clone, Debug)]
struct PackageSpec {
    modules: BTreeMap<&'static str, ModuleSpec>,
    has_empty_dir: bool,
}

/// A minimal change to a package's input between one install and the next.
#[derive(Clone, Copy, Debug)]
enum InputChange {
    None,
    Mode,
    EmptyDir,
    Text,
}

/// An action by the simulated user. Each `Index` selects one of the packages or paths that exist
/// when the step runs.
#[derive(Clone, Debug)]
enum ModelStep {
    Install {
        packages: Vec<(usize, PackageSpec)>,
        layout: InstallLayout,
        force: bool,
    },
    Reinstall(Index, InputChange),
    Uninstall(Vec<&'static str>),
    Edit(Index),
    Delete(Index),
    Add {
        sibling: Index,
        name: &'static str,
        import: Option<&'static str>,
    },
    Chmod(Index, u32),
    CompileAll,
    /// Leaves a `.zo` that was compiled from text that is neither on disk nor in any package. The
    /// separate steps would rarely occur in this order for one file.
    EditCompileAndDelete(Index),
}

fn import_strategy() -> impl Strategy<Value = Option<&'static str>> {
    prop::option::of(select([&OWN_MODULES[..], &MODULES[..2]].concat()))
}

fn module_strategy() -> impl Strategy<Value = ModuleSpec> {
    (0..2u8, any::<bool>(), import_strategy()).prop_map(|(revision, is_executable, import)| {
        ModuleSpec { revision, is_executable, import }
    })
}

fn install_step_strategy() -> impl Strategy<Value = ModelStep> {
    let version = (
        module_strategy(),
        btree_map(select(&MODULES[..]), module_strategy(), 0..3),
        any::<bool>(),
    );
    let packages = btree_map(0..PACKAGE_NAMES.len(), version, 1..4).prop_map(|packages| {
        let mut specs = Vec::new();
        for (package_index, (own_module, mut modules, has_empty_dir)) in packages {
            modules.insert(OWN_MODULES[package_index], own_module);
            specs.push((package_index, PackageSpec { modules, has_empty_dir }));
        }
        specs
    });
    (
        packages.prop_shuffle(),
        select(&[InstallLayout::Collects, InstallLayout::Pkgs][..]),
        any::<bool>(),
    )
        .prop_map(|(packages, layout, force)| ModelStep::Install { packages, layout, force })
}

fn step_strategy() -> impl Strategy<Value = ModelStep> {
    use InputChange::*;
    let index = any::<Index>;
    let change = select(&[None, None, None, Mode, EmptyDir, Text][..]);
    prop_oneof![
        3 => install_step_strategy(),
        6 => (index(), change).prop_map(|(index, change)| ModelStep::Reinstall(index, change)),
        1 => vec(select(&PACKAGE_NAMES[..]), 1..3).prop_map(ModelStep::Uninstall),
        1 => index().prop_map(ModelStep::Edit),
        1 => index().prop_map(ModelStep::Delete),
        2 => (index(), select(&USER_FILE_NAMES[..]), import_strategy())
            .prop_map(|(sibling, name, import)| ModelStep::Add { sibling, name, import }),
        1 => (index(), select(&[0o600, 0o644, 0o755][..]))
            .prop_map(|(file, mode)| ModelStep::Chmod(file, mode)),
        3 => Just(ModelStep::CompileAll),
        1 => index().prop_map(ModelStep::EditCompileAndDelete),
    ]
}

#[derive(Clone, Debug, PartialEq, Eq)]
enum SnapshotEntry {
    Dir,
    File { text: String, mode: u32 },
}

/// The files and directories under `share/racket`, keyed by relative path.
type TreeSnapshot = BTreeMap<String, SnapshotEntry>;

fn snapshot_tree(fixture: &PrefixFixture) -> TreeSnapshot {
    let mut tree = TreeSnapshot::new();
    for (path, text) in fixture.snapshot("share/racket") {
        let file = fixture.path("share/racket").join(&path);
        let mode = file.metadata().unwrap().permissions().mode() & 0o777;
        tree.insert(
            path,
            text.map_or(SnapshotEntry::Dir, |text| SnapshotEntry::File { text, mode }),
        );
    }
    tree
}

fn text_at<'t>(tree: &'t TreeSnapshot, path: &str) -> Option<&'t str> {
    match tree.get(path)? {
        SnapshotEntry::File { text, .. } => Some(text),
        SnapshotEntry::Dir => None,
    }
}

fn pick_path<'p>(index: Index, paths: &[&'p str]) -> &'p str {
    paths[index.index(paths.len())]
}

fn is_compiled(path: &str) -> bool {
    path.split('/').any(|name| name == "compiled")
}

fn import_line(import: Option<&str>) -> String {
    import.map(|module| format!("import {module}\n")).unwrap_or_default()
}

/// The contents of a simulated `.zo` file: the path and text of its source and of every transitive
/// import.
type CompiledSources = Vec<(String, String)>;

/// A package that the model expects in the prefix.
#[derive(Clone)]
struct ExpectedPackage {
    version: PackageSpec,
    layout: InstallLayout,
    /// The result of installing the package into an empty prefix.
    fresh_install: TreeSnapshot,
}

struct PrefixModel {
    fixture: PrefixFixture,
    /// The installed packages, keyed by index into [`PACKAGE_NAMES`].
    packages: BTreeMap<usize, ExpectedPackage>,
    /// The number of lines that the simulated user has written. While it is 0, the prefix contains
    /// no user-created or edited source.
    lines_written: usize,
}

fn module_paths<'v>(versions: impl IntoIterator<Item = &'v PackageSpec>) -> Vec<&'static str> {
    versions.into_iter().flat_map(|version| version.modules.keys().copied()).collect()
}

fn has_duplicates(modules: &[&str]) -> bool {
    BTreeSet::from_iter(modules).len() < modules.len()
}

/// Writes `version` as a tar file and returns its path. The output is deterministic.
fn write_input(fixture: &PrefixFixture, name: &str, version: &PackageSpec) -> PathBuf {
    let mut tar = tar::Builder::new(Vec::new());
    let mut add = |path: &str, kind, mode, text: &str| {
        let mut header = tar::Header::new_gnu();
        header.set_entry_type(kind);
        header.set_mode(mode);
        header.set_size(text.len() as u64);
        tar.append_data(&mut header, path, text.as_bytes()).unwrap();
    };
    add("info.rkt", tar::EntryType::Regular, 0o644, "#lang info\n(define collection 'multi)\n");
    for (path, ModuleSpec { revision, is_executable, import }) in &version.modules {
        let text = format!("{}{name} {revision}\n", import_line(*import));
        add(path, tar::EntryType::Regular, if *is_executable { 0o755 } else { 0o644 }, &text);
    }
    if version.has_empty_dir {
        add(&format!("{name}/empty/"), tar::EntryType::Directory, 0o755, "");
    }
    let path = fixture.temp_dir.path().join(format!("{name}.tar"));
    fs::write(&path, tar.into_inner().unwrap()).unwrap();
    path
}

impl PrefixModel {
    fn full_path(&self, path: &str) -> PathBuf {
        self.fixture.path("share/racket").join(path)
    }

    fn run_step(&mut self, step: ModelStep) {
        let tree = snapshot_tree(&self.fixture);
        let paths: Vec<&str> =
            tree.keys().map(String::as_str).filter(|path| !is_compiled(path)).collect();
        let is_module = |path: &&str| path.ends_with(".rkt") && !path.ends_with("/info.rkt");
        let modules: Vec<&str> = paths.iter().copied().filter(is_module).collect();
        match step {
            ModelStep::Install { packages, layout, force } => self.install(packages, layout, force),
            ModelStep::Reinstall(..) if self.packages.is_empty() => {}
            ModelStep::Reinstall(index, change) => self.reinstall(index, change),
            ModelStep::Uninstall(names) => self.uninstall(&names),
            _ if modules.is_empty() => {}
            ModelStep::Edit(index) => self.append_line(pick_path(index, &modules), ""),
            ModelStep::Delete(index) => {
                let path = self.full_path(pick_path(index, &paths));
                fs::remove_file(&path).or_else(|_| fs::remove_dir_all(&path)).unwrap();
            }
            ModelStep::Add { sibling, name, import } => {
                let path = Path::new(pick_path(sibling, &modules)).with_file_name(name);
                self.append_line(&path_to_string(&path), &import_line(import));
            }
            ModelStep::Chmod(index, mode) => {
                let path = self.full_path(pick_path(index, &modules));
                fs::set_permissions(path, fs::Permissions::from_mode(mode)).unwrap();
            }
            ModelStep::CompileAll => self.compile_all(&modules),
            ModelStep::EditCompileAndDelete(index) => {
                self.append_line(pick_path(index, &modules), "");
                self.compile_all(&modules);
                fs::remove_file(self.full_path(pick_path(index, &modules))).unwrap();
            }
        }
    }

    /// Appends a unique user line to the file at `path`. A missing file is first created with
    /// `initial_text`.
    fn append_line(&mut self, path: &str, initial_text: &str) {
        self.lines_written += 1;
        let old =
            fs::read_to_string(self.full_path(path)).unwrap_or_else(|_| initial_text.to_owned());
        fs::write(self.full_path(path), format!("{old}{USER_LINE_PREFIX}{}\n", self.lines_written))
            .unwrap();
    }

    fn compile_all(&self, modules: &[&str]) {
        for module in modules {
            self.compile(module, MODULES.len());
        }
    }

    /// Simulates compiling the module at `path`. As in Racket, its import is compiled first. Only
    /// modules from packages can be imported. Returns `None` if the source or an import is missing,
    /// or if the chain of imports is longer than `depth_left`, as it is in a cycle.
    fn compile(&self, path: &str, depth_left: usize) -> Option<CompiledSources> {
        let text = fs::read_to_string(self.full_path(path)).ok()?;
        let mut sources = vec![(path.to_owned(), text.clone())];
        let mut dep = String::new();
        if let Some(import) = text.lines().next()?.strip_prefix("import ") {
            let mut files = self.packages.values().flat_map(|package| package.fresh_install.keys());
            let imported = files.find(|file| file.ends_with(&format!("/{import}")))?;
            sources.extend(self.compile(imported, depth_left.checked_sub(1)?)?);
            dep = format!("(collects #\"{}\")", import.replace('/', "\" #\""));
        }
        let (dir, name) = path.rsplit_once('/')?;
        let compiled = self.full_path(dir).join("compiled").join(name.replace('.', "_"));
        fs::create_dir_all(compiled.parent()?).unwrap();
        fs::write(compiled.with_extension("zo"), serde_json::to_string(&sources).unwrap()).unwrap();
        fs::write(compiled.with_extension("dep"), dep).unwrap();
        Some(sources)
    }

    fn reinstall(&mut self, index: Index, change: InputChange) {
        let (&package_index, old) =
            self.packages.iter().nth(index.index(self.packages.len())).unwrap();
        let mut version = old.version.clone();
        let own_module = version.modules.get_mut(OWN_MODULES[package_index]).unwrap();
        match change {
            InputChange::None => {}
            InputChange::Mode => own_module.is_executable ^= true,
            InputChange::EmptyDir => version.has_empty_dir ^= true,
            InputChange::Text => own_module.revision += 1,
        }
        self.install(vec![(package_index, version)], old.layout, true);
    }

    fn install(&mut self, packages: Vec<(usize, PackageSpec)>, layout: InstallLayout, force: bool) {
        let (before, old_packages) = (snapshot_tree(&self.fixture), self.packages.clone());
        let write = |(package_index, version): &(usize, _)| {
            write_input(&self.fixture, PACKAGE_NAMES[*package_index], version)
        };
        let inputs: Vec<PathBuf> = packages.iter().map(write).collect();
        let outcome =
            self.fixture.install_inputs(&inputs, Some(layout), force, real_run()).unwrap();
        let accepted = accepted_flags(&outcome);

        let mut requested: BTreeMap<usize, &PackageSpec> = old_packages
            .iter()
            .map(|(package_index, old)| (*package_index, &old.version))
            .collect();
        let old_modules = module_paths(requested.values().copied());
        requested.extend(packages.iter().map(|(package_index, version)| (*package_index, version)));
        let requested_modules = module_paths(requested.into_values());
        // Without `--force`, a user-created file can also cause a rejection.
        if force || self.lines_written == 0 {
            assert_eq!(accepted.contains(&false), has_duplicates(&requested_modules));
        }

        let after = snapshot_tree(&self.fixture);
        for (position, (package_index, version)) in packages.into_iter().enumerate() {
            if accepted[position] {
                let empty_prefix = PrefixFixture::new();
                empty_prefix
                    .install_inputs(&inputs[position..=position], Some(layout), false, real_run())
                    .unwrap();
                let fresh_install = snapshot_tree(&empty_prefix);
                for (path, entry) in &fresh_install {
                    assert_eq!(after.get(path), Some(entry), "{path} differs from a fresh install");
                }
                self.packages
                    .insert(package_index, ExpectedPackage { version, layout, fresh_install });
            }
        }
        let modules = module_paths(self.packages.values().map(|package| &package.version));
        assert!(!has_duplicates(&modules));
        for module in old_modules.iter().filter(|module| requested_modules.contains(module)) {
            assert!(modules.contains(module), "{module} was lost while moving to another package");
        }
        self.check_invariants(&before, &old_packages);
    }

    fn uninstall(&mut self, names: &[&str]) {
        let (before, old_packages) = (snapshot_tree(&self.fixture), self.packages.clone());
        assert!(
            !accepted_flags(&self.fixture.uninstall(names, real_run()).unwrap()).contains(&false)
        );
        self.packages.retain(|package_index, _| !names.contains(&PACKAGE_NAMES[*package_index]));
        self.check_invariants(&before, &old_packages);
    }

    /// Checks the invariants after a command. `before` and `old_packages` describe the state before
    /// the command ran.
    fn check_invariants(
        &self,
        before: &TreeSnapshot,
        old_packages: &BTreeMap<usize, ExpectedPackage>,
    ) {
        let after = snapshot_tree(&self.fixture);
        let lost: Vec<_> = user_lines(before).difference(&user_lines(&after)).copied().collect();
        assert!(lost.is_empty(), "lost {lost:?}");

        for (path, entry) in &after {
            let is_expected =
                self.packages.values().any(|package| package.fresh_install.contains_key(path));
            let is_user_created = match entry {
                SnapshotEntry::File { text, .. } => text.contains(USER_LINE_PREFIX),
                SnapshotEntry::Dir => self.lines_written > 0,
            };
            assert!(is_expected || is_user_created || is_compiled(path), "{path} is left over");

            // plt searches for stale files only in the collections of installed packages, not in
            // directories left over from packages that were uninstalled earlier.
            let depth = if path.starts_with("pkgs/") { 3 } else { 2 };
            let collection_dir =
                path_to_string(&Path::new(path).iter().take(depth).collect::<PathBuf>());
            let is_searched = old_packages
                .values()
                .any(|package| package.fresh_install.contains_key(&collection_dir));
            if path.ends_with(".zo") && is_searched {
                check_zo(path, before, &after);
            }
        }
    }
}

fn user_lines(tree: &TreeSnapshot) -> BTreeSet<&str> {
    let paths = tree.keys().filter(|path| !is_compiled(path));
    let lines = paths.filter_map(|path| text_at(tree, path)).flat_map(str::lines);
    lines.filter(|line| line.starts_with(USER_LINE_PREFIX)).collect()
}

/// Panics if the command made the file `zo` stale, or replaced one of its sources with text that it
/// was not compiled from.
fn check_zo(zo: &str, before: &TreeSnapshot, after: &TreeSnapshot) {
    let sources: CompiledSources = serde_json::from_str(text_at(after, zo).unwrap()).unwrap();
    let is_current_in = |tree| sources.iter().all(|(path, text)| text_at(tree, path) == Some(text));
    assert!(!is_current_in(before) || is_current_in(after), "{zo} has become stale");

    let can_be_loaded = sources.iter().all(|(path, _)| after.contains_key(path));
    for (path, text) in sources.iter().filter(|_| can_be_loaded) {
        let current_text = text_at(after, path);
        assert!(
            current_text == text_at(before, path) || current_text == Some(text),
            "{zo} was compiled from an old version of {path}"
        );
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        // Each case syncs about 60 times. Only Linux has `/dev/shm`, where that is fast.
        cases: if cfg!(target_os = "linux") { 150 } else { 15 },
        rng_seed: prop::test_runner::RngSeed::Fixed(2000),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn random_steps_preserve_invariants(
        first in install_step_strategy(),
        steps in vec(step_strategy(), 0..20),
    ) {
        let mut model = PrefixModel {
            fixture: PrefixFixture::new(),
            packages: BTreeMap::new(),
            lines_written: 0,
        };
        for step in [first].into_iter().chain(steps) {
            model.run_step(step);
        }
        model.uninstall(&PACKAGE_NAMES);
        if model.lines_written == 0 {
            prop_assert_eq!(model.fixture.snapshot(""), BTreeMap::new());
        }
    }
}
