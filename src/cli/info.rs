//! `plt info`

use std::collections::BTreeSet;
use std::path::PathBuf;

use clap::Args;
use clap::builder::styling::Style;
use serde::Serialize;

use super::args::{self, ReadArgs};
use super::batch::{self, BatchArgs};
use super::inputs::{self, archive_name};
use super::list::Totals;
use super::ui::{HEADING, Outcome, Status, Ui};
use super::words;
use crate::base::error::Result;
use crate::base::escape;
use crate::base::layer::Layer;
use crate::base::path::SafePath;
use crate::base::warning::{Warn, Warning};
use crate::disk::{Input, InputFile};
use crate::flow::Source;
use crate::formats::Checkout;
use crate::formats::plt::{Config, Destination};
use crate::formats::{self, Archive, InputForm, Reading};
use crate::jobs::survey::{self, Choices};
use crate::package::needs::Needs;
use crate::package::{ArchiveKind, Package, Survey};

const EXAMPLES: &str = "\
Examples:
  plt info course.plt         what it is, and what it needs
  plt info --raw course.plt   its instructions to Racket's installer, as stored
  plt info --json *.plt       for a script";

/// Describe archives, and the packages in them
///
/// Shows an archive's form and size, and the package that `plt install` would make of it: its
/// name, version, collections (the top folders that Racket loads code from), what it needs and
/// the programs that it brings. For a .plt, it also shows what that tells Racket's installer.
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Info {
    /// Archives or folders to read, or - for standard input
    #[arg(value_name = "ARCHIVE", required = true, value_parser = args::path())]
    archives: Vec<PathBuf>,
    /// Print one JSON object a line
    #[arg(long)]
    json: bool,
    /// Print a .plt's instructions to Racket's installer, as stored
    #[arg(long, conflicts_with = "json")]
    raw: bool,
    /// Describe the package in this folder of a repository
    #[arg(long, value_name = "PATH", value_parser = args::inner_path)]
    subdir: Option<SafePath>,
    #[command(flatten)]
    batch: BatchArgs,
    #[command(flatten)]
    read: ReadArgs,
}

/// What only a config can say is `None` or empty without one.
#[derive(Serialize)]
struct Description<'a> {
    archive: String,
    name: Option<&'a str>,
    layers: Vec<String>,
    found: Vec<String>,
    packed: Option<String>,
    kind: ArchiveKind,
    relative: Option<bool>,
    all_users: Option<bool>,
    requires: Vec<JsonRequirement<'a>>,
    conflicts: &'a [String],
    setup: &'a [String],
    #[serde(flatten)]
    totals: Totals,
    archive_size: Option<u64>,
    installer_code: Option<bool>,
    form: InputForm,
    package: Option<&'a str>,
    version: Option<&'a str>,
    collections: &'a BTreeSet<String>,
    #[serde(flatten)]
    needs: &'a Needs,
    launchers: Vec<&'a str>,
    man_pages: Vec<&'a str>,
    foreign_libs: Vec<&'a str>,
    subdirs: &'a [String],
}

#[derive(Serialize)]
struct JsonRequirement<'a> {
    collection: &'a str,
    version: &'a [i64],
}

impl Info {
    pub fn run(&self, ui: &Ui) -> Outcome {
        let reading = self.read.reading()?;
        Ok(batch::each(
            ui,
            "Described",
            &self.batch.find(ui, &self.archives),
            &reading.filter,
            |ui, found| {
                inputs::read(ui, found, |input, warn| self.describe(ui, &input, &reading, warn))
                    .map(|()| Status::Success)
            },
        ))
    }

    fn describe(&self, ui: &Ui, input: &Input, reading: &Reading, warn: Warn) -> Result<()> {
        let mut archive = formats::open(input, reading, warn)?;
        if self.raw {
            match &archive.origin {
                Some(origin) => origin
                    .header
                    .expressions()
                    .iter()
                    .for_each(|text| ui.print_text(Style::new(), text)),
                None => warn(Warning::note(
                    "it has no config: only a .plt has one, or a tar or zip made from one",
                )),
            }
            return archive.walk(warn, &mut |_, _| Ok(())).and_then(|()| ui.stop_if_unread());
        }
        let (mut totals, mut seen) = (Totals::default(), Survey::new(reading.limits));
        archive.walk(warn, &mut |entry, body| {
            totals.add(entry);
            if input.file.is_none() && !Checkout::holds(entry.path()) {
                return Ok(());
            }
            survey::see(&mut seen, entry, body)
        })?;
        let choices = Choices { name: None, subdir: self.subdir.as_ref().map(SafePath::as_str) };
        let package = survey::package_of(&seen, input, &archive, choices)?;
        package.notes.iter().cloned().for_each(warn);
        package
            .fault
            .iter()
            .filter(|_| package.packages_within.is_empty())
            .for_each(|fault| warn(Warning::note(fault.cause())));

        let description = Description::new(input, &archive, &package, totals);
        if self.json {
            ui.print_json(&description);
        } else {
            let gap = if ui.is_first() { "" } else { "\n" };
            ui.print(
                ui.paint(HEADING, format!("{gap}{}", escape::line(&archive_name(&input.path)))),
            );
            description.print(ui, archive.origin.as_ref().map(|origin| origin.header.config()));
        }
        ui.stop_if_unread()
    }
}

impl<'a> Description<'a> {
    fn new(input: &Input, archive: &'a Archive, package: &'a Package, totals: Totals) -> Self {
        let (envelope, origin) = (archive.envelope(), archive.origin.as_ref());
        let config = origin.map(|origin| origin.header.config());
        let packed = origin.map_or(envelope.packed, |origin| origin.packed);
        let innermost = match archive.form {
            InputForm::Plt => Some(Layer::Text),
            InputForm::Tar => Some(Layer::Tar),
            InputForm::Zip => Some(Layer::Zip),
            InputForm::Folder => None,
        };
        let requires = config.into_iter().flat_map(|config| &config.requires);
        let declared = || package.declared.values();
        Self {
            archive: input.path.display().to_string(),
            name: config.map(|config| &*config.name),
            layers: envelope.layers.iter().chain(&innermost).map(Layer::to_string).collect(),
            found: envelope.quirks.iter().map(ToString::to_string).collect(),
            packed: packed.and_then(|seconds| {
                Some(jiff::Timestamp::from_second(seconds.into()).ok()?.to_string())
            }),
            kind: package.shape.kind,
            relative: config.map(Config::is_relative),
            all_users: config
                .map(|config| config.is_relative() && config.destination != Destination::User),
            requires: requires
                .map(|needed| JsonRequirement {
                    collection: &needed.collection,
                    version: &needed.version,
                })
                .collect(),
            conflicts: config.map_or(&[], |config| &config.conflicts),
            setup: config.map_or(&[], |config| &config.setup),
            totals,
            archive_size: input.file.as_ref().map(InputFile::size),
            installer_code: origin.map(|origin| origin.header.has_installer_code()),
            form: archive.form,
            package: package.name.as_deref().filter(|_| package.packages_within.len() < 2),
            version: package.version.as_deref(),
            collections: &package.collections,
            needs: &package.needs,
            launchers: declared()
                .flat_map(|info| &info.launchers)
                .map(|launcher| &*launcher.name)
                .collect(),
            man_pages: declared()
                .flat_map(|info| &info.man_pages)
                .map(|page| &*page.path)
                .collect(),
            foreign_libs: declared()
                .flat_map(|info| &info.libraries)
                .map(|library| &*library.path)
                .collect(),
            subdirs: &package.packages_within,
        }
    }

    fn print(&self, ui: &Ui, config: Option<&Config>) {
        // A row with nothing to say is left out.
        let row = |label: &str, value: &str| {
            if !value.is_empty() {
                ui.print(format_args!("  {label:16}{}", escape::line(value)));
            }
        };
        let or_none = |list: String| if list.is_empty() { "none".to_owned() } else { list };
        let kind = match self.kind {
            _ if self.subdirs.len() > 1 => "a repository of several packages; --subdir picks one",
            ArchiveKind::Planet if config.is_some() => "loose files, as in a PLaneT package",
            ArchiveKind::Planet => "the files of one collection",
            ArchiveKind::Collections => "collections",
            ArchiveKind::BareCollections => "collections, with no collects/ folder",
            ArchiveKind::Empty => "empty",
        };
        let packed = self.packed.as_ref().map(|time| time.replace('T', " ").replace('Z', " UTC"));
        let unpacked = words::size(self.totals.size);

        row("package:", self.package.unwrap_or_default());
        row("packages:", &words::list(self.subdirs));
        row("version:", self.version.unwrap_or_default());
        row("collections:", &words::list(self.collections));
        row("deps:", &words::list(&self.needs.deps));
        row("build-deps:", &words::list(&self.needs.build_deps));
        row("needs Racket:", self.needs.required_core_version.as_deref().unwrap_or_default());
        row("launchers:", &words::list(&self.launchers));
        row("man pages:", &words::list(&self.man_pages));
        row("libraries:", &words::list(&self.foreign_libs));
        row("form:", &self.form.to_string());
        row("name:", self.name.unwrap_or_default());
        row(
            "kind:",
            &format!("{kind}{}", if self.all_users == Some(true) { ", for all users" } else { "" }),
        );
        row("layers:", &words::list(&self.layers));
        row("found:", &self.found.join("; "));
        row(
            "packed:",
            packed.as_deref().unwrap_or(if config.is_some() { "not recorded" } else { "" }),
        );
        if let Some(config) = config {
            row("requires:", &or_none(words::list(&config.requires)));
            row("conflicts:", &or_none(words::list(self.conflicts)));
            row("sets up:", &or_none(words::list(self.setup)));
        }
        row("contents:", &self.totals.counts());
        match self.archive_size {
            Some(size) => {
                row("size:", &format!("{unpacked} unpacked, {} packed", words::size(size)))
            }
            None => row("size:", &unpacked),
        }
        row(
            "installer code:",
            self.installer_code
                .map_or("", |has_code| if has_code { "yes; --raw shows it" } else { "no" }),
        );
    }
}
