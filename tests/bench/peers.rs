//! Runs `plt` beside its peers, and prints the tables of `docs/performance.md`.
//!
//! `cargo bench` runs everything; `cargo bench -- WORD` only the rows that have WORD in
//! them. Inputs are made in `$PLT_BENCH_DIR`, by default on the RAM disk `/dev/shm`.

mod inputs;
mod measure;
mod races;
mod simple_loop;

use std::path::{Path, PathBuf};

use measure::{Comparison, Job, Workshop};
use races::{PACK, RACES, ZIP};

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
    let will_run =
        |part| RACES.iter().any(|race| race.name.contains(word) && race.name.contains(part));
    if will_run("library") {
        inputs::make_library(&shop);
    }
    if will_run("static") {
        inputs::make_static_binary(&shop);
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
        let Comparison { medians: [ours, peer], ratio, spread } =
            shop.compare([Job(race.ours), Job(race.peer)], race.rounds);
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
