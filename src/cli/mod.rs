//! The command line: a file for each command, with its flags, help and printing.

mod args;
mod batch;
mod cat;
mod convert;
mod diff;
mod extract;
mod generate;
mod help;
mod info;
mod inputs;
mod list;
mod outputs;
mod pack;
#[cfg(unix)]
mod prefix;

mod signals;
mod tree;
mod ui;
mod verify;
mod words;

use std::ffi::OsString;
use std::path::Path;
use std::process::ExitCode;

use clap::error::{ContextKind, ContextValue};
use clap::{CommandFactory, Parser, Subcommand};

use crate::base::escape;
use ui::{Status, Streams, Ui, usage};

const EXAMPLES: &str = "\
Examples:
  plt list course.plt                        see what is inside
  plt extract course.plt                     unpack it into course/
  plt convert course.plt course.zip          open it with other tools
  plt install course.plt --prefix ~/.local   install it for Racket";

/// Read, convert, pack and install Racket's packages: .plt, zip and tar
///
/// plt needs no Racket, and never runs what it reads. It recognises an archive by its
/// content, even one that was mailed or saved again; - stands for standard input.
#[derive(Parser)]
#[command(name = "plt", version, after_help = EXAMPLES, max_term_width = 100)]
struct Cli {
    #[command(subcommand)]
    command: Command,

    /// Print no warnings
    #[arg(short, long, global = true, display_order = 900)]
    quiet: bool,
}

// Only the command that runs has its flags built.
#[derive(Subcommand)]
#[command(defer = true)]
enum Command {
    #[command(visible_alias = "ls")]
    List(list::List),
    Cat(cat::Cat),
    #[command(alias = "show")]
    Info(info::Info),
    #[command(visible_alias = "test", alias = "check")]
    Verify(verify::Verify),
    #[command(visible_aliases = ["x", "unpack"])]
    Extract(extract::Extract),
    Convert(convert::Convert),
    #[command(alias = "create")]
    Pack(pack::Pack),
    Diff(diff::Diff),
    #[cfg(unix)]
    #[command(flatten)]
    Prefix(prefix::Command),
    Generate(generate::Generate),
}

/// Runs the `plt` command on the arguments of this process.
pub fn main() -> ExitCode {
    let cli = match Cli::try_parse_from(arguments()) {
        Ok(cli) => cli,
        Err(error) => {
            // Help needs the descriptions that deferring left out.
            let whole = help::grouped(Cli::command());
            return explain_usage(&whole.try_get_matches_from(arguments()).err().unwrap_or(error));
        }
    };
    let streams = Streams::new(cli.quiet);
    let ui = Ui::new(&streams, None);
    let on_error =
        if let Command::Diff(_) = cli.command { Status::Trouble } else { Status::Failure };
    let outcome = match cli.command {
        Command::List(command) => command.run(&ui),
        Command::Cat(command) => command.run(&ui),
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
    let status = ui.finish(outcome, on_error);
    signals::die_if_signalled();
    status.into()
}

/// The arguments, with `pack`'s `++setup` and `help --help` spelled so that clap takes them.
fn arguments() -> impl Iterator<Item = OsString> {
    let (mut after_pack, mut after_flags) = (false, false);
    let asks_help = std::env::args_os()
        .skip(1)
        .find(|word| !word.as_encoded_bytes().starts_with(b"-"))
        .is_some_and(|word| word == "help");
    std::env::args_os().filter(move |word| !(asks_help && (word == "--help" || word == "-h"))).map(
        move |argument| {
            after_pack |= argument == "pack";
            after_flags |= argument == "--";
            if after_pack && !after_flags && argument == "++setup" {
                "--setup".into()
            } else {
                argument
            }
        },
    )
}

fn explain_usage(error: &clap::Error) -> ExitCode {
    if let Some(ContextValue::String(word)) = error.get(ContextKind::InvalidSubcommand)
        && (crate::jobs::find::is_named_as_archive(Path::new(word)) || Path::new(word).is_file())
    {
        let file = escape::line(word);
        let hint = format!("to see what is inside, run `plt list {}`", escape::shell_word(&file));
        let mistake = usage(format!("'{file}' is not a command"), hint);
        return Ui::new(&Streams::new(false), None).finish(Err(mistake), Status::Trouble).into();
    }
    let status = if error.use_stderr() { Status::Trouble } else { Status::Success };
    // Help that cannot be written is a failure, unless its reader has simply gone.
    match error.print() {
        Err(fault) if fault.kind() != std::io::ErrorKind::BrokenPipe => {
            status.max(Status::Failure).into()
        }
        _ => status.into(),
    }
}
