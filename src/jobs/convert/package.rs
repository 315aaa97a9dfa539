//! Lays an archive out as `raco pkg install` wants it.

use std::collections::{BTreeMap, HashMap};
use std::io::{self, BufRead};

use super::choice::folder_with_code;
use crate::base::entry::{Attributes, Existing, FileHead, Kind};
use crate::base::error::Result;
use crate::base::escape::shell_word;
use crate::base::limits::Limits;
use crate::base::path::{SafePath, file_name};
use crate::base::warning::{Warn, Warning};
use crate::disk::Input;
use crate::flow::{Intake, Names, Placing, Sink};
use crate::formats::{Archive, Reading};
use crate::jobs::raco_checks::check_info_values;
use crate::jobs::read_packages::{
    Packages, Request, Shown, open_as_package, read_packages, walk_taken, with_input_context,
};
use crate::package::info_file::{INFO_FILES, definition, info_text};
use crate::package::naming::is_collection_name;
use crate::package::needs::Dependency;
use crate::package::version::Version;
use crate::package::{Area, Choices, Package, Selection};
use crate::sexpr::Datum;

/// What the first reading of an input has shown that the second must write.
pub(super) struct Repackaging {
    /// It holds the one package that is written.
    selection: Selection,
    /// For each path of a `.plt` that later files may replace, how many of those are to come.
    replaced: HashMap<String, usize>,
    /// Files of our making, by their paths in the output.
    additions: BTreeMap<SafePath, Vec<u8>>,
}

impl Repackaging {
    /// Returns the input too, ready to be walked again.
    pub fn plan(
        input: &Input,
        reading: &Reading,
        choices: &Choices,
        strip: usize,
        warn: Warn,
    ) -> Result<(Self, Archive)> {
        let (mut replaced, mut names) = (HashMap::new(), Names::new(reading.limits));
        // The second reading gives the archive's warnings.
        let request = Request { reading, choices, strip, shown: Shown::Names };
        let Packages { mut selection, survey, archive } =
            read_packages(input, request, &drop, &mut |entry, _| {
                if let (Some(head), Ok(path)) = (entry.file(), entry.path.strip(strip).check())
                    && names.insert(&path, false).is_ok_and(|inserted| !inserted.is_new())
                    && head.existing == Existing::Replace
                {
                    *replaced.entry(path.to_string()).or_default() += 1;
                }
                Ok(())
            })?;
        if choices.subdirs.is_empty()
            && let Some(folder) = folder_with_code(&selection, &survey)?
        {
            let name = file_name(&folder);
            warn(Warning::note(format!(
                "the main package has no code of its own, so the output is the package in \
                 '{folder}'. To satisfy `deps` that list {name}, the output must have that name"
            )));
            let choices = Choices { name: None, subdirs: vec![folder] };
            selection = with_input_context(input, &archive, |context| {
                Selection::of(&survey, context, &choices)
            })?;
        }
        selection.packages.truncate(1);
        selection.check()?;
        selection.notes.iter().cloned().for_each(warn);
        for folder in &selection.needed_siblings {
            warn(Warning::note(format!(
                "the package needs {}, which is not in the output; convert that too, with \
                 `--subdir {}`",
                file_name(folder),
                shell_word(folder)
            )));
        }

        let mut plan = Self { selection, replaced, additions: BTreeMap::new() };
        let mut additions = BTreeMap::new();
        for (folder, text) in &plan.package().translations {
            let path = plan.place(&SafePath::parse(folder)?.join(INFO_FILES[0])?, false)?;
            additions.extend(path.map(|path| (path, text.clone().into_bytes())));
        }
        additions.extend(plan.own_info_text().map(|text| (SafePath::fixed(INFO_FILES[0]), text)));
        for (name, text) in &plan.package().licences {
            additions.insert(SafePath::parse(name)?, text.clone());
        }
        plan.additions = additions;
        check_info_values(plan.package()).into_iter().for_each(warn);
        plan.package().notes.iter().cloned().for_each(warn);
        plan.package().own_info.iter().flat_map(|info| info.take_notes()).for_each(warn);
        Ok((plan, open_as_package(input, reading, warn)?))
    }

    fn package(&self) -> &Package {
        &self.selection.packages[0]
    }

    /// A new `info.rkt` for the package, if its own would not give `raco pkg` the same collections.
    fn own_info_text(&self) -> Option<Vec<u8>> {
        const KEY: &str = "collection";
        let Package { shape, own_info, own_collection, .. } = self.package();
        let said = own_info.as_ref().and_then(|info| info.value(KEY));
        let value = match said {
            _ if !shape.is_one_collection() => Datum::Symbol("multi".to_owned()),
            Some(name @ Datum::String(_)) => name.clone(),
            // The folder that named the collection is dropped.
            _ if !shape.root.is_empty() => Datum::String(own_collection.clone()),
            _ if own_info.is_some() || shape.has_file_at_top => return None,
            // With no file at the top, `raco pkg` might take a folder for the package.
            _ => Datum::Symbol("use-pkg-name".to_owned()),
        };
        let is_at_top = |path: &str| {
            self.package()
                .graft(path, false)
                .is_some_and(|graft| shape.is_one_collection() || graft.area == Area::Loose)
        };
        match own_info {
            Some(info)
                if said == Some(&value) && info.refusal.is_none() && is_at_top(info.path()) =>
            {
                None
            }
            Some(info) => Some(info.with(KEY, &value)),
            None => Some((info_text(KEY, &value) + &self.version_and_deps()).into_bytes()),
        }
    }

    /// For a package without an info file of its own, what the info files of its collections say.
    /// `raco pkg` reads these definitions only at the top.
    fn version_and_deps(&self) -> String {
        let Package { version, needs, .. } = self.package();
        let mut text = String::new();
        if let Some(version) = version.as_deref().and_then(Version::for_raco) {
            text += &definition("version", &Datum::String(version));
        }
        for (key, entries) in [("deps", &needs.deps), ("build-deps", &needs.build_deps)] {
            if !entries.is_empty() {
                text += &definition(
                    key,
                    &Datum::List(entries.iter().map(Dependency::for_raco).collect()),
                );
            }
        }
        text
    }

    /// The package's collection, if no info file of the output names it.
    pub fn unnamed_collection(&self) -> Option<&str> {
        let Package { shape, own_collection, collection_follows_name, .. } = self.package();
        let is_unnamed =
            *collection_follows_name && shape.is_one_collection() && shape.root.is_empty();
        Some(own_collection.as_str()).filter(|name| is_unnamed && is_collection_name(name))
    }

    fn place(&self, path: &SafePath, is_folder: bool) -> Result<Option<SafePath>> {
        let Some(mut graft) = self.package().graft(path.as_str(), is_folder) else {
            return Ok(None);
        };
        match graft.area {
            _ if self.package().shape.is_one_collection() => graft.to.clear(),
            Area::Collections | Area::Loose => {}
            Area::Doc | Area::Lib | Area::Include => {
                file_name(graft.from).clone_into(&mut graft.to)
            }
        }
        graft
            .place(path.as_str())
            .filter(|placed| !placed.is_empty())
            .map(|placed| SafePath::parse(&placed))
            .transpose()
    }

    pub fn write(
        &self,
        archive: &mut Archive,
        sink: &mut dyn Sink,
        placing: &Placing,
        limits: Limits,
        warn: Warn,
    ) -> Result<()> {
        let intake = Intake::new(Placing::default(), limits, warn);
        let mut pass = SecondPass { plan: self, replaced: self.replaced.clone(), intake, sink };
        for (path, text) in &self.additions {
            let head = FileHead::new(text.len() as u64, Existing::Keep);
            pass.intake.insert(path, Kind::File(head), &mut &text[..], pass.sink)?;
        }
        let mut as_it_comes = Intake::new(placing.clone(), limits, warn);
        walk_taken(archive, &self.selection, placing.strip, warn, &mut |entry, body| {
            as_it_comes.pass(entry, body, &mut pass).map(drop)
        })
    }
}

struct SecondPass<'a> {
    plan: &'a Repackaging,
    /// What is left of the plan's own count.
    replaced: HashMap<String, usize>,
    /// Checks the paths as they are in the output.
    intake: Intake<'a>,
    sink: &'a mut dyn Sink,
}

impl Sink for SecondPass<'_> {
    fn folder(&mut self, path: &SafePath, attributes: Attributes) -> Result<()> {
        let Some(placed) = self.plan.place(path, true)? else { return Ok(()) };
        self.intake.insert(&placed, Kind::Folder(attributes), &mut io::empty(), self.sink).map(drop)
    }

    fn file(
        &mut self,
        path: &SafePath,
        head: FileHead,
        _: bool,
        body: &mut dyn BufRead,
    ) -> Result<()> {
        if let Some(still_to_come @ 1..) = self.replaced.get_mut(path.as_str()) {
            *still_to_come -= 1;
            return Ok(());
        }
        let Some(placed) = self
            .plan
            .place(path, false)?
            .filter(|placed| !self.plan.additions.contains_key(placed))
        else {
            return Ok(());
        };
        self.intake
            .insert(
                &placed,
                Kind::File(FileHead { existing: Existing::Keep, ..head }),
                body,
                self.sink,
            )
            .map(drop)
    }
}
