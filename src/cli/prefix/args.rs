//! The flags that say which prefix is meant, and which Racket.

use std::path::PathBuf;

use clap::{Args, ValueHint};

use crate::base::error::Result;
use crate::base::warning::Warning;
use crate::cli::args;
use crate::cli::ui::Ui;
use crate::prefix::commit;
use crate::prefix::racket::Racket;
use crate::prefix::store::{Access, Installed, Location, Prefix, Purpose};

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
    #[arg(long, value_name = "DIR", value_hint = ValueHint::DirPath, value_parser = args::path())]
    prefix: Option<PathBuf>,
    /// Work on DIR/PREFIX, as when staging a distribution's package [default: $DESTDIR]
    #[arg(long, value_name = "DIR", value_hint = ValueHint::DirPath, value_parser = args::path())]
    destdir: Option<PathBuf>,
}

fn from_environment(name: &str) -> Option<PathBuf> {
    std::env::var_os(name)
        .filter(|value| !value.is_empty())
        .map(|value| args::with_home(value.into()))
}

impl PrefixArgs {
    pub fn locate(&self, ui: &Ui, purpose: Purpose) -> Result<Location> {
        let destdir = self.destdir.clone().or_else(|| from_environment("DESTDIR"));
        let named = if self.user { Some(Location::user_prefix()?) } else { self.prefix.clone() };
        if let Some(prefix) = named.or_else(|| from_environment("PLT_PREFIX")) {
            return Location::new(&prefix, destdir.as_deref());
        }
        let location = Location::choose(purpose, destdir.as_deref())?;
        if let Some(reason) = location.reason {
            ui.note(&format!("using {}, as {reason}", location.path.display()));
        }
        Ok(location)
    }
}

/// Names the prefix at the end of a result, as in ` under /usr/local`. It is empty if
/// [`PrefixArgs::locate`] has named the prefix already.
pub(super) fn prefix_phrase(preposition: &str, location: &Location) -> String {
    match location.reason {
        Some(_) => String::new(),
        None => format!(" {preposition} {}", location.path.display()),
    }
}

/// Locks a prefix and reads its receipts. It says nothing yet of those that cannot be read.
pub(super) fn open(ui: &Ui, location: Location, access: Access) -> Result<(Prefix, Installed)> {
    let subject = location.path.to_string_lossy().into_owned();
    let prefix = commit::open(location, access, &|warning: Warning| ui.warn(&subject, &warning))?;
    let installed = Installed::load(prefix.path())?;
    Ok((prefix, installed))
}

/// For the commands that can go on without them.
pub(super) fn warn_of_unreadable(ui: &Ui, installed: &Installed) {
    for fault in installed.unreadable.values() {
        ui.caution(&format!("{fault}; nothing of that package is touched"));
    }
}

#[derive(Args)]
pub(super) struct RacketArg {
    /// The racket program to use, or its folder [default: that on the PATH, or in a usual place]
    #[arg(long, value_name = "PATH", value_parser = args::path())]
    racket: Option<PathBuf>,
}

impl RacketArg {
    /// The one that was named, if one was.
    pub fn named(&self) -> Result<Option<Racket>> {
        self.racket.as_deref().map(Racket::at).transpose()
    }

    pub fn find(&self) -> Result<Option<Racket>> {
        Ok(self.named()?.or_else(Racket::find))
    }

    pub fn require(&self) -> Result<Racket> {
        self.find()?.ok_or_else(Racket::missing)
    }
}
