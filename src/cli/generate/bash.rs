//! Generates the bash completion script from `template.bash`. The script from `clap_complete` is
//! not used, because it splits file names at spaces and does not complete files for positional
//! arguments.

use clap::{Arg, Command, ValueHint};

pub(super) fn completion_script(mut root: Command) -> String {
    root.build();
    let names: Vec<&str> =
        root.get_subcommands().flat_map(Command::get_name_and_visible_aliases).collect();
    let names = names.join(" ");
    let mut cases =
        format!("        '' | help) flags='{}' offer='{names}' ;;\n", all_flag_names(&root));
    for command in root.get_subcommands().filter(|command| command.get_name() != "help") {
        let patterns: Vec<&str> =
            [command.get_name()].into_iter().chain(command.get_all_aliases()).collect();
        let completions =
            command.get_positionals().next().map(value_completions).unwrap_or_default();
        cases += &format!(
            "        {})\n            flags='{}' offer='{completions}'\n            case \
             $previous in\n",
            patterns.join(" | "),
            all_flag_names(command)
        );
        for flag in command.get_opts() {
            cases += &format!(
                "                {}) flags= offer='{}' ;;\n",
                flag_names(flag).join(" | "),
                value_completions(flag)
            );
        }
        cases += "            esac ;;\n";
    }
    include_str!("template.bash").replace("@CASES@\n", &cases)
}

fn flag_names(flag: &Arg) -> Vec<String> {
    flag.get_short()
        .map(|short| format!("-{short}"))
        .into_iter()
        .chain(flag.get_long().map(|long| format!("--{long}")))
        .collect()
}

fn all_flag_names(command: &Command) -> String {
    command.get_arguments().flat_map(flag_names).collect::<Vec<_>>().join(" ")
}

/// Returns the completions for the value of `argument`: either a space-separated word list, or the
/// `compgen` flag that lists files (`-f`) or directories (`-d`).
fn value_completions(argument: &Arg) -> String {
    match argument.get_value_hint() {
        ValueHint::DirPath => "-d".to_owned(),
        ValueHint::AnyPath => "-f".to_owned(),
        _ => argument
            .get_possible_values()
            .iter()
            .map(|value| value.get_name())
            .collect::<Vec<_>>()
            .join(" "),
    }
}
