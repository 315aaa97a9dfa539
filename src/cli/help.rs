//! Groups the subcommands under headings in `plt --help`.

use std::fmt::Write;

use clap::Command;

/// The names and aliases of the subcommands that work on a prefix. They exist only on Unix.
pub(super) const PREFIX_COMMANDS: [&str; 10] = [
    "install",
    "setup",
    "uninstall",
    "installed",
    "doctor",
    "env",
    "link",
    "upgrade",
    "rm",
    "remove",
];

/// The heading and subcommands of each group, in display order. A subcommand that is missing here
/// does not appear in `plt --help`.
const COMMAND_GROUPS: [(&str, &[&str]); 4] = [
    ("Inspection commands", &["info", "list", "cat", "grep", "verify", "diff"]),
    ("Archive commands", &["extract", "convert", "pack"]),
    ("Package commands", &["install", "setup", "uninstall", "installed", "doctor"]),
    ("Other commands", &["env", "link", "generate", "help"]),
];

/// Builds `root` and all its subcommands, and sets a help template that lists them in groups.
pub(super) fn with_grouped_commands(mut root: Command) -> Command {
    root.build();
    let (heading, literal) = (*root.get_styles().get_header(), *root.get_styles().get_literal());
    let mut list = String::new();
    for (title, names) in COMMAND_GROUPS {
        if names.iter().all(|name| root.find_subcommand(name).is_none()) {
            continue;
        }
        // Writing to a String cannot fail.
        let _ = writeln!(list, "{heading}{title}:{heading:#}");
        for command in names.iter().filter_map(|name| root.find_subcommand(name)) {
            let aliases: Vec<&str> = command.get_visible_aliases().collect();
            let alias_suffix = if aliases.is_empty() {
                String::new()
            } else {
                format!(" [aliases: {}]", aliases.join(", "))
            };
            let about = command.get_about().map(ToString::to_string).unwrap_or_default();
            let _ = writeln!(
                list,
                "  {literal}{:10}{literal:#} {about}{alias_suffix}",
                command.get_name()
            );
        }
        list.push('\n');
    }
    root.help_template(format!(
        "{{about-with-newline}}\n{{usage-heading}} \
         {{usage}}\n\n{list}{heading}Options:{heading:#}\n{{options}}{{after-help}}"
    ))
}
