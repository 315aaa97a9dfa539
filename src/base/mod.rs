//! The types and rules that everything else shares.

pub(crate) mod cores;
pub(crate) mod cursor;
pub(crate) mod entry;
pub(crate) mod error;
pub(crate) mod hazard;
pub(crate) mod interrupt;
pub(crate) mod layer;
pub(crate) mod limits;
pub(crate) mod warning;
pub(crate) mod written_path;

cfg_if::cfg_if! {
    if #[cfg(feature = "cli")] {
        mod error_list;
        pub(crate) mod escape;
        pub(crate) mod path;
        pub(crate) mod warn;
    }
}
