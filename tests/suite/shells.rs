//! Tests that run the output of `plt env` and the completion scripts in real shells.

use crate::support::*;

#[test]
fn env_is_idempotent() {
    let s = Sandbox::with_file("a.zip", unix_zip(&[("main.rkt", "")]));
    let out = s.ok(r#"plt install a.zip --prefix p >&2; lines=$(plt env --prefix p)
        for _ in 1 2; do
            eval "$lines"; echo "$PATH $MANPATH $PLTCOLLECTS ${PLTPLANETDIR-unset}"
        done"#);
    let (first, second) = out.trim_end().split_once('\n').unwrap();
    assert!(first == second && first.ends_with("/p/share/racket/pkgs/a: unset"), "{out}");
}

#[test]
#[ignore = "needs fish, tcsh and zsh"]
fn env_sets_same_variables_in_each_shell() {
    let s = Sandbox::with_file("h.plt", hello_plt());
    let results = ["sh", "zsh", "fish", "tcsh"].map(|shell| {
        s.ok("plt install h.plt --planet a:1:0 --prefix \"it's a [b]\"");
        let eval_env = match shell {
            "fish" => "plt env --shell fish --prefix it* | source",
            "tcsh" => "eval \"`plt env --shell csh --prefix it*`\"",
            _ => "eval \"$(plt env --prefix it*)\"",
        };
        s.write(
            "script",
            format!(
                "{eval_env}\n{eval_env}\nprintenv PATH\nprintenv MANPATH\nprintenv \
                 PLTCOLLECTS\nprintenv PLTPLANETDIR\n"
            ),
        );
        s.run(&format!("{shell} script")).exits(0).no_stderr().stdout
    });
    assert_eq!(results[0].matches("it's a [b]/").count(), 4);
    assert!(results.iter().all(|result| *result == results[0]), "{results:#?}");
}

/// A script that types partial commands into a shell under tmux, presses Tab, and prints the
/// completed arguments. It types `x` after each completion to show whether a space was added.
///
/// `$START` starts the shell, and `$LOAD` loads the completions.
const TYPE_AND_COMPLETE: &str = r#"
    tmux() { command tmux -S socket "$@"; }
    wait_for() {
        for _ in $(seq 300); do [ -s "$1" ] && return; sleep 0.1; done
        tmux capture-pane -p >&2; false
    }
    trap 'tmux kill-server' EXIT
    tmux new-session -d -x 100 "$START"
    tmux send-keys "$LOAD; echo >ready" Enter
    wait_for ready
    for line in 'extract -C My' 'extract --directory=My' 'list arch' 'convert --to zi' 'unin'; do
        rm -f given
        tmux send-keys -l "plt $line"
        tmux send-keys Tab
        sleep 0.7
        tmux send-keys -l x
        tmux send-keys C-a
        tmux send-keys -l "./show "
        tmux send-keys Enter
        wait_for given
        cat given
    done"#;

#[test]
#[ignore = "needs tmux, bash, zsh and fish"]
fn tab_completes_paths_flag_values_and_subcommands() {
    for (start, load) in [
        ("bash --norc", "source <(plt generate bash)"),
        ("zsh -f", "bindkey -e; autoload compinit; compinit -u; source <(plt generate zsh)"),
        ("fish -N", "plt generate fish | source"),
    ] {
        let s = Sandbox::with_file("My Folder/a", "");
        s.write("archive one.plt", "");
        s.write("show", "#!/bin/sh\nshift; IFS='|'; echo \"$*\" >given");
        assert_eq!(
            s.ok(&format!("chmod +x show; START='{start}' LOAD='{load}'; {TYPE_AND_COMPLETE}")),
            "extract|-C|My Folder/x\nextract|--directory=My Folder/x\nlist|archive \
             one.plt|x\nconvert|--to|zip|x\nuninstall|x\n",
            "{start}"
        );
    }
}

#[test]
#[ignore = "needs bash, fish, tcsh and zsh"]
fn suggested_startup_file_command_adds_prefix_to_path() {
    for (shell, flags) in [("bash", "-i"), ("zsh", "-i"), ("fish", ""), ("tcsh", "")] {
        let s = Sandbox::with_file("h.plt", hello_plt());
        let out = s.ok(&format!("SHELL=/bin/{shell} plt install h.plt --prefix \"it's here\""));
        let mut after_advice = out.lines().skip_while(|line| !line.contains("not on your PATH"));
        s.write("line", format!("{}\n", after_advice.nth(1).unwrap()));
        let path = s.ok(&format!("{shell} line; {shell} {flags} -c 'printenv PATH'"));
        assert!(path.contains("/it's here/bin:"), "{shell}: {path}");
    }
}

/// The test cannot write to `/Applications`, so it redirects the launcher to another directory.
#[test]
fn launcher_starts_newest_racket_in_applications() {
    let s = Sandbox::with_file("hello.plt", hello_plt());
    s.ok("plt install hello.plt --prefix p; mkdir 'Racket v99.0'");
    let launcher = s.read_text("p/bin/hello").replace("/Applications/", "./");
    s.write("p/bin/hello", launcher);
    for (added, newest) in [
        ("8.9", "8.9"),
        ("8.14", "8.14"),
        ("8.14 copy", "8.14"),
        ("8.11.1", "8.14"),
        ("8.14.0.3", "8.14.0.3"),
        ("10.0", "10.0"),
        ("9.1", "10.0"),
    ] {
        s.write(&format!("Racket v{added}/bin/racket"), format!("#!/bin/sh\necho '{added}'"));
        let started = s.ok("chmod +x Racket*/bin/racket; PATH=/absent p/bin/hello");
        assert_eq!(started.trim_end(), newest, "after adding {added}");
    }
}
