//! Executes a plan atomically: all of its changes to the prefix take effect or none do. After a
//! crash, the prefix is in a mixed state until a later command recovers it in [`lock_and_recover`].
//!
//! [`transaction`] converts the plan to a [`journal`] and applies it. [`recovery`] completes or
//! rolls back an unfinished journal, and uses [`crash_rollback`] if an earlier run left it behind.

mod crash_rollback;
mod journal;
mod recovery;
mod transaction;

pub(crate) use recovery::lock_and_recover;
pub(crate) use transaction::{RunMode, Transaction};
