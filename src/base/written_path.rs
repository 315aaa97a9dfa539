//! A path as an archive wrote it, and what makes one unsafe.

use crate::base::error::{Error, ErrorKind, Result};
use crate::base::limits::{MAX_PATH, past_fixed_limit};

/// Names joined by `/`, with `.` dropped and `..` resolved as far as it goes.
///
/// It may begin with `/` or `..`, and may hold a NUL. The root is the empty path.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct WrittenPath(pub(super) String);

impl WrittenPath {
    pub fn parse(text: &str) -> Result<Self> {
        let mut path = Self::default();
        path.push(text)?;
        Ok(path)
    }

    /// `path` is relative, within the limit, and has no name that is empty, `.` or `..`.
    pub fn from_plain_names(path: String) -> Self {
        debug_assert!(is_plain(&path) && path.len() <= MAX_PATH);
        Self(path)
    }

    /// Appends `text`, which may itself hold slashes. An absolute one starts over.
    pub fn push(&mut self, text: &str) -> Result<()> {
        if text.starts_with('/') {
            self.0.replace_range(.., "/");
        }
        // With nothing in it to resolve, it goes in as one piece.
        for name in text.splitn(if is_plain(text) { 1 } else { usize::MAX }, '/') {
            match name {
                "" | "." => {}
                ".." if !matches!(file_name(&self.0), "" | "..") => {
                    let keep = self.0.rfind('/').map_or(0, |slash| slash.max(1));
                    self.0.truncate(keep);
                }
                _ => {
                    if !self.0.is_empty() && !self.0.ends_with('/') {
                        self.0.push('/');
                    }
                    self.0.push_str(name);
                }
            }
            if self.0.len() > MAX_PATH {
                return Err(past_fixed_limit("the length of a path", "4096 bytes"));
            }
        }
        Ok(())
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }

    pub fn is_root(&self) -> bool {
        self.0.is_empty()
    }

    pub fn fault(&self) -> Option<Error> {
        let path = &self.0;
        let (fault, hint) = if path.contains('\0') {
            ("has a NUL in its name", EXCLUDE)
        } else if path.starts_with('/') {
            ("is absolute, so it leads outside the target", STRIP_OR_EXCLUDE)
        } else if beneath(path, "..").is_some() {
            ("leads outside the target", STRIP_OR_EXCLUDE)
        } else {
            return None;
        };
        Some(
            Error::new(ErrorKind::UnsafePath, format!("the path '{path}' {fault}")).with_hint(hint),
        )
    }
}

const EXCLUDE: &str = "`plt extract` and `plt convert` can leave it out with --exclude";
const STRIP_OR_EXCLUDE: &str = "`plt extract` and `plt convert` can drop its leading folders \
                                with --strip-components, or leave it out with --exclude";

/// Whether no name in `path` is empty, `.` or `..`.
pub(crate) fn is_plain(path: &str) -> bool {
    path.as_bytes().split(|&byte| byte == b'/').all(|name| !matches!(name, b"" | b"." | b".."))
}

/// The rest of `path` if it is `folder` or lies in it.
pub(crate) fn beneath<'a>(path: &'a str, folder: &str) -> Option<&'a str> {
    let rest = path.strip_prefix(folder)?;
    if rest.is_empty() || folder.is_empty() { Some(rest) } else { rest.strip_prefix('/') }
}

pub(crate) fn file_name(path: &str) -> &str {
    path.rsplit_once('/').map_or(path, |(_, name)| name)
}
