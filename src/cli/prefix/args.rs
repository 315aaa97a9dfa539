//! The flags that say which prefix is meant, and which Racket.

use std::path::PathBuf;

use clap::{Args, ValueHint};

use crate::base::error::Result;
use crate::base::warning::Warning;
use crate::cli::args;
use crate::cli::ui::Ui;
use crate::prefix::commit;
use crate::prefix::racket::Racket;
use crate::prefix::store::{
    InstalledPackages, Prefix, PrefixAccess, PrefixLocation, PrefixPurpose,
};

#[derive(Args)]
#[command(next_help_heading = "Where")]
pub(super) struct PrefixArgs {
    /// Use your own folder, ~/.local
    #[arg(long, conflicts_with = "prefix")]
    user: bool,
    /// Use this folder, with its bin and share [default: $PLT_PREFIX, /usr/local or ~/.local]
    ///
    /// With none named, a command that writes uses /usr/local if you may write there, and else
    /// ~/.local. One that only reads uses /usr/local, unless only ~/.local holds packages.
    #[arg(long, value_name = "DIR", value_hint = ValueHint::DirPath, value_parser = args::path_parser())]
    prefix: Option<PathBuf>,
    /// Work on DIR/PREFIX, as when staging a distribution's package [default: $DESTDIR]
    #[arg(long, value_name = "DIR", value_hint = ValueHint::DirPath, value_parser = args::path_parser())]
    destdir: Option<PathBuf>,
}

fn path_from_env(name: &str) -> Option<PathBuf> {
    std::env::var_os(name)
        .filter(|value| !value.is_empty())
        .map(|value| args::expand_tilde(value.into()))
}

impl PrefixArgs {
    pub fn locate(&self, ui: &Ui, purpose: PrefixPurpose) -> Result<PrefixLocation> {
        let destdir = self.destdir.clone().or_else(|| path_from_env("DESTDIR"));
        let explicit_prefix =
            if self.user { Some(PrefixLocation::user_prefix()?) } else { self.prefix.clone() };
        if let Some(prefix) = explicit_prefix.or_else(|| path_from_env("PLT_PREFIX")) {
            return PrefixLocation::new(&prefix, destdir.as_deref());
        }
        let location = PrefixLocation::choose_default(purpose, destdir.as_deref())?;
        if let Some(reason) = location.default_reason {
            ui.note(&format!("using {}, as {reason}", location.path.display()));
        }
        Ok(location)
    }
}

/// Names the prefix at the end of a result, as in ` under /usr/local`. It is empty if
/// [`PrefixArgs::locate`] has named the prefix already.
pub(super) fn prefix_phrase(preposition: &str, location: &PrefixLocation) -> String {
    match location.default_reason {
        Some(_) => String::new(),
        None => format!(" {preposition} {}", location.path.display()),
    }
}

/// Locks a prefix and reads its receipts. It says nothing yet of those that cannot be read.
pub(super) fn open_prefix(
    ui: &Ui,
    location: PrefixLocation,
    access: PrefixAccess,
) -> Result<(Prefix, InstalledPackages)> {
    let subject = location.path.to_string_lossy().into_owned();
    let prefix = commit::lock_and_recover(location, access, &|warning: Warning| {
        ui.warn_about(&subject, &warning)
    })?;
    let installed = InstalledPackages::load(prefix.path())?;
    Ok((prefix, installed))
}

/// For the commands that can go on without them.
pub(super) fn warn_unreadable_receipts(ui: &Ui, installed: &InstalledPackages) {
    for error in installed.unreadable.values() {
        ui.print_warning(&format!("{error}; nothing of that package is touched"));
    }
}

#[derive(Args)]
pub(super) struct RacketArg {
    /// The racket program to use, or its folder [default: that on the PATH, or in a usual place]
    #[arg(long, value_name = "PATH", value_parser = args::path_parser())]
    racket: Option<PathBuf>,
}

impl RacketArg {
    /// The one that was named, if one was.
    pub fn explicit(&self) -> Result<Option<Racket>> {
        self.racket.as_deref().map(Racket::from_path).transpose()
    }

    pub fn find(&self) -> Result<Option<Racket>> {
        Ok(self.explicit()?.or_else(Racket::find))
    }

    pub fn require(&self) -> Result<Racket> {
        self.find()?.ok_or_else(Racket::not_found_error)
    }
}
