//! The parts of the sandbox that are specific to Windows.

use std::os::windows::process::CommandExt;
use std::process::{Command, Stdio};

use tempfile::TempDir;

use super::{Sandbox, search_path_with_plt};

pub fn create_temp_dir() -> TempDir {
    tempfile::tempdir().unwrap()
}

impl Sandbox {
    /// Builds a command that runs the single line `script` with `cmd` and with `plt` on `PATH`.
    pub fn command(&self, script: &str) -> Command {
        let mut command = Command::new("cmd");
        // `raw_arg` adds no quoting, so `cmd` gets the line as a user would type it.
        command.args(["/d", "/c"]).raw_arg(script);
        command.current_dir(self.work.path()).stdin(Stdio::null());
        command.env("PATH", search_path_with_plt()).env("USERPROFILE", self.home.path());
        command
    }
}
