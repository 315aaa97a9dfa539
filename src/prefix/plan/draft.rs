//! A plan, and the draft of one that the steps of planning fill in.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::path::PathBuf;
use std::time::SystemTime;

use hashbrown::DefaultHashBuilder;

use super::change::Change;
use super::inventory::Inventory;
use crate::base::error::{Error, Result};
use crate::base::folding::Folding;
use crate::base::path::{SafePath, parent};
use crate::base::warning::Warning;
use crate::disk::sys::Node;
use crate::prefix::store::compiled::CompiledRoots;
use crate::prefix::store::receipt::Backup;
use crate::prefix::store::{Installed, Name, Prefix};

/// What has a say in a plan besides the requests.
#[derive(Default)]
pub(crate) struct PlanOptions {
    /// Whether a file of no package may be moved aside.
    pub force: bool,
    /// Whether each file gets an action, for a dry run to print. Else a folder may move whole.
    pub names_every_file: bool,
    /// Whether an input failed before its modules were known.
    pub has_unread_input: bool,
    /// The time that every file must have, if one was asked for.
    pub fixed_time: Option<SystemTime>,
    pub folding: Folding,
    pub compiled_roots: CompiledRoots,
}

/// One change to the prefix.
#[derive(Debug, PartialEq, Eq)]
pub(crate) enum Action {
    MakeFolder(SafePath),
    /// A file or a whole folder comes from the scratch folder.
    Place {
        staged: SafePath,
        path: SafePath,
    },
    /// A file or a whole folder goes.
    Remove(SafePath),
    /// A file gets another name in its folder.
    Rename {
        from: SafePath,
        to: SafePath,
    },
}

impl Action {
    pub fn path(&self) -> &SafePath {
        match self {
            Self::MakeFolder(path)
            | Self::Place { path, .. }
            | Self::Remove(path)
            | Self::Rename { to: path, .. } => path,
        }
    }
}

/// An action, and the number of the request that it is for. It is for none if it removes a
/// compiled file of a package that stays.
pub(crate) struct PlannedAction {
    pub request: Option<usize>,
    pub action: Action,
}

/// What a plan says of one request that goes ahead.
#[derive(Default)]
pub(crate) struct PackagePlan {
    /// `None` unless one version replaces another.
    pub change: Option<Change>,
    /// Set if the same files are installed already: the time that they have.
    pub kept_time: Option<SystemTime>,
    /// What the user should hear of once the plan is carried out.
    pub notes: Vec<Warning>,
    /// These two are for the new receipt.
    pub folders: Vec<SafePath>,
    pub backups: Vec<Backup>,
}

/// Every change that one command makes, as a plain value.
pub(crate) struct Plan {
    /// One for each request.
    pub outcomes: Vec<Result<PackagePlan>>,
    /// In the order in which they are to be taken.
    pub actions: Vec<PlannedAction>,
    /// These come last. The transaction adds them, as it stages the receipts.
    pub receipt_actions: Vec<Action>,
    /// The folders that are empty in the end and are to go then, deepest first.
    pub prune: Vec<SafePath>,
    /// The packages that stay and lose their compiled files.
    pub outdated: BTreeSet<Name>,
    /// The compiled files that go from an absolute root of `PLTCOMPILEDROOTS`.
    pub compiled_elsewhere: Vec<PathBuf>,
}

impl Plan {
    /// The requests that change something in the folder of `path`.
    pub fn requests_beside(&self, path: &SafePath) -> BTreeSet<usize> {
        let is_beside = |planned: &&PlannedAction| {
            parent(planned.action.path().as_str()) == parent(path.as_str())
        };
        self.actions.iter().filter(is_beside).filter_map(|planned| planned.request).collect()
    }
}

/// A set of paths, in which two that the file system takes for one are one.
pub(super) struct PathSet(HashSet<String, DefaultHashBuilder>, Folding);

impl PathSet {
    pub fn new(folding: Folding) -> Self {
        Self(HashSet::default(), folding)
    }

    /// Returns whether it is new.
    pub fn insert(&mut self, path: &SafePath) -> bool {
        self.0.insert(self.1.key(path.as_str()).into_owned())
    }

    pub fn contains(&self, path: &SafePath) -> bool {
        !self.0.is_empty() && self.0.contains(&*self.1.key(path.as_str()))
    }
}

/// A plan in the making.
pub(super) struct Draft<'a> {
    pub prefix: &'a mut Prefix,
    pub installed: &'a Installed,
    /// The packages that the prefix holds after the command.
    pub after: Inventory<'a>,
    pub options: &'a PlanOptions,
    /// The folders that exist only because a package needs or needed them.
    pub package_folders: PathSet,
    pub packages: Vec<PackagePlan>,
    /// These come before all other actions.
    pub removals: Vec<PlannedAction>,
    pub actions: Vec<PlannedAction>,
    /// What is removed.
    pub removed: PathSet,
    /// What is renamed, and the names that it gets.
    pub renamed: PathSet,
    pub new_names: PathSet,
    /// The files of a reinstalled package that stay as they are.
    pub untouched: PathSet,
    /// The changed files that the user has been told of.
    pub named: PathSet,
    pub made_folders: PathSet,
    /// The folders that go if nothing stays in them, each with a request that lets go of it.
    pub released: BTreeMap<SafePath, Option<usize>>,
    pub prune: Vec<SafePath>,
    /// The packages whose code changes or goes.
    pub changing: BTreeSet<&'a Name>,
    pub outdated: BTreeSet<Name>,
    pub compiled_elsewhere: Vec<PathBuf>,
}

impl<'a> Draft<'a> {
    pub fn new(
        prefix: &'a mut Prefix,
        installed: &'a Installed,
        after: Inventory<'a>,
        options: &'a PlanOptions,
        requests: usize,
    ) -> Self {
        let set = || PathSet::new(options.folding);
        let mut package_folders = set();
        for folder in installed.receipts.iter().flat_map(|receipt| &receipt.folders) {
            package_folders.insert(folder);
        }
        Self {
            prefix,
            installed,
            after,
            options,
            package_folders,
            packages: std::iter::repeat_with(PackagePlan::default).take(requests).collect(),
            removals: Vec::new(),
            actions: Vec::new(),
            removed: set(),
            renamed: set(),
            new_names: set(),
            untouched: set(),
            named: set(),
            made_folders: set(),
            released: BTreeMap::new(),
            prune: Vec::new(),
            changing: BTreeSet::new(),
            outdated: BTreeSet::new(),
            compiled_elsewhere: Vec::new(),
        }
    }

    /// What is at `path` after the actions so far, not counting the files that they place.
    pub fn node(&mut self, path: &SafePath) -> Result<Option<Node>> {
        if self.made_folders.contains(path) {
            Ok(Some(Node::Folder))
        } else if self.new_names.contains(path) {
            Ok(Some(Node::File))
        } else if self.removed.contains(path) || self.renamed.contains(path) {
            Ok(None)
        } else {
            self.prefix.node(path)
        }
    }

    pub fn act(&mut self, request: usize, action: Action) {
        self.actions.push(PlannedAction { request: Some(request), action });
    }

    pub fn note(&mut self, request: usize, message: String) {
        self.packages[request].notes.push(Warning::note(message));
    }

    pub fn remove(&mut self, request: Option<usize>, path: &SafePath) {
        if self.removed.insert(path) {
            self.removals.push(PlannedAction { request, action: Action::Remove(path.clone()) });
        }
    }

    /// Removes something that Racket made, and lets go of the folders between it and `base`.
    pub fn remove_generated(&mut self, request: Option<usize>, path: &SafePath, base: &SafePath) {
        self.remove(request, path);
        let mut folder = path.parent();
        while folder.as_str().len() > base.as_str().len() && !self.released.contains_key(&folder) {
            self.released.insert(folder.clone(), request);
            folder = folder.parent();
        }
    }

    pub fn rename(&mut self, request: usize, from: &SafePath, to: &SafePath) {
        self.renamed.insert(from);
        self.new_names.insert(to);
        self.act(request, Action::Rename { from: from.clone(), to: to.clone() });
    }

    /// Gives `path` a free name in its folder, which `pattern` makes from the old one.
    pub fn rename_beside(
        &mut self,
        request: usize,
        path: &SafePath,
        pattern: fn(&str) -> String,
    ) -> Result<SafePath> {
        let to = name_beside(path, pattern, |to| {
            Ok(!self.after.needs_path(to)
                && !self.new_names.contains(to)
                && self.prefix.node(to)?.is_none())
        })?;
        self.rename(request, path, &to);
        Ok(to)
    }

    pub fn finish(mut self, refusals: &[Option<Error>]) -> Plan {
        self.removals.append(&mut self.actions);
        let outcome = |(package, refusal): (PackagePlan, &Option<Error>)| {
            refusal.clone().map_or(Ok(package), Err)
        };
        Plan {
            outcomes: self.packages.into_iter().zip(refusals).map(outcome).collect(),
            actions: self.removals,
            receipt_actions: Vec::new(),
            prune: self.prune,
            outdated: self.outdated,
            compiled_elsewhere: self.compiled_elsewhere,
        }
    }
}

/// The name that `pattern` makes from that of `path`, with a number after it until `is_free`.
pub(crate) fn name_beside(
    path: &SafePath,
    pattern: fn(&str) -> String,
    mut is_free: impl FnMut(&SafePath) -> Result<bool>,
) -> Result<SafePath> {
    /// Leaves room for the additions in a file name of 255 bytes.
    const LONGEST: usize = 200;
    let name = path.file_name();
    let name = pattern(&name[..name.floor_char_boundary(LONGEST)]);
    let mut candidate = path.parent().join(&name)?;
    for number in 2u64.. {
        if is_free(&candidate)? {
            break;
        }
        candidate = path.parent().join(&format!("{name}.{number}"))?;
    }
    Ok(candidate)
}

/// What a file that the user has changed is called once it has had to make way.
pub(crate) fn saved_name(name: &str) -> String {
    format!("{name}.plt-saved")
}
