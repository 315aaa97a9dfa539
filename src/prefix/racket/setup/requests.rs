//! The requests that `requests.rkt` carries out.

use std::path::{Path, PathBuf};

use crate::base::error::Result;
use crate::prefix::racket::installation::{self, Installation, LINK_MARK, Scope};
use crate::prefix::racket::program::{Conversation, Racket, path_datum};
use crate::prefix::store::Location;
use crate::prefix::store::folders::PlanetId;
use crate::sexpr::Datum;

const SCRIPT: &str = include_str!("requests.rkt");

/// What Racket said went wrong in one request, in its own words. Usually nothing did.
#[derive(Default)]
pub(super) struct Complaints {
    /// Each once. One of these has ended the request, or the compiling of one file.
    pub errors: Vec<String>,
    /// How many errors there were, with those that were the same.
    pub error_count: usize,
    /// What `raco setup` reported, and went on after.
    pub of_setup: Option<String>,
}

/// A change to Racket's links.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct LinkChange {
    pub folder: PathBuf,
    /// Without one, the folder is a root.
    pub collection: Option<String>,
    pub removes: bool,
    pub has_our_mark: bool,
}

/// A Racket that is at our service.
pub(super) struct Helper {
    conversation: Conversation,
    /// For a staged prefix, this stands in for the builder's own add-ons.
    _addons: Option<tempfile::TempDir>,
}

fn text(text: &str) -> Datum {
    Datum::String(text.to_owned())
}

fn paths(paths: &[PathBuf]) -> Vec<Datum> {
    paths.iter().map(|path| path_datum(path)).collect()
}

impl Helper {
    /// `prefix` is the folder of `location`, as Racket is to know it.
    pub fn start(
        racket: &Racket,
        location: &Location,
        prefix: &Path,
        scope: Scope,
    ) -> Result<(Self, Installation)> {
        // What is set up for everyone must not rely on what only this user has.
        let is_for_everyone = scope == Scope::Installation || location.destdir.is_some();
        let flags: &[&str] = if is_for_everyone { &["--no-user-path"] } else { &[] };
        let mut command = racket.command(flags, &[installation::SCRIPT, SCRIPT]);
        command.env_remove("PLTPLANETDIR");
        let addons = location.destdir.as_ref().map(|_| tempfile::tempdir()).transpose()?;
        if let Some(addons) = &addons {
            command.env("PLTADDONDIR", addons.path()).env_remove("PLTCOMPILEDROOTS");
        }
        let mut conversation = Conversation::start(command)?;
        let installation = Installation::hear(&mut conversation)?;
        let mut helper = Self { conversation, _addons: addons };
        helper.ask("start", vec![Datum::Bool(scope == Scope::User), path_datum(prefix)])?;
        Ok((helper, installation))
    }

    fn ask(&mut self, verb: &str, arguments: Vec<Datum>) -> Result<Complaints> {
        self.ask_watching(verb, arguments, &|_, _| ())
    }

    fn ask_watching(
        &mut self,
        verb: &str,
        arguments: Vec<Datum>,
        progress: &dyn Fn(u64, u64),
    ) -> Result<Complaints> {
        /// More errors than this say nothing new.
        const MOST_ERRORS: usize = 100;
        let mut said = Complaints::default();
        self.conversation.ask(verb, arguments, &mut |kind, parts| match (kind, parts) {
            ("error", [Datum::String(error)]) => {
                said.error_count += 1;
                if said.errors.len() < MOST_ERRORS && !said.errors.contains(error) {
                    said.errors.push(error.clone());
                }
            }
            ("complaint", [Datum::String(report)]) => said.of_setup = Some(report.clone()),
            ("progress", &[Datum::Integer(done), Datum::Integer(total)]) => {
                progress(done.unsigned_abs(), total.unsigned_abs())
            }
            _ => {}
        })?;
        Ok(said)
    }

    /// Has `raco pkg` take each folder, under its name, where it lies. It takes all or none.
    pub fn add_packages(&mut self, packages: &[(&str, PathBuf)]) -> Result<Complaints> {
        let described =
            packages.iter().map(|(name, folder)| Datum::List(vec![text(name), path_datum(folder)]));
        self.ask("add-packages", described.collect())
    }

    pub fn remove_packages(&mut self, names: &[&str]) -> Result<Complaints> {
        self.ask("remove-packages", names.iter().map(|name| text(name)).collect())
    }

    pub fn change_link(&mut self, change: &LinkChange) -> Result<Complaints> {
        let or_false = |value: Option<&str>| value.map_or(Datum::Bool(false), text);
        let (collection, pattern) = (
            or_false(change.collection.as_deref()),
            or_false(change.has_our_mark.then_some(LINK_MARK)),
        );
        self.ask(
            "link",
            vec![Datum::Bool(change.removes), collection, pattern, path_datum(&change.folder)],
        )
    }

    /// Has Racket read the info file of each folder, as `raco setup` would.
    pub fn check_info_files(&mut self, folders: &[PathBuf]) -> Result<Complaints> {
        self.ask("check-info", paths(folders))
    }

    /// Enters the info files of `collections` in the index, and drops those that are gone.
    pub fn index(&mut self, collections: &[&str]) -> Result<Complaints> {
        self.set_up(false, false, collections)
    }

    pub fn run_hooks(&mut self, collections: &[&str], renders_manuals: bool) -> Result<Complaints> {
        self.set_up(true, renders_manuals, collections)
    }

    fn set_up(
        &mut self,
        is_full: bool,
        renders_manuals: bool,
        collections: &[&str],
    ) -> Result<Complaints> {
        let collections = Datum::List(collections.iter().map(|name| text(name)).collect());
        self.ask("set-up", vec![Datum::Bool(is_full), Datum::Bool(renders_manuals), collections])
    }

    /// Shows roots to this one run of Racket.
    pub fn add_roots(&mut self, roots: &[PathBuf]) -> Result<Complaints> {
        self.ask("add-roots", paths(roots))
    }

    /// `progress` is told how many files are done, and how many there are.
    pub fn compile(
        &mut self,
        folders: &[PathBuf],
        suffixes: &[String],
        progress: &dyn Fn(u64, u64),
    ) -> Result<Complaints> {
        let suffixes = suffixes.iter().map(|suffix| text(suffix)).collect();
        self.ask_watching(
            "compile",
            vec![Datum::List(paths(folders)), Datum::List(suffixes)],
            progress,
        )
    }

    pub fn unpack_planet(&mut self, id: PlanetId) -> Result<Complaints> {
        let file = format!("{}.plt", id.name);
        self.ask("unpack-planet", [id.owner, &file, id.major, id.minor].map(text).into())
    }
}
