//! Inspects Racket's compiled files without running them.
//!
//! `raco make` compiles each module to a `.zo` file (bytecode) and a `.dep` file (the dependencies
//! of that bytecode). [`BytecodeCollector`] uses only paths and modification times to find an
//! archive's `.zo` files that are outdated or have no source. The other items parse a `.zo` header
//! or a `.dep` file.

use std::hash::{BuildHasher, RandomState};
use std::path::MAIN_SEPARATOR;

use super::module::ModuleId;
use crate::sexpr::string::unescape;

/// The virtual machine name in the header of a machine-independent `.zo`, which any Racket virtual
/// machine can load.
pub(crate) const MACHINE_INDEPENDENT_VM: &str = "linklet";

/// The header of a `.zo` file, which identifies the Racket that compiled it.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct ZoHeader<'a> {
    pub version: &'a str,
    /// The name of the virtual machine. Only meaningful for Racket 7 and later.
    pub vm: Option<&'a str>,
}

impl<'a> ZoHeader<'a> {
    /// Parses the start of a `.zo` file: `#~` followed by two length-prefixed strings. Returns
    /// `None` if `#~` or the version is missing.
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

/// Returns the collection-relative paths listed in a `.dep` file, such as `racket/base.rkt`.
pub(crate) fn collection_files_in_dep(dep: &str) -> impl Iterator<Item = String> {
    dep.split("collects #\"")
        .skip(1)
        .filter_map(|rest| Some(rest.split_once("\")")?.0.replace("\" #\"", "/")))
}

/// Returns the absolute paths listed in a `.dep` file. Racket records a dependency in this form if
/// it is outside every collection.
pub(crate) fn absolute_paths_in_dep(dep: &str) -> impl Iterator<Item = &str> {
    dep.split('"').filter(|quoted| quoted.starts_with('/'))
}

/// Returns the file names, without directories, of the `ext` dependencies in a `.dep` file. These
/// are the files that the module read at compile time, for example with `include`.
pub(crate) fn included_file_names(dep: &str) -> Vec<String> {
    let mut names = Vec::new();
    // Entries look like `(ext . #"/home/a/b.rktl")` or `(indirect ext collects #"a" #"b.rktl")`.
    for rest in dep.split("(ext ").skip(1).chain(dep.split("(indirect ext ").skip(1)) {
        if let Some((entry, _)) = rest.split_once("\")")
            && let Some(escaped_name) = entry.rsplit(['/', '"']).next()
            // In a byte string, every non-ASCII byte is escaped.
            && let Some(bytes) = unescape(escaped_name)
        {
            let bytes: Vec<u8> = bytes.chars().map(|byte| byte as u8).collect();
            let path = String::from_utf8_lossy(&bytes);
            names.extend(path.rsplit(MAIN_SEPARATOR).next().map(str::to_owned));
        }
    }
    names
}

/// Builds a [`BytecodeInventory`] from the files of an archive, which may be added in any order.
#[derive(Default)]
pub(crate) struct BytecodeCollector {
    sources: Vec<SourceFile>,
    zo_files: Vec<ZoFile>,
    hasher: RandomState,
}

/// A potential source file, which is any file that is not a `.zo`. The record is kept to 16 bytes
/// because an archive may contain a million files.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct SourceFile {
    /// The hash of the file's [`ModuleId`].
    module_hash: u64,
    /// The modification time in seconds since the Unix epoch, or `i64::MIN` if it is unknown.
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

/// The `.zo` files of an archive, with an index for finding the source of each.
pub(crate) struct BytecodeInventory {
    /// Sorted by module hash and then by modification time, for binary search.
    sources: Vec<SourceFile>,
    zo_files: Vec<ZoFile>,
    hasher: RandomState,
}

impl BytecodeInventory {
    /// Returns the number of `.zo` files.
    pub fn count(&self) -> usize {
        self.zo_files.len()
    }

    /// Returns the source of `zo`, or `None` if the archive has none. If there are two, such as
    /// `x.rkt` and `x.ss`, returns the newer one.
    fn source_of(&self, zo: &ZoFile) -> Option<&SourceFile> {
        let hash = self.hasher.hash_one(ModuleId::from_compiled_path(&zo.path)?);
        let end = self.sources.partition_point(|source| source.module_hash <= hash);
        self.sources[..end].last().filter(|source| source.module_hash == hash)
    }

    /// Returns the paths of the `.zo` files that are older than their sources. Racket ignores these
    /// files, but would load them if all files were given the same modification time. A file is not
    /// reported if its own time or that of its source is unknown.
    pub fn outdated_paths(&self) -> impl Iterator<Item = &str> {
        let is_outdated = |zo: &&ZoFile| {
            self.source_of(zo)
                .zip(zo.modified)
                .is_some_and(|(source, zo_time)| source.modified > zo_time)
        };
        self.zo_files.iter().filter(is_outdated).map(|zo| zo.path.as_str())
    }

    /// Returns the paths of the `.zo` files that have no source in the archive. This includes every
    /// `.zo` outside a `compiled` directory.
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
