//! The files that Racket compiles from a source: `compiled/main_rkt.zo` and its `.dep`.

use crate::base::path::file_name;

/// The path of the source that `path` was compiled from, if it is such a file.
pub(crate) fn source_of(path: &str) -> Option<String> {
    let name = file_name(path);
    let (stem, extension) =
        name.strip_suffix(".zo").or(name.strip_suffix(".dep"))?.rsplit_once('_')?;
    let folder = path
        .rfind("/compiled/")
        .map(|at| &path[..=at])
        .or(path.starts_with("compiled/").then_some(""))?;
    Some(format!("{folder}{stem}.{extension}"))
}

/// The version of Racket that wrote a `.zo`, from its first bytes.
pub(crate) fn racket_version(start: &[u8]) -> Option<&str> {
    let (&length, rest) = start.strip_prefix(b"#~")?.split_first()?;
    str::from_utf8(rest.get(..length.into())?).ok()
}

/// The modules of collections that a `.dep` file names, such as `racket/base.rkt`.
pub(crate) fn modules_named(dep: &str) -> impl Iterator<Item = String> {
    dep.split("collects #\"")
        .skip(1)
        .filter_map(|rest| Some(rest.split_once("\")")?.0.replace("\" #\"", "/")))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn compiled_files_tell_their_sources_and_their_imports() {
        assert_eq!(source_of("a/compiled/errortrace/my_lib_ss.dep").unwrap(), "a/my_lib.ss");
        assert_eq!(source_of("compiled/a_rkt.zo").unwrap(), "a.rkt");
        assert_eq!(source_of("uncompiled/a_rkt.zo"), None);
        assert_eq!(racket_version(b"#~\x038.7\x0bchez-scheme"), Some("8.7"));
        let dep = r#"("8.7" ta6le ("1" . "2") (collects #"a" #"b" #"c.rkt") (indirect collects #"d" #"e.rkt"))"#;
        assert_eq!(modules_named(dep).collect::<Vec<_>>(), ["a/b/c.rkt", "d/e.rkt"]);
    }
}
