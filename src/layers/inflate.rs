//! Inflates one deflate stream after another.
//!
//! Inflating is nearly all the work of reading. Once a stream proves long, it moves to a
//! thread that does nothing else, and the caller keeps base64, the checksum and parsing.

use std::sync::mpsc::{Receiver, Sender, channel};
use std::thread;

use flate2::{Decompress, FlushDecompress, Status};

use crate::base::cursor::Cursor;
use crate::base::error::Result;
use crate::base::thread_budget;

/// A short stream is inflated in small steps, as fresh memory costs more than they do.
const SMALL_OUTPUT_CHUNK: usize = 32 << 10;
/// A stream that has yielded this much gets a thread, and large steps: after each step,
/// zlib-rs copies its window, and takes the matches into that copy more slowly.
const LONG_STREAM_THRESHOLD: u64 = 512 << 10;
const LARGE_OUTPUT_CHUNK: usize = 512 << 10;
const OUTPUT_BUFFERS: usize = 6;
const INPUT_CHUNK: usize = 256 << 10;
const INPUT_BUFFERS: usize = 4;
/// How far the input may have been read past the end of a stream.
pub(super) const MAX_READ_AHEAD: usize = (INPUT_BUFFERS + 1) * INPUT_CHUNK;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum StopReason {
    StreamEnd,
    Corrupt,
    /// The input ended or failed first.
    InputExhausted,
}

pub(super) struct Inflater {
    mode: InflateMode,
    may_spawn: bool,
}

enum InflateMode {
    Inline(Decompress),
    Threaded(InflateWorker),
}

impl Inflater {
    pub fn new() -> Self {
        Self { mode: InflateMode::Inline(Decompress::new(false)), may_spawn: true }
    }

    /// Replaces `out` with the next bytes, of which there may be none, and says if they
    /// are the last. After a stop, `input` is just past the bytes that were used.
    pub fn inflate(&mut self, input: &mut Cursor, out: &mut Vec<u8>) -> Option<StopReason> {
        self.move_to_thread_if_long();
        match &mut self.mode {
            InflateMode::Inline(decompressor) => {
                out.clear();
                out.reserve(if decompressor.total_out() < LONG_STREAM_THRESHOLD {
                    SMALL_OUTPUT_CHUNK
                } else {
                    LARGE_OUTPUT_CHUNK
                });
                // A fault in the input stays in the cursor, for the caller to find.
                let bytes = input.fill().unwrap_or_default();
                let (consumed, stop) = inflate_some(decompressor, bytes, out);
                let is_input_exhausted = bytes.is_empty() && out.is_empty();
                input.advance(consumed);
                if stop.is_some() {
                    decompressor.reset(false);
                }
                stop.or(is_input_exhausted.then_some(StopReason::InputExhausted))
            }
            InflateMode::Threaded(worker) => {
                let stop = worker.next_output(input, out)?;
                *self = Self::new();
                Some(stop)
            }
        }
    }

    fn move_to_thread_if_long(&mut self) {
        let InflateMode::Inline(decompressor) = &self.mode else { return };
        if !self.may_spawn
            || decompressor.total_out() < LONG_STREAM_THRESHOLD
            || thread_budget::spare_cores() == 0
        {
            return;
        }
        self.may_spawn = false;
        if let Ok((worker, decompressor_sender)) = InflateWorker::spawn()
            && let InflateMode::Inline(decompressor) =
                std::mem::replace(&mut self.mode, InflateMode::Threaded(worker))
        {
            // The state follows the thread, so that it is not lost if none can be started.
            let _ = decompressor_sender.send(decompressor);
        }
    }
}

/// Appends to `out` as far as its capacity goes, and returns how much input was used.
fn inflate_some(
    decompressor: &mut Decompress,
    input: &[u8],
    out: &mut Vec<u8>,
) -> (usize, Option<StopReason>) {
    let total_in_before = decompressor.total_in();
    let stop = match decompressor.decompress_vec(input, out, FlushDecompress::None) {
        Ok(Status::StreamEnd) => Some(StopReason::StreamEnd),
        Ok(_) => None,
        Err(_) => Some(StopReason::Corrupt),
    };
    ((decompressor.total_in() - total_in_before) as usize, stop)
}

/// The caller's end of the thread. Dropping it closes the channels, which ends the thread.
struct InflateWorker {
    /// `None` once the input has ended.
    inputs: Option<Sender<Vec<u8>>>,
    spare_inputs: Vec<Vec<u8>>,
    spare_outputs: Sender<Vec<u8>>,
    messages: Receiver<InflateMessage>,
}

enum InflateMessage {
    Output(Vec<u8>),
    ConsumedInput(Vec<u8>),
    Stopped {
        stop: StopReason,
        output: Vec<u8>,
        unused_input: Vec<u8>,
        queued_inputs: Receiver<Vec<u8>>,
    },
}

impl InflateWorker {
    fn spawn() -> Result<(Self, Sender<Decompress>)> {
        let (decompressor_sender, decompressor_receiver) = channel();
        let (inputs, queued_inputs) = channel();
        let (spare_outputs, output_buffers) = channel();
        let (message_sender, messages) = channel();
        for _ in 0..OUTPUT_BUFFERS {
            let _ = spare_outputs.send(Vec::new());
        }
        thread::Builder::new().spawn(move || {
            run_worker(
                decompressor_receiver.recv().ok()?,
                queued_inputs,
                &output_buffers,
                &message_sender,
            )
        })?;
        let spare_inputs = vec![Vec::new(); INPUT_BUFFERS];
        Ok((
            Self { inputs: Some(inputs), spare_inputs, spare_outputs, messages },
            decompressor_sender,
        ))
    }

    fn next_output(&mut self, input: &mut Cursor, out: &mut Vec<u8>) -> Option<StopReason> {
        loop {
            self.send_input(input);
            match self.messages.recv() {
                Ok(InflateMessage::ConsumedInput(buffer)) => self.spare_inputs.push(buffer),
                Ok(InflateMessage::Output(output)) => {
                    let _ = self.spare_outputs.send(std::mem::replace(out, output));
                    return None;
                }
                Ok(InflateMessage::Stopped { stop, output, mut unused_input, queued_inputs }) => {
                    unused_input.extend(queued_inputs.try_iter().flatten());
                    input.unread(&unused_input);
                    *out = output;
                    return Some(stop);
                }
                Err(_) => {
                    out.clear();
                    return Some(StopReason::Corrupt);
                }
            }
        }
    }

    fn send_input(&mut self, input: &mut Cursor) {
        while let Some(inputs) = &self.inputs
            && let Some(mut buffer) = self.spare_inputs.pop()
        {
            let bytes = input.fill().unwrap_or_default();
            buffer.clear();
            buffer.extend_from_slice(&bytes[..bytes.len().min(INPUT_CHUNK)]);
            input.advance(buffer.len());
            if buffer.is_empty() || inputs.send(buffer).is_err() {
                self.inputs = None;
            }
        }
    }
}

/// The thread. Returns `None` early if the caller has gone.
fn run_worker(
    mut decompressor: Decompress,
    queued_inputs: Receiver<Vec<u8>>,
    output_buffers: &Receiver<Vec<u8>>,
    message_sender: &Sender<InflateMessage>,
) -> Option<()> {
    let next_output = || {
        let mut buffer = output_buffers.recv().ok()?;
        buffer.clear();
        buffer.reserve_exact(LARGE_OUTPUT_CHUNK);
        Some(buffer)
    };
    let mut output = next_output()?;
    let mut input = queued_inputs.recv().unwrap_or_default();
    let mut position = 0;
    let stop = loop {
        let (consumed, stop) = inflate_some(&mut decompressor, &input[position..], &mut output);
        position += consumed;
        if let Some(stop) = stop {
            break stop;
        }
        if output.len() == output.capacity() {
            message_sender.send(InflateMessage::Output(output)).ok()?;
            output = next_output()?;
        } else if position == input.len() {
            message_sender.send(InflateMessage::ConsumedInput(std::mem::take(&mut input))).ok()?;
            position = 0;
            let Ok(next_input) = queued_inputs.recv() else { break StopReason::InputExhausted };
            input = next_input;
        }
    };
    let unused_input = input.split_off(position);
    message_sender.send(InflateMessage::Stopped { stop, output, unused_input, queued_inputs }).ok()
}
