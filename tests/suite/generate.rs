//! Tests for the output of `plt generate`: man pages, shell completions, and the magic and MIME
//! rules that identify `.plt` files.

use crate::support::*;

const COMPLETIONS: [(&str, &str); 3] =
    [("bash", "plt.bash"), ("zsh", "_plt"), ("fish", "plt.fish")];

#[test]
fn generated_files_are_up_to_date() {
    const OUT_OF_DATE: &str = "out of date: run packaging/generate";
    let s = Sandbox::new();
    s.ok("plt generate man --dir man");
    assert!(
        s.tree("man") == s.tree(project_path("man").to_str().unwrap()),
        "man/ is {OUT_OF_DATE}"
    );
    for (shell, file) in COMPLETIONS {
        let committed =
            std::fs::read_to_string(project_path("packaging/completions").join(file)).unwrap();
        assert!(s.ok(&format!("plt generate {shell}")) == committed, "{file} is {OUT_OF_DATE}");
    }
    assert!(s.ok("plt generate powershell").contains("--salvage"));
}

#[test]
#[ignore = "needs mandoc"]
fn man_pages_pass_lint() {
    assert_eq!(
        Sandbox::new()
            .run("plt generate man --dir man; mandoc -T lint man/*")
            .exits(0)
            .no_stderr()
            .stdout,
        ""
    );
}

#[test]
#[ignore = "needs bash, zsh and fish"]
fn completions_load_in_each_shell() {
    let s = Sandbox::new();
    s.ok("plt generate zsh | zsh -n");
    assert!(
        s.ok("fish -c 'plt generate fish | source; complete -C \"plt extract --sal\"'")
            .starts_with("--salvage")
    );
    let bash = "eval \"$(plt generate bash)\"; COMP_WORDS=(plt unin); COMP_CWORD=1; _plt plt unin \
                plt; echo $COMPREPLY";
    assert_eq!(s.ok(&format!("bash -c '{bash}'")), "uninstall\n");
}

/// The sample files that the magic and MIME rules must match.
const PLT_ARCHIVES: [&str; 4] = ["ours", "ours-gz", "inner", "racket"];
/// The sample files that the magic and MIME rules must not match.
const OTHER_FILES: [&str; 4] = ["base64-76", "base64-64", "gzip", "gnuplot.plt"];

/// Creates a sandbox that contains the files in `PLT_ARCHIVES` and `OTHER_FILES`.
fn sandbox_with_sample_files() -> Sandbox {
    let s = Sandbox::with_file("racket", hello_plt());
    let data = decode_base64(&hello_plt());
    s.write("base64-76", base64(&data, 76));
    s.write("base64-64", base64(&data, 64));
    s.write("gzip", data);
    s.write("gnuplot.plt", "set terminal png\nplot sin(x)\n");
    s.ok("SOURCE_DATE_EPOCH=1234567890 plt convert --to plt racket ours; plt convert --to plt-gz \
          racket ours-gz; plt convert --to plt-raw racket inner");
    s
}

/// Asserts that exactly the files in `PLT_ARCHIVES` have the MIME type of a `.plt` archive.
/// `identify` is a shell command that prints the MIME type of the file `$1`.
fn assert_only_archives_match(s: &Sandbox, identify: &str) {
    for name in PLT_ARCHIVES.iter().chain(&OTHER_FILES) {
        let mime_type = s.run(&format!("set -- {name}; {identify}")).exits(0).no_stderr().stdout;
        assert_eq!(
            mime_type.contains("application/x-racket-plt"),
            PLT_ARCHIVES.contains(name),
            "{name}: {mime_type}"
        );
    }
}

#[test]
#[ignore = "needs file"]
fn magic_rules_match_only_plt_archives() {
    let s = sandbox_with_sample_files();
    s.ok("plt generate magic >magic; cp magic ~/.magic");
    let expected = "Racket .plt archive\nRacket .plt archive, gzip layer only\nRacket .plt \
                    archive, payload only\nRacket .plt archive (probable)\n";
    assert_eq!(s.ok(&format!("file -b -m magic {}", PLT_ARCHIVES.join(" "))), expected);
    assert_only_archives_match(&s, "file -i -m magic $1");
    assert_only_archives_match(&s, "file -i $1 2>/dev/null");
}

#[test]
#[ignore = "needs update-mime-database and gio"]
fn mime_rules_match_only_plt_archives() {
    let s = sandbox_with_sample_files();
    let database = "~/.local/share/mime";
    s.run(&format!(
        "mkdir -p {database}/packages; plt generate mime >{database}/packages/plt.xml; \
         XDG_DATA_HOME=~/.local/share update-mime-database {database}"
    ))
    .exits(0)
    .no_stderr();
    assert_only_archives_match(&s, "gio info -a standard::content-type $1");
}

#[test]
fn generate_help_examples_work_in_empty_home_directory() {
    let s = Sandbox::new();
    let help = s.ok("plt generate --help");
    for example in help.lines().map(str::trim).filter(|line| line.starts_with("plt generate ")) {
        s.ok(&format!("HOME=$PWD; {example}"));
    }
    assert!(s.exists(".config/fish/completions/plt.fish") && s.exists(".zfunc/_plt"));
}
