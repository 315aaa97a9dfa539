//! The `plt` command-line interface. The binary calls [`main`], which parses the arguments and
//! runs a subcommand.
//!
//! Each subcommand has a module that defines its flags, help and output, and those that work on
//! an installation prefix are under `prefix`. `ui` owns stdout and stderr, `batch` runs a command
//! on many archives, and the remaining modules contain shared argument handling and formatting.

mod args;
mod batch;
mod cat;
mod convert;
mod diff;
mod extract;
mod generate;
mod grep;
mod help;
mod humanize;
mod info;
mod input_args;
mod list;
mod output_archive;
mod pack;
#[cfg(unix)]
mod prefix;
mod signals;
mod tree;
mod ui;
mod verify;

use std::ffi::OsString;
use std::path::Path;
use std::process::ExitCode;

use clap::error::{ContextKind, ContextValue};
use clap::{CommandFactory, Parser, Subcommand};

use crate::base::escape;
use crate::jobs::input_discovery::has_archive_name;
use ui::{ExitStatus, OutputStreams, Ui, usage_error};

#[cfg(unix)]
const EXAMPLES: &str = "\
Examples:
  # Install a package for use in DrRacket
  plt install course.plt --setup

  # Show an archive's package, install hooks and plug-ins
  plt info course.plt

  # Extract an archive into course/
  plt extract course.plt

  # Convert an archive to a zip that other tools can open
  plt convert course.plt course.zip";

#[cfg(not(unix))]
const EXAMPLES: &str = "\
Examples:
  # Show an archive's package, install hooks and plug-ins
  plt info course.plt

  # Extract an archive into a directory named course
  plt extract course.plt

  # Convert an archive to a zip that Racket can install
  plt convert --package course.plt course.zip";

/// Inspect, extract, convert and install Racket packages (.plt, zip and tar)
///
/// plt does not need Racket for these tasks, and they do not run any of a package's code. Setting
/// up a package is a separate step, in which Racket may run that code. Archive formats are detected
/// by content, even if the file was emailed or saved in another encoding. Use - to read from
/// standard input.
#[derive(Parser)]
#[command(name = "plt", version = env!("PLT_VERSION"))]
#[command(after_help = EXAMPLES, max_term_width = 100)]
struct Cli {
    #[command(subcommand)]
    command: Command,

    /// Do not print warnings, notes or progress
    #[arg(short, long, global = true, display_order = 900)]
    quiet: bool,
}

// `defer` makes clap build the flags of only the subcommand that is invoked.
#[derive(Subcommand)]
#[command(defer = true)]
enum Command {
    #[command(visible_alias = "ls")]
    List(list::ListArgs),
    Cat(cat::CatArgs),
    Grep(grep::GrepArgs),
    #[command(alias = "show")]
    Info(info::InfoArgs),
    #[command(visible_alias = "test", alias = "check")]
    Verify(verify::VerifyArgs),
    #[command(visible_aliases = ["x", "unpack"])]
    Extract(extract::ExtractArgs),
    Convert(convert::ConvertArgs),
    #[command(alias = "create")]
    Pack(pack::PackArgs),
    Diff(diff::DiffArgs),
    #[cfg(unix)]
    #[command(flatten)]
    Prefix(prefix::PrefixCommand),
    Generate(generate::GenerateArgs),
}

/// Runs the `plt` command with the arguments of the current process.
pub fn main() -> ExitCode {
    let cli = match Cli::try_parse_from(normalized_args()) {
        Ok(cli) => cli,
        Err(error) => {
            // The first parse did not build the descriptions of the subcommands (see `defer`
            // above). Help output needs them, so parse again with the complete definition.
            let full_command = help::with_grouped_commands(Cli::command());
            return report_clap_error(
                full_command.try_get_matches_from(normalized_args()).err().unwrap_or(error),
            );
        }
    };
    if let Command::Grep(grep) = &cli.command
        && grep.is_help_request()
    {
        return print_short_help("grep");
    }
    let streams = OutputStreams::new(cli.quiet);
    let ui = Ui::new(&streams, None);
    // `diff` and `grep` use status 1 (`Failure`) for a result, so their errors exit with 2.
    let on_error = if let Command::Diff(_) | Command::Grep(_) = cli.command {
        ExitStatus::Error
    } else {
        ExitStatus::Failure
    };
    let result = match cli.command {
        Command::List(command) => command.run(&ui),
        Command::Cat(command) => command.run(&ui),
        Command::Grep(command) => command.run(&ui),
        Command::Info(command) => command.run(&ui),
        Command::Verify(command) => command.run(&ui),
        Command::Extract(command) => command.run(&ui),
        Command::Convert(command) => command.run(&ui),
        Command::Pack(command) => command.run(&ui),
        Command::Diff(command) => command.run(&ui),
        #[cfg(unix)]
        Command::Prefix(command) => command.run(&ui),
        Command::Generate(command) => command.run(&ui, Cli::command()),
    };
    let status = ui.finish(result, on_error);
    signals::reraise_deferred_signal();
    status.into()
}

/// Returns the process arguments, rewritten so that clap accepts them: `pack`'s `++setup` becomes
/// `--setup`, and `--help` and `-h` are dropped from `plt help`.
fn normalized_args() -> impl Iterator<Item = OsString> {
    let (mut after_pack, mut after_separator) = (false, false);
    let is_help_command = is_invoked_subcommand("help");
    std::env::args_os()
        .filter(move |argument| !(is_help_command && (argument == "--help" || argument == "-h")))
        .map(move |argument| {
            after_pack |= argument == "pack";
            after_separator |= argument == "--";
            if after_pack && !after_separator && argument == "++setup" {
                "--setup".into()
            } else {
                argument
            }
        })
}

/// Returns `true` if `name` is the first argument that is not a flag.
fn is_invoked_subcommand(name: &str) -> bool {
    let mut arguments = std::env::args_os().skip(1);
    arguments
        .find(|argument| !argument.as_encoded_bytes().starts_with(b"-"))
        .is_some_and(|argument| argument == name)
}

/// Returns a more helpful error than clap's if the unknown subcommand is a file name, or a command
/// that exists only on Unix.
fn diagnose_unknown_command(error: &clap::Error) -> Option<anyhow::Error> {
    let Some(ContextValue::String(name)) = error.get(ContextKind::InvalidSubcommand) else {
        return None;
    };
    if !cfg!(unix) && help::PREFIX_COMMANDS.contains(&name.as_str()) {
        return Some(usage_error(
            format!("`plt {name}` works only on Unix systems, such as Linux and macOS"),
            "to install a package on this system, run `plt convert --package course.plt \
             course.zip`, then install the zip with `raco pkg install course.zip`, or with File > \
             Install Package in DrRacket",
        ));
    }
    if !has_archive_name(Path::new(name)) && !Path::new(name).is_file() {
        return None;
    }
    let file = escape::path_arg(Path::new(name));
    let install = if cfg!(unix) {
        format!("to install it, `plt install {file} --setup`")
    } else {
        format!("to create a zip that Racket can install, `plt convert --package --to zip {file}`")
    };
    Some(usage_error(
        format!("'{name}' is not a command"),
        format!(
            "to inspect the file, run `plt info {file}`; to extract it, `plt extract {file}`; \
             {install}"
        ),
    ))
}

/// Prints a parse error, or the help or version text that clap also reports as an error.
fn report_clap_error(mut error: clap::Error) -> ExitCode {
    if let Some(diagnosis) = diagnose_unknown_command(&error) {
        return Ui::new(&OutputStreams::new(false), None)
            .finish(Err(diagnosis), ExitStatus::Error)
            .into();
    }
    let mut tips = match error.remove(ContextKind::Suggested) {
        Some(ContextValue::StyledStrs(tips)) => tips,
        _ => Vec::new(),
    };
    // An unknown flag is far more often a typo than a file name, so drop clap's tip to pass it as a
    // value.
    tips.retain(|tip| !tip.to_string().contains("as a value"));
    if error.kind() == clap::error::ErrorKind::UnknownArgument && is_invoked_subcommand("grep") {
        tips.push("to search for a pattern that starts with a dash, put -e before it".into());
    }
    if !tips.is_empty() {
        error.insert(ContextKind::Suggested, ContextValue::StyledStrs(tips));
    }
    let status = if error.use_stderr() { ExitStatus::Error } else { ExitStatus::Success };
    status.max(status_from_print_result(error.print())).into()
}

/// Prints the short help of a subcommand in which `-h` is not clap's help flag.
fn print_short_help(name: &str) -> ExitCode {
    let mut root = help::with_grouped_commands(Cli::command());
    let result = root.find_subcommand_mut(name).map_or(Ok(()), clap::Command::print_help);
    status_from_print_result(result).into()
}

/// Returns a failure status if help could not be written. A broken pipe is not a failure.
fn status_from_print_result(result: std::io::Result<()>) -> ExitStatus {
    ExitStatus::failure_if(
        result.is_err_and(|error| error.kind() != std::io::ErrorKind::BrokenPipe),
    )
}
