//! Carries out a plan so that it happens wholly or not at all, even across a crash.

mod crash_rollback;
mod journal;
mod recovery;
mod transaction;

pub(crate) use recovery::lock_and_recover;
pub(crate) use transaction::{RunMode, Transaction};
