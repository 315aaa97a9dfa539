//! `plt cat`: prints files from an archive. The files are spooled first, so nothing is printed
//! unless the entire archive can be read and contains all of them.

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
  # Print one file
  plt cat course.plt collects/course/info.rkt

  # View two files in a pager
  plt cat old.plt doc.txt README | more";

/// Print files from an archive
///
/// Prints the exact bytes of each file, in the order given, after the entire archive has been read
/// without errors. Paths are literal, not patterns.
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct CatArgs {
    /// Archive or directory to read, or - for standard input
    #[arg(value_parser = args::path_parser())]
    archive: PathBuf,

    /// Exact paths of the files in the archive to print
    #[arg(value_name = "PATH", required = true)]
    paths: Vec<String>,

    #[command(flatten)]
    read: ReadArgs,
}

impl CatArgs {
    pub fn run(mut self, ui: &Ui) -> CommandResult {
        let read_options = self.read.read_options()?;
        let archive = &input_args::single_archive(&self.archive)?;
        // In `plt cat a.zip* PATH`, the wildcard also matches the checksum file. Ignore it.
        if let [first, _, ..] = &self.paths[..]
            && Path::new(first) != archive
            && resolve_archive_path(Path::new(first)) == *archive
        {
            self.paths.remove(0);
        }
        ui.set_progress_inputs([&**archive]);
        ui.with_subject(&display_name(archive), |warn| {
            self.print_files(ui, &input_args::open(ui, archive)?, &read_options, warn)
        })?;
        ui.warn_unused_excludes(&read_options.filter);
        Ok(ExitStatus::Success)
    }

    fn print_files(
        &self,
        ui: &Ui,
        input: &Input,
        read_options: &ReadOptions,
        warn: WarningHandler,
    ) -> Result<()> {
        let requested_paths = self
            .paths
            .iter()
            .map(|path| UncheckedPath::parse(&path.replace(MAIN_SEPARATOR, "/")))
            .collect::<Result<Vec<_>>>()?;
        let mut handles: HashMap<&str, Option<SpoolHandle>> =
            requested_paths.iter().map(|path| (path.as_str(), None)).collect();
        let mut suggesters: Vec<PathSuggester> = requested_paths
            .iter()
            .take(PathSuggester::MAX_TRACKED_PATHS)
            .map(PathSuggester::new)
            .collect();
        let mut spool = BodySpool::new();

        formats::open(input, read_options, warn)?.walk(warn, &mut |entry, body| {
            suggesters
                .iter_mut()
                .for_each(|suggester| suggester.consider_entry(entry.path(), entry.is_dir()));
            let Some(slot) = handles.get_mut(entry.path()).filter(|_| !entry.is_dir()) else {
                return Ok(());
            };
            // Replace the usual hint to use `--exclude`, which cannot help for a requested file.
            entry.check_supported().map_err(|error| {
                error.with_hint("run `plt list -l` to see which entries are files")
            })?;
            if slot.is_some() {
                warn(duplicate_file_warning(entry.path(), entry.existing()));
            }
            if slot.is_none() || entry.existing() == Existing::Replace {
                *slot = Some(spool.append(body)?);
            }
            Ok(())
        })?;

        let find_handle = |(index, path): (usize, &UncheckedPath)| {
            let not_found_error = || {
                suggesters
                    .get(index)
                    .cloned()
                    .unwrap_or_else(|| PathSuggester::new(path))
                    .into_not_found_error()
            };
            handles[path.as_str()].ok_or_else(not_found_error)
        };
        for handle in
            requested_paths.iter().enumerate().map(find_handle).collect::<Result<Vec<_>>>()?
        {
            // The Windows console accepts only valid UTF-8, so decode the file there.
            if ui.stdout_is_terminal && !sys::TERMINAL_ACCEPTS_RAW_BYTES {
                for line in spool.reader(handle)?.split(b'\n') {
                    ui.print(decode_utf8_or_latin_1(&line?));
                }
                continue;
            }
            for_each_chunk(&mut spool.reader(handle)?, |chunk| {
                ui.write(chunk);
                ui.check_stdout_open()
            })?;
        }
        Ok(())
    }
}

/// Finds the file whose path is most similar to a requested path, to suggest if that path is not
/// found. There is no threshold, so the suggestion may not be similar at all.
#[derive(Clone)]
struct PathSuggester<'a> {
    requested_path: &'a str,
    /// `true` if the requested path is a directory in the archive.
    is_dir: bool,
    closest_match: Option<(EditDistance, String)>,
}

/// The Levenshtein distance between two paths. File names are compared first, because the most
/// common mistake is to omit the directories.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct EditDistance {
    file_name: usize,
    full_path: usize,
}

impl<'a> PathSuggester<'a> {
    /// The maximum number of requested paths that get a suggestion. It is small because each of
    /// them is compared with every entry.
    const MAX_TRACKED_PATHS: usize = 8;

    fn new(requested_path: &'a UncheckedPath) -> Self {
        Self { requested_path: requested_path.as_str(), is_dir: false, closest_match: None }
    }

    fn consider_entry(&mut self, path: &str, is_dir: bool) {
        self.is_dir |= strip_dir_prefix(path, self.requested_path)
            .is_some_and(|relative| is_dir || !relative.is_empty());
        let (name, requested_name) = (file_name(path), file_name(self.requested_path));
        let best = self.closest_match.as_ref().map(|closest| closest.0);
        let may_be_closer = |name_distance| {
            best.is_none_or(|best| name_distance <= best.file_name && best.full_path > 0)
        };
        if is_dir || !may_be_closer(name.len().abs_diff(requested_name.len())) {
            return;
        }
        let name_distance = strsim::levenshtein(name, requested_name);
        if may_be_closer(name_distance) {
            let distance = EditDistance {
                file_name: name_distance,
                full_path: strsim::levenshtein(path, self.requested_path),
            };
            if best.is_none_or(|best| distance < best) {
                self.closest_match = Some((distance, path.to_owned()));
            }
        }
    }

    fn into_not_found_error(self) -> Error {
        let hint = match self.closest_match {
            Some((_, path)) if !self.is_dir => {
                format!("the closest match is '{path}'; run `plt list` to see all files")
            }
            _ => "run `plt list` to see the files in the archive".to_owned(),
        };
        let problem = if self.is_dir { "is a directory" } else { "is not in the archive" };
        Error::refused(format!("'{}' {problem}", self.requested_path), hint)
    }
}
