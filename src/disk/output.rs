//! The one "write beside, then rename".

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

/// A file that appears only on [`commit`](Self::commit), or else a pipe or a device.
pub(crate) struct OutputFile {
    file: File,
    /// `None` for a pipe or a device, which Windows cannot identify.
    handle: Option<Handle>,
    /// For messages.
    display_name: String,
    pending_rename: Option<PendingRename>,
    /// The file that is going to be replaced.
    replaced_file: Option<Handle>,
    may_block: bool,
    bytes_written: Cell<u64>,
}

struct PendingRename {
    temp_path: TempPath,
    /// The path as it was given.
    path: PathBuf,
    /// The same with its links resolved.
    destination: PathBuf,
    may_replace: bool,
}

impl OutputFile {
    /// `-` is standard output. `inputs` are files that must not be overwritten.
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
                    format!("{display_name} is a folder"),
                    "name a file to write",
                ));
            }
            Ok(metadata) if !metadata.is_file() => {
                return from_stream(File::options().write(true).open(path));
            }
            // `/dev/stdout`, redirected to a file.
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
        // Writing to a link replaces the file that it leads to.
        let destination = path.canonicalize().unwrap_or_else(|_| path.to_owned());
        let dir =
            destination.parent().filter(|dir| *dir != Path::new("")).unwrap_or(Path::new("."));
        // `File::create_new` gives the usual mode, where tempfile's own would be 0600.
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

    /// Whether what has been written is out of our hands.
    pub fn is_stream(&self) -> bool {
        self.pending_rename.is_none()
    }

    /// The path of the file, as it was given. `None` for a stream.
    pub fn path(&self) -> Option<&Path> {
        self.pending_rename.as_ref().map(|pending| &*pending.path)
    }

    /// The canonical paths of the temporary file, and of the file that it replaces.
    pub fn existing_paths(&self) -> Vec<PathBuf> {
        let Some(PendingRename { temp_path, destination, .. }) = &self.pending_rename else {
            return Vec::new();
        };
        [temp_path.canonicalize(), destination.canonicalize()].into_iter().flatten().collect()
    }

    pub fn is_terminal(&self) -> bool {
        self.file.is_terminal()
    }

    /// Whether `file` is this output, or the file that it replaces.
    pub fn is_same_file(&self, file: &Handle) -> bool {
        Some(file) == self.handle.as_ref() || Some(file) == self.replaced_file.as_ref()
    }

    /// Returns how many bytes were written.
    pub fn commit(self) -> Result<u64> {
        interrupt::check()?;
        let Some(PendingRename { temp_path, destination, may_replace, .. }) = self.pending_rename
        else {
            return Ok(self.bytes_written.get());
        };
        drop((self.file, self.handle, self.replaced_file));
        let renamed = if may_replace {
            temp_path.persist(destination).map_err(|failure| failure.error)
        } else {
            sys::rename_no_replace(&temp_path, &destination).map(|()| drop(temp_path.keep()))
        };
        renamed.map(|()| self.bytes_written.get()).map_err(|error| match error.kind() {
            io::ErrorKind::AlreadyExists => already_exists_error(&self.display_name),
            _ => Error::os(format!("write to {}", self.display_name), error),
        })
    }

    fn write_some(&self, mut bytes: &[u8]) -> io::Result<usize> {
        /// A pipe that is ready takes this much without blocking.
        const MAX_NONBLOCKING_WRITE: usize = 512;
        if self.may_block {
            sys::wait_until_ready(&self.file, IoDirection::Write)?;
            // No further signal may come to end a blocked write.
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
            let cause = format!("{display_name} is the input, and the input is never overwritten");
            return Err(Error::refused(cause, "choose another name for the output"));
        }
    }
    Ok(())
}

fn already_exists_error(display_name: &str) -> Error {
    Error::refused(
        format!("{display_name} already exists"),
        "replace it with --force, or choose another name",
    )
}
