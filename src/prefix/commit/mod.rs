//! Executes a plan atomically: all of its changes take effect or none do, even after a crash.
//!
//! [`transaction`] converts the plan to a [`journal`] and applies it. [`recovery`] completes or
//! rolls back an unfinished journal, and uses [`crash_rollback`] if an earlier run left it behind.

mod crash_rollback;
mod journal;
mod recovery;
mod transaction;

pub(crate) use recovery::lock_and_recover;
pub(crate) use transaction::{RunMode, Transaction};
