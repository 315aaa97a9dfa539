//! The lines that make a prefix known to a shell, and to the Rackets that it starts.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use super::addon_dir::choose_app_dirs;
use super::installation::is_same_file;
use crate::base::error::{Error, Result};
use crate::base::escape;
use crate::base::warning::{Warning, WarningHandler};
use crate::disk::sys::BASH_STARTUP_FILE;
use crate::prefix::store::{AppDirs, InstalledPackages, PlainName, PrefixLocation, Receipt};

/// A family of shells that read the same lines.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Shell {
    Sh,
    Fish,
    Csh,
}

/// What `plt env` prints. With `app_dir`, only the packages of that name count.
pub(crate) fn env_commands(
    shell: Shell,
    location: &PrefixLocation,
    installed: &InstalledPackages,
    app_dir: Option<&PlainName>,
    warn: WarningHandler,
) -> Result<Vec<String>> {
    /// Linux starts no program while one variable is longer than this.
    const MAX_ENV_VAR_LEN: usize = 128 << 10;
    let Some(prefix) = location.prefix.to_str().filter(|text| !text.contains(':')) else {
        let cause = format!(
            "'{}' has a colon in it or is not UTF-8, so a search path cannot hold it",
            location.prefix.display()
        );
        return Err(Error::refused(
            cause,
            "use `plt setup`, which needs no variable; or make a symbolic link to it, and give \
             that as --prefix",
        ));
    };
    let full = |path: &str| format!("{}/{path}", prefix.trim_end_matches('/'));
    let counts = |folders: &AppDirs| app_dir.is_none_or(|name| *name == folders.app_dir);
    let packages: Vec<_> =
        installed.receipts.iter().filter(|package| counts(&package.app_dirs)).collect();

    // The shared root is named even while it is empty, for what is installed later.
    let mut roots: BTreeSet<String> =
        packages.iter().map(|package| full(package.app_dirs.collects().as_str())).collect();
    if roots.is_empty() {
        let requested = app_dir.map(|name| AppDirs { app_dir: name.clone() });
        roots.insert(full(choose_app_dirs(location, installed, requested).collects().as_str()));
    }
    for root in installed.roots(&location.path) {
        let has_collections = |package: &&Receipt| {
            counts(&package.app_dirs) && package.paths_in_collections().next().is_some()
        };
        if root.may_contain_unreadable || root.packages.iter().any(has_collections) {
            roots.insert(full(root.path.as_str()));
        }
    }
    if roots.iter().map(|root| root.len() + 1).sum::<usize>() > MAX_ENV_VAR_LEN {
        warn(Warning::note(
            "with so many packages, PLTCOLLECTS gets too long for programs to start; use `plt \
             setup`, which needs no variable",
        ));
    }

    let mut lines = vec![
        shell.prepend_command("PATH", &full("bin"), &full("bin")),
        shell.prepend_command("MANPATH", &full("share/man"), &full("share/man")),
    ];
    // A line for each root would cost the square of their number. The roots that this shell has
    // already get a line apart, so that it does not get them twice along with the new ones.
    let listed = std::env::var("PLTCOLLECTS").unwrap_or_default();
    let listed: BTreeSet<&str> = listed.split(':').collect();
    let (old, new): (Vec<String>, Vec<String>) =
        roots.into_iter().partition(|root| listed.contains(&**root));
    if let Some(first) = old.first() {
        lines.push(shell.prepend_command("PLTCOLLECTS", &old.join(":"), first));
    }
    if !new.is_empty() {
        lines.push(shell.prepend_command("PLTCOLLECTS", &new.join(":"), &new.join(":")));
    }
    // PLaneT has only one folder, so this hides the user's own.
    if let Some(package) = packages.iter().find(|package| package.planet_id().is_some()) {
        lines.push(shell.export_command("PLTPLANETDIR", &full(package.app_dirs.planet().as_str())));
    }
    Ok(lines)
}

/// If `bin` is not on the `PATH`, a command that puts it there for the user's new shells.
pub(crate) fn add_to_path_command(bin: &Path) -> Option<String> {
    let listed = std::env::var_os("PATH").unwrap_or_default();
    if std::env::split_paths(&listed).any(|folder| is_same_file(&folder, bin)) {
        return None;
    }
    let bin = bin.to_str().filter(|text| !text.contains(':'))?;
    let program = PathBuf::from(std::env::var_os("SHELL").unwrap_or_default());
    let has_tcshrc = || std::env::home_dir().is_some_and(|home| home.join(".tcshrc").exists());
    let (shell, file) = match program.file_name().and_then(|name| name.to_str()) {
        Some("bash") => (Shell::Sh, BASH_STARTUP_FILE),
        Some("zsh") => (Shell::Sh, ".zshrc"),
        Some("fish") => (Shell::Fish, ".config/fish/config.fish"),
        Some("tcsh") if has_tcshrc() => (Shell::Csh, ".tcshrc"),
        Some("csh" | "tcsh") => (Shell::Csh, ".cshrc"),
        _ => (Shell::Sh, ".profile"),
    };
    let word = if escape::shell_arg(bin) == bin { bin.to_owned() } else { shell.quote(bin) };
    let (before, line) = match shell {
        Shell::Sh => ("", format!("export PATH={word}:\"$PATH\"")),
        Shell::Fish => ("mkdir -p ~/.config/fish; ", format!("set -gx PATH {word} $PATH")),
        Shell::Csh => ("", format!("setenv PATH {word}:\"$PATH\"")),
    };
    // The first line feed is for a file that ends without one.
    Some(format!("{before}printf '\\n%s\\n' {} >> ~/{file}", shell.quote(&line)))
}

impl Shell {
    fn quote(self, text: &str) -> String {
        match self {
            Self::Sh => escape::sh_quote(text),
            Self::Fish => format!("'{}'", text.replace('\\', r"\\").replace('\'', r"\'")),
            Self::Csh => escape::sh_quote(text).replace('!', r"\!"),
        }
    }

    /// Puts `folders` at the start of a search path, unless that has `sign` already.
    ///
    /// Each line ends in a semicolon, since an unquoted `eval` joins them. In any search path but
    /// `PATH`, the empty element that this leaves at the end stands for the default.
    fn prepend_command(self, variable: &str, folders: &str, sign: &str) -> String {
        let word = self.quote(folders);
        match self {
            Self::Sh => {
                let rest = if variable == "PATH" {
                    "\"${PATH:+:$PATH}\"".to_owned()
                } else {
                    format!(":\"${{{variable}-}}\"")
                };
                let sign = self.quote(sign);
                format!(
                    "case \":${{{variable}-}}:\" in *:{sign}:*) ;; *) export \
                     {variable}={word}{rest} ;; esac;"
                )
            }
            Self::Fish => {
                let sign = self.quote(&format!(":{sign}:"));
                format!(
                    "string replace -q -- {sign} '' \":${variable}:\"; or set -gx {variable} \
                     {word}:\"${variable}\";"
                )
            }
            Self::Csh => {
                // A pattern cannot be quoted here, so any character stands for a special one.
                let pattern =
                    sign.replace(|c: char| !c.is_alphanumeric() && !"/._-+:".contains(c), "?");
                format!(
                    "if (! $?{variable}) setenv {variable} ''; if (:${{{variable}:q}}: !~ \
                     *:{pattern}:*) setenv {variable} {word}:${{{variable}:q}};"
                )
            }
        }
    }

    fn export_command(self, variable: &str, value: &str) -> String {
        let word = self.quote(value);
        match self {
            Self::Sh => format!("export {variable}={word};"),
            Self::Fish => format!("set -gx {variable} {word};"),
            Self::Csh => format!("setenv {variable} {word};"),
        }
    }
}
