//! Folders held by descriptor, so that no link can redirect a write; signals; pipes.

use std::ffi::{OsStr, OsString, c_int};
use std::fs::File;
use std::io;
use std::os::fd::{AsFd, OwnedFd};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::fs::{self, AtFlags, FileType, Mode, OFlags};
use rustix::io::Errno;
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM, SIGXFSZ};

use super::{Direction, Node};
use crate::base::interrupt;

/// Linux can hold a folder that may be entered but not listed.
const HOLD: OFlags = std::cfg_select! {
    target_os = "linux" => { OFlags::PATH }
    _ => { OFlags::RDONLY }
};

/// An open folder. Where a method takes a path of several names, links on the way are
/// followed, so such paths are only for folders that we made.
pub(crate) struct Dir(OwnedFd);

impl Dir {
    pub fn open(path: &Path) -> io::Result<Self> {
        Ok(Self(fs::open(path, HOLD | OFlags::DIRECTORY | OFlags::CLOEXEC, Mode::empty())?))
    }

    /// The folder `name`, which must not be a link unless `follow`.
    pub fn child(&self, name: impl AsRef<Path>, follow: bool) -> io::Result<Self> {
        let links = if follow { OFlags::empty() } else { OFlags::NOFOLLOW };
        self.open_at(name, HOLD | OFlags::DIRECTORY | links, 0).map(Self)
    }

    pub fn node(&self, name: impl AsRef<Path>) -> io::Result<Option<Node>> {
        let status = match fs::statat(&self.0, name.as_ref(), AtFlags::SYMLINK_NOFOLLOW) {
            Err(Errno::NOENT) => return Ok(None),
            status => status?,
        };
        Ok(Some(match FileType::from_raw_mode(status.st_mode) {
            FileType::RegularFile => Node::File,
            FileType::Directory => Node::Folder,
            FileType::Symlink => Node::Link,
            _ => Node::Special,
        }))
    }

    pub fn names(&self) -> io::Result<Vec<OsString>> {
        let mut names = Vec::new();
        for entry in fs::Dir::new(self.readable()?)? {
            match entry?.file_name().to_bytes() {
                b"." | b".." => {}
                name => names.push(OsStr::from_bytes(name).to_owned()),
            }
        }
        Ok(names)
    }

    /// Mode 0777, less the umask.
    pub fn make_dir(&self, path: impl AsRef<Path>) -> io::Result<()> {
        Ok(fs::mkdirat(&self.0, path.as_ref(), Mode::from_raw_mode(0o777))?)
    }

    /// A folder in which nobody else can plant a link.
    pub fn make_private_dir(&self, path: impl AsRef<Path>) -> io::Result<()> {
        Ok(fs::mkdirat(&self.0, path.as_ref(), Mode::RWXU)?)
    }

    /// Mode 0666, or 0777 for a program, less the umask. Fails if anything has the name.
    pub fn create(&self, path: impl AsRef<Path>, is_program: bool) -> io::Result<File> {
        let mode = if is_program { 0o777 } else { 0o666 };
        self.open_at(path, OFlags::WRONLY | OFlags::CREATE | OFlags::EXCL, mode).map(File::from)
    }

    /// Fails if anything has the new name.
    pub fn rename(
        &self,
        from: impl AsRef<Path>,
        to_dir: &Self,
        to: impl AsRef<Path>,
    ) -> io::Result<()> {
        let (from, to) = (from.as_ref(), to.as_ref());
        #[cfg(target_os = "linux")]
        match fs::renameat_with(&self.0, from, &to_dir.0, to, fs::RenameFlags::NOREPLACE) {
            // NFS and some other file systems lack the flag.
            Err(Errno::INVAL | Errno::NOSYS) => {}
            result => return Ok(result?),
        }
        if to_dir.node(to)?.is_some() {
            return Err(Errno::EXIST.into());
        }
        Ok(fs::renameat(&self.0, from, &to_dir.0, to)?)
    }

    pub fn remove_file(&self, path: impl AsRef<Path>) -> io::Result<()> {
        Ok(fs::unlinkat(&self.0, path.as_ref(), AtFlags::empty())?)
    }

    pub fn remove_dir(&self, path: impl AsRef<Path>) -> io::Result<()> {
        Ok(fs::unlinkat(&self.0, path.as_ref(), AtFlags::REMOVEDIR)?)
    }

    /// Neither follows a link nor waits for a pipe.
    pub fn open_file(&self, name: &str) -> io::Result<File> {
        self.open_at(name, OFlags::RDONLY | OFlags::NOFOLLOW | OFlags::NONBLOCK, 0).map(File::from)
    }

    pub fn make_link(
        &self,
        name: &str,
        target: impl AsRef<Path>,
        modified: SystemTime,
    ) -> io::Result<()> {
        fs::symlinkat(target.as_ref(), &self.0, name)?;
        let since_1970 = modified.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default();
        let time = Timespec::try_from(since_1970).map_err(io::Error::other)?;
        let times = fs::Timestamps { last_access: time, last_modification: time };
        Ok(fs::utimensat(&self.0, name, &times, AtFlags::SYMLINK_NOFOLLOW)?)
    }

    pub fn read_link(&self, name: &str) -> io::Result<PathBuf> {
        Ok(OsStr::from_bytes(fs::readlinkat(&self.0, name, Vec::new())?.as_bytes()).into())
    }

    /// The folder as a file, to lock or to sync.
    pub fn as_file(&self) -> io::Result<File> {
        self.readable().map(File::from)
    }

    /// Puts all that was written to this file system on the disk. For thousands of files,
    /// that is far quicker than syncing each.
    pub fn sync_file_system(&self) -> io::Result<()> {
        #[cfg(target_os = "linux")]
        fs::syncfs(self.readable()?)?;
        #[cfg(not(target_os = "linux"))]
        fs::sync();
        Ok(())
    }

    fn open_at(
        &self,
        path: impl AsRef<Path>,
        flags: OFlags,
        mode: fs::RawMode,
    ) -> io::Result<OwnedFd> {
        Ok(fs::openat(&self.0, path.as_ref(), flags | OFlags::CLOEXEC, Mode::from_raw_mode(mode))?)
    }

    fn readable(&self) -> io::Result<OwnedFd> {
        self.open_at(".", OFlags::RDONLY | OFlags::DIRECTORY, 0)
    }
}

/// Standard input or output as a file, without the standard library's buffer.
pub(crate) fn unbuffered(stream: impl AsFd) -> io::Result<File> {
    stream.as_fd().try_clone_to_owned().map(File::from)
}

/// On Linux this does not wait for the writer of a named pipe, which Ctrl-C could not end.
pub(crate) fn open_input(path: &Path) -> io::Result<File> {
    let waiting = if cfg!(target_os = "linux") { OFlags::NONBLOCK } else { OFlags::empty() };
    Ok(fs::open(path, OFlags::RDONLY | OFlags::CLOEXEC | waiting, Mode::empty())?.into())
}

pub(crate) fn read_at(file: &File, out: &mut [u8], offset: u64) -> io::Result<usize> {
    std::os::unix::fs::FileExt::read_at(file, out, offset)
}

pub(crate) fn is_executable(file: &std::fs::Metadata) -> bool {
    std::os::unix::fs::MetadataExt::mode(file) & 0o111 != 0
}

pub(crate) fn is_pipe(stream: impl AsFd) -> bool {
    let kind = fs::fstat(stream).map(|status| FileType::from_raw_mode(status.st_mode));
    matches!(kind, Ok(FileType::Fifo | FileType::Socket))
}

/// Waits until a pipe or terminal is ready. A blocked read would restart after a signal,
/// and Ctrl-C would seem to do nothing.
pub(crate) fn wait_for(file: &File, direction: Direction) -> io::Result<()> {
    const TICK: Timespec = Timespec { tv_sec: 0, tv_nsec: 100_000_000 };
    let event = match direction {
        Direction::Read => PollFlags::IN,
        Direction::Write => PollFlags::OUT,
    };
    while let Ok(0) | Err(Errno::INTR) = poll(&mut [PollFd::new(file, event)], Some(&TICK)) {
        interrupt::check()?;
    }
    Ok(())
}

/// Whether a path failed because nothing is there, or because a link or a file is on the way.
pub(crate) fn is_unreachable(error: &io::Error) -> bool {
    matches!(Errno::from_io_error(error), Some(Errno::NOTDIR | Errno::LOOP | Errno::NAMETOOLONG))
        || error.kind() == io::ErrorKind::NotFound
}

/// Whether a call failed for a reason that has nothing to do with its path, and may pass.
pub(crate) fn is_machine_fault(error: &io::Error) -> bool {
    matches!(
        Errno::from_io_error(error),
        Some(Errno::IO | Errno::NOSPC | Errno::NOMEM | Errno::MFILE | Errno::NFILE)
    )
}

pub(crate) fn is_root() -> bool {
    rustix::process::geteuid().is_root()
}

pub(crate) fn is_writable(path: &Path) -> bool {
    fs::access(path, fs::Access::WRITE_OK).is_ok()
}

/// What is installed is for everyone to read, whatever the installer's umask.
pub(crate) fn use_public_umask() {
    rustix::process::umask(Mode::WGRP | Mode::WOTH);
}

/// The signals that ask a program to stop.
pub(crate) fn stop_signals() -> Vec<c_int> {
    // Under nohup a hang-up is ignored, and must stay so. Only Linux tells without unsafe code.
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let ignored = status
        .lines()
        .find_map(|line| u64::from_str_radix(line.strip_prefix("SigIgn:")?.trim(), 16).ok());
    let heeds_hang_up = ignored.is_some_and(|mask| mask & 1 << (SIGHUP - 1) == 0);
    [SIGINT, SIGTERM].into_iter().chain(heeds_hang_up.then_some(SIGHUP)).collect()
}

/// The signals that would kill where an error return serves better.
pub(crate) const ERROR_SIGNALS: &[c_int] = &[SIGXFSZ];
