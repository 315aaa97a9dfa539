//! Settles what each package is called, so that none replaces a different one of its name.

use std::collections::{BTreeSet, HashMap, HashSet};

use super::options::StageOptions;
use super::unpack::Unpacked;
use crate::base::error::{Error, Result};
use crate::base::escape::shell_word;
use crate::base::folding::Folding;
use crate::base::warning::Warning;
use crate::package::module::ModuleId;
use crate::package::naming::{
    is_generic_name, suits_raco_pkg, without_copy_number, without_extensions, without_revision,
};
use crate::package::{Area, Identity, Package};
use crate::prefix::store::{Installed, Receipt};

/// What tells a package from another that has its name.
struct Likeness {
    /// The file or folder that it comes from.
    origin: String,
    /// Whether its name is its origin's without `-main` or `-master`, which may have been meant.
    has_lost_branch: bool,
    project: Option<String>,
    collections: BTreeSet<String>,
    modules: HashSet<String>,
    deps: Vec<String>,
}

impl Likeness {
    fn of_installed(receipt: &Receipt) -> Self {
        let (name, stem) =
            (receipt.name.as_str(), without_copy_number(without_extensions(&receipt.archive.name)));
        // An older receipt names no project, but the archive of a repository does.
        let of_archive = Some(without_revision(stem))
            .filter(|project| is_generic_name(name) && *project != name && stem != "-");
        let project =
            receipt.planet_id().map(|id| id.owner).or(receipt.project.as_deref()).or(of_archive);
        Self {
            origin: receipt.archive.name.clone(),
            has_lost_branch: has_lost_branch(name, stem),
            project: project.map(str::to_owned),
            collections: receipt.collections().into_iter().map(folded).collect(),
            modules: receipt.modules(&[]).map(|(_, module)| folded(&module.to_string())).collect(),
            deps: Vec::new(),
        }
    }

    fn of_coming(input: &Unpacked, package: &Package, options: &StageOptions) -> Self {
        let mut modules = HashSet::new();
        for path in input.contents.files.iter().map(|file| file.path.as_str()) {
            let placed = package
                .graft(path, false)
                .filter(|graft| graft.area == Area::Collections)
                .and_then(|graft| graft.place(path));
            let module = placed.as_deref().and_then(|placed| ModuleId::supplied_by(placed, &[]));
            modules.extend(module.map(|module| folded(&module.to_string())));
        }
        let Identity { name, whole_name, .. } = &package.identity;
        Self {
            origin: input.file_name.clone(),
            has_lost_branch: name
                .as_ref()
                .zip(whole_name.as_ref())
                .is_some_and(|(name, whole)| has_lost_branch(name, whole)),
            project: options
                .planet
                .as_ref()
                .map(|spec| spec.owner())
                .or(project_of(package))
                .map(str::to_owned),
            collections: package.collections.iter().map(|name| folded(name)).collect(),
            modules,
            deps: package
                .needs
                .deps
                .iter()
                .map(|dependency| dependency.package().to_owned())
                .collect(),
        }
    }

    /// Whether the two are not versions of one package, though both are called `name`.
    fn differs_from(&self, other: &Self, name: &str) -> bool {
        let both = [self, other];
        let is_other_project =
            self.project.as_ref().zip(other.project.as_ref()).is_some_and(|(a, b)| a != b);
        let has_other_collections = both.iter().all(|side| !side.collections.is_empty())
            && self.collections.is_disjoint(&other.collections);
        // Rhombus has both `rhombus` and `rhombus-main`, which share a collection.
        let is_sibling = self.has_lost_branch != other.has_lost_branch
            && self.modules.is_disjoint(&other.modules)
            && both.iter().any(|side| !side.modules.is_empty());
        // No package needs itself.
        let needs_namesake = both
            .iter()
            .any(|side| side.has_lost_branch && side.deps.iter().any(|needed| needed == name))
            && self.has_lost_branch != other.has_lost_branch;
        is_other_project || has_other_collections || is_sibling || needs_namesake
    }
}

/// An upgrade may change no more than the case of a name.
fn folded(name: &str) -> String {
    Folding::ALL.key(name).into_owned()
}

fn has_lost_branch(name: &str, whole_name: &str) -> bool {
    whole_name
        .strip_prefix(name)
        .is_some_and(|rest| matches!(rest.get(1..), Some("main" | "master")))
}

/// The project of a package whose own name says nothing.
pub(super) fn project_of(package: &Package) -> Option<&str> {
    package.identity.project.as_deref().filter(|_| package.name().is_some_and(is_generic_name))
}

/// Renames packages where that is called for, and returns for each input whether it can go ahead.
/// With `is_named`, the user has chosen the name of the first package, and means it.
pub(crate) fn settle(
    inputs: &mut [&mut Unpacked],
    installed: &Installed,
    options: &StageOptions,
    is_named: bool,
) -> Vec<Result<()>> {
    let mut order = Vec::new();
    for (number, input) in inputs.iter().enumerate() {
        order.extend((0..input.packages.len()).map(|package| (number, package)));
    }
    // A package whose name was not shortened has the better claim to it.
    let is_shortened = |identity: &Identity| identity.name != identity.whole_name;
    order.sort_by_key(|&(input, package)| is_shortened(&inputs[input].packages[package].identity));

    let mut outcomes = vec![Ok(()); inputs.len()];
    let mut taken: HashMap<String, (usize, usize)> = HashMap::new();
    for (input, package) in order.into_iter().skip(usize::from(is_named)) {
        let rival_of = |inputs: &[&mut Unpacked], name: &str| match taken.get(name) {
            Some(&(input, package)) => {
                Some(Likeness::of_coming(inputs[input], &inputs[input].packages[package], options))
            }
            None => installed.get(name).map(Likeness::of_installed),
        };
        if let Some(name) = name_from_before(inputs[input], package, installed) {
            rename(inputs[input], package, name);
        }
        while let Some(name) = inputs[input].packages[package].name().map(str::to_owned) {
            let coming = &inputs[input].packages[package];
            let own = || Likeness::of_coming(inputs[input], coming, options);
            let Some(rival) =
                rival_of(inputs, &name).filter(|rival| own().differs_from(rival, &name))
            else {
                taken.insert(name, (input, package));
                break;
            };
            let Some(whole) = coming.identity.whole_name.clone().filter(|whole| *whole != name)
            else {
                // Two inputs of one name are refused together, later.
                if !taken.contains_key(&name) {
                    outcomes[input] = Err(refusal(&name, &own(), &rival));
                }
                break;
            };
            let note =
                format!("it keeps its whole name, {whole}, as {name} is a different package");
            rename(inputs[input], package, whole);
            inputs[input].packages[package].notes.push(Warning::note(note));
        }
    }
    outcomes
}

/// The name under which the package is installed already, if that is not its usual one.
fn name_from_before(input: &Unpacked, package: usize, installed: &Installed) -> Option<String> {
    let Identity { name: Some(name), whole_name: Some(whole), .. } =
        &input.packages[package].identity
    else {
        return None;
    };
    let is_from_here =
        |name: &str| installed.get(name).is_some_and(|old| old.archive.name == input.file_name);
    if is_from_here(name) {
        return None;
    }
    if whole != name && installed.get(whole).is_some() {
        return Some(whole.clone());
    }
    // An earlier release dropped a bare number too.
    let is_whole_input = input.packages[package].identity.repository_root.is_none();
    let shorter = without_revision(whole);
    (is_whole_input && is_from_here(shorter) && installed.get(name).is_none())
        .then(|| shorter.to_owned())
}

/// A package may name its collection, so it is worked out again.
fn rename(input: &mut Unpacked, package: usize, name: String) {
    let mut identity = input.packages[package].identity.clone();
    (identity.name, identity.whole_name) = (Some(name.clone()), Some(name));
    input.packages[package] = Package::work_out(&input.survey, identity);
}

fn refusal(name: &str, own: &Likeness, rival: &Likeness) -> Error {
    let fitting = own
        .project
        .iter()
        .chain(&own.collections)
        .find(|other| *other != name && other.chars().all(suits_raco_pkg));
    let fresh = fitting.cloned().unwrap_or_else(|| format!("{name}-2"));
    let mut hint = format!(
        "`--name {}` installs this beside it, and `--name {}` replaces it",
        shell_word(&fresh),
        shell_word(name)
    );
    if rival.has_lost_branch {
        hint += &format!(
            ". Or uninstall it, and install both by one command: then '{}' keeps its whole name",
            rival.origin
        );
    }
    Error::refused(
        format!("a different package is installed as {name}, from '{}'", rival.origin),
        hint,
    )
}
