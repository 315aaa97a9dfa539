//! Generates shell commands that add a prefix to `PATH` and to Racket's search paths.
//!
//! `plt env` prints the commands for a shell to evaluate, and `plt install` suggests a command that
//! updates `PATH` permanently.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use super::addon_dir::choose_app_dirs;
use super::installation::is_same_file;
use crate::base::error::{Error, Result};
use crate::base::escape;
use crate::base::warning::{Warning, WarningHandler};
use crate::disk::sys::BASH_STARTUP_FILE;
use crate::prefix::store::{AppDirs, InstalledPackages, PlainName, PrefixLocation, Receipt};

/// A family of shells that share a syntax.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Shell {
    Sh,
    Fish,
    Csh,
}

/// Returns the commands that `plt env` prints, one per line. If `app_dir` is given, Racket's search
/// paths omit the packages outside `share/APP_DIR` (see [`AppDirs`]), except for roots that may
/// contain a package whose receipt is unreadable.
pub(crate) fn env_commands(
    shell: Shell,
    location: &PrefixLocation,
    installed: &InstalledPackages,
    app_dir: Option<&PlainName>,
    warn: WarningHandler,
) -> Result<Vec<String>> {
    /// Linux cannot start a program if any environment variable is longer than this many bytes.
    const MAX_ENV_VAR_LEN: usize = 128 << 10;
    let Some(prefix) = location.prefix.to_str().filter(|text| !text.contains(':')) else {
        let cause = format!(
            "'{}' contains a colon or is not valid UTF-8, so it cannot be added to a search path",
            location.prefix.display()
        );
        return Err(Error::refused(
            cause,
            "use `plt setup`, which needs no environment variables, or create a symbolic link to \
             the prefix and pass the link as --prefix",
        ));
    };
    let full_path = |path: &str| format!("{}/{path}", prefix.trim_end_matches('/'));
    let is_selected = |dirs: &AppDirs| app_dir.is_none_or(|name| *name == dirs.app_dir);
    let packages: Vec<_> =
        installed.receipts.iter().filter(|package| is_selected(&package.app_dirs)).collect();

    // Include the shared collection root, `share/APP_DIR/collects`, even if it is empty, so that
    // Racket also finds packages that are installed there later.
    let mut roots: BTreeSet<String> =
        packages.iter().map(|package| full_path(package.app_dirs.collects().as_str())).collect();
    if roots.is_empty() {
        let requested = app_dir.map(|name| AppDirs { app_dir: name.clone() });
        roots
            .insert(full_path(choose_app_dirs(location, installed, requested).collects().as_str()));
    }
    for root in installed.roots(&location.path) {
        let has_collections = |package: &&Receipt| {
            is_selected(&package.app_dirs) && package.paths_in_collections().next().is_some()
        };
        // A root may also contain a package whose receipt is unreadable.
        if root.may_contain_unreadable || root.packages.iter().any(has_collections) {
            roots.insert(full_path(root.path.as_str()));
        }
    }
    if roots.iter().map(|root| root.len() + 1).sum::<usize>() > MAX_ENV_VAR_LEN {
        warn(Warning::note(
            "with this many packages, PLTCOLLECTS will be too long for programs to start; use \
             `plt setup`, which needs no environment variables",
        ));
    }

    let mut lines = vec![
        shell.prepend_command("PATH", &full_path("bin"), &full_path("bin")),
        shell.prepend_command("MANPATH", &full_path("share/man"), &full_path("share/man")),
    ];
    // One command per root would take quadratic time, so the roots are added in groups. Roots that
    // are already in `PLTCOLLECTS` get a separate command, so that adding the new roots does not
    // duplicate them.
    let plt_collects = std::env::var("PLTCOLLECTS").unwrap_or_default();
    let current_roots: BTreeSet<&str> = plt_collects.split(':').collect();
    let (existing_roots, new_roots): (Vec<String>, Vec<String>) =
        roots.into_iter().partition(|root| current_roots.contains(&**root));
    if let Some(first) = existing_roots.first() {
        lines.push(shell.prepend_command("PLTCOLLECTS", &existing_roots.join(":"), first));
    }
    if !new_roots.is_empty() {
        lines.push(shell.prepend_command(
            "PLTCOLLECTS",
            &new_roots.join(":"),
            &new_roots.join(":"),
        ));
    }
    // PLaneT supports only one directory, so this hides the user's own PLaneT packages.
    if let Some(package) = packages.iter().find(|package| package.planet_id().is_some()) {
        lines.push(
            shell.export_command("PLTPLANETDIR", &full_path(package.app_dirs.planet().as_str())),
        );
    }
    Ok(lines)
}

/// Returns a command that adds `bin` to `PATH` in the user's shell startup file. Returns `None` if
/// `bin` is already on `PATH`, or is not valid in a search path.
pub(crate) fn add_to_path_command(bin: &Path) -> Option<String> {
    let path_var = std::env::var_os("PATH").unwrap_or_default();
    if std::env::split_paths(&path_var).any(|dir| is_same_file(&dir, bin)) {
        return None;
    }
    let bin = bin.to_str().filter(|text| !text.contains(':'))?;
    let shell_path = PathBuf::from(std::env::var_os("SHELL").unwrap_or_default());
    let has_tcshrc = || std::env::home_dir().is_some_and(|home| home.join(".tcshrc").exists());
    let (shell, startup_file) = match shell_path.file_name().and_then(|name| name.to_str()) {
        Some("bash") => (Shell::Sh, BASH_STARTUP_FILE),
        Some("zsh") => (Shell::Sh, ".zshrc"),
        Some("fish") => (Shell::Fish, ".config/fish/config.fish"),
        Some("tcsh") if has_tcshrc() => (Shell::Csh, ".tcshrc"),
        Some("csh" | "tcsh") => (Shell::Csh, ".cshrc"),
        _ => (Shell::Sh, ".profile"),
    };
    let quoted = if escape::shell_arg(bin) == bin { bin.to_owned() } else { shell.quote(bin) };
    let (mkdir_command, line) = match shell {
        Shell::Sh => ("", format!("export PATH={quoted}:\"$PATH\"")),
        Shell::Fish => ("mkdir -p ~/.config/fish; ", format!("set -gx PATH {quoted} $PATH")),
        Shell::Csh => ("", format!("setenv PATH {quoted}:\"$PATH\"")),
    };
    // The leading newline is needed if the file does not end with one.
    Some(format!("{mkdir_command}printf '\\n%s\\n' {} >> ~/{startup_file}", shell.quote(&line)))
}

impl Shell {
    fn quote(self, text: &str) -> String {
        match self {
            Self::Sh => escape::sh_quote(text),
            Self::Fish => format!("'{}'", text.replace('\\', r"\\").replace('\'', r"\'")),
            Self::Csh => escape::sh_quote(text).replace('!', r"\!"),
        }
    }

    /// Returns a command that prepends `dirs` (a colon-separated list) to the search path in
    /// `variable`. When it runs, the command does nothing if the search path contains `guard`.
    ///
    /// The command ends with a semicolon, because an unquoted `eval` joins all lines into one.
    ///
    /// If the variable was unset, its new value ends with a colon. In `MANPATH` and `PLTCOLLECTS`,
    /// that empty element stands for the default search path. In `PATH`, it stands for the current
    /// directory, so the `sh` command omits it there.
    fn prepend_command(self, variable: &str, dirs: &str, guard: &str) -> String {
        let quoted = self.quote(dirs);
        match self {
            Self::Sh => {
                let old_value = if variable == "PATH" {
                    "\"${PATH:+:$PATH}\"".to_owned()
                } else {
                    format!(":\"${{{variable}-}}\"")
                };
                let guard = self.quote(guard);
                format!(
                    "case \":${{{variable}-}}:\" in *:{guard}:*) ;; *) export \
                     {variable}={quoted}{old_value} ;; esac;"
                )
            }
            Self::Fish => {
                let guard = self.quote(&format!(":{guard}:"));
                format!(
                    "string replace -q -- {guard} '' \":${variable}:\"; or set -gx {variable} \
                     {quoted}:\"${variable}\";"
                )
            }
            Self::Csh => {
                // csh cannot quote this pattern, so replace special characters with a wildcard.
                let pattern =
                    guard.replace(|c: char| !c.is_alphanumeric() && !"/._-+:".contains(c), "?");
                format!(
                    "if (! $?{variable}) setenv {variable} ''; if (:${{{variable}:q}}: !~ \
                     *:{pattern}:*) setenv {variable} {quoted}:${{{variable}:q}};"
                )
            }
        }
    }

    fn export_command(self, variable: &str, value: &str) -> String {
        let quoted = self.quote(value);
        match self {
            Self::Sh => format!("export {variable}={quoted};"),
            Self::Fish => format!("set -gx {variable} {quoted};"),
            Self::Csh => format!("setenv {variable} {quoted};"),
        }
    }
}
