//! Runs shell scripts in a temporary directory and makes assertions about the results.
//!
//! The scripts are for `sh` on Unix, and for `cmd` on Windows.

#[cfg_attr(unix, path = "unix.rs")]
#[cfg_attr(windows, path = "windows.rs")]
mod os;

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::fs;
use std::path::{MAIN_SEPARATOR, Path, PathBuf};
use std::process::Output;

use tempfile::TempDir;

use super::info_file;

/// The path of the `plt` binary under test.
pub const PLT: &str = env!("CARGO_BIN_EXE_plt");

/// Returns the value of `PATH`, with the directory of the binary under test first.
fn search_path_with_plt() -> OsString {
    let mut dirs = vec![Path::new(PLT).parent().unwrap().to_owned()];
    dirs.extend(std::env::split_paths(&std::env::var_os("PATH").unwrap()));
    std::env::join_paths(dirs).unwrap()
}

/// One item in a snapshot of a directory tree.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Node {
    Dir,
    File(Vec<u8>),
    Symlink(PathBuf),
}

/// A snapshot of a directory tree, keyed by relative path with `/` as the separator.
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
        Self { work: os::create_temp_dir(), home: os::create_temp_dir() }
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
            let path = entry.path().strip_prefix(&root).unwrap().to_string_lossy();
            (path.replace(MAIN_SEPARATOR, "/"), node)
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
