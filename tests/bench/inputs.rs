//! Generates the benchmark's inputs, mostly from the source files of the installed Racket.

use std::fs::{self, File};

use plt_archive::{Config, Existing, Header, Writer};

use crate::measure::{ARCHIVE_COUNT, Workspace};

/// The approximate median size of real `.plt` archives, in bytes.
const SMALL_ARCHIVE_SIZE: u64 = 50_000;

/// Creates the inputs that every run needs. The slower ones are created only on demand.
pub fn create_common_inputs(workspace: &Workspace) {
    workspace.run_script(
        r#"here=$PWD
        cd "$(racket -n -l racket/base -l setup/dirs -e '(display (find-collects-dir))')/.."
        raco pack "$here/big.plt" pkgs collects
        cd "$here"
        base64 -d <big.plt >big.gz
        mkdir tree many sizes
        (cd tree && raco unpack ../big.plt)
        tar -C tree -c pkgs collects | gzip >big.tgz
        echo 'tar -C tree -c pkgs collects | pigz -6 >out/o.tgz' >tar-and-pigz
        for package in tree/pkgs/*/; do
            "$PLT" -q pack "sizes/$(basename "$package")" "$package"
        done"#,
    );
    // `small.plt` is the package whose archive is closest to the median size.
    let packages = fs::read_dir(workspace.path("sizes")).unwrap().map(Result::unwrap);
    let small = packages
        .min_by_key(|package| package.metadata().unwrap().len().abs_diff(SMALL_ARCHIVE_SIZE))
        .unwrap();
    workspace.run_script(&format!(
        "cd tree/pkgs && raco pack ../../small.plt {}",
        small.file_name().display()
    ));
    for number in 0..ARCHIVE_COUNT {
        fs::copy(workspace.path("small.plt"), workspace.path(&format!("many/{number}.plt")))
            .unwrap();
    }
    workspace.run_script("base64 -d <small.plt >small.gz; ls many/* >many.list");
    create_small_packages(workspace);
    create_wide_package(workspace);
    create_prefixes(workspace);
    create_deep_tree(workspace);
    println!(
        "big.plt: {} bytes; small.plt: {} bytes\n",
        workspace.file_size("big.plt"),
        workspace.file_size("small.plt")
    );
}

/// Creates 1,000 packages, each with one collection of five modules.
fn create_small_packages(workspace: &Workspace) {
    workspace.run_script(
        r#"mkdir -p packages sources
        for number in $(seq 1000); do
            name=p${number}x
            mkdir -p sources/$name/private
            for module in main a b private/c private/d; do
                printf '#lang racket/base\n(provide %s)\n(define %s "%s")\n' $name $name $module \
                    >sources/$name/$module.rkt
            done
            "$PLT" pack --collect -C sources packages/$name.plt $name
            echo packages/$name.plt >>1000.list
            echo $name >>1000.names
        done
        head -n 100 1000.list >100.list
        head -n 100 1000.names >100.names
        "$PLT" convert --package packages/p1x.plt p1x.zip"#,
    );
}

/// Creates a package of 32 independent modules, which can be compiled in parallel.
fn create_wide_package(workspace: &Workspace) {
    fs::create_dir(workspace.path("wide")).unwrap();
    for module in 0..32 {
        let mut text = "#lang racket\n(provide (all-defined-out))\n".to_owned();
        for function in 0..20 {
            text += &format!(
                "(define (f{function} items) (for/list ([item items]) (match item [(list a b) (+ \
                 a b {module})] [_ {function}])))\n"
            );
        }
        fs::write(workspace.path(&format!("wide/m{module}.rkt")), text).unwrap();
    }
    workspace.run_script(r#""$PLT" convert --package wide wide.zip"#);
}

/// Creates prefixes with 200 and 2,000 packages. Each package has its own collection root.
fn create_prefixes(workspace: &Workspace) {
    for count in [200, 2000] {
        for number in 0..count {
            let dir = workspace.path(&format!("roots-{count}/r{number}x"));
            fs::create_dir_all(&dir).unwrap();
            File::create(dir.join("main.rkt")).unwrap();
        }
        workspace.run_script(&format!(
            r#""$PLT" -q install roots-{count}/* --prefix prefix-of-{count}"#
        ));
    }
    fs::write(workspace.path("evaluate-env"), r#"eval "$("$1" -q env --prefix "$2")""#).unwrap();
}

/// Creates `deep.plt`, which contains one file that is nested 1,500 directories deep.
fn create_deep_tree(workspace: &Workspace) {
    let header = Header::new(&Config::new("deep"));
    let mut writer =
        Writer::new(File::create(workspace.path("deep.plt")).unwrap(), &header).unwrap();
    writer.add_file(&format!("{}m.rkt", "d/".repeat(1500)), Existing::Keep, 0, &b""[..]).unwrap();
    writer.finish().unwrap();
}

/// Builds the release binary for the host, and copies it to `static-plt`.
pub fn build_static_binary(workspace: &Workspace) {
    let build = concat!(env!("CARGO_MANIFEST_DIR"), "/packaging/build");
    workspace.run_script(&format!(
        r#"host=$(rustc -vV | sed -n 's/^host: //p')
        binary=$('{build}' $host)
        cp "$binary" static-plt"#
    ));
}

/// Archives the packages of the Racket distribution with `raco pkg create`, and creates the other
/// inputs of the "library" rows.
pub fn create_racket_packages(workspace: &Workspace) {
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/suite/support/library.rkt");
    workspace.run_script(&format!(
        r#"racket '{script}' library
        for format in plt zip; do
            ls library/$format/*.$format >$format.list
            sed 's|.*/||; s|[.].*||' $format.list >$format.names
        done
        # ugrep stops at the first match if its output is /dev/null, so write to a file.
        echo 'exec "$@" >out/lines' >to-file
        # plt does not search for packages that come with Racket, so depend on generated ones.
        mkdir needy needed
        echo '#lang info (define deps (list "p1x" "p2x" "p3x"))' >needy/info.rkt
        "$PLT" convert --package --to zip -C needed packages/p[123]x.plt"#
    ));
}

/// An input for the scale table: the directory `name`, and its archive `name.plt`.
pub struct LargeInput {
    /// The column heading in the table.
    pub heading: &'static str,
    pub name: &'static str,
    /// The path of the file that the `cat` row prints.
    pub member: &'static str,
}

pub fn create_large_inputs(workspace: &Workspace) -> [LargeInput; 5] {
    workspace.run_script(
        "mkdir ten huge few crowd
        for copy in 0 1 2 3 4 5 6 7 8 9; do ln -s ../tree ten/$copy; done
        gzip -d <big.gz >text
        for _ in $(seq 20); do cat text; done 2>/dev/null | head -c 1073741824 >huge/member",
    );
    assert_eq!(workspace.file_size("huge/member"), 1 << 30);
    for (dir, count) in [("few", 50_000), ("crowd", 500_000)] {
        for number in 0..count {
            File::create(workspace.path(&format!("{dir}/file-{number}"))).unwrap();
        }
    }
    let inputs = [
        LargeInput { heading: "big", name: "tree", member: "collects/racket/list.rkt" },
        LargeInput { heading: "10 × big", name: "ten", member: "9/collects/racket/list.rkt" },
        LargeInput { heading: "one 1 GiB file", name: "huge", member: "member" },
        LargeInput { heading: "50,000 empty files", name: "few", member: "file-9" },
        LargeInput { heading: "500,000 empty files", name: "crowd", member: "file-9" },
    ];
    for LargeInput { name, .. } in &inputs {
        workspace.run_script(&format!("\"$PLT\" pack {name}.plt -C {name} ."));
    }
    inputs
}
