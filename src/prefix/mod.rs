//! Manages the packages in a prefix: a directory such as `~/.local` that contains `bin`, `lib` and
//! `share`. Unix only. The commands in `cli::prefix` call this module.
//!
//! [`install`] and [`uninstall`] change the set of packages. They work on a locked prefix and its
//! receipts ([`store`]), unpack new packages into the transaction directory ([`stage`]), compute
//! the changes ([`plan`]), and apply them atomically ([`commit`]). [`execute`] drives the last two
//! steps. [`downloads`] and [`unmet_deps`] handle dependencies. [`racket`] runs Racket, and
//! implements `setup`, `link` and `doctor`. `docs/architecture.md` has a glossary.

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
