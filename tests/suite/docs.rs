//! Runs the shell examples in `README.md` and `docs/`, and checks their output.
//!
//! In a `console` block, a line that starts with `$ ` is a command. The other lines are the
//! complete output, which must match exactly, except for the version of Racket and the hashes in
//! `git diff`. A block marked `console tools` needs other programs besides `plt`.
//!
//! Each block runs in one shell, in a directory that contains the files of `testdata/` and is also
//! `$HOME`. The commands never run as root and no prefix is added to them, so the output is what an
//! unprivileged user sees.

use std::os::unix::process::CommandExt;

use crate::support::*;

/// The user ID and group ID of `nobody`.
const NOBODY_ID: u32 = 65534;
/// The start of the note that `plt` prints when it chooses a default prefix.
const DEFAULT_PREFIX_NOTE: &str = "plt: note: using ";

/// Returns the contents of every code block in the documentation that opens with `fence`.
fn code_blocks(fence: &str) -> Vec<String> {
    let pages = project_path("docs").read_dir().unwrap().map(|page| page.unwrap().path());
    let mut blocks = Vec::new();
    for page in pages.chain(["README.md", "CONTRIBUTING.md"].map(project_path)) {
        let text = std::fs::read_to_string(page).unwrap();
        let after_fences = text.split(fence).skip(1);
        blocks.extend(after_fences.map(|rest| rest.split("```").next().unwrap().to_owned()));
    }
    blocks
}

/// How the commands of an example are run.
#[derive(Clone, Copy)]
enum Shell {
    /// As a script for `sh`.
    Sh,
    /// As input to an interactive zsh, which is how a user of macOS pastes them.
    InteractiveZsh,
}

/// Runs the commands in `block` and asserts that the transcript matches the block.
fn check_example(block: &str, shell: Shell) {
    let s = Sandbox::new();
    s.ok(&format!(
        "cp -R '{}'/. .; ln -s . testdata; mkdir .bin; cp '{PLT}' .bin; chmod 755 .",
        project_path("testdata").display()
    ));
    let mut script = "set +e; exec 2>&1; unset PLTADDONDIR; export HOME=$PWD PATH=~/.bin:$PATH \
                      SHELL=/bin/bash\n"
        .to_owned();
    for command in block.lines().filter_map(|line| line.strip_prefix("$ ")) {
        // Echo the command as it appears in the docs, preserving `$?` from the previous command.
        script += &format!(
            "(last=$?; printf '$ %s\\n' '{}'; exit $last)\n{command}\n",
            command.replace('\'', r"'\''")
        );
    }
    let mut shell = match shell {
        Shell::Sh => s.command(&script),
        Shell::InteractiveZsh => {
            s.write(".pasted", &script);
            s.command("PS1= zsh --no-rcs --no-prompt-sp --no-prompt-cr --interactive <.pasted")
        }
    };
    if rustix::process::geteuid().is_root() {
        s.ok(&format!("chown -R {NOBODY_ID} ."));
        shell.uid(NOBODY_ID).gid(NOBODY_ID);
    }
    let transcript = RunOutput::new(&script, shell.output().unwrap()).stdout;
    let transcript =
        transcript.replace(s.path("").to_str().unwrap().trim_end_matches('/'), "/home/you");
    assert!(
        mask_variable_text(&transcript) == mask_variable_text(block),
        "documented:\n{block}\nactual:\n{transcript}"
    );
}

/// Masks the text that differs between machines or releases: the version of Racket, and git's
/// hashes of compressed files.
fn mask_variable_text(transcript: &str) -> String {
    let variable_text = regex_lite::Regex::new(r"Racket \d[\d.]*|index \w+\.\.\w+").unwrap();
    variable_text.replace_all(transcript, "<masked>").into_owned()
}

/// Skips the examples that use the default prefix. Their output depends on the machine's
/// `/usr/local`, which a test must not modify.
#[test]
fn basic_examples_match_documented_output() {
    let mut examples = code_blocks("```console\n");
    examples.retain(|block| !block.contains(DEFAULT_PREFIX_NOTE));
    assert!(examples.len() >= 5);
    examples.iter().for_each(|block| check_example(block, Shell::Sh));
}

#[test]
#[ignore = "needs root, a /usr/local without packages, raco, stow, zip, unzip, file and git"]
fn examples_with_tools_or_default_prefix_match_documented_output() {
    assert!(rustix::process::geteuid().is_root(), "only root can run the examples as nobody");
    let mut examples = code_blocks("```console\n");
    examples.retain(|block| block.contains(DEFAULT_PREFIX_NOTE));
    examples.extend(code_blocks("```console tools\n"));
    assert!(examples.len() >= 4);
    examples.iter().for_each(|block| check_example(block, Shell::Sh));
}

#[test]
#[ignore = "needs root, a /usr/local without packages, zsh, raco, stow, zip, unzip, file and git"]
fn examples_work_when_pasted_into_zsh() {
    assert!(rustix::process::geteuid().is_root(), "only root can run the examples as nobody");
    for block in ["```console\n", "```console tools\n"].into_iter().flat_map(code_blocks) {
        check_example(&block, Shell::InteractiveZsh);
    }
}

/// By default, an interactive zsh passes `#` and the words after it to the command.
#[test]
fn blocks_for_pasting_have_no_comments() {
    let mut blocks = code_blocks("```sh\n");
    blocks.retain(|block| !block.starts_with("#!"));
    assert!(!blocks.is_empty());
    for transcript in ["```console\n", "```console tools\n"].into_iter().flat_map(code_blocks) {
        blocks.extend(transcript.lines().filter(|line| line.starts_with("$ ")).map(str::to_owned));
    }
    for block in blocks {
        assert!(!block.split_whitespace().any(|word| word.starts_with('#')), "{block}");
    }
}

#[test]
fn review_search_matches_risky_calls_but_not_similar_words() {
    let risky_lines = r#"(system "ls")
(apply system* args)
(require ffi/unsafe/define)
(require (lib "foreign.ss"))
(require net/url)
(tcp-connect/enable-break host 80)
(eval
(delete-directory/files dir)
"#;
    let harmless_lines = "(path-add-suffix p)\n(system-type)\n(evaluate x)\n; the system \
                          loads\n(require net/url-string)\n";
    let payload = Payload::new().file("a.rkt", format!("{risky_lines}{harmless_lines}"));
    let s = Sandbox::with_file("downloads/a.plt", payload.plt());
    let blocks = code_blocks("```sh\n");
    let search = blocks.iter().find(|block| block.starts_with("plt grep")).unwrap();
    let matches = s.ok(search);
    let matched_lines = matches.lines().map(|line| line.splitn(4, ':').last().unwrap());
    assert_eq!(matched_lines.collect::<Vec<_>>(), risky_lines.lines().collect::<Vec<_>>());
}
