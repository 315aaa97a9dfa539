//! Finds the `racket` executable and runs it as a child process.
//!
//! The child runs the embedded script `installation.rkt`, which reports Racket's state. For setup,
//! it then runs `setup/requests.rkt`, which reads one S-expression per request from stdin. Both
//! scripts write responses to stdout, one per line, and write `(done)` after the last response.

use std::fs::File;
use std::io::{BufRead, BufReader, Read, Seek, Write};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::process::{Child, ChildStdin, ChildStdout, Command, Stdio};
use std::time::Duration;

use crate::base::cursor::Cursor;
use crate::base::error::{Error, IoResultExt, Result};
use crate::base::interrupt;
use crate::disk::sys::{self, IoDirection};
use crate::package::version::Version;
use crate::sexpr::{Datum, DatumParser};

/// The start of every response line. It distinguishes responses from the output of package code.
const RESPONSE_PREFIX: &[u8] = b"plt-answer ";

/// The location of a `racket` executable.
#[derive(Clone)]
pub(crate) struct Racket {
    pub path: PathBuf,
    /// Whether the user selected this executable with `--racket`.
    pub is_explicit: bool,
}

impl Racket {
    /// Resolves the value of `--racket`, which can be an executable, a directory that contains
    /// `racket` or `bin/racket`, or the name of a program on `PATH`.
    pub fn from_path(user_path: &Path) -> Result<Self> {
        let is_bare_name = user_path.components().count() == 1 && !user_path.exists();
        let mut candidates =
            vec![user_path.to_owned(), user_path.join("racket"), user_path.join("bin/racket")];
        candidates.extend(
            path_env_dirs().into_iter().filter(|_| is_bare_name).map(|dir| dir.join(user_path)),
        );
        let Some(path) = candidates.into_iter().find(|path| sys::is_executable_file(path)) else {
            let cause = format!("no Racket executable found at '{}'", user_path.display());
            return Err(Error::refused(
                cause,
                "set --racket to the path of the racket executable or of Racket's installation \
                 directory",
            ));
        };
        Ok(Self {
            path: std::path::absolute(&path).path_context("find", user_path)?,
            is_explicit: true,
        })
    }

    /// Searches for Racket on `PATH`, and then in the locations that Racket's installers use.
    pub fn find() -> Option<Self> {
        let path = find_racket_on_path().or_else(|| {
            let mut candidates =
                standard_install_dirs().into_iter().map(|dir| dir.join("bin/racket"));
            candidates.find(|path| sys::is_executable_file(path))
        })?;
        Some(Self { path, is_explicit: false })
    }

    /// Returns `true` if the first `racket` on `PATH` has this path. Symlinks are not resolved.
    pub fn is_first_on_path(&self) -> bool {
        find_racket_on_path().is_some_and(|first| first == self.path)
    }

    pub fn not_found_error() -> Error {
        Error::refused(
            "Racket was not found on PATH or in /Applications, /usr/racket or ~/racket",
            "install Racket, or specify its location with --racket",
        )
    }

    /// Returns a command that evaluates `scripts` in order, in one namespace. The command ignores
    /// the user's `PLTCOLLECTS` and Racket's logging variables.
    pub(super) fn command(&self, scripts: &[&str]) -> Command {
        let mut command = Command::new(&self.path);
        command.args(["-l", "racket/base", "-l", "setup/dirs"]);
        for script in scripts {
            command.args(["-e", script]);
        }
        // This prevents a package from shadowing one of Racket's own modules. It also matches the
        // environment that Racket has when it is started from the desktop.
        command.env_remove("PLTCOLLECTS");
        // These variables enable logging. A `raco setup` worker fails if it tries to send log
        // messages to the main process.
        command.env_remove("PLTSTDERR").env_remove("PLTSTDOUT").env_remove("PLTSYSLOG");
        // Without a UTF-8 locale, Racket corrupts non-ASCII characters when it converts a path to a
        // string.
        let locale = ["LC_ALL", "LC_CTYPE", "LANG"]
            .into_iter()
            .find_map(|name| std::env::var(name).ok().filter(|value| !value.is_empty()));
        if locale.is_none_or(|locale| locale == "C" || locale == "POSIX") {
            command.env("LC_ALL", sys::UTF_8_LOCALE);
        }
        command
    }
}

fn path_env_dirs() -> Vec<PathBuf> {
    let path_var = std::env::var_os("PATH").unwrap_or_default();
    std::env::split_paths(&path_var).filter(|dir| !dir.as_os_str().is_empty()).collect()
}

fn find_racket_on_path() -> Option<PathBuf> {
    path_env_dirs()
        .into_iter()
        .map(|dir| dir.join("racket"))
        .find(|path| sys::is_executable_file(path))
}

/// Returns the directories that Racket's installers use, in search order: the versions in
/// `/Applications` (newest first), `/usr/racket` and `~/racket`. The last two may not exist.
fn standard_install_dirs() -> Vec<PathBuf> {
    let mut dirs: Vec<PathBuf> =
        glob::glob("/Applications/Racket v*").into_iter().flatten().flatten().collect();
    dirs.sort_by_key(|dir| {
        // Ignore the suffix of a copy that the Finder named, such as `Racket v8.12 2`.
        let version = dir.to_string_lossy().split(' ').nth(1).and_then(Version::parse);
        std::cmp::Reverse(version)
    });
    dirs.push(PathBuf::from("/usr/racket"));
    dirs.extend(std::env::home_dir().map(|home| home.join("racket")));
    dirs
}

/// One line of Racket's standard output.
pub(super) enum RacketReply<'a> {
    /// A response from one of plt's scripts, with its kind and its fields.
    Response(&'a str, &'a [Datum]),
    /// Any other line, such as the `raco setup` log or the output of package code.
    Output(&'a str),
}

/// A running Racket child process. Dropping this value terminates the process.
pub(super) struct RacketProcess {
    child: Child,
    stdin: Option<ChildStdin>,
    stdout: BufReader<ChildStdout>,
    /// A temporary file that captures the process's standard error.
    stderr_file: File,
}

impl RacketProcess {
    pub fn spawn(command: &mut Command) -> Result<Self> {
        let stderr_file = tempfile::tempfile()
            .path_context("create a temporary file in", std::env::temp_dir())?;
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(stderr_file.try_clone()?);
        let mut child = command.spawn().path_context("run", command.get_program())?;
        let stdout = BufReader::new(child.stdout.take().expect("stdout is piped"));
        Ok(Self { stdin: child.stdin.take(), child, stdout, stderr_file })
    }

    /// Sends the request `(name arguments...)`, then calls [`read_replies`](Self::read_replies).
    pub fn send_request(
        &mut self,
        name: &str,
        arguments: Vec<Datum>,
        on_reply: &mut dyn FnMut(RacketReply),
    ) -> Result<()> {
        let request =
            Datum::with_tail(vec![Datum::Symbol(name.to_owned())], Datum::List(arguments));
        if let Some(stdin) = &mut self.stdin {
            // If Racket has exited, `read_replies` reports the reason.
            let _ = stdin.write_all(format!("{request}\n").as_bytes());
        }
        self.read_replies(on_reply)
    }

    /// Passes each line of output to `on_reply` until Racket responds with `(done)`. Malformed
    /// responses are skipped. Fails if Racket exits first, or if the user interrupts plt.
    pub fn read_replies(&mut self, on_reply: &mut dyn FnMut(RacketReply)) -> Result<()> {
        loop {
            let line = self.read_line()?;
            let Some(text) = line.strip_prefix(RESPONSE_PREFIX) else {
                on_reply(RacketReply::Output(
                    String::from_utf8_lossy(&line).trim_end_matches('\n'),
                ));
                continue;
            };
            let response =
                DatumParser::new(&mut Cursor::new(text), "Racket's response").read_datum();
            match response.as_ref().ok().and_then(Datum::as_list) {
                Some([kind]) if kind.is_symbol("done") => return Ok(()),
                Some([Datum::Symbol(kind), fields @ ..]) => {
                    on_reply(RacketReply::Response(kind, fields))
                }
                _ => {}
            }
        }
    }

    fn read_line(&mut self) -> Result<Vec<u8>> {
        /// Longer lines are truncated to this many bytes.
        const MAX_LINE_LEN: usize = 1 << 20;
        let mut line = Vec::new();
        loop {
            interrupt::check()?;
            if self.stdout.buffer().is_empty() {
                sys::wait_until_ready(self.stdout.get_ref(), IoDirection::Read)?;
            }
            let bytes = self.stdout.fill_buf()?;
            if bytes.is_empty() {
                interrupt::check()?;
                return Err(self.unexpected_exit_error());
            }
            let newline = memchr::memchr(b'\n', bytes);
            let length = newline.map_or(bytes.len(), |index| index + 1);
            line.extend_from_slice(&bytes[..length.min(MAX_LINE_LEN - line.len())]);
            self.stdout.consume(length);
            if newline.is_some() {
                return Ok(line);
            }
        }
    }

    fn unexpected_exit_error(&mut self) -> Error {
        let mut stderr = Vec::new();
        let _ = self
            .stderr_file
            .rewind()
            .and_then(|()| (&self.stderr_file).take(16 << 10).read_to_end(&mut stderr));
        let lines = String::from_utf8_lossy(&stderr).lines().map(str::to_owned).collect();
        Error::refused(
            "Racket exited before it responded",
            "check that Racket runs on its own, or select another installation with --racket",
        )
        .with_items(lines)
    }
}

impl Drop for RacketProcess {
    fn drop(&mut self) {
        const POLL_INTERVAL: Duration = Duration::from_millis(2);
        const MAX_POLLS_BEFORE_KILL: u32 = 1500;
        // Racket exits when its stdin is closed. After Ctrl-C, also interrupt it so that it can
        // clean up unfinished work.
        drop(self.stdin.take());
        if interrupt::is_requested() {
            sys::interrupt_child(&self.child);
        }
        for _ in 0..MAX_POLLS_BEFORE_KILL {
            if !matches!(self.child.try_wait(), Ok(None)) {
                return;
            }
            std::thread::sleep(POLL_INTERVAL);
        }
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

/// Encodes a path as a Racket byte string, which does not depend on the locale.
pub(super) fn path_to_datum(path: &Path) -> Datum {
    let escaped: String =
        path.as_os_str().as_bytes().iter().map(|byte| format!("\\{byte:03o}")).collect();
    Datum::Other(format!("#\"{escaped}\""))
}

/// Decodes a path that Racket wrote as a byte string. Returns `None` for any other datum.
pub(super) fn path_from_datum(datum: &Datum) -> Option<PathBuf> {
    let Datum::Prefixed(_, text) = datum else { return None };
    let bytes: Option<Vec<u8>> = text.as_str()?.chars().map(|c| u8::try_from(c).ok()).collect();
    Some(std::ffi::OsStr::from_bytes(&bytes?).into())
}
