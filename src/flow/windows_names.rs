//! Detects file names that Windows forbids. `pack` and `verify` warn about them on every platform,
//! and `extract` rejects them on Windows.

/// Returns the reason why Windows forbids `name`, or `None` if the name is valid. `name` is a
/// single path component.
pub(crate) fn windows_name_problem(name: &str) -> Option<&'static str> {
    let stem = name.split('.').next().unwrap_or_default().trim_end().as_bytes();
    let is_one_of = |text: &[u8], names: &[&str]| {
        names.iter().any(|name| text.eq_ignore_ascii_case(name.as_bytes()))
    };
    let is_port = stem.split_at_checked(3).is_some_and(|(port, number)| {
        // Windows also treats the superscripts ¹, ² and ³ as digits here.
        let is_digit = matches!(number, [b'1'..=b'9'] | [0xc2, 0xb9 | 0xb2 | 0xb3]);
        is_digit && is_one_of(port, &["COM", "LPT"])
    });
    if name
        .bytes()
        .any(|byte| matches!(byte, ..b' ' | b'<' | b'>' | b':' | b'"' | b'\\' | b'|' | b'?' | b'*'))
    {
        Some("it contains a reserved character")
    } else if name.ends_with(['.', ' ']) {
        Some("it ends with a dot or a space")
    } else if is_port || is_one_of(stem, &["CON", "PRN", "AUX", "NUL", "CONIN$", "CONOUT$"]) {
        Some("it is a reserved device name")
    } else {
        None
    }
}

#[cfg(test)]
mod tests {
    use super::windows_name_problem;

    #[test]
    fn detects_forbidden_names() {
        for name in ["aux.rkt", "CON", "com1.txt", "a:b", "a?", "a\tb", "a.", "a "] {
            assert!(windows_name_problem(name).is_some(), "{name}");
        }
        for name in ["auxiliary.rkt", "com.txt", "com10", "a b", ".a", "λ"] {
            assert_eq!(windows_name_problem(name), None, "{name}");
        }
    }
}
