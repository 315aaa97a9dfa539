//! Rewrites an archive into the layout that `raco pkg install` expects, for `convert --package`.
//!
//! The first pass over the input builds a [`RepackagePlan`]. The second pass writes the entries at
//! their new paths, along with any generated info files (`info.rkt`, Racket's package metadata).

use std::collections::{BTreeMap, HashMap};
use std::io::{self, BufRead};

use super::select_package::find_package_dir_with_code;
use crate::base::entry::{Attributes, EntryKind, Existing, FileMetadata};
use crate::base::error::Result;
use crate::base::escape::shell_arg;
use crate::base::limits::Limits;
use crate::base::path::{SafePath, file_name};
use crate::base::warning::{Warning, WarningHandler};
use crate::disk::Input;
use crate::flow::{EntryValidator, PathMapping, PathTree, Sink};
use crate::formats::{ArchiveSource, ReadOptions};
use crate::jobs::raco_checks::check_info_values;
use crate::jobs::read_packages::{
    InputPackages, ReadPackagesOptions, VisitScope, open_as_package, read_packages,
    walk_selected_entries, with_input_context,
};
use crate::package::deps::Dependency;
use crate::package::info_file::{INFO_FILE_NAMES, format_definition, minimal_info_text};
use crate::package::name_rules::is_collection_name;
use crate::package::version::Version;
use crate::package::{InstallArea, Package, PackageSelection, SelectionOptions};
use crate::sexpr::Datum;

/// The result of the first pass: the package to write, and the files to add or omit.
pub(super) struct RepackagePlan {
    /// A selection of exactly one package.
    selection: PackageSelection,
    /// For each file that a `.plt` overwrites with later entries of the same path, the number of
    /// those entries. Only the final version of the file is written.
    replacement_counts: HashMap<String, usize>,
    /// Generated info files, and license files from the enclosing repository, keyed by output path.
    /// They take precedence over input files with the same output path.
    added_files: BTreeMap<SafePath, Vec<u8>>,
}

impl RepackagePlan {
    /// Runs the first pass. Returns the plan, and the input reopened for the second pass.
    pub fn build(
        input: &Input,
        read_options: &ReadOptions,
        selection_options: &SelectionOptions,
        strip_components: usize,
        warn: WarningHandler,
    ) -> Result<(Self, ArchiveSource)> {
        let (mut replacement_counts, mut path_tree) =
            (HashMap::new(), PathTree::new(read_options.limits));
        // Discard the archive's warnings here, because the second pass reports them.
        let options = ReadPackagesOptions {
            read_options,
            selection_options,
            strip_components,
            visit_scope: VisitScope::NamesOnly,
        };
        let InputPackages { mut selection, index, archive } =
            read_packages(input, options, &drop, &mut |entry, _| {
                if let (Some(metadata), Ok(path)) = (
                    entry.file_metadata(),
                    entry.path.strip_components(strip_components).into_safe(),
                ) && path_tree.insert(&path, false).is_ok_and(|inserted| !inserted.is_new())
                    && metadata.existing == Existing::Replace
                {
                    *replacement_counts.entry(path.to_string()).or_default() += 1;
                }
                Ok(())
            })?;
        if selection_options.subdirs.is_empty()
            && let Some(dir) = find_package_dir_with_code(&selection, &index)?
        {
            let name = file_name(&dir);
            warn(Warning::note(format!(
                "the main package has no code of its own, so the package in '{dir}' is converted \
                 instead; name the output after {name} so that packages that depend on it can \
                 find it"
            )));
            let selection_options = SelectionOptions { name: None, subdirs: vec![dir] };
            selection = with_input_context(input, &archive, |context| {
                PackageSelection::new(&index, context, &selection_options)
            })?;
        }
        selection.packages.truncate(1);
        selection.check()?;
        selection.notes.iter().cloned().for_each(warn);
        for dir in &selection.sibling_deps {
            warn(Warning::note(format!(
                "the package depends on {}, which is not in the output; convert it separately \
                 with `--subdir {}`",
                file_name(dir),
                shell_arg(dir)
            )));
        }

        let mut plan = Self { selection, replacement_counts, added_files: BTreeMap::new() };
        let mut added_files = BTreeMap::new();
        for (dir, text) in &plan.package().translated_infos {
            let path = plan.output_path(&SafePath::parse(dir)?.join(INFO_FILE_NAMES[0])?, false)?;
            added_files.extend(path.map(|path| (path, text.clone().into_bytes())));
        }
        added_files.extend(
            plan.generate_package_info()
                .map(|text| (SafePath::from_static(INFO_FILE_NAMES[0]), text)),
        );
        for (name, text) in &plan.package().licenses {
            added_files.insert(SafePath::parse(name)?, text.clone());
        }
        plan.added_files = added_files;
        check_info_values(plan.package()).into_iter().for_each(warn);
        plan.package().notes.iter().cloned().for_each(warn);
        plan.package().own_info.iter().flat_map(|info| info.take_notes()).for_each(warn);
        Ok((plan, open_as_package(input, read_options, warn)?))
    }

    fn package(&self) -> &Package {
        &self.selection.packages[0]
    }

    /// Returns the text of a top-level `info.rkt` that defines `collection`, based on the package's
    /// own info file if it has one. Returns `None` if `raco pkg` would find the right collections
    /// without a new file.
    fn generate_package_info(&self) -> Option<Vec<u8>> {
        const KEY: &str = "collection";
        let Package { layout, own_info, own_collection, .. } = self.package();
        let declared = own_info.as_ref().and_then(|info| info.value(KEY));
        let value = match declared {
            _ if !layout.is_single_collection() => Datum::Symbol("multi".to_owned()),
            Some(name @ Datum::String(_)) => name.clone(),
            // The collection is named after its directory, which the output omits, so declare it.
            _ if !layout.root.is_empty() => Datum::String(own_collection.clone()),
            _ if own_info.is_some() || layout.has_top_level_file => return None,
            // Without a top-level file, `raco pkg` might treat a subdirectory as the package.
            _ => Datum::Symbol("use-pkg-name".to_owned()),
        };
        let is_at_top_level = |path: &str| {
            self.package().subtree_mapping(path, false).is_some_and(|mapping| {
                layout.is_single_collection() || mapping.area == InstallArea::Loose
            })
        };
        match own_info {
            Some(info)
                if declared == Some(&value)
                    && info.rejection_reason.is_none()
                    && is_at_top_level(info.path()) =>
            {
                None
            }
            Some(info) => Some(info.text_with_definition(KEY, &value)),
            None => Some(
                (minimal_info_text(KEY, &value) + &self.format_version_and_deps()).into_bytes(),
            ),
        }
    }

    /// Formats the version and dependencies that the info files of the collections declare, for a
    /// package that has no info file of its own. `raco pkg` reads them only at the top level.
    fn format_version_and_deps(&self) -> String {
        let Package { version, dependencies, .. } = self.package();
        let mut text = String::new();
        if let Some(version) = version.as_deref().and_then(Version::normalize_for_raco) {
            text += &format_definition("version", &Datum::String(version));
        }
        for (key, entries) in
            [("deps", &dependencies.deps), ("build-deps", &dependencies.build_deps)]
        {
            if !entries.is_empty() {
                text += &format_definition(
                    key,
                    &Datum::List(entries.iter().map(Dependency::to_raco_datum).collect()),
                );
            }
        }
        text
    }

    /// Returns the collection's name in the input if `raco pkg` will instead name it after the
    /// output file. That happens for a single collection whose name no info file declares.
    /// Returns `None` otherwise, or if the expected name is not a valid collection name.
    pub fn unnamed_collection(&self) -> Option<&str> {
        let Package { layout, own_collection, collection_follows_name, .. } = self.package();
        let is_unnamed =
            *collection_follows_name && layout.is_single_collection() && layout.root.is_empty();
        Some(own_collection.as_str()).filter(|name| is_unnamed && is_collection_name(name))
    }

    /// Maps an input path to its output path. Returns `None` if the entry should be omitted.
    fn output_path(&self, path: &SafePath, is_dir: bool) -> Result<Option<SafePath>> {
        let Some(mut mapping) = self.package().subtree_mapping(path.as_str(), is_dir) else {
            return Ok(None);
        };
        match mapping.area {
            _ if self.package().layout.is_single_collection() => mapping.to.clear(),
            InstallArea::Collections | InstallArea::Loose => {}
            InstallArea::Doc | InstallArea::Lib | InstallArea::Include => {
                file_name(mapping.from).clone_into(&mut mapping.to)
            }
        }
        mapping
            .map_path(path.as_str())
            .filter(|output_path| !output_path.is_empty())
            .map(|output_path| SafePath::parse(&output_path))
            .transpose()
    }

    /// Runs the second pass: writes the added files, then the package's entries, to `sink`.
    pub fn write(
        &self,
        archive: &mut ArchiveSource,
        sink: &mut dyn Sink,
        path_mapping: &PathMapping,
        limits: Limits,
        warn: WarningHandler,
    ) -> Result<()> {
        let output_validator = EntryValidator::new(PathMapping::default(), limits, warn);
        let mut repackage_sink = RepackageSink {
            plan: self,
            replacements_remaining: self.replacement_counts.clone(),
            output_validator,
            sink,
        };
        for (path, text) in &self.added_files {
            let metadata = FileMetadata::new(text.len() as u64, Existing::Keep);
            repackage_sink.output_validator.forward_mapped(
                path,
                EntryKind::File(metadata),
                &mut &text[..],
                repackage_sink.sink,
            )?;
        }
        let mut input_validator = EntryValidator::new(path_mapping.clone(), limits, warn);
        walk_selected_entries(
            archive,
            &self.selection,
            path_mapping.strip_components,
            warn,
            &mut |entry, body| input_validator.forward(entry, body, &mut repackage_sink).map(drop),
        )
    }
}

/// A [`Sink`] wrapper that maps each entry to its output path according to a [`RepackagePlan`].
struct RepackageSink<'a> {
    plan: &'a RepackagePlan,
    /// For each overwritten file, the number of earlier versions that remain to be skipped.
    replacements_remaining: HashMap<String, usize>,
    /// Validates the paths after they are mapped.
    output_validator: EntryValidator<'a>,
    sink: &'a mut dyn Sink,
}

impl Sink for RepackageSink<'_> {
    fn add_dir(&mut self, path: &SafePath, attributes: Attributes) -> Result<()> {
        let Some(output_path) = self.plan.output_path(path, true)? else { return Ok(()) };
        self.output_validator
            .forward_mapped(&output_path, EntryKind::Dir(attributes), &mut io::empty(), self.sink)
            .map(drop)
    }

    fn add_file(
        &mut self,
        path: &SafePath,
        metadata: FileMetadata,
        _is_duplicate: bool,
        body: &mut dyn BufRead,
    ) -> Result<()> {
        if let Some(remaining @ 1..) = self.replacements_remaining.get_mut(path.as_str()) {
            *remaining -= 1;
            return Ok(());
        }
        let Some(output_path) = self
            .plan
            .output_path(path, false)?
            .filter(|output_path| !self.plan.added_files.contains_key(output_path))
        else {
            return Ok(());
        };
        self.output_validator
            .forward_mapped(
                &output_path,
                EntryKind::File(FileMetadata { existing: Existing::Keep, ..metadata }),
                body,
                self.sink,
            )
            .map(drop)
    }
}
