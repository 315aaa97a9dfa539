//! Tests that system failures, such as a full disk or a signal, produce a clear error and leave no
//! files behind.

use std::io::Write;
use std::os::unix::process::ExitStatusExt;
use std::process::Stdio;
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, kill_process};

use crate::support::*;

/// The arguments of the commands that read an archive and write files.
const WRITING_COMMANDS: [&str; 4] =
    ["extract -C out", "convert --to zip", "convert --to plt", "install --name s --prefix out"];

/// Returns the command line that runs one of [`WRITING_COMMANDS`] on `input` and writes to `out`.
fn command_line(command: &str, input: &str) -> String {
    format!("plt {command} {input} {}", if command.starts_with("convert") { "out" } else { "" })
}

fn sandbox_with_large_archive() -> Sandbox {
    Sandbox::with_file(
        "s.plt",
        Payload::new().file("small", "1").file("large", random_bytes(1, 2 << 20)).plt(),
    )
}

#[test]
fn write_error_among_many_small_files_is_reported() {
    for large_index in [0, 500, 999] {
        let size = |number| if number == large_index { 200_000 } else { 100 };
        let payload = (0..1000).fold(Payload::new(), |payload, number| {
            payload.file(&number.to_string(), vec![b'a'; size(number)])
        });
        Sandbox::with_file("s.plt", payload.plt())
            .fails_cleanly("ulimit -f 100; plt install s.plt --prefix p", "file too large");
    }
}

#[test]
fn exceeding_file_size_limit_fails_cleanly() {
    let s = sandbox_with_large_archive();
    for command in WRITING_COMMANDS
        .map(|command| command_line(command, "s.plt"))
        .into_iter()
        .chain(["plt pack --all out s.plt".to_owned()])
    {
        s.fails_cleanly(&format!("ulimit -f 100; {command}"), "file too large.*hint: ");
    }
}

#[test]
#[ignore = "needs unshare and the right to mount"]
fn full_or_read_only_disk_fails_cleanly() {
    let s = sandbox_with_large_archive();
    s.ok("mkdir disk");
    for (options, message) in [("size=1m", "no space left"), ("ro", "read-only|not writable")] {
        for command in WRITING_COMMANDS {
            let job = command_line(command, "../s.plt");
            let script = format!(
                "mount -t tmpfs -o {options} x disk; cd disk; {job}; echo status $?; ls -A"
            );
            assert_eq!(
                s.run(&format!("unshare -rm sh -c '{script}'")).stderr_matches(message).stdout,
                "status 1\n"
            );
        }
    }
}

#[test]
#[ignore = "needs unshare and the right to mount"]
fn extract_works_when_parent_of_target_is_read_only() {
    let s = sandbox_with_large_archive();
    let script = "mount -t tmpfs x parent; mkdir parent/t; mount -t tmpfs x parent/t; mount -o \
                  remount,ro parent; plt extract -C parent/t s.plt; ls -A parent/t";
    assert_eq!(s.ok(&format!("mkdir parent; unshare -rm sh -ec '{script}'")), "large\nsmall\n");
}

#[test]
#[cfg(target_os = "linux")]
fn full_output_device_is_reported() {
    let s = Sandbox::with_file("s.plt", hello_plt());
    for command in [
        "list s.plt",
        "info s.plt",
        "verify s.plt",
        "cat s.plt collects/hello/doc.txt",
        "convert --to tar s.plt -",
        "convert --to zip s.plt /dev/full",
        "pack --all - s.plt",
        "generate bash",
    ] {
        s.fails_cleanly(&format!("plt {command} >/dev/full"), "no space left");
    }
    s.run("plt list absent.plt 2>/dev/full").exits(1);
}

#[test]
fn low_descriptor_limit_succeeds_or_fails_cleanly() {
    // Close the descriptors inherited from the test runner. Otherwise a low limit could leave none
    // even for the dynamic loader.
    const CLOSE_INHERITED: &str = "exec 3>&- 4>&- 5>&- 6>&- 7>&- 8>&- 9>&-";
    let s = Sandbox::with_file(
        "s.plt",
        Payload::new().file(&"d/".repeat(100), "deep").file("a/b/c", "").plt(),
    );
    s.write("bad.plt", Payload::new().file(&"d/".repeat(100), "deep").plt_with_bad_checksum());
    let run_with_limit = |limit: u32, command: &str| {
        s.run(&format!("{CLOSE_INHERITED}; ulimit -n {limit}; exec {command}"))
    };
    // The dynamic loader needs one descriptor on Linux, but may need more on other systems.
    let lowest_limit = if cfg!(target_os = "linux") {
        4
    } else {
        (4..20).find(|&limit| run_with_limit(limit, "plt --version").code == Some(0)).unwrap()
    };
    let before = s.tree("");
    for command in WRITING_COMMANDS {
        for limit in lowest_limit..=20 {
            let attempt = |archive| run_with_limit(limit, &command_line(command, archive));
            attempt("bad.plt").exits(1).stderr_matches("checksum|ulimit -n");
            assert!(
                s.tree("") == before,
                "{command} with a limit of {limit} descriptors left files behind: {:?}",
                s.tree("").keys().take(5)
            );
            match attempt("s.plt") {
                run if run.code == Some(0) => drop(s.ok("rm -r out")),
                run => assert!(
                    run.exits(1).stderr_matches("ulimit -n").stdout.is_empty() && limit < 20
                ),
            }
            assert!(
                s.tree("") == before,
                "{command} with a limit of {limit} descriptors left files behind: {:?}",
                s.tree("").keys().take(5)
            );
        }
    }
}

#[test]
fn signal_cleans_up_even_while_waiting_for_input() {
    let s = sandbox_with_large_archive();
    let archive = s.read("s.plt");
    for signal in [Signal::INT, Signal::TERM] {
        for command in WRITING_COMMANDS {
            let script = format!("exec {}", command_line(command, "-"));
            let mut child =
                s.command(&script).stdin(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
            let mut pipe = child.stdin.take().unwrap();
            pipe.write_all(&archive[..archive.len() / 2]).unwrap();
            let start = Instant::now();
            while s.path("").read_dir().unwrap().count() == 1 {
                assert!(
                    start.elapsed() < Duration::from_secs(60),
                    "{command} did not create any output within 60 seconds"
                );
                std::thread::sleep(Duration::from_millis(5));
            }
            kill_process(Pid::from_child(&child), signal).unwrap();
            let output = child.wait_with_output().unwrap();
            assert_eq!(output.status.signal(), Some(signal.as_raw()));
            RunOutput::new(&script, output).stderr_matches("interrupted");
            assert_eq!(s.tree("").len(), 1, "{command}");
        }
    }
}

#[test]
#[ignore = "needs strace"]
fn rename_error_during_extract_is_rolled_back() {
    let s = Sandbox::with_file(
        "s.plt",
        Payload::new().file("a", "new").file("d/b", "new").file("e/c", "new").plt(),
    );
    s.write("o/a", "old");
    s.write("o/d/b", "old");
    for rename in 1..=5 {
        let inject = format!("strace -o /dev/null -e inject=renameat2:error=EIO:when={rename}");
        s.fails_cleanly(&format!("{inject} plt extract -f -C o s.plt"), "input/output error");
    }
}
