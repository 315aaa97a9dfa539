//! Matches the platform specifications in info files against the current platform. They restrict
//! dependencies, native libraries and shared files to certain platforms.

use std::env::consts::{ARCH, OS};

use super::racket_regex::RacketRegex;
use crate::sexpr::Datum;

/// Returns whether `spec`, the value of `install-platform` or `#:platform`, matches the current
/// platform. Returns `None` if `spec` is not a symbol, a string or a valid regular expression.
pub(super) fn matches_current_platform(spec: &Datum) -> Option<bool> {
    let arch = if ARCH == "x86" { "i386" } else { ARCH };
    let (family, platform) = match OS {
        "macos" => ("macosx", format!("{arch}-macosx")),
        "windows" => ("windows", format!("win32\\{arch}")),
        _ => ("unix", format!("{arch}-{OS}")),
    };
    match spec {
        Datum::Symbol(name) => Some(name == family),
        Datum::String(name) => Some(*name == platform),
        _ => Some(RacketRegex::from_datum(spec)?.matches(&platform)),
    }
}
