//! `plt env`

use std::collections::BTreeSet;
use std::path::Path;

use clap::{Args, ValueEnum};

use super::root::{PrefixArg, readable_receipts};
use crate::base::error::Error;
use crate::base::escape;
use crate::cli::ui::{Outcome, Status, Ui};
use crate::prefix::{Name, Places, Receipt};

const EXAMPLES: &str = "\
Examples:
  eval \"$(plt env --prefix ~/.local)\"               for this shell, or in ~/.profile
  plt env --shell fish --prefix ~/.local | source   the same in fish
  eval \"`plt env --shell csh --prefix ~/.local`\"    and in csh";

/// Print shell lines that make a prefix known
///
/// The lines add the prefix to PATH, MANPATH and Racket's PLTCOLLECTS, unless it is there
/// already. If it holds a package that was installed with --planet, they set PLTPLANETDIR too.
/// Evaluate them again after installing another package.
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub(in crate::cli) struct Env {
    #[command(flatten)]
    prefix: PrefixArg,
    /// The shell that will read the lines
    #[arg(long, default_value = "sh")]
    shell: Shell,
    /// The name of the folders under share [default: what the packages use, else racket]
    #[arg(long, value_name = "NAME")]
    app_dir: Option<Name>,
}

#[derive(Clone, Copy, ValueEnum)]
pub(super) enum Shell {
    /// Also bash and zsh
    #[value(aliases = ["bash", "zsh"])]
    Sh,
    /// Version 3 or later
    Fish,
    /// Also tcsh
    #[value(alias = "tcsh")]
    Csh,
}

impl Shell {
    pub fn of_user() -> Self {
        let program = std::env::var_os("SHELL").unwrap_or_default();
        Path::new(&program)
            .file_name()
            .and_then(|name| Self::from_str(name.to_str()?, false).ok())
            .unwrap_or(Self::Sh)
    }

    /// The command that takes in the lines for the prefix that `flag` names.
    pub fn evaluation(self, flag: &str) -> String {
        match self {
            Self::Sh => format!("eval \"$(plt env {flag})\""),
            Self::Fish => format!("plt env --shell fish {flag} | source"),
            Self::Csh => format!("eval \"`plt env --shell csh {flag}`\""),
        }
    }

    fn quote(self, text: &str) -> String {
        match self {
            Self::Sh => escape::shell(text),
            Self::Fish => format!("'{}'", text.replace('\\', r"\\").replace('\'', r"\'")),
            Self::Csh => escape::shell(text).replace('!', r"\!"),
        }
    }

    /// Each line ends in a semicolon, since an unquoted `eval` joins them. In any search path but
    /// `PATH`, the empty element that this leaves at the end stands for the default.
    fn prepend(self, variable: &str, folder: &str) -> String {
        let word = self.quote(folder);
        match self {
            Self::Sh => {
                let rest = if variable == "PATH" {
                    "\"${PATH:+:$PATH}\"".to_owned()
                } else {
                    format!(":\"${{{variable}-}}\"")
                };
                format!(
                    "case \":${{{variable}-}}:\" in *:{word}:*) ;; *) export \
                     {variable}={word}{rest} ;; esac;"
                )
            }
            Self::Fish => format!(
                "contains -- {word} (string split : -- \"${variable}\"); or set -gx {variable} \
                 {word}:\"${variable}\";"
            ),
            Self::Csh => {
                // A pattern cannot be quoted here, so any character stands for a special one.
                let pattern =
                    folder.replace(|c: char| !c.is_alphanumeric() && !"/._-+".contains(c), "?");
                format!(
                    "if (! $?{variable}) setenv {variable} ''; if (:${{{variable}:q}}: !~ \
                     *:{pattern}:*) setenv {variable} {word}:${{{variable}:q}};"
                )
            }
        }
    }

    fn set(self, variable: &str, value: &str) -> String {
        let word = self.quote(value);
        match self {
            Self::Sh => format!("export {variable}={word};"),
            Self::Fish => format!("set -gx {variable} {word};"),
            Self::Csh => format!("setenv {variable} {word};"),
        }
    }
}

impl Env {
    pub fn run(&self, ui: &Ui) -> Outcome {
        let root = self.prefix.absolute()?;
        let Some(root_text) = root.to_str().filter(|text| !text.contains(':')) else {
            let cause = format!(
                "'{}' has a colon in it or is not UTF-8, so a search path cannot hold it",
                root.display()
            );
            return Err(Error::refused(
                cause,
                "make a symbolic link to it, and give that as --prefix",
            )
            .into());
        };
        let mut receipts = readable_receipts(ui, &self.prefix.open(ui)?)?;
        receipts.retain(|receipt| {
            self.app_dir.as_ref().is_none_or(|name| *name == receipt.places.app_dir)
        });
        let given = self.app_dir.clone().map_or_else(Places::default, |app_dir| Places { app_dir });
        let all_places = receipts
            .iter()
            .map(|receipt| &receipt.places)
            .chain(receipts.is_empty().then_some(&given));
        // The shared root is named even while it is empty, for what is installed later.
        let mut roots: BTreeSet<String> =
            all_places.map(|places| places.collects().to_string()).collect();
        roots.extend(receipts.iter().filter_map(Receipt::root).map(str::to_owned));

        let full = |path: &str| format!("{}/{path}", root_text.trim_end_matches('/'));
        ui.print(self.shell.prepend("PATH", &full("bin")));
        ui.print(self.shell.prepend("MANPATH", &full("share/man")));
        roots
            .iter()
            .rev()
            .for_each(|path| ui.print(self.shell.prepend("PLTCOLLECTS", &full(path))));
        // PLaneT has only one folder, so this hides the user's own.
        if let Some(package) = receipts.iter().find(|receipt| receipt.planet_path().is_some()) {
            ui.print(self.shell.set("PLTPLANETDIR", &full(package.places.planet().as_str())));
        }
        Ok(Status::Success)
    }
}
