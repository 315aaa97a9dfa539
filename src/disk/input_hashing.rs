//! Computes the SHA-256 digest of a file or pipe that `install` may be unpacking at the same time.

use std::thread::{self, JoinHandle};

use sha2::{Digest as _, Sha256};

use super::multi_file_hasher::MIN_BYTES_FOR_THREAD;
use super::{Digest, InputFile, sys};
use crate::base::error::{Error, Result};
use crate::base::thread_budget;

impl InputFile {
    /// Starts computing the digest. Call this before the first read, because a pipe is hashed as it
    /// is read. A large file is hashed on a worker thread if a core is free.
    pub fn begin_digest(&self) -> PendingDigest {
        self.pipe_state().hasher = Some(Sha256::new());
        let is_large = self.length().is_some_and(|length| length >= MIN_BYTES_FOR_THREAD);
        let file = self.clone();
        let worker = (is_large && thread_budget::spare_cores() > 0)
            .then(|| thread::Builder::new().spawn(move || file.compute_digest()).ok());
        PendingDigest { file: self.clone(), worker: worker.flatten() }
    }

    fn compute_digest(&self) -> Result<Digest> {
        let mut hasher = self.pipe_state().hasher.take().unwrap_or_default();
        let Some(length) = self.length() else { return Ok(hasher.into()) };
        let (mut buffer, mut offset) = (vec![0; length.min(128 << 10) as usize], 0);
        while let count @ 1.. = sys::read_at(self.file(), &mut buffer, offset)
            .map_err(|error| Error::os("read the input", error))?
        {
            crate::base::interrupt::check()?;
            hasher.update(&buffer[..count]);
            offset += count as u64;
        }
        Ok(hasher.into())
    }
}

/// A handle to the computation of an input's SHA-256 digest.
pub(crate) struct PendingDigest {
    file: InputFile,
    worker: Option<JoinHandle<Result<Digest>>>,
}

impl PendingDigest {
    /// Returns the digest of the entire file or, for a pipe, of the bytes read so far.
    pub fn finish(self) -> Result<Digest> {
        match self.worker {
            Some(worker) => worker.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)),
            None => self.file.compute_digest(),
        }
    }
}
