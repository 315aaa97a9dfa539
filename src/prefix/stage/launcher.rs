//! Generates launchers: the `sh` scripts in `bin` that start a package's programs. `assemble`
//! writes them.
//!
//! A launcher does not contain the path of the prefix. It therefore works under `--destdir`,
//! through the symlinks of GNU Stow, and after the prefix is moved.

use std::path::Path;

use crate::base::escape;
use crate::base::path::SafePath;
use crate::disk::sys::LIBRARY_PATH_VAR;

/// Names that a launcher must not have. With `bin` on the `PATH`, it would hide one of Racket's own
/// programs or a tool that launchers need, and could call itself.
pub(super) const RESERVED_NAMES: [&str; 5] = ["racket", "gracket", "raco", "readlink", "sh"];

/// Shell code that runs if `racket` is not on the `PATH`, which Racket's installers do not change.
/// It makes the same choice as `plt setup`: the newest version in `/Applications`, or else
/// `/usr/racket`, or else `~/racket`. `command -p` finds `sort` whatever the `PATH` is.
const FIND_RACKET_SCRIPT: &str = r#"if ! command -v racket >/dev/null 2>&1; then
    plt_newest=$(
        for plt_place in /Applications/Racket\ v*; do
            [ -x "$plt_place"/bin/racket ] && printf '%s\n' "${plt_place#*Racket v}"
        done | LC_ALL=C command -p sort -t . -k 1,1nr -k 2,2nr -k 3,3nr -k 4,4nr |
            { IFS= read -r plt_first; printf %s "$plt_first"; }
    )
    for plt_place in "${HOME-}"/racket /usr/racket /Applications/Racket\ v"$plt_newest"; do
        [ -x "$plt_place"/bin/racket ] && PATH=$plt_place/bin:$PATH
    done
fi
"#;

/// The program that a launcher starts, and the paths by which it finds its prefix.
pub(super) struct LauncherScript<'a> {
    /// `racket` or `gracket`.
    pub program: &'a str,
    /// The path from `--racket`. `gracket` is expected in the same directory. If `None`, the script
    /// searches for Racket each time it runs.
    pub pinned_racket: Option<&'a Path>,
    /// The arguments for `program`, which precede the user's arguments.
    pub arguments: &'a [String],
    /// The directory that contains `collects` and `pkgs`, relative to the prefix.
    pub share_dir: &'a SafePath,
    /// The same directory, relative to the physical (symlink-resolved) directory of the script.
    pub relative_share_dir: &'a str,
    /// The directory of native libraries, relative to the physical directory of the script.
    /// `None` if the package installs no file directly in that directory.
    pub relative_lib_dir: Option<&'a str>,
}

impl LauncherScript<'_> {
    /// Returns the text of the script. Receipts record its hash, so changing even a comment in it
    /// changes the installed files of every package that has a launcher.
    pub fn render(&self) -> String {
        let (find_racket, program) = match self.pinned_racket {
            Some(racket) if self.program == "racket" => {
                ("", escape::sh_quote(&racket.to_string_lossy()))
            }
            Some(racket) => {
                ("", escape::sh_quote(&racket.with_file_name(self.program).to_string_lossy()))
            }
            None => (FIND_RACKET_SCRIPT, self.program.to_owned()),
        };
        let arguments: String = self
            .arguments
            .iter()
            .map(|argument| format!("{} ", escape::sh_quote(argument)))
            .collect();
        let (share_dir, relative_share_dir) =
            (escape::sh_quote(self.share_dir.as_str()), escape::sh_quote(self.relative_share_dir));
        let export_library_path = self.relative_lib_dir.map_or_else(String::new, |lib_dir| {
            let (lib_dir, existing_paths) = (
                escape::sh_quote(lib_dir),
                format!("${{{LIBRARY_PATH_VAR}:+:${LIBRARY_PATH_VAR}}}"),
            );
            format!("export {LIBRARY_PATH_VAR}=\"$plt_bin\"/{lib_dir}\"{existing_paths}\"\n")
        });
        format!(
            r#"#!/bin/sh
# Written by plt install. Finds its collections from where it really is.
case $0 in /*) plt_called=$0 ;; *) plt_called=$PWD/$0 ;; esac
plt_self=$plt_called
while [ -h "$plt_self" ]; do
    plt_link=$(readlink "$plt_self") || exit
    case $plt_link in /*) plt_self=$plt_link ;; *) plt_self=${{plt_self%/*}}/$plt_link ;; esac
done
plt_bin=$(cd -P "${{plt_self%/*}}" && pwd -P) || exit
plt_home=$(cd -P "$plt_bin"/{relative_share_dir} && pwd -P) || exit
plt_path=
for plt_root in "$plt_home"/collects "$plt_home"/pkgs/*; do
    [ -d "$plt_root" ] && plt_path=$plt_path$plt_root:
done
# Called through stow, it also sees the packages that were stowed beside it.
case ${{plt_called%/*}} in */bin)
    plt_beside=${{plt_called%/bin/*}}/{share_dir}
    for plt_root in "$plt_beside"/collects "$plt_beside"/pkgs/*; do
        [ -d "$plt_root" ] && ! [ "$plt_root" -ef "$plt_home${{plt_root#"$plt_beside"}}" ] &&
            plt_path=$plt_path$plt_root:
    done
esac
export PLTCOLLECTS="$plt_path${{PLTCOLLECTS-}}"
{export_library_path}{find_racket}exec {program} -N "$0" {arguments}"$@"
"#
        )
    }
}
