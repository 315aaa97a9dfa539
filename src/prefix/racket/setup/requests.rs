//! The requests that `requests.rkt` carries out.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::process::Command;

use super::log::{LogParser, ProgressCallback, SetupOutcome};
use crate::base::error::{Error, Result};
use crate::base::interrupt;
use crate::disk::sys;
use crate::prefix::racket::addon_dir::resolve_existing_part;
use crate::prefix::racket::installation::{
    self, Installation, Link, Mark, Scope, root_in, simplified,
};
use crate::prefix::racket::program::{Conversation, Racket, Reply, path_datum};
use crate::prefix::store::folders::PlanetId;
use crate::prefix::store::{Installed, Location};
use crate::sexpr::Datum;

const SCRIPT: &str = include_str!("requests.rkt");

/// Racket's message for the exception that ended a request, or `None` if the request succeeded.
pub(super) type Raised = Option<String>;

/// An entry to add to a links file, or to remove from it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct LinkEntry {
    pub folder: PathBuf,
    /// Without one, the folder is a root.
    pub collection: Option<String>,
    pub is_static_root: bool,
    pub mark: Option<Mark>,
}

impl LinkEntry {
    pub fn to_root(folder: &Path, mark: Mark) -> Self {
        Self {
            folder: folder.to_owned(),
            collection: None,
            is_static_root: false,
            mark: Some(mark),
        }
    }
}

impl From<&Link> for LinkEntry {
    fn from(link: &Link) -> Self {
        let (folder, collection) = (link.folder.clone(), link.collection.clone());
        Self { folder, collection, is_static_root: link.is_static_root, mark: link.mark() }
    }
}

/// A folder for `raco pkg` to link as the package `name`.
#[derive(Debug, PartialEq, Eq)]
pub(super) struct PackageEntry {
    pub name: String,
    pub folder: PathBuf,
}

/// How `raco setup` compiles.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum Compilation {
    #[default]
    Off,
    /// In Racket's main process. This abandons a folder at its first error.
    InProcess,
    /// In this many worker processes.
    Workers(usize),
}

/// The arguments of one call of `raco setup`. The default does nothing.
#[derive(Default)]
pub(super) struct SetupCall<'a> {
    pub collections: BTreeSet<&'a str>,
    pub planet_packages: Vec<PlanetId<'a>>,
    /// Collections that count as the user's during this call, each with its folder.
    pub user_links: Vec<(&'a str, &'a Path)>,
    /// Whether to index the info files of `collections`, and drop the entries that are gone.
    pub updates_index: bool,
    pub runs_hooks: bool,
    pub compilation: Compilation,
    pub renders_manuals: bool,
}

/// A running Racket that serves our requests.
pub(super) struct Helper {
    conversation: Conversation,
    /// What is needed to start it again after a crash.
    command: Command,
    /// The prefix, as Racket is to know it.
    pub prefix: PathBuf,
    scope: Scope,
    /// Whether Racket has been given the real path of an add-on directory that is behind a link.
    pub has_resolved_addons: bool,
    /// A temporary directory that stands in for the user's add-on directory.
    _addons: Option<tempfile::TempDir>,
}

fn text(text: &str) -> Datum {
    Datum::String(text.to_owned())
}

impl Helper {
    pub fn start(
        racket: &Racket,
        location: &Location,
        installed: &Installed,
        scope: Scope,
    ) -> Result<(Self, Installation)> {
        // Racket records a path without `..`, and we must find it again.
        let prefix = simplified(&location.path);
        let mut command = racket.command(&[installation::SCRIPT, SCRIPT]);
        command.env_remove("PLTPLANETDIR");
        // What is set up for everyone must not rely on what only this user has. The compiler's
        // processes inherit an empty add-on directory, but would not inherit `--no-user-path`.
        let is_staged = location.destdir.is_some();
        let is_for_everyone = scope == Scope::Installation || is_staged;
        let addons = is_for_everyone.then(tempfile::tempdir).transpose()?;
        if let Some(addons) = &addons {
            command.env("PLTADDONDIR", addons.path());
        }
        if is_staged {
            command.env_remove("PLTCOMPILEDROOTS");
        }
        let conversation = Conversation::start(&mut command)?;
        let mut helper = Self {
            conversation,
            command,
            prefix,
            scope,
            has_resolved_addons: false,
            _addons: addons,
        };
        let mut installation = helper.begin()?;
        // `Racket::command` checks the locale's name, but not whether it is installed.
        if installation.has_ascii_locale {
            helper.command.env("LC_ALL", sys::UTF_8_LOCALE);
        }
        if !is_for_everyone && needs_real_addon_dir(&installation, &helper.prefix, installed) {
            helper.command.env("PLTADDONDIR", resolve_existing_part(&installation.addons));
            helper.has_resolved_addons = true;
        }
        if installation.has_ascii_locale || helper.has_resolved_addons {
            installation = helper.restart()?;
        }
        Ok((helper, installation))
    }

    fn restart(&mut self) -> Result<Installation> {
        self.conversation = Conversation::start(&mut self.command)?;
        self.begin()
    }

    /// The first exchange with a Racket that has just started.
    fn begin(&mut self) -> Result<Installation> {
        let installation = Installation::hear(&mut self.conversation)?;
        installation.check_version()?;
        self.ask("start", vec![Datum::Bool(self.scope == Scope::User), path_datum(&self.prefix)])?;
        Ok(installation)
    }

    fn ask(&mut self, verb: &str, arguments: Vec<Datum>) -> Result<Raised> {
        let mut raised = None;
        self.conversation.ask(verb, arguments, &mut |reply| {
            if let Reply::Answer("error", [Datum::String(message)]) = reply {
                raised = Some(message.clone());
            }
        })?;
        Ok(raised)
    }

    /// Racket's links and packages as they are now.
    pub fn inspect(&mut self) -> Result<Installation> {
        Installation::inspect(&mut self.conversation)
    }

    /// `raco pkg` takes all or none.
    pub fn add_packages(&mut self, packages: &[PackageEntry]) -> Result<Raised> {
        let argument = |package: &PackageEntry| {
            Datum::List(vec![text(&package.name), path_datum(&package.folder)])
        };
        self.ask("add-packages", packages.iter().map(argument).collect())
    }

    pub fn remove_packages(&mut self, names: &[String]) -> Result<Raised> {
        self.ask("remove-packages", names.iter().map(|name| text(name)).collect())
    }

    pub fn add_link(&mut self, link: &LinkEntry) -> Result<Raised> {
        self.change_link(link, false)
    }

    pub fn remove_link(&mut self, link: &LinkEntry) -> Result<Raised> {
        self.change_link(link, true)
    }

    fn change_link(&mut self, link: &LinkEntry, removes: bool) -> Result<Raised> {
        let or_false = |value: Option<&str>| value.map_or(Datum::Bool(false), text);
        let arguments = vec![
            Datum::Bool(removes),
            or_false(link.collection.as_deref()),
            Datum::Bool(link.is_static_root),
            or_false(link.mark.map(Mark::pattern)),
            path_datum(&link.folder),
        ];
        self.ask("link", arguments)
    }

    /// Rewrites the user's links to `roots` and to their collections, with absolute paths.
    pub fn make_links_absolute(&mut self, roots: &[PathBuf]) -> Result<Raised> {
        self.ask("make-links-absolute", roots.iter().map(|root| path_datum(root)).collect())
    }

    /// Has Racket list each folder and read its info file, as `raco setup` would.
    pub fn check_info_files(&mut self, folders: &BTreeSet<PathBuf>) -> Result<Raised> {
        self.ask("check-info", folders.iter().map(|folder| path_datum(folder)).collect())
    }

    pub fn unpack_planet(&mut self, id: PlanetId) -> Result<Raised> {
        self.ask("unpack-planet", planet_spec(id))
    }

    /// Runs `raco setup`. If a package's code crashes Racket, that is reported in the outcome, and
    /// Racket is started again.
    pub fn set_up(
        &mut self,
        call: &SetupCall,
        racket: &Installation,
        progress: ProgressCallback,
    ) -> Result<SetupOutcome> {
        let mut log = LogParser::new(racket, progress);
        let arguments = call.arguments(self.scope);
        let answered = self.conversation.ask("set-up", arguments, &mut |reply| match reply {
            Reply::Output(line) => log.read_line(line),
            Reply::Answer("status", [status]) => log.exited(*status == Datum::Integer(0)),
            Reply::Answer("error", [Datum::String(message)]) => log.aborted(message),
            Reply::Answer(..) => {}
        });
        if answered.is_err() {
            interrupt::check()?;
            log.aborted("the Racket process ended unexpectedly");
            self.restart()?;
        }
        Ok(log.finish())
    }
}

impl SetupCall<'_> {
    fn arguments(&self, scope: Scope) -> Vec<Datum> {
        let flag = |name: &str, value| Datum::List(vec![Datum::Symbol(name.to_owned()), value]);
        // These are the parameters of Racket's `setup/option`.
        let switches = [
            ("make-only", true),
            ("make-user", scope == Scope::User),
            ("avoid-main-installation", scope == Scope::User),
            ("make-info-domain", self.updates_index),
            ("make-tidy", self.updates_index),
            ("call-install", self.runs_hooks),
            ("call-post-install", self.runs_hooks),
            ("make-zo", self.compilation != Compilation::Off),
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
        let workers = if let Compilation::Workers(count) = self.compilation { count } else { 1 };
        flags.push(flag("parallel-workers", Datum::Integer(workers as i64)));
        let link =
            |(name, folder): &(&str, &Path)| Datum::List(vec![text(name), path_datum(folder)]);
        vec![
            Datum::List(flags),
            Datum::List(self.collections.iter().map(|name| text(name)).collect()),
            Datum::List(
                self.planet_packages.iter().map(|id| Datum::List(planet_spec(*id))).collect(),
            ),
            Datum::List(self.user_links.iter().map(link).collect()),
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
            || self.compilation == Compilation::InProcess
            || !self.planet_packages.is_empty();
        runs_package_code || scope == Scope::Installation
    }
}

/// Racket stores each link relative to its add-on directory, and computes that path from the text
/// alone. It is wrong if it leads up through a symbolic link. This tells whether that is so for a
/// link that setup may add or remove.
fn needs_real_addon_dir(racket: &Installation, prefix: &Path, installed: &Installed) -> bool {
    let roots = installed.roots(prefix);
    let mut folders = Vec::from_iter(roots.iter().map(|root| prefix.join(root.path.as_str())));
    for link in racket.links.iter().chain(&racket.package_marks) {
        let may_be_removed = root_in(prefix, &link.folder).is_some() || !link.folder.exists();
        if link.scope == Scope::User && link.mark().is_some() && may_be_removed {
            folders.push(link.folder.clone());
        }
    }
    let mut links_on_the_way = racket.addons.ancestors().filter(|folder| folder.is_symlink());
    links_on_the_way.any(|link| folders.iter().any(|folder| !folder.starts_with(link)))
}

fn planet_spec(id: PlanetId) -> Vec<Datum> {
    [id.owner, &format!("{}.plt", id.name), id.major, id.minor].map(text).into()
}

/// Fails if a request raised an exception. `retry` is the command that makes the request again.
pub(super) fn fail_if_raised(action: &str, raised: Raised, retry: &str) -> Result<()> {
    let Some(message) = raised else { return Ok(()) };
    let (cause, hint) = if is_permission_error(&message) {
        (
            format!("Racket has no permission to {action}:"),
            format!(
                "correct the permissions, or run `{retry}` as a user who has them; --all-users \
                 needs root, or the owner of Racket's installation"
            ),
        )
    } else {
        (format!("Racket could not {action}:"), format!("correct that, and run `{retry}`"))
    };
    Err(Error::refused(cause, hint).with_items(message.lines().map(str::to_owned).collect()))
}

/// Whether a message of Racket's says that the system denied access to a file.
pub(super) fn is_permission_error(message: &str) -> bool {
    // EPERM, EACCES and EROFS have these numbers on every Unix. Their text may be translated.
    const DENIED: [&str; 3] = ["errno=1", "errno=13", "errno=30"];
    let mut words = message.split([' ', '\n', ')']);
    words.any(|word| DENIED.contains(&word)) || message.contains("write access")
}
