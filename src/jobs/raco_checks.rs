//! Warns about a file name or an info file value that `raco pkg install`, Racket's own installer,
//! would reject or misinterpret.
//!
//! `convert --package` checks both. `pack` checks only the file name, and only for a tar or zip
//! whose package has a top-level info file.

use std::path::Path;

use crate::base::warning::Warning;
use crate::package::Package;
use crate::package::deps::Dependency;
use crate::package::info_file::InfoFile;
use crate::package::name_rules::{
    default_collection_name, is_collection_name, is_raco_pkg_name_char, without_revision,
    without_revision_keeping_number,
};
use crate::package::version::Version;

/// Converts the file stem `stem` to a package name that `raco pkg` accepts. A valid stem is
/// unchanged. Any other also loses a download suffix such as `-main` or `-1.2`.
pub(super) fn sanitize_package_name(stem: &str) -> String {
    if stem.chars().all(is_raco_pkg_name_char) {
        return stem.to_owned();
    }
    default_collection_name(without_revision(stem)).replace(|c| !is_raco_pkg_name_char(c), "-")
}

/// Returns a warning if `raco pkg` would reject the file name of `output`, or derive an unexpected
/// name from it.
///
/// `raco pkg` names a package after its file. If no info file declares a collection name, it names
/// the collection after the file too. In that case, `unnamed_collection` is the name that the
/// author expects. If it is `None`, the collection name is not checked.
pub(super) fn check_file_name(output: &Path, unnamed_collection: Option<&str>) -> Option<Warning> {
    let name = output.file_name().unwrap_or_default().to_string_lossy();
    let extensions = [".zip", ".tar", ".tgz", ".tar.gz"];
    let Some(stem) = extensions.iter().find_map(|extension| name.strip_suffix(extension)) else {
        return Some(Warning::note(format!(
            "`raco pkg` will reject the name '{name}': the extension must be .zip, .tar, .tgz or \
             .tar.gz"
        )));
    };
    let (problem, suggestion) = if !stem.chars().all(is_raco_pkg_name_char) {
        let problem =
            format!("will reject the name '{name}': only letters, digits, - and _ are allowed");
        (problem, unnamed_collection.unwrap_or(stem))
    } else if let Some(collection) = unnamed_collection.filter(|collection| *collection != stem) {
        let problem = format!(
            "will name the collection '{stem}' instead of '{collection}', because no info file \
             declares the name"
        );
        (problem, collection)
    } else if stem.ends_with("-main") || stem.ends_with("-master") {
        let problem = format!("will name the package '{stem}', which includes the branch name");
        (problem, without_revision_keeping_number(stem))
    } else {
        return None;
    };
    let suggestion = sanitize_package_name(suggestion) + &name[stem.len()..];
    Some(Warning::note(format!("`raco pkg` {problem}; rename the file to '{suggestion}'")))
}

/// Checks `deps`, `build-deps`, `version` and `collection` in the package's own info file, and
/// returns a warning for each value that plt accepts but `raco pkg` cannot use.
pub(super) fn check_info_values(package: &Package) -> Vec<Warning> {
    let Some(info) = &package.own_info else { return Vec::new() };
    let mut problems = Vec::new();
    for key in ["deps", "build-deps"] {
        if has_invalid_dependency(info, key) {
            problems.push(format!(
                "will reject the package, because {key} is not a list of entries such as \"name\" \
                 or (\"name\" #:version \"1.0\")"
            ));
        }
    }
    if let Some(version) = info.value("version").and_then(|version| version.as_str())
        && !Version::is_valid_for_raco(version)
    {
        problems.push(format!(
            "will treat the version '{version}' as 0.0, because it accepts only versions such as \
             1.0 or 1.2.3"
        ));
    }
    if let Some(name) = info.value("collection").and_then(|name| name.as_str())
        && !is_collection_name(name)
    {
        problems.push(format!(
            "will not create a usable collection '{name}', because a collection name may contain \
             only letters, digits, +, - and _"
        ));
    }
    let warning = |problem| Warning::note(format!("`raco pkg` {problem}; fix '{}'", info.path()));
    problems.into_iter().map(warning).collect()
}

fn has_invalid_dependency(info: &InfoFile, key: &str) -> bool {
    let Some(value) = info.value(key) else { return false };
    let Some(entries) = value.map_list(Dependency::from_datum) else { return true };
    let mut versions = entries.iter().filter_map(|entry| entry.version.as_deref());
    !versions.all(Version::is_valid_for_raco)
}
