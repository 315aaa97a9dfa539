//! Hashes a sequence of files as `install` unpacks them.
//!
//! Hashing starts on the calling thread. When the data reaches [`MIN_BYTES_FOR_THREAD`], hashing
//! moves to a worker thread if a core is free at that moment.

use std::sync::mpsc::{SyncSender, sync_channel};
use std::thread::{self, JoinHandle};

use sha2::{Digest as _, Sha256};

use super::Digest;
use crate::base::thread_budget;

/// The amount of data below which starting a thread costs more time than it saves.
pub(super) const MIN_BYTES_FOR_THREAD: u64 = 1 << 20;
const BATCH_SIZE: usize = 256 << 10;
const MAX_QUEUED_BATCHES: usize = 4;

/// Computes one SHA-256 digest for each file in a sequence.
#[derive(Default)]
pub(crate) struct MultiFileHasher {
    /// The state while hashing on the calling thread. It is empty once `worker` is set.
    local_state: HashState,
    worker: Option<HashWorker>,
    total_bytes: u64,
}

impl MultiFileHasher {
    /// Appends `bytes` to the current file.
    pub fn update(&mut self, bytes: &[u8]) {
        let was_below_threshold = self.total_bytes < MIN_BYTES_FOR_THREAD;
        self.total_bytes += bytes.len() as u64;
        if was_below_threshold
            && self.total_bytes >= MIN_BYTES_FOR_THREAD
            && thread_budget::spare_cores() > 0
        {
            self.move_to_worker();
        }
        match &mut self.worker {
            Some(worker) => worker.update(bytes),
            None => self.local_state.current.update(bytes),
        }
    }

    pub fn end_file(&mut self) {
        match &mut self.worker {
            Some(HashWorker { batch, .. }) => batch.file_ends.push(batch.bytes.len()),
            None => self.local_state.end_file(),
        }
    }

    /// Returns one digest for each call to [`Self::end_file`], in order.
    pub fn finish(self) -> Vec<Digest> {
        self.worker.map_or(self.local_state, HashWorker::finish).finished
    }

    fn move_to_worker(&mut self) {
        // Clone the state, so that it is not lost if the thread cannot be started.
        self.worker = HashWorker::spawn(self.local_state.clone());
        if self.worker.is_some() {
            self.local_state = HashState::default();
        }
    }
}

#[derive(Clone, Default)]
struct HashState {
    finished: Vec<Digest>,
    current: Sha256,
}

impl HashState {
    fn end_file(&mut self) {
        self.finished.push(std::mem::take(&mut self.current).into());
    }

    fn add_batch(&mut self, batch: &HashBatch) {
        let mut start = 0;
        for &end in &batch.file_ends {
            self.current.update(&batch.bytes[start..end]);
            self.end_file();
            start = end;
        }
        self.current.update(&batch.bytes[start..]);
    }
}

/// The concatenated data of consecutive files, sent to the worker as one message.
struct HashBatch {
    bytes: Vec<u8>,
    /// The offsets in `bytes` at which a file ends.
    file_ends: Vec<usize>,
}

impl HashBatch {
    fn new() -> Self {
        Self { bytes: Vec::with_capacity(BATCH_SIZE), file_ends: Vec::new() }
    }
}

/// A handle to the hashing thread. Dropping it closes the queue, which ends the thread.
struct HashWorker {
    batch: HashBatch,
    queue: SyncSender<HashBatch>,
    thread: JoinHandle<HashState>,
}

impl HashWorker {
    fn spawn(mut state: HashState) -> Option<Self> {
        let (queue, batches) = sync_channel(MAX_QUEUED_BATCHES);
        let work = move || {
            batches.iter().for_each(|batch| state.add_batch(&batch));
            state
        };
        let thread = thread::Builder::new().spawn(work).ok()?;
        Some(Self { batch: HashBatch::new(), queue, thread })
    }

    fn update(&mut self, mut bytes: &[u8]) {
        while !bytes.is_empty() {
            let free_space = BATCH_SIZE - self.batch.bytes.len();
            let (chunk, rest) = bytes.split_at(free_space.min(bytes.len()));
            self.batch.bytes.extend_from_slice(chunk);
            bytes = rest;
            if self.batch.bytes.len() == BATCH_SIZE {
                let _ = self.queue.send(std::mem::replace(&mut self.batch, HashBatch::new()));
            }
        }
    }

    fn finish(self) -> HashState {
        let _ = self.queue.send(self.batch);
        drop(self.queue);
        self.thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn digests_do_not_depend_on_when_the_worker_starts() {
        let sizes = [0, 5, BATCH_SIZE - 5, 0, 0, BATCH_SIZE, 2 * BATCH_SIZE + 1, 3, 0];
        let files =
            sizes.map(|size| (0..size).map(|offset| (offset % 251) as u8).collect::<Vec<u8>>());
        let expected = files.each_ref().map(|file| Digest::from(Sha256::new_with_prefix(file)));
        for handoff_index in 0..files.len() {
            // Start at the threshold, so that `update` does not start a worker by itself.
            let mut hasher =
                MultiFileHasher { total_bytes: MIN_BYTES_FOR_THREAD, ..MultiFileHasher::default() };
            for (index, file) in files.iter().enumerate() {
                let (first_half, second_half) = file.split_at(file.len() / 2);
                hasher.update(first_half);
                if index == handoff_index {
                    hasher.move_to_worker();
                }
                hasher.update(second_half);
                hasher.end_file();
            }
            assert!(hasher.worker.is_some());
            assert_eq!(hasher.finish(), expected, "from file {handoff_index}");
        }
    }
}
