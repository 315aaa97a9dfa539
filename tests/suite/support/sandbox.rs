//! A folder of its own for each test, and commands that run in it.

use std::collections::BTreeMap;
use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};

use tempfile::TempDir;

use super::info_file;

pub const PLT: &str = env!("CARGO_BIN_EXE_plt");

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Node {
    Folder,
    File(Vec<u8>),
    Link(PathBuf),
}

pub type Tree = BTreeMap<String, Node>;

pub struct Sandbox {
    work: TempDir,
    /// For Racket's add-ons and the like, apart from what tests compare.
    home: TempDir,
}

impl Sandbox {
    pub fn new() -> Self {
        // Installing syncs the file system, which on a busy disk takes long.
        let in_memory_dir = || {
            tempfile::tempdir_in("/dev/shm")
                .ok()
                .filter(|dir| is_executable_with_free_space(dir.path()))
        };
        let create_dir = || in_memory_dir().unwrap_or_else(|| tempfile::tempdir().unwrap());
        Self { work: create_dir(), home: create_dir() }
    }

    /// One on the file system of `folder`.
    pub fn within(dir: impl AsRef<Path>) -> Self {
        Self { work: tempfile::tempdir_in(dir).unwrap(), ..Self::new() }
    }

    pub fn with(name: &str, bytes: impl AsRef<[u8]>) -> Self {
        let sandbox = Self::new();
        sandbox.write(name, bytes);
        sandbox
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.work.path().join(name)
    }

    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), bytes).unwrap();
    }

    #[track_caller]
    pub fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap_or_else(|error| panic!("{name}: {error}"))
    }

    #[track_caller]
    pub fn text(&self, name: &str) -> String {
        String::from_utf8(self.read(name)).unwrap()
    }

    pub fn has(&self, name: &str) -> bool {
        self.path(name).symlink_metadata().is_ok()
    }

    pub fn mode(&self, name: &str) -> u32 {
        self.path(name).metadata().unwrap().permissions().mode() & 0o777
    }

    /// Everything beneath `folder`, without following links.
    pub fn tree(&self, dir: &str) -> Tree {
        let root = self.path(dir);
        let to_node = |entry: walkdir::DirEntry| {
            let node = match entry.file_type() {
                kind if kind.is_dir() => Node::Folder,
                kind if kind.is_symlink() => Node::Link(entry.path().read_link().unwrap()),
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

    /// The paths of all but the folders beneath `folder`.
    pub fn files(&self, dir: &str) -> Vec<String> {
        self.tree(dir)
            .into_iter()
            .filter(|(_, node)| *node != Node::Folder)
            .map(|(path, _)| path)
            .collect()
    }

    pub fn make_tree(&self, dir: &str, tree: &Tree) {
        fs::create_dir_all(self.path(dir)).unwrap();
        for (path, node) in tree {
            let path = self.path(dir).join(path);
            match node {
                Node::Folder => fs::create_dir(path),
                Node::File(bytes) => fs::write(path, bytes),
                Node::Link(target) => std::os::unix::fs::symlink(target, path),
            }
            .unwrap();
        }
    }

    /// A shell script, with `plt` on its path. Racket in it sees no real home and no server.
    pub fn command(&self, script: &str) -> Command {
        let negation = regex_lite::Regex::new(r"(^|[;\n])\s*! ").unwrap();
        assert!(!negation.is_match(script), "`sh -e` ignores the status of a command after `!`");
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

    pub fn run(&self, script: &str) -> Run {
        Run::new(script, self.command(script).output().unwrap())
    }

    /// Runs a script that must succeed, and returns its standard output.
    #[track_caller]
    pub fn ok(&self, script: &str) -> String {
        self.run(script).exits(0).out
    }

    /// Runs a script that must exit with 1, say `message`, and change nothing.
    #[track_caller]
    pub fn refuses(&self, script: &str, message: &str) -> Run {
        let before = self.tree("");
        let run = self.run(script).exits(1).says(message);
        assert!(self.tree("") == before, "`{script}` left {:?}", self.tree("").keys());
        run
    }

    /// Runs a script in a terminal of 60 columns, and returns all that it shows.
    pub fn on_terminal(&self, script: &str) -> String {
        let mut command = self.command("script -qec \"stty cols 60 rows 24; $JOB\" /dev/null");
        Run::new(script, command.env("JOB", script).env("NO_COLOR", "1").output().unwrap())
            .out
            .replace('\r', "")
    }

    /// Runs a script that must succeed, and that prints one JSON object a line.
    #[track_caller]
    pub fn json(&self, script: &str) -> Vec<serde_json::Value> {
        self.run(script).exits(0).json()
    }

    /// Writes the info file of `folder`. Each definition is what follows `define`.
    pub fn info(&self, dir: &str, definitions: &[&str]) {
        self.write(&format!("{dir}/info.rkt"), info_file(definitions));
    }

    /// Writes a package whose main module prints the path of its folder.
    pub fn package(&self, dir: &str, definitions: &[&str]) {
        self.info(dir, definitions);
        self.write(&format!("{dir}/main.rkt"), super::printing(dir));
    }

    /// The names of the packages in the prefix `p`, with spaces between.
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

/// Containers often mount `/dev/shm` small and with `noexec`.
fn is_executable_with_free_space(dir: &Path) -> bool {
    rustix::fs::statvfs(dir).is_ok_and(|stats| {
        !stats.f_flag.contains(rustix::fs::StatVfsMountFlags::NOEXEC)
            && stats.f_bavail * stats.f_frsize > 1 << 30
    })
}

#[derive(Debug)]
pub struct Run {
    pub script: String,
    pub code: Option<i32>,
    pub out: String,
    pub err: String,
}

impl Run {
    pub fn new(script: &str, output: Output) -> Self {
        let [out, err] = [output.stdout, output.stderr]
            .map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
        Self { script: script.to_owned(), code: output.status.code(), out, err }
    }

    #[track_caller]
    pub fn exits(self, code: i32) -> Self {
        assert_eq!(self.code, Some(code), "`{}`\n{}{}", self.script, self.out, self.err);
        self
    }

    /// Standard error must match `pattern`, in any letter case.
    #[track_caller]
    pub fn says(self, pattern: &str) -> Self {
        let regex = regex_lite::Regex::new(&format!("(?is){pattern}")).unwrap();
        assert!(
            regex.is_match(&self.err),
            "`{}` did not say /{pattern}/:\n{}",
            self.script,
            self.err
        );
        self
    }

    /// Standard output, as one JSON object a line.
    #[track_caller]
    pub fn json(&self) -> Vec<serde_json::Value> {
        self.out.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }

    /// The commands between backticks on standard error.
    pub fn hinted(&self) -> Vec<String> {
        self.err.split('`').skip(1).step_by(2).map(str::to_owned).collect()
    }

    #[track_caller]
    pub fn without_a_word(self) -> Self {
        assert_eq!(self.err, "", "`{}`", self.script);
        self
    }
}
