//! Computes the SHA-256 of an input while it is being read.

use std::thread::{self, JoinHandle};

use sha2::{Digest as _, Sha256};

use super::multi_file_hasher::MIN_BYTES_FOR_THREAD;
use super::{Digest, InputFile, sys};
use crate::base::error::{Error, Result};
use crate::base::thread_budget;

impl InputFile {
    /// To be called before reading. A long file is hashed on a helper thread meanwhile.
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
            .map_err(|error| Error::os("read it", error))?
        {
            crate::base::interrupt::check()?;
            hasher.update(&buffer[..count]);
            offset += count as u64;
        }
        Ok(hasher.into())
    }
}

/// The SHA-256 of an input, which may still be in the making.
pub(crate) struct PendingDigest {
    file: InputFile,
    worker: Option<JoinHandle<Result<Digest>>>,
}

impl PendingDigest {
    /// Of the whole file, or of what has come through a pipe.
    pub fn finish(self) -> Result<Digest> {
        match self.worker {
            Some(worker) => worker.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)),
            None => self.file.compute_digest(),
        }
    }
}
