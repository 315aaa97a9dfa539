//! The thread pool that processes many inputs or packages in parallel.
//!
//! Results are delivered in input order, so output does not depend on the number of threads.

use std::collections::HashMap;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::thread;

use crate::base::thread_budget::{self, ACTIVE_WORKERS};
use crate::disk::sys;

/// How far workers may run ahead of the first undelivered item. This bounds the buffered results.
const MAX_ITEMS_AHEAD: usize = 256;

/// The index of the next result to deliver, with a condition variable that signals its changes.
#[derive(Default)]
struct DeliveryPosition {
    next_index: Mutex<usize>,
    advanced: Condvar,
}

/// An item's position in the delivery order. A worker uses it to wait until all earlier items are
/// done, for example before it prints.
#[derive(Clone, Copy)]
pub(crate) struct OutputTurn<'a> {
    index: usize,
    position: &'a DeliveryPosition,
}

impl OutputTurn<'_> {
    /// Returns `true` for the first item of the input, regardless of what has been delivered.
    pub fn is_first(&self) -> bool {
        self.index == 0
    }

    /// Returns `true` if the results of all earlier items have been delivered.
    pub fn is_current(&self) -> bool {
        *lock(&self.position.next_index) == self.index
    }

    /// Blocks until the results of all earlier items have been delivered.
    pub fn wait(&self) {
        self.wait_until_within(0);
    }

    fn wait_until_within(&self, distance: usize) {
        drop(self.position.advanced.wait_while(lock(&self.position.next_index), |next_index| {
            self.index > *next_index + distance
        }));
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Runs `work` on each item in parallel, and passes the results to `on_result` in input order.
///
/// The calling thread is one of the workers, so no thread is started for a single item.
/// `on_result` runs on any of the workers, one call at a time.
pub(crate) fn run_ordered<I: Sync, O: Send>(
    items: &[I],
    work: impl Fn(&I, OutputTurn) -> O + Sync,
    on_result: impl FnMut(O) + Send,
) {
    let (next_item, position) = (AtomicUsize::new(0), DeliveryPosition::default());
    let delivery = Mutex::new((HashMap::new(), on_result));
    let worker = || {
        ACTIVE_WORKERS.fetch_add(1, Ordering::Relaxed);
        loop {
            let turn = OutputTurn {
                index: next_item.fetch_add(1, Ordering::Relaxed),
                position: &position,
            };
            let Some(item) = items.get(turn.index) else { break };
            turn.wait_until_within(MAX_ITEMS_AHEAD);
            let result = work(item, turn);
            let (pending_results, on_result) = &mut *lock(&delivery);
            pending_results.insert(turn.index, result);
            let mut index = *lock(&position.next_index);
            while let Some(result) = pending_results.remove(&index) {
                on_result(result);
                index += 1;
            }
            *lock(&position.next_index) = index;
            position.advanced.notify_all();
        }
        ACTIVE_WORKERS.fetch_sub(1, Ordering::Relaxed);
    };
    let worker_count = if items.len() > 1 {
        thread_budget::max_threads().min(items.len()).min(max_workers_for_memory_limit())
    } else {
        1
    };
    thread::scope(|scope| {
        for _ in 1..worker_count {
            // If a thread cannot be started, the remaining workers process its share.
            let _ = thread::Builder::new().spawn_scoped(scope, worker);
        }
        worker();
    });
}

/// Returns the number of workers that fit in the process's memory limit, and at least 1. An archive
/// that can be read on its own must not fail because other workers are using the memory.
fn max_workers_for_memory_limit() -> usize {
    /// Enough for the largest decoder window while it doubles in size, plus the thread's overhead.
    const ESTIMATED_BYTES_PER_WORKER: u64 = 512 << 20;
    sys::memory_limit()
        .map_or(usize::MAX, |bytes| (bytes / ESTIMATED_BYTES_PER_WORKER).max(1) as usize)
}

/// Runs `work` on each item in parallel, and returns the results in input order.
pub(crate) fn map<I: Sync, O: Send>(items: &[I], work: impl Fn(&I) -> O + Sync) -> Vec<O> {
    let mut results = Vec::with_capacity(items.len());
    run_ordered(items, |item, _| work(item), |result| results.push(result));
    results
}
