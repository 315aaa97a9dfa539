//! The manual, the completions and the file-type rules.

use crate::support::*;

const COMPLETIONS: [(&str, &str); 3] =
    [("bash", "plt.bash"), ("zsh", "_plt"), ("fish", "plt.fish")];

#[test]
fn generated_files_are_up_to_date() {
    const REMEDY: &str = "out of date: run packaging/generate";
    let s = Sandbox::new();
    s.ok("plt generate man --dir man");
    assert!(s.tree("man") == s.tree(project("man").to_str().unwrap()), "man/ is {REMEDY}");
    for (shell, file) in COMPLETIONS {
        let committed =
            std::fs::read_to_string(project("packaging/completions").join(file)).unwrap();
        assert!(s.ok(&format!("plt generate {shell}")) == committed, "{file} is {REMEDY}");
    }
    assert!(s.ok("plt generate powershell").contains("--salvage"));
}

#[test]
#[ignore = "needs mandoc"]
fn the_manual_passes_lint() {
    assert_eq!(
        Sandbox::new()
            .run("plt generate man --dir man; mandoc -T lint man/*")
            .exits(0)
            .without_a_word()
            .out,
        ""
    );
}

#[test]
#[ignore = "needs bash, zsh and fish"]
fn shells_take_their_completions() {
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

const OURS: [&str; 4] = ["ours", "ours-gz", "inner", "racket"];
const OTHERS: [&str; 4] = ["base64-76", "base64-64", "gzip", "gnuplot.plt"];

fn specimens() -> Sandbox {
    let s = Sandbox::with("racket", hello());
    let data = unbase64(&hello());
    s.write("base64-76", base64(&data, 76));
    s.write("base64-64", base64(&data, 64));
    s.write("gzip", data);
    s.write("gnuplot.plt", "set terminal png\nplot sin(x)\n");
    s.ok("SOURCE_DATE_EPOCH=1234567890 plt convert --to plt racket ours; plt convert --to plt-gz \
          racket ours-gz; plt convert --to plt-raw racket inner");
    s
}

/// `identify` prints the MIME type of the file `$1`.
fn only_archives_are_claimed(s: &Sandbox, identify: &str) {
    for name in OURS.iter().chain(&OTHERS) {
        let answer = s.run(&format!("set -- {name}; {identify}")).exits(0).without_a_word().out;
        assert_eq!(
            answer.contains("application/x-racket-plt"),
            OURS.contains(name),
            "{name}: {answer}"
        );
    }
}

#[test]
#[ignore = "needs file"]
fn file_knows_an_archive() {
    let s = specimens();
    s.ok("plt generate magic >magic; cp magic ~/.magic");
    let expected = "Racket .plt archive\nRacket .plt archive, gzip layer only\nRacket .plt \
                    archive, inner text only\nRacket .plt archive (probable)\n";
    assert_eq!(s.ok(&format!("file -b -m magic {}", OURS.join(" "))), expected);
    only_archives_are_claimed(&s, "file -i -m magic $1");
    only_archives_are_claimed(&s, "file -i $1 2>/dev/null");
}

#[test]
#[ignore = "needs update-mime-database and gio"]
fn the_desktop_knows_an_archive() {
    let s = specimens();
    let database = "~/.local/share/mime";
    s.run(&format!(
        "mkdir -p {database}/packages; plt generate mime >{database}/packages/plt.xml; \
         XDG_DATA_HOME=~/.local/share update-mime-database {database}"
    ))
    .exits(0)
    .without_a_word();
    only_archives_are_claimed(&s, "gio info -a standard::content-type $1");
}

#[test]
fn the_examples_of_generate_work_in_a_new_home_folder() {
    let s = Sandbox::new();
    let help = s.ok("plt generate --help");
    let examples = help.lines().filter_map(|line| line.trim().split_once("   "));
    for (example, _) in examples.filter(|(example, _)| example.starts_with("plt generate ")) {
        s.ok(&format!("HOME=$PWD; {example}"));
    }
    assert!(s.has(".config/fish/completions/plt.fish") && s.has(".zfunc/_plt"));
}
