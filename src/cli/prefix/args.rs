//! The flags that select a prefix and a Racket executable, and the code that opens the prefix.
//! Shared by all prefix commands.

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
#[command(next_help_heading = "Prefix options")]
pub(super) struct PrefixArgs {
    /// Use the per-user prefix, ~/.local
    #[arg(long, conflicts_with = "prefix")]
    user: bool,
    /// Installation prefix, containing bin and share [default: $PLT_PREFIX, /usr/local or ~/.local]
    ///
    /// If neither a flag nor $PLT_PREFIX specifies a prefix, install and uninstall use /usr/local
    /// if it is writable, and ~/.local otherwise. setup uses whichever of the two contains
    /// packages; if both or neither do, it chooses as install does. installed, doctor, env and link
    /// use /usr/local, unless only ~/.local contains packages. With --destdir, ~/.local is not
    /// considered.
    #[arg(long, value_name = "DIR", value_hint = ValueHint::DirPath)]
    #[arg(value_parser = args::path_parser())]
    prefix: Option<PathBuf>,
    /// Operate on DIR/PREFIX, to stage a distribution package [default: $DESTDIR]
    #[arg(long, value_name = "DIR", value_hint = ValueHint::DirPath)]
    #[arg(value_parser = args::path_parser())]
    destdir: Option<PathBuf>,
}

fn path_from_env(name: &str) -> Option<PathBuf> {
    std::env::var_os(name)
        .filter(|value| !value.is_empty())
        .map(|value| args::expand_tilde(value.into()))
}

impl PrefixArgs {
    /// Returns the prefix selected by the flags or the environment, or else a default prefix.
    /// For a default prefix without a destdir, prints a note if it is `~/.local`, or if `~/.local`
    /// has packages.
    pub fn locate(&self, ui: &Ui, purpose: PrefixPurpose) -> Result<PrefixLocation> {
        let destdir = self.destdir.clone().or_else(|| path_from_env("DESTDIR"));
        let explicit_prefix =
            if self.user { Some(PrefixLocation::user_prefix()?) } else { self.prefix.clone() };
        if let Some(prefix) = explicit_prefix.or_else(|| path_from_env("PLT_PREFIX")) {
            return PrefixLocation::new(&prefix, destdir.as_deref());
        }
        let location = PrefixLocation::choose_default(purpose, destdir.as_deref())?;
        if let Some(reason) = location.default_reason {
            ui.note(&format!("using {}, because {reason}", location.path.display()));
        }
        Ok(location)
    }
}

/// Returns a phrase that names the prefix at the end of a message, such as ` under /usr/local`.
/// Returns an empty string if [`PrefixArgs::locate`] names the prefix in a note, even if `--quiet`
/// suppressed that note.
pub(super) fn prefix_phrase(preposition: &str, location: &PrefixLocation) -> String {
    match location.default_reason {
        Some(_) => String::new(),
        None => format!(" {preposition} {}", location.path.display()),
    }
}

/// Locks a prefix as `access` requires, and loads the receipts (the records of the installed
/// packages). The caller is responsible for reporting unreadable receipts.
///
/// This first attempts to recover from an interrupted transaction, so even a read-only command or a
/// dry run may modify the prefix. See [`commit::lock_and_recover`].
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

/// Prints a warning for each unreadable receipt, for commands that can continue without them.
pub(super) fn warn_unreadable_receipts(ui: &Ui, installed: &InstalledPackages) {
    for error in installed.unreadable.values() {
        ui.print_warning(&format!("{error}; that package is left unchanged"));
    }
}

#[derive(Args)]
pub(super) struct RacketArg {
    /// Path to the racket executable or its directory [default: search PATH and standard locations]
    #[arg(long, value_name = "PATH", value_parser = args::path_parser())]
    racket: Option<PathBuf>,
}

impl RacketArg {
    /// Returns the Racket specified with `--racket`, or `None` if the flag was not given. Fails if
    /// there is no Racket at that path.
    pub fn explicit(&self) -> Result<Option<Racket>> {
        self.racket.as_deref().map(Racket::from_path).transpose()
    }

    /// Returns the Racket specified with `--racket`, or else searches for one.
    pub fn find(&self) -> Result<Option<Racket>> {
        Ok(self.explicit()?.or_else(Racket::find))
    }

    /// Like [`find`](Self::find), but returns an error if Racket is not found.
    pub fn require(&self) -> Result<Racket> {
        self.find()?.ok_or_else(Racket::not_found_error)
    }
}
