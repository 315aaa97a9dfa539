//! Lays an archive out as `raco pkg install` wants it.

use std::collections::{BTreeMap, HashMap};
use std::io::{self, BufRead};

use super::Options;
use crate::base::entry::{Attributes, Existing, FileHead, Kind};
use crate::base::error::Result;
use crate::base::path::SafePath;
use crate::base::warning::{Warn, Warning};
use crate::disk::Input;
use crate::flow::{Intake, Placing, Sink};
use crate::formats::{self, Archive};
use crate::jobs::survey::{Choices, package_of, see_file};
use crate::package::info_file::{INFO_FILES, info_text};
use crate::package::{Area, Package, Survey};
use crate::sexpr::Datum;

pub(super) struct Repackaging {
    package: Package,
    /// For each path that a later file replaces, how many files are replaced.
    replaced: HashMap<SafePath, usize>,
    /// Info files of our making, by their paths in the output.
    additions: BTreeMap<SafePath, Vec<u8>>,
}

struct FirstPass {
    survey: Survey,
    replaced: HashMap<SafePath, usize>,
}

impl Sink for FirstPass {
    fn folder(&mut self, path: &SafePath, _: Attributes) -> Result<()> {
        self.survey.see_folder(path.as_str())
    }

    fn file(
        &mut self,
        path: &SafePath,
        head: FileHead,
        is_repeat: bool,
        body: &mut dyn BufRead,
    ) -> Result<()> {
        if is_repeat {
            *self.replaced.entry(path.clone()).or_default() += 1;
        }
        see_file(&mut self.survey, path.as_str(), head, body).map(drop)
    }
}

impl Repackaging {
    pub fn plan(input: &Input, choices: Choices, options: &Options, warn: Warn) -> Result<Self> {
        // The second reading gives the archive's warnings.
        let (quiet, limits): (Warn, _) = (&drop, options.reading.limits);
        let mut archive = formats::open(input, &options.reading, quiet)?;
        let mut seen = FirstPass { survey: Survey::new(limits), replaced: HashMap::new() };
        Intake::new(options.placing.clone(), limits, quiet).pass_all(&mut archive, &mut seen)?;
        let mut package = package_of(&seen.survey, input, &archive, choices)?;
        package.fault.take().map_or(Ok(()), Err)?;

        let mut plan = Self { package, replaced: seen.replaced, additions: BTreeMap::new() };
        for (folder, text) in &plan.package.translations {
            let path = plan.place(&SafePath::parse(folder)?.join(INFO_FILES[0])?, false)?;
            plan.additions.extend(path.map(|path| (path, text.clone().into_bytes())));
        }
        plan.additions
            .extend(plan.own_info_text().map(|text| (SafePath::fixed(INFO_FILES[0]), text)));
        plan.package.own_info.iter().flat_map(|info| info.take_notes()).for_each(warn);
        if let [only] = &plan.package.packages_within[..] {
            warn(Warning::note(format!(
                "the folder '{only}' looks like a package of its own; --subdir takes only that"
            )));
        }
        Ok(plan)
    }

    /// A new `info.rkt` for the package, if its own would not give `raco pkg` the same collections.
    fn own_info_text(&self) -> Option<Vec<u8>> {
        const KEY: &str = "collection";
        let Package { shape, own_info, own_collection, .. } = &self.package;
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
            self.package
                .graft(path, false)
                .is_some_and(|graft| shape.is_one_collection() || graft.area == Area::Loose)
        };
        match own_info {
            Some(info) if said == Some(&value) && info.suits_racket && is_at_top(info.path()) => {
                None
            }
            Some(info) => Some(info.with(KEY, &value)),
            None => Some(info_text(KEY, &value).into_bytes()),
        }
    }

    fn place(&self, path: &SafePath, is_folder: bool) -> Result<Option<SafePath>> {
        let Some(mut graft) = self.package.graft(path.as_str(), is_folder) else { return Ok(None) };
        match graft.area {
            _ if self.package.shape.is_one_collection() => graft.to.clear(),
            Area::Collections | Area::Loose => {}
            Area::Doc | Area::Lib | Area::Include => {
                crate::base::path::file_name(graft.from).clone_into(&mut graft.to)
            }
        }
        graft
            .place(path.as_str())
            .filter(|placed| !placed.is_empty())
            .map(|placed| SafePath::parse(&placed))
            .transpose()
    }

    pub fn write(
        self,
        archive: &mut Archive,
        sink: &mut dyn Sink,
        options: &Options,
        warn: Warn,
    ) -> Result<()> {
        let limits = options.reading.limits;
        let mut pass =
            SecondPass { plan: self, intake: Intake::new(Placing::default(), limits, warn), sink };
        for (path, text) in &pass.plan.additions {
            let head = FileHead::new(text.len() as u64, Existing::Keep);
            pass.intake.insert(path, Kind::File(head), &mut &text[..], pass.sink)?;
        }
        Intake::new(options.placing.clone(), limits, warn).pass_all(archive, &mut pass)
    }
}

struct SecondPass<'a> {
    plan: Repackaging,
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
        if let Some(still_to_come @ 1..) = self.plan.replaced.get_mut(path) {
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
