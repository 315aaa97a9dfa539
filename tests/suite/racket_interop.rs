//! Interoperability tests that run Racket. They compare plt with `raco pack` and `raco unpack`, and
//! check that Racket can use what plt packs, converts and installs.

use proptest::prelude::*;

use crate::properties::{seeded, tree};
use crate::support::*;

proptest! {
    #![proptest_config(seeded(16))]

    #[test]
    #[ignore = "needs raco"]
    fn pack_and_extract_match_raco_for_any_tree(tree in tree()) {
        let s = Sandbox::new();
        s.create_tree("t", &tree);
        s.ok("raco pack theirs.plt t; plt pack ours.plt t; plt extract -C by-us theirs.plt");
        s.ok("mkdir by-them; cd by-them; raco unpack ../ours.plt");
        prop_assert!(decode_payload(&s.read("ours.plt")) == decode_payload(&s.read("theirs.plt")));
        prop_assert!(s.tree("by-us") == s.tree("by-them"));
    }
}

#[test]
#[ignore = "needs raco"]
fn pack_flags_produce_same_payload_as_raco() {
    let s = Sandbox::with_file(
        "w/one/info.rkt",
        "#lang info\n(define name \"One\") (define requires '((\"two\"))) (define conflicts \
         '((\"x\" \"y\")))",
    );
    for path in [
        "one/Z.rkt",
        "one/a.rkt",
        "one/a~",
        "one/compiled/a.zo",
        "one/doc/i",
        "one/sub/s.rkt",
        "two/t.rkt",
        "top.txt",
        "skip.plt",
    ] {
        s.write(&format!("w/{path}"), path);
    }
    s.ok("ln -s ../top.txt w/two/link; ln -s ../one/sub w/two/folder-link");
    for arguments in [
        "OUT .",
        "OUT one/ ./two",
        "OUT top.txt one/sub/s.rkt skip.plt one/doc",
        "OUT two/../one",
        "--include-compiled OUT one",
        "--replace --plt-name 'a \"name\"' OUT one",
        "--at-plt ++setup one ++setup one/sub OUT one",
        "--all-users OUT one",
        "--force-all-users OUT one",
        "--collect --at-plt ++setup one OUT one",
        "--collect OUT two one",
        "--collect --replace --include-compiled --all-users OUT one",
        "--collect --force-all-users --plt-name N OUT one/sub",
    ] {
        let (raco_arguments, plt_arguments) =
            (arguments.replace("OUT", "../theirs.plt"), arguments.replace("OUT", "../ours.plt"));
        s.ok(&format!(
            "cd w; PLTCOLLECTS=$PWD: raco pack {raco_arguments}; plt pack -f {plt_arguments}"
        ));
        let [raco_payload, plt_payload] = ["theirs.plt", "ours.plt"]
            .map(|file| String::from_utf8(decode_payload(&s.read(file))).unwrap());
        assert_eq!(plt_payload, raco_payload, "{arguments}");
    }
}

#[test]
#[ignore = "needs raco"]
fn raco_unpacks_output_of_parallel_compression() {
    let s =
        Sandbox::with_file("t/a", [random_bytes(1, 300_000), b"words ".repeat(200_000)].concat());
    for level in [0, 1, 5, 9] {
        s.ok(&format!(
            "plt pack -f --level {level} o.plt t; rm -rf o; mkdir o; cd o; raco unpack ../o.plt; \
             cmp t/a ../t/a"
        ));
    }
}

#[test]
#[ignore = "needs raco"]
fn raco_setup_installs_packed_archive() {
    let s = Sandbox::with_file("h.plt", hello_plt());
    let out = s.ok("plt extract h.plt; cd h/collects; plt pack --collect --at-plt ++setup hello \
                    hello.plt hello
                    raco setup --no-docs --avoid-main -A hello.plt >&2; cd /; racket -l hello you");
    assert_eq!(out, "Good day, you!\n");
}

#[test]
#[ignore = "needs raco"]
fn raco_pkg_installs_converted_package_of_each_layout() {
    let module = "#lang racket/base\n(display \"loaded\")";
    for (text, format) in [
        (Payload::relative().file("collects/demo/main.rkt", module), "zip"),
        (Payload::relative().file("demo/main.rkt", module), "tgz"),
        (Payload::new().file("main.rkt", module).file("big", random_bytes(1, 600_000)), "zip"),
    ] {
        let s = Sandbox::with_file("s.plt", text.plt());
        assert_eq!(
            s.ok(&format!(
                "plt convert --package s.plt demo.{format}; raco pkg install --no-setup \
                 demo.{format} >&2; racket -l demo"
            )),
            "loaded"
        );
    }
}

#[test]
#[ignore = "needs raco"]
fn uninstall_removes_files_compiled_by_setup() {
    let s = Sandbox::with_file("hello.plt", hello_plt());
    s.ok("plt install hello.plt --prefix p | tail -n 1 >next; . ./next; test -f \
          p/share/racket/collects/hello/compiled/main_rkt.zo");
    s.run("plt uninstall hello --prefix p").exits(0).no_stderr();
    assert!(s.tree("p").is_empty());
}

#[test]
#[ignore = "needs racket"]
fn planet_finds_installed_package_offline() {
    let s = Sandbox::with_file(
        "demo.plt",
        Payload::new().file("main.rkt", "#lang racket/base\n(display \"loaded\")").plt(),
    );
    let out = s.ok("plt install demo.plt --prefix p --planet someone:2:1 >&2; eval \"$(plt env \
                    --prefix p)\"; racket -p someone/demo:2:1");
    assert_eq!(out, "loaded");
}

#[test]
#[ignore = "needs racket and stow"]
fn stowed_packages_can_require_each_other() {
    let s = Sandbox::with_file("hello.plt", hello_plt());
    let main = "#lang racket/base\n(require hello)\n(display (greeting \"stow\"))";
    s.write(
        "user.plt",
        Payload::new()
            .file("info.rkt", crate::install::launcher_info("user"))
            .file("main.rkt", main)
            .plt(),
    );
    s.ok("plt install hello.plt --prefix t/stow/a; plt install user.plt --prefix t/stow/b; stow \
          -d t/stow a b");
    assert_eq!(s.ok("t/bin/user"), "Good day, stow!");
    assert_eq!(s.ok("plt installed --prefix t").lines().count(), 2);
    s.fails_cleanly("plt uninstall hello --prefix t", "stow -D");
}
