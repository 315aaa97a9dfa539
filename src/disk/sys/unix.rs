//! The Unix implementation of `sys`.
//!
//! Directories are accessed through file descriptors (`openat` and related calls), so replacing an
//! open directory with a symlink does not redirect later operations on it.

use std::ffi::{OsStr, OsString};
use std::fs::File;
use std::io;
use std::os::fd::{AsFd, OwnedFd};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::fs::{self, AtFlags, FileType, Mode, OFlags};
use rustix::io::Errno;
use rustix::process::{Pid, Resource, Signal, getrlimit, kill_process};

use super::{FileKind, IoDirection};
use crate::base::interrupt;

/// The access mode of a [`Dir`]. On Linux, `O_PATH` can open a directory that has search permission
/// but no read permission.
const DIR_HANDLE_FLAGS: OFlags = std::cfg_select! {
    target_os = "linux" => { OFlags::PATH }
    _ => { OFlags::RDONLY }
};

/// `true` if this platform rejects the file names that Windows forbids.
pub(crate) const HAS_WINDOWS_NAME_RULES: bool = false;
/// `true` if the shell expands patterns such as `*.plt` before it starts a program.
pub(crate) const SHELL_EXPANDS_WILDCARDS: bool = true;
/// `true` if a terminal accepts arbitrary bytes, not only UTF-8.
pub(crate) const TERMINAL_ACCEPTS_RAW_BYTES: bool = true;

/// The environment variable that lists the dynamic loader's search path.
pub(crate) const LIBRARY_PATH_VAR: &str =
    if cfg!(target_vendor = "apple") { "DYLD_LIBRARY_PATH" } else { "LD_LIBRARY_PATH" };
/// The file that bash reads in a new terminal window. On macOS, a new window runs a login shell.
pub(crate) const BASH_STARTUP_FILE: &str =
    if cfg!(target_vendor = "apple") { ".bash_profile" } else { ".bashrc" };

/// The name of a UTF-8 locale that this platform normally provides.
pub(crate) const UTF_8_LOCALE: &str =
    if cfg!(target_vendor = "apple") { "en_US.UTF-8" } else { "C.UTF-8" };

/// The unique identity of a directory, independent of its path.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct DirId {
    device: u64,
    inode: u64,
}

/// The subset of `stat` results that plt uses.
pub(crate) struct FileStat {
    pub size: u64,
    /// The permission bits.
    pub mode: u32,
    pub modified: SystemTime,
    /// The time of the last change to the contents or the metadata (`ctime`). Unlike `modified`, a
    /// program cannot set it.
    pub changed: SystemTime,
}

/// An open directory.
///
/// If a method is given a path with several components, symlinks in the intermediate components are
/// followed. Use such paths only inside directories that plt created.
pub(crate) struct Dir(OwnedFd);

impl Dir {
    pub fn open(path: &Path) -> io::Result<Self> {
        Ok(Self(fs::open(
            path,
            DIR_HANDLE_FLAGS | OFlags::DIRECTORY | OFlags::CLOEXEC,
            Mode::empty(),
        )?))
    }

    /// Opens the subdirectory `name`. Fails if it is a symlink, unless `follow` is set.
    pub fn open_subdir(&self, name: impl AsRef<Path>, follow: bool) -> io::Result<Self> {
        let follow_flags = if follow { OFlags::empty() } else { OFlags::NOFOLLOW };
        self.open_at(name, DIR_HANDLE_FLAGS | OFlags::DIRECTORY | follow_flags, 0).map(Self)
    }

    pub fn open_parent(&self) -> io::Result<Self> {
        self.open_subdir("..", false)
    }

    // The types of the `stat` fields differ between platforms.
    #[allow(clippy::unnecessary_cast)]
    pub fn id(&self) -> io::Result<DirId> {
        let stat = fs::fstat(&self.0)?;
        Ok(DirId { device: stat.st_dev as u64, inode: stat.st_ino as u64 })
    }

    /// Returns `true` if a rename from this directory to `other` would cross a mount point.
    pub fn is_on_different_mount(&self, other: &Self) -> io::Result<bool> {
        // Two mounts of the same device also count, but are detected only on Linux. The test is to
        // rename a file that does not exist: Linux reports `EXDEV` before `ENOENT`.
        let is_cross_device =
            || fs::renameat(&self.0, ".plt-absent", &other.0, ".plt-absent") == Err(Errno::XDEV);
        Ok(self.id()?.device != other.id()?.device
            || cfg!(target_os = "linux") && is_cross_device())
    }

    /// Returns the metadata of `name`, without following a symlink.
    #[allow(clippy::unnecessary_cast)]
    pub fn stat(&self, name: &str) -> io::Result<FileStat> {
        let stat = fs::statat(&self.0, name, AtFlags::SYMLINK_NOFOLLOW)?;
        let to_time = |seconds: i64, nanoseconds: u32| {
            SystemTime::UNIX_EPOCH + Duration::new(seconds.max(0) as u64, nanoseconds)
        };
        Ok(FileStat {
            size: stat.st_size as u64,
            mode: stat.st_mode as u32 & 0o7777,
            modified: to_time(stat.st_mtime as i64, stat.st_mtime_nsec as u32),
            changed: to_time(stat.st_ctime as i64, stat.st_ctime_nsec as u32),
        })
    }

    /// Returns the type of `name` without following a symlink, or `None` if it does not exist.
    pub fn file_kind(&self, name: impl AsRef<Path>) -> io::Result<Option<FileKind>> {
        let stat = match fs::statat(&self.0, name.as_ref(), AtFlags::SYMLINK_NOFOLLOW) {
            Err(Errno::NOENT) => return Ok(None),
            stat => stat?,
        };
        Ok(Some(match FileType::from_raw_mode(stat.st_mode) {
            FileType::RegularFile => FileKind::File,
            FileType::Directory => FileKind::Dir,
            FileType::Symlink => FileKind::Symlink,
            _ => FileKind::Special,
        }))
    }

    pub fn list_names(&self) -> io::Result<Vec<OsString>> {
        let mut names = Vec::new();
        for entry in fs::Dir::new(self.reopen_readable()?)? {
            match entry?.file_name().to_bytes() {
                b"." | b".." => {}
                name => names.push(OsStr::from_bytes(name).to_owned()),
            }
        }
        Ok(names)
    }

    /// Sets the mode of this directory to 0700.
    pub fn make_private(&self) -> io::Result<()> {
        Ok(fs::fchmod(self.reopen_readable()?, Mode::RWXU)?)
    }

    /// Creates a directory with mode 0777, restricted by the umask.
    pub fn create_dir(&self, path: impl AsRef<Path>) -> io::Result<()> {
        self.create_dir_with_mode(path, 0o777)
    }

    /// Creates a directory with mode 0700, so that other users cannot create a symlink in it.
    pub fn create_private_dir(&self, path: impl AsRef<Path>) -> io::Result<()> {
        self.create_dir_with_mode(path, 0o700)
    }

    /// Creates a directory with `mode`, restricted by the umask.
    pub fn create_dir_with_mode(&self, path: impl AsRef<Path>, mode: u16) -> io::Result<()> {
        Ok(fs::mkdirat(&self.0, path.as_ref(), to_mode(mode))?)
    }

    /// Creates a file with `mode`, restricted by the umask. Fails if `path` exists.
    pub fn create_file(&self, path: impl AsRef<Path>, mode: u16) -> io::Result<File> {
        self.open_at(path, OFlags::WRONLY | OFlags::CREATE | OFlags::EXCL, mode).map(File::from)
    }

    /// Clears the permission bits of the subdirectory `name` that are not in `mode`, except setgid.
    pub fn restrict_mode(&self, name: &str, mode: u16) -> io::Result<()> {
        let dir = self.open_at(name, OFlags::RDONLY | OFlags::DIRECTORY | OFlags::NOFOLLOW, 0)?;
        let current_mode = Mode::from_raw_mode(fs::fstat(&dir)?.st_mode);
        Ok(fs::fchmod(&dir, current_mode & (to_mode(mode) | Mode::SGID))?)
    }

    /// Sets the modification and access times of `name`, without following a symlink.
    pub fn set_modified(&self, name: &str, modified: SystemTime) -> io::Result<()> {
        let since_epoch = modified.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default();
        let time = Timespec::try_from(since_epoch).map_err(io::Error::other)?;
        let times = fs::Timestamps { last_access: time, last_modification: time };
        Ok(fs::utimensat(&self.0, name, &times, AtFlags::SYMLINK_NOFOLLOW)?)
    }

    /// Renames `from` in this directory to `to` in `to_dir`. Fails if `to` exists.
    ///
    /// The check is atomic only on Linux and macOS, and only if the file system supports that.
    pub fn rename(
        &self,
        from: impl AsRef<Path>,
        to_dir: &Self,
        to: impl AsRef<Path>,
    ) -> io::Result<()> {
        let (from, to) = (from.as_ref(), to.as_ref());
        #[cfg(any(target_os = "linux", target_vendor = "apple"))]
        match fs::renameat_with(&self.0, from, &to_dir.0, to, fs::RenameFlags::NOREPLACE) {
            // NFS, exFAT and some other file systems do not support the flag.
            Err(Errno::INVAL | Errno::NOSYS | Errno::NOTSUP) => {}
            result => return Ok(result?),
        }
        if to_dir.file_kind(to)?.is_some() {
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

    /// Opens `name` for reading. Fails on a symlink, and does not block on a named pipe.
    pub fn open_file(&self, name: &str) -> io::Result<File> {
        self.open_at(name, OFlags::RDONLY | OFlags::NOFOLLOW | OFlags::NONBLOCK, 0).map(File::from)
    }

    pub fn create_symlink(
        &self,
        name: &str,
        target: impl AsRef<Path>,
        modified: SystemTime,
    ) -> io::Result<()> {
        fs::symlinkat(target.as_ref(), &self.0, name)?;
        self.set_modified(name, modified)
    }

    pub fn read_link(&self, name: &str) -> io::Result<PathBuf> {
        Ok(OsStr::from_bytes(fs::readlinkat(&self.0, name, Vec::new())?.as_bytes()).into())
    }

    /// Reopens the directory as a [`File`], for locking or syncing.
    pub fn as_file(&self) -> io::Result<File> {
        self.reopen_readable().map(File::from)
    }

    /// Flushes all pending writes on this file system to disk. For thousands of files, this is much
    /// faster than syncing each file.
    pub fn sync_file_system(&self) -> io::Result<()> {
        #[cfg(target_os = "linux")]
        return Ok(fs::syncfs(self.reopen_readable()?)?);
        #[cfg(not(target_os = "linux"))]
        {
            fs::sync();
            self.sync_dir()
        }
    }

    /// Flushes this directory's entries to disk, but not the contents of its files.
    pub fn sync_dir(&self) -> io::Result<()> {
        let dir = self.reopen_readable()?;
        // On macOS, only `F_FULLFSYNC` flushes the drive's cache. Some file systems lack it.
        #[cfg(target_vendor = "apple")]
        if fs::fcntl_fullfsync(&dir).is_ok() {
            return Ok(());
        }
        match fs::fsync(&dir) {
            // Some network file systems cannot sync a directory.
            Err(Errno::INVAL | Errno::NOSYS | Errno::NOTSUP) => Ok(()),
            result => Ok(result?),
        }
    }

    fn open_at(&self, path: impl AsRef<Path>, flags: OFlags, mode: u16) -> io::Result<OwnedFd> {
        Ok(fs::openat(&self.0, path.as_ref(), flags | OFlags::CLOEXEC, to_mode(mode))?)
    }

    fn reopen_readable(&self) -> io::Result<OwnedFd> {
        self.open_at(".", OFlags::RDONLY | OFlags::DIRECTORY, 0)
    }
}

fn to_mode(mode: u16) -> Mode {
    Mode::from_raw_mode(fs::RawMode::from(mode))
}

/// Prepares a completely written file for [`Dir::sync_file_system`]. Except on Linux, `sync` may
/// return before the writes finish, so each file needs its own `fsync`.
pub(crate) fn prepare_for_sync(file: &File) -> io::Result<()> {
    if !cfg!(target_os = "linux") {
        fs::fsync(file)?;
    }
    Ok(())
}

/// Like [`Dir::rename`], but for paths. Works on file systems without hard links.
///
/// `from` must be absolute, because a relative path would be resolved against its own parent.
pub(crate) fn rename_no_replace(from: &Path, to: &Path) -> io::Result<()> {
    let dir = Dir(fs::open(
        from.parent().unwrap_or(from),
        DIR_HANDLE_FLAGS | OFlags::CLOEXEC,
        Mode::empty(),
    )?);
    dir.rename(from, &dir, std::path::absolute(to)?)
}

/// Runs a rename or removal, and retries it briefly if it fails because another process has a file
/// open. That cannot happen on Unix.
pub(crate) fn retry_while_open_elsewhere(operation: impl Fn() -> io::Result<()>) -> io::Result<()> {
    operation()
}

/// Duplicates stdin or stdout as a [`File`], which bypasses the standard library's buffer.
pub(crate) fn to_unbuffered_file(stream: impl AsFd) -> io::Result<File> {
    stream.as_fd().try_clone_to_owned().map(File::from)
}

/// Opens a file or named pipe for reading. On Linux, this does not wait for a pipe's writer,
/// because Ctrl-C could not interrupt that wait.
///
/// The file may be in non-blocking mode, so call [`wait_until_ready`] before reading from a pipe.
pub(crate) fn open_input(path: &Path) -> io::Result<File> {
    let flags = OFlags::RDONLY | OFlags::CLOEXEC;
    if cfg!(target_os = "linux") {
        return Ok(fs::open(path, flags | OFlags::NONBLOCK, Mode::empty())?.into());
    }
    let file = fs::open(path, flags, Mode::empty())?;
    // A path such as `/dev/stdin` shares its flags with other processes, so leave them unchanged.
    if !path.starts_with("/dev") {
        fs::fcntl_setfl(&file, OFlags::NONBLOCK)?;
    }
    Ok(file.into())
}

pub(crate) fn read_at(file: &File, out: &mut [u8], offset: u64) -> io::Result<usize> {
    std::os::unix::fs::FileExt::read_at(file, out, offset)
}

/// Returns the length of `file`, or `None` if it is not a regular file.
pub(crate) fn regular_file_len(file: &File) -> Option<u64> {
    file.metadata().ok().filter(|metadata| metadata.is_file()).map(|metadata| metadata.len())
}

/// Returns the file type and permission bits. On Windows, the result is always 0.
pub(crate) fn file_mode(metadata: &std::fs::Metadata) -> u32 {
    std::os::unix::fs::MetadataExt::mode(metadata)
}

/// Enables ANSI color codes if the platform requires that. Returns `true` if they are supported.
pub(crate) fn enable_colors() -> bool {
    true
}

/// Returns the number of bytes that this process may map, or `None` if there is no limit.
pub(crate) fn memory_limit() -> Option<u64> {
    let limits = [Resource::As, Resource::Data].map(|resource| getrlimit(resource).current);
    limits.into_iter().flatten().min()
}

/// Returns `true` if `stream` is a pipe or a socket. On Windows, anything but a terminal counts.
pub(crate) fn is_pipe(stream: impl AsFd) -> bool {
    let kind = fs::fstat(stream).map(|stat| FileType::from_raw_mode(stat.st_mode));
    matches!(kind, Ok(FileType::Fifo | FileType::Socket))
}

/// Waits until a pipe or terminal is ready, and fails if the user interrupts the wait. A blocking
/// read would instead restart after the signal, so Ctrl-C would appear to do nothing.
///
/// Except on Linux, this may return before a non-blocking `file` is ready. On Windows, it returns
/// immediately.
pub(crate) fn wait_until_ready(file: impl AsFd, direction: IoDirection) -> io::Result<()> {
    const POLL_INTERVAL: Timespec = Timespec { tv_sec: 0, tv_nsec: 100_000_000 };
    let event = match direction {
        IoDirection::Read => PollFlags::IN,
        IoDirection::Write => PollFlags::OUT,
    };
    while let Ok(0) | Err(Errno::INTR) =
        poll(&mut [PollFd::new(&file, event)], Some(&POLL_INTERVAL))
    {
        interrupt::check()?;
        // On macOS, `poll` can miss that a named pipe was closed. A non-blocking read detects it.
        if !cfg!(target_os = "linux") && fs::fcntl_getfl(&file)?.contains(OFlags::NONBLOCK) {
            break;
        }
    }
    Ok(())
}

/// Returns `true` if `error` means that a path does not exist, is too long, or has a symlink or a
/// file in place of a directory.
pub(crate) fn is_unreachable_path_error(error: &io::Error) -> bool {
    matches!(Errno::from_io_error(error), Some(Errno::NOTDIR | Errno::LOOP | Errno::NAMETOOLONG))
        || error.kind() == io::ErrorKind::NotFound
}

/// Returns `true` if `error` is unrelated to the path and may be temporary, such as a full disk.
pub(crate) fn is_transient_error(error: &io::Error) -> bool {
    matches!(
        Errno::from_io_error(error),
        Some(Errno::IO | Errno::NOSPC | Errno::NOMEM | Errno::MFILE | Errno::NFILE)
    )
}

/// Returns `true` if `error` means that the file system does not support symlinks.
pub(crate) fn is_symlink_unsupported_error(error: &io::Error) -> bool {
    let code = Errno::from_io_error(error);
    [Errno::PERM, Errno::NOSYS, Errno::NOTSUP, Errno::OPNOTSUPP].map(Some).contains(&code)
}

pub(crate) fn is_executable_file(path: &Path) -> bool {
    path.is_file() && fs::access(path, fs::Access::EXEC_OK).is_ok()
}

/// Sends `SIGINT` to `child`, but not to the processes that `child` has started.
pub(crate) fn interrupt_child(child: &std::process::Child) {
    let _ = kill_process(Pid::from_child(child), Signal::INT);
}

/// Returns `true` if `path` exists and the user may write to it.
pub(crate) fn is_writable(path: &Path) -> bool {
    fs::access(path, fs::Access::WRITE_OK).is_ok()
}

pub(crate) fn is_superuser() -> bool {
    rustix::process::geteuid().is_root()
}

/// Sets the umask to 022, so that all users can read installed files.
pub(crate) fn use_public_umask() {
    rustix::process::umask(Mode::WGRP | Mode::WOTH);
}

/// Returns the signals that plt handles as a request to terminate.
#[cfg(feature = "cli")]
pub(crate) fn termination_signals() -> Vec<std::ffi::c_int> {
    use std::io::IsTerminal;

    use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};

    // `nohup` ignores SIGHUP, and installing a handler would undo that. Only Linux exposes the
    // ignored signals without unsafe code. On other systems, output to a terminal shows that
    // `nohup` is not in use, because `nohup` redirects such output.
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let ignored_mask = status
        .lines()
        .find_map(|line| u64::from_str_radix(line.strip_prefix("SigIgn:")?.trim(), 16).ok());
    let should_handle_sighup = match ignored_mask {
        Some(mask) => mask & 1 << (SIGHUP - 1) == 0,
        None => io::stdout().is_terminal() || io::stderr().is_terminal(),
    };
    if should_handle_sighup { vec![SIGINT, SIGTERM, SIGHUP] } else { vec![SIGINT, SIGTERM] }
}

/// The signals that plt catches so that the system call fails instead of killing the process.
#[cfg(feature = "cli")]
pub(crate) const NON_FATAL_SIGNALS: &[std::ffi::c_int] = &[signal_hook::consts::SIGXFSZ];
