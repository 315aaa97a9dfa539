//! Prevents an install from changing Racket's add-on directory, the per-user directory in which
//! Racket stores packages and collection links.
//!
//! On Unix other than macOS, Racket uses `~/.racket` only if `~/.local/share/racket` does not
//! exist. Creating `~/.local/share/racket` therefore hides everything that the user has installed
//! in `~/.racket`.

use std::path::{Component, Path, PathBuf};

use crate::base::error::{Error, Result};
use crate::prefix::store::{AppDirs, InstalledPackages, PrefixLocation};

/// The name to use instead of `racket` in paths such as `share/racket`, if that directory must not
/// be created.
const FALLBACK_APP_DIR: &str = "plt-racket";

/// The two locations that Racket considers for a user's add-on directory.
pub(super) struct AddonDirs {
    /// `~/.racket`
    pub legacy: PathBuf,
    /// `~/.local/share/racket` or `$XDG_DATA_HOME/racket`. Racket uses this directory if it exists.
    pub preferred: PathBuf,
}

impl AddonDirs {
    /// Returns a pair for each home directory, plus one for `XDG_DATA_HOME` if it is set, but only
    /// those whose `legacy` directory exists. Returns nothing on macOS, where Racket uses neither
    /// location.
    ///
    /// The home directories are the current user's, `PLTUSERHOME`, and, if `dir` is inside
    /// `HOME/.local`, that `HOME`. The pairs are not filtered by `dir`. A pair is included even if
    /// an environment variable overrides it, because DrRacket may be started without this shell's
    /// environment.
    pub fn candidates_for(dir: &Path) -> Vec<Self> {
        let mut candidates = Vec::new();
        if cfg!(target_os = "macos") {
            return candidates;
        }
        let absolute_path_from_env =
            |name| std::env::var_os(name).map(PathBuf::from).filter(|path| path.is_absolute());
        let mut homes = Vec::from_iter(absolute_path_from_env("PLTUSERHOME"));
        if let Some(home) = std::env::home_dir() {
            if let Some(data_home) = absolute_path_from_env("XDG_DATA_HOME") {
                candidates.push(Self {
                    legacy: home.join(".racket"),
                    preferred: data_home.join("racket"),
                });
            }
            homes.push(home);
        }
        // Under sudo, `dir` may be in another user's home directory.
        let dot_local = dir.ancestors().find(|ancestor| ancestor.ends_with(".local"));
        homes.extend(dot_local.and_then(Path::parent).map(Path::to_owned));
        for home in homes {
            let (legacy, preferred) = (home.join(".racket"), home.join(".local/share/racket"));
            candidates.push(Self { legacy, preferred });
        }
        candidates.retain(|candidate| candidate.legacy.is_dir());
        candidates
    }

    /// Returns the pair for which creating `dir` would make Racket switch from the legacy directory
    /// to the preferred one, if any.
    fn switched_by_creating(dir: &Path) -> Option<Self> {
        Self::candidates_for(dir).into_iter().find(|candidate| {
            !candidate.preferred.is_dir()
                && canonicalize_existing_part(dir)
                    .starts_with(canonicalize_existing_part(&candidate.preferred))
        })
    }
}

/// Returns an error if creating the prefix directory would change Racket's add-on directory.
pub(crate) fn check_new_prefix(location: &PrefixLocation) -> Result<()> {
    let Some(AddonDirs { legacy, preferred }) = AddonDirs::switched_by_creating(&location.path)
    else {
        return Ok(());
    };
    let cause = format!(
        "installing here would create '{}', which would make Racket ignore your packages in '{}'",
        preferred.display(),
        legacy.display()
    );
    let hint = format!("use --user, or a --prefix outside '{}'", preferred.display());
    Err(Error::refused(cause, hint))
}

/// Returns the application directories in which to install new packages: `share/NAME` and similar
/// paths, where `NAME` is `racket` by default or the value of `--app-dir`.
///
/// These are the `requested` directories, or the default ones if there is no request.
/// [`FALLBACK_APP_DIR`] is used instead in two cases:
///
/// - Creating the directories would change Racket's add-on directory. This overrides a request.
/// - There is no request, and the installed packages use the fallback but not the default.
pub(crate) fn choose_app_dirs(
    location: &PrefixLocation,
    installed: &InstalledPackages,
    requested: Option<AppDirs>,
) -> AppDirs {
    let fallback = AppDirs {
        app_dir: FALLBACK_APP_DIR.parse().expect("the fallback is a valid directory name"),
    };
    let is_used =
        |dirs: &AppDirs| installed.receipts.iter().any(|receipt| receipt.app_dirs == *dirs);
    // A prefix that already uses the fallback keeps using it, because a launcher finds only the
    // packages in its own app directory.
    let app_dirs = match requested {
        Some(dirs) => dirs,
        None if is_used(&fallback) && !is_used(&AppDirs::default()) => return fallback,
        None => AppDirs::default(),
    };

    // GNU Stow symlinks the contents of `TARGET/stow/NAME` into `TARGET`. If the prefix has that
    // form, check `TARGET` too.
    let stow_dir = location.path.parent().filter(|parent| parent.ends_with("stow"));
    let share = app_dirs.share();
    for prefix in [Some(&*location.path), stow_dir.and_then(Path::parent)].into_iter().flatten() {
        if AddonDirs::switched_by_creating(&prefix.join(share.as_str())).is_some() {
            return fallback;
        }
    }
    app_dirs
}

/// Returns the canonical path that `path` will have once its missing directories are created.
pub(super) fn canonicalize_existing_part(path: &Path) -> PathBuf {
    let mut resolved = PathBuf::new();
    for component in path.components() {
        if component == Component::ParentDir {
            resolved.pop();
        } else {
            resolved.push(component);
            resolved = resolved.canonicalize().unwrap_or(resolved);
        }
    }
    resolved
}
