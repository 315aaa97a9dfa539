//! `plt cat`

use std::collections::HashMap;
use std::io::BufRead;
use std::path::{MAIN_SEPARATOR, Path, PathBuf};

use clap::Args;

use super::args::{self, ReadArgs};
use super::input_args::{self, display_name};
use super::ui::{CommandResult, ExitStatus, Ui};
use crate::base::entry::{Existing, for_each_chunk};
use crate::base::error::{Error, Result};
use crate::base::path::{UncheckedPath, file_name, strip_dir_prefix};
use crate::base::warning::WarningHandler;
use crate::disk::{BodySpool, Input, SpoolHandle, sys};
use crate::flow::{Source, duplicate_file_warning};
use crate::formats::{self, ReadOptions};
use crate::jobs::checksum_file::resolve_archive_path;
use crate::sexpr::string::decode_utf8_or_latin_1;

const EXAMPLES: &str = "\
Examples:
  plt cat course.plt collects/course/info.rkt   read one file
  plt cat old.plt doc.txt README | less         page through two";

/// Print files from an archive
///
/// Prints the exact bytes of each file, in the order given, once the whole archive has
/// checked out. Names are literal, not patterns.
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct CatArgs {
    /// Archive or folder to read, or - for standard input
    #[arg(value_parser = args::path_parser())]
    archive: PathBuf,

    /// Files to print, by their exact paths in the archive
    #[arg(value_name = "PATH", required = true)]
    paths: Vec<String>,

    #[command(flatten)]
    read: ReadArgs,
}

impl CatArgs {
    pub fn run(mut self, ui: &Ui) -> CommandResult {
        let reading = self.read.read_options()?;
        let archive = &resolve_archive_path(&input_args::expand_wildcard_if_unique(&self.archive));
        // In `plt cat a.zip* PATH`, the shell puts the checksum file before the paths.
        if let [first, _, ..] = &self.paths[..]
            && Path::new(first) != archive
            && resolve_archive_path(Path::new(first)) == *archive
        {
            self.paths.remove(0);
        }
        ui.set_progress_inputs([&**archive]);
        ui.with_subject(&display_name(archive), |warn| {
            self.print_files(ui, &input_args::open(ui, archive)?, &reading, warn)
        })?;
        ui.warn_unused_excludes(&reading.filter);
        Ok(ExitStatus::Success)
    }

    fn print_files(
        &self,
        ui: &Ui,
        input: &Input,
        reading: &ReadOptions,
        warn: WarningHandler,
    ) -> Result<()> {
        let wanted = self
            .paths
            .iter()
            .map(|path| UncheckedPath::parse(&path.replace(MAIN_SEPARATOR, "/")))
            .collect::<Result<Vec<_>>>()?;
        let mut found: HashMap<&str, Option<SpoolHandle>> =
            wanted.iter().map(|path| (path.as_str(), None)).collect();
        let mut guesses: Vec<PathSuggester> =
            wanted.iter().take(PathSuggester::MAX_TRACKED_PATHS).map(PathSuggester::new).collect();
        let mut held = BodySpool::new();

        formats::open(input, reading, warn)?.walk(warn, &mut |entry, body| {
            guesses.iter_mut().for_each(|guess| guess.consider_entry(entry.path(), entry.is_dir()));
            let Some(place) = found.get_mut(entry.path()).filter(|_| !entry.is_dir()) else {
                return Ok(());
            };
            entry.check_supported()?;
            if place.is_some() {
                warn(duplicate_file_warning(entry.path(), entry.existing()));
            }
            if place.is_none() || entry.existing() == Existing::Replace {
                *place = Some(held.append(body)?);
            }
            Ok(())
        })?;

        let place = |(index, path): (usize, &UncheckedPath)| {
            let guess = || {
                guesses
                    .get(index)
                    .cloned()
                    .unwrap_or_else(|| PathSuggester::new(path))
                    .into_not_found_error()
            };
            found[path.as_str()].ok_or_else(guess)
        };
        for place in wanted.iter().enumerate().map(place).collect::<Result<Vec<_>>>()? {
            if ui.stdout_is_terminal && !sys::TERMINAL_ACCEPTS_RAW_BYTES {
                for line in held.reader(place)?.split(b'\n') {
                    ui.print(decode_utf8_or_latin_1(&line?));
                }
                continue;
            }
            for_each_chunk(&mut held.reader(place)?, |piece| {
                ui.write(piece);
                ui.check_stdout_open()
            })?;
        }
        Ok(())
    }
}

/// What a path may have been meant to be, in case it is not found.
#[derive(Clone)]
struct PathSuggester<'a> {
    requested_path: &'a str,
    is_dir: bool,
    closest_match: Option<(EditDistance, String)>,
}

/// The last name counts first: the usual mistake is to leave out the folders.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct EditDistance {
    file_name: usize,
    full_path: usize,
}

impl<'a> PathSuggester<'a> {
    /// Each guess looks at every entry.
    const MAX_TRACKED_PATHS: usize = 8;

    fn new(wanted: &'a UncheckedPath) -> Self {
        Self { requested_path: wanted.as_str(), is_dir: false, closest_match: None }
    }

    fn consider_entry(&mut self, path: &str, is_folder: bool) {
        self.is_dir |= strip_dir_prefix(path, self.requested_path)
            .is_some_and(|rest| is_folder || !rest.is_empty());
        let (name, wanted_name) = (file_name(path), file_name(self.requested_path));
        let best = self.closest_match.as_ref().map(|nearest| nearest.0);
        let may_be_nearer =
            |of_name| best.is_none_or(|best| of_name <= best.file_name && best.full_path > 0);
        if is_folder || !may_be_nearer(name.len().abs_diff(wanted_name.len())) {
            return;
        }
        let of_name = strsim::levenshtein(name, wanted_name);
        if may_be_nearer(of_name) {
            let distance = EditDistance {
                file_name: of_name,
                full_path: strsim::levenshtein(path, self.requested_path),
            };
            if best.is_none_or(|best| distance < best) {
                self.closest_match = Some((distance, path.to_owned()));
            }
        }
    }

    fn into_not_found_error(self) -> Error {
        let hint = match self.closest_match {
            Some((_, path)) if !self.is_dir => format!("the nearest is '{path}'"),
            _ => "`plt list` shows the files".to_owned(),
        };
        let fault = if self.is_dir { "is a folder" } else { "is not in the archive" };
        Error::refused(format!("'{}' {fault}", self.requested_path), hint)
    }
}
