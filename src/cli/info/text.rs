//! The human-readable output of `plt info`.
//!
//! The "runs" row lists the *triggers*: files that Racket may run or load without an explicit
//! `require`, such as an install hook.

use super::json::JsonInfo;
use crate::base::escape;
use crate::cli::humanize;
use crate::cli::input_args::display_name;
use crate::cli::ui::{HEADING, Ui};
use crate::disk::Input;
use crate::formats::{DEFAULT_ARCHIVE_NAME, InputFormat};
use crate::jobs::describe::InputDescription;
use crate::package::ArchiveKind;
use crate::package::triggers::{Trigger, TriggerKind};

/// The maximum number of files listed under "runs" for each kind of trigger.
const MAX_LISTED_PER_KIND: usize = 20;

fn trigger_label(kind: TriggerKind) -> &'static str {
    match kind {
        TriggerKind::InstallHook => "install hook",
        TriggerKind::InfoFile => "info file that Racket may reject",
        TriggerKind::DrracketTool => "DrRacket tool",
        TriggerKind::DrracketLanguage => "DrRacket language",
        TriggerKind::Translation => "translation of DrRacket",
        TriggerKind::Teachpack => "teachpack",
        TriggerKind::Game => "game",
        TriggerKind::RacoCommand => "raco command",
        TriggerKind::Launcher => "launcher",
        TriggerKind::Manual => "manual",
        TriggerKind::NativeLibrary => "native library",
        TriggerKind::CompiledWithoutSource => "compiled code without source",
    }
}

/// Splits `triggers`, which must be sorted by kind, into one slice per kind.
fn group_by_kind(triggers: &[Trigger]) -> impl Iterator<Item = &[Trigger]> {
    triggers.chunk_by(|a, b| a.kind == b.kind)
}

/// Returns `true` if the input has a `.plt` header that contains code instead of plain settings.
fn has_installer_code(description: &InputDescription) -> bool {
    description
        .packages
        .archive
        .origin
        .as_ref()
        .is_some_and(|origin| origin.header.has_installer_code())
}

/// Prints the one-line summary for `--short`. The digest comes first, so that sorting the lines
/// groups duplicates together.
pub(super) fn print_short(ui: &Ui, input: &Input, description: &InputDescription) {
    let selection = &description.packages.selection;
    let mut parts = vec![match selection.packages.first() {
        Some(package) => [package.name(), package.version.as_deref()]
            .into_iter()
            .flatten()
            .collect::<Vec<_>>()
            .join(" "),
        None => humanize::count(selection.repository_subdirs.len(), "package"),
    }];
    parts.push(humanize::count(description.totals.files, "file"));
    parts.push(humanize::size(description.totals.size));
    let mut runs: Vec<&str> =
        group_by_kind(&description.triggers).map(|group| trigger_label(group[0].kind)).collect();
    if has_installer_code(description) {
        runs.insert(0, "installer code");
    }
    let runs =
        if runs.is_empty() { String::new() } else { format!("; runs: {}", humanize::list(runs)) };
    let digest = description.digest.map(|digest| String::from(digest) + "  ").unwrap_or_default();
    ui.print(escape::line(&format!(
        "{digest}{}: {}{runs}",
        display_name(&input.path),
        humanize::list(parts)
    )));
}

pub(super) fn print_full(ui: &Ui, input: &Input, description: &InputDescription) {
    let (archive, selection) = (&description.packages.archive, &description.packages.selection);
    let (info, config) = (
        JsonInfo::new(input, description),
        archive.origin.as_ref().map(|origin| origin.header.config()),
    );
    let separator = if ui.is_first_job() { "" } else { "\n" };
    ui.print(ui.paint(HEADING, format!("{separator}{}", escape::line(&display_name(&input.path)))));
    // Rows with an empty value are omitted.
    let row = |label: &str, value: &str| {
        if !value.is_empty() {
            ui.print(format_args!("  {label:16}{}", escape::line(value)));
        }
    };

    if selection.packages.is_empty() || selection.repository_subdirs.len() > 1 {
        row("repository of:", &humanize::list(&selection.repository_subdirs));
    }
    for package in &selection.packages {
        row("package:", package.name().unwrap_or("(unnamed)"));
        row("version:", package.version.as_deref().unwrap_or_default());
        row("collections:", &humanize::list(&package.collections));
        row("deps:", &humanize::list(&package.dependencies.deps));
        row("build-deps:", &humanize::list(&package.dependencies.build_deps));
        row(
            "needs Racket:",
            package.dependencies.required_core_version.as_deref().unwrap_or_default(),
        );
    }
    row("man pages:", &humanize::list(&info.man_pages));
    if let Some(config) = config {
        row("title:", if config.name == DEFAULT_ARCHIVE_NAME { "" } else { &config.name });
        row("requires:", &humanize::list(&config.requires));
        row("conflicts:", &humanize::list(&config.conflicts));
        row("sets up:", &humanize::list(&config.setup));
        row("installs for:", if info.all_users == Some(true) { "all users" } else { "" });
    }
    for (index, line) in trigger_lines(description).iter().enumerate() {
        row(if index == 0 { "runs:" } else { "" }, line);
    }

    // The last layer is the archive format itself.
    let outer_layers = &info.layers[..info.layers.len().saturating_sub(1)];
    let mut format_text = archive.format.to_string();
    let default_layers: &[&str] =
        if archive.format == InputFormat::Plt { &["base64", "gzip"] } else { &[] };
    if !outer_layers.is_empty() && outer_layers != default_layers {
        format_text += &format!(", in {}", outer_layers.join(" over "));
    } else if archive.format == InputFormat::Plt && outer_layers.is_empty() {
        format_text += ", raw payload";
    }
    if config.is_some()
        && selection.packages.iter().any(|package| package.layout.kind == ArchiveKind::Planet)
    {
        format_text += "; loose files, as in a PLaneT package";
    }
    row("format:", &format_text);
    row("found:", &info.found.join("; "));
    row("packed:", &info.packed.unwrap_or_default().replace('T', " ").replace('Z', " UTC"));
    let packed_size = info.archive_size.map(|size| format!(" ({} packed)", humanize::size(size)));
    let totals = description.totals;
    row(
        "contents:",
        &format!(
            "{}, {}{}",
            humanize::entry_counts(totals),
            humanize::size(totals.size),
            packed_size.unwrap_or_default()
        ),
    );
    row("digest:", &description.digest.map(String::from).unwrap_or_default());
}

/// Returns the lines of the "runs" row, which lists the code that Racket would run or load
/// automatically.
fn trigger_lines(description: &InputDescription) -> Vec<String> {
    let mut lines = Vec::new();
    if has_installer_code(description) {
        lines.push("installer code in the archive header; use --raw to show it".to_owned());
    }
    let mut compiled_with_source = description.compiled_file_count;
    for group in group_by_kind(&description.triggers) {
        for Trigger { kind, file, name } in group.iter().take(MAX_LISTED_PER_KIND) {
            let name = name.as_ref().map(|name| format!(" '{name}'")).unwrap_or_default();
            lines.push(format!("{file} ({}{name})", trigger_label(*kind)));
        }
        if group.len() > MAX_LISTED_PER_KIND {
            lines.push(format!(
                "and {} more of this kind; use --json to list all",
                group.len() - MAX_LISTED_PER_KIND
            ));
        }
        if group[0].kind == TriggerKind::CompiledWithoutSource {
            compiled_with_source -= group.len();
        }
    }
    if compiled_with_source > 0 {
        lines.push(format!(
            "{}, which Racket may load instead of the sources",
            humanize::count(compiled_with_source, ".zo file")
        ));
    }
    if lines.is_empty() {
        lines.push("nothing by itself".to_owned());
    }
    lines
}
