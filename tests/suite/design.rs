//! What `docs/architecture.md` says of imports.

use std::collections::{BTreeMap, BTreeSet};

use regex_lite::Regex;

use crate::support::project;

const LOWEST_FIRST: [&str; 10] =
    ["base", "sexpr", "layers", "disk", "flow", "formats", "package", "jobs", "prefix", "cli"];

/// Each module, such as `base::error`, with its code up to its tests.
fn modules() -> BTreeMap<String, String> {
    let source = project("src");
    let files = walkdir::WalkDir::new(&source)
        .min_depth(2)
        .into_iter()
        .map(|file| file.unwrap().into_path());
    let module = |path: std::path::PathBuf| {
        let name = path
            .strip_prefix(&source)
            .ok()?
            .to_str()?
            .strip_suffix(".rs")?
            .trim_end_matches("/mod")
            .replace('/', "::");
        let text = std::fs::read_to_string(&path).ok()?;
        let code: Vec<&str> = text
            .lines()
            .take_while(|line| *line != "#[cfg(test)]")
            .filter(|line| !line.trim_start().starts_with("//"))
            .collect();
        (!name.ends_with("::tests")).then(|| (name, code.join("\n")))
    };
    files.filter_map(module).collect()
}

#[test]
fn each_folder_imports_only_from_those_below_it() {
    let rank = |folder: &str| {
        LOWEST_FIRST
            .iter()
            .position(|known| *known == folder)
            .unwrap_or_else(|| panic!("crate::{folder}"))
    };
    let import = Regex::new(r"crate::(\w+)").unwrap();
    for (module, code) in modules() {
        let own = module.split("::").next().unwrap();
        for found in import.captures_iter(&code) {
            assert!(rank(&found[1]) <= rank(own), "{module} imports {}", &found[1]);
        }
    }
}

#[test]
fn no_files_of_a_folder_import_each_other_in_a_circle() {
    let modules = modules();
    let imports_of = |module: &str| -> BTreeSet<&str> {
        let Some((parent, _)) = module.rsplit_once("::") else { return BTreeSet::new() };
        let is_imported = |sibling: &&str| {
            let name = sibling
                .strip_prefix(parent)
                .and_then(|rest| rest.strip_prefix("::"))
                .unwrap_or("-");
            [format!("super::{name}::"), format!("crate::{sibling}::")]
                .iter()
                .any(|path| modules[module].contains(path))
        };
        modules
            .keys()
            .map(String::as_str)
            .filter(|sibling| *sibling != module)
            .filter(is_imported)
            .collect()
    };
    let mut left: BTreeMap<&str, BTreeSet<&str>> =
        modules.keys().map(|module| (&**module, imports_of(module))).collect();
    assert!(left["base::error"].contains("base::layer"));
    while let Some(free) = left
        .iter()
        .find(|(_, imports)| imports.iter().all(|import| !left.contains_key(import)))
        .map(|(module, _)| *module)
    {
        left.remove(free);
    }
    assert!(left.is_empty(), "{left:#?}");
}
