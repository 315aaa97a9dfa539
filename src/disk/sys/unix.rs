//! Folders held by descriptor, so that no link can redirect a write; signals; pipes.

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

/// Linux can hold a folder that may be entered but not listed.
const DIR_HANDLE_FLAGS: OFlags = std::cfg_select! {
    target_os = "linux" => { OFlags::PATH }
    _ => { OFlags::RDONLY }
};

/// Whether the names that Windows forbids cannot be written here.
pub(crate) const HAS_WINDOWS_NAME_RULES: bool = false;
/// Whether the shell has expanded `*.plt` before a program sees it.
pub(crate) const SHELL_EXPANDS_WILDCARDS: bool = true;
/// Whether a terminal takes any bytes, and not only UTF-8.
pub(crate) const TERMINAL_ACCEPTS_RAW_BYTES: bool = true;

/// The variable in which the system's loader looks for libraries.
pub(crate) const LIBRARY_PATH_VAR: &str =
    if cfg!(target_vendor = "apple") { "DYLD_LIBRARY_PATH" } else { "LD_LIBRARY_PATH" };
/// The file that bash reads in a new terminal window. A Mac starts a login shell there.
pub(crate) const BASH_STARTUP_FILE: &str =
    if cfg!(target_vendor = "apple") { ".bash_profile" } else { ".bashrc" };

/// A locale in UTF-8 that every such system has.
pub(crate) const UTF_8_LOCALE: &str =
    if cfg!(target_vendor = "apple") { "en_US.UTF-8" } else { "C.UTF-8" };

/// What tells one folder from every other.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct DirId {
    device: u64,
    inode: u64,
}

/// The little that shows of a file without reading it.
pub(crate) struct FileStat {
    pub size: u64,
    /// The permission bits.
    pub mode: u32,
    pub modified: SystemTime,
    /// When its contents, name or times last changed. No program can set this.
    pub changed: SystemTime,
}

/// An open folder. Where a method takes a path of several names, links on the way are
/// followed, so such paths are only for folders that we made.
pub(crate) struct Dir(OwnedFd);

impl Dir {
    pub fn open(path: &Path) -> io::Result<Self> {
        Ok(Self(fs::open(
            path,
            DIR_HANDLE_FLAGS | OFlags::DIRECTORY | OFlags::CLOEXEC,
            Mode::empty(),
        )?))
    }

    /// The folder `name`, which must not be a link unless `follow`.
    pub fn open_subdir(&self, name: impl AsRef<Path>, follow: bool) -> io::Result<Self> {
        let follow_flags = if follow { OFlags::empty() } else { OFlags::NOFOLLOW };
        self.open_at(name, DIR_HANDLE_FLAGS | OFlags::DIRECTORY | follow_flags, 0).map(Self)
    }

    pub fn open_parent(&self) -> io::Result<Self> {
        self.open_subdir("..", false)
    }

    // The types of these fields differ between systems.
    #[allow(clippy::unnecessary_cast)]
    pub fn id(&self) -> io::Result<DirId> {
        let stat = fs::fstat(&self.0)?;
        Ok(DirId { device: stat.st_dev as u64, inode: stat.st_ino as u64 })
    }

    /// Whether a rename from here to `other` would have to cross file systems.
    pub fn is_on_different_mount(&self, other: &Self) -> io::Result<bool> {
        // Two mounts of one device count too. Linux says so before it misses the file.
        let is_cross_device =
            || fs::renameat(&self.0, ".plt-absent", &other.0, ".plt-absent") == Err(Errno::XDEV);
        Ok(self.id()?.device != other.id()?.device
            || cfg!(target_os = "linux") && is_cross_device())
    }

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

    /// Gives this folder mode 0700.
    pub fn make_private(&self) -> io::Result<()> {
        Ok(fs::fchmod(self.reopen_readable()?, Mode::RWXU)?)
    }

    /// Mode 0777, less the umask.
    pub fn create_dir(&self, path: impl AsRef<Path>) -> io::Result<()> {
        self.create_dir_with_mode(path, 0o777)
    }

    /// A folder in which nobody else can plant a link.
    pub fn create_private_dir(&self, path: impl AsRef<Path>) -> io::Result<()> {
        self.create_dir_with_mode(path, 0o700)
    }

    /// The umask narrows `mode`.
    pub fn create_dir_with_mode(&self, path: impl AsRef<Path>, mode: u16) -> io::Result<()> {
        Ok(fs::mkdirat(&self.0, path.as_ref(), to_mode(mode))?)
    }

    /// The umask narrows `mode`. Fails if anything has the name.
    pub fn create_file(&self, path: impl AsRef<Path>, mode: u16) -> io::Result<File> {
        self.open_at(path, OFlags::WRONLY | OFlags::CREATE | OFlags::EXCL, mode).map(File::from)
    }

    /// Takes from the folder `name` each permission that `mode` lacks.
    pub fn restrict_mode(&self, name: &str, mode: u16) -> io::Result<()> {
        let dir = self.open_at(name, OFlags::RDONLY | OFlags::DIRECTORY | OFlags::NOFOLLOW, 0)?;
        let current_mode = Mode::from_raw_mode(fs::fstat(&dir)?.st_mode);
        Ok(fs::fchmod(&dir, current_mode & (to_mode(mode) | Mode::SGID))?)
    }

    /// Follows no link.
    pub fn set_modified(&self, name: &str, modified: SystemTime) -> io::Result<()> {
        let since_epoch = modified.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default();
        let time = Timespec::try_from(since_epoch).map_err(io::Error::other)?;
        let times = fs::Timestamps { last_access: time, last_modification: time };
        Ok(fs::utimensat(&self.0, name, &times, AtFlags::SYMLINK_NOFOLLOW)?)
    }

    /// Fails if anything has the new name.
    pub fn rename(
        &self,
        from: impl AsRef<Path>,
        to_dir: &Self,
        to: impl AsRef<Path>,
    ) -> io::Result<()> {
        let (from, to) = (from.as_ref(), to.as_ref());
        #[cfg(any(target_os = "linux", target_vendor = "apple"))]
        match fs::renameat_with(&self.0, from, &to_dir.0, to, fs::RenameFlags::NOREPLACE) {
            // NFS, exFAT and some other file systems lack the flag.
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

    /// Neither follows a link nor waits for a pipe.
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

    /// The folder as a file, to lock or to sync.
    pub fn as_file(&self) -> io::Result<File> {
        self.reopen_readable().map(File::from)
    }

    /// Puts all that was written to this file system on the disk. For thousands of files,
    /// that is far quicker than syncing each.
    pub fn sync_file_system(&self) -> io::Result<()> {
        #[cfg(target_os = "linux")]
        return Ok(fs::syncfs(self.reopen_readable()?)?);
        #[cfg(not(target_os = "linux"))]
        {
            fs::sync();
            self.sync_dir()
        }
    }

    /// Puts this folder's own names on the disk.
    pub fn sync_dir(&self) -> io::Result<()> {
        let dir = self.reopen_readable()?;
        // On a Mac only this empties the drive's own cache, and not every file system has it.
        #[cfg(target_vendor = "apple")]
        if fs::fcntl_fullfsync(&dir).is_ok() {
            return Ok(());
        }
        match fs::fsync(&dir) {
            // Some shares cannot sync a folder.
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

/// Readies a finished file for [`Dir::sync_file_system`]. Outside Linux, `sync` may return
/// before the writing is done, so each file has to be handed to the drive by itself.
pub(crate) fn prepare_for_sync(file: &File) -> io::Result<()> {
    if !cfg!(target_os = "linux") {
        fs::fsync(file)?;
    }
    Ok(())
}

/// Gives a file its final name, and fails if anything has that name. It needs no hard link.
pub(crate) fn rename_no_replace(from: &Path, to: &Path) -> io::Result<()> {
    let dir = Dir(fs::open(
        from.parent().unwrap_or(from),
        DIR_HANDLE_FLAGS | OFlags::CLOEXEC,
        Mode::empty(),
    )?);
    dir.rename(from, &dir, std::path::absolute(to)?)
}

/// Standard input or output as a file, without the standard library's buffer.
pub(crate) fn to_unbuffered_file(stream: impl AsFd) -> io::Result<File> {
    stream.as_fd().try_clone_to_owned().map(File::from)
}

/// On Linux this does not wait for the writer of a named pipe, which Ctrl-C could not end.
pub(crate) fn open_input(path: &Path) -> io::Result<File> {
    let flags = OFlags::RDONLY | OFlags::CLOEXEC;
    if cfg!(target_os = "linux") {
        return Ok(fs::open(path, flags | OFlags::NONBLOCK, Mode::empty())?.into());
    }
    let file = fs::open(path, flags, Mode::empty())?;
    // What `/dev/stdin` gives is shared with other programs, and must stay as it is.
    if !path.starts_with("/dev") {
        fs::fcntl_setfl(&file, OFlags::NONBLOCK)?;
    }
    Ok(file.into())
}

pub(crate) fn read_at(file: &File, out: &mut [u8], offset: u64) -> io::Result<usize> {
    std::os::unix::fs::FileExt::read_at(file, out, offset)
}

/// The length of a file that is no pipe and no device.
pub(crate) fn regular_file_len(file: &File) -> Option<u64> {
    file.metadata().ok().filter(|metadata| metadata.is_file()).map(|metadata| metadata.len())
}

pub(crate) fn file_mode(metadata: &std::fs::Metadata) -> u32 {
    std::os::unix::fs::MetadataExt::mode(metadata)
}

/// Whether a terminal obeys colour codes, after asking it to where that is needed.
pub(crate) fn enable_colors() -> bool {
    true
}

/// How much memory this process may map, if that is limited.
pub(crate) fn memory_limit() -> Option<u64> {
    let limits = [Resource::As, Resource::Data].map(|resource| getrlimit(resource).current);
    limits.into_iter().flatten().min()
}

pub(crate) fn is_pipe(stream: impl AsFd) -> bool {
    let kind = fs::fstat(stream).map(|stat| FileType::from_raw_mode(stat.st_mode));
    matches!(kind, Ok(FileType::Fifo | FileType::Socket))
}

/// Waits until a pipe or terminal is ready. A blocked read would restart after a signal,
/// and Ctrl-C would seem to do nothing.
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
        // On a Mac, `poll` can miss that a named pipe was closed. A read that cannot block tells.
        if !cfg!(target_os = "linux") && fs::fcntl_getfl(&file)?.contains(OFlags::NONBLOCK) {
            break;
        }
    }
    Ok(())
}

/// Whether a path failed because nothing is there, or because a link or a file is on the way.
pub(crate) fn is_unreachable_path_error(error: &io::Error) -> bool {
    matches!(Errno::from_io_error(error), Some(Errno::NOTDIR | Errno::LOOP | Errno::NAMETOOLONG))
        || error.kind() == io::ErrorKind::NotFound
}

/// Whether a call failed for a reason that has nothing to do with its path, and may pass.
pub(crate) fn is_transient_error(error: &io::Error) -> bool {
    matches!(
        Errno::from_io_error(error),
        Some(Errno::IO | Errno::NOSPC | Errno::NOMEM | Errno::MFILE | Errno::NFILE)
    )
}

/// Whether a link could not be made because the file system has none.
pub(crate) fn is_symlink_unsupported_error(error: &io::Error) -> bool {
    let code = Errno::from_io_error(error);
    [Errno::PERM, Errno::NOSYS, Errno::NOTSUP, Errno::OPNOTSUPP].map(Some).contains(&code)
}

pub(crate) fn is_executable_file(path: &Path) -> bool {
    path.is_file() && fs::access(path, fs::Access::EXEC_OK).is_ok()
}

/// Sends a child what Ctrl-C would.
pub(crate) fn interrupt_child(child: &std::process::Child) {
    let _ = kill_process(Pid::from_child(child), Signal::INT);
}

pub(crate) fn is_writable(path: &Path) -> bool {
    fs::access(path, fs::Access::WRITE_OK).is_ok()
}

pub(crate) fn is_superuser() -> bool {
    rustix::process::geteuid().is_root()
}

/// What is installed is for everyone to read, whatever the installer's umask.
pub(crate) fn use_public_umask() {
    rustix::process::umask(Mode::WGRP | Mode::WOTH);
}

/// The signals that ask a program to stop.
#[cfg(feature = "cli")]
pub(crate) fn termination_signals() -> Vec<std::ffi::c_int> {
    use std::io::IsTerminal;

    use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};

    // Under nohup a hang-up is ignored, and must stay so. Only Linux tells without unsafe code.
    // Elsewhere a terminal shows that nohup is not in use, as that takes the output off it.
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

/// The signals that would kill where an error return serves better.
#[cfg(feature = "cli")]
pub(crate) const NON_FATAL_SIGNALS: &[std::ffi::c_int] = &[signal_hook::consts::SIGXFSZ];
