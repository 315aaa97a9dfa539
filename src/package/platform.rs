//! Which machines a library or a dependency is for.

use std::env::consts::{ARCH, OS};

use super::racket_regex::RacketRegex;
use crate::sexpr::Datum;

/// Whether `spec`, as `install-platform` and `#:platform` have it, takes in this machine.
/// `None` if it is no such thing.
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
