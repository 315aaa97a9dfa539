//! What shows of compiled files without running them: their Racket, their imports, their age.

use std::collections::HashMap;
use std::hash::{BuildHasher, RandomState};

use super::module::ModuleId;

/// The virtual machine in the header of a `.zo` that any virtual machine can load.
pub(crate) const MACHINE_INDEPENDENT: &str = "linklet";

/// The Racket that wrote a `.zo`.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct ZoHeader<'a> {
    pub version: &'a str,
    /// The virtual machine. It is meaningful from Racket 7 on.
    pub vm: Option<&'a str>,
}

impl<'a> ZoHeader<'a> {
    /// Reads the first bytes of a `.zo`: `#~`, and two strings that each follow their length.
    pub fn parse(start: &'a [u8]) -> Option<Self> {
        let counted = |bytes: &'a [u8]| {
            let (&length, rest) = bytes.split_first()?;
            let (text, rest) = rest.split_at_checked(length.into())?;
            Some((str::from_utf8(text).ok()?, rest))
        };
        let (version, rest) = counted(start.strip_prefix(b"#~")?)?;
        Some(Self { version, vm: counted(rest).map(|(vm, _)| vm) })
    }
}

/// The files of collections that a `.dep` file names, such as `racket/base.rkt`.
pub(crate) fn modules_named(dep: &str) -> impl Iterator<Item = String> {
    dep.split("collects #\"")
        .skip(1)
        .filter_map(|rest| Some(rest.split_once("\")")?.0.replace("\" #\"", "/")))
}

/// The files that a `.dep` file names by their whole paths, as it does outside collections.
pub(crate) fn files_named(dep: &str) -> impl Iterator<Item = &str> {
    dep.split('"').filter(|quoted| quoted.starts_with('/'))
}

/// Matches the `.zo` files of an archive with their sources, which may come in any order.
#[derive(Default)]
pub(crate) struct CompiledFiles {
    /// The time of every other file. A hash stands for its module, to save memory.
    sources: HashMap<u64, Option<i64>>,
    compiled: Vec<(String, Option<i64>)>,
    hasher: RandomState,
}

impl CompiledFiles {
    pub fn see(&mut self, path: &str, modified: Option<i64>) {
        if path.ends_with(".zo") {
            self.compiled.push((path.to_owned(), modified));
        } else {
            self.sources.insert(self.hasher.hash_one(ModuleId::of_source(path)), modified);
        }
    }

    pub fn count(&self) -> usize {
        self.compiled.len()
    }

    pub fn has_source(&self, module: ModuleId) -> bool {
        self.sources.contains_key(&self.hasher.hash_one(module))
    }

    fn source_time(&self, compiled: &str) -> Option<Option<i64>> {
        self.sources.get(&self.hasher.hash_one(ModuleId::of_compiled(compiled)?)).copied()
    }

    /// Those that Racket ignores for being older than their sources. It would run them if all
    /// files got one time.
    pub fn outdated(&self) -> impl Iterator<Item = &str> {
        let is_outdated = |(path, time): &&(String, Option<i64>)| {
            self.source_time(path).flatten().zip(*time).is_some_and(|(source, own)| source > own)
        };
        self.compiled.iter().filter(is_outdated).map(|(path, _)| path.as_str())
    }

    pub fn without_source(&self) -> impl Iterator<Item = &str> {
        let paths = self.compiled.iter().map(|(path, _)| path.as_str());
        paths.filter(|path| self.source_time(path).is_none())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn compiled_files_tell_their_racket_and_their_imports() {
        let header = ZoHeader { version: "8.7", vm: Some("chez-scheme") };
        assert_eq!(ZoHeader::parse(b"#~\x038.7\x0bchez-schemeD"), Some(header));
        let dep =
            r#"("8.7" (collects #"a" #"b" #"c.rkt") (indirect collects #"d" #"e.scm") #"/f")"#;
        assert_eq!(modules_named(dep).collect::<Vec<_>>(), ["a/b/c.rkt", "d/e.scm"]);
        assert_eq!(files_named(dep).collect::<Vec<_>>(), ["/f"]);
    }
}
