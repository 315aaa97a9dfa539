//! The parts of the sandbox that are specific to Unix.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::process::{Command, Stdio};

use tempfile::TempDir;

use super::{Node, RunOutput, Sandbox, Tree, search_path_with_plt};

/// Creates a temporary directory. On Linux, prefers `/dev/shm`, because `install` syncs the file
/// system, which is slow on a busy disk.
///
/// The path contains no symlinks, so it matches `$PWD` and the paths that `plt` prints. On macOS,
/// `TMPDIR` is under the symlink `/var`.
pub fn create_temp_dir() -> TempDir {
    let create_in = |parent: &Path| tempfile::tempdir_in(parent.canonicalize()?);
    #[cfg(target_os = "linux")]
    if let Ok(dir) = create_in(Path::new("/dev/shm"))
        && is_executable_with_free_space(dir.path())
    {
        return dir;
    }
    create_in(&std::env::temp_dir()).unwrap()
}

/// Returns true if the file system of `dir` allows running programs and has over 1 GiB free.
///
/// Containers often mount `/dev/shm` with a small size and with `noexec`.
#[cfg(target_os = "linux")]
fn is_executable_with_free_space(dir: &Path) -> bool {
    rustix::fs::statvfs(dir).is_ok_and(|stats| {
        !stats.f_flag.contains(rustix::fs::StatVfsMountFlags::NOEXEC)
            && stats.f_bavail * stats.f_frsize > 1 << 30
    })
}

impl Sandbox {
    /// Builds a command that runs `script` with `sh -e` and with `plt` on `PATH`.
    ///
    /// The environment isolates Racket from the real home directory and from the PLaneT server.
    pub fn command(&self, script: &str) -> Command {
        let negation = regex_lite::Regex::new(r"(^|[;\n])\s*! ").unwrap();
        assert!(!negation.is_match(script), "do not use `!`: `sh -e` ignores the negated status");
        let mut command = Command::new("sh");
        command.args(["-ec", script]).current_dir(self.work.path()).stdin(Stdio::null());
        command
            .env_clear()
            .env("PATH", search_path_with_plt())
            .env("LC_ALL", "C.UTF-8")
            .env("HOME", self.home.path());
        command
            .env("PLTADDONDIR", self.home.path().join("addons"))
            .env("PLTPLANETURL", "http://127.0.0.1:9/");
        command
    }

    /// Runs `script` in a 60-column pseudoterminal with `NO_COLOR` set, and returns all its output.
    pub fn run_on_terminal(&self, script: &str) -> String {
        let mut command = self.command(if cfg!(target_os = "linux") {
            r#"script -qec "stty cols 60 rows 24; $JOB" /dev/null"#
        } else {
            r#"script -q /dev/null sh -c "stty cols 60 rows 24; $JOB""#
        });
        let output = command.env("JOB", script).env("NO_COLOR", "1").output().unwrap();
        // BSD `script` sends Ctrl-D at the end of its input, and the terminal echoes it.
        RunOutput::new(script, output).stdout.replace("^D\x08\x08", "").replace('\r', "")
    }

    /// Returns true if the file system of the working directory distinguishes names that differ
    /// only in case. The default file system of macOS does not.
    pub fn is_case_sensitive(&self) -> bool {
        let dir = tempfile::tempdir_in(self.work.path()).unwrap();
        fs::write(dir.path().join("A"), "").unwrap();
        !dir.path().join("a").exists()
    }

    /// Returns the permission bits of `name`, without the setuid, setgid and sticky bits.
    pub fn mode(&self, name: &str) -> u32 {
        self.path(name).metadata().unwrap().permissions().mode() & 0o777
    }

    /// Creates the contents of `tree` under `dir`.
    pub fn create_tree(&self, dir: &str, tree: &Tree) {
        fs::create_dir_all(self.path(dir)).unwrap();
        for (path, node) in tree {
            let path = self.path(dir).join(path);
            match node {
                Node::Dir => fs::create_dir(path),
                Node::File(bytes) => fs::write(path, bytes),
                Node::Symlink(target) => std::os::unix::fs::symlink(target, path),
            }
            .unwrap();
        }
    }
}
