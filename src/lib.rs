//! Reads and writes the `.plt` package archives of Racket and PLT Scheme.
//!
//! An [`Archive`] opens a `.plt`, a tar or a zip, describes its package, and extracts it safely.
//! A [`Reader`] streams the entries of a `.plt` from any source of bytes, and a [`Writer`]
//! writes one that Racket's own tools accept. Nothing that is read is ever run.
//!
//! This copies an archive without its man pages:
//!
//! ```
//! use plt_archive::{Reader, Writer};
//!
//! let mut reader = Reader::open("testdata/hello.plt")?;
//! let mut writer = Writer::new(Vec::new(), reader.header())?;
//! while let Some(entry) = reader.next_entry()? {
//!     let path = entry.safe_path()?;
//!     if entry.is_dir() {
//!         writer.add_dir(path)?;
//!     } else if !path.ends_with(".1") {
//!         writer.add_file(path, entry.existing(), entry.size(), &mut reader)?;
//!     }
//! }
//! assert!(writer.finish()?.starts_with(b"H4sI"));
//! # Ok::<(), plt_archive::Error>(())
//! ```
//!
//! The default feature `cli` builds the `plt` command. Turn it off to use the library alone.

// Where there is no `prefix`, much of the code that it shares with the rest has no caller.
#![cfg_attr(not(unix), allow(dead_code, unused_imports))]

mod api;
// `base`, `disk` and `package` have functions and fields that only the command uses.
#[cfg_attr(not(feature = "cli"), allow(dead_code))]
mod base;
#[cfg(feature = "cli")]
mod cli;
#[cfg_attr(not(feature = "cli"), allow(dead_code))]
mod disk;
mod flow;
mod formats;
mod jobs;
mod layers;
#[cfg_attr(not(feature = "cli"), allow(dead_code))]
mod package;
#[cfg(all(feature = "cli", unix))]
mod prefix;
mod sexpr;

/// The entry points of `tests/fuzz`; no part of the library's interface.
#[cfg(all(feature = "cli", unix, any(test, fuzzing)))]
#[doc(hidden)]
pub mod fuzzing;

/// The entry point of the `plt` binary; no part of the library's interface.
#[cfg(feature = "cli")]
#[doc(hidden)]
pub use cli::main as __main;

pub use api::{Archive, PackageInfo};
pub use base::entry::{Entry, Existing};
pub use base::error::{Error, ErrorKind, Result};
pub use base::layer_kind::Layer;
pub use base::limits::Limits;
pub use base::warning::Warning;
pub use formats::plt::{Config, Destination, Header, Reader, Requirement, Writer};
