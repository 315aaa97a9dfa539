//! Atomic file output for commands such as `pack` and `convert`.
//!
//! Data is written to a temporary file in the destination's directory, and that file is renamed
//! when it is complete. Standard output, pipes and devices are written directly.

use std::cell::Cell;
use std::fs::File;
use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};

use same_file::Handle;
use tempfile::TempPath;

use super::is_standard_stream;
use crate::base::error::{Error, IoResultExt, Result};
use crate::base::interrupt;
use crate::disk::sys::{self, IoDirection};

/// An output file that appears at its path only on [`commit`](Self::commit), or an output stream.
/// Dropping it without committing deletes the temporary file.
pub(crate) struct OutputFile {
    file: File,
    /// The identity of `file`. It is `None` for a pipe or a device, which Windows cannot identify.
    handle: Option<Handle>,
    /// The name to use in messages: a quoted path, or "standard output".
    display_name: String,
    /// The rename that `commit` performs, or `None` for a stream.
    pending_rename: Option<PendingRename>,
    /// The existing file that `commit` will replace, if any.
    replaced_file: Option<Handle>,
    /// `true` if a write can wait indefinitely, because `file` is a pipe or a device.
    may_block: bool,
    bytes_written: Cell<u64>,
}

struct PendingRename {
    temp_path: TempPath,
    /// The output path as the user specified it.
    path: PathBuf,
    /// `path` with symlinks resolved.
    destination: PathBuf,
    may_replace: bool,
}

impl OutputFile {
    /// Opens `path` for writing, or standard output if `path` is `-`.
    ///
    /// Fails if `path` is a directory or one of `inputs`, or if it is an existing file and `force`
    /// is not set. Writing to a pipe or a device does not need `force`.
    pub fn create(path: &Path, force: bool, inputs: &[&File]) -> Result<Self> {
        let is_stdout = is_standard_stream(path);
        let display_name =
            if is_stdout { "standard output".to_owned() } else { format!("'{}'", path.display()) };
        let write_error = |error| Error::os(format!("write to {display_name}"), error);
        let from_stream = |file: io::Result<File>| {
            let file = file.map_err(write_error)?;
            let handle = regular_file_handle(&file);
            if let Some(handle) = &handle {
                check_not_an_input(handle, inputs, &display_name)?;
            }
            let may_block = handle.is_none();
            Ok(Self {
                file,
                handle,
                display_name: display_name.clone(),
                pending_rename: None,
                replaced_file: None,
                may_block,
                bytes_written: Cell::new(0),
            })
        };
        let replaced_file = match path.metadata() {
            _ if is_stdout => return from_stream(sys::to_unbuffered_file(io::stdout())),
            Ok(metadata) if metadata.is_dir() => {
                return Err(Error::refused(
                    format!("{display_name} is a directory"),
                    "specify a file name for the output",
                ));
            }
            Ok(metadata) if !metadata.is_file() => {
                return from_stream(File::options().write(true).open(path));
            }
            // The path is a symlink such as `/dev/stdout`, and stdout is redirected to a file.
            Ok(_) if path.is_symlink() && Handle::from_path(path).ok() == Handle::stdout().ok() => {
                return from_stream(sys::to_unbuffered_file(io::stdout()));
            }
            _ => Handle::from_path(path).ok(),
        };
        replaced_file.iter().try_for_each(|replaced_file| {
            check_not_an_input(replaced_file, inputs, &display_name)
        })?;
        if !force && path.symlink_metadata().is_ok() {
            return Err(already_exists_error(&display_name));
        }
        // If the path is a symlink to an existing file, replace that file and keep the symlink.
        let destination = path.canonicalize().unwrap_or_else(|_| path.to_owned());
        let dir =
            destination.parent().filter(|dir| *dir != Path::new("")).unwrap_or(Path::new("."));
        // Use `File::create_new` to get the default mode. `tempfile` itself would use 0600.
        let temp_file =
            tempfile::Builder::new().prefix(".plt-").make_in(dir, |path| File::create_new(path));
        let (file, temp_path) = temp_file.map_err(write_error)?.into_parts();
        Ok(Self {
            handle: Some(file.try_clone().and_then(Handle::from_file).path_context("write", path)?),
            file,
            display_name,
            pending_rename: Some(PendingRename {
                temp_path,
                path: path.to_owned(),
                destination,
                may_replace: force,
            }),
            replaced_file,
            may_block: false,
            bytes_written: Cell::new(0),
        })
    }

    /// Returns `true` if data goes directly to its destination, so writes cannot be rolled back.
    pub fn is_stream(&self) -> bool {
        self.pending_rename.is_none()
    }

    /// Returns the output path as the user specified it, or `None` for a stream.
    pub fn path(&self) -> Option<&Path> {
        self.pending_rename.as_ref().map(|pending| &*pending.path)
    }

    /// Returns the canonical paths of the temporary file and of the file that it replaces, if any.
    pub fn existing_paths(&self) -> Vec<PathBuf> {
        let Some(PendingRename { temp_path, destination, .. }) = &self.pending_rename else {
            return Vec::new();
        };
        [temp_path.canonicalize(), destination.canonicalize()].into_iter().flatten().collect()
    }

    pub fn is_terminal(&self) -> bool {
        self.file.is_terminal()
    }

    /// Returns `true` if `file` is this output or the file that it replaces.
    pub fn is_same_file(&self, file: &Handle) -> bool {
        Some(file) == self.handle.as_ref() || Some(file) == self.replaced_file.as_ref()
    }

    /// Renames the temporary file to its destination, unless the output is a stream, and returns
    /// the number of bytes written. The data is not synced to disk.
    pub fn commit(self) -> Result<u64> {
        interrupt::check()?;
        let Some(PendingRename { temp_path, destination, may_replace, .. }) = self.pending_rename
        else {
            return Ok(self.bytes_written.get());
        };
        drop((self.file, self.handle, self.replaced_file));
        let renamed = if may_replace {
            sys::retry_while_open_elsewhere(|| std::fs::rename(&temp_path, &destination))
        } else {
            sys::rename_no_replace(&temp_path, &destination)
        };
        if renamed.is_ok() {
            drop(temp_path.keep());
        }
        renamed.map(|()| self.bytes_written.get()).map_err(|error| match error.kind() {
            io::ErrorKind::AlreadyExists => already_exists_error(&self.display_name),
            _ => Error::os(format!("write to {}", self.display_name), error),
        })
    }

    fn write_some(&self, mut bytes: &[u8]) -> io::Result<usize> {
        /// The number of bytes that a ready pipe is guaranteed to accept without blocking.
        const MAX_NONBLOCKING_WRITE: usize = 512;
        if self.may_block {
            sys::wait_until_ready(&self.file, IoDirection::Write)?;
            // After an interrupt, avoid blocking: there may be no second signal to end the write.
            if interrupt::is_requested() {
                bytes = &bytes[..bytes.len().min(MAX_NONBLOCKING_WRITE)];
            }
        }
        (&self.file)
            .write(bytes)
            .inspect(|&count| self.bytes_written.update(|total| total + count as u64))
    }
}

impl Write for &OutputFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.write_some(bytes)
            .map_err(|error| Error::os(format!("write to {}", self.display_name), error).into())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

fn regular_file_handle(file: &File) -> Option<Handle> {
    sys::regular_file_len(file).and_then(|_| file.try_clone().and_then(Handle::from_file).ok())
}

fn check_not_an_input(output: &Handle, inputs: &[&File], display_name: &str) -> Result<()> {
    for input in inputs {
        if regular_file_handle(input).as_ref() == Some(output) {
            let cause = format!("{display_name} is the input file and cannot be overwritten");
            return Err(Error::refused(cause, "choose another name for the output"));
        }
    }
    Ok(())
}

fn already_exists_error(display_name: &str) -> Error {
    Error::refused(
        format!("{display_name} already exists"),
        "overwrite with --force, or choose another name",
    )
}
