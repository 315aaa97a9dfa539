//! Tests usability: common mistakes, habits from other tools, and the hints that correct them.

use crate::support::*;

#[test]
fn output_that_looks_like_input_is_rejected_without_suggesting_force() {
    let s = Sandbox::with_file("a.plt", hello_plt());
    s.ok("cp a.plt b.plt; echo 1 >a.rkt; echo 2 >b.rkt");
    for mistake in [
        "convert --to zip *.plt",
        "convert -f --to zip *.plt",
        "convert *.plt",
        "pack *.rkt",
        "pack -f *.rkt",
    ] {
        let run = s.fails_cleanly(&format!("plt {mistake}"), "looks like an input");
        assert!(!run.stderr.contains("--force"), "{}", run.stderr);
        s.ok(&format!(
            "{}; plt verify $(ls archive.plt converted/*); rm -rf archive.plt converted",
            run.hinted_commands()[0]
        ));
    }
    s.ok("cp a.plt c.plt");
    s.ok(&s.run("plt convert --to zip *.plt").exits(2).hinted_commands()[0]);
    s.ok("plt convert -f a.plt b.plt; plt pack -f b.plt a.rkt");
}

#[test]
fn unmatched_exclude_warns_and_suggests_matching_pattern() {
    let s = Sandbox::with_file("project/sub/secret.key", "");
    s.ok("plt pack in.plt project");
    for command in [
        "pack -f o.plt project",
        "list in.plt",
        "extract -f in.plt",
        "convert -f in.plt o.zip",
        "diff in.plt in.plt",
        "verify in.plt",
        "install in.plt --prefix p",
    ] {
        let run = s
            .run(&format!("plt {command} --exclude secret.key"))
            .exits(0)
            .stderr_matches("nothing matches --exclude 'secret.key'");
        assert_eq!(run.hinted_commands(), ["--exclude '*/secret.key'"]);
        s.run(&format!("plt {command} {}", run.hinted_commands()[0])).exits(0).no_stderr();
    }
    assert_eq!(s.ok("plt list o.plt"), "project/\nproject/sub/\n");
}

#[test]
fn pack_picks_format_by_extension_and_warns_about_portability() {
    let s = Sandbox::with_file("d/con.rs", "");
    s.ok("echo >d/run; chmod +x d/run");
    for (name, format) in
        [("y.zip", "zip"), ("y.tar", "tar"), ("y.tar.gz", "tar"), ("y.plt", "plt"), ("y", "plt")]
    {
        let run = s
            .run(&format!("plt pack {name} d d/run"))
            .exits(0)
            .stderr_matches("Windows forbids the name 'd/con.rs'");
        assert_eq!(run.stderr.contains("cannot store file modes, so 'd/run'"), format == "plt");
        assert_eq!(s.json(&format!("plt info --json {name}"))[0]["form"], format);
    }
    s.run("plt pack y.tar.xz d").exits(2).stderr_matches("format that plt cannot write");
}

#[test]
fn tilde_expands_to_home_in_path_arguments() {
    let s = Sandbox::with_file("h.plt", hello_plt());
    s.ok("plt extract --directory=~/x h.plt; plt convert --to zip --output-dir=~/c h.plt; plt \
          pack -C~/x '~/p.plt' .
        plt install '~/p.plt' --destdir=~/d; plt generate man --dir=~/m; ls ~/x/collects ~/c/h.zip \
          ~/d/usr ~/m/plt.1");
    assert_eq!(s.files(""), ["h.plt"]);
}

#[test]
fn tar_style_extract_arguments_get_working_hints() {
    let s = Sandbox::with_file("h.plt", hello_plt());
    s.ok(&s
        .fails_cleanly("plt extract h.plt collects/hello/doc.txt", "--include")
        .hinted_commands()[0]);
    assert_eq!(s.files("h"), ["collects/hello/doc.txt"]);
    s.ok("mkdir 'out dir'");
    s.ok(&s.fails_cleanly("plt extract h.plt 'out dir'", "-C").hinted_commands()[1]);
    assert_eq!(s.files("out dir").len(), 5);
}

#[test]
fn url_input_gets_curl_hint() {
    let s = Sandbox::new();
    let url = "'https://example.org/hello-1.0.plt?a&b'";
    for command in ["list", "extract", "install --prefix p"] {
        let run = s.fails_cleanly(&format!("plt {command} {url}"), "does not download");
        assert_eq!(run.hinted_commands()[0], format!("curl -LO {url}"));
    }
}

#[test]
fn command_aliases_and_help_shortcuts_work() {
    let s = Sandbox::with_file("h.plt", hello_plt());
    assert_eq!(s.ok("plt check h.plt; plt show h.plt"), s.ok("plt verify h.plt; plt info h.plt"));
    s.ok("touch c.rkt; plt create c.plt c.rkt; plt upgrade h.plt c.plt --prefix p");
    s.ok("plt rm h --prefix p; plt remove c --prefix p");
    assert_eq!(s.ok("plt help --help"), s.ok("plt --help"));
    assert!(s.ok("plt -h").contains("Archive commands:\n  extract "));
}

#[test]
fn man_page_description_does_not_repeat_summary() {
    let s = Sandbox::new();
    s.ok("plt generate man --dir m");
    for page in s.files("m").iter().filter(|page| page.ends_with(".1")) {
        let text = s.read_text(&format!("m/{page}")).replace('\n', " ");
        let summary = text
            .split(".SH NAME")
            .nth(1)
            .unwrap()
            .split(" .SH")
            .next()
            .unwrap()
            .split_once(" \\- ")
            .unwrap()
            .1;
        assert!(!text.split(".SH DESCRIPTION").nth(1).unwrap().contains(summary), "{page}");
    }
}

#[test]
#[ignore = "needs script from util-linux"]
fn terminal_output_reports_written_files_and_wraps_to_width() {
    let s = Sandbox::with_file("h.plt", hello_plt());
    assert_eq!(
        s.run_on_terminal("plt convert h.plt h.tar; plt pack --all p.tar h.plt"),
        format!(
            "Wrote h.tar ({:.1} KiB)\nWrote p.tar (2.5 KiB)\n",
            s.read("h.tar").len() as f64 / 1024.0
        )
    );
    let message = s.run_on_terminal("plt extract h.plt h.tar");
    assert!(
        message.lines().count() > 3 && message.lines().all(|line| line.len() <= 60),
        "{message}"
    );
}

#[test]
fn hints_do_not_suggest_flags_that_cannot_help() {
    let s = Sandbox::with_file("short.plt", &hello_plt()[..30]);
    s.fails_cleanly("plt extract --salvage short.plt", "no files can be salvaged");

    s.write("link.tar", Tar::default().symlink("link", "missing").finish());
    s.fails_cleanly("plt cat link.tar link", "hint: run `plt list -l`");

    s.run("plt extract - <link.tar").exits(2).stderr_matches("with -C DIR\n$");
}

#[test]
fn errors_describe_what_the_user_passed() {
    let s = Sandbox::with_file("page.zip", "<html><body>Not found</body></html>");
    s.fails_cleanly("plt list page.zip", "not a .plt, tar or zip archive");
    s.run("plt list -j0 page.zip").exits(2).stderr_matches("a number of at least 1");
    s.run("plt convert --level 12 page.zip x.plt").exits(2).stderr_matches("from 0 to 9");
}

#[test]
#[ignore = "needs script from util-linux"]
fn dry_run_summary_does_not_claim_to_have_extracted() {
    let s = Sandbox::with_file("a.plt", hello_plt());
    let output = s.run_on_terminal("cp a.plt b.plt; plt extract -n a.plt b.plt");
    assert!(output.contains("Would extract 2"), "{output}");
}

#[test]
fn corrupt_receipt_error_gives_position_before_reason() {
    let s = Sandbox::with_file("p/share/plt/receipts/a.json", "{\n?");
    s.run("plt installed --prefix p").stderr_matches("line 2, column 1: key must be a string");
}

#[test]
fn version_shows_commit_only_in_a_git_checkout() {
    let s = Sandbox::new();
    let git = s.run(&format!("git --git-dir='{}' rev-parse HEAD", project_path(".git").display()));
    let commit = if git.code == Some(0) { format!(" ({:.9})", git.stdout) } else { String::new() };
    assert_eq!(s.ok("plt --version"), format!("plt {}{commit}\n", env!("CARGO_PKG_VERSION")));
}
