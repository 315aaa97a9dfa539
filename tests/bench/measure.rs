//! Runs commands and measures them.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::Instant;

use tempfile::TempDir;

pub const MANY: usize = 500;

/// Words to run, with no shell. `plt` is our binary, `SELF` this benchmark, and `MANY` the
/// small archives.
#[derive(Clone, Copy)]
pub struct Job<'a>(pub &'a str);

pub struct Run {
    pub seconds: f64,
    pub peak_megabytes: f64,
}

/// The folder that holds the inputs. Each job finds an empty `out` in it.
pub struct Workshop(TempDir);

impl Workshop {
    pub fn new(base: &Path) -> Self {
        Self(tempfile::Builder::new().prefix("plt-bench-").tempdir_in(base).unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn size(&self, name: &str) -> u64 {
        self.path(name).metadata().unwrap().len()
    }

    /// Runs a script, with our binary as `$PLT`.
    pub fn shell(&self, script: &str) {
        self.time(Command::new("sh").args(["-ec", script]).env("PLT", env!("CARGO_BIN_EXE_plt")));
    }

    /// The median seconds of each. The runs alternate, so that noise falls on both.
    pub fn medians(&self, jobs: [Job; 2], rounds: usize) -> [f64; 2] {
        let mut times = [Vec::new(), Vec::new()];
        for round in 0..=rounds {
            for side in [round % 2, 1 - round % 2] {
                let seconds = self.run(jobs[side]);
                // The first round only warms the caches.
                times[side].extend((round > 0).then_some(seconds));
            }
        }
        times.map(|mut times| {
            times.sort_by(f64::total_cmp);
            times[times.len() / 2]
        })
    }

    pub fn once(&self, job: Job) -> Run {
        let seconds = self.run(Job(&format!("time -f %M -o peak {}", job.0)));
        let kibibytes: f64 = fs::read_to_string(self.path("peak")).unwrap().trim().parse().unwrap();
        Run { seconds, peak_megabytes: kibibytes * 1024.0 / 1e6 }
    }

    fn run(&self, job: Job) -> f64 {
        let _ = fs::remove_dir_all(self.path("out"));
        fs::create_dir(self.path("out")).unwrap();
        let mut words = job.0.split(' ').flat_map(|word| match word {
            "plt" => vec![PathBuf::from(env!("CARGO_BIN_EXE_plt"))],
            "SELF" => vec![std::env::current_exe().unwrap()],
            "MANY" => (0..MANY).map(|number| format!("many/{number}.plt").into()).collect(),
            _ => vec![word.into()],
        });
        self.time(Command::new(words.next().unwrap()).args(words))
    }

    fn time(&self, command: &mut Command) -> f64 {
        command.current_dir(self.0.path()).stdout(Stdio::null());
        // Cargo's library path makes every program start more slowly than it does for a user.
        command.env_remove("LD_LIBRARY_PATH").env("PLTADDONDIR", self.path("addons"));
        let start = Instant::now();
        let status = command.status().unwrap_or_else(|error| panic!("{command:?}: {error}"));
        let seconds = start.elapsed().as_secs_f64();
        assert!(status.success(), "{command:?}: {status}");
        seconds
    }
}
