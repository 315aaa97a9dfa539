//! Manages the packages in a prefix: a directory such as `~/.local` that contains `bin`, `lib` and
//! `share`. Unix only. The commands in `cli::prefix` call this module.
//!
//! [`install`] and [`uninstall`] are the entry points. They work on a locked prefix and its
//! receipts ([`store`]), unpack new packages into the transaction directory ([`stage`]), compute
//! every change ([`plan`]), and apply the changes atomically ([`commit`]). [`execute`] drives the
//! last two steps. [`downloads`] and [`unmet_deps`] handle dependencies, and [`racket`] contains
//! all interaction with Racket itself. `docs/architecture.md` has a glossary.

pub(crate) mod commit;
mod downloads;
mod execute;
pub(crate) mod install;
pub(crate) mod plan;
pub(crate) mod racket;
pub(crate) mod stage;
pub(crate) mod store;
pub(crate) mod uninstall;
pub(crate) mod unmet_deps;

#[cfg(test)]
mod tests;
