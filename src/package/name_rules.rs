//! Rules for deriving and validating the names of packages and collections.
//!
//! A package is usually named after its archive file, because the name in a `.plt` config is not a
//! reliable identifier. The functions here strip extensions, versions and other suffixes from such
//! file names.

use crate::base::escape;

/// Strips the extension from the file name of an archive: `.plt` and everything after it, a double
/// extension such as `.tar.gz`, or else the last extension. For example, `course.plt.gz`,
/// `course.PLT.txt` and `course.txt` all become `course`.
pub(crate) fn without_extensions(file_name: &str) -> &str {
    let lower = file_name.to_ascii_lowercase();
    let is_complete_extension =
        |&(index, _): &(usize, &str)| !lower[index + 4..].starts_with(char::is_alphanumeric);
    if let Some((index, _)) = lower.rmatch_indices(".plt").find(is_complete_extension) {
        return &file_name[..index];
    }
    if let Some((stem, _)) = lower.rsplit_once('.')
        && stem.ends_with(".tar")
    {
        return &file_name[..stem.len() - 4];
    }
    match file_name.rsplit_once('.') {
        // The last component of a version number is not an extension.
        Some((stem, extension)) if extension.starts_with(char::is_alphabetic) => stem,
        _ => file_name,
    }
}

/// Returns `true` if `name` has an archive extension, as in `a.plt` or `a.tar.xz`.
pub(crate) fn is_archive_name(name: &str) -> bool {
    const EXTENSIONS: [&str; 8] = ["plt", "zip", "tar", "tgz", "txz", "tbz", "tbz2", "tzst"];
    const COMPRESSION_EXTENSIONS: [&str; 4] = [".gz", ".xz", ".bz2", ".zst"];
    let name = name.to_ascii_lowercase();
    let inner = COMPRESSION_EXTENSIONS
        .iter()
        .find_map(|extension| name.strip_suffix(extension))
        .unwrap_or(&name);
    inner.rsplit_once('.').is_some_and(|(_, extension)| EXTENSIONS.contains(&extension))
}

/// Strips the suffixes that a download adds to a name: a browser's copy number such as ` (1)`,
/// `-main` or `-master`, a commit ID, or a version and any platform that follows it.
pub(crate) fn without_revision(stem: &str) -> &str {
    strip_matching_suffix(stem, is_revision)
}

/// Like [`without_revision`], but keeps a bare number, as in `lab-2` and `utf-8`.
pub(crate) fn without_revision_keeping_number(stem: &str) -> &str {
    let is_number = |part: &str| part.bytes().all(|byte| byte.is_ascii_digit());
    strip_matching_suffix(stem, |suffix| {
        is_revision(suffix) && !suffix.split(SEPARATORS).next().is_some_and(is_number)
    })
}

/// Strips the copy number, and then the longest suffix that follows a separator and satisfies
/// `should_strip`. Never splits `x86_64`.
fn strip_matching_suffix(stem: &str, should_strip: impl Fn(&str) -> bool) -> &str {
    let stem = without_copy_number(stem);
    for (index, _) in stem.match_indices(SEPARATORS) {
        if index > 0 && !stem[..index].ends_with("x86") && should_strip(&stem[index + 1..]) {
            return &stem[..index];
        }
    }
    stem
}

/// Strips a `racket` or `rkt` prefix or suffix from a repository name. For example, `racket-foo`,
/// `foo.rkt` and `foo-racket` all become `foo`.
pub(crate) fn without_racket_affix(repository: &str) -> &str {
    let lower = repository.to_ascii_lowercase();
    for word in ["racket", "rkt"] {
        for separator in ['-', '_', '.'] {
            if let Some(rest) =
                lower.strip_prefix(word).and_then(|rest| rest.strip_prefix(separator))
            {
                return &repository[repository.len() - rest.len()..];
            }
            if let Some(rest) =
                lower.strip_suffix(word).and_then(|rest| rest.strip_suffix(separator))
            {
                return &repository[..rest.len()];
            }
        }
    }
    repository
}

/// Returns `true` if `name` is a common directory name, such as `src`, that does not identify a
/// package.
pub(crate) fn is_generic_name(name: &str) -> bool {
    ["src", "source", "sources", "lib", "code", "pkg", "package", "racket", "rkt"].contains(&name)
}

/// Returns `X` for a package named `X-lib`, `X-doc` or `X-test`, and `None` otherwise. Racket
/// projects are conventionally split into such a family of packages.
pub(crate) fn family_name(package: &str) -> Option<&str> {
    ["-lib", "-doc", "-test"].iter().find_map(|suffix| package.strip_suffix(suffix))
}

/// Returns `true` if any component of `path` has a name that is typical of documentation, tests,
/// examples or vendored code.
pub(crate) fn is_auxiliary_dir(path: &str) -> bool {
    const NAMES: [&str; 18] = [
        "bench",
        "benchmarks",
        "demo",
        "demos",
        "doc",
        "docs",
        "example",
        "examples",
        "sample",
        "samples",
        "scribblings",
        "template",
        "templates",
        "test",
        "tests",
        "third-party",
        "third_party",
        "vendor",
    ];
    let is_auxiliary =
        |name: &str| NAMES.contains(&name) || name.ends_with("-doc") || name.ends_with("-test");
    path.split('/').any(is_auxiliary)
}

/// Returns the version in the file name of an archive, such as `1.2` for `kit-1.2.zip`. A platform
/// after the version is included. Returns `None` if the name ends in a branch, a commit ID or no
/// revision at all.
pub(crate) fn version_from_file_name(file_name: &str) -> Option<&str> {
    let stem = without_copy_number(without_extensions(file_name));
    stem.get(without_revision(stem).len() + 1..)
        .filter(|suffix| is_version(without_platform(suffix)))
}

/// Returns `true` if `text` is a default branch name, a commit ID, or a version that is optionally
/// followed by a platform.
pub(crate) fn is_revision(text: &str) -> bool {
    let is_commit_id = (7..=40).contains(&text.len())
        && text.bytes().all(|byte| byte.is_ascii_hexdigit())
        && text.contains(|c: char| c.is_ascii_digit());
    matches!(text, "main" | "master") || is_commit_id || is_version(without_platform(text))
}

fn without_platform(text: &str) -> &str {
    const PLATFORMS: [&str; 19] = [
        "i386", "i686", "x86", "x64", "amd64", "arm", "arm64", "aarch64", "ppc", "sparc", "win32",
        "win64", "windows", "linux", "macosx", "macos", "darwin", "freebsd", "solaris",
    ];
    let is_separator = |c| c == '.' || SEPARATORS.contains(&c);
    let precedes_platform = |&index: &usize| {
        text[index + 1..].split(is_separator).next().is_some_and(|word| PLATFORMS.contains(&word))
    };
    text.match_indices(is_separator)
        .map(|(index, _)| index)
        .find(precedes_platform)
        .map_or(text, |index| &text[..index])
}

/// Checks that `name` is usable as a single, non-hidden file name. The error describes the
/// requirements.
pub(crate) fn check_plain_name(name: &str) -> Result<(), &'static str> {
    /// Leaves room for an extension in a file name of 255 bytes.
    const MAX_LEN: usize = 200;
    let is_plain =
        !name.starts_with('.') && !name.contains(|c| c == '/' || escape::is_unsafe_for_terminal(c));
    match name.len() {
        1..=MAX_LEN if is_plain => Ok(()),
        _ => Err("expected 1 to 200 bytes, with no slash, control character or leading dot"),
    }
}

pub(crate) fn is_collection_name_char(c: char) -> bool {
    c.is_ascii_alphanumeric() || "+-_".contains(c)
}

/// Returns `true` if `name` can be used as a collection name in a module path.
pub(crate) fn is_collection_name(name: &str) -> bool {
    !name.is_empty() && name.chars().all(is_collection_name_char)
}

/// Returns the collection name for the package `name` when no info file declares one.
///
/// A collection name cannot contain characters such as spaces or dots. `opt.rkt` becomes `opt`, and
/// `my lib` becomes `my-lib`. Other dots are kept because they have no obvious replacement, so the
/// result is not always a valid collection name.
pub(crate) fn default_collection_name(name: &str) -> String {
    let short = without_racket_affix(name);
    let name = if name.contains('.') && is_collection_name(short) { short } else { name };
    name.replace(|c: char| !is_collection_name_char(c) && c != '.', "-")
}

/// Returns `true` if `raco pkg` allows `c` in a package name.
pub(crate) fn is_raco_pkg_name_char(c: char) -> bool {
    c.is_ascii_alphanumeric() || "-_".contains(c)
}

const SEPARATORS: [char; 3] = ['-', '_', ' '];

/// Strips the number that a browser appends to a repeated download, as in `name (1)`.
pub(crate) fn without_copy_number(stem: &str) -> &str {
    match stem.strip_suffix(')').and_then(|rest| rest.rsplit_once('(')) {
        Some((name, number)) if !name.is_empty() && number.parse::<u32>().is_ok() => {
            name.trim_end()
        }
        _ => stem,
    }
}

/// Returns `true` if `text` looks like a version, such as `2`, `v1.0b`, `18Feb2013` or `1.0-rc1`.
/// The `3d` in `plot-3d` is not a version.
fn is_version(text: &str) -> bool {
    let is_digit = |c: char| c.is_ascii_digit();
    let is_number =
        |part: &str| part.starts_with(is_digit) && (part.ends_with(is_digit) || part.contains('.'));
    let is_stage = |part: &str| {
        let word = part.trim_end_matches(|c| is_digit(c) || c == '.').to_ascii_lowercase();
        ["alpha", "beta", "rc", "pre", "dev", "final"].contains(&word.as_str())
    };
    let mut parts = text.strip_prefix(['v', 'V']).unwrap_or(text).split(SEPARATORS);
    parts.next().is_some_and(is_number) && parts.all(|part| is_number(part) || is_stage(part))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn package_name_omits_extensions_and_revision() {
        for (file_name, name) in [
            ("pyret-0.2.plt", "pyret"),
            ("pyret-0.2 (1).PLT", "pyret"),
            ("pyret(2).plt.txt", "pyret"),
            ("pyret.plt.1", "pyret"),
            ("pyret-0.2", "pyret"),
            ("plai-typed-18Feb2013.plt", "plai-typed"),
            ("tool_v1.0-rc1.plt", "tool"),
            ("tool-2013-02-18.plt.gz", "tool"),
            ("ragg-mangled.plt", "ragg-mangled"),
            ("plot-3d.plt", "plot-3d"),
            ("cs-101-labs.plt", "cs-101-labs"),
            ("r5rs.plt", "r5rs"),
            ("widget-main.zip", "widget"),
            ("widget-master (2).tar.gz", "widget"),
            ("widget-0f3a9c1.tar.zst", "widget"),
            ("un-defaced.zip", "un-defaced"),
            ("main-distribution.tgz", "main-distribution"),
            ("openssl-205.i386-win32.plt", "openssl"),
            ("draw-x86_64.zip", "draw-x86_64"),
            ("com-win32.zip", "com-win32"),
        ] {
            assert_eq!(without_revision(without_extensions(file_name)), name, "{file_name}");
        }
    }

    #[test]
    fn bare_number_is_kept_and_racket_affix_is_stripped() {
        for (stem, name) in [
            ("lab-2", "lab-2"),
            ("lab-2-main", "lab-2"),
            ("lab-2-1.0 (1)", "lab-2"),
            ("draw-x86_64-macosx-3", "draw-x86_64-macosx-3"),
            ("tool-1.2", "tool"),
        ] {
            assert_eq!(without_revision_keeping_number(stem), name);
        }
        assert_eq!(
            ["Racket-Foo", "foo.rkt", "rackety"].map(without_racket_affix),
            ["Foo", "foo", "rackety"]
        );
    }
}
