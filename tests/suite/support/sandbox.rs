//! Runs shell scripts in a temporary directory and makes assertions about the results.

use std::collections::BTreeMap;
use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};

use tempfile::TempDir;

use super::info_file;

/// The path of the `plt` binary under test.
pub const PLT: &str = env!("CARGO_BIN_EXE_plt");

/// One item in a snapshot of a directory tree.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Node {
    Dir,
    File(Vec<u8>),
    Symlink(PathBuf),
}

/// A snapshot of a directory tree, keyed by relative path.
pub type Tree = BTreeMap<String, Node>;

/// The temporary working directory and home directory of one test.
///
/// Paths passed to its methods are relative to the working directory.
pub struct Sandbox {
    work: TempDir,
    /// `$HOME`, including Racket's add-on directory. It is separate from `work` so that the files
    /// that Racket writes do not appear in snapshots.
    home: TempDir,
}

impl Sandbox {
    pub fn new() -> Self {
        // Prefer `/dev/shm`, because `install` syncs the file system, which is slow on a busy disk.
        let in_memory_dir = || {
            tempfile::tempdir_in("/dev/shm")
                .ok()
                .filter(|dir| is_executable_with_free_space(dir.path()))
        };
        let create_dir = || in_memory_dir().unwrap_or_else(|| tempfile::tempdir().unwrap());
        Self { work: create_dir(), home: create_dir() }
    }

    /// Creates a sandbox whose working directory is inside `dir`, and so on its file system.
    pub fn new_in(dir: impl AsRef<Path>) -> Self {
        Self { work: tempfile::tempdir_in(dir).unwrap(), ..Self::new() }
    }

    /// Creates a sandbox that contains one file.
    pub fn with_file(name: &str, bytes: impl AsRef<[u8]>) -> Self {
        let sandbox = Self::new();
        sandbox.write(name, bytes);
        sandbox
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.work.path().join(name)
    }

    /// Writes a file, creating its parent directories if necessary.
    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), bytes).unwrap();
    }

    #[track_caller]
    pub fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap_or_else(|error| panic!("{name}: {error}"))
    }

    #[track_caller]
    pub fn read_text(&self, name: &str) -> String {
        String::from_utf8(self.read(name)).unwrap()
    }

    /// Returns true if `name` exists, even as a dangling symlink.
    pub fn exists(&self, name: &str) -> bool {
        self.path(name).symlink_metadata().is_ok()
    }

    /// Returns the permission bits of `name`, without the setuid, setgid and sticky bits.
    pub fn mode(&self, name: &str) -> u32 {
        self.path(name).metadata().unwrap().permissions().mode() & 0o777
    }

    /// Returns a snapshot of everything under `dir`. Symlinks are not followed.
    pub fn tree(&self, dir: &str) -> Tree {
        let root = self.path(dir);
        let to_node = |entry: walkdir::DirEntry| {
            let node = match entry.file_type() {
                kind if kind.is_dir() => Node::Dir,
                kind if kind.is_symlink() => Node::Symlink(entry.path().read_link().unwrap()),
                kind if kind.is_file() => Node::File(fs::read(entry.path()).unwrap()),
                _ => Node::File(Vec::new()),
            };
            (entry.path().strip_prefix(&root).unwrap().to_string_lossy().into_owned(), node)
        };
        walkdir::WalkDir::new(&root)
            .min_depth(1)
            .into_iter()
            .map(|entry| to_node(entry.unwrap()))
            .collect()
    }

    /// Returns the sorted paths of the files and symlinks under `dir`, relative to `dir`.
    pub fn files(&self, dir: &str) -> Vec<String> {
        self.tree(dir)
            .into_iter()
            .filter(|(_, node)| *node != Node::Dir)
            .map(|(path, _)| path)
            .collect()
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

    /// Builds a command that runs `script` with `sh -e` and with `plt` on `PATH`.
    ///
    /// The environment isolates Racket from the real home directory and from the PLaneT server.
    pub fn command(&self, script: &str) -> Command {
        let negation = regex_lite::Regex::new(r"(^|[;\n])\s*! ").unwrap();
        assert!(!negation.is_match(script), "do not use `!`: `sh -e` ignores the negated status");
        let mut command = Command::new("sh");
        let path = format!(
            "{}:{}",
            Path::new(PLT).parent().unwrap().display(),
            std::env::var("PATH").unwrap()
        );
        command.args(["-ec", script]).current_dir(self.work.path()).stdin(Stdio::null());
        command
            .env_clear()
            .env("PATH", path)
            .env("LC_ALL", "C.UTF-8")
            .env("HOME", self.home.path());
        command
            .env("PLTADDONDIR", self.home.path().join("addons"))
            .env("PLTPLANETURL", "http://127.0.0.1:9/");
        command
    }

    /// Runs `script` without checking its exit status.
    pub fn run(&self, script: &str) -> RunOutput {
        RunOutput::new(script, self.command(script).output().unwrap())
    }

    /// Runs `script`, asserts that it succeeds, and returns its stdout.
    #[track_caller]
    pub fn ok(&self, script: &str) -> String {
        self.run(script).exits(0).stdout
    }

    /// Runs `script` and asserts that it exits with status 1, that its stderr matches the regex
    /// `message`, and that the working directory is unchanged.
    #[track_caller]
    pub fn fails_cleanly(&self, script: &str, message: &str) -> RunOutput {
        let before = self.tree("");
        let run = self.run(script).exits(1).stderr_matches(message);
        assert!(self.tree("") == before, "`{script}` changed files: {:?}", self.tree("").keys());
        run
    }

    /// Runs `script` in a 60-column pseudoterminal with `NO_COLOR` set, and returns all its output.
    pub fn run_on_terminal(&self, script: &str) -> String {
        let mut command = self.command("script -qec \"stty cols 60 rows 24; $JOB\" /dev/null");
        RunOutput::new(script, command.env("JOB", script).env("NO_COLOR", "1").output().unwrap())
            .stdout
            .replace('\r', "")
    }

    /// Runs `script`, asserts that it succeeds, and parses its stdout as JSON Lines.
    #[track_caller]
    pub fn json(&self, script: &str) -> Vec<serde_json::Value> {
        self.run(script).exits(0).json()
    }

    /// Writes `info.rkt` in `dir`. See [`info_file`] for the format of `definitions`.
    pub fn write_info(&self, dir: &str, definitions: &[&str]) {
        self.write(&format!("{dir}/info.rkt"), info_file(definitions));
    }

    /// Writes a package in `dir`: an info file, and a `main.rkt` that prints the text `dir`.
    pub fn write_package(&self, dir: &str, definitions: &[&str]) {
        self.write_info(dir, definitions);
        self.write(&format!("{dir}/main.rkt"), super::module_printing(dir));
    }

    /// Returns the names of the packages installed in the prefix `p`, separated by spaces.
    #[track_caller]
    pub fn installed(&self) -> String {
        let packages = self.json("plt installed --json --prefix p");
        packages
            .iter()
            .map(|package| package["name"].as_str().unwrap())
            .collect::<Vec<_>>()
            .join(" ")
    }
}

/// Returns true if the file system of `dir` allows running programs and has over 1 GiB free.
///
/// Containers often mount `/dev/shm` with a small size and with `noexec`.
fn is_executable_with_free_space(dir: &Path) -> bool {
    rustix::fs::statvfs(dir).is_ok_and(|stats| {
        !stats.f_flag.contains(rustix::fs::StatVfsMountFlags::NOEXEC)
            && stats.f_bavail * stats.f_frsize > 1 << 30
    })
}

/// The exit status and output of a finished script, with chainable assertions.
#[derive(Debug)]
pub struct RunOutput {
    pub script: String,
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl RunOutput {
    pub fn new(script: &str, output: Output) -> Self {
        let [out, err] = [output.stdout, output.stderr]
            .map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
        Self { script: script.to_owned(), code: output.status.code(), stdout: out, stderr: err }
    }

    /// Asserts that the script exited with status `code`.
    #[track_caller]
    pub fn exits(self, code: i32) -> Self {
        assert_eq!(self.code, Some(code), "`{}`\n{}{}", self.script, self.stdout, self.stderr);
        self
    }

    /// Asserts that stderr matches the regex `pattern`. Case is ignored, and `.` matches newlines.
    #[track_caller]
    pub fn stderr_matches(self, pattern: &str) -> Self {
        let regex = regex_lite::Regex::new(&format!("(?is){pattern}")).unwrap();
        assert!(
            regex.is_match(&self.stderr),
            "stderr of `{}` does not match /{pattern}/:\n{}",
            self.script,
            self.stderr
        );
        self
    }

    /// Parses stdout as JSON Lines.
    #[track_caller]
    pub fn json(&self) -> Vec<serde_json::Value> {
        self.stdout.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }

    /// Returns each span of stderr that is in backticks: the commands and flags that hints suggest.
    pub fn hinted_commands(&self) -> Vec<String> {
        self.stderr.split('`').skip(1).step_by(2).map(str::to_owned).collect()
    }

    /// Asserts that stderr is empty.
    #[track_caller]
    pub fn no_stderr(self) -> Self {
        assert_eq!(self.stderr, "", "`{}` wrote to stderr", self.script);
        self
    }
}
