//! Says where each file of an archive belongs. It touches no disk.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;

use super::Options;
use super::places::{Name, PlanetSpec};
use super::stage::{Contents, StagedFile};
use super::top_level::{ArchiveKind, COLLECTS, TopLevel};
use crate::base::error::{Error, Result};
use crate::base::path::SafePath;
use crate::base::warning::{Warn, Warning};
use crate::formats::plt::Config;
use crate::package::declared::{Collection, Declared, Export, Launcher, Runs};
use crate::package::info_file::INFO_FILES;

#[derive(Debug, PartialEq, Eq)]
pub(super) enum Item {
    Folder,
    File(StagedFile),
    /// Of a file that is also installed elsewhere.
    Copy(StagedFile),
    /// To this path of the prefix.
    Link(SafePath),
    Launcher {
        program: &'static str,
        arguments: Vec<String>,
    },
}

/// Paths are relative to the prefix, and each folder on the way to an item is an item too.
#[derive(Default)]
pub(super) struct Layout {
    pub items: BTreeMap<SafePath, Item>,
    pub version: Option<String>,
}

impl Layout {
    fn new(options: &Options) -> Self {
        let mut layout = Self::default();
        layout.add(options.name.receipt_path().parent(), Item::Folder);
        layout
    }

    /// Returns false if the path is taken.
    fn add(&mut self, path: SafePath, item: Item) -> bool {
        let parent = path.parent();
        let has_parent = parent.is_root()
            || self.items.get(&parent) == Some(&Item::Folder)
            || self.add(parent, Item::Folder);
        match self.items.entry(path) {
            Entry::Vacant(place) if has_parent => {
                place.insert(item);
                true
            }
            Entry::Vacant(_) => false,
            Entry::Occupied(taken) => item == Item::Folder && *taken.get() == Item::Folder,
        }
    }
}

pub(super) fn for_planet(
    archive: StagedFile,
    spec: &PlanetSpec,
    options: &Options,
) -> Result<Layout> {
    let mut layout = Layout { version: Some(spec.version()), ..Layout::new(options) };
    layout.add(spec.archive_path(&options.name, &options.places)?, Item::File(archive));
    Ok(layout)
}

pub(super) fn for_contents(
    contents: &Contents,
    config: &Config,
    options: &Options,
    warn: Warn,
) -> Result<Layout> {
    let mut builder = Builder::new(contents, config, options, warn)?;
    for folder in &contents.folders {
        builder.place(folder, Item::Folder)?;
    }
    for (path, file) in &contents.files {
        builder.place(path, Item::File(*file))?;
    }
    for (path, declared) in &contents.declared {
        let is_shadowed = path.file_name() != INFO_FILES[0]
            && contents.declared.contains_key(&path.parent().join(INFO_FILES[0])?);
        if !is_shadowed {
            builder.add_declared(&path.parent(), declared)?;
        }
    }
    builder.link_documentation()?;
    Ok(builder.layout)
}

struct Builder<'a> {
    layout: Layout,
    contents: &'a Contents,
    options: &'a Options<'a>,
    warn: Warn<'a>,
    collects: SafePath,
    /// The folder of the one collection that loose files make.
    own_collection: SafePath,
    is_one_collection: bool,
    /// Whether `doc`, `lib` and `include` at the top mean those folders of an installation.
    mirrors_installation: bool,
}

impl<'a> Builder<'a> {
    fn new(
        contents: &'a Contents,
        config: &Config,
        options: &'a Options,
        warn: Warn<'a>,
    ) -> Result<Self> {
        let mut top_level = TopLevel::default();
        contents.folders.iter().for_each(|folder| top_level.see(folder.as_str(), true));
        contents.files.keys().for_each(|file| top_level.see(file.as_str(), false));
        let kind = top_level.kind(config.is_relative());
        let top_info =
            INFO_FILES.iter().find_map(|name| contents.declared.get(&SafePath::fixed(name)));
        let declared = top_info.and_then(|info| info.collection.as_ref());
        let name = match declared {
            Some(Collection::Named(name)) => name.parse::<Name>().ok().or_else(|| {
                warn(Warning::note(format!(
                    "skipped the collection name '{name}': it is not a plain name"
                )));
                None
            }),
            _ => None,
        };
        // A module path has no room for spaces and the like.
        let from_package = || {
            options
                .name
                .as_str()
                .replace(|c: char| !c.is_ascii_alphanumeric() && !"+-_.".contains(c), "-")
        };
        let collects = options.places.collects();
        Ok(Self {
            layout: Layout::new(options),
            contents,
            options,
            warn,
            own_collection: collects
                .join(&name.map_or_else(from_package, |name| name.to_string()))?,
            collects,
            is_one_collection: kind == ArchiveKind::Planet && declared != Some(&Collection::Multi),
            mirrors_installation: kind == ArchiveKind::Collections || config.is_relative(),
        })
    }

    /// Where a path of the archive goes.
    fn destination(&self, path: &SafePath) -> Result<SafePath> {
        let places = &self.options.places;
        let (top, rest) = path.as_str().split_once('/').unwrap_or((path.as_str(), ""));
        let is_loose = rest.is_empty() && self.contents.files.contains_key(path);
        match top {
            _ if self.is_one_collection || is_loose || path.is_root() => {
                self.own_collection.join(path.as_str())
            }
            COLLECTS if self.mirrors_installation => self.collects.join(rest),
            "doc" if self.mirrors_installation => places.doc().join(rest),
            "lib" if self.mirrors_installation => places.lib().join(rest),
            "include" if self.mirrors_installation => places.include().join(rest),
            _ => self.collects.join(path.as_str()),
        }
    }

    fn place(&mut self, path: &SafePath, item: Item) -> Result<()> {
        let destination = self.destination(path)?;
        let in_collects = destination.beneath(self.collects.as_str());
        let placed = match in_collects
            .filter(|rest| rest.contains("/compiled/native/") && item != Item::Folder)
        {
            // The FHS keeps machine code out of share/, and Racket looks beside the source.
            Some(rest) => {
                let real = self.options.places.lib().join(rest)?;
                self.layout.add(real.clone(), item)
                    && self.layout.add(destination.clone(), Item::Link(real))
            }
            None => self.layout.add(destination.clone(), item),
        };
        if placed {
            return Ok(());
        }
        let cause = format!("'{path}' and another entry both belong at '{destination}'");
        Err(Error::refused(
            cause,
            "leave one of them out with `plt convert --exclude`, and install that",
        ))
    }

    fn add_declared(&mut self, folder: &SafePath, declared: &Declared) -> Result<()> {
        let destination = self.destination(folder)?;
        let Some(collection) =
            destination.beneath(self.collects.as_str()).filter(|rest| !rest.is_empty())
        else {
            return Ok(());
        };
        let is_main = destination == self.own_collection
            || self.collects.join(self.options.name.as_str())? == destination;
        if is_main || self.contents.declared.len() == 1 {
            self.layout.version.clone_from(&declared.version);
        }
        for launcher in &declared.launchers {
            self.add_launcher(collection, launcher)?;
        }
        for page in &declared.man_pages {
            let place = self.man_page_place(crate::base::path::file_name(&page.path));
            self.export("the man page", folder, page, place)?;
        }
        for library in &declared.libraries {
            let place = self
                .options
                .places
                .lib()
                .join(crate::base::path::file_name(library.path.trim_end_matches('/')))
                .ok();
            self.export("the library", folder, library, place)?;
        }
        Ok(())
    }

    /// Racket lowers the case and replaces spaces, too.
    fn launcher_name(&self, declared: &str) -> Option<Name> {
        let name: Name = declared.to_lowercase().replace(char::is_whitespace, "-").parse().ok()?;
        format!("{}{name}", self.options.program_prefix).parse().ok()
    }

    fn add_launcher(&mut self, collection: &str, launcher: &Launcher) -> Result<()> {
        let arguments = match &launcher.runs {
            Runs::Library(library) => vec!["-l-".to_owned(), format!("{collection}/{library}")],
            Runs::Flags(flags) => flags.clone(),
        };
        let obstacle = match self.launcher_name(&launcher.name) {
            None => "it is not a plain file name",
            Some(_) if arguments.iter().any(|argument| argument.contains('\0')) => {
                "an argument has a NUL in it"
            }
            Some(name) if super::launcher::RUNS.contains(&name.as_str()) => {
                "launchers run a program of that name; rename it with --program-prefix"
            }
            Some(name) => {
                let item = Item::Launcher { program: launcher.program, arguments };
                if self.layout.add(SafePath::fixed("bin").join(name.as_str())?, item) {
                    return Ok(());
                }
                "another has the same name"
            }
        };
        self.skip("the launcher", &launcher.name, obstacle);
        Ok(())
    }

    /// `share/man/man1/NAME.1`, renamed along with the launcher that it describes.
    fn man_page_place(&self, name: &str) -> Option<SafePath> {
        let (stem, extension) = name.strip_suffix(".gz").unwrap_or(name).rsplit_once('.')?;
        let section =
            extension.chars().next().filter(|&c| c.is_ascii_digit() || extension == "n")?;
        let mut launchers =
            self.contents.declared.values().flat_map(|declared| &declared.launchers);
        let is_renamed = launchers
            .any(|launcher| self.launcher_name(&launcher.name) == self.launcher_name(stem));
        let name: Name =
            format!("{}{name}", if is_renamed { self.options.program_prefix } else { "" })
                .parse()
                .ok()?;
        SafePath::fixed("share/man").join(&format!("man{section}/{name}")).ok()
    }

    /// Copies or moves a file, or a folder such as a framework, out of the collection.
    fn export(
        &mut self,
        what: &str,
        folder: &SafePath,
        export: &Export,
        place: Option<SafePath>,
    ) -> Result<()> {
        let source = folder.join(&export.path).ok().filter(|source| source != folder);
        let (Some(source), Some(place)) = (source, place) else {
            self.skip(
                what,
                &export.path,
                "it leads outside its collection, or its name does not fit",
            );
            return Ok(());
        };
        let candidates = self
            .contents
            .files
            .range(&source..)
            .take_while(|(path, _)| path.as_str().starts_with(source.as_str()));
        let files: Vec<_> = candidates
            .filter_map(|(path, file)| Some((path, path.beneath(source.as_str())?, *file)))
            .collect();
        if files.is_empty() {
            self.skip(what, &export.path, "it is not in the archive");
        }
        for (path, rest, file) in files {
            let original = self.destination(path)?;
            let moves = export.moves && self.layout.items.get(&original) == Some(&Item::File(file));
            if !self
                .layout
                .add(place.join(rest)?, if moves { Item::File(file) } else { Item::Copy(file) })
            {
                self.skip(what, &export.path, "another file has its place");
            } else if moves {
                self.layout.items.remove(&original);
            }
        }
        Ok(())
    }

    /// Links each `doc.txt` and `planet-docs/` from the package's folder in `share/doc`.
    fn link_documentation(&mut self) -> Result<()> {
        let found = self.layout.items.iter().filter_map(|(path, item)| {
            let (collection, name) = path.beneath(self.collects.as_str())?.rsplit_once('/')?;
            let is_documentation =
                matches!((name, item), ("doc.txt", Item::File(_)) | ("planet-docs", Item::Folder));
            let is_inside_other = collection.split('/').any(|folder| folder == "planet-docs");
            (is_documentation && !is_inside_other)
                .then(|| (path.clone(), collection.replace('/', ".")))
        });
        let found: Vec<(SafePath, String)> = found.collect();
        let manuals = found.iter().filter(|(path, _)| path.file_name() == "planet-docs").count();
        let folder = self.options.places.doc().join(self.options.name.as_str())?;
        for (target, collection) in found {
            let name = match target.file_name() {
                name @ "planet-docs" if manuals == 1 => name.to_owned(),
                name => format!("{collection}.{name}"),
            };
            if name.parse::<Name>().is_err()
                || !self.layout.add(folder.join(&name)?, Item::Link(target.clone()))
            {
                self.skip("the link to", target.as_str(), "its name is taken, or too long");
            }
        }
        Ok(())
    }

    fn skip(&self, what: &str, name: &str, reason: &str) {
        (self.warn)(Warning::note(format!("skipped {what} '{name}': {reason}")));
    }
}
