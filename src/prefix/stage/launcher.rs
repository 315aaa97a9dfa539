//! The `sh` script that starts a program of a package.
//!
//! It holds no path of the prefix, so it works from a staging folder, through stow's links, and
//! after the prefix has moved.

use std::path::Path;

use crate::base::escape;
use crate::base::path::SafePath;
use crate::disk::sys::LIBRARY_PATH;

/// A launcher with one of these names would call itself once `bin` is on the `PATH`.
pub(super) const RUNS: [&str; 5] = ["racket", "gracket", "raco", "readlink", "sh"];

/// Racket's installers do not put it on the `PATH`, so these are the places that `plt setup` tries.
const FIND_RACKET: &str = r#"command -v racket >/dev/null 2>&1 ||
    for plt_place in "${HOME-}"/racket /usr/racket /Applications/Racket\ v*; do
        [ -x "$plt_place"/bin/racket ] && PATH=$plt_place/bin:$PATH
    done
"#;

/// What one launcher starts, and how it finds its prefix.
pub(super) struct Script<'a> {
    /// `racket` or `gracket`.
    pub program: &'a str,
    /// The `racket` that was given with `--racket`. Its `gracket` lies beside it.
    pub pinned_racket: Option<&'a Path>,
    pub arguments: &'a [String],
    /// The folder that holds `collects` and `pkgs`, from the prefix.
    pub home: &'a SafePath,
    /// The same, from the folder that the script is really in.
    pub way_home: &'a str,
    /// Only for a package that has foreign libraries.
    pub way_to_libraries: Option<&'a str>,
}

impl Script<'_> {
    pub fn text(&self) -> String {
        let (search, program) = match self.pinned_racket {
            Some(racket) if self.program == "racket" => {
                ("", escape::shell(&racket.to_string_lossy()))
            }
            Some(racket) => {
                ("", escape::shell(&racket.with_file_name(self.program).to_string_lossy()))
            }
            None => (FIND_RACKET, self.program.to_owned()),
        };
        let arguments: String =
            self.arguments.iter().map(|argument| format!("{} ", escape::shell(argument))).collect();
        let (home, way_home) = (escape::shell(self.home.as_str()), escape::shell(self.way_home));
        let libraries = self.way_to_libraries.map_or_else(String::new, |way| {
            let (way, rest) =
                (escape::shell(way), format!("${{{LIBRARY_PATH}:+:${LIBRARY_PATH}}}"));
            format!("export {LIBRARY_PATH}=\"$plt_bin\"/{way}\"{rest}\"\n")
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
plt_home=$(cd -P "$plt_bin"/{way_home} && pwd -P) || exit
plt_path=
for plt_root in "$plt_home"/collects "$plt_home"/pkgs/*; do
    [ -d "$plt_root" ] && plt_path=$plt_path$plt_root:
done
# Called through stow, it also sees the packages that were stowed beside it.
case ${{plt_called%/*}} in */bin)
    plt_beside=${{plt_called%/bin/*}}/{home}
    for plt_root in "$plt_beside"/collects "$plt_beside"/pkgs/*; do
        [ -d "$plt_root" ] && ! [ "$plt_root" -ef "$plt_home${{plt_root#"$plt_beside"}}" ] &&
            plt_path=$plt_path$plt_root:
    done
esac
export PLTCOLLECTS="$plt_path${{PLTCOLLECTS-}}"
{libraries}{search}exec {program} -N "$0" {arguments}"$@"
"#
        )
    }
}
