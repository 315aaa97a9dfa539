//! Runs the user's own `racket` and `raco`.

use std::io;
use std::process::{Command, Stdio};

use crate::base::cursor::Cursor;
use crate::base::error::{Error, Result};
use crate::sexpr::{Datum, Parser};

/// Without `PLTCOLLECTS`, so that no installed package can stand in for a module of Racket's.
pub(super) fn command(program: &str) -> Command {
    let mut command = Command::new(program);
    command.env_remove("PLTCOLLECTS").stdin(Stdio::null());
    command
}

/// What it printed; `None` if there is no such program.
pub(super) fn output_of(command: &mut Command) -> Result<Option<Vec<u8>>> {
    let program = command.get_program().display().to_string();
    let output = match command.output() {
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
        output => output.map_err(|error| Error::os(format!("run {program}"), error))?,
    };
    if output.status.success() {
        return Ok(Some(output.stdout));
    }
    let said = String::from_utf8_lossy(&output.stderr).lines().map(str::to_owned).collect();
    Err(Error::refused(
        format!("{program} failed ({}):", output.status),
        "check that Racket itself works",
    )
    .with_items(said))
}

/// The first datum in what Racket wrote.
pub(super) fn datum_in(text: &[u8]) -> Option<Datum> {
    Parser::new(&mut Cursor::new(text), "Racket's answer").datum().ok()
}
