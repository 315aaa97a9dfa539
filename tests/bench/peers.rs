//! Benchmarks `plt` against comparable tools (peers), and prints the tables in
//! `docs/performance.md`.
//!
//! `cargo bench` runs everything. `cargo bench -- WORD` runs only the rows whose name contains
//! WORD; `sizes` and `scale` select those two tables. Inputs are created in `$PLT_BENCH_DIR`, which
//! defaults to the RAM disk `/dev/shm`.

mod cases;
mod inputs;
mod measure;
mod simple_loop;

use std::path::{Path, PathBuf};

use cases::{CASES, CONVERT_TO_ZIP, PACK};
use measure::{CommandLine, Comparison, Workspace};

fn main() {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    if let [flag, archive] = &arguments[..]
        && flag == "--simple-loop"
    {
        return println!("{}", simple_loop::payload_length(Path::new(archive)));
    }
    // `cargo test --all-targets` also runs this binary, but without `--bench`.
    if !arguments.iter().any(|argument| argument == "--bench") {
        return;
    }
    let filter =
        arguments.iter().find(|argument| !argument.starts_with('-')).map_or("", String::as_str);
    let base = std::env::var_os("PLT_BENCH_DIR").map_or(PathBuf::from("/dev/shm"), PathBuf::from);
    let workspace = Workspace::new(&base);
    inputs::create_common_inputs(&workspace);
    let will_run =
        |part| CASES.iter().any(|case| case.name.contains(filter) && case.name.contains(part));
    if will_run("library") {
        inputs::create_racket_packages(&workspace);
    }
    if will_run("static") {
        inputs::build_static_binary(&workspace);
    }
    print_comparison_table(&workspace, filter);
    if "sizes".contains(filter) {
        print_size_table(&workspace);
    }
    if "scale".contains(filter) {
        print_scale_table(&workspace);
    }
}

/// Runs each case whose name contains `filter`, and prints one row for it.
fn print_comparison_table(workspace: &Workspace, filter: &str) {
    println!(
        "| job | peer | ours | peer's | ratio | spread | target | our peak \
         |\n|---|---|--:|--:|--:|--:|--:|--:|"
    );
    for case in CASES.iter().filter(|case| case.name.contains(filter)) {
        let Comparison { medians: [plt_seconds, peer_seconds], ratio, ratio_quartiles } = workspace
            .compare([CommandLine(case.plt_command), CommandLine(case.peer_command)], case.rounds);
        let is_small = ratio < 0.1;
        let format_ratio = |ratio: f64| {
            if is_small { format!("1/{:.0}", 1.0 / ratio) } else { format!("{ratio:.2}") }
        };
        let target = match case.target_ratio {
            None => "none".to_owned(),
            Some(target) if ratio <= target => format_ratio(target),
            Some(target) => format!("{}, missed", format_ratio(target)),
        };
        println!(
            "| {} | {} | {:.1} ms | {:.1} ms | {} | {} | {target} | {:.1} MB |",
            case.name,
            case.peer_name,
            plt_seconds * 1e3,
            peer_seconds * 1e3,
            format_ratio(ratio),
            ratio_quartiles.map(format_ratio).join("–"),
            workspace.measure_once(CommandLine(case.plt_command)).peak_megabytes,
        );
    }
}

/// Prints the size of plt's output relative to that of `bsdtar` and `raco pack`.
fn print_size_table(workspace: &Workspace) {
    let size_after = |command, file: &str| {
        workspace.measure_once(CommandLine(command));
        workspace.file_size(file) as f64
    };
    println!("\n| output | compared with | size |\n|---|---|--:|");
    let zip =
        size_after(CONVERT_TO_ZIP[0], "out/o.zip") / size_after(CONVERT_TO_ZIP[1], "out/o.zip");
    println!("| zip | bsdtar's | {:+.1}% |", (zip - 1.0) * 100.0);
    let plt = size_after(PACK, "out/o.plt") / workspace.file_size("big.plt") as f64;
    println!("| .plt | `raco pack`'s | {:+.1}% |", (plt - 1.0) * 100.0);
}

/// Runs each command once on each large input, and prints its time and peak memory.
fn print_scale_table(workspace: &Workspace) {
    let inputs = inputs::create_large_inputs(workspace);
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
        let cell = |input: &inputs::LargeInput| {
            let run = workspace.measure_once(CommandLine(
                &command.replace("IN", input.name).replace("MEMBER", input.member),
            ));
            format!("{:.2} s, {:.0} MB", run.seconds, run.peak_megabytes)
        };
        println!("| {name} | {} |", inputs.iter().map(cell).collect::<Vec<_>>().join(" | "));
    }
}
