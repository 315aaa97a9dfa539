//! The output of `plt info --json`. `docs/scripting.md` describes each field.

use std::collections::BTreeSet;

use serde::Serialize;

use crate::base::layer_kind::Layer;
use crate::disk::{Digest, Input, InputFile};
use crate::formats::InputFormat;
use crate::formats::plt::{Config, Destination};
use crate::jobs::describe::{EntryTotals, InputDescription};
use crate::package::deps::PackageDependencies;
use crate::package::triggers::Trigger;
use crate::package::{ArchiveKind, Package};

/// The JSON record for one input. The text output also uses its public fields.
///
/// Fields that come from a `.plt` config are `None` or empty if the input has no config.
#[derive(Serialize)]
pub(super) struct JsonInfo<'a> {
    archive: String,
    /// The display name from the `.plt` config. The package name is in `package`.
    name: Option<&'a str>,
    /// The encoding layers, outermost first, and then the format itself. Empty for a directory.
    pub layers: Vec<String>,
    /// Descriptions of the anomalies in the encoding, such as text before the archive.
    pub found: Vec<String>,
    /// The time at which the archive was packed, in RFC 3339 format.
    pub packed: Option<String>,
    kind: ArchiveKind,
    /// `true` if Racket unpacks into one of its own directories (the user's or the installation's),
    /// and `false` if into the current directory.
    relative: Option<bool>,
    /// `true` if Racket prefers the installation's directory to the user's.
    pub all_users: Option<bool>,
    requires: Vec<JsonRequirement<'a>>,
    conflicts: &'a [String],
    setup: &'a [String],
    #[serde(flatten)]
    totals: EntryTotals,
    /// The size of the input (for a pipe, the bytes read), or `None` for a directory.
    pub archive_size: Option<u64>,
    /// Whether the `.plt` header contains custom code. Install hooks are listed in `runs` instead.
    installer_code: Option<bool>,
    form: InputFormat,
    package: Option<&'a str>,
    version: Option<&'a str>,
    collections: BTreeSet<&'a str>,
    #[serde(flatten)]
    dependencies: PackageDependencies,
    launchers: Vec<&'a str>,
    pub man_pages: Vec<&'a str>,
    foreign_libs: Vec<&'a str>,
    subdirs: &'a [String],
    packages: Vec<&'a str>,
    /// The files that Racket would run or load, such as install hooks.
    runs: &'a [Trigger],
    compiled_files: usize,
    #[serde(skip_serializing_if = "Option::is_none")]
    digest: Option<Digest>,
}

#[derive(Serialize)]
struct JsonRequirement<'a> {
    collection: &'a str,
    version: &'a [i64],
}

impl<'a> JsonInfo<'a> {
    pub fn new(input: &Input, description: &'a InputDescription) -> Self {
        let (archive, selection) = (&description.packages.archive, &description.packages.selection);
        let (encoding, origin) = (archive.encoding_info(), archive.origin.as_ref());
        let config = origin.map(|origin| origin.header.config());
        let packed = origin.map_or(encoding.gzip_mtime, |origin| origin.packed_at);
        let innermost_layer = match archive.format {
            InputFormat::Plt => Some(Layer::Text),
            InputFormat::Tar => Some(Layer::Tar),
            InputFormat::Zip => Some(Layer::Zip),
            InputFormat::Dir => None,
        };
        let requires = config.into_iter().flat_map(|config| &config.requires);
        let main_package = selection.packages.first();
        let declared =
            || selection.packages.iter().flat_map(|package| package.declarations.values());
        Self {
            archive: input.path.display().to_string(),
            name: config.map(|config| &*config.name),
            layers: encoding.layers.iter().chain(&innermost_layer).map(Layer::to_string).collect(),
            found: encoding.anomalies.iter().map(ToString::to_string).collect(),
            packed: packed.and_then(|seconds| {
                Some(jiff::Timestamp::from_second(seconds.into()).ok()?.to_string())
            }),
            kind: main_package.map_or(ArchiveKind::Planet, |package| package.layout.kind),
            relative: config.map(Config::is_relative),
            all_users: config
                .map(|config| config.is_relative() && config.destination != Destination::User),
            requires: requires
                .map(|requirement| JsonRequirement {
                    collection: &requirement.collection,
                    version: &requirement.version,
                })
                .collect(),
            conflicts: config.map_or(&[], |config| &config.conflicts),
            setup: config.map_or(&[], |config| &config.setup),
            totals: description.totals,
            archive_size: input.file.as_ref().map(InputFile::size),
            installer_code: origin.map(|origin| origin.header.has_installer_code()),
            form: archive.format,
            package: main_package.and_then(Package::name),
            version: main_package.and_then(|package| package.version.as_deref()),
            collections: selection
                .packages
                .iter()
                .flat_map(|package| &package.collections)
                .map(String::as_str)
                .collect(),
            dependencies: main_package
                .map(|package| package.dependencies.clone())
                .unwrap_or_default(),
            launchers: declared()
                .flat_map(|info| &info.launchers)
                .map(|launcher| &*launcher.name)
                .collect(),
            man_pages: declared()
                .flat_map(|info| &info.man_pages)
                .map(|page| &*page.path)
                .collect(),
            foreign_libs: declared()
                .flat_map(|info| &info.foreign_libs)
                .map(|library| &*library.path)
                .collect(),
            subdirs: &selection.repository_subdirs,
            packages: selection.packages.iter().filter_map(Package::name).collect(),
            runs: &description.triggers,
            compiled_files: description.compiled_file_count,
            digest: description.digest,
        }
    }
}
