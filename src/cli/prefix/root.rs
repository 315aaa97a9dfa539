//! `--prefix` and `--destdir`.

use std::path::{Component, Path, PathBuf};

use clap::Args;

use crate::base::error::{Error, OsResult, Result};
use crate::base::escape::path_word;
use crate::cli::args;
use crate::cli::ui::Ui;
use crate::prefix::{self as install, Access, Prefix, Receipt};

#[derive(Args)]
pub(super) struct PrefixArg {
    /// The folder that holds bin, lib and share
    #[arg(long, value_name = "DIR", value_hint = clap::ValueHint::DirPath, default_value = "/usr/local", value_parser = args::path())]
    prefix: PathBuf,
}

fn absolute(path: &Path) -> Result<PathBuf> {
    Ok(std::path::absolute(path).or_cannot("find", path)?.components().collect())
}

impl PrefixArg {
    pub fn absolute(&self) -> Result<PathBuf> {
        absolute(&self.prefix)
    }

    /// For a command that a person may paste anywhere.
    pub fn flag(&self) -> Result<String> {
        Ok(format!("--prefix {}", path_word(&self.absolute()?)))
    }

    pub fn open(&self, ui: &Ui) -> Result<Prefix> {
        open(ui, &self.absolute()?, self.flag()?, Access::Read)
    }
}

#[derive(Args)]
pub(super) struct RootArgs {
    #[command(flatten)]
    pub prefix: PrefixArg,
    /// Work on DIR/PREFIX, as when staging a distribution's package [default: $DESTDIR]
    #[arg(long, value_name = "DIR", value_hint = clap::ValueHint::DirPath, value_parser = args::path())]
    destdir: Option<PathBuf>,
}

impl RootArgs {
    pub fn destdir(&self) -> Option<PathBuf> {
        let from_environment =
            || std::env::var_os("DESTDIR").filter(|value| !value.is_empty()).map(PathBuf::from);
        self.destdir.clone().or_else(from_environment)
    }

    pub fn open(&self, ui: &Ui, access: Access) -> Result<Prefix> {
        let (root, flag) = (self.prefix.absolute()?, self.prefix.flag()?);
        let Some(destdir) = self.destdir() else { return open(ui, &root, flag, access) };
        if root.components().any(|name| name == Component::ParentDir) {
            let cause = "a prefix with .. in it could lead outside the staging folder";
            return Err(Error::refused(
                cause,
                "give --prefix as it will be on the installed system, such as /usr",
            ));
        }
        let staging = absolute(&destdir)?;
        let staged: PathBuf = staging.components().chain(root.components().skip(1)).collect();
        open(ui, &staged, format!("{flag} --destdir {}", path_word(&staging)), access)
    }
}

fn open(ui: &Ui, root: &Path, flags: String, access: Access) -> Result<Prefix> {
    install::open(root, flags, access, &|warning| ui.warn(&root.to_string_lossy(), &warning))
}

/// The receipts that can be read, with a warning for each of the others.
pub(super) fn readable_receipts(ui: &Ui, prefix: &Prefix) -> Result<Vec<Receipt>> {
    let all = install::load_all(prefix.path())?.into_iter();
    Ok(all
        .filter_map(|receipt| receipt.inspect_err(|fault| ui.caution(fault.cause())).ok())
        .collect())
}
