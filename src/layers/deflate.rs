//! Compresses a series of streams on all cores, to the same bytes on any number of them.
//!
//! The input is cut into batches at places that depend on the input alone. A stream that
//! spans batches is flushed to a byte boundary at each cut, and goes on with its last
//! 32 KiB as a preset dictionary, so the parts join into one deflate stream.

use std::collections::VecDeque;
use std::io;
use std::ops::Range;
use std::sync::mpsc::{Receiver, Sender, channel};
use std::sync::{Arc, Mutex};
use std::thread;

use flate2::{Compress, Compression, FlushCompress, Status};

use crate::base::cores;

/// Within 1% of the size of `gzip -6`, and much faster than this library's level 6.
pub(crate) const DEFAULT_LEVEL: u32 = 5;
const BATCH_BYTES: usize = 256 << 10;
/// Bounds a batch of empty streams.
const BATCH_PARTS: usize = 1024;
const WINDOW: usize = 32 << 10;
/// Keeps memory under 64 MB on the largest machines.
const MOST_THREADS: usize = 24;

/// A part of one stream, compressed.
pub(crate) struct Segment<'a, T> {
    /// What the stream was begun with; on its first segment only.
    pub opens: Option<T>,
    pub closes: bool,
    pub plain: &'a [u8],
    pub deflated: &'a [u8],
}

type Emit<'a, T> = &'a mut dyn FnMut(Segment<T>) -> io::Result<()>;

struct Part<T> {
    opens: Option<T>,
    closes: bool,
    plain: Range<usize>,
    deflated: Range<usize>,
}

struct Batch<T> {
    /// Anything before the first part is that part's dictionary.
    plain: Vec<u8>,
    deflated: Vec<u8>,
    parts: Vec<Part<T>>,
}

impl<T> Batch<T> {
    fn new() -> Self {
        Self { plain: Vec::new(), deflated: Vec::new(), parts: Vec::new() }
    }

    fn add_part(&mut self, opens: Option<T>) {
        let here = self.plain.len();
        self.parts.push(Part { opens, closes: false, plain: here..here, deflated: 0..0 });
    }

    fn compress(mut self, level: u32) -> io::Result<Self> {
        // A fresh state for each batch: nothing a thread did before can show in the output.
        let mut state = Compress::new(Compression::new(level), false);
        for (index, part) in self.parts.iter_mut().enumerate() {
            if index > 0 {
                state.reset();
            } else if part.plain.start > 0 {
                state.set_dictionary(&self.plain[..part.plain.start])?;
            }
            let plain = &self.plain[part.plain.clone()];
            let start = self.deflated.len();
            // More than deflate's worst case, so that one call does all the work.
            self.deflated.reserve(plain.len() + plain.len() / 4 + 128);
            let flush = if part.closes { FlushCompress::Finish } else { FlushCompress::Sync };
            let status = state.compress_vec(plain, &mut self.deflated, flush)?;
            if self.deflated.len() == self.deflated.capacity()
                || part.closes != (status == Status::StreamEnd)
            {
                return Err(io::Error::other("the compressor stopped early"));
            }
            part.deflated = start..self.deflated.len();
        }
        Ok(self)
    }
}

struct Job<T> {
    batch: Batch<T>,
    done: Sender<io::Result<Batch<T>>>,
}

/// Takes streams tagged with a `T`, and hands their segments back in order.
pub(crate) struct Deflater<T> {
    level: u32,
    open: Batch<T>,
    spare: Option<Batch<T>>,
    running: VecDeque<Receiver<io::Result<Batch<T>>>>,
    /// Started by a full batch once a core is spare, so small input starts no thread.
    pool: Option<Pool<T>>,
}

impl<T: Send + 'static> Deflater<T> {
    pub fn new(level: u32) -> Self {
        Self { level, open: Batch::new(), spare: None, running: VecDeque::new(), pool: None }
    }

    /// A stream that is expected to fit in a batch is kept whole, and makes one segment.
    pub fn begin(&mut self, tag: T, expected_size: u64, emit: Emit<T>) -> io::Result<()> {
        let room = BATCH_BYTES.saturating_sub(self.open.plain.len()) as u64;
        let parts = self.open.parts.len();
        if parts > 0 && expected_size > room || parts == BATCH_PARTS {
            let fresh = self.spare.take().unwrap_or_else(Batch::new);
            self.submit(fresh, emit)?;
        }
        self.open.add_part(Some(tag));
        Ok(())
    }

    pub fn write(&mut self, mut bytes: &[u8], emit: Emit<T>) -> io::Result<()> {
        while !bytes.is_empty() {
            let Some(part) = self.open.parts.last_mut() else {
                return Err(io::Error::other("no stream was begun"));
            };
            let room = BATCH_BYTES - part.plain.len();
            if room == 0 {
                let mut next = self.spare.take().unwrap_or_else(Batch::new);
                next.plain.extend_from_slice(&self.open.plain[part.plain.end - WINDOW..]);
                next.add_part(None);
                self.submit(next, emit)?;
                continue;
            }
            let (now, later) = bytes.split_at(room.min(bytes.len()));
            self.open.plain.extend_from_slice(now);
            part.plain.end = self.open.plain.len();
            bytes = later;
        }
        Ok(())
    }

    pub fn end(&mut self) {
        if let Some(part) = self.open.parts.last_mut() {
            part.closes = true;
        }
    }

    /// Emits all that is left.
    pub fn finish(&mut self, emit: Emit<T>) -> io::Result<()> {
        let last = std::mem::replace(&mut self.open, Batch::new()).compress(self.level)?;
        self.collect(0, emit)?;
        self.emit_batch(last, emit)
    }

    /// Sends off the open batch, and opens `next`.
    fn submit(&mut self, next: Batch<T>, emit: Emit<T>) -> io::Result<()> {
        let batch = std::mem::replace(&mut self.open, next);
        if self.pool.is_none() && cores::spare() > 0 {
            self.pool = Some(Pool::start(self.level));
        }
        let Some(pool) = self.pool.as_ref().filter(|pool| pool.threads > 0) else {
            return self.emit_batch(batch.compress(self.level)?, emit);
        };
        let (done, result) = channel();
        pool.jobs.send(Job { batch, done }).map_err(|_| threads_gone())?;
        self.running.push_back(result);
        let most_running = 2 * pool.threads + 2;
        self.collect(most_running, emit)
    }

    fn collect(&mut self, leave_running: usize, emit: Emit<T>) -> io::Result<()> {
        while self.running.len() > leave_running
            && let Some(result) = self.running.pop_front()
        {
            self.emit_batch(result.recv().map_err(|_| threads_gone())??, emit)?;
        }
        Ok(())
    }

    fn emit_batch(&mut self, mut batch: Batch<T>, emit: Emit<T>) -> io::Result<()> {
        for Part { opens, closes, plain, deflated } in batch.parts.drain(..) {
            emit(Segment {
                opens,
                closes,
                plain: &batch.plain[plain],
                deflated: &batch.deflated[deflated],
            })?;
        }
        batch.plain.clear();
        batch.deflated.clear();
        self.spare = Some(batch);
        Ok(())
    }
}

fn threads_gone() -> io::Error {
    io::Error::other("the compressing threads stopped")
}

/// Threads that end when it is dropped.
struct Pool<T> {
    jobs: Sender<Job<T>>,
    threads: usize,
}

impl<T: Send + 'static> Pool<T> {
    fn start(level: u32) -> Self {
        let (jobs, queue) = channel::<Job<T>>();
        let queue = Arc::new(Mutex::new(queue));
        let wanted = (cores::spare() + 1).min(MOST_THREADS);
        let started = (0..wanted).map_while(|_| {
            let queue = Arc::clone(&queue);
            let next_job = move || queue.lock().ok()?.recv().ok();
            let work = move || {
                while let Some(Job { batch, done }) = next_job() {
                    let _ = done.send(batch.compress(level));
                }
            };
            thread::Builder::new().spawn(work).ok()
        });
        Self { threads: started.count(), jobs }
    }
}
