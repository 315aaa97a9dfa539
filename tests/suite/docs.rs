//! Runs the shell examples of the docs.
//!
//! In a `console` block, a line that begins `$ ` is a command and the rest is its output, in
//! which `...` stands for any text. A block is one shell, in a folder that holds the files of
//! `testdata/` and is also `$HOME`. The prefix is `~/.local`, as for a user who is not root.
//! A block marked `console tools` needs more than `plt`.

use crate::support::*;

fn run_blocks(fence: &str) -> usize {
    let pages = project("docs")
        .read_dir()
        .unwrap()
        .map(|page| page.unwrap().path())
        .chain([project("README.md")]);
    let pages: Vec<String> = pages.map(|page| std::fs::read_to_string(page).unwrap()).collect();
    let blocks = pages
        .iter()
        .flat_map(|page| page.split(fence).skip(1))
        .map(|rest| rest.split("```").next().unwrap());
    blocks.map(run_block).count()
}

fn run_block(block: &str) {
    let s = Sandbox::new();
    let mut script = format!(
        "set +e; exec 2>&1; HOME=$PWD; export PLT_PREFIX=~/.local; cp -R '{}'/. .; ln -s . \
         testdata\n",
        project("testdata").display()
    );
    for command in block.lines().filter_map(|line| line.strip_prefix("$ ")) {
        // Shows the command as the docs do, without losing the status of the one before.
        script += &format!(
            "(last=$?; printf '$ %s\\n' '{}'; exit $last)\n{command}\n",
            command.replace('\'', r"'\''")
        );
    }
    let transcript = s.run(&script).out;
    let transcript =
        transcript.replace(s.path("").to_str().unwrap().trim_end_matches('/'), "/home/you");
    let pattern =
        regex_lite::escape(block).replace("\\.\\.\\.\n", "(?:[^$].*\n)*?").replace(r"\.\.\.", ".*");
    assert!(
        regex_lite::Regex::new(&format!("^{pattern}$")).unwrap().is_match(&transcript),
        "documented:\n{block}\nactual:\n{transcript}"
    );
}

#[test]
fn examples_that_need_only_plt() {
    assert!(run_blocks("```console\n") >= 5);
}

#[test]
#[ignore = "needs raco, stow, zip, unzip, file and git"]
fn examples_that_need_other_tools() {
    assert!(run_blocks("```console tools\n") >= 4);
}
