//! Decompression of raw deflate streams for the gzip decoder.
//!
//! Inflating accounts for most of the time spent decoding a `.plt`. If a core is spare, a long
//! stream therefore moves to a dedicated thread, while the calling thread does the base64 decoding,
//! checksum and parsing.

use std::sync::mpsc::{Receiver, Sender, channel};
use std::thread;

use flate2::{Decompress, FlushDecompress, Status};

use crate::base::cursor::Cursor;
use crate::base::error::Result;
use crate::base::thread_budget;

/// The output buffer size for short streams, where the page faults of a large buffer cost more than
/// extra calls.
const SMALL_OUTPUT_CHUNK: usize = 32 << 10;
/// After this much output, a stream switches to large buffers and, if a core is spare, to a thread.
/// Large buffers are faster because zlib-rs copies its window after each call, and backreferences
/// into that copy are slower to decode.
const LONG_STREAM_THRESHOLD: u64 = 512 << 10;
const LARGE_OUTPUT_CHUNK: usize = 512 << 10;
const OUTPUT_BUFFERS: usize = 6;
const INPUT_CHUNK: usize = 256 << 10;
const INPUT_BUFFERS: usize = 4;
/// The maximum number of input bytes that may be read past the end of a stream. They are pushed
/// back when the stream ends.
pub(super) const MAX_READ_AHEAD: usize = (INPUT_BUFFERS + 1) * INPUT_CHUNK;

/// The reason why decompression of a stream stopped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum StopReason {
    StreamEnd,
    Corrupt,
    /// The input ended, or failed, before the end of the stream.
    InputExhausted,
}

/// A decompressor for consecutive deflate streams. It resets itself at the end of each stream.
pub(super) struct Inflater {
    mode: InflateMode,
    /// `false` after an attempt to start a thread, so that a failed attempt is not repeated.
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

    /// Replaces the contents of `out` with the next decompressed bytes, which may be empty.
    ///
    /// Returns `None` if the stream continues. Otherwise returns the reason it stopped, and leaves
    /// `input` directly after the last byte that the stream used.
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
                // The cursor keeps any input error, and the caller retrieves it later.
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
            // Send the decompressor only after the thread has started, so that it is not lost if
            // spawning fails.
            let _ = decompressor_sender.send(decompressor);
        }
    }
}

/// Decompresses into the spare capacity of `out`. Returns the number of input bytes consumed, and
/// the stop reason if the stream stopped.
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

/// A handle to the decompression thread. Dropping it closes the channels, which stops the thread.
struct InflateWorker {
    /// The channel for compressed input, or `None` once the input has ended.
    inputs: Option<Sender<Vec<u8>>>,
    spare_inputs: Vec<Vec<u8>>,
    spare_outputs: Sender<Vec<u8>>,
    messages: Receiver<InflateMessage>,
}

/// A message from the decompression thread to its caller.
enum InflateMessage {
    Output(Vec<u8>),
    /// An input buffer that can be reused.
    ConsumedInput(Vec<u8>),
    /// The final message, with the last output and the input that the stream did not use.
    Stopped {
        stop: StopReason,
        output: Vec<u8>,
        unused_input: Vec<u8>,
        queued_inputs: Receiver<Vec<u8>>,
    },
}

impl InflateWorker {
    /// Starts the thread, which waits to receive a decompressor through the returned sender.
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

    /// The threaded implementation of [`Inflater::inflate`], with the same result.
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

/// The main loop of the decompression thread. Returns `None` if the caller disconnects.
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
