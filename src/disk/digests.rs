//! Hashes one file after another. Once there is enough to gain by it, a helper thread does.

use std::sync::mpsc::{SyncSender, sync_channel};
use std::thread::{self, JoinHandle};

use sha2::{Digest as _, Sha256};

use super::Digest;
use crate::base::cores;

/// Fewer bytes than this are hashed sooner than a thread pays off.
pub(super) const WORTH_A_THREAD: u64 = 1 << 20;
const BATCH_SIZE: usize = 256 << 10;
const QUEUED_BATCHES: usize = 4;

#[derive(Default)]
pub(crate) struct Digests {
    /// Empty while there is a helper.
    own: Sums,
    helper: Option<Helper>,
    bytes_seen: u64,
}

impl Digests {
    /// The next bytes of the current file.
    pub fn add(&mut self, bytes: &[u8]) {
        let was_short = self.bytes_seen < WORTH_A_THREAD;
        self.bytes_seen += bytes.len() as u64;
        if was_short && self.bytes_seen >= WORTH_A_THREAD && cores::spare() > 0 {
            self.hand_over();
        }
        match &mut self.helper {
            Some(helper) => helper.add(bytes),
            None => self.own.current.update(bytes),
        }
    }

    pub fn end_file(&mut self) {
        match &mut self.helper {
            Some(Helper { batch, .. }) => batch.file_ends.push(batch.bytes.len()),
            None => self.own.end_file(),
        }
    }

    /// One digest for each file, in order.
    pub fn finish(self) -> Vec<Digest> {
        self.helper.map_or(self.own, Helper::finish).done
    }

    fn hand_over(&mut self) {
        // A copy, so that nothing is lost if no thread can be started.
        self.helper = Helper::spawn(self.own.clone());
        if self.helper.is_some() {
            self.own = Sums::default();
        }
    }
}

#[derive(Clone, Default)]
struct Sums {
    done: Vec<Digest>,
    current: Sha256,
}

impl Sums {
    fn end_file(&mut self) {
        self.done.push(std::mem::take(&mut self.current).into());
    }

    fn add_batch(&mut self, batch: &Batch) {
        let mut start = 0;
        for &end in &batch.file_ends {
            self.current.update(&batch.bytes[start..end]);
            self.end_file();
            start = end;
        }
        self.current.update(&batch.bytes[start..]);
    }
}

struct Batch {
    bytes: Vec<u8>,
    file_ends: Vec<usize>,
}

impl Batch {
    fn new() -> Self {
        Self { bytes: Vec::with_capacity(BATCH_SIZE), file_ends: Vec::new() }
    }
}

/// Dropping it closes the queue, which ends the thread.
struct Helper {
    batch: Batch,
    queue: SyncSender<Batch>,
    thread: JoinHandle<Sums>,
}

impl Helper {
    fn spawn(mut sums: Sums) -> Option<Self> {
        let (queue, batches) = sync_channel(QUEUED_BATCHES);
        let work = move || {
            batches.iter().for_each(|batch| sums.add_batch(&batch));
            sums
        };
        let thread = thread::Builder::new().spawn(work).ok()?;
        Some(Self { batch: Batch::new(), queue, thread })
    }

    fn add(&mut self, mut bytes: &[u8]) {
        while !bytes.is_empty() {
            let room = BATCH_SIZE - self.batch.bytes.len();
            let (piece, rest) = bytes.split_at(room.min(bytes.len()));
            self.batch.bytes.extend_from_slice(piece);
            bytes = rest;
            if self.batch.bytes.len() == BATCH_SIZE {
                let _ = self.queue.send(std::mem::replace(&mut self.batch, Batch::new()));
            }
        }
    }

    fn finish(self) -> Sums {
        let _ = self.queue.send(self.batch);
        drop(self.queue);
        self.thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_helper_gives_the_same_sums_wherever_it_takes_over() {
        let sizes = [0, 5, BATCH_SIZE - 5, 0, 0, BATCH_SIZE, 2 * BATCH_SIZE + 1, 3, 0];
        let files = sizes.map(|size| (0..size).map(|at| (at % 251) as u8).collect::<Vec<u8>>());
        let expected = files.each_ref().map(|file| Digest::from(Sha256::new_with_prefix(file)));
        for takes_over_in in 0..files.len() {
            // Past the point at which it would start one by itself.
            let mut digests = Digests { bytes_seen: WORTH_A_THREAD, ..Digests::default() };
            for (number, file) in files.iter().enumerate() {
                let (first_half, second_half) = file.split_at(file.len() / 2);
                digests.add(first_half);
                if number == takes_over_in {
                    digests.hand_over();
                }
                digests.add(second_half);
                digests.end_file();
            }
            assert!(digests.helper.is_some());
            assert_eq!(digests.finish(), expected, "from file {takes_over_in}");
        }
    }
}
