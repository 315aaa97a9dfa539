//! All that works on a prefix: a folder such as `~/.local`, with its `bin` and `share`. Unix only.
//!
//! [`install`] and [`uninstall`] each read from top to bottom. They lock the prefix and read
//! what it holds ([`store`]), unpack the new packages in a scratch folder ([`stage`]), decide on
//! every change ([`plan`]), and make the changes wholly or not at all ([`commit`]). All that has
//! to do with Racket itself is in [`racket`]. `docs/architecture.md` has a glossary.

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
