//! The rows of the benchmark, and their targets.

/// One job of ours beside one peer.
pub struct Race {
    pub name: &'static str,
    pub ours: &'static str,
    pub peer_name: &'static str,
    pub peer: &'static str,
    /// The most that our time may be, over the peer's.
    pub target: f64,
    pub rounds: usize,
}

const LIST: &str = "plt list big.plt";
const EXTRACT: &str = "plt extract -C out big.plt";

pub const RACES: &[Race] = &[
    Race {
        name: "list",
        ours: LIST,
        peer_name: "`igzip -t`",
        peer: "igzip -t big.gz",
        target: 1.25,
        rounds: 41,
    },
    Race {
        name: "verify",
        ours: "plt -q verify big.plt",
        peer_name: "`igzip -t`",
        peer: "igzip -t big.gz",
        target: 1.25,
        rounds: 41,
    },
    Race {
        name: "list",
        ours: LIST,
        peer_name: "`raco unpack -l`",
        peer: "raco unpack -l big.plt",
        target: 1.0 / 35.0,
        rounds: 7,
    },
    Race {
        name: "list, 50 KB",
        ours: "plt list small.plt",
        peer_name: "`raco unpack -l`",
        peer: "raco unpack -l small.plt",
        target: 1.0 / 120.0,
        rounds: 31,
    },
    Race {
        name: "extract",
        ours: EXTRACT,
        peer_name: "`tar -I igzip -xf`",
        peer: "tar -I igzip -xf big.tgz -C out",
        target: 0.8,
        rounds: 15,
    },
    Race {
        name: "install",
        ours: "plt -q install big.plt --prefix out",
        peer_name: "our `extract`",
        peer: EXTRACT,
        target: 1.6,
        rounds: 15,
    },
    Race {
        name: "convert to tar",
        ours: "plt convert big.plt out/o.tar",
        peer_name: "`bsdtar -cf`",
        peer: "bsdtar -cf out/o.tar @big.tgz",
        target: 0.7,
        rounds: 15,
    },
    Race {
        name: "convert to zip",
        ours: ZIP[0],
        peer_name: "`bsdtar -a -cf`",
        peer: ZIP[1],
        target: 0.3,
        rounds: 9,
    },
    Race {
        name: "pack",
        ours: PACK,
        peer_name: "`tar -c` into `pigz -6`",
        peer: "sh tar-and-pigz",
        target: 0.6,
        rounds: 9,
    },
    Race {
        name: "verify, 500 archives",
        ours: "plt -q verify @@many.list",
        peer_name: "itself on one core",
        peer: "taskset -c 0 plt -q verify @@many.list",
        target: 0.6,
        rounds: 21,
    },
    Race {
        name: "list, 50 KB, static binary",
        ours: "./static-plt list small.plt",
        peer_name: "`igzip -t`",
        peer: "igzip -t small.gz",
        target: 1.05,
        rounds: 401,
    },
    Race {
        name: "library: extract 166 `.plt`",
        ours: "plt extract -r library/plt -C out",
        peer_name: "`tar -I igzip -xf`",
        peer: "xargs -P CORES -a plt.names -I{} tar -I igzip -xf library/tgz/{}.tgz \
               --one-top-level=out/{}",
        target: 0.35,
        rounds: 11,
    },
    Race {
        name: "library: convert them to zip",
        ours: "plt convert --to zip --output-dir out @@plt.list",
        peer_name: "`bsdtar -a -cf`",
        peer: "xargs -P CORES -a plt.names -I{} bsdtar -a -cf out/{}.zip @library/tgz/{}.tgz",
        target: 0.3,
        rounds: 7,
    },
    Race {
        name: "library: extract 204 zips",
        ours: "plt extract -r library/zip -C out",
        peer_name: "`unzip -q`",
        peer: "xargs -P CORES -a zip.names -I{} unzip -q library/zip/{}.zip -d out/{}",
        target: 0.3,
        rounds: 11,
    },
    Race {
        name: "library: install 204 zips",
        ours: "plt -q install @@zip.list --prefix out",
        peer_name: "`raco pkg install`",
        peer: RACO_PKG,
        target: 1.0 / 25.0,
        rounds: 3,
    },
    Race {
        name: "library: install 204 zips, on disk",
        ours: "plt -q install @@zip.list --prefix disk/out",
        peer_name: "`raco pkg install`",
        peer: RACO_PKG_ON_DISK,
        target: 1.0 / 25.0,
        rounds: 3,
    },
    Race {
        name: "library: install 204 zips again",
        ours: "plt -q install @@zip.list --prefix out ; plt -q install @@zip.list --prefix out",
        peer_name: "the first install",
        peer: "plt -q install @@zip.list --prefix out",
        target: 0.7,
        rounds: 11,
    },
    Race {
        name: "library: grep 204 zips",
        ours: "sh to-file plt grep -r ffi-lib.*ssl library/zip",
        peer_name: "`ugrep -z`",
        peer: "sh to-file ugrep -z ffi-lib.*ssl @@zip.list",
        target: 0.4,
        rounds: 15,
    },
    Race {
        name: "library: find 3 dependencies among them",
        ours: "env PATH=/absent plt -q install needy --deps-from library/zip --deps-from needed \
               --prefix out",
        peer_name: "our `verify` of them",
        peer: "plt -q verify @@zip.list",
        target: 1.0,
        rounds: 21,
    },
    Race {
        name: "install --setup, one package",
        ours: "plt -q install p1x.zip --prefix out/prefix --setup",
        peer_name: "`raco pkg install --no-docs`",
        peer: "raco pkg install --no-docs p1x.zip",
        target: 1.1,
        rounds: 5,
    },
    Race {
        name: "evaluate env, 2,000 packages",
        ours: "bash evaluate-env plt prefix-of-2000",
        peer_name: "200 packages",
        peer: "bash evaluate-env plt prefix-of-200",
        target: 12.0,
        rounds: 15,
    },
    Race {
        name: "uninstall a tree 1,500 deep",
        ours: "plt install deep.plt --prefix out ; plt uninstall deep --prefix out",
        peer_name: "installing it",
        peer: "plt install deep.plt --prefix out",
        target: 1.0,
        rounds: 11,
    },
    Race {
        name: "install 1,000 packages",
        ours: "plt install @@1000.list --prefix out",
        peer_name: "the first 100",
        peer: "plt install @@100.list --prefix out",
        target: 12.0,
        rounds: 11,
    },
    Race {
        name: "install 1,000 packages, on disk",
        ours: "plt install @@1000.list --prefix disk/out",
        peer_name: "the first 100",
        peer: "plt install @@100.list --prefix disk/out",
        target: 12.0,
        rounds: 5,
    },
    Race {
        name: "uninstall 1,000 packages",
        ours: "plt install @@1000.list --prefix out ; plt uninstall @@1000.names --prefix out",
        peer_name: "the first 100",
        peer: "plt install @@100.list --prefix out ; plt uninstall @@100.names --prefix out",
        target: 12.0,
        rounds: 11,
    },
    Race {
        name: "doctor, one package",
        ours: DOCTOR,
        peer_name: "`racket -n`",
        peer: "racket -n",
        target: 3.0,
        rounds: 15,
    },
    Race {
        name: "list, one core",
        ours: "taskset -c 0 plt list big.plt",
        peer_name: "the simple loop",
        peer: SIMPLE_LOOP,
        target: 1.0,
        rounds: 41,
    },
    Race {
        name: "verify, one core",
        ours: "taskset -c 0 plt -q verify big.plt",
        peer_name: "the simple loop",
        peer: SIMPLE_LOOP,
        target: 1.0,
        rounds: 41,
    },
];
pub const ZIP: [&str; 2] = ["plt convert big.plt out/o.zip", "bsdtar -a -cf out/o.zip @big.tgz"];
pub const PACK: &str = "plt pack out/o.plt -C tree pkgs collects";
const RACO_PKG: &str = "raco pkg install --user --no-setup --force --deps force @@zip.list";
const RACO_PKG_ON_DISK: &str =
    "env PLTADDONDIR=disk/out raco pkg install --user --no-setup --force --deps force @@zip.list";
const DOCTOR: &str = "plt install packages/p1x.plt --prefix out ; env \
                      PLTCOLLECTS=out/share/racket/collects: plt doctor --prefix out";
const SIMPLE_LOOP: &str = "taskset -c 0 SELF --simple-loop big.plt";
