//! Tests for commands that process several archives: recursive search, parallel jobs, output
//! collisions, and continuing after a failure.

use crate::support::*;

/// Creates a sandbox whose directory `m` contains three valid archives (two with the same name), a
/// corrupt archive, and files and symlinks that a recursive search must skip.
fn sandbox_with_archive_tree() -> Sandbox {
    let s = Sandbox::with_file("m/u.plt/1/u.plt", Payload::new().file("one", "1").plt());
    s.write("m/u.plt/2/u.plt", Payload::new().file("two", "2").plt());
    s.write("m/bad.plt", Payload::new().file("a", "").plt_with_bad_checksum());
    s.write("m/z.tar.gz", gzip(&Tar::default().file("three", "3").finish()));
    s.write("m/notes.txt", "no archive");
    s.write("m/._z.tar.gz", "from macOS");
    s.ok("ln -s u.plt m/link; ln -s z.tar.gz m/link.tgz");
    s
}

#[test]
fn recursive_search_finds_archives_in_order_and_continues_after_failure() {
    let s = sandbox_with_archive_tree();
    assert_eq!(
        s.run("plt verify -r m").exits(1).stdout,
        "m/bad.plt: FAILED\nm/u.plt/1/u.plt: ok\nm/u.plt/2/u.plt: ok\nm/z.tar.gz: ok\n"
    );
    assert_eq!(s.ok("plt list -rH m/u.plt"), "m/u.plt/1/u.plt:one\nm/u.plt/2/u.plt:two\n");
    assert_eq!(s.ok("plt list -r m/u.plt"), "one\ntwo\n");
    assert_eq!(s.run("plt info --json -r m").exits(1).json().len(), 3);
    let hints = s.fails_cleanly("plt verify m/u.plt", "is a directory").hinted_commands();
    assert_eq!(s.ok(&hints[0]).lines().count(), 2);
    s.fails_cleanly("mkdir -p ~/empty; plt verify -r ~/empty", "no archive");
}

#[test]
fn extract_and_convert_mirror_input_directory_tree() {
    let s = sandbox_with_archive_tree();
    s.run("plt extract -r m -C x").exits(1).stderr_matches("bad.plt.*checksum");
    assert_eq!(s.files("x"), ["u.plt/1/u/one", "u.plt/2/u/two", "z/three"]);
    s.run("plt convert -r --to zip --output-dir c m").exits(1);
    assert_eq!(s.files("c"), ["u.plt/1/u.zip", "u.plt/2/u.zip", "z.zip"]);
    assert_eq!(s.ok("plt convert --to tgz m/u.plt/2/u.plt; plt cat u.tar.gz two"), "2");
    s.fails_cleanly(
        "plt convert --to zip --output-dir new/er m/bad.plt absent.plt",
        "checksum.*absent",
    );
    s.run("plt convert --output-dir c m/bad.plt").exits(2).stderr_matches("--to");
}

#[test]
fn colliding_outputs_are_rejected_even_with_force() {
    let s = sandbox_with_archive_tree();
    let inputs = "m/u.plt/1/u.plt m/u.plt/2/u.plt";
    s.run(&format!("plt extract -f {inputs}")).exits(1).stderr_matches(
        "2/u.plt: its output 'u' would collide with the output of 'm/u.plt/1/u.plt'",
    );
    assert_eq!(s.files("u"), ["one"]);
    s.run(&format!("plt convert -f --to zip --output-dir c {inputs}"))
        .exits(1)
        .stderr_matches("collide");
    assert_eq!(s.ok("plt list c/u.zip"), "one\n");
    s.ok(&format!("plt extract -C shared {inputs}"));
    assert_eq!(s.files("shared"), ["one", "two"]);
    s.ok("cp m/u.plt/1/u.plt c");
    s.fails_cleanly("plt convert -f --to zip --output-dir c c/u.plt c/u.zip", "is also an input");
    s.ok("mkdir -p n/u; cp c/u.plt n; cp c/u.plt n/u");
    s.run("plt extract -r n -C nested").exits(1).stderr_matches("collide");
}

#[test]
fn output_does_not_depend_on_number_of_jobs() {
    let s = Sandbox::new();
    for number in 0..40 {
        let size = if number % 13 == 0 { 700_000 } else { 100 };
        let text = Payload::new()
            .file("same", number.to_string())
            .file("same", "")
            .file(&format!("{number}.rkt"), random_bytes(number, size));
        s.write(
            &format!("in/p{number}x.plt"),
            if number % 7 == 3 { text.plt_with_bad_checksum() } else { text.plt() },
        );
    }
    let script = "exec 2>&1; set +e; rm -rf o; export SOURCE_DATE_EPOCH=1
        plt list -j N -l in/*; plt extract -j N -vf -C o/shared in/*; plt extract -j N -r in -C \
                  o/apart
        plt convert -j N --to zip --output-dir o/zip in/*; plt install -j N in/* --prefix o/p";
    let [serial, parallel] = ["1", "7"]
        .map(|jobs| (s.run(&script.replace("-j N", &format!("-j {jobs}"))).stdout, s.tree("o")));
    assert_eq!(serial.0, parallel.0);
    assert!(serial.1 == parallel.1 && serial.1.len() > 200);
}

#[test]
fn install_and_uninstall_continue_after_rejected_package() {
    let s = Sandbox::new();
    for (name, module) in [("a", "a/m.rkt"), ("b", "a/m.rkt"), ("c", "a/n.rkt")] {
        s.write(&format!("{name}.plt"), Payload::relative().file(module, name).plt());
    }
    s.run("plt install *.plt --prefix p").exits(1).stderr_matches("b.plt: conflict.*package a");
    assert_eq!(s.ok("plt installed --check --prefix p"), "a: ok\nc: ok\n");
    s.run("plt uninstall a b c --prefix p").exits(1).stderr_matches("b: not installed");
    assert!(s.tree("p").is_empty());
}

#[test]
#[ignore = "needs root and setpriv"]
fn install_continues_after_permission_error_in_one_package() {
    let s = Sandbox::with_file("b.plt", hello_plt());
    for name in ["a", "c", "d"] {
        s.write(&format!("{name}.plt"), Payload::new().file("main.rkt", "").plt());
    }
    s.ok(&format!("cp {PLT} .; chmod 755 .; mkdir -m 777 p; mkdir p/bin"));
    s.run("setpriv --reuid 65534 --regid 65534 --clear-groups ./plt install *.plt --prefix p")
        .exits(1)
        .stderr_matches("b.plt: cannot write.*bin/hello");
    assert_eq!(s.ok("plt installed --check --prefix p"), "a: ok\nc: ok\nd: ok\n");
    assert_eq!(s.files("p").len(), 6);
}

#[test]
#[ignore = "needs strace"]
fn interrupt_leaves_each_output_complete_or_absent() {
    let s = Sandbox::new();
    for number in 0..30 {
        s.write(&format!("in/{number}.plt"), hello_plt());
    }
    let with_interrupt = "strace -f -o /dev/null -e inject=write:signal=INT:when=9";
    s.run(&format!("{with_interrupt} plt extract -r in -C x")).stderr_matches("interrupted");
    let dir_count = s.path("x").read_dir().unwrap().count();
    assert!(dir_count < 30 && s.files("x").len() == 5 * dir_count, "{:?}", s.files("x"));
    s.run(&format!("{with_interrupt} plt convert -r --to zip --output-dir c in"))
        .stderr_matches("interrupted");
    assert_eq!(s.ok("plt verify -r c").lines().count(), s.files("c").len());
}

#[test]
#[ignore = "needs script from util-linux"]
fn verify_prints_summary_on_terminal() {
    assert!(
        sandbox_with_archive_tree()
            .run_on_terminal("plt verify -r m")
            .ends_with("Verified 3 of 4 archives; 1 failed\n")
    );
}
