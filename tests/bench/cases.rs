//! The benchmark cases and their performance targets.

/// One row of the comparison table: a plt command and the peer command that it is compared with.
/// See `CommandLine` for the syntax of both.
pub struct Case {
    pub name: &'static str,
    pub plt_command: &'static str,
    pub peer_name: &'static str,
    pub peer_command: &'static str,
    /// The highest acceptable ratio of plt's time to the peer's time, if the case has a target.
    pub target_ratio: Option<f64>,
    pub rounds: usize,
}

const LIST: &str = "plt list big.plt";
const EXTRACT: &str = "plt extract -C out big.plt";

pub const CASES: &[Case] = &[
    Case {
        name: "list",
        plt_command: LIST,
        peer_name: "`igzip -t`",
        peer_command: "igzip -t big.gz",
        target_ratio: Some(1.25),
        rounds: 41,
    },
    Case {
        name: "verify",
        plt_command: "plt -q verify big.plt",
        peer_name: "`igzip -t`",
        peer_command: "igzip -t big.gz",
        target_ratio: Some(1.25),
        rounds: 41,
    },
    Case {
        name: "list",
        plt_command: LIST,
        peer_name: "`raco unpack -l`",
        peer_command: "raco unpack -l big.plt",
        target_ratio: Some(1.0 / 35.0),
        rounds: 7,
    },
    Case {
        name: "list, 50 KB",
        plt_command: "plt list small.plt",
        peer_name: "`raco unpack -l`",
        peer_command: "raco unpack -l small.plt",
        target_ratio: Some(1.0 / 120.0),
        rounds: 31,
    },
    Case {
        name: "extract",
        plt_command: EXTRACT,
        peer_name: "`tar -I igzip -xf`",
        peer_command: "tar -I igzip -xf big.tgz -C out",
        target_ratio: Some(0.8),
        rounds: 15,
    },
    Case {
        name: "install",
        plt_command: "plt -q install big.plt --prefix out",
        peer_name: "our `extract`",
        peer_command: EXTRACT,
        target_ratio: Some(1.6),
        rounds: 15,
    },
    Case {
        name: "convert to tar",
        plt_command: "plt convert big.plt out/o.tar",
        peer_name: "`bsdtar -cf`",
        peer_command: "bsdtar -cf out/o.tar @big.tgz",
        target_ratio: Some(0.7),
        rounds: 15,
    },
    Case {
        name: "convert to zip",
        plt_command: CONVERT_TO_ZIP[0],
        peer_name: "`bsdtar -a -cf`",
        peer_command: CONVERT_TO_ZIP[1],
        target_ratio: Some(0.3),
        rounds: 9,
    },
    Case {
        name: "pack",
        plt_command: PACK,
        peer_name: "`tar -c` into `pigz -6`",
        peer_command: "sh tar-and-pigz",
        target_ratio: Some(0.6),
        rounds: 9,
    },
    Case {
        name: "verify, 500 archives",
        plt_command: "plt -q verify @@many.list",
        peer_name: "itself on one core",
        peer_command: "taskset -c 0 plt -q verify @@many.list",
        target_ratio: Some(0.6),
        rounds: 21,
    },
    Case {
        name: "list, 50 KB, static binary",
        plt_command: "./static-plt list small.plt",
        peer_name: "`igzip -t`",
        peer_command: "igzip -t small.gz",
        target_ratio: None,
        rounds: 401,
    },
    Case {
        name: "library: extract 166 `.plt`",
        plt_command: "plt extract -r library/plt -C out",
        peer_name: "`tar -I igzip -xf`",
        peer_command: "xargs -P CORES -a plt.names -I{} tar -I igzip -xf library/tgz/{}.tgz \
                       --one-top-level=out/{}",
        target_ratio: Some(0.35),
        rounds: 11,
    },
    Case {
        name: "library: convert them to zip",
        plt_command: "plt convert --to zip --output-dir out @@plt.list",
        peer_name: "`bsdtar -a -cf`",
        peer_command: "xargs -P CORES -a plt.names -I{} bsdtar -a -cf out/{}.zip \
                       @library/tgz/{}.tgz",
        target_ratio: Some(0.3),
        rounds: 7,
    },
    Case {
        name: "library: extract 204 zips",
        plt_command: "plt extract -r library/zip -C out",
        peer_name: "`unzip -q`",
        peer_command: "xargs -P CORES -a zip.names -I{} unzip -q library/zip/{}.zip -d out/{}",
        target_ratio: Some(0.3),
        rounds: 11,
    },
    Case {
        name: "library: install 204 zips",
        plt_command: "plt -q install @@zip.list --prefix out",
        peer_name: "`raco pkg install`",
        peer_command: RACO_PKG_INSTALL,
        target_ratio: Some(1.0 / 25.0),
        rounds: 3,
    },
    Case {
        name: "library: install 204 zips, on disk",
        plt_command: "plt -q install @@zip.list --prefix disk/out",
        peer_name: "`raco pkg install`",
        peer_command: RACO_PKG_INSTALL_ON_DISK,
        target_ratio: Some(1.0 / 25.0),
        rounds: 3,
    },
    Case {
        name: "library: install 204 zips again",
        plt_command: "plt -q install @@zip.list --prefix out ; plt -q install @@zip.list --prefix \
                      out",
        peer_name: "the first install",
        peer_command: "plt -q install @@zip.list --prefix out",
        target_ratio: Some(0.7),
        rounds: 11,
    },
    Case {
        name: "library: grep 204 zips",
        plt_command: "sh to-file plt -q grep -r ffi-lib.*ssl library/zip",
        peer_name: "`ugrep -z`",
        peer_command: "sh to-file ugrep -z ffi-lib.*ssl @@zip.list",
        target_ratio: Some(0.4),
        rounds: 15,
    },
    Case {
        name: "library: find 3 dependencies among them",
        plt_command: "env PATH=/absent plt -q install needy --deps-from library/zip --deps-from \
                      needed --prefix out",
        peer_name: "our `verify` of them",
        peer_command: "plt -q verify @@zip.list",
        target_ratio: Some(1.0),
        rounds: 21,
    },
    Case {
        name: "install --setup, one package",
        plt_command: "plt -q install p1x.zip --prefix out/prefix --setup",
        peer_name: "`raco pkg install --no-docs`",
        peer_command: "raco pkg install --no-docs p1x.zip",
        target_ratio: Some(1.1),
        rounds: 15,
    },
    Case {
        name: "install --setup, 32 modules",
        plt_command: "plt -q install wide.zip --prefix out/prefix --setup",
        peer_name: "`raco pkg install --no-docs`",
        peer_command: "raco pkg install --no-docs wide.zip",
        target_ratio: Some(1.1),
        rounds: 9,
    },
    Case {
        name: "evaluate env, 2,000 packages",
        plt_command: "bash evaluate-env plt prefix-of-2000",
        peer_name: "200 packages",
        peer_command: "bash evaluate-env plt prefix-of-200",
        target_ratio: Some(12.0),
        rounds: 15,
    },
    Case {
        name: "uninstall a tree 1,500 deep",
        plt_command: "plt install deep.plt --prefix out ; plt uninstall deep --prefix out",
        peer_name: "installing it",
        peer_command: "plt install deep.plt --prefix out",
        target_ratio: Some(1.0),
        rounds: 11,
    },
    Case {
        name: "install 1,000 packages",
        plt_command: "plt install @@1000.list --prefix out",
        peer_name: "the first 100",
        peer_command: "plt install @@100.list --prefix out",
        target_ratio: Some(12.0),
        rounds: 11,
    },
    Case {
        name: "install 1,000 packages, on disk",
        plt_command: "plt install @@1000.list --prefix disk/out",
        peer_name: "the first 100",
        peer_command: "plt install @@100.list --prefix disk/out",
        target_ratio: Some(12.0),
        rounds: 5,
    },
    Case {
        name: "uninstall 1,000 packages",
        plt_command: "plt install @@1000.list --prefix out ; plt uninstall @@1000.names --prefix \
                      out",
        peer_name: "the first 100",
        peer_command: "plt install @@100.list --prefix out ; plt uninstall @@100.names --prefix \
                       out",
        target_ratio: Some(12.0),
        rounds: 11,
    },
    Case {
        name: "doctor, one package",
        plt_command: DOCTOR,
        peer_name: "`racket -n`",
        peer_command: "racket -n",
        target_ratio: Some(3.0),
        rounds: 15,
    },
    Case {
        name: "list, one core",
        plt_command: "taskset -c 0 plt list big.plt",
        peer_name: "the simple loop",
        peer_command: SIMPLE_LOOP,
        target_ratio: Some(1.0),
        rounds: 41,
    },
    Case {
        name: "verify, one core",
        plt_command: "taskset -c 0 plt -q verify big.plt",
        peer_name: "the simple loop",
        peer_command: SIMPLE_LOOP,
        target_ratio: Some(1.0),
        rounds: 41,
    },
];
/// The plt command and the peer command, in that order.
pub const CONVERT_TO_ZIP: [&str; 2] =
    ["plt convert big.plt out/o.zip", "bsdtar -a -cf out/o.zip @big.tgz"];
pub const PACK: &str = "plt pack out/o.plt -C tree pkgs collects";
const RACO_PKG_INSTALL: &str = "raco pkg install --user --no-setup --force --deps force @@zip.list";
const RACO_PKG_INSTALL_ON_DISK: &str =
    "env PLTADDONDIR=disk/out raco pkg install --user --no-setup --force --deps force @@zip.list";
const DOCTOR: &str = "plt install packages/p1x.plt --prefix out ; env \
                      PLTCOLLECTS=out/share/racket/collects: plt doctor --prefix out";
const SIMPLE_LOOP: &str = "taskset -c 0 SELF --simple-loop big.plt";
