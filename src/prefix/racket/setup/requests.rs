//! The client for `requests.rkt`, the script that calls Racket's libraries on behalf of setup.
//!
//! The script changes collection links and `raco pkg` packages, and runs `raco setup`. An `Err`
//! from a request means that communication with Racket failed or was interrupted. An exception in
//! Racket is not an `Err`: most requests return it as a [`RaisedException`].

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::process::Command;

use super::log_parser::{LogParser, ProgressCallback, SetupOutcome};
use crate::base::error::{Error, Result};
use crate::base::interrupt;
use crate::disk::sys;
use crate::prefix::racket::addon_dir::canonicalize_existing_part;
use crate::prefix::racket::installation::{
    self, CollectionLink, Installation, Marker, Scope, relative_root_path, simplify_path,
};
use crate::prefix::racket::process::{Racket, RacketProcess, RacketReply, path_to_datum};
use crate::prefix::store::prefix_paths::PlanetId;
use crate::prefix::store::{InstalledPackages, PrefixLocation};
use crate::sexpr::Datum;

const SCRIPT: &str = include_str!("requests.rkt");

/// The message of the exception that a request raised, or `None` if the request succeeded.
pub(super) type RaisedException = Option<String>;

/// An entry to add to or remove from Racket's links file.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct LinkEntry {
    pub dir: PathBuf,
    /// The name of the collection, or `None` if `dir` is a collection root.
    pub collection: Option<String>,
    /// See [`CollectionLink::is_static_root`].
    pub is_static_root: bool,
    /// The tag that identifies the entry as created by plt, if it has one.
    pub marker: Option<Marker>,
}

impl LinkEntry {
    pub fn for_root(dir: &Path, marker: Marker) -> Self {
        Self { dir: dir.to_owned(), collection: None, is_static_root: false, marker: Some(marker) }
    }
}

impl From<&CollectionLink> for LinkEntry {
    fn from(link: &CollectionLink) -> Self {
        let (dir, collection) = (link.dir.clone(), link.collection.clone());
        Self { dir, collection, is_static_root: link.is_static_root, marker: link.marker() }
    }
}

/// A directory to register with `raco pkg` as the linked package `name`.
#[derive(Debug, PartialEq, Eq)]
pub(super) struct PackageEntry {
    pub name: String,
    pub dir: PathBuf,
}

/// The way in which `raco setup` compiles modules.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum CompileMode {
    /// Does not compile.
    #[default]
    Off,
    /// Compiles in Racket's main process. The first error in a directory skips the rest of that
    /// directory.
    InProcess,
    /// Compiles in the given number of worker processes.
    Workers(usize),
}

/// The arguments for one run of `raco setup`. The default value disables every step.
#[derive(Default)]
pub(super) struct RacoSetupArgs<'a> {
    pub collections: BTreeSet<&'a str>,
    pub planet_packages: Vec<PlanetId<'a>>,
    /// The names and directories of collections to treat as user-scope links during this run.
    pub user_links: Vec<(&'a str, &'a Path)>,
    /// Whether to add `collections` to the info-domain cache and remove its obsolete entries, which
    /// may belong to any collection.
    pub updates_info_cache: bool,
    /// Whether to run the pre-install, install and post-install hooks that the info files declare.
    pub runs_hooks: bool,
    pub compile_mode: CompileMode,
    pub renders_manuals: bool,
}

/// A connection to a Racket process that is running `requests.rkt`.
pub(super) struct RacketClient {
    process: RacketProcess,
    /// The command that started the process, kept in order to restart it.
    command: Command,
    /// The path of the prefix, in the form in which Racket records it.
    pub prefix: PathBuf,
    scope: Scope,
    /// Whether `PLTADDONDIR` was set to the canonical path of the add-on directory. See
    /// [`needs_canonical_addon_dir`].
    pub uses_canonical_addon_dir: bool,
    /// A temporary replacement for the user's add-on directory, deleted on drop.
    _temp_addon_dir: Option<tempfile::TempDir>,
}

fn string_datum(text: &str) -> Datum {
    Datum::String(text.to_owned())
}

impl RacketClient {
    /// Starts Racket, and returns the client and Racket's initial state.
    ///
    /// With `--all-users` or `--destdir`, Racket gets an empty temporary add-on directory, so the
    /// state has none of the user's links or packages.
    pub fn start(
        racket: &Racket,
        location: &PrefixLocation,
        installed: &InstalledPackages,
        scope: Scope,
    ) -> Result<(Self, Installation)> {
        // Racket removes `..` from the paths that it records. Do the same, so that they match.
        let prefix = simplify_path(&location.path);
        let mut command = racket.command(&[installation::SCRIPT, SCRIPT]);
        command.env_remove("PLTPLANETDIR");
        // A setup for all users must not depend on the current user's packages. An empty add-on
        // directory hides them from the compiler's workers too, unlike `--no-user-path`.
        let has_destdir = location.destdir.is_some();
        let is_for_all_users = scope == Scope::Installation || has_destdir;
        let temp_addon_dir = is_for_all_users.then(tempfile::tempdir).transpose()?;
        if let Some(temp_addon_dir) = &temp_addon_dir {
            command.env("PLTADDONDIR", temp_addon_dir.path());
        }
        if has_destdir {
            command.env_remove("PLTCOMPILEDROOTS");
        }
        let process = RacketProcess::spawn(&mut command)?;
        let mut client = Self {
            process,
            command,
            prefix,
            scope,
            uses_canonical_addon_dir: false,
            _temp_addon_dir: temp_addon_dir,
        };
        let mut installation = client.handshake()?;
        // `Racket::command` checks the name of the locale, but not whether it is installed.
        if installation.has_ascii_locale {
            client.command.env("LC_ALL", sys::UTF_8_LOCALE);
        }
        if !is_for_all_users && needs_canonical_addon_dir(&installation, &client.prefix, installed)
        {
            client.command.env("PLTADDONDIR", canonicalize_existing_part(&installation.addon_dir));
            client.uses_canonical_addon_dir = true;
        }
        if installation.has_ascii_locale || client.uses_canonical_addon_dir {
            installation = client.restart()?;
        }
        Ok((client, installation))
    }

    fn restart(&mut self) -> Result<Installation> {
        self.process = RacketProcess::spawn(&mut self.command)?;
        self.handshake()
    }

    /// Reads the state of a newly started Racket, checks its version, and sends the scope and
    /// prefix.
    fn handshake(&mut self) -> Result<Installation> {
        let installation = Installation::read_initial_state(&mut self.process)?;
        installation.check_version()?;
        self.send_request(
            "start",
            vec![Datum::Bool(self.scope == Scope::User), path_to_datum(&self.prefix)],
        )?;
        Ok(installation)
    }

    fn send_request(&mut self, name: &str, arguments: Vec<Datum>) -> Result<RaisedException> {
        let mut raised = None;
        self.process.send_request(name, arguments, &mut |reply| {
            if let RacketReply::Response("error", [Datum::String(message)]) = reply {
                raised = Some(message.clone());
            }
        })?;
        Ok(raised)
    }

    /// Returns Racket's current state, including its links and packages. If Racket raises an
    /// exception, the exception is ignored and the state is incomplete.
    pub fn inspect(&mut self) -> Result<Installation> {
        Installation::inspect(&mut self.process)
    }

    /// Registers `packages` with `raco pkg`. If it rejects any package, none is registered.
    pub fn add_packages(&mut self, packages: &[PackageEntry]) -> Result<RaisedException> {
        let to_datum = |package: &PackageEntry| {
            Datum::List(vec![string_datum(&package.name), path_to_datum(&package.dir)])
        };
        self.send_request("add-packages", packages.iter().map(to_datum).collect())
    }

    pub fn remove_packages(&mut self, names: &[String]) -> Result<RaisedException> {
        self.send_request("remove-packages", names.iter().map(|name| string_datum(name)).collect())
    }

    pub fn add_link(&mut self, link: &LinkEntry) -> Result<RaisedException> {
        self.change_link(link, false)
    }

    pub fn remove_link(&mut self, link: &LinkEntry) -> Result<RaisedException> {
        self.change_link(link, true)
    }

    fn change_link(&mut self, link: &LinkEntry, remove: bool) -> Result<RaisedException> {
        let string_or_false = |value: Option<&str>| value.map_or(Datum::Bool(false), string_datum);
        let arguments = vec![
            Datum::Bool(remove),
            string_or_false(link.collection.as_deref()),
            Datum::Bool(link.is_static_root),
            string_or_false(link.marker.map(Marker::pattern)),
            path_to_datum(&link.dir),
        ];
        self.send_request("link", arguments)
    }

    /// Rewrites the user-scope links to the collection roots in `roots`, and to the collections in
    /// them, to use absolute paths.
    pub fn make_links_absolute(&mut self, roots: &[PathBuf]) -> Result<RaisedException> {
        self.send_request(
            "make-links-absolute",
            roots.iter().map(|root| path_to_datum(root)).collect(),
        )
    }

    /// Checks that Racket can list each directory and load its info file, as `raco setup` does, and
    /// that the keys in the script's `info-rules` have valid values. Stops at the first problem.
    pub fn check_info_files(&mut self, dirs: &BTreeSet<PathBuf>) -> Result<RaisedException> {
        self.send_request("check-info", dirs.iter().map(|dir| path_to_datum(dir)).collect())
    }

    /// Makes PLaneT, Racket's older package system, unpack the archive of the package `id`.
    pub fn unpack_planet(&mut self, id: PlanetId) -> Result<RaisedException> {
        self.send_request("unpack-planet", planet_spec(id))
    }

    /// Runs `raco setup`. If package code crashes Racket, the crash is reported in the outcome and
    /// Racket is restarted.
    pub fn run_raco_setup(
        &mut self,
        args: &RacoSetupArgs,
        racket: &Installation,
        progress: ProgressCallback,
    ) -> Result<SetupOutcome> {
        let mut log = LogParser::new(racket, progress);
        let request_args = args.to_request_args(self.scope);
        let result = self.process.send_request("set-up", request_args, &mut |reply| match reply {
            RacketReply::Output(line) => log.read_line(line),
            RacketReply::Response("status", [status]) => {
                log.record_exit(*status == Datum::Integer(0))
            }
            RacketReply::Response("error", [Datum::String(message)]) => log.record_abort(message),
            RacketReply::Response(..) => {}
        });
        if result.is_err() {
            interrupt::check()?;
            log.record_abort("the Racket process exited unexpectedly");
            self.restart()?;
        }
        Ok(log.finish())
    }
}

impl RacoSetupArgs<'_> {
    fn to_request_args(&self, scope: Scope) -> Vec<Datum> {
        let flag = |name: &str, value| Datum::List(vec![Datum::Symbol(name.to_owned()), value]);
        // The names are those of the parameters in Racket's `setup/option` library.
        let switches = [
            ("make-only", true),
            ("make-user", scope == Scope::User),
            ("avoid-main-installation", scope == Scope::User),
            ("make-info-domain", self.updates_info_cache),
            ("make-tidy", self.updates_info_cache),
            ("call-install", self.runs_hooks),
            ("call-post-install", self.runs_hooks),
            ("make-zo", self.compile_mode != CompileMode::Off),
            ("make-docs", self.renders_manuals),
            ("make-doc-index", self.renders_manuals),
            // plt has already installed the launchers and native libraries.
            ("make-launchers", false),
            ("make-foreign-libs", false),
            // Use worker processes instead of places (Racket's parallel threads). If a macro calls
            // `exit` in a place, `raco setup` waits forever, but it detects a process that exits.
            ("parallel-use-places", false),
        ];
        let mut flags = Vec::from(switches.map(|(name, is_on)| flag(name, Datum::Bool(is_on))));
        let workers = if let CompileMode::Workers(count) = self.compile_mode { count } else { 1 };
        flags.push(flag("parallel-workers", Datum::Integer(workers as i64)));
        let link_to_datum =
            |(name, dir): &(&str, &Path)| Datum::List(vec![string_datum(name), path_to_datum(dir)]);
        vec![
            Datum::List(flags),
            Datum::List(self.collections.iter().map(|name| string_datum(name)).collect()),
            Datum::List(
                self.planet_packages.iter().map(|id| Datum::List(planet_spec(*id))).collect(),
            ),
            Datum::List(self.user_links.iter().map(link_to_datum).collect()),
            Datum::Bool(self.needs_installation_links(scope)),
        ]
    }

    /// Returns `true` if Racket's main process needs the installation-scope collection links.
    ///
    /// `raco setup` reads the info files of every visible collection, so it starts faster without
    /// these links. Hiding them has a second effect: if a collection has moved from user scope to
    /// installation scope, `raco setup` removes it from the user's info-domain cache. Worker
    /// processes always have all links.
    fn needs_installation_links(&self, scope: Scope) -> bool {
        let runs_package_code = self.runs_hooks
            || self.renders_manuals
            || self.compile_mode == CompileMode::InProcess
            || !self.planet_packages.is_empty();
        runs_package_code || scope == Scope::Installation
    }
}

/// Returns `true` if Racket would compute a wrong path for a link that setup may add or remove.
///
/// Racket stores each link relative to its add-on directory, and computes that relative path
/// without accessing the file system. The result is wrong if the path has a `..` that steps out of
/// a symlinked directory, because the file system resolves `..` from the symlink's target.
fn needs_canonical_addon_dir(
    racket: &Installation,
    prefix: &Path,
    installed: &InstalledPackages,
) -> bool {
    let roots = installed.roots(prefix);
    let mut dirs = Vec::from_iter(roots.iter().map(|root| prefix.join(root.path.as_str())));
    for link in racket.links.iter().chain(&racket.package_markers) {
        let may_be_removed = relative_root_path(prefix, &link.dir).is_some() || !link.dir.exists();
        if link.scope == Scope::User && link.marker().is_some() && may_be_removed {
            dirs.push(link.dir.clone());
        }
    }
    let mut symlinked_ancestors = racket.addon_dir.ancestors().filter(|dir| dir.is_symlink());
    symlinked_ancestors.any(|symlink| dirs.iter().any(|dir| !dir.starts_with(symlink)))
}

/// Encodes a PLaneT package as its owner, archive name, major version and minor version.
fn planet_spec(id: PlanetId) -> Vec<Datum> {
    [id.owner, &format!("{}.plt", id.name), id.major, id.minor].map(string_datum).into()
}

/// Converts a request's exception, if any, into an error. `action` completes the sentence "Racket
/// could not ...", and `retry_command` is suggested in the hint.
pub(super) fn fail_if_raised(
    action: &str,
    raised: RaisedException,
    retry_command: &str,
) -> Result<()> {
    let Some(message) = raised else { return Ok(()) };
    let (cause, hint) = if is_permission_error(&message) {
        (
            format!("Racket does not have permission to {action}:"),
            format!(
                "fix the permissions, or run `{retry_command}` as a user who has access; \
                 --all-users must be run as root or as the owner of the Racket installation"
            ),
        )
    } else {
        (format!("Racket could not {action}:"), format!("fix the error and run `{retry_command}`"))
    };
    Err(Error::refused(cause, hint).with_items(message.lines().map(str::to_owned).collect()))
}

/// Returns `true` if a Racket error message reports that access to a file was denied.
pub(super) fn is_permission_error(message: &str) -> bool {
    // Match the numbers, because the text may be localized. EPERM, EACCES and EROFS have these
    // values on every Unix.
    const PERMISSION_ERRNOS: [&str; 3] = ["errno=1", "errno=13", "errno=30"];
    let mut words = message.split([' ', '\n', ')']);
    words.any(|word| PERMISSION_ERRNOS.contains(&word)) || message.contains("write access")
}
