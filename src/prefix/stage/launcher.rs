//! The `sh` script that starts a program of a package.
//!
//! It holds no absolute path, so it works from a staging folder, through stow's links, and
//! after the prefix has moved.

use crate::base::escape;
use crate::base::path::SafePath;

/// A launcher with one of these names would call itself once `bin` is on the `PATH`.
pub(crate) const RUNS: [&str; 5] = ["racket", "gracket", "raco", "readlink", "sh"];

pub(crate) struct Script<'a> {
    pub program: &'a str,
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
        let program = self.program;
        let arguments: String =
            self.arguments.iter().map(|argument| format!("{} ", escape::shell(argument))).collect();
        let (home, way_home) = (escape::shell(self.home.as_str()), escape::shell(self.way_home));
        let libraries = self.way_to_libraries.map_or_else(String::new, |way| {
            format!(
                "export LD_LIBRARY_PATH=\"$plt_bin\"/{}\"${{LD_LIBRARY_PATH:+:$LD_LIBRARY_PATH}}\"\
                 \n",
                escape::shell(way)
            )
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
{libraries}exec {program} -N "$0" {arguments}"$@"
"#
        )
    }
}
