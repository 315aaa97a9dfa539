//! Makes a Racket agree with a prefix: it registers what is new, forgets what is gone, and
//! compiles. This is the one part of `plt` through which a package's code runs.

mod compiling;
mod event;
mod registration;
mod requests;

pub(crate) use event::{Event, Tell};

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::io::Write;
use std::path::{Component, PathBuf};

use super::exposed::Links;
use super::installation::{Installation, Scope, is_same};
use super::program::Racket;
use crate::base::error::{Error, OsResult, Result};
use crate::base::path::{SafePath, parent};
use crate::base::warning::Warning;
use crate::disk::sys::{self, Node, PLAIN_MODE};
use crate::jobs::pool;
use crate::package::declared::{Collection, Declared};
use crate::package::info_file::INFO_FILES;
use crate::package::naming::is_collection_name;
use crate::package::root_info_text;
use crate::prefix::store::folders::ROOT_INDEX;
use crate::prefix::store::sources::Infos;
use crate::prefix::store::{Installed, Layout, Name, Prefix, Receipt, Root};
use compiling::{Compiler, collection_folders};
use registration::{Registration, Wanted, plain_link_note, require};
use requests::Helper;

/// How far to go.
pub(crate) enum Task<'a> {
    /// Racket is to forget the whole prefix.
    Unlink,
    /// Register and index everything. No code of a package runs.
    Link,
    /// As `Link`; then compile `packages` and run their hooks.
    Compile { packages: Vec<&'a Receipt>, renders_manuals: bool },
}

/// Returns the version of the Racket. A package that fails is told of, and stops no other.
pub(crate) fn set_up(
    prefix: &mut Prefix,
    installed: &Installed,
    racket: &Racket,
    scope: Scope,
    task: &Task,
    tell: Tell,
) -> Result<String> {
    // Racket records a path without `..`, and we must find it again.
    let mut folder = prefix.path().to_owned();
    if folder.components().any(|name| name == Component::ParentDir) {
        folder = folder.canonicalize().unwrap_or(folder);
    }
    tell(Event::Working { task: "Starting Racket".to_owned(), done: 0, total: 0 });
    let (mut helper, installation) = Helper::start(racket, &prefix.location, &folder, scope)?;
    let infos = pool::map(&installed.receipts, |package| Infos::read(&folder, package));
    let mut setup = Setup {
        prefix,
        folder,
        installed,
        helper: &mut helper,
        racket: &installation,
        scope,
        tell,
    };

    let chosen: Option<HashSet<&Name>> = match task {
        Task::Compile { packages, .. } => {
            Some(packages.iter().map(|package| &package.name).collect())
        }
        Task::Link | Task::Unlink => None,
    };
    let is_chosen =
        |package: &Receipt| chosen.as_ref().is_none_or(|names| names.contains(&package.name));

    // One info file that Racket refuses would break every later `raco setup`.
    let mut sound: Vec<(&Receipt, &Infos)> = Vec::new();
    for (package, infos) in
        installed.receipts.iter().zip(&infos).filter(|_| !matches!(task, Task::Unlink))
    {
        match setup.refusal_of_info_files(package, infos)? {
            None => sound.push((package, infos)),
            Some(refusal) if is_chosen(package) => tell(Event::Failed(&package.name, refusal)),
            Some(_) => tell(Event::Note(format!(
                "{} is not registered, as Racket refuses one of its info files",
                package.name
            ))),
        }
    }

    let wanted = setup.wanted_roots(&sound)?;
    if setup.prefix.location.destdir.is_some() {
        let roots: Vec<PathBuf> =
            wanted.keys().map(|root| setup.folder.join(root.as_str())).collect();
        require("look in the staged prefix", setup.helper.add_roots(&roots)?)?;
    } else {
        setup.register(&wanted, &sound)?;
    }

    if let Task::Compile { renders_manuals, .. } = task {
        let Setup { prefix, folder, helper, .. } = setup;
        let suffixes = &installed.module_suffixes();
        let mut compiler = Compiler {
            helper,
            prefix,
            folder: &folder,
            scope,
            suffixes,
            renders_manuals: *renders_manuals,
            tell,
        };
        for (package, infos) in sound.iter().filter(|(package, _)| is_chosen(package)) {
            compiler.compile(package, infos)?;
        }
    }
    Ok(installation.version)
}

/// The steps before the compiling.
struct Setup<'a> {
    prefix: &'a mut Prefix,
    /// The prefix, as Racket is to know it.
    folder: PathBuf,
    installed: &'a Installed,
    helper: &'a mut Helper,
    racket: &'a Installation,
    scope: Scope,
    tell: Tell<'a>,
}

impl<'a> Setup<'a> {
    fn refusal_of_info_files(&mut self, package: &Receipt, infos: &Infos) -> Result<Option<Error>> {
        let folder_of = |path: &str| self.folder.join(parent(path));
        let folders: Vec<PathBuf> = infos
            .loaded()
            .map(|(_, info)| folder_of(info.path()))
            .filter(|folder| folder.is_dir())
            .collect();
        if folders.is_empty() {
            return Ok(None);
        }
        let Some(error) = self.helper.check_info_files(&folders)?.errors.into_iter().next() else {
            return Ok(None);
        };
        let hint = format!(
            "mend that file, and run `plt setup {}`; an info file begins `#lang info`, and holds \
             only plain definitions",
            self.prefix.location.flags()
        );
        let cause = format!(
            "Racket refuses an info file of {}, so the package is not registered:",
            package.name
        );
        Ok(Some(Error::refused(cause, hint).with_items(error.lines().map(str::to_owned).collect())))
    }

    fn wanted_roots<'p>(
        &mut self,
        sound: &[(&'p Receipt, &Infos)],
    ) -> Result<BTreeMap<SafePath, Wanted<'p>>> {
        let sound: BTreeMap<&Name, _> = sound.iter().map(|pair| (&pair.0.name, *pair)).collect();
        let mut wanted = BTreeMap::new();
        for Root { path, layout, packages, may_hold_unknown } in self.installed.roots(&self.folder)
        {
            let taken: Vec<_> =
                packages.iter().filter_map(|package| sound.get(&package.name)).collect();
            let how = match (layout, &taken[..]) {
                (_, []) if may_hold_unknown => Wanted::AsItIs,
                (_, []) => continue,
                _ if !self.folder.join(path.as_str()).is_dir() => continue,
                (Layout::Pkgs, [(package, infos), ..]) => self.as_package(&path, package, infos),
                (Layout::Collects, _) if taken.len() == packages.len() => Wanted::Link,
                (Layout::Collects, _) => {
                    let mut names: BTreeSet<&str> =
                        taken.iter().flat_map(|(package, _)| package.collections()).collect();
                    for refused in
                        packages.iter().filter(|package| !sound.contains_key(&package.name))
                    {
                        let theirs = refused.collections();
                        names.retain(|name| !theirs.contains(name));
                    }
                    names.retain(|name| {
                        is_collection_name(name)
                            && self.folder.join(path.as_str()).join(name).is_dir()
                    });
                    Wanted::Collections(names)
                }
            };
            wanted.insert(path, how);
        }
        Ok(wanted)
    }

    /// `raco pkg` takes a root for a package only if an info file in it says `'multi`.
    fn as_package<'p>(&mut self, root: &SafePath, package: &Receipt, infos: &Infos) -> Wanted<'p> {
        let obstacle = match infos.own() {
            Some(own)
                if own.refusal.is_none()
                    && Declared::read(own).collection == Some(Collection::Multi) =>
            {
                None
            }
            Some(_) => Some(
                "the info file beside its collections does not say (define collection 'multi)"
                    .to_owned(),
            ),
            None => {
                let text = root_info_text(package.version.as_deref(), infos.describing());
                self.write_root_info(root, &text).err().map(|fault| fault.cause().to_owned())
            }
        };
        let Some(reason) = obstacle else { return Wanted::Package };
        (self.tell)(Event::Note(plain_link_note(package.name.as_str(), &reason)));
        Wanted::Link
    }

    /// An upgrade removes the file, so one that is there is up to date.
    fn write_root_info(&mut self, root: &SafePath, text: &str) -> Result<()> {
        let (path, draft) = (root.join(INFO_FILES[0])?, ".info.rkt.plt-new");
        if self.prefix.full(&path).is_file() {
            return Ok(());
        }
        let written = self.prefix.folder(root).and_then(|folder| {
            let _ = folder.remove_file(draft);
            let whole = folder.create(draft, PLAIN_MODE)?.write_all(text.as_bytes());
            whole
                .and_then(|()| folder.rename(draft, folder, INFO_FILES[0]))
                .inspect_err(|_| drop(folder.remove_file(draft)))
        });
        written.or_cannot("write", self.prefix.full(&path))
    }

    fn register(
        &mut self,
        wanted: &BTreeMap<SafePath, Wanted>,
        sound: &[(&Receipt, &Infos)],
    ) -> Result<()> {
        let Self { racket, scope, tell, .. } = *self;
        let share = &racket.folders_of(scope).share;
        if scope == Scope::Installation && share.exists() && !sys::is_writable(share) {
            return Err(Error::refused(
                format!("Racket's installation is not writable, at '{}'", share.display()),
                "run it as root; or leave out --all-users, to set it up for yourself",
            ));
        }
        tell(Event::Working { task: "Registering".to_owned(), done: 0, total: 0 });
        Registration { helper: self.helper, racket, prefix: &self.folder, scope, tell }
            .update(wanted)?;
        let warn = |warning: Warning| tell(Event::Note(warning.to_string()));
        let keeps_unknown = !self.installed.unreadable.is_empty();
        Links { prefix: &self.folder, racket, scope, keeps_unknown, warn: &warn }.update(sound)?;

        // DrRacket and raco find tools and commands through Racket's index. With another in the
        // root itself, a shell with `plt env` would find them twice.
        for (root, how) in wanted {
            let is_rackets_own =
                racket.roots.iter().any(|own| is_same(own, &self.folder.join(root.as_str())));
            if !matches!(how, Wanted::AsItIs) && !is_rackets_own {
                self.remove_root_index(root)?;
            }
        }
        let mut collections = BTreeSet::new();
        for (package, _) in sound {
            let how = package.root().and_then(|root| wanted.get(&root));
            let is_linked = |name: &&str| match how {
                Some(Wanted::Collections(linked)) => linked.contains(name),
                _ => true,
            };
            collections
                .extend(collection_folders(&self.folder, package).into_keys().filter(is_linked));
        }
        let indexed = self.helper.index(&Vec::from_iter(collections))?;
        if let Some(report) = require("index the info files", indexed)? {
            let first = report.lines().next().unwrap_or_default();
            tell(Event::Note(format!("raco setup found a fault outside this prefix: {first}")));
        }
        Ok(())
    }

    fn remove_root_index(&mut self, root: &SafePath) -> Result<()> {
        let index = root.join(ROOT_INDEX)?;
        if self.prefix.node(&index)? != Some(Node::File) {
            return Ok(());
        }
        if let Err(error) =
            self.prefix.parent_of(&index).and_then(|folder| folder.remove_file(index.file_name()))
        {
            let fault =
                Error::os(format!("remove '{}'", self.prefix.full(&index).display()), error);
            (self.tell)(Event::Note(format!(
                "{fault}; in a shell with `plt env`, tools will show twice"
            )));
        }
        for folder in [index.parent(), index.parent().parent()] {
            let _ = self
                .prefix
                .parent_of(&folder)
                .and_then(|parent| parent.remove_dir(folder.file_name()));
        }
        self.prefix.forget(root);
        Ok(())
    }
}
