//! Reads a whole archive and collects all that is wrong or odd about it.

use std::cell::RefCell;
use std::hash::BuildHasher;
use std::io::Read;

use hashbrown::{DefaultHashBuilder, HashTable};

use crate::base::entry::Entry;
use crate::base::error::{Error, ErrorKind, Result};
use crate::base::layer::Layer;
use crate::base::limits::Limits;
use crate::base::warning::{Quota, Warn, Warning, WarningKind};
use crate::flow::{NameId, Names, each_entry, repeated_file};
use crate::formats::plt::Reader;

/// More errors than this say nothing new.
const MOST_ERRORS: usize = 20;

#[derive(Debug, Default)]
pub(crate) struct Audit {
    pub errors: Vec<Error>,
    pub warnings: Vec<Warning>,
}

pub(crate) fn audit(input: impl Read + Send, limits: Limits) -> Audit {
    let warnings = RefCell::new(Vec::new());
    let quota = Quota::default();
    let warn = |warning| warnings.borrow_mut().extend(quota.admit(warning));
    let mut checker = NameChecker::new(limits, &warn);
    let outcome = Reader::with_limits(input, limits).and_then(|mut reader| {
        each_entry(&mut reader, &warn, |entry, _| checker.check(entry))?;
        checker.warn_of_racket_obstacles(&reader);
        Ok(())
    });
    let mut errors = checker.errors;
    if let Err(fault) = outcome {
        // Damaged data inflates to names that were never packed.
        if fault.kind() == ErrorKind::Damaged {
            return Audit { errors: vec![fault], warnings: Vec::new() };
        }
        errors.push(fault);
    }
    let mut warnings = warnings.into_inner();
    warnings.extend(quota.summary());
    Audit { errors, warnings }
}

struct NameChecker<'a> {
    names: Names,
    /// The same names, found by their folder and their lower case.
    folded: HashTable<NameId>,
    hasher: DefaultHashBuilder,
    undeclared_folder: Option<NameId>,
    errors: Vec<Error>,
    warn: Warn<'a>,
}

impl<'a> NameChecker<'a> {
    fn new(limits: Limits, warn: Warn<'a>) -> Self {
        let (folded, hasher) = (HashTable::new(), DefaultHashBuilder::default());
        Self {
            names: Names::new(limits),
            folded,
            hasher,
            undeclared_folder: None,
            errors: Vec::new(),
            warn,
        }
    }

    /// A bad path is noted, and reading goes on.
    fn check(&mut self, entry: &Entry) -> Result<()> {
        match self.add(entry) {
            Err(fault) if fault.kind() == ErrorKind::UnsafePath => {
                if self.errors.len() < MOST_ERRORS {
                    self.errors.push(fault);
                }
                Ok(())
            }
            other => other,
        }
    }

    fn add(&mut self, entry: &Entry) -> Result<()> {
        let path = entry.path.clone().check()?;
        let inserted = self.names.insert(&path, entry.is_dir())?;
        if !inserted.is_new() && !entry.is_dir() {
            (self.warn)(repeated_file(path.as_str(), entry.existing()));
        }
        for id in inserted.new_ids() {
            // Racket makes the parents of a folder, but not those of a file.
            if id != inserted.id && !entry.is_dir() {
                self.undeclared_folder.get_or_insert(id);
            }
            self.check_case(id);
            if let Some(fault) = windows_fault(self.names.name(id)) {
                let message =
                    format!("Windows forbids the name '{}': {fault}", self.names.path(id));
                (self.warn)(Warning::new(WarningKind::WindowsName, message));
            }
        }
        Ok(())
    }

    fn check_case(&mut self, id: NameId) {
        let names = &self.names;
        let key = |id: NameId| (names.parent(id), names.name(id).to_lowercase());
        let own_key = key(id);
        let hash = self.hasher.hash_one(&own_key);
        if let Some(&other) = self.folded.find(hash, |&other| key(other) == own_key) {
            let message = format!(
                "'{}' and '{}' collide where case is ignored",
                names.path(other),
                names.path(id)
            );
            (self.warn)(Warning::new(WarningKind::CaseCollision, message));
        } else {
            self.folded.insert_unique(hash, id, |&id| self.hasher.hash_one(key(id)));
        }
    }

    fn warn_of_racket_obstacles(&self, reader: &Reader) {
        let warn =
            |message: String| (self.warn)(Warning::new(WarningKind::RacketCannotRead, message));
        let envelope = reader.envelope();
        // Racket skips the zeros of wide text like any other stray byte.
        let layers =
            envelope.layers.iter().skip_while(|layer| matches!(layer, Layer::Utf16 | Layer::Utf32));
        let obstacle = if layers.ne(&[Layer::Base64, Layer::Gzip]) {
            Some("layers other than base64 over gzip".to_owned())
        } else {
            envelope.quirks.iter().find(|quirk| quirk.stops_racket()).map(ToString::to_string)
        };
        if let Some(obstacle) = obstacle {
            warn(format!(
                "Racket cannot read this form, with {obstacle}; `plt convert` repairs it"
            ));
        }
        let header = reader.header();
        if !header.suits_racket() && !header.has_installer_code() {
            warn(
                "Racket's installer cannot read a config of this shape; `plt install` can"
                    .to_owned(),
            );
        }
        if let Some(id) = self.undeclared_folder {
            warn(format!(
                "Racket cannot unpack it: no entry creates the folder '{}'",
                self.names.path(id)
            ));
        }
    }
}

fn windows_fault(name: &str) -> Option<&'static str> {
    let stem = name.split('.').next().unwrap_or_default().trim_end().as_bytes();
    let is_one_of = |text: &[u8], names: &[&str]| {
        names.iter().any(|name| text.eq_ignore_ascii_case(name.as_bytes()))
    };
    let is_port = matches!(stem, [port @ .., b'1'..=b'9'] if is_one_of(port, &["COM", "LPT"]));
    if name
        .bytes()
        .any(|byte| matches!(byte, ..b' ' | b'<' | b'>' | b':' | b'"' | b'\\' | b'|' | b'?' | b'*'))
    {
        Some("it has a reserved character")
    } else if name.ends_with(['.', ' ']) {
        Some("it ends in a dot or a space")
    } else if is_port || is_one_of(stem, &["CON", "PRN", "AUX", "NUL"]) {
        Some("it is the name of a device")
    } else {
        None
    }
}

#[cfg(test)]
mod tests {
    use super::windows_fault;

    #[test]
    fn windows_names() {
        for name in ["aux.rkt", "CON", "com1.txt", "a:b", "a?", "a\tb", "a.", "a "] {
            assert!(windows_fault(name).is_some(), "{name}");
        }
        for name in ["auxiliary.rkt", "com.txt", "com10", "a b", ".a", "λ"] {
            assert_eq!(windows_fault(name), None, "{name}");
        }
    }
}
