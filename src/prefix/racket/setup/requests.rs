//! The requests that `requests.rkt` carries out.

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

/// Racket's message for the exception that ended a request, or `None` if the request succeeded.
pub(super) type RaisedException = Option<String>;

/// An entry to add to a links file, or to remove from it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct LinkEntry {
    pub dir: PathBuf,
    /// Without one, the folder is a root.
    pub collection: Option<String>,
    pub is_static_root: bool,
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

/// A folder for `raco pkg` to link as the package `name`.
#[derive(Debug, PartialEq, Eq)]
pub(super) struct PackageEntry {
    pub name: String,
    pub dir: PathBuf,
}

/// How `raco setup` compiles.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum CompileMode {
    #[default]
    Off,
    /// In Racket's main process. This abandons a folder at its first error.
    InProcess,
    /// In this many worker processes.
    Workers(usize),
}

/// The arguments of one call of `raco setup`. The default does nothing.
#[derive(Default)]
pub(super) struct RacoSetupArgs<'a> {
    pub collections: BTreeSet<&'a str>,
    pub planet_packages: Vec<PlanetId<'a>>,
    /// Collections that count as the user's during this call, each with its folder.
    pub user_links: Vec<(&'a str, &'a Path)>,
    /// Whether to index the info files of `collections`, and drop the entries that are gone.
    pub updates_info_cache: bool,
    pub runs_hooks: bool,
    pub compile_mode: CompileMode,
    pub renders_manuals: bool,
}

/// A running Racket that serves our requests.
pub(super) struct RacketClient {
    process: RacketProcess,
    /// What is needed to start it again after a crash.
    command: Command,
    /// The prefix, as Racket is to know it.
    pub prefix: PathBuf,
    scope: Scope,
    /// Whether Racket has been given the real path of an add-on directory that is behind a link.
    pub uses_canonical_addon_dir: bool,
    /// A temporary directory that stands in for the user's add-on directory.
    _temp_addon_dir: Option<tempfile::TempDir>,
}

fn string_datum(text: &str) -> Datum {
    Datum::String(text.to_owned())
}

impl RacketClient {
    pub fn start(
        racket: &Racket,
        location: &PrefixLocation,
        installed: &InstalledPackages,
        scope: Scope,
    ) -> Result<(Self, Installation)> {
        // Racket records a path without `..`, and we must find it again.
        let prefix = simplify_path(&location.path);
        let mut command = racket.command(&[installation::SCRIPT, SCRIPT]);
        command.env_remove("PLTPLANETDIR");
        // What is set up for everyone must not rely on what only this user has. The compiler's
        // processes inherit an empty add-on directory, but would not inherit `--no-user-path`.
        let is_staged = location.destdir.is_some();
        let is_for_all_users = scope == Scope::Installation || is_staged;
        let temp_addon_dir = is_for_all_users.then(tempfile::tempdir).transpose()?;
        if let Some(temp_addon_dir) = &temp_addon_dir {
            command.env("PLTADDONDIR", temp_addon_dir.path());
        }
        if is_staged {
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
        // `Racket::command` checks the locale's name, but not whether it is installed.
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

    /// The first exchange with a Racket that has just started.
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

    /// Racket's links and packages as they are now.
    pub fn inspect(&mut self) -> Result<Installation> {
        Installation::inspect(&mut self.process)
    }

    /// `raco pkg` takes all or none.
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

    /// Rewrites the user's links to `roots` and to their collections, with absolute paths.
    pub fn make_links_absolute(&mut self, roots: &[PathBuf]) -> Result<RaisedException> {
        self.send_request(
            "make-links-absolute",
            roots.iter().map(|root| path_to_datum(root)).collect(),
        )
    }

    /// Has Racket list each folder and read its info file, as `raco setup` would.
    pub fn check_info_files(&mut self, dirs: &BTreeSet<PathBuf>) -> Result<RaisedException> {
        self.send_request("check-info", dirs.iter().map(|dir| path_to_datum(dir)).collect())
    }

    pub fn unpack_planet(&mut self, id: PlanetId) -> Result<RaisedException> {
        self.send_request("unpack-planet", planet_spec(id))
    }

    /// Runs `raco setup`. If a package's code crashes Racket, that is reported in the outcome, and
    /// Racket is started again.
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
            log.record_abort("the Racket process ended unexpectedly");
            self.restart()?;
        }
        Ok(log.finish())
    }
}

impl RacoSetupArgs<'_> {
    fn to_request_args(&self, scope: Scope) -> Vec<Datum> {
        let flag = |name: &str, value| Datum::List(vec![Datum::Symbol(name.to_owned()), value]);
        // These are the parameters of Racket's `setup/option`.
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
            // plt has installed the launchers and the libraries already.
            ("make-launchers", false),
            ("make-foreign-libs", false),
            // If a macro calls `exit` in a place, `raco setup` waits for that place forever. It
            // does notice when a process ends.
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

    /// Whether Racket's main process has to see the packages of its installation. Without them,
    /// `raco setup` starts sooner, since it reads the info files of all that it sees.
    /// It then also drops from the user's index what has since been registered for all users. The
    /// compiler's own processes always see every package.
    fn needs_installation_links(&self, scope: Scope) -> bool {
        let runs_package_code = self.runs_hooks
            || self.renders_manuals
            || self.compile_mode == CompileMode::InProcess
            || !self.planet_packages.is_empty();
        runs_package_code || scope == Scope::Installation
    }
}

/// Racket stores each link relative to its add-on directory, and computes that path from the text
/// alone. It is wrong if it leads up through a symbolic link. This tells whether that is so for a
/// link that setup may add or remove.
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

fn planet_spec(id: PlanetId) -> Vec<Datum> {
    [id.owner, &format!("{}.plt", id.name), id.major, id.minor].map(string_datum).into()
}

/// Fails if a request raised an exception. `retry` is the command that makes the request again.
pub(super) fn fail_if_raised(
    action: &str,
    raised: RaisedException,
    retry_command: &str,
) -> Result<()> {
    let Some(message) = raised else { return Ok(()) };
    let (cause, hint) = if is_permission_error(&message) {
        (
            format!("Racket has no permission to {action}:"),
            format!(
                "correct the permissions, or run `{retry_command}` as a user who has them; \
                 --all-users needs root, or the owner of Racket's installation"
            ),
        )
    } else {
        (format!("Racket could not {action}:"), format!("correct that, and run `{retry_command}`"))
    };
    Err(Error::refused(cause, hint).with_items(message.lines().map(str::to_owned).collect()))
}

/// Whether a message of Racket's says that the system denied access to a file.
pub(super) fn is_permission_error(message: &str) -> bool {
    // EPERM, EACCES and EROFS have these numbers on every Unix. Their text may be translated.
    const PERMISSION_ERRNOS: [&str; 3] = ["errno=1", "errno=13", "errno=30"];
    let mut words = message.split([' ', '\n', ')']);
    words.any(|word| PERMISSION_ERRNOS.contains(&word)) || message.contains("write access")
}
