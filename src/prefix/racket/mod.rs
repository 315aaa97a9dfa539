//! Integration with a Racket installation. `plt setup`, `link`, `doctor`, `--setup` and
//! `--deps-from` start Racket. `env` and a plain `install` use only the parts that do not.
//!
//! | module | purpose |
//! |---|---|
//! | `process` | finds the `racket` executable and exchanges requests and responses with it |
//! | `installation` | queries Racket's version, directories, collection links and packages |
//! | `addon_dir` | avoids creating a directory that would hide the user's `~/.racket` |
//! | `info_domain_cache` | reads Racket's caches of info files |
//! | `resource_symlinks` | symlinks native libraries and other files into Racket's directories |
//! | `hints` | builds the commands that `hint:` lines suggest |
//! | `setup` | registers a prefix with Racket and compiles its packages |
//! | `doctor` | checks that Racket can load the installed packages |
//! | `shell` | generates the shell commands that `plt env` prints |

pub(crate) mod addon_dir;
pub(crate) mod doctor;
mod hints;
mod info_domain_cache;
mod installation;
mod process;
mod resource_symlinks;
pub(crate) mod setup;
pub(crate) mod shell;

pub(crate) use hints::HintContext;
pub(crate) use installation::{Installation, Scope};
pub(crate) use process::Racket;
