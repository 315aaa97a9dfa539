//! Runs commands and measures their time and peak memory.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::Instant;

use tempfile::TempDir;

/// The number of copies of `small.plt` in the directory `many`.
pub const ARCHIVE_COUNT: usize = 500;

/// A command to measure. It is split at spaces and run without a shell.
///
/// The word `plt` expands to the binary under test, `SELF` to this benchmark's executable, `CORES`
/// to the number of cores, and `@@FILE` to the lines of FILE. In `SETUP ; COMMAND`, only COMMAND is
/// timed.
#[derive(Clone, Copy)]
pub struct CommandLine<'a>(pub &'a str);

/// The timing results for two commands.
pub struct Comparison {
    /// The median time of each command, in seconds.
    pub medians: [f64; 2],
    /// The median of the per-round ratios: the first command's time divided by the second's.
    pub ratio: f64,
    /// The lower and upper quartiles of the per-round ratios.
    pub ratio_quartiles: [f64; 2],
}

pub struct Measurement {
    pub seconds: f64,
    pub peak_megabytes: f64,
}

/// The temporary directory that contains the inputs and in which all commands run.
///
/// Each measured command starts with two empty output directories: `out`, and `disk/out`, which is
/// on the same file system as Cargo's target directory.
pub struct Workspace {
    dir: TempDir,
    disk_dir: TempDir,
}

impl Workspace {
    pub fn new(base: &Path) -> Self {
        let create_temp_dir =
            |base: &Path| tempfile::Builder::new().prefix("plt-bench-").tempdir_in(base).unwrap();
        let workspace = Self {
            dir: create_temp_dir(base),
            disk_dir: create_temp_dir(Path::new(env!("CARGO_TARGET_TMPDIR"))),
        };
        workspace
            .time_command(Command::new("ln").arg("-s").arg(workspace.disk_dir.path()).arg("disk"));
        workspace
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.dir.path().join(name)
    }

    pub fn file_size(&self, name: &str) -> u64 {
        self.path(name).metadata().unwrap().len()
    }

    /// Runs a shell script with `$PLT` set to the binary under test. Panics if the script fails.
    pub fn run_script(&self, script: &str) {
        self.time_command(
            Command::new("sh").args(["-ec", script]).env("PLT", env!("CARGO_BIN_EXE_plt")),
        );
    }

    /// Times two commands for `rounds` rounds. Their order alternates, so that noise affects both
    /// equally.
    pub fn compare(&self, lines: [CommandLine; 2], rounds: usize) -> Comparison {
        let mut times = [Vec::new(), Vec::new()];
        for round in 0..=rounds {
            for side in [round % 2, 1 - round % 2] {
                let seconds = self.run(lines[side], "");
                // The first round warms the caches and is not counted.
                times[side].extend((round > 0).then_some(seconds));
            }
        }
        let sorted = |mut values: Vec<f64>| {
            values.sort_by(f64::total_cmp);
            values
        };
        let ratios =
            sorted(times[0].iter().zip(&times[1]).map(|(subject, peer)| subject / peer).collect());
        Comparison {
            medians: times.map(|times| sorted(times)[rounds / 2]),
            ratio: ratios[rounds / 2],
            ratio_quartiles: [ratios[rounds / 4], ratios[rounds - 1 - rounds / 4]],
        }
    }

    /// Runs a command once under GNU `time`, and returns its duration and peak memory.
    pub fn measure_once(&self, line: CommandLine) -> Measurement {
        let seconds = self.run(line, "time -f %M -o peak ");
        let kibibytes: f64 = fs::read_to_string(self.path("peak")).unwrap().trim().parse().unwrap();
        Measurement { seconds, peak_megabytes: kibibytes * 1024.0 / 1e6 }
    }

    /// Empties the output directories, runs `line` with `wrapper` prepended to its timed part, and
    /// returns the elapsed seconds.
    fn run(&self, line: CommandLine, wrapper: &str) -> f64 {
        for out in ["out", "disk/out"] {
            let _ = fs::remove_dir_all(self.path(out));
            fs::create_dir(self.path(out)).unwrap();
        }
        let (setup, timed) = line.0.split_once(" ; ").unwrap_or(("", line.0));
        if !setup.is_empty() {
            self.time_command(&mut self.parse_command(setup));
        }
        // Flush earlier writes, so that the timed command does not wait for them.
        if timed.contains("disk/") {
            self.time_command(&mut self.parse_command("sync -f disk/out"));
        }
        self.time_command(&mut self.parse_command(&format!("{wrapper}{timed}")))
    }

    fn parse_command(&self, line: &str) -> Command {
        let mut words = line.split(' ').flat_map(|word| match word {
            "plt" => vec![PathBuf::from(env!("CARGO_BIN_EXE_plt"))],
            "SELF" => vec![std::env::current_exe().unwrap()],
            "CORES" => vec![std::thread::available_parallelism().unwrap().to_string().into()],
            _ if let Some(list) = word.strip_prefix("@@") => {
                fs::read_to_string(self.path(list)).unwrap().lines().map(PathBuf::from).collect()
            }
            _ => vec![word.into()],
        });
        let mut command = Command::new(words.next().unwrap());
        command.args(words);
        command
    }

    fn time_command(&self, command: &mut Command) -> f64 {
        command.current_dir(self.dir.path()).stdout(Stdio::null());
        // Cargo sets `LD_LIBRARY_PATH`, which makes every program start more slowly than it does
        // for a user.
        command.env_remove("LD_LIBRARY_PATH").env("PLTADDONDIR", self.path("out/addons"));
        let start = Instant::now();
        let status = command.status().unwrap_or_else(|error| panic!("{command:?}: {error}"));
        let seconds = start.elapsed().as_secs_f64();
        assert!(status.success(), "{command:?}: {status}");
        seconds
    }
}
