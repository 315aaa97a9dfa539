//! Checks of private parsers, called by the fuzz targets in `tests/fuzz`. Each function accepts
//! arbitrary bytes, and panics if an invariant is violated.

use std::fs;
use std::io::Write;
use std::path::Path;
use std::sync::Arc;

use crate::base::entry::for_each_chunk;
use crate::base::error::Error;
use crate::base::limits::Limits;
use crate::disk::{Input, NoProgress};
use crate::flow::Source;
use crate::formats::{self, ReadOptions};
use crate::package::compile_omit::CompileOmitRules;
use crate::package::info_file::InfoFile;
use crate::package::info_language::EvalBudget;
use crate::package::{InputContext, InputIndex, PackageSelection, SelectionOptions};
use crate::prefix::commit;
use crate::prefix::store::{self, PrefixAccess, PrefixLocation};

fn assert_printable(error: &Error) {
    assert!(!error.to_string().contains(char::is_control));
}

/// Reads `bytes` as an archive. Checks that every entry has its declared size, and that the total
/// size is within the limit.
pub fn archive(bytes: &[u8]) {
    let mut file = tempfile::NamedTempFile::new().unwrap();
    file.write_all(bytes).unwrap();
    let input = Input::open(file.path(), Arc::new(NoProgress)).unwrap();
    let limits = Limits { max_size: 1 << 20, max_entries: 1000 };
    let mut total_size = 0;
    let result = formats::open(&input, &ReadOptions { limits, ..ReadOptions::default() }, &drop)
        .and_then(|mut archive| {
            archive.walk(&drop, &mut |entry, body| {
                assert_eq!(for_each_chunk(body, |_| Ok(()))?, entry.size());
                total_size += entry.size();
                Ok(())
            })
        });
    result.err().iter().for_each(assert_printable);
    assert!(total_size <= limits.max_size);
}

/// Like [`archive`], but first fixes the checksum of each tar header. Otherwise, almost every
/// mutated header would be rejected before it is parsed.
pub fn tar(bytes: &[u8]) {
    let mut bytes = bytes.to_vec();
    for block in bytes.as_chunks_mut::<512>().0.iter_mut().filter(|block| block[155] == b' ') {
        block[148..156].fill(b' ');
        let sum: u32 = block.iter().map(|&byte| u32::from(byte)).sum();
        block[148..155].copy_from_slice(format!("{sum:06o}\0").as_bytes());
    }
    archive(&bytes);
}

/// Checks that a package can be derived from any info file, and that its collection names are safe.
/// Also parses the `info.rkt` generated from the file, and checks that any error is printable.
pub fn info(text: &[u8]) {
    let mut index = InputIndex::new(Limits::default());
    index.add_file("info.ss", 0).unwrap();
    index.add_text("info.ss", text.to_vec(), false);
    let options = SelectionOptions { name: Some("p".to_owned()), subdirs: Vec::new() };
    let package = PackageSelection::new(&index, InputContext::default(), &options)
        .unwrap()
        .packages
        .remove(0);
    assert!(package.collections.iter().all(|name| !name.contains('/') && !name.starts_with('.')));
    if let Some(info) = package.own_info {
        let mut omit_rules = CompileOmitRules::default();
        omit_rules.add("", &info);
        omit_rules.is_omitted("a/b.rkt");
        InfoFile::parse("info.rkt", info.to_info_rkt().as_bytes(), &mut EvalBudget::default())
            .err()
            .iter()
            .for_each(assert_printable);
    }
}

/// Scans Racket source for imports, and checks that there are no more imports than input bytes.
pub fn requires(source: &[u8]) {
    assert!(crate::package::imports::scan_imports(source).imports.len() <= source.len());
}

/// Parses `json` as a receipt, the record of an installed package. Checks that an accepted receipt
/// contains only paths inside the prefix, and that it round-trips through serialization. Returns
/// `true` if the receipt was accepted.
pub fn receipt(json: &[u8]) -> bool {
    let parse =
        |json: &[u8]| store::receipt::parse(json, &"hello".parse().unwrap(), Path::new("r"));
    let Ok(receipt) = parse(json).inspect_err(assert_printable) else { return false };
    assert!(
        receipt
            .paths()
            .all(|path| !path.as_str().starts_with('/')
                && path.components().all(|name| name != ".."))
    );
    let mut written = Vec::new();
    receipt.write_to(&mut written).unwrap();
    let reparsed = parse(&written).unwrap();
    assert_eq!(reparsed, receipt);
    true
}

/// Runs crash recovery with `json` as the journal of an interrupted transaction, and checks that
/// nothing outside the prefix changes.
pub fn journal(json: &[u8]) {
    let temp_dir = tempfile::tempdir().unwrap();
    let path = |name: &str| temp_dir.path().join(name);
    for name in ["outside", "p/bin", "p/.plt-transaction"] {
        fs::create_dir_all(path(name)).unwrap();
    }
    std::os::unix::fs::symlink("../../outside", path("p/bin/link")).unwrap();
    let state = if json.len().is_multiple_of(2) { "journal" } else { "committed" };
    for name in ["outside/a", "p/bin/a", &format!("p/.plt-transaction/{state}")] {
        fs::write(path(name), json).unwrap();
    }
    commit::lock_and_recover(
        PrefixLocation::new(&path("p"), None).unwrap(),
        PrefixAccess::Write,
        &drop,
    )
    .err()
    .iter()
    .for_each(assert_printable);
    assert_eq!(fs::read(path("outside/a")).unwrap(), json);
    assert_eq!([path("outside"), path("")].map(|dir| dir.read_dir().unwrap().count()), [1, 2]);
}

#[cfg(test)]
mod tests {
    #[test]
    fn checks_pass_on_real_files() {
        for file in ["testdata/hello.plt", "testdata/hello/collects/hello/info.rkt"] {
            for check in [super::archive, super::tar, super::info, super::requires] {
                check(&std::fs::read(file).unwrap());
            }
        }
    }

    #[test]
    fn receipt_and_journal_checks_run_on_valid_json() {
        let receipt = |path: &str| {
            let file = format!(r#"{{"path": "{path}", "size": 0, "sha256": "{:064}"}}"#, 0);
            let start = r#"{"format": 1, "name": "hello", "version": null, "app_dir": "racket""#;
            let archive = format!(r#""archive": {{"name": "a", "sha256": "{:064}"}}"#, 0);
            format!(
                r#"{start}, {archive}, "files": [{file}],
                   "links": [], "folders": [], "backups": []}}"#
            )
        };
        assert!(super::receipt(receipt("bin/hello").as_bytes()));
        assert!(!super::receipt(receipt("bin/../../hello").as_bytes()));
        let steps = r#"[{"move": {"from": ".plt-transaction/x", "to": "bin/link/a"}}]"#;
        // `journal` chooses the transaction state by whether the length is even, so test both.
        for padding in ["", " "] {
            let journal =
                format!(r#"{{"format": 1, "prune": ["bin/link/a"], "steps": {steps}}}{padding}"#);
            super::journal(journal.as_bytes());
        }
    }
}
