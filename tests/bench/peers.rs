//! Runs `plt` beside its peers, and prints the tables of `docs/performance.md`.
//!
//! `cargo bench` runs everything; `cargo bench -- WORD` only the rows that have WORD in
//! them. Inputs are made in `$PLT_BENCH_DIR`, by default on the RAM disk `/dev/shm`.

mod inputs;
mod measure;
mod simple_loop;

use std::path::{Path, PathBuf};

use measure::{Comparison, Job, Workshop};

/// One job of ours beside one peer.
struct Race {
    name: &'static str,
    ours: &'static str,
    peer_name: &'static str,
    peer: &'static str,
    /// The most that our time may be, over the peer's.
    target: f64,
    rounds: usize,
}

const LIST: &str = "plt list big.plt";
const EXTRACT: &str = "plt extract -C out big.plt";

#[rustfmt::skip]
const RACES: &[Race] = &[
    Race { name: "list", ours: LIST, peer_name: "`igzip -t`", peer: "igzip -t big.gz", target: 1.25, rounds: 41 },
    Race { name: "verify", ours: "plt -q verify big.plt", peer_name: "`igzip -t`", peer: "igzip -t big.gz", target: 1.25, rounds: 41 },
    Race { name: "list", ours: LIST, peer_name: "`raco unpack -l`", peer: "raco unpack -l big.plt", target: 1.0 / 35.0, rounds: 7 },
    Race { name: "list, 50 KB", ours: "plt list small.plt", peer_name: "`raco unpack -l`", peer: "raco unpack -l small.plt", target: 1.0 / 120.0, rounds: 31 },
    Race { name: "extract", ours: EXTRACT, peer_name: "`tar -I igzip -xf`", peer: "tar -I igzip -xf big.tgz -C out", target: 0.8, rounds: 15 },
    Race { name: "install", ours: "plt -q install big.plt --prefix out", peer_name: "our `extract`", peer: EXTRACT, target: 1.6, rounds: 15 },
    Race { name: "convert to tar", ours: "plt convert big.plt out/o.tar", peer_name: "`bsdtar -cf`", peer: "bsdtar -cf out/o.tar @big.tgz", target: 0.7, rounds: 15 },
    Race { name: "convert to zip", ours: ZIP[0], peer_name: "`bsdtar -a -cf`", peer: ZIP[1], target: 0.3, rounds: 9 },
    Race { name: "pack", ours: PACK, peer_name: "`tar -c` into `pigz -6`", peer: "sh tar-and-pigz", target: 0.6, rounds: 9 },
    Race { name: "verify, 500 archives", ours: "plt -q verify @@many.list", peer_name: "itself on one core", peer: "taskset -c 0 plt -q verify @@many.list", target: 0.6, rounds: 21 },
    Race { name: "list, 50 KB", ours: "plt list small.plt", peer_name: "`igzip -t`", peer: "igzip -t small.gz", target: 1.05, rounds: 401 },
    Race { name: "library: extract 166 `.plt`", ours: "plt extract -r library/plt -C out", peer_name: "`tar -I igzip -xf`", peer: "xargs -P CORES -a plt.names -I{} tar -I igzip -xf library/tgz/{}.tgz --one-top-level=out/{}", target: 0.35, rounds: 11 },
    Race { name: "library: convert them to zip", ours: "plt convert --to zip --output-dir out @@plt.list", peer_name: "`bsdtar -a -cf`", peer: "xargs -P CORES -a plt.names -I{} bsdtar -a -cf out/{}.zip @library/tgz/{}.tgz", target: 0.3, rounds: 7 },
    Race { name: "library: extract 204 zips", ours: "plt extract -r library/zip -C out", peer_name: "`unzip -q`", peer: "xargs -P CORES -a zip.names -I{} unzip -q library/zip/{}.zip -d out/{}", target: 0.3, rounds: 11 },
    Race { name: "library: install 204 zips", ours: "plt -q install @@zip.list --prefix out", peer_name: "`raco pkg install`", peer: RACO_PKG, target: 1.0 / 25.0, rounds: 3 },
    Race { name: "library: install 204 zips, on disk", ours: "plt -q install @@zip.list --prefix disk/out", peer_name: "`raco pkg install`", peer: RACO_PKG_ON_DISK, target: 1.0 / 25.0, rounds: 3 },
    Race { name: "install 1,000 packages", ours: "plt install @@1000.list --prefix out", peer_name: "the first 100", peer: "plt install @@100.list --prefix out", target: 12.0, rounds: 11 },
    Race { name: "install 1,000 packages, on disk", ours: "plt install @@1000.list --prefix disk/out", peer_name: "the first 100", peer: "plt install @@100.list --prefix disk/out", target: 12.0, rounds: 5 },
    Race { name: "uninstall 1,000 packages", ours: "plt install @@1000.list --prefix out ; plt uninstall @@1000.names --prefix out", peer_name: "the first 100", peer: "plt install @@100.list --prefix out ; plt uninstall @@100.names --prefix out", target: 12.0, rounds: 11 },
    Race { name: "doctor, one package", ours: DOCTOR, peer_name: "`racket -n`", peer: "racket -n", target: 3.0, rounds: 15 },
    Race { name: "list, one core", ours: "taskset -c 0 plt list big.plt", peer_name: "the simple loop", peer: SIMPLE_LOOP, target: 1.0, rounds: 41 },
    Race { name: "verify, one core", ours: "taskset -c 0 plt -q verify big.plt", peer_name: "the simple loop", peer: SIMPLE_LOOP, target: 1.0, rounds: 41 },
];
const ZIP: [&str; 2] = ["plt convert big.plt out/o.zip", "bsdtar -a -cf out/o.zip @big.tgz"];
const PACK: &str = "plt pack out/o.plt -C tree pkgs collects";
const RACO_PKG: &str = "raco pkg install --user --no-setup --force --deps force @@zip.list";
const RACO_PKG_ON_DISK: &str =
    "env PLTADDONDIR=disk/out raco pkg install --user --no-setup --force --deps force @@zip.list";
const DOCTOR: &str = "plt install packages/p1x.plt --prefix out ; env \
                      PLTCOLLECTS=out/share/racket/collects: plt doctor --prefix out";
const SIMPLE_LOOP: &str = "taskset -c 0 SELF --simple-loop big.plt";

fn main() {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    if let [flag, archive] = &arguments[..]
        && flag == "--simple-loop"
    {
        return println!("{}", simple_loop::unpacked_length(Path::new(archive)));
    }
    // `cargo test --all-targets` runs this too, without the flag.
    if !arguments.iter().any(|argument| argument == "--bench") {
        return;
    }
    let word =
        arguments.iter().find(|argument| !argument.starts_with('-')).map_or("", String::as_str);
    let base = std::env::var_os("PLT_BENCH_DIR").map_or(PathBuf::from("/dev/shm"), PathBuf::from);
    let shop = Workshop::new(&base);
    inputs::make(&shop);
    if RACES.iter().any(|race| race.name.contains(word) && race.name.starts_with("library")) {
        inputs::make_library(&shop);
    }
    races(&shop, word);
    if "sizes".contains(word) {
        sizes(&shop);
    }
    if "scale".contains(word) {
        scale(&shop);
    }
}

fn races(shop: &Workshop, word: &str) {
    println!(
        "| job | peer | ours | peer's | ratio | spread | target | met | our peak \
         |\n|---|---|--:|--:|--:|--:|--:|---|--:|"
    );
    for race in RACES.iter().filter(|race| race.name.contains(word)) {
        let Comparison { medians: [ours, peer], spread } =
            shop.compare([Job(race.ours), Job(race.peer)], race.rounds);
        let ratio = ours / peer;
        let show = |ratio: f64| {
            if race.target < 0.1 { format!("1/{:.0}", 1.0 / ratio) } else { format!("{ratio:.2}") }
        };
        println!(
            "| {} | {} | {:.1} ms | {:.1} ms | {} | {} | {} | {} | {:.1} MB |",
            race.name,
            race.peer_name,
            ours * 1e3,
            peer * 1e3,
            show(ratio),
            spread.map(show).join("–"),
            show(race.target),
            if ratio <= race.target { "yes" } else { "no" },
            shop.once(Job(race.ours)).peak_megabytes,
        );
    }
}

fn sizes(shop: &Workshop) {
    let size_after = |job, file: &str| {
        shop.once(Job(job));
        shop.size(file) as f64
    };
    println!("\n| output | beside | size |\n|---|---|--:|");
    let zip = size_after(ZIP[0], "out/o.zip") / size_after(ZIP[1], "out/o.zip");
    println!("| zip | bsdtar's | {:+.1}% |", (zip - 1.0) * 100.0);
    let plt = size_after(PACK, "out/o.plt") / shop.size("big.plt") as f64;
    println!("| .plt | `raco pack`'s | {:+.1}% |", (plt - 1.0) * 100.0);
}

/// One run of each command on each input.
fn scale(shop: &Workshop) {
    let inputs = inputs::make_large(shop);
    let headings: Vec<&str> = inputs.iter().map(|input| input.heading).collect();
    println!("\n| job | {} |\n|---|{}", headings.join(" | "), "--:|".repeat(inputs.len()));
    for (name, command) in [
        ("list", "plt list IN.plt"),
        ("cat", "plt cat IN.plt MEMBER"),
        ("verify", "plt -q verify IN.plt"),
        ("extract", "plt extract -C out IN.plt"),
        ("convert to tar", "plt convert IN.plt out/o.tar"),
        ("convert to zip", "plt convert IN.plt out/o.zip"),
        ("pack", "plt pack out/o.plt -C IN ."),
        ("install", "plt -q install IN.plt --prefix out"),
    ] {
        let cell = |input: &inputs::Large| {
            let run =
                shop.once(Job(&command.replace("IN", input.name).replace("MEMBER", input.member)));
            format!("{:.2} s, {:.0} MB", run.seconds, run.peak_megabytes)
        };
        println!("| {name} | {} |", inputs.iter().map(cell).collect::<Vec<_>>().join(" | "));
    }
}
