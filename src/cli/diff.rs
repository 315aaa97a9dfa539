//! `plt diff`: compares two archives or directories with [`crate::jobs::diff`], and prints the
//! differences as a list, a unified diff or JSON.

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use clap::Args;
use clap::builder::styling::{AnsiColor, Style};
use serde::Serialize;
use similar::udiff::UnifiedHunkHeader;
use similar::{Algorithm, ChangeTag};

use super::args::{self, SelectArgs};
use super::input_args::{self, display_name};
use super::ui::{CommandResult, ExitStatus, HEADING, SUCCESS, Ui, WARNING, usage_error};
use crate::base::escape;
use crate::base::limits::Limits;
use crate::disk::{is_standard_stream, sys};
use crate::formats::plt::Header;
use crate::formats::{self, ReadOptions};
use crate::jobs::diff::{
    DiffKind, DiffSnapshot, PathDifference, compare_snapshots, configs_differ,
};
use crate::jobs::input_discovery::resolve_checksum_files;
use crate::jobs::wildcards;
use crate::sexpr::string::decode_utf8_or_latin_1;

const EXAMPLES: &str = "\
Examples:
  # List the files that differ between two versions
  plt diff course-1.plt course-2.plt

  # Also show the changed lines
  plt diff -u course-1.plt course-2.plt

  # List the files that you changed after extracting an archive
  plt diff course.plt course/";

const REMOVED: Style = AnsiColor::Red.on_default();

/// Compare two archives or directories
///
/// Each input can be a .plt, a tar, a zip or a directory. Prints one line for each file or empty
/// directory that was added, removed or changed. Permissions and timestamps are ignored. If both
/// inputs have a .plt config (the instructions for Racket's installer), the configs are also
/// compared. Exits with 0 if the inputs are the same, 1 if they differ, and 2 on error.
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct DiffArgs {
    /// Old archive or directory, or - for standard input
    #[arg(value_parser = args::path_parser())]
    old: PathBuf,

    /// New archive or directory, or - for standard input
    // On Windows, both inputs may come from one pattern in `old`.
    #[arg(value_parser = args::path_parser(), required = sys::SHELL_EXPANDS_WILDCARDS)]
    new: Option<PathBuf>,

    /// Extra arguments from a wildcard that also matches checksum files
    #[arg(hide = true, value_parser = args::path_parser())]
    more: Vec<PathBuf>,

    /// Also show a unified diff of each differing text file of up to 8 MiB
    #[arg(short, long)]
    unified: bool,

    /// Print one JSON object per line
    #[arg(long, conflicts_with = "unified")]
    json: bool,

    #[command(flatten)]
    select: SelectArgs,
}

#[derive(Serialize)]
struct JsonDifference<'a> {
    change: DiffKind,
    r#type: &'static str,
    path: Option<&'a str>,
}

impl DiffArgs {
    pub fn run(&self, ui: &Ui) -> CommandResult {
        let arguments = [std::slice::from_ref(&self.old), self.new.as_slice(), &self.more].concat();
        let inputs = resolve_checksum_files(&wildcards::expand(&arguments, Path::new("")));
        let [old, new] = &inputs[..] else {
            return Err(usage_error(
                format!("diff requires two inputs, but got {}", inputs.len()),
                "specify one old and one new archive or directory; NAME.CHECKSUM counts as NAME",
            ));
        };
        if is_standard_stream(old) && is_standard_stream(new) {
            return Err(usage_error(
                "standard input can be read only once",
                "specify a file for one of the inputs",
            ));
        }
        ui.set_progress_inputs([&**old, &**new]);
        let mut read_options = self.select.read_options()?;
        read_options.filter.includes_span_archives = true;
        let mut old = self.read_snapshot(ui, old, read_options.clone())?;
        let mut new = self.read_snapshot(ui, new, read_options.clone())?;
        ui.clear_progress();
        read_options.filter.check_includes_matched()?;
        ui.warn_unused_excludes(&read_options.filter);

        let headers = old.header.as_ref().zip(new.header.as_ref());
        let changed_config = headers.filter(|(old, new)| configs_differ(old, new));
        if let Some((old, new)) = changed_config {
            self.print_config_diff(ui, old, new);
        }
        let differences = compare_snapshots(&old, &new);
        let status = ExitStatus::failure_if(changed_config.is_some() || !differences.is_empty());
        for difference in differences.iter().take_while(|_| ui.check_stdout_open().is_ok()) {
            self.print_difference(ui, difference);
            if self.unified && !difference.is_dir && !difference.only_replace_flag_differs {
                print_unified_diff(
                    ui,
                    difference,
                    old.read_text(&difference.path)?.zip(new.read_text(&difference.path)?),
                );
            }
        }
        Ok(status)
    }

    fn read_snapshot(
        &self,
        ui: &Ui,
        path: &Path,
        mut read_options: ReadOptions,
    ) -> anyhow::Result<DiffSnapshot> {
        ui.with_subject(&display_name(path), |warn| {
            let (input, limits) = (input_args::open(ui, path)?, read_options.limits);
            // Do not limit a directory, which may be far larger than the archive it is compared to.
            if input.file.is_none() {
                read_options.limits = Limits { max_size: u64::MAX, max_entries: u64::MAX };
            }
            DiffSnapshot::from_archive(
                &mut formats::open(&input, &read_options, warn)?,
                self.unified,
                limits,
                warn,
            )
        })
    }

    /// Prints that the configs (the instructions for Racket's installer) of two archives differ.
    /// With `-u`, also prints the old and new text of each header expression that differs.
    fn print_config_diff(&self, ui: &Ui, old: &Header, new: &Header) {
        if self.json {
            return ui.print_json(&JsonDifference {
                change: DiffKind::Changed,
                r#type: "config",
                path: None,
            });
        }
        ui.print(format_args!("{}  changed", ui.paint(WARNING, "config ")));
        // Do not print this as a hunk, because `patch` would try to apply it to a file.
        for (old, new) in old.expressions().into_iter().zip(new.expressions()) {
            for (label, text) in [("  old: ", old), ("  new: ", new)]
                .into_iter()
                .filter(|_| self.unified && old != new)
            {
                ui.print(format_args!("{label}{}", escape::line(&decode_utf8_or_latin_1(text))));
            }
        }
    }

    /// Prints the line for one path. The replace flag of a `.plt` entry lets Racket's installer
    /// overwrite an existing file.
    fn print_difference(
        &self,
        ui: &Ui,
        &PathDifference { ref path, change, is_dir, only_replace_flag_differs }: &PathDifference,
    ) {
        if self.json {
            let r#type = if is_dir { "dir" } else { "file" };
            return ui.print_json(&JsonDifference { change, r#type, path: Some(path) });
        }
        let label = match change {
            DiffKind::Added => ui.paint(SUCCESS, "added  "),
            DiffKind::Removed => ui.paint(REMOVED, "removed"),
            DiffKind::Changed => ui.paint(WARNING, "changed"),
        };
        let suffix = if only_replace_flag_differs { " (only the replace flag)" } else { "" };
        ui.print(format_args!("{label}  {}{suffix}", ui.format_entry_path(path, is_dir)));
    }
}

/// Prints the unified diff of one file, in a form that `patch -p1` accepts.
///
/// `texts` is the old and new content. If either is binary or too large, `texts` is `None` and only
/// a one-line notice is printed.
fn print_unified_diff(ui: &Ui, difference: &PathDifference, texts: Option<(Vec<u8>, Vec<u8>)>) {
    /// After this time, the diff is still correct but may not be minimal.
    const DIFF_TIMEOUT: Duration = Duration::from_secs(5);
    const CONTEXT_LINES: usize = 3;
    let Some((old, new)) = texts else { return ui.print("  (binary, or too large to show)") };
    let [old, new] =
        [&old, &new].map(|text| text.split_inclusive(|&byte| byte == b'\n').collect::<Vec<_>>());
    let edits = similar::capture_diff_slices_deadline(
        Algorithm::Myers,
        &old,
        &new,
        Some(Instant::now() + DIFF_TIMEOUT),
    );
    let hunks = similar::group_diff_ops(edits, CONTEXT_LINES);
    let path = ui.format_entry_path(&difference.path, false);
    // `patch` needs a tab to find the end of a name that contains spaces.
    let name_terminator = if path.contains(' ') { "\t" } else { "" };
    for (marker, side, absent_when) in
        [("---", "a", DiffKind::Added), ("+++", "b", DiffKind::Removed)]
    {
        let name = if difference.change == absent_when {
            "/dev/null".to_owned()
        } else {
            format!("{side}/{path}{name_terminator}")
        };
        if !hunks.is_empty() {
            ui.print(ui.paint(HEADING, format!("{marker} {name}")));
        }
    }
    for hunk in &hunks {
        ui.print(ui.paint(AnsiColor::Cyan.on_default(), UnifiedHunkHeader::new(hunk)));
        for change in hunk.iter().flat_map(|edit| edit.iter_changes(&old, &new)) {
            let style = match change.tag() {
                ChangeTag::Equal => Style::new(),
                ChangeTag::Delete => REMOVED,
                ChangeTag::Insert => SUCCESS,
            };
            let line = change.value();
            let text = line.strip_suffix(b"\n").unwrap_or(line);
            ui.print_text(style, &[change.tag().to_string().as_bytes(), text].concat());
            if text == line {
                ui.print("\\ No newline at end of file");
            }
        }
    }
}
