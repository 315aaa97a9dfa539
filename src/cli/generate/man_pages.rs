//! Renders the man pages for `plt generate man`. The section 1 pages come from the same clap
//! definitions as `--help`, and `plt.5` is a copy of `man/plt.5`.

use clap::Command;
use clap_mangen::Man;
use clap_mangen::roff::{Inline, Roff, bold, roman};

use crate::base::error::Result;
use crate::cli::help::PREFIX_COMMANDS;

/// The date shown in the section 1 pages. It is a constant so that the output is reproducible, and
/// must be updated manually.
const DATE: &str = "2026-12-25";

pub(super) struct ManPage {
    pub file_name: String,
    pub text: String,
}

struct EnvVar {
    name: &'static str,
    /// The subcommands that read the variable. An empty list means all of them.
    commands: &'static [&'static str],
    description: &'static str,
}

const ENV_VARS: &[EnvVar] = &[
    EnvVar {
        name: "DESTDIR",
        commands: &PREFIX_COMMANDS,
        description: "The default value of --destdir.",
    },
    EnvVar { name: "NO_COLOR", commands: &[], description: "Disables color if set and not empty." },
    EnvVar {
        name: "PLT_PREFIX",
        commands: &PREFIX_COMMANDS,
        description: "The default value of --prefix.",
    },
    EnvVar {
        name: "SOURCE_DATE_EPOCH",
        commands: &["convert", "pack", "install"],
        description: "The timestamp to use for output, in seconds since 1970.",
    },
    EnvVar {
        name: "TMPDIR",
        commands: &[
            "cat", "convert", "diff", "extract", "grep", "info", "install", "list", "verify",
        ],
        description: "The directory for temporary data that does not fit in memory.",
    },
];

/// Renders all man pages, with `plt.1` first.
pub(super) fn render_pages(root: Command) -> Result<Vec<ManPage>> {
    let mut root = root.disable_help_subcommand(true);
    root.build();
    let mut pages = vec![render_page(&root, None)?];
    for command in root.get_subcommands() {
        pages.push(render_page(command, Some(command.get_name()))?);
    }
    pages.push(ManPage {
        file_name: "plt.5".to_owned(),
        text: include_str!("../../../man/plt.5").to_owned(),
    });
    Ok(pages)
}

/// Renders the page of a subcommand, or `plt.1` if `subcommand` is `None`.
fn render_page(command: &Command, subcommand: Option<&str>) -> Result<ManPage> {
    let name = subcommand.map_or("plt".to_owned(), |name| format!("plt-{name}"));
    // Omit the first paragraph from DESCRIPTION, because it already appears under NAME.
    let about = command.get_long_about().map(ToString::to_string).unwrap_or_default();
    let description = about.split_once("\n\n").map_or(&*about, |(_, body)| body).to_owned();
    let man = Man::new(command.clone().long_about(description))
        .title(name.to_uppercase())
        .date(DATE)
        .source("plt")
        .manual("User Commands");
    let mut text = Vec::new();
    man.render_title(&mut text)?;
    man.render_name_section(&mut text)?;
    synopsis_section(command).to_writer(&mut text)?;
    man.render_description_section(&mut text)?;
    if subcommand.is_none() {
        man.render_subcommands_section(&mut text)?;
    }
    man.render_options_section(&mut text)?;
    let mut roff = Roff::new();
    add_examples_section(&mut roff, command);
    add_exit_status_section(&mut roff, subcommand);
    add_environment_section(&mut roff, subcommand);
    roff.control("SH", ["SEE ALSO"]);
    let related_page = if subcommand.is_some() { "plt" } else { "raco" };
    roff.text([bold(related_page), roman("(1), "), bold("plt"), roman("(5)")]);
    roff.to_writer(&mut text)?;
    Ok(ManPage {
        file_name: format!("{name}.1"),
        text: fix_mandoc_lints(&String::from_utf8_lossy(&text)),
    })
}

/// Builds SYNOPSIS from the usage line of `--help`, because `clap_mangen`'s version omits the
/// values of flags.
fn synopsis_section(command: &Command) -> Roff {
    let usage = command.clone().render_usage().to_string();
    let mut roff = Roff::new();
    roff.control("SH", ["SYNOPSIS"]);
    for line in usage.trim_start_matches("Usage: ").lines() {
        let (invocation, arguments) = line.trim().split_once(" [").unwrap_or_default();
        let aliases = command.get_visible_aliases().map(|alias| format!("plt {alias}"));
        for invocation in std::iter::once(invocation.to_owned()).chain(aliases) {
            roff.text([bold(invocation), roman(format!(" [{arguments}"))]).control("br", []);
        }
    }
    roff
}

fn add_list_item(roff: &mut Roff, term: Inline, description: &str) {
    roff.control("TP", []).text([term]).text([roman(description)]);
}

/// Adds EXAMPLES, with one list item for each example in the help of `command`.
///
/// In the help, each example is a `# description` line followed by a command line.
fn add_examples_section(roff: &mut Roff, command: &Command) {
    roff.control("SH", ["EXAMPLES"]);
    let help = command.get_after_help().map(ToString::to_string).unwrap_or_default();
    let mut lines = help.lines().map(str::trim);
    while let Some(description) = lines.find_map(|line| line.strip_prefix("# "))
        && let Some(command_line) = lines.next()
    {
        add_list_item(roff, bold(command_line), &format!("{description}."));
    }
}

fn add_exit_status_section(roff: &mut Roff, subcommand: Option<&str>) {
    let descriptions = match subcommand {
        None => [
            "Success.",
            "Failure. For diff, the inputs differ. For grep, no line matched.",
            "Usage error. For diff and grep, any error.",
        ],
        Some("diff") => [
            "The inputs are the same.",
            "The inputs differ.",
            "An input could not be read, or a usage error occurred.",
        ],
        Some("verify") => ["All archives passed.", "At least one archive failed.", "Usage error."],
        Some("grep") => [
            "At least one line matched.",
            "No line matched.",
            "An archive could not be read, or a usage error occurred.",
        ],
        Some("setup") => {
            ["All packages are ready.", "At least one package is not ready.", "Usage error."]
        }
        Some("doctor") => [
            "No problems were found.",
            "A problem was found, or there are no packages to check.",
            "Usage error.",
        ],
        Some("installed") => {
            ["Success.", "Failure. With --check, a file is changed or missing.", "Usage error."]
        }
        Some(_) => ["Success.", "Failure.", "Usage error."],
    };
    roff.control("SH", ["EXIT STATUS"]);
    for (status, description) in descriptions.into_iter().enumerate() {
        add_list_item(roff, bold(status.to_string()), description);
    }
}

fn add_environment_section(roff: &mut Roff, subcommand: Option<&str>) {
    roff.control("SH", ["ENVIRONMENT"]);
    for EnvVar { name, commands, description } in ENV_VARS {
        if commands.is_empty() || subcommand.is_none_or(|subcommand| commands.contains(&subcommand))
        {
            add_list_item(roff, bold(*name), description);
        }
    }
}

/// Fixes the problems that `mandoc -T lint` reports in the output of `clap_mangen`: redundant
/// requests, blank lines and long lines.
fn fix_mandoc_lints(page: &str) -> String {
    const MAX_LINE_WIDTH: usize = 78;
    let mut lines: Vec<String> = Vec::new();
    let mut is_item_term = false;
    for line in page.lines().map(str::trim_end) {
        let previous = lines.last().map_or("", String::as_str);
        // `clap_mangen` defines the apostrophe string again in every section.
        let is_duplicate = line.contains(".ds Aq") && lines.iter().any(|earlier| earlier == line);
        if is_duplicate
            || matches!(line, "" | ".br") && previous == ".sp"
            || line == ".br" && previous.starts_with('.')
        {
            continue;
        }
        if line.is_empty() && previous == ".br"
            || line.starts_with('.') && matches!(previous, ".sp" | ".br")
        {
            lines.pop();
        }
        let mut remainder = if line.is_empty() { ".sp" } else { line };
        // Wrap long text lines. A roff request or the term of a list item must stay on one line.
        while !is_item_term
            && !line.starts_with('.')
            && remainder.len() > MAX_LINE_WIDTH
            && let Some((break_at, _)) = remainder
                .match_indices(' ')
                .filter(|(index, _)| !remainder[index + 1..].starts_with(['.', '\'', ' ']))
                .take_while(|(index, _)| *index <= MAX_LINE_WIDTH)
                .last()
        {
            lines.push(remainder[..break_at].to_owned());
            remainder = &remainder[break_at + 1..];
        }
        lines.push(remainder.to_owned());
        is_item_term = line == ".TP";
    }
    lines.join("\n") + "\n"
}
