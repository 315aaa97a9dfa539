//! `plt cat`

use std::collections::HashMap;
use std::io::BufRead;
use std::path::{MAIN_SEPARATOR, Path, PathBuf};

use clap::Args;

use super::args::{self, ReadArgs};
use super::inputs::{self, archive_name};
use super::ui::{Outcome, Status, Ui};
use crate::base::entry::{Existing, each_piece};
use crate::base::error::{Error, Result};
use crate::base::path::{WrittenPath, beneath, file_name};
use crate::base::warning::Warn;
use crate::disk::{Held, Input, Ticket, sys};
use crate::flow::{Source, repeated_file};
use crate::formats::{self, Reading};
use crate::jobs::checksum::archive_of;
use crate::sexpr::string::decode_text;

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
pub(super) struct Cat {
    /// Archive or folder to read, or - for standard input
    #[arg(value_parser = args::path())]
    archive: PathBuf,

    /// Files to print, by their exact paths in the archive
    #[arg(value_name = "PATH", required = true)]
    paths: Vec<String>,

    #[command(flatten)]
    read: ReadArgs,
}

impl Cat {
    pub fn run(mut self, ui: &Ui) -> Outcome {
        let reading = self.read.reading()?;
        let archive = &archive_of(&inputs::expand_to_one(&self.archive));
        // In `plt cat a.zip* PATH`, the shell puts the checksum file before the paths.
        if let [first, _, ..] = &self.paths[..]
            && Path::new(first) != archive
            && archive_of(Path::new(first)) == *archive
        {
            self.paths.remove(0);
        }
        ui.expect_inputs([&**archive]);
        ui.about(&archive_name(archive), |warn| {
            self.cat(ui, &inputs::open(ui, archive)?, &reading, warn)
        })?;
        ui.warn_of_idle_excludes(&reading.filter);
        Ok(Status::Success)
    }

    fn cat(&self, ui: &Ui, input: &Input, reading: &Reading, warn: Warn) -> Result<()> {
        let wanted = self
            .paths
            .iter()
            .map(|path| WrittenPath::parse(&path.replace(MAIN_SEPARATOR, "/")))
            .collect::<Result<Vec<_>>>()?;
        let mut found: HashMap<&str, Option<Ticket>> =
            wanted.iter().map(|path| (path.as_str(), None)).collect();
        let mut guesses: Vec<Guess> = wanted.iter().take(Guess::MOST).map(Guess::new).collect();
        let mut held = Held::new();

        formats::open(input, reading, warn)?.walk(warn, &mut |entry, body| {
            guesses.iter_mut().for_each(|guess| guess.see(entry.path(), entry.is_dir()));
            let Some(place) = found.get_mut(entry.path()).filter(|_| !entry.is_dir()) else {
                return Ok(());
            };
            entry.refuse_oddity()?;
            if place.is_some() {
                warn(repeated_file(entry.path(), entry.existing()));
            }
            if place.is_none() || entry.existing() == Existing::Replace {
                *place = Some(held.add(body)?);
            }
            Ok(())
        })?;

        let place = |(index, path): (usize, &WrittenPath)| {
            let guess =
                || guesses.get(index).cloned().unwrap_or_else(|| Guess::new(path)).into_error();
            found[path.as_str()].ok_or_else(guess)
        };
        for place in wanted.iter().enumerate().map(place).collect::<Result<Vec<_>>>()? {
            if ui.at_terminal && !sys::TERMINAL_TAKES_BYTES {
                for line in held.get(place)?.split(b'\n') {
                    ui.print(decode_text(&line?));
                }
                continue;
            }
            each_piece(&mut held.get(place)?, |piece| {
                ui.write(piece);
                ui.stop_if_unread()
            })?;
        }
        Ok(())
    }
}

/// What a path may have been meant to be, in case it is not found.
#[derive(Clone)]
struct Guess<'a> {
    wanted: &'a str,
    is_folder: bool,
    nearest: Option<(Distance, String)>,
}

/// The last name counts first: the usual mistake is to leave out the folders.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Distance {
    of_name: usize,
    of_path: usize,
}

impl<'a> Guess<'a> {
    /// Each guess looks at every entry.
    const MOST: usize = 8;

    fn new(wanted: &'a WrittenPath) -> Self {
        Self { wanted: wanted.as_str(), is_folder: false, nearest: None }
    }

    fn see(&mut self, path: &str, is_folder: bool) {
        self.is_folder |=
            beneath(path, self.wanted).is_some_and(|rest| is_folder || !rest.is_empty());
        let (name, wanted_name) = (file_name(path), file_name(self.wanted));
        let best = self.nearest.as_ref().map(|nearest| nearest.0);
        let may_be_nearer =
            |of_name| best.is_none_or(|best| of_name <= best.of_name && best.of_path > 0);
        if is_folder || !may_be_nearer(name.len().abs_diff(wanted_name.len())) {
            return;
        }
        let of_name = strsim::levenshtein(name, wanted_name);
        if may_be_nearer(of_name) {
            let distance = Distance { of_name, of_path: strsim::levenshtein(path, self.wanted) };
            if best.is_none_or(|best| distance < best) {
                self.nearest = Some((distance, path.to_owned()));
            }
        }
    }

    fn into_error(self) -> Error {
        let hint = match self.nearest {
            Some((_, path)) if !self.is_folder => format!("the nearest is '{path}'"),
            _ => "`plt list` shows the files".to_owned(),
        };
        let fault = if self.is_folder { "is a folder" } else { "is not in the archive" };
        Error::refused(format!("'{}' {fault}", self.wanted), hint)
    }
}
