//! What `plt info --json` prints. `docs/scripting.md` describes each field.

use std::collections::BTreeSet;

use serde::Serialize;

use crate::base::layer::Layer;
use crate::disk::{Digest, Input, InputFile};
use crate::formats::InputForm;
use crate::formats::plt::{Config, Destination};
use crate::jobs::describe::{Description, Totals};
use crate::package::needs::Needs;
use crate::package::triggers::Trigger;
use crate::package::{ArchiveKind, Package};

/// What only a config can say is `None` or empty without one.
#[derive(Serialize)]
pub(super) struct JsonInfo<'a> {
    archive: String,
    name: Option<&'a str>,
    pub layers: Vec<String>,
    pub found: Vec<String>,
    pub packed: Option<String>,
    kind: ArchiveKind,
    relative: Option<bool>,
    pub all_users: Option<bool>,
    requires: Vec<JsonRequirement<'a>>,
    conflicts: &'a [String],
    setup: &'a [String],
    #[serde(flatten)]
    totals: Totals,
    pub archive_size: Option<u64>,
    installer_code: Option<bool>,
    form: InputForm,
    package: Option<&'a str>,
    version: Option<&'a str>,
    collections: BTreeSet<&'a str>,
    #[serde(flatten)]
    needs: Needs,
    launchers: Vec<&'a str>,
    pub man_pages: Vec<&'a str>,
    foreign_libs: Vec<&'a str>,
    subdirs: &'a [String],
    packages: Vec<&'a str>,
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
    pub fn new(input: &Input, description: &'a Description) -> Self {
        let (archive, selection) = (&description.packages.archive, &description.packages.selection);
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
        let main = selection.packages.first();
        let declared = || selection.packages.iter().flat_map(|package| package.declared.values());
        Self {
            archive: input.path.display().to_string(),
            name: config.map(|config| &*config.name),
            layers: envelope.layers.iter().chain(&innermost).map(Layer::to_string).collect(),
            found: envelope.quirks.iter().map(ToString::to_string).collect(),
            packed: packed.and_then(|seconds| {
                Some(jiff::Timestamp::from_second(seconds.into()).ok()?.to_string())
            }),
            kind: main.map_or(ArchiveKind::Planet, |package| package.shape.kind),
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
            totals: description.totals,
            archive_size: input.file.as_ref().map(InputFile::size),
            installer_code: origin.map(|origin| origin.header.has_installer_code()),
            form: archive.form,
            package: main.and_then(Package::name),
            version: main.and_then(|package| package.version.as_deref()),
            collections: selection
                .packages
                .iter()
                .flat_map(|package| &package.collections)
                .map(String::as_str)
                .collect(),
            needs: main.map(|package| package.needs.clone()).unwrap_or_default(),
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
            subdirs: &selection.repository,
            packages: selection.packages.iter().filter_map(Package::name).collect(),
            runs: &description.triggers,
            compiled_files: description.compiled_files,
            digest: description.digest,
        }
    }
}
