//! Builds the commands that hints suggest, with the flags that the user gave.

use super::installation::Scope;
use super::process::Racket;
use crate::base::escape::{path_arg, shell_arg};
use crate::prefix::store::{PlainName, PrefixLocation};

/// The prefix and the flags of the running command. A suggested command repeats them, so that it
/// works on the same prefix and the same Racket when it is pasted.
#[derive(Clone, Copy)]
pub(crate) struct HintContext<'a> {
    pub location: &'a PrefixLocation,
    /// `None` if no Racket was found, or none was looked for.
    pub racket: Option<&'a Racket>,
    pub scope: Scope,
    pub renders_manuals: bool,
}

impl HintContext<'_> {
    /// The same context, with `--all-users`.
    pub fn for_all_users(self) -> Self {
        Self { scope: Scope::Installation, ..self }
    }

    /// `plt setup` for the packages with `names`. If those are many, it sets up all packages.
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

    /// Registers the prefix, and compiles only the packages with `names`, which may be none.
    pub fn setup_or_link_command(&self, names: &[&PlainName]) -> String {
        if names.is_empty() { self.link_command(false) } else { self.setup_command(names) }
    }

    /// `plt link`, or with `removes`, `plt link --remove`.
    pub fn link_command(&self, remove: bool) -> String {
        format!("plt link{} {}", if remove { " --remove" } else { "" }, self.common_flags())
    }

    /// The command that removes a package and unregisters it.
    pub fn uninstall_command(&self, name: &PlainName) -> String {
        let quoted_name = shell_arg(name.as_str());
        if looks_like_flag(name) {
            format!("plt uninstall {} --setup -- {quoted_name}", self.common_flags())
        } else {
            format!("plt uninstall {quoted_name} {} --setup", self.common_flags())
        }
    }

    /// The `raco` of the Racket in use: by name if that is on the `PATH`, and otherwise by path.
    pub fn raco_program(&self) -> String {
        match self.racket {
            Some(racket) if !racket.is_first_on_path() => {
                path_arg(&racket.path.with_file_name("raco"))
            }
            _ => "raco".to_owned(),
        }
    }

    /// How to get the `deps` that `dependents` lack. `sources` are the arguments for `raco pkg`.
    pub fn install_deps_hint(&self, dependents: &[&PlainName], sources: &[&str]) -> String {
        let dependents = Vec::from_iter(dependents.iter().map(|name| name.as_str())).join(" and ");
        format!(
            "put the missing downloads into a folder, and install {dependents} again with \
             --deps-from FOLDER{}",
            self.raco_install_alternative(sources)
        )
    }

    /// A second remedy, to append to one that uses plt. There is none for a stage, which does not
    /// see the user's own packages.
    pub fn raco_install_alternative(&self, sources: &[&str]) -> String {
        if self.location.destdir.is_some() {
            return String::new();
        }
        let scope_flag = if self.scope == Scope::Installation { " --installation" } else { "" };
        let sources = Vec::from_iter(sources.iter().map(|source| shell_arg(source))).join(" ");
        let (raco, setup) = (self.raco_program(), self.setup_command(&[]));
        format!("; or, with a network, run `{raco} pkg install{scope_flag} {sources} && {setup}`")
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

/// The remedy for an info file that Racket refuses. `retry` is the command to run afterwards.
pub(super) fn fix_info_file_hint(retry_command: &str) -> String {
    format!(
        "correct that file, and run `{retry_command}`. An info file begins with `#lang info`, and \
         contains only plain definitions"
    )
}

fn looks_like_flag(name: &PlainName) -> bool {
    name.as_str().starts_with('-')
}
