//! The list of commands in `plt --help`.

use std::fmt::Write;

use clap::Command;

const GROUPS: [(&str, &[&str]); 4] = [
    ("Looking", &["list", "cat", "info", "verify", "diff"]),
    ("Unpacking and packing", &["extract", "convert", "pack"]),
    ("Installing", &["install", "uninstall", "installed", "env", "link", "doctor"]),
    ("Other", &["generate", "help"]),
];

/// Builds `plt` whole, with its commands under headings.
pub(super) fn grouped(mut plt: Command) -> Command {
    plt.build();
    let (heading, literal) = (*plt.get_styles().get_header(), *plt.get_styles().get_literal());
    let mut list = String::new();
    for (title, names) in GROUPS {
        // Writing to a String cannot fail.
        let _ = writeln!(list, "{heading}{title}:{heading:#}");
        for command in names.iter().filter_map(|name| plt.find_subcommand(name)) {
            let aliases: Vec<&str> = command.get_visible_aliases().collect();
            let also = if aliases.is_empty() {
                String::new()
            } else {
                format!(" (also {})", aliases.join(", "))
            };
            let about = command.get_about().map(ToString::to_string).unwrap_or_default();
            let _ = writeln!(list, "  {literal}{:10}{literal:#} {about}{also}", command.get_name());
        }
        list.push('\n');
    }
    plt.help_template(format!(
        "{{about-with-newline}}\n{{usage-heading}} \
         {{usage}}\n\n{list}{heading}Options:{heading:#}\n{{options}}{{after-help}}"
    ))
}
