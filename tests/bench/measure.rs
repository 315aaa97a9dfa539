//! Runs commands and measures them.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::Instant;

use tempfile::TempDir;

pub const ARCHIVE_COUNT: usize = 500;

/// Words to run, with no shell. `plt` is our binary, `SELF` this benchmark, and `CORES` their
/// number; `@@FILE` is the lines of that file. What comes before a ` ; ` is not timed.
#[derive(Clone, Copy)]
pub struct CommandLine<'a>(pub &'a str);

/// Two jobs beside each other.
pub struct Comparison {
    /// The median seconds of each.
    pub medians: [f64; 2],
    /// The median of the first over the second, round by round.
    pub ratio: f64,
    /// The quartiles of the same.
    pub ratio_quartiles: [f64; 2],
}

pub struct Measurement {
    pub seconds: f64,
    pub peak_megabytes: f64,
}

/// The folder that holds the inputs. Each job finds an empty `out` in it, and an empty
/// `disk/out` on the file system of the build.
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
        std::os::unix::fs::symlink(workspace.disk_dir.path(), workspace.path("disk")).unwrap();
        workspace
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.dir.path().join(name)
    }

    pub fn file_size(&self, name: &str) -> u64 {
        self.path(name).metadata().unwrap().len()
    }

    /// Runs a script, with our binary as `$PLT`.
    pub fn run_script(&self, script: &str) {
        self.time_command(
            Command::new("sh").args(["-ec", script]).env("PLT", env!("CARGO_BIN_EXE_plt")),
        );
    }

    /// The runs alternate, so that noise falls on both.
    pub fn compare(&self, lines: [CommandLine; 2], rounds: usize) -> Comparison {
        let mut times = [Vec::new(), Vec::new()];
        for round in 0..=rounds {
            for side in [round % 2, 1 - round % 2] {
                let seconds = self.run(lines[side], "");
                // The first round only warms the caches.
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

    pub fn measure_once(&self, line: CommandLine) -> Measurement {
        let seconds = self.run(line, "time -f %M -o peak ");
        let kibibytes: f64 = fs::read_to_string(self.path("peak")).unwrap().trim().parse().unwrap();
        Measurement { seconds, peak_megabytes: kibibytes * 1024.0 / 1e6 }
    }

    fn run(&self, line: CommandLine, wrapper: &str) -> f64 {
        for out in ["out", "disk/out"] {
            let _ = fs::remove_dir_all(self.path(out));
            fs::create_dir(self.path(out)).unwrap();
        }
        let (setup, timed) = line.0.split_once(" ; ").unwrap_or(("", line.0));
        if !setup.is_empty() {
            self.time_command(&mut self.parse_command(setup));
        }
        // Or the job would wait for what the last one left unwritten.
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
        // Cargo's library path makes every program start more slowly than it does for a user.
        command.env_remove("LD_LIBRARY_PATH").env("PLTADDONDIR", self.path("out/addons"));
        let start = Instant::now();
        let status = command.status().unwrap_or_else(|error| panic!("{command:?}: {error}"));
        let seconds = start.elapsed().as_secs_f64();
        assert!(status.success(), "{command:?}: {status}");
        seconds
    }
}
