//! Asks the `racket` on the `PATH` what it has.

use std::collections::HashSet;
use std::path::PathBuf;

use crate::base::error::{Error, Result};
use crate::prefix::racket::program::{command, datum_in, output_of};
use crate::sexpr::Datum;

/// A place in which Racket looks for collections.
pub(super) enum Place {
    Root(PathBuf),
    Collection { name: String, folder: PathBuf },
}

pub(crate) struct Racket {
    pub version: String,
    /// In the order in which it looks, with this process's `PLTCOLLECTS`.
    pub(super) places: Vec<Place>,
    /// Those of `raco pkg`.
    pub(super) packages: HashSet<String>,
    pub(super) planet_folder: PathBuf,
    /// The name of its own folder in that.
    pub(super) installation: String,
}

impl Racket {
    /// `None` if there is none.
    pub fn ask() -> Result<Option<Self>> {
        let program = ["-l", "racket/base", "-l", "setup/dirs", "-e", include_str!("probe.rkt")];
        let Some(answer) = output_of(command("racket").args(program))? else { return Ok(None) };
        let unreadable = || {
            Error::refused(
                "the answer of racket could not be read",
                "check that `racket` on the PATH is Racket 6 or later",
            )
        };
        datum_in(&answer).as_ref().and_then(Self::read).map(Some).ok_or_else(unreadable)
    }

    fn read(answer: &Datum) -> Option<Self> {
        let [version, installation, addons, roots, links, packages] = answer.list()? else {
            return None;
        };
        let own_roots = roots.strings()?;
        // In PLTCOLLECTS, an empty element stands for Racket's own roots.
        let listed = std::env::var_os("PLTCOLLECTS").unwrap_or_default();
        let expand = |root: PathBuf| {
            if root.as_os_str().is_empty() {
                own_roots.iter().map(PathBuf::from).collect()
            } else {
                vec![root]
            }
        };
        let mut places: Vec<Place> =
            std::env::split_paths(&listed).flat_map(expand).map(Place::Root).collect();
        places.extend(links.list_of(|link| match link.strings()?.as_slice() {
            [root] => Some(Place::Root(root.into())),
            [name, folder] => Some(Place::Collection { name: name.clone(), folder: folder.into() }),
            _ => None,
        })?);
        let default_planet = PathBuf::from(addons.string()?).join("planet/300");
        Some(Self {
            version: version.string()?.to_owned(),
            places,
            packages: packages.strings()?.into_iter().collect(),
            planet_folder: std::env::var_os("PLTPLANETDIR").map_or(default_planet, PathBuf::from),
            installation: installation.string()?.to_owned(),
        })
    }
}
