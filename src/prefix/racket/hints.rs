//! Builds the `plt` and `raco` commands that appear in hints about setting up packages.

use super::installation::Scope;
use super::process::Racket;
use crate::base::escape::{path_arg, shell_arg};
use crate::prefix::store::{PlainName, PrefixLocation};

/// The prefix and flags of the current command.
///
/// Suggested commands repeat them, so that a pasted command uses the same prefix and the same
/// Racket.
#[derive(Clone, Copy)]
pub(crate) struct HintContext<'a> {
    pub location: &'a PrefixLocation,
    /// The Racket in use, or `None` if none was found or searched for.
    pub racket: Option<&'a Racket>,
    /// `Scope::Installation` with `--all-users`, and `Scope::User` otherwise.
    pub scope: Scope,
    /// Whether `--docs` was given.
    pub renders_manuals: bool,
}

impl HintContext<'_> {
    /// Returns a copy of this context with `--all-users` set.
    pub fn for_all_users(self) -> Self {
        Self { scope: Scope::Installation, ..self }
    }

    /// Returns the `plt setup` command for the named packages.
    ///
    /// The command lists no names, and so sets up all packages, if there are none or more than
    /// five, or if a name starts with `-`.
    pub fn setup_command(&self, names: &[&PlainName]) -> String {
        const MAX_LISTED_NAMES: usize = 5;
        let mut command = "plt setup".to_owned();
        if names.len() <= MAX_LISTED_NAMES && !names.iter().any(|name| looks_like_flag(name)) {
            for name in names {
                command += &format!(" {}", shell_arg(name.as_str()));
            }
        }
        let docs_flag = if self.renders_manuals { " --docs" } else { "" };
        format!("{command} {}{docs_flag}", self.common_flags())
    }

    /// Returns the `plt setup` command for the named packages. If `names` is empty, returns the
    /// `plt link` command, which compiles nothing.
    pub fn setup_or_link_command(&self, names: &[&PlainName]) -> String {
        if names.is_empty() { self.link_command(false) } else { self.setup_command(names) }
    }

    /// Returns the `plt link` command, with `--remove` if `remove` is true.
    pub fn link_command(&self, remove: bool) -> String {
        format!("plt link{} {}", if remove { " --remove" } else { "" }, self.common_flags())
    }

    /// Returns the command that uninstalls a package and unregisters it from Racket.
    pub fn uninstall_command(&self, name: &PlainName) -> String {
        let quoted_name = shell_arg(name.as_str());
        if looks_like_flag(name) {
            format!("plt uninstall {} --setup -- {quoted_name}", self.common_flags())
        } else {
            format!("plt uninstall {quoted_name} {} --setup", self.common_flags())
        }
    }

    /// Returns the path of the `raco` next to the Racket in use, quoted for the shell. Returns just
    /// `raco` if that Racket is the first one on `PATH`, or if there is no Racket.
    pub fn raco_program(&self) -> String {
        match self.racket {
            Some(racket) if !racket.is_first_on_path() => {
                path_arg(&racket.path.with_file_name("raco"))
            }
            _ => "raco".to_owned(),
        }
    }

    /// Returns a hint on how to install the missing dependencies of `dependents`. `sources` are the
    /// dependencies, as arguments for `raco pkg install`.
    pub fn install_deps_hint(&self, dependents: &[&PlainName], sources: &[&str]) -> String {
        let dependents = Vec::from_iter(dependents.iter().map(|name| name.as_str())).join(" and ");
        format!(
            "download the missing packages to a directory and install {dependents} again with \
             --deps-from DIR{}",
            self.raco_install_alternative(sources)
        )
    }

    /// Returns a suffix for a hint that suggests `raco pkg install` as an alternative to plt.
    ///
    /// The suffix is empty with `--destdir`, because setup then ignores the packages that the user
    /// installed with `raco pkg`.
    pub fn raco_install_alternative(&self, sources: &[&str]) -> String {
        if self.location.destdir.is_some() {
            return String::new();
        }
        let scope_flag = if self.scope == Scope::Installation { " --installation" } else { "" };
        let sources = Vec::from_iter(sources.iter().map(|source| shell_arg(source))).join(" ");
        let (raco, setup) = (self.raco_program(), self.setup_command(&[]));
        format!(
            "; or, with network access, run `{raco} pkg install{scope_flag} {sources} && {setup}`"
        )
    }

    fn common_flags(&self) -> String {
        let mut flags = self.location.cli_flags();
        if let Some(racket) = self.racket.filter(|racket| racket.is_explicit) {
            flags += &format!(" --racket {}", path_arg(&racket.path));
        }
        if self.scope == Scope::Installation {
            flags += " --all-users";
        }
        flags
    }
}

/// Returns the hint for an info file whose syntax Racket rejects. `retry_command` is the command to
/// run after the file is fixed.
pub(super) fn fix_info_file_hint(retry_command: &str) -> String {
    format!(
        "fix the info file and run `{retry_command}`. An info file must start with `#lang info` \
         and contain only plain definitions"
    )
}

fn looks_like_flag(name: &PlainName) -> bool {
    name.as_str().starts_with('-')
}
