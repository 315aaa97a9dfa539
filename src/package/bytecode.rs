//! What shows of compiled files without running them: their Racket, their imports, their age.

use std::hash::{BuildHasher, RandomState};
use std::path::MAIN_SEPARATOR;

use super::module::ModuleId;
use crate::sexpr::string::unescape;

/// The virtual machine in the header of a `.zo` that any virtual machine can load.
pub(crate) const MACHINE_INDEPENDENT_VM: &str = "linklet";

/// The Racket that wrote a `.zo`.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct ZoHeader<'a> {
    pub version: &'a str,
    /// The virtual machine. It is meaningful from Racket 7 on.
    pub vm: Option<&'a str>,
}

impl<'a> ZoHeader<'a> {
    /// Reads the first bytes of a `.zo`: `#~`, and two strings that each follow their length.
    pub fn parse(bytes: &'a [u8]) -> Option<Self> {
        let read_length_prefixed = |bytes: &'a [u8]| {
            let (&length, rest) = bytes.split_first()?;
            let (text, rest) = rest.split_at_checked(length.into())?;
            Some((str::from_utf8(text).ok()?, rest))
        };
        let (version, rest) = read_length_prefixed(bytes.strip_prefix(b"#~")?)?;
        Some(Self { version, vm: read_length_prefixed(rest).map(|(vm, _)| vm) })
    }
}

/// The files of collections that a `.dep` file names, such as `racket/base.rkt`.
pub(crate) fn collection_files_in_dep(dep: &str) -> impl Iterator<Item = String> {
    dep.split("collects #\"")
        .skip(1)
        .filter_map(|rest| Some(rest.split_once("\")")?.0.replace("\" #\"", "/")))
}

/// The files that a `.dep` file names by their whole paths, as it does outside collections.
pub(crate) fn absolute_paths_in_dep(dep: &str) -> impl Iterator<Item = &str> {
    dep.split('"').filter(|quoted| quoted.starts_with('/'))
}

/// The names, without their folders, of the files that a `.dep` file lists as `ext`: those that the
/// module read while it was compiled, as with `include`.
pub(crate) fn included_file_names(dep: &str) -> Vec<String> {
    let mut names = Vec::new();
    // Such as `(ext . #"/home/a/b.rktl")` or `(indirect ext collects #"a" #"b.rktl")`.
    for rest in dep.split("(ext ").skip(1).chain(dep.split("(indirect ext ").skip(1)) {
        if let Some((entry, _)) = rest.split_once("\")")
            && let Some(escaped_name) = entry.rsplit(['/', '"']).next()
            // A byte string has an escape for each byte that is not ASCII.
            && let Some(bytes) = unescape(escaped_name)
        {
            let bytes: Vec<u8> = bytes.chars().map(|byte| byte as u8).collect();
            let path = String::from_utf8_lossy(&bytes);
            names.extend(path.rsplit(MAIN_SEPARATOR).next().map(str::to_owned));
        }
    }
    names
}

/// Collects the `.zo` files of an archive and their possible sources, which may come in any order.
#[derive(Default)]
pub(crate) struct BytecodeCollector {
    sources: Vec<SourceFile>,
    zo_files: Vec<ZoFile>,
    hasher: RandomState,
}

/// Any file that is not a `.zo`. It takes 16 bytes, because an archive may have a million.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct SourceFile {
    /// The hash of its [`ModuleId`].
    module_hash: u64,
    /// Seconds since 1970, or `i64::MIN` if the time is unknown.
    modified: i64,
}

struct ZoFile {
    path: String,
    modified: Option<i64>,
}

impl BytecodeCollector {
    pub fn add_file(&mut self, path: &str, modified: Option<i64>) {
        if path.ends_with(".zo") {
            self.zo_files.push(ZoFile { path: path.to_owned(), modified });
        } else {
            let module_hash = self.hasher.hash_one(ModuleId::from_source_path(path));
            self.sources.push(SourceFile { module_hash, modified: modified.unwrap_or(i64::MIN) });
        }
    }

    pub fn finish(mut self) -> BytecodeInventory {
        self.sources.sort_unstable();
        BytecodeInventory { sources: self.sources, zo_files: self.zo_files, hasher: self.hasher }
    }
}

/// Matches the `.zo` files of an archive with their sources.
pub(crate) struct BytecodeInventory {
    /// Sorted.
    sources: Vec<SourceFile>,
    zo_files: Vec<ZoFile>,
    hasher: RandomState,
}

impl BytecodeInventory {
    pub fn count(&self) -> usize {
        self.zo_files.len()
    }

    /// If there are two, such as `x.rkt` and `x.ss`, it is the newer one.
    fn source_of(&self, zo: &ZoFile) -> Option<&SourceFile> {
        let hash = self.hasher.hash_one(ModuleId::from_compiled_path(&zo.path)?);
        let end = self.sources.partition_point(|source| source.module_hash <= hash);
        self.sources[..end].last().filter(|source| source.module_hash == hash)
    }

    /// Those that Racket ignores for being older than their sources. It would run them if all
    /// files got one time.
    pub fn outdated_paths(&self) -> impl Iterator<Item = &str> {
        let is_outdated = |zo: &&ZoFile| {
            self.source_of(zo)
                .zip(zo.modified)
                .is_some_and(|(source, zo_time)| source.modified > zo_time)
        };
        self.zo_files.iter().filter(is_outdated).map(|zo| zo.path.as_str())
    }

    pub fn paths_without_source(&self) -> impl Iterator<Item = &str> {
        self.zo_files.iter().filter(|zo| self.source_of(zo).is_none()).map(|zo| zo.path.as_str())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn parses_zo_header_and_dep_file() {
        let header = ZoHeader { version: "8.7", vm: Some("chez-scheme") };
        assert_eq!(ZoHeader::parse(b"#~\x038.7\x0bchez-schemeD"), Some(header));
        let dep =
            r#"("8.7" (collects #"a" #"b" #"c.rkt") (indirect collects #"d" #"e.scm") #"/f")"#;
        assert_eq!(collection_files_in_dep(dep).collect::<Vec<_>>(), ["a/b/c.rkt", "d/e.scm"]);
        assert_eq!(absolute_paths_in_dep(dep).collect::<Vec<_>>(), ["/f"]);
        let dep = r#"((ext . #"/a/\303\251.rktl") #"/b.rkt" (indirect ext collects #"c" #"d"))"#;
        assert_eq!(included_file_names(dep), ["é.rktl", "d"]);
    }
}
