//! Parses and compares package and Racket versions.
//!
//! Parsing is lenient because versions come from file names as well as info files. The ordering is
//! used to detect downgrades, choose between the archives under `--deps-from`, and check
//! dependencies.

/// A parsed version. Older versions compare less than newer ones.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Version {
    /// The release numbers, without trailing zeros so that `1.0` equals `1`.
    release: Vec<u64>,
    stage: ReleaseStage,
    /// The numbers after the pre-release label, such as the `2` in `1.0-rc2`.
    prerelease_numbers: Vec<u64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum ReleaseStage {
    Development,
    Alpha,
    Beta,
    ReleaseCandidate,
    Final,
}

impl Version {
    /// The version of a package that does not declare one.
    pub const ZERO: Self =
        Self { release: Vec::new(), stage: ReleaseStage::Final, prerelease_numbers: Vec::new() };

    /// Parses a version. Returns `None` if `text` contains no digit.
    pub fn parse(text: &str) -> Option<Self> {
        if !text.contains(|c: char| c.is_ascii_digit()) {
            return None;
        }
        let mut version = Self::ZERO;
        let tokens = text.as_bytes().chunk_by(|a, b| {
            a.is_ascii_digit() && b.is_ascii_digit()
                || a.is_ascii_alphabetic() && b.is_ascii_alphabetic()
        });
        let mut tokens = tokens.map(String::from_utf8_lossy).peekable();
        while let Some(token) = tokens.next() {
            // A single letter marks a pre-release only if a number follows. Otherwise it is
            // ignored, because `1.0.2a` is not older than `1.0.2`.
            let has_number = tokens.peek().is_some_and(|next| next.parse::<u64>().is_ok());
            match (token.parse(), token.to_ascii_lowercase().as_str()) {
                (Ok(number), _) if version.stage == ReleaseStage::Final => {
                    version.release.push(number)
                }
                (Ok(number), _) => version.prerelease_numbers.push(number),
                (_, "dev" | "snapshot") => version.stage = ReleaseStage::Development,
                (_, "alpha") => version.stage = ReleaseStage::Alpha,
                (_, "beta") => version.stage = ReleaseStage::Beta,
                (_, "a") if has_number => version.stage = ReleaseStage::Alpha,
                (_, "b") if has_number => version.stage = ReleaseStage::Beta,
                (_, "c") if has_number => version.stage = ReleaseStage::ReleaseCandidate,
                (_, "pre" | "preview" | "rc") => version.stage = ReleaseStage::ReleaseCandidate,
                _ => {}
            }
        }
        while version.release.pop_if(|last| *last == 0).is_some() {}
        Some(version)
    }

    /// Parses a declared version. As in Racket, a missing version is treated as 0.0. A version that
    /// cannot be parsed is also treated as 0.0.
    pub fn parse_or_zero(declared: Option<&str>) -> Self {
        declared.and_then(Self::parse).unwrap_or(Self::ZERO)
    }

    pub fn is_valid_for_raco(text: &str) -> bool {
        Self::normalize_for_raco(text).as_deref() == Some(text)
    }

    /// Converts `text` to the canonical form that `raco pkg` requires: two to four numbers, with no
    /// trailing zero after the second. A pre-release label is dropped, so `1.0-rc2` becomes `1.0`.
    /// Returns `None` if `text` has no digit, or its numbers are too many or too large.
    pub fn normalize_for_raco(text: &str) -> Option<String> {
        const BOUNDS: [u64; 4] = [u64::MAX, 100, 1000, 1000];
        let mut numbers = Self::parse(text)?.release;
        numbers.resize(numbers.len().max(2), 0);
        let fits = numbers.len() <= 4 && numbers.iter().zip(BOUNDS).all(|(&n, bound)| n < bound);
        fits.then(|| numbers.iter().map(u64::to_string).collect::<Vec<_>>().join("."))
    }
}

#[cfg(test)]
mod tests {
    use super::Version;

    #[test]
    fn versions_sort_from_old_to_new() {
        let texts = [
            "0.9",
            "1.0-dev",
            "1.0a1",
            "1.0alpha2",
            "1.0-beta",
            "1.0b2",
            "1.0-B10",
            "1.0-rc1",
            "1.0-rc10",
            "1.0",
            "1.0.1",
            "1.10",
        ];
        assert!(texts.map(Version::parse).is_sorted_by(|older, newer| older < newer));
        assert_eq!(Version::parse("v1.0.0"), Version::parse("1"));
        assert!(Version::parse("1.0a") >= Version::parse("1.0"));
        assert_eq!(
            ["1.0.0", "1.100"].map(Version::normalize_for_raco),
            [Some("1.0".to_owned()), None]
        );
    }
}
