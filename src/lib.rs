//! Reads and writes the `.plt` package archives of Racket and PLT Scheme.
//!
//! [`Archive`] opens a `.plt`, tar or zip file, describes its packages, and extracts it safely.
//! [`Reader`] streams the entries of a `.plt` from any [`std::io::Read`], and [`Writer`] creates a
//! `.plt`. No code in an archive is ever run.
//!
//! This example copies an archive, omitting the files whose names end in `.1`:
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
//! The default feature `cli` builds the `plt` command. Disable it if you need only the library.

// `prefix` is compiled only on Unix. Elsewhere, much of the shared code that it calls is unused.
#![cfg_attr(not(unix), allow(dead_code, unused_imports))]

mod api;
// `base`, `disk` and `package` contain functions and fields that only the `cli` feature uses.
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

/// The entry points for the fuzz targets in `tests/fuzz`. They are not part of the public API.
#[cfg(all(feature = "cli", unix, any(test, fuzzing)))]
#[doc(hidden)]
pub mod fuzzing;

/// The entry point of the `plt` binary. It is not part of the public API.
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
