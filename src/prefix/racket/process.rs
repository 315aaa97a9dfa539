//! Finds a Racket, and runs it as a partner that answers requests.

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

/// How each of our scripts' lines begins. A package's code may write others.
const RESPONSE_PREFIX: &[u8] = b"plt-answer ";

/// A `racket` program.
#[derive(Clone)]
pub(crate) struct Racket {
    pub path: PathBuf,
    /// Whether the user named it with `--racket`.
    pub is_explicit: bool,
}

impl Racket {
    /// The one that the user has named, by the program or by its folder.
    pub fn from_path(user_path: &Path) -> Result<Self> {
        let is_bare_name = user_path.components().count() == 1 && !user_path.exists();
        let mut candidates =
            vec![user_path.to_owned(), user_path.join("racket"), user_path.join("bin/racket")];
        candidates.extend(
            path_env_dirs().into_iter().filter(|_| is_bare_name).map(|dir| dir.join(user_path)),
        );
        let Some(path) = candidates.into_iter().find(|path| sys::is_executable_file(path)) else {
            let cause = format!("there is no Racket at '{}'", user_path.display());
            return Err(Error::refused(
                cause,
                "give --racket the path of the racket program, or of the folder that Racket is \
                 installed in",
            ));
        };
        Ok(Self {
            path: std::path::absolute(&path).path_context("find", user_path)?,
            is_explicit: true,
        })
    }

    /// The first on the `PATH`, or else in a place where Racket's installers put it.
    pub fn find() -> Option<Self> {
        let path = find_racket_on_path().or_else(|| {
            let mut candidates =
                standard_install_dirs().into_iter().map(|dir| dir.join("bin/racket"));
            candidates.find(|path| sys::is_executable_file(path))
        })?;
        Some(Self { path, is_explicit: false })
    }

    /// Whether typing `racket` starts this one.
    pub fn is_first_on_path(&self) -> bool {
        find_racket_on_path().is_some_and(|first| first == self.path)
    }

    pub fn not_found_error() -> Error {
        Error::refused(
            "Racket was not found: it is not on the PATH, nor in /Applications, /usr/racket or \
             ~/racket",
            "install Racket, or say where it is with --racket",
        )
    }

    /// A command that runs `scripts`, one after the other.
    pub(super) fn command(&self, scripts: &[&str]) -> Command {
        let mut command = Command::new(&self.path);
        command.args(["-l", "racket/base", "-l", "setup/dirs"]);
        for script in scripts {
            command.args(["-e", script]);
        }
        // No package can then stand in for a module of Racket's, and Racket is seen as it is
        // when it starts from the desktop.
        command.env_remove("PLTCOLLECTS");
        // A worker of `raco setup` cannot send its log to the main process, and fails if it tries.
        command.env_remove("PLTSTDERR").env_remove("PLTSTDOUT").env_remove("PLTSYSLOG");
        // Without UTF-8, Racket mangles an accent whenever it turns a path into text.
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

/// Of the Rackets of a Mac, the newest comes first.
fn standard_install_dirs() -> Vec<PathBuf> {
    let mut dirs: Vec<PathBuf> =
        glob::glob("/Applications/Racket v*").into_iter().flatten().flatten().collect();
    dirs.sort_by_key(|dir| std::cmp::Reverse(Version::parse(&dir.to_string_lossy())));
    dirs.push(PathBuf::from("/usr/racket"));
    dirs.extend(std::env::home_dir().map(|home| home.join("racket")));
    dirs
}

/// One line of Racket's standard output.
pub(super) enum RacketReply<'a> {
    /// An answer of our scripts: its kind, and its parts.
    Response(&'a str, &'a [Datum]),
    /// Anything else, such as the log of `raco setup` or what a package prints.
    Output(&'a str),
}

/// A running Racket. Dropping it ends that Racket.
pub(super) struct RacketProcess {
    child: Child,
    stdin: Option<ChildStdin>,
    stdout: BufReader<ChildStdout>,
    /// What it has written to its standard error.
    stderr_file: File,
}

impl RacketProcess {
    pub fn spawn(command: &mut Command) -> Result<Self> {
        let stderr_file =
            tempfile::tempfile().path_context("make a temporary file in", std::env::temp_dir())?;
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(stderr_file.try_clone()?);
        let mut child = command.spawn().path_context("run", command.get_program())?;
        let stdout = BufReader::new(child.stdout.take().expect("the output is a pipe"));
        Ok(Self { stdin: child.stdin.take(), child, stdout, stderr_file })
    }

    /// Sends `(verb arguments...)`, and passes each line of the reply to `on_reply`.
    pub fn send_request(
        &mut self,
        name: &str,
        arguments: Vec<Datum>,
        on_reply: &mut dyn FnMut(RacketReply),
    ) -> Result<()> {
        let request =
            Datum::with_tail(vec![Datum::Symbol(name.to_owned())], Datum::List(arguments));
        if let Some(stdin) = &mut self.stdin {
            // If Racket has ended, listening tells why.
            let _ = stdin.write_all(format!("{request}\n").as_bytes());
        }
        self.read_replies(on_reply)
    }

    /// Passes each line to `on_reply`, until Racket answers `(done)`.
    pub fn read_replies(&mut self, on_reply: &mut dyn FnMut(RacketReply)) -> Result<()> {
        loop {
            let line = self.read_line()?;
            let Some(text) = line.strip_prefix(RESPONSE_PREFIX) else {
                on_reply(RacketReply::Output(
                    String::from_utf8_lossy(&line).trim_end_matches('\n'),
                ));
                continue;
            };
            let response = DatumParser::new(&mut Cursor::new(text), "Racket's answer").read_datum();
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
        /// More than this of one line is not kept.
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
            "Racket stopped before it had answered",
            "check that Racket itself works, or name another with --racket",
        )
        .with_items(lines)
    }
}

impl Drop for RacketProcess {
    fn drop(&mut self) {
        const POLL_INTERVAL: Duration = Duration::from_millis(2);
        const MAX_POLLS_BEFORE_KILL: u32 = 1500;
        // Racket ends when its input does. A break lets it clean up after unfinished work.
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

/// A path for Racket. As a byte string, it means the same in any locale.
pub(super) fn path_to_datum(path: &Path) -> Datum {
    let escaped: String =
        path.as_os_str().as_bytes().iter().map(|byte| format!("\\{byte:03o}")).collect();
    Datum::Other(format!("#\"{escaped}\""))
}

/// The path that Racket has written as a byte string.
pub(super) fn path_from_datum(datum: &Datum) -> Option<PathBuf> {
    let Datum::Prefixed(_, text) = datum else { return None };
    let bytes: Option<Vec<u8>> = text.as_str()?.chars().map(|c| u8::try_from(c).ok()).collect();
    Some(std::ffi::OsStr::from_bytes(&bytes?).into())
}
