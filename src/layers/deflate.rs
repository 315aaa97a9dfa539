//! Parallel deflate compression for the gzip and zip writers. The output is identical for any
//! number of threads.
//!
//! The input is split into batches at positions that depend only on the input. A stream that spans
//! batches is flushed to a byte boundary at each split and continues with its last 32 KiB as a
//! preset dictionary, so the parts concatenate into one valid deflate stream.

use std::collections::VecDeque;
use std::io;
use std::ops::Range;
use std::sync::mpsc::{Receiver, Sender, channel};
use std::sync::{Arc, Mutex};
use std::thread;

use flate2::{Compress, Compression, FlushCompress, Status};

use crate::base::thread_budget;

/// The default compression level. Its output is within 1% of the size of `gzip -6`, and it is much
/// faster than level 6 of zlib-rs.
pub(crate) const DEFAULT_LEVEL: u32 = 5;
const BATCH_BYTES: usize = 256 << 10;
/// Limits the size of a batch of empty streams, which would never reach [`BATCH_BYTES`].
const MAX_BATCH_PARTS: usize = 1024;
const DICTIONARY_SIZE: usize = 32 << 10;
/// Keeps memory use under 64 MB on machines with many cores.
const MAX_THREADS: usize = 24;

/// A compressed part of one stream.
pub(crate) struct DeflateSegment<'a, T> {
    /// The tag passed to [`Deflater::begin_stream`]. Only the first segment of a stream has it.
    pub start_tag: Option<T>,
    /// Whether this is the last segment of its stream.
    pub is_last: bool,
    pub uncompressed: &'a [u8],
    pub deflated: &'a [u8],
}

type SegmentHandler<'a, T> = &'a mut dyn FnMut(DeflateSegment<T>) -> io::Result<()>;

/// The part of one stream that is in a batch, as ranges of the batch's buffers.
struct BatchPart<T> {
    start_tag: Option<T>,
    is_last: bool,
    uncompressed: Range<usize>,
    deflated: Range<usize>,
}

/// The unit of work for one thread: parts of one or more streams.
struct DeflateBatch<T> {
    /// The input of all parts. Any bytes before the first part are that part's preset dictionary.
    uncompressed: Vec<u8>,
    deflated: Vec<u8>,
    parts: Vec<BatchPart<T>>,
}

impl<T> DeflateBatch<T> {
    fn new() -> Self {
        Self { uncompressed: Vec::new(), deflated: Vec::new(), parts: Vec::new() }
    }

    fn add_part(&mut self, start_tag: Option<T>) {
        let start = self.uncompressed.len();
        self.parts.push(BatchPart {
            start_tag,
            is_last: false,
            uncompressed: start..start,
            deflated: 0..0,
        });
    }

    fn compress(mut self, level: u32) -> io::Result<Self> {
        // Use a new compressor for each batch, so that a thread's earlier work cannot affect the
        // output.
        let mut compressor = Compress::new(Compression::new(level), false);
        for (index, part) in self.parts.iter_mut().enumerate() {
            if index > 0 {
                compressor.reset();
            } else if part.uncompressed.start > 0 {
                compressor.set_dictionary(&self.uncompressed[..part.uncompressed.start])?;
            }
            let uncompressed = &self.uncompressed[part.uncompressed.clone()];
            let start = self.deflated.len();
            // Reserve more than deflate's worst case, so that one call compresses the whole part.
            self.deflated.reserve(uncompressed.len() + uncompressed.len() / 4 + 128);
            let flush = if part.is_last { FlushCompress::Finish } else { FlushCompress::Sync };
            let status = compressor.compress_vec(uncompressed, &mut self.deflated, flush)?;
            if self.deflated.len() == self.deflated.capacity()
                || part.is_last != (status == Status::StreamEnd)
            {
                return Err(io::Error::other("the compressor stopped early"));
            }
            part.deflated = start..self.deflated.len();
        }
        Ok(self)
    }
}

struct DeflateJob<T> {
    batch: DeflateBatch<T>,
    result_sender: Sender<io::Result<DeflateBatch<T>>>,
}

/// A compressor for a sequence of streams, each tagged with a `T`. It passes the compressed
/// segments to a callback in input order.
pub(crate) struct Deflater<T> {
    level: u32,
    current_batch: DeflateBatch<T>,
    /// An emitted batch, kept so that its buffers can be reused.
    spare_batch: Option<DeflateBatch<T>>,
    in_flight: VecDeque<Receiver<io::Result<DeflateBatch<T>>>>,
    /// The worker threads. They start when a batch is full and a core is spare, so small inputs
    /// start no threads.
    pool: Option<DeflatePool<T>>,
}

impl<T: Send + 'static> Deflater<T> {
    pub fn new(level: u32) -> Self {
        Self {
            level,
            current_batch: DeflateBatch::new(),
            spare_batch: None,
            in_flight: VecDeque::new(),
            pool: None,
        }
    }

    /// Starts a new stream. Call [`end_stream`](Self::end_stream) on the previous one first.
    ///
    /// A stream of at most [`BATCH_BYTES`] is never split, and produces a single segment.
    /// `expected_size` only determines whether the stream starts in a new batch.
    pub fn begin_stream(
        &mut self,
        tag: T,
        expected_size: u64,
        emit: SegmentHandler<T>,
    ) -> io::Result<()> {
        let available = BATCH_BYTES.saturating_sub(self.current_batch.uncompressed.len()) as u64;
        let part_count = self.current_batch.parts.len();
        if part_count > 0 && expected_size > available || part_count == MAX_BATCH_PARTS {
            let next_batch = self.spare_batch.take().unwrap_or_else(DeflateBatch::new);
            self.submit_batch(next_batch, emit)?;
        }
        self.current_batch.add_part(Some(tag));
        Ok(())
    }

    pub fn write(&mut self, mut bytes: &[u8], emit: SegmentHandler<T>) -> io::Result<()> {
        while !bytes.is_empty() {
            let Some(part) = self.current_batch.parts.last_mut() else {
                return Err(io::Error::other("no deflate stream has been started"));
            };
            let available = BATCH_BYTES - part.uncompressed.len();
            if available == 0 {
                let mut next_batch = self.spare_batch.take().unwrap_or_else(DeflateBatch::new);
                next_batch.uncompressed.extend_from_slice(
                    &self.current_batch.uncompressed[part.uncompressed.end - DICTIONARY_SIZE..],
                );
                next_batch.add_part(None);
                self.submit_batch(next_batch, emit)?;
                continue;
            }
            let (head, tail) = bytes.split_at(available.min(bytes.len()));
            self.current_batch.uncompressed.extend_from_slice(head);
            part.uncompressed.end = self.current_batch.uncompressed.len();
            bytes = tail;
        }
        Ok(())
    }

    pub fn end_stream(&mut self) {
        if let Some(part) = self.current_batch.parts.last_mut() {
            part.is_last = true;
        }
    }

    /// Compresses and emits all remaining data. This does not end the current stream: without an
    /// earlier [`end_stream`](Self::end_stream), that stream remains incomplete and cannot be
    /// continued.
    pub fn finish(&mut self, emit: SegmentHandler<T>) -> io::Result<()> {
        let last_batch =
            std::mem::replace(&mut self.current_batch, DeflateBatch::new()).compress(self.level)?;
        self.collect_results(0, emit)?;
        self.emit_batch(last_batch, emit)
    }

    /// Submits the current batch for compression and replaces it with `next_batch`. Without worker
    /// threads, the batch is compressed on the calling thread.
    fn submit_batch(
        &mut self,
        next_batch: DeflateBatch<T>,
        emit: SegmentHandler<T>,
    ) -> io::Result<()> {
        let batch = std::mem::replace(&mut self.current_batch, next_batch);
        if self.pool.is_none() && thread_budget::spare_cores() > 0 {
            self.pool = Some(DeflatePool::start(self.level));
        }
        let Some(pool) = self.pool.as_ref().filter(|pool| pool.thread_count > 0) else {
            return self.emit_batch(batch.compress(self.level)?, emit);
        };
        let (result_sender, result_receiver) = channel();
        pool.jobs.send(DeflateJob { batch, result_sender }).map_err(|_| workers_stopped_error())?;
        self.in_flight.push_back(result_receiver);
        let max_in_flight = 2 * pool.thread_count + 2;
        self.collect_results(max_in_flight, emit)
    }

    /// Waits for the oldest batches and emits them, until at most `max_in_flight` remain.
    fn collect_results(&mut self, max_in_flight: usize, emit: SegmentHandler<T>) -> io::Result<()> {
        while self.in_flight.len() > max_in_flight
            && let Some(result_receiver) = self.in_flight.pop_front()
        {
            self.emit_batch(result_receiver.recv().map_err(|_| workers_stopped_error())??, emit)?;
        }
        Ok(())
    }

    fn emit_batch(
        &mut self,
        mut batch: DeflateBatch<T>,
        emit: SegmentHandler<T>,
    ) -> io::Result<()> {
        for BatchPart { start_tag, is_last, uncompressed, deflated } in batch.parts.drain(..) {
            emit(DeflateSegment {
                start_tag,
                is_last,
                uncompressed: &batch.uncompressed[uncompressed],
                deflated: &batch.deflated[deflated],
            })?;
        }
        batch.uncompressed.clear();
        batch.deflated.clear();
        self.spare_batch = Some(batch);
        Ok(())
    }
}

fn workers_stopped_error() -> io::Error {
    io::Error::other("the compression threads stopped unexpectedly")
}

/// A pool of compression threads, which exit when the pool is dropped.
struct DeflatePool<T> {
    jobs: Sender<DeflateJob<T>>,
    thread_count: usize,
}

impl<T: Send + 'static> DeflatePool<T> {
    fn start(level: u32) -> Self {
        let (jobs, queue) = channel::<DeflateJob<T>>();
        let queue = Arc::new(Mutex::new(queue));
        let target_count = (thread_budget::spare_cores() + 1).min(MAX_THREADS);
        let threads = (0..target_count).map_while(|_| {
            let queue = Arc::clone(&queue);
            let next_job = move || queue.lock().ok()?.recv().ok();
            let run_worker = move || {
                while let Some(DeflateJob { batch, result_sender }) = next_job() {
                    let _ = result_sender.send(batch.compress(level));
                }
            };
            thread::Builder::new().spawn(run_worker).ok()
        });
        Self { thread_count: threads.count(), jobs }
    }
}
