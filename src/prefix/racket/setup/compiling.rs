//! Has Racket compile one package after another, and run its install hooks.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use super::event::{Event, Tell};
use super::requests::{Complaints, Helper};
use crate::base::error::{Error, Result};
use crate::base::escape::shell_word;
use crate::disk::sys;
use crate::package::naming::is_collection_name;
use crate::package::triggers::{Occasion, declares};
use crate::prefix::racket::installation::Scope;
use crate::prefix::store::compiled::CompiledRoots;
use crate::prefix::store::sources::Infos;
use crate::prefix::store::{Prefix, Receipt};

/// The collections of a package that Racket can load, each with its folder.
pub(super) fn collection_folders<'p>(
    prefix: &Path,
    package: &'p Receipt,
) -> BTreeMap<&'p str, PathBuf> {
    let root = prefix.join(package.root().unwrap_or_default().as_str());
    let named = package.collections().into_iter().filter(|name| is_collection_name(name));
    named.map(|name| (name, root.join(name))).filter(|(_, folder)| folder.is_dir()).collect()
}

/// The compiling of the packages of one prefix.
pub(super) struct Compiler<'a> {
    pub helper: &'a mut Helper,
    pub prefix: &'a mut Prefix,
    /// The prefix, as Racket knows it.
    pub folder: &'a Path,
    pub scope: Scope,
    pub suffixes: &'a [String],
    pub renders_manuals: bool,
    pub tell: Tell<'a>,
}

impl Compiler<'_> {
    /// Fails only if Racket itself does.
    pub fn compile(&mut self, package: &Receipt, infos: &Infos) -> Result<()> {
        let tell = self.tell;
        let is_staged = self.prefix.location.destdir.is_some();
        let progress = |verb: &str, done, total| {
            tell(Event::Working { task: format!("{verb} {}", package.name), done, total })
        };
        let (collections, folders): (Vec<&str>, Vec<PathBuf>) =
            collection_folders(self.folder, package).into_iter().unzip();
        let has = |occasion| infos.loaded().any(|(_, info)| declares(info, occasion));
        progress("Compiling", 0, 0);

        let mut failure = None;
        if let Some(id) = package.planet_id() {
            if is_staged || self.scope == Scope::Installation {
                tell(Event::Note(format!(
                    "{} was not set up: PLaneT keeps its packages for each user, who runs `plt \
                     setup`",
                    package.name
                )));
                return Ok(());
            }
            let said = self.helper.unpack_planet(id)?;
            failure = self.failure(package, "PLaneT cannot install it", said);
        } else if !folders.iter().all(|folder| sys::is_writable(folder)) {
            if CompiledRoots::from_environment().of_package(self.prefix, package)?.is_empty() {
                tell(Event::Note(format!(
                    "{} was not compiled, as you cannot write to its folder, so it starts slowly. \
                     The owner of the prefix can compile it with `plt setup --all-users {}`",
                    package.name,
                    self.prefix.location.flags()
                )));
            }
        } else {
            let renders = self.renders_manuals && has(Occasion::Manual);
            if is_staged && has(Occasion::InstallHook) {
                tell(Event::Note(format!(
                    "the install hook of {} was not run in the stage; `plt setup --all-users` \
                     runs it on the installed system",
                    package.name
                )));
            } else if !is_staged && (renders || has(Occasion::InstallHook)) {
                // A hook may have to make what the compiling needs.
                progress(
                    if renders { "Rendering the manual of" } else { "Running the install hook of" },
                    0,
                    0,
                );
                let said = self.helper.run_hooks(&collections, renders)?;
                failure = self.failure(package, "raco setup fails for it", said);
            }
            let said = self.helper.compile(&folders, self.suffixes, &|done, total| {
                progress("Compiling", done, total)
            })?;
            let cause = match said.error_count {
                1 => "one of its files does not compile".to_owned(),
                count => format!("{count} of its files do not compile"),
            };
            failure = self.failure(package, &cause, said).or(failure);
        }
        tell(
            failure
                .map_or(Event::Ready(&package.name), |error| Event::Failed(&package.name, error)),
        );
        Ok(())
    }

    /// Quotes Racket's first few errors.
    fn failure(&self, package: &Receipt, cause: &str, said: Complaints) -> Option<Error> {
        const MOST_ERRORS: usize = 3;
        const MOST_LINES: usize = 5;
        // `raco setup` ends with a summary, which has each error without its trace.
        let summary = said.of_setup.map(|report| match report.find("raco setup: error:") {
            Some(start) => report[start..].replace("raco setup: ", ""),
            None => report,
        });
        let errors: Vec<String> = said.errors.into_iter().chain(summary).collect();
        let mut lines: Vec<String> = errors
            .iter()
            .take(MOST_ERRORS)
            .flat_map(|error| error.lines().take(MOST_LINES))
            .map(str::to_owned)
            .collect();
        if errors.len() > MOST_ERRORS {
            lines.push(format!("and {} more errors", errors.len() - MOST_ERRORS));
        }
        let hint = format!(
            "its files stay installed. `plt doctor {} {}` names anything that it needs and Racket \
             lacks",
            shell_word(package.name.as_str()),
            self.prefix.location.flags()
        );
        (!errors.is_empty()).then(|| Error::refused(format!("{cause}:"), hint).with_items(lines))
    }
}
