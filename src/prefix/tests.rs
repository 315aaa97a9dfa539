//! Fails each step of a transaction in turn.

use std::cell::Cell;
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use super::*;
use crate::disk::{Input, Unmetered};
use crate::jobs::survey::Choices;
use crate::{Config, Existing, Header, Writer};

fn archive(files: &[(&str, &str)]) -> Vec<u8> {
    let mut writer = Writer::new(Vec::new(), &Header::new(&Config::new("demo"))).unwrap();
    for (path, text) in files {
        writer.add_file(path, Existing::Keep, text.len() as u64, text.as_bytes()).unwrap();
    }
    writer.finish().unwrap()
}

/// Every path, with the bytes of each file or the target of each link.
fn snapshot(root: &Path) -> BTreeMap<PathBuf, Vec<u8>> {
    let describe = |entry: walkdir::DirEntry| {
        let link =
            entry.path().read_link().map(|target| target.into_os_string().into_encoded_bytes());
        (entry.path().to_owned(), link.or_else(|_| std::fs::read(entry.path())).unwrap_or_default())
    };
    walkdir::WalkDir::new(root).into_iter().map(|entry| describe(entry.unwrap())).collect()
}

fn install_as_demo(archive: &[u8], prefix: &mut Prefix, run: Run) -> Result<()> {
    let time = SystemTime::UNIX_EPOCH;
    let choices = Choices { name: Some("demo"), subdir: None };
    let options = Options {
        choices,
        layout: None,
        places: Places::default(),
        program_prefix: "",
        planet: None,
        time,
        reading: Default::default(),
    };
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, archive).unwrap();
    let input = Input::open(file.path(), std::sync::Arc::new(Unmetered))?;
    let mut transaction = Transaction::begin(prefix, run)?;
    let prepared = transaction.preparer(&options)?.prepare(&input, &drop)?;
    install(&mut transaction, &mut [prepared], true, time)?.each.remove(0).map(drop)
}

/// Runs `job` failing at its first step, then its second, and so on until it gets through.
fn fail_each_step(root: &Path, job: impl Fn(&mut Prefix, Run) -> Result<()>) {
    let before = snapshot(root);
    for steps_allowed in 0.. {
        let left = Cell::new(steps_allowed);
        let checkpoint = || match left.replace(left.get() - 1) {
            0 => Err(Error::refused("a planned fault", "")),
            _ => Ok(()),
        };
        match job(
            &mut open(root, String::new(), Access::Create, &drop).unwrap(),
            Run::Checking(&checkpoint),
        ) {
            Err(fault) => assert_eq!(fault.cause(), "a planned fault"),
            Ok(()) => return assert!(steps_allowed > 5 && snapshot(root) != before),
        }
        assert_eq!(snapshot(root), before, "after a fault at step {steps_allowed}");
    }
}

#[test]
fn a_fault_at_any_step_leaves_the_old_state() {
    let info = "(define racket-launcher-names '(\"demo\")) (define racket-launcher-libraries \
                '(\"main.rkt\"))";
    let first = archive(&[
        ("info.rkt", info),
        ("main.rkt", "1"),
        ("doc.txt", ""),
        ("a", "file"),
        ("b/c", "in a folder"),
    ]);
    let second =
        archive(&[("info.rkt", info), ("main.rkt", "2"), ("a/c", "in a folder"), ("b", "file")]);
    let temporary = tempfile::tempdir_in("/dev/shm").or_else(|_| tempfile::tempdir()).unwrap();
    let root = temporary.path();
    std::fs::create_dir(root.join("bin")).unwrap();
    std::fs::write(root.join("bin/demo"), "nobody's").unwrap();
    let pristine = snapshot(root);

    fail_each_step(root, |prefix, run| install_as_demo(&first, prefix, run));
    let collection = root.join("share/racket/collects/demo");
    std::fs::write(collection.join("main.rkt"), "edited").unwrap();
    fail_each_step(root, |prefix, run| install_as_demo(&second, prefix, run));
    for (path, text) in
        [("main.rkt", "2"), ("main.rkt.plt-saved", "edited"), ("a/c", "in a folder"), ("b", "file")]
    {
        assert_eq!(std::fs::read_to_string(collection.join(path)).unwrap(), text);
    }
    std::fs::remove_file(collection.join("main.rkt.plt-saved")).unwrap();
    let installed: Vec<Receipt> = load_all(root).unwrap().into_iter().flatten().collect();
    fail_each_step(root, |prefix, run| {
        uninstall(prefix, &["demo".to_owned()], &installed, run)?.each.remove(0).map(drop)
    });
    assert_eq!(snapshot(root), pristine);
}
