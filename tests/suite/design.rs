//! What `docs/architecture.md` says of imports, and that `cargo fmt` has seen every line.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;

use regex_lite::Regex;

use crate::support::project;

/// The tables of `docs/architecture.md`: a folder, and its parts from the lowest to the highest.
const LAYERS: [(&[&str], &str); 2] = [
    (&[], "base sexpr layers disk flow formats package jobs api prefix cli"),
    (&["prefix"], "store stage plan commit racket downloads unmet execute install uninstall"),
];

/// A path of names from the crate's root, such as `base`, `error`.
type Module = Vec<String>;

fn rust_files(folder: &str) -> Vec<PathBuf> {
    let entries = walkdir::WalkDir::new(project(folder)).into_iter();
    let entries = entries.filter_entry(|entry| entry.file_name() != "target");
    let paths = entries.map(|entry| entry.unwrap().into_path());
    paths.filter(|path| path.extension().is_some_and(|ending| ending == "rs")).collect()
}

/// The code of each module, without its comments and tests. The crate's root has the empty path.
type Modules = BTreeMap<Module, String>;

fn module(name: &str) -> Module {
    name.split("::").filter(|name| !name.is_empty()).map(str::to_owned).collect()
}

fn modules() -> Modules {
    let mut modules = BTreeMap::new();
    for path in rust_files("src") {
        let name = path.strip_prefix(project("src")).unwrap().with_extension("");
        let mut module = module(&name.to_str().unwrap().replace('/', "::"));
        module.retain(|name| name != "mod" && name != "lib");
        if module.iter().any(|name| ["main", "fuzzing", "tests"].contains(&&**name)) {
            continue;
        }
        let text = std::fs::read_to_string(&path).unwrap();
        let code = text.split("#[cfg(test)]\nmod tests {").next().unwrap();
        let lines = code.lines().filter(|line| !line.trim_start().starts_with("//"));
        modules.insert(module, lines.collect::<Vec<_>>().join("\n"));
    }
    modules
}

/// Each path in the `use` declarations of `code`, with the name that it gets there.
fn use_declarations(code: &str) -> Vec<(String, Module)> {
    let declaration = Regex::new(r"(?m)^ *(?:pub(?:\([^)]*\))? )?use ([\w\s:{},*]*);").unwrap();
    let token = Regex::new(r"\w+|[*{},]").unwrap();
    let mut all = Vec::new();
    for found in declaration.captures_iter(code) {
        // `starts` has the length that `path` had at each open brace.
        let (mut path, mut starts, mut alias) = (Module::new(), vec![0], None);
        let mut tokens = token.find_iter(&found[1]).map(|token| token.as_str()).chain([","]);
        while let Some(token) = tokens.next() {
            match token {
                "as" => alias = tokens.next().map(str::to_owned),
                "{" => starts.push(path.len()),
                "," | "}" => {
                    if path.len() > starts[starts.len() - 1] {
                        let whole =
                            Vec::from_iter(path.iter().filter(|name| *name != "self").cloned());
                        all.push((alias.take().unwrap_or(whole[whole.len() - 1].clone()), whole));
                    }
                    if token == "}" {
                        starts.pop();
                    }
                    path.truncate(starts[starts.len() - 1]);
                }
                name => path.push(name.to_owned()),
            }
        }
    }
    all
}

/// The `use` declarations of each module.
type Declarations<'a> = BTreeMap<&'a Module, Vec<(String, Module)>>;

/// The module that defines what `path` names in the module `from`. It follows re-exports, except
/// those of a glob. `None` for an item of another crate.
fn definition_of(modules: &Declarations, from: &Module, path: &[String]) -> Option<Module> {
    let mut current = from.clone();
    for (position, name) in path.iter().enumerate() {
        let child = [&current[..], std::slice::from_ref(name)].concat();
        if name == "crate" {
            current.clear();
        } else if name == "super" {
            current.pop();
        } else if modules.contains_key(&child) {
            current = child;
        } else if position == 0 {
            return None;
        } else {
            let mut imported = modules[&current].iter();
            let Some((_, original)) = imported.find(|(known_as, _)| known_as == name) else {
                break;
            };
            return definition_of(
                modules,
                &current,
                &[&original[..], &path[position + 1..]].concat(),
            );
        }
    }
    Some(current)
}

/// For each file or folder, those beside it whose definitions it uses.
fn imports(modules: &Modules) -> BTreeMap<Module, BTreeSet<Module>> {
    let inline_path = Regex::new(r"\w+(::\w+)+").unwrap();
    let declarations: Declarations =
        modules.iter().map(|(module, code)| (module, use_declarations(code))).collect();
    let mut imports: BTreeMap<Module, BTreeSet<Module>> = BTreeMap::new();
    for (user, code) in modules {
        let declared = &declarations[user];
        let mut paths: Vec<Module> = declared.iter().map(|(_, path)| path.clone()).collect();
        for found in inline_path.find_iter(code) {
            // After `use super::store;`, the code may go on with `store::Name`.
            let path = module(found.as_str());
            paths.push(match declared.iter().find(|(known_as, _)| *known_as == path[0]) {
                Some((_, start)) => [start, &path[1..]].concat(),
                None => path,
            });
        }
        for home in paths.iter().filter_map(|path| definition_of(&declarations, user, path)) {
            let shared = user.iter().zip(&home).take_while(|(ours, theirs)| ours == theirs).count();
            if shared < user.len() && shared < home.len() {
                let own = imports.entry(user[..=shared].to_vec()).or_default();
                own.insert(home[..=shared].to_vec());
            }
        }
    }
    imports
}

#[test]
fn an_import_is_found_through_any_re_export() {
    for (user, root, folder) in [
        ("use super::X;", "", "pub use b::X;"),
        ("use crate::f::X;", "", "pub use self::b::{inner::{W, Y as X}, Z};"),
        ("use crate::{Error, f::X};", "", "pub use crate::f::b::X;"),
        ("fn g(x: crate::X) {}", "pub use f::X;", "pub use b::X;"),
        ("use crate::f; fn g(x: f::X) {}", "", "pub use b::X;"),
    ] {
        let files = [("", root), ("f", folder), ("f::a", user), ("f::b", "")];
        let modules = files.map(|(name, code)| (module(name), code.to_owned())).into();
        let expected = BTreeMap::from([(module("f::a"), BTreeSet::from([module("f::b")]))]);
        assert_eq!(imports(&modules), expected, "{user}");
    }
}

#[test]
fn each_part_imports_only_from_lower_layers() {
    let imports = imports(&modules());
    for (folder, parts) in LAYERS {
        let rank = |part: &Module| {
            let name = &part[folder.len()];
            parts.split(' ').position(|known| known == name).expect(name)
        };
        let in_folder = imports.iter().filter(|(part, _)| part[..part.len() - 1] == *folder);
        assert!(in_folder.clone().count() > 5);
        for (part, imported) in in_folder {
            for other in imported {
                assert!(rank(other) < rank(part), "{part:?} imports {other:?}");
            }
        }
    }
}

#[test]
fn no_files_of_a_folder_have_an_import_cycle() {
    let mut left = imports(&modules());
    assert!(left[&module("base::error")].contains(&module("base::layer")));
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
