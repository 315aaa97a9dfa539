//! Names taken from an archive's file name, since the one in its config identifies nothing.

/// `course.plt.gz`, `course.PLT.txt` and `course.txt` all give `course`.
pub(crate) fn without_extensions(file_name: &str) -> &str {
    let lower = file_name.to_ascii_lowercase();
    let ends_extension =
        |&(at, _): &(usize, &str)| !lower[at + 4..].starts_with(char::is_alphanumeric);
    if let Some((at, _)) = lower.rmatch_indices(".plt").find(ends_extension) {
        return &file_name[..at];
    }
    match file_name.rsplit_once('.') {
        // The end of a version number is no extension.
        Some((stem, extension)) if extension.starts_with(char::is_alphabetic) => stem,
        _ => file_name,
    }
}

/// The file's name without its extension, a browser's ` (1)` and a trailing version.
pub(crate) fn package_name(file_name: &str) -> &str {
    let stem = without_copy_number(without_extensions(file_name));
    let mut cuts = stem.match_indices(SEPARATORS).map(|(at, _)| at);
    cuts.find(|&at| at > 0 && is_version(&stem[at + 1..])).map_or(stem, |at| &stem[..at])
}

const SEPARATORS: [char; 3] = ['-', '_', ' '];

fn without_copy_number(stem: &str) -> &str {
    match stem.strip_suffix(')').and_then(|rest| rest.rsplit_once('(')) {
        Some((name, number)) if !name.is_empty() && number.parse::<u32>().is_ok() => {
            name.trim_end()
        }
        _ => stem,
    }
}

/// `2`, `v1.0b`, `18Feb2013` and `1.0-rc1` are versions; the `3d` of `plot-3d` is not.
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
    fn package_names() {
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
        ] {
            assert_eq!(package_name(file_name), name, "{file_name}");
        }
    }
}
