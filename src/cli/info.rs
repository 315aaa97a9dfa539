//! `plt info`

use std::path::{Path, PathBuf};

use clap::Args;
use clap::builder::styling::Style;
use serde::Serialize;

use super::args::LimitArgs;
use super::list::Totals;
use super::ui::{HEADING, Status, Ui, archive_name};
use super::words;
use crate::base::error::Result;
use crate::base::escape;
use crate::base::layer::Layer;
use crate::base::warning::Warn;
use crate::disk::Input;
use crate::flow::each_entry;
use crate::formats::plt::{Destination, Reader};
use crate::package::survey::{ArchiveKind, TopLevel};

const EXAMPLES: &str = "\
Examples:
  plt info course.plt         what it is, and what it asks for
  plt info --raw course.plt   the config and the unit, as stored
  plt info --json *.plt       for a script";

/// Describe archives
///
/// Shows an archive's name, its layers, when it was packed, its kind, what it requires and
/// conflicts with, the collections to set up, its size, and whether it carries installer code.
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Info {
    /// Archives to read, or - for standard input
    #[arg(value_name = "ARCHIVE", required = true)]
    archives: Vec<PathBuf>,

    /// Print one JSON object a line
    #[arg(long)]
    json: bool,

    /// Print the two expressions that begin the archive, as stored
    #[arg(long, conflicts_with = "json")]
    raw: bool,

    #[command(flatten)]
    limits: LimitArgs,
}

#[derive(Serialize)]
struct Description<'a> {
    archive: String,
    name: &'a str,
    layers: Vec<String>,
    found: Vec<String>,
    packed: Option<String>,
    kind: ArchiveKind,
    relative: bool,
    all_users: bool,
    requires: Vec<JsonRequirement<'a>>,
    conflicts: &'a [String],
    setup: &'a [String],
    #[serde(flatten)]
    totals: Totals,
    archive_size: u64,
    installer_code: bool,
}

#[derive(Serialize)]
struct JsonRequirement<'a> {
    collection: &'a str,
    version: &'a [i64],
}

impl Info {
    pub fn run(&self, ui: &Ui) -> Result<Status> {
        ui.each_archive(&self.archives, |path, input, warn| self.describe(ui, path, &input, warn))
    }

    fn describe(&self, ui: &Ui, path: &Path, input: &Input, warn: Warn) -> Result<()> {
        let mut reader = Reader::with_limits(input.clone(), self.limits.limits())?;
        if self.raw {
            for expression in reader.header().expressions() {
                ui.print_text(Style::new(), expression);
            }
        }
        let (mut totals, mut top_level) = (Totals::default(), TopLevel::default());
        each_entry(&mut reader, warn, |entry, _| {
            totals.add(entry);
            top_level.see(entry.path(), entry.is_dir());
            Ok(())
        })?;
        let (envelope, config) = (reader.envelope(), reader.header().config());
        let packed =
            envelope.packed.and_then(|seconds| jiff::Timestamp::from_second(seconds.into()).ok());
        let requires = config.requires.iter();
        let description = Description {
            archive: path.display().to_string(),
            name: &config.name,
            layers: envelope.layers.iter().chain([&Layer::Text]).map(Layer::to_string).collect(),
            found: envelope.quirks.iter().map(ToString::to_string).collect(),
            packed: packed.map(|time| time.to_string()),
            kind: top_level.kind(config.is_relative()),
            relative: config.is_relative(),
            all_users: config.is_relative() && config.destination != Destination::User,
            requires: requires
                .map(|r| JsonRequirement { collection: &r.collection, version: &r.version })
                .collect(),
            conflicts: &config.conflicts,
            setup: &config.setup,
            totals,
            archive_size: input.bytes_read(),
            installer_code: reader.header().has_installer_code(),
        };
        if self.json {
            ui.print_json(&description);
        } else if !self.raw {
            let gap = if path == self.archives[0] { "" } else { "\n" };
            ui.print(ui.paint(HEADING, format!("{gap}{}", escape::line(&archive_name(path)))));
            let requires: Vec<String> = config.requires.iter().map(ToString::to_string).collect();
            print_table(ui, &description, &requires);
        }
        ui.stop_if_unread()
    }
}

fn print_table(ui: &Ui, archive: &Description, requires: &[String]) {
    let row =
        |label: &str, value: &str| ui.print(format_args!("  {label:16}{}", escape::line(value)));
    let list =
        |items: &[String]| if items.is_empty() { "none".to_owned() } else { items.join(", ") };
    let kind = match archive.kind {
        ArchiveKind::Planet => "loose files, as in a PLaneT package",
        ArchiveKind::Collections => "collections",
        ArchiveKind::BareCollections => "collections, with no collects/ folder",
        ArchiveKind::Empty => "empty",
    };
    let packed = archive.packed.as_ref().map(|time| time.replace('T', " ").replace('Z', " UTC"));
    let sizes = [archive.totals.size, archive.archive_size].map(words::size);
    row("name:", archive.name);
    row("kind:", &format!("{kind}{}", if archive.all_users { ", for all users" } else { "" }));
    row("layers:", &list(&archive.layers));
    if !archive.found.is_empty() {
        row("found:", &archive.found.join("; "));
    }
    row("packed:", packed.as_deref().unwrap_or("not recorded"));
    row("requires:", &list(requires));
    row("conflicts:", &list(archive.conflicts));
    row("sets up:", &list(archive.setup));
    row("contents:", &archive.totals.counts());
    row("size:", &format!("{} unpacked, {} packed", sizes[0], sizes[1]));
    row("installer code:", if archive.installer_code { "yes; --raw shows it" } else { "no" });
}
