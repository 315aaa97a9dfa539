//! What `docs/architecture.md` says of imports, and that `cargo fmt` has seen every line.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;

use regex_lite::Regex;

use crate::support::project;

const LOWEST_FIRST: [&str; 11] = [
    "base", "sexpr", "layers", "disk", "flow", "formats", "package", "jobs", "api", "prefix", "cli",
];

/// A path of names from the crate's root, such as `base`, `error`.
type Module = Vec<String>;

fn rust_files(folder: &str) -> Vec<PathBuf> {
    let entries = walkdir::WalkDir::new(project(folder)).into_iter();
    let entries = entries.filter_entry(|entry| entry.file_name() != "target");
    let paths = entries.map(|entry| entry.unwrap().into_path());
    paths.filter(|path| path.extension().is_some_and(|ending| ending == "rs")).collect()
}

/// Each module of the layers, with its code up to its tests.
fn modules() -> BTreeMap<Module, String> {
    let mut modules = BTreeMap::new();
    for path in rust_files("src") {
        let name = path.strip_prefix(project("src")).unwrap().with_extension("");
        let names = name.iter().map(|name| name.to_str().unwrap().to_owned());
        let module: Module = names.filter(|name| name != "mod").collect();
        if ["lib", "main", "fuzzing"].contains(&&*module[0]) || module.contains(&"tests".into()) {
            continue;
        }
        let text = std::fs::read_to_string(&path).unwrap();
        let code = text.split("#[cfg(test)]\nmod tests {").next().unwrap();
        let lines = code.lines().filter(|line| !line.trim_start().starts_with("//"));
        modules.insert(module, lines.collect::<Vec<_>>().join("\n"));
    }
    modules
}

/// Each path that `code` names from `crate` or `super`, as a path from the crate's root.
fn paths_in(module: &Module, code: &str) -> Vec<Module> {
    let path = Regex::new(r"\b(crate|super)((?:::\w+)*)(?:::\{([^;]*)\};)?").unwrap();
    let mut all = Vec::new();
    for found in path.captures_iter(code) {
        let start = format!("{}{}", &found[1], &found[2]);
        for last in found.get(3).map_or("", |group| group.as_str()).split(',') {
            let mut whole = module.clone();
            for name in start.split("::").chain(last.trim().split("::")) {
                match name {
                    "crate" => whole.clear(),
                    "super" => drop(whole.pop()),
                    "" | "self" => {}
                    _ => whole.push(name.to_owned()),
                }
            }
            all.push(whole);
        }
    }
    // What is left of `pub(crate)` and `pub(super)` names nothing.
    all.retain(|path| !module.starts_with(path));
    all
}

/// What each file or folder imports from those beside it, under any name that their folder's
/// `mod.rs` gives it.
fn imports(modules: &BTreeMap<Module, String>) -> BTreeMap<Module, BTreeSet<Module>> {
    let reexport = Regex::new(r"use (\w+)::([^;]*);").unwrap();
    let within = |folder: &[String], name: &str| [folder, &[name.to_owned()]].concat();
    let home_of = |folder: &[String], name: &str| {
        let exported =
            modules.get(folder).into_iter().flat_map(|code| reexport.captures_iter(code));
        let mut homes = exported
            .filter(|found| {
                found[2].split(|c: char| !c.is_alphanumeric() && c != '_').any(|word| word == name)
            })
            .map(|found| within(folder, &found[1]));
        Some(within(folder, name))
            .filter(|module| modules.contains_key(module))
            .or_else(|| homes.find(|home| modules.contains_key(home)))
    };
    let mut imports: BTreeMap<Module, BTreeSet<Module>> = BTreeMap::new();
    for (module, code) in modules {
        for path in paths_in(module, code) {
            let shared =
                module.iter().zip(&path).take_while(|(ours, theirs)| ours == theirs).count();
            let (folder, Some(own)) = (&module[..shared], module.get(shared)) else { continue };
            let own = within(folder, own);
            if let Some(home) = home_of(folder, &path[shared]).filter(|home| *home != own) {
                imports.entry(own).or_default().insert(home);
            }
        }
    }
    imports
}

#[test]
fn each_folder_imports_only_from_those_below_it() {
    let rank = |name: &str| LOWEST_FIRST.iter().position(|known| *known == name).expect(name);
    for (module, code) in modules() {
        for path in paths_in(&module, &code) {
            assert!(rank(&path[0]) <= rank(&module[0]), "{module:?} imports {path:?}");
        }
    }
}

#[test]
fn no_files_of_a_folder_import_each_other_in_a_circle() {
    let mut left = imports(&modules());
    let module = |name: &str| -> Module { name.split("::").map(str::to_owned).collect() };
    assert!(left[&module("base::error")].contains(&module("base::layer")));
    // This one shows only through a name that `store/mod.rs` passes on.
    assert!(left[&module("prefix::store::usage")].contains(&module("prefix::store::receipt")));
    loop {
        let (before, waiting) = (left.len(), left.keys().cloned().collect::<BTreeSet<_>>());
        let wanted: BTreeSet<Module> = left.values().flatten().cloned().collect();
        left.retain(|own, imported| wanted.contains(own) && !imported.is_disjoint(&waiting));
        if left.len() == before {
            break;
        }
    }
    assert!(left.is_empty(), "{left:?}");
}

/// A line that it cannot fit makes `cargo fmt` leave the whole statement as it is, in silence.
#[test]
fn no_line_is_too_long_for_cargo_fmt() {
    let mut long = Vec::new();
    for path in [rust_files("src"), rust_files("tests")].concat() {
        for (index, line) in std::fs::read_to_string(&path).unwrap().lines().enumerate() {
            if line.chars().count() > 100 {
                long.push(format!("{}:{}", path.display(), index + 1));
            }
        }
    }
    assert!(long.is_empty(), "{}", long.join("\n"));
}
