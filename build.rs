//! Sets `PLT_VERSION`, the text that `plt --version` prints after the program's name.

use std::path::Path;
use std::process::Command;

/// The number of hexadecimal digits shown. Git's own abbreviation differs between clones.
const COMMIT_DIGITS: usize = 9;

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    let mut version = env!("CARGO_PKG_VERSION").to_owned();
    if let Some(commit) = git(&["rev-parse", "--verify", "HEAD"]) {
        version += &format!(" ({commit:.COMMIT_DIGITS$})");
        rerun_if_commit_changes();
    }
    println!("cargo::rustc-env=PLT_VERSION={version}");
}

/// Watches each place in which git can record the current commit.
fn rerun_if_commit_changes() {
    for name in ["HEAD", "refs/heads", "packed-refs", "reftable"] {
        // Cargo would rerun this script on every build if a watched path did not exist.
        if let Some(path) = git(&["rev-parse", "--git-path", name])
            && Path::new(&path).exists()
        {
            println!("cargo::rerun-if-changed={path}");
        }
    }
}

/// Returns the output of a git command, or `None` if git is missing or fails.
fn git(arguments: &[&str]) -> Option<String> {
    // Without `--git-dir`, sources that were unpacked inside another repository would get the
    // commit of that repository.
    let output = Command::new("git").arg("--git-dir=.git").args(arguments).output().ok()?;
    let text = String::from_utf8(output.stdout).ok()?;
    output.status.success().then(|| text.trim_end().to_owned())
}
