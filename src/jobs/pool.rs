//! The one pool of workers. Results come out in order, however many there are.

use std::collections::HashMap;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::thread;

use crate::base::cores::{self, WORKERS};
use crate::disk::sys;

/// How far work may run ahead of the first item that is unfinished. It bounds what is held.
const WINDOW: usize = 256;

/// Which item is the first that has not been taken.
#[derive(Default)]
struct Due {
    index: Mutex<usize>,
    moved: Condvar,
}

/// One item's place in the order.
#[derive(Clone, Copy)]
pub(crate) struct Turn<'a> {
    index: usize,
    due: &'a Due,
}

impl Turn<'_> {
    pub fn is_first(&self) -> bool {
        self.index == 0
    }

    /// Whether every earlier item has been taken.
    pub fn has_come(&self) -> bool {
        *lock(&self.due.index) == self.index
    }

    /// Returns once every earlier item has been taken.
    pub fn wait(&self) {
        self.wait_until_within(0);
    }

    fn wait_until_within(&self, distance: usize) {
        drop(self.due.moved.wait_while(lock(&self.due.index), |due| self.index > *due + distance));
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Runs `work` on every core, this one included, and gives `take` the results in order.
/// One item starts no thread.
pub(crate) fn in_order<I: Sync, O: Send>(
    items: &[I],
    work: impl Fn(&I, Turn) -> O + Sync,
    take: impl FnMut(O) + Send,
) {
    let (next, due) = (AtomicUsize::new(0), Due::default());
    let waiting = Mutex::new((HashMap::new(), take));
    let worker = || {
        WORKERS.fetch_add(1, Ordering::Relaxed);
        loop {
            let turn = Turn { index: next.fetch_add(1, Ordering::Relaxed), due: &due };
            let Some(item) = items.get(turn.index) else { break };
            turn.wait_until_within(WINDOW);
            let result = work(item, turn);
            let (results, take) = &mut *lock(&waiting);
            results.insert(turn.index, result);
            let mut index = *lock(&due.index);
            while let Some(result) = results.remove(&index) {
                take(result);
                index += 1;
            }
            *lock(&due.index) = index;
            due.moved.notify_all();
        }
        WORKERS.fetch_sub(1, Ordering::Relaxed);
    };
    let workers =
        if items.len() > 1 { cores::limit().min(items.len()).min(workers_that_fit()) } else { 1 };
    thread::scope(|scope| {
        for _ in 1..workers {
            // Without helpers, this thread does it all.
            let _ = thread::Builder::new().spawn_scoped(scope, worker);
        }
        worker();
    });
}

/// Under a limit on memory, an archive that can be read alone must not fail for what the other
/// workers hold.
fn workers_that_fit() -> usize {
    /// The largest window of a decoder while it doubles, and what a thread itself takes.
    const MOST_PER_WORKER: u64 = 512 << 20;
    sys::memory_limit().map_or(usize::MAX, |bytes| (bytes / MOST_PER_WORKER).max(1) as usize)
}

/// The results of `work`, in order.
pub(crate) fn map<I: Sync, O: Send>(items: &[I], work: impl Fn(&I) -> O + Sync) -> Vec<O> {
    let mut results = Vec::with_capacity(items.len());
    in_order(items, |item, _| work(item), |result| results.push(result));
    results
}
