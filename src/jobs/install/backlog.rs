//! Writes small staged files in batches, on a second thread when there are many.
//!
//! Hashing and creating files would otherwise share one core, while the inflater leaves
//! the other mostly idle.

use std::io::{self, Write};
use std::ops::Range;
use std::sync::Arc;
use std::sync::mpsc::{SyncSender, TrySendError, sync_channel};
use std::thread::{self, JoinHandle};
use std::time::SystemTime;

use super::stage::StagedId;
use crate::disk::sys::Dir;

pub(super) const LARGEST_FILE: u64 = 256 << 10;
const BATCH_BYTES: usize = 256 << 10;
const BATCH_FILES: usize = 128;

#[derive(Default)]
struct Batch {
    bytes: Vec<u8>,
    files: Vec<(StagedId, Range<usize>)>,
}

impl Batch {
    fn write(self, scratch: &Dir, time: SystemTime) -> io::Result<()> {
        self.files.into_iter().try_for_each(|(id, range)| {
            let mut file = scratch.create(id.to_string(), false)?;
            file.write_all(&self.bytes[range])?;
            file.set_modified(time)
        })
    }
}

struct Helper {
    batches: SyncSender<Batch>,
    thread: JoinHandle<io::Result<()>>,
}

/// Dropping it waits for the thread, so that nothing is written during the clean-up.
pub(super) struct Backlog {
    pub scratch: Arc<Dir>,
    time: SystemTime,
    open: Batch,
    helper: Option<Helper>,
    may_spawn: bool,
}

impl Backlog {
    pub fn new(scratch: Dir, time: SystemTime) -> Self {
        Self {
            scratch: Arc::new(scratch),
            time,
            open: Batch::default(),
            helper: None,
            may_spawn: true,
        }
    }

    /// Adds bytes to the file that [`end_file`](Self::end_file) is going to name.
    pub fn extend(&mut self, bytes: &[u8]) {
        self.open.bytes.extend_from_slice(bytes);
    }

    pub fn end_file(&mut self, id: StagedId) -> io::Result<()> {
        let start = self.open.files.last().map_or(0, |(_, range)| range.end);
        self.open.files.push((id, start..self.open.bytes.len()));
        if self.open.bytes.len() < BATCH_BYTES && self.open.files.len() < BATCH_FILES {
            return Ok(());
        }
        if std::mem::take(&mut self.may_spawn) {
            self.helper = self.spawn();
        }
        let batch = std::mem::take(&mut self.open);
        let Some(helper) = &self.helper else { return batch.write(&self.scratch, self.time) };
        match helper.batches.try_send(batch) {
            Ok(()) => Ok(()),
            // Rather than wait, lend a hand.
            Err(TrySendError::Full(batch)) => batch.write(&self.scratch, self.time),
            // The thread stops early only on an error.
            Err(TrySendError::Disconnected(_)) => self.join(),
        }
    }

    /// Returns once every file has been written.
    pub fn flush(&mut self) -> io::Result<()> {
        std::mem::take(&mut self.open).write(&self.scratch, self.time)?;
        self.join()
    }

    fn spawn(&self) -> Option<Helper> {
        thread::available_parallelism().ok().filter(|cores| cores.get() > 1)?;
        let (batches, queue) = sync_channel::<Batch>(4);
        let (scratch, time) = (Arc::clone(&self.scratch), self.time);
        let work = move || queue.into_iter().try_for_each(|batch| batch.write(&scratch, time));
        Some(Helper { batches, thread: thread::Builder::new().spawn(work).ok()? })
    }

    fn join(&mut self) -> io::Result<()> {
        let Some(Helper { batches, thread }) = self.helper.take() else { return Ok(()) };
        drop(batches);
        thread.join().unwrap_or_else(|_| Err(io::Error::other("the writing thread stopped")))
    }
}

impl Drop for Backlog {
    fn drop(&mut self) {
        let _ = self.join();
    }
}
