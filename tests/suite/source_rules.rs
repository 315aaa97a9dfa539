//! Checks the source code: the import rules of `docs/architecture.md`, and the line length limit.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{MAIN_SEPARATOR, PathBuf};

use regex_lite::Regex;

use crate::support::project_path;

/// The module tables of `docs/architecture.md`. Each item is the path of a parent module and the
/// names of its children, from the lowest layer to the highest.
const LAYERS: [(&[&str], &str); 2] = [
    (&[], "base sexpr layers disk flow formats package jobs api prefix cli"),
    (&["prefix"], "store stage plan commit racket downloads unmet_deps execute install uninstall"),
];

/// The path of a module from the crate root, such as `["base", "error"]`.
type ModulePath = Vec<String>;

fn rust_files(dir: &str) -> Vec<PathBuf> {
    let entries = walkdir::WalkDir::new(project_path(dir)).into_iter();
    let entries = entries.filter_entry(|entry| entry.file_name() != "target");
    let paths = entries.map(|entry| entry.unwrap().into_path());
    paths.filter(|path| path.extension().is_some_and(|extension| extension == "rs")).collect()
}

/// The source code of each module, without comments and tests. The crate root has the empty path.
type ModuleSources = BTreeMap<ModulePath, String>;

fn module_path(name: &str) -> ModulePath {
    name.split("::").filter(|name| !name.is_empty()).map(str::to_owned).collect()
}

fn read_modules() -> ModuleSources {
    let mut modules = BTreeMap::new();
    for path in rust_files("src") {
        let name = path.strip_prefix(project_path("src")).unwrap().with_extension("");
        let mut module = module_path(&name.to_str().unwrap().replace(MAIN_SEPARATOR, "::"));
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

/// Returns the local name and the path of each item that `code` imports with `use`.
fn use_declarations(code: &str) -> Vec<(String, ModulePath)> {
    let declaration = Regex::new(r"(?m)^ *(?:pub(?:\([^)]*\))? )?use ([\w\s:{},*]*);").unwrap();
    let token = Regex::new(r"\w+|[*{},]").unwrap();
    let mut imports = Vec::new();
    for matched in declaration.captures_iter(code) {
        // `brace_offsets` is a stack with the length of `path` at each open brace.
        let (mut path, mut brace_offsets, mut alias) = (ModulePath::new(), vec![0], None);
        let mut tokens = token.find_iter(&matched[1]).map(|token| token.as_str()).chain([","]);
        while let Some(token) = tokens.next() {
            match token {
                "as" => alias = tokens.next().map(str::to_owned),
                "{" => brace_offsets.push(path.len()),
                "," | "}" => {
                    if path.len() > brace_offsets[brace_offsets.len() - 1] {
                        let full_path =
                            Vec::from_iter(path.iter().filter(|name| *name != "self").cloned());
                        imports.push((
                            alias.take().unwrap_or(full_path[full_path.len() - 1].clone()),
                            full_path,
                        ));
                    }
                    if token == "}" {
                        brace_offsets.pop();
                    }
                    path.truncate(brace_offsets[brace_offsets.len() - 1]);
                }
                name => path.push(name.to_owned()),
            }
        }
    }
    imports
}

/// The `use` declarations of each module.
type Declarations<'a> = BTreeMap<&'a ModulePath, Vec<(String, ModulePath)>>;

/// Returns the module that defines the item that `path` refers to in the module `from`, or `None`
/// for an item from another crate. Re-exports are followed, except for glob re-exports.
fn defining_module(
    modules: &Declarations,
    from: &ModulePath,
    path: &[String],
) -> Option<ModulePath> {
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
            let Some((_, original)) = imported.find(|(local_name, _)| local_name == name) else {
                break;
            };
            return defining_module(
                modules,
                &current,
                &[&original[..], &path[position + 1..]].concat(),
            );
        }
    }
    Some(current)
}

/// Maps each module to the sibling modules whose items it uses, directly or in its submodules.
fn sibling_imports(modules: &ModuleSources) -> BTreeMap<ModulePath, BTreeSet<ModulePath>> {
    let inline_path = Regex::new(r"\w+(::\w+)+").unwrap();
    let declarations: Declarations =
        modules.iter().map(|(module, code)| (module, use_declarations(code))).collect();
    let mut imports: BTreeMap<ModulePath, BTreeSet<ModulePath>> = BTreeMap::new();
    for (importer, code) in modules {
        let declared = &declarations[importer];
        let mut paths: Vec<ModulePath> = declared.iter().map(|(_, path)| path.clone()).collect();
        for matched in inline_path.find_iter(code) {
            // Expand imported names, such as `store::Prefix` after `use super::store;`.
            let path = module_path(matched.as_str());
            paths.push(match declared.iter().find(|(local_name, _)| *local_name == path[0]) {
                Some((_, start)) => [start, &path[1..]].concat(),
                None => path,
            });
        }
        for definer in
            paths.iter().filter_map(|path| defining_module(&declarations, importer, path))
        {
            let common_len =
                importer.iter().zip(&definer).take_while(|(left, right)| left == right).count();
            if common_len < importer.len() && common_len < definer.len() {
                let siblings = imports.entry(importer[..=common_len].to_vec()).or_default();
                siblings.insert(definer[..=common_len].to_vec());
            }
        }
    }
    imports
}

#[test]
fn imports_are_traced_through_re_exports() {
    for (importer, root, parent) in [
        ("use super::X;", "", "pub use b::X;"),
        ("use crate::f::X;", "", "pub use self::b::{inner::{W, Y as X}, Z};"),
        ("use crate::{Error, f::X};", "", "pub use crate::f::b::X;"),
        ("fn g(x: crate::X) {}", "pub use f::X;", "pub use b::X;"),
        ("use crate::f; fn g(x: f::X) {}", "", "pub use b::X;"),
    ] {
        let files = [("", root), ("f", parent), ("f::a", importer), ("f::b", "")];
        let modules = files.map(|(name, code)| (module_path(name), code.to_owned())).into();
        let expected =
            BTreeMap::from([(module_path("f::a"), BTreeSet::from([module_path("f::b")]))]);
        assert_eq!(sibling_imports(&modules), expected, "{importer}");
    }
}

#[test]
fn modules_import_only_from_lower_layers() {
    let imports = sibling_imports(&read_modules());
    for (parent, layers) in LAYERS {
        let rank = |module: &ModulePath| {
            let name = &module[parent.len()];
            layers.split(' ').position(|layer| layer == name).expect(name)
        };
        let children = imports.iter().filter(|(module, _)| module[..module.len() - 1] == *parent);
        assert!(children.clone().count() > 5);
        for (module, imported) in children {
            for other in imported {
                assert!(
                    rank(other) < rank(module),
                    "{module:?} imports the higher layer {other:?}"
                );
            }
        }
    }
}

#[test]
fn sibling_modules_have_no_import_cycles() {
    let mut remaining = sibling_imports(&read_modules());
    assert!(remaining[&module_path("base::error")].contains(&module_path("base::layer_kind")));
    // Repeatedly remove the modules that have no importer or import no remaining module. Any module
    // that is left indicates a cycle.
    loop {
        let (previous_len, importers) =
            (remaining.len(), remaining.keys().cloned().collect::<BTreeSet<_>>());
        let imported_modules: BTreeSet<ModulePath> =
            remaining.values().flatten().cloned().collect();
        remaining.retain(|module, imported| {
            imported_modules.contains(module) && !imported.is_disjoint(&importers)
        });
        if remaining.len() == previous_len {
            break;
        }
    }
    assert!(remaining.is_empty(), "import cycle among {remaining:?}");
}

/// If `cargo fmt` cannot fit a line, it silently leaves the whole statement unformatted.
#[test]
fn no_line_exceeds_100_columns() {
    let mut long_lines = Vec::new();
    for path in [rust_files("src"), rust_files("tests")].concat() {
        for (index, line) in std::fs::read_to_string(&path).unwrap().lines().enumerate() {
            if line.chars().count() > 100 {
                long_lines.push(format!("{}:{}", path.display(), index + 1));
            }
        }
    }
    assert!(long_lines.is_empty(), "lines over 100 columns:\n{}", long_lines.join("\n"));
}
