//! The crate's error type, which carries a message, a location in the archive, and a hint.
//!
//! The library and the command share this type. An error can carry a separate hint for each,
//! because library users cannot pass command-line flags.

use std::fmt::{self, Display};
use std::io;
use std::path::{MAIN_SEPARATOR, Path, PathBuf};
use std::sync::Arc;

use crate::base::escape;
use crate::base::layer_kind::Layer;

/// The maximum number of an error's items that a message lists. The command lists more only for
/// errors built with [`Error::with_all_items`].
pub(crate) const MAX_ITEMS_SHOWN: usize = 20;

/// The library's equivalent of the hint to skip an entry with `--exclude`.
pub(crate) const LIBRARY_EXCLUDE_HINT: &str = "skip the entry with `Archive::extract_with`";

/// The result of reading or writing an archive.
pub type Result<T> = std::result::Result<T, Error>;

/// The general category of an [`Error`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// An I/O operation failed.
    Io,
    /// The input is not an archive in a supported format.
    NotAnArchive,
    /// The input ends unexpectedly.
    Truncated,
    /// The data is corrupt: it was changed after the archive was packed.
    Damaged,
    /// The input violates the rules of its format.
    Malformed,
    /// A path escapes the target directory, is not a valid file name, or is used for both a file
    /// and a directory.
    UnsafePath,
    /// The input exceeds one of the [`Limits`](crate::Limits), or a fixed limit.
    Limit,
    /// The input is valid, but the requested operation cannot be performed on it.
    Refused,
}

/// An error, with its location in the archive and a hint for fixing it, if those are known.
///
/// The `Display` output is a single line with control characters escaped. It includes the
/// [path](Self::path) and the first 20 [items](Self::items), but not the [hint](Self::hint).
#[derive(Clone, Debug)]
pub struct Error(Box<ErrorDetails>);

#[derive(Clone, Debug)]
struct ErrorDetails {
    kind: ErrorKind,
    message: String,
    items: Vec<String>,
    /// Whether the command lists every item, ignoring [`MAX_ITEMS_SHOWN`].
    shows_all_items: bool,
    location: Option<ErrorLocation>,
    entry: Option<String>,
    path: Option<PathBuf>,
    hint: Option<String>,
    /// The replacement for `hint` that library users see. Set if `hint` names a command or flag.
    library_hint: Option<String>,
    os_error: Option<Arc<io::Error>>,
}

#[derive(Clone, Copy, Debug)]
struct ErrorLocation {
    layer: Layer,
    offset: u64,
}

impl Error {
    /// Returns the category of this error.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// Returns the layer of the input, such as base64 or gzip, in which the error was detected, if
    /// known.
    pub fn layer(&self) -> Option<Layer> {
        self.0.location.map(|location| location.layer)
    }

    /// Returns the byte offset of the error within [its layer](Self::layer), if known. For
    /// [`Layer::Gzip`], for example, this is an offset in the compressed data, which differs from
    /// the offset in the file if the data is also base64-encoded.
    pub fn offset(&self) -> Option<u64> {
        self.0.location.map(|location| location.offset)
    }

    /// Returns the path of the entry that was being read, or had just been read, when the error
    /// occurred.
    pub fn entry(&self) -> Option<&str> {
        self.0.entry.as_deref()
    }

    /// Returns the path that was passed to [`Archive::open`](crate::Archive::open) or
    /// [`Reader::open`](crate::Reader::open), if the error came from one of those functions or from
    /// a method of `Archive`. An I/O error that the caller's own callback returned has no path.
    pub fn path(&self) -> Option<&Path> {
        self.0.path.as_deref()
    }

    /// Returns the items that the message refers to, such as the package directories of a
    /// repository or the files that already exist. The strings are not escaped.
    ///
    /// If the message is about a single entry, the list is empty and [`entry`](Self::entry) returns
    /// that entry.
    pub fn items(&self) -> &[String] {
        &self.0.items
    }

    /// Returns a suggestion for fixing the error, if there is one.
    pub fn hint(&self) -> Option<&str> {
        self.0.library_hint.as_deref().or(self.command_hint())
    }

    /// Returns the hint for command-line users, which may name commands and flags.
    pub(crate) fn command_hint(&self) -> Option<&str> {
        self.0.hint.as_deref()
    }

    pub(crate) fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self(Box::new(ErrorDetails {
            kind,
            message: message.into(),
            items: Vec::new(),
            shows_all_items: false,
            location: None,
            entry: None,
            path: None,
            hint: None,
            library_hint: None,
            os_error: None,
        }))
    }

    pub(crate) fn refused(message: impl Into<String>, hint: impl Into<String>) -> Self {
        Self::new(ErrorKind::Refused, message).with_hint(hint)
    }

    pub(crate) fn truncated(layer: Layer, offset: u64, detail: impl Display) -> Self {
        Self::new(ErrorKind::Truncated, format!("the archive is truncated: {detail}"))
            .with_corruption_context(layer, offset)
    }

    pub(crate) fn corrupt(layer: Layer, offset: u64, detail: impl Display) -> Self {
        Self::new(ErrorKind::Damaged, format!("the archive is corrupt: {detail}"))
            .with_corruption_context(layer, offset)
    }

    /// The hint for truncated or corrupt data from which `plt extract --salvage` may recover files.
    pub(crate) const SALVAGE_HINT: &str =
        "get a fresh copy, or use `plt extract --salvage` to recover the files before the error";

    /// Adds the location and the standard hint for truncated or corrupt data. The hint suggests
    /// `--salvage`, except for an error in the zip layer.
    fn with_corruption_context(self, layer: Layer, offset: u64) -> Self {
        const FRESH_COPY: &str = "get a fresh copy";
        let error = self.with_location(layer, offset);
        if layer == Layer::Zip {
            return error.with_hint(FRESH_COPY);
        }
        error.with_hint(Self::SALVAGE_HINT).with_library_hint(FRESH_COPY)
    }

    /// Creates an error for invalid content at `offset` in the payload (decoded text) of a `.plt`.
    pub(crate) fn malformed(offset: u64, message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Malformed, message)
            .with_location(Layer::Text, offset)
            .with_hint("the archive was packed incorrectly; ask its author to repack it")
    }

    /// Creates an error for a failed system call, with the message `cannot {action}: {reason}`. If
    /// `error` wraps an [`Error`], returns that unchanged.
    pub(crate) fn os(action: impl Display, error: io::Error) -> Self {
        match error.downcast::<Self>() {
            Ok(wrapped) => wrapped,
            Err(error) => {
                Self::from_os(format!("cannot {action}: {}", os_error_message(&error)), error)
            }
        }
    }

    fn from_os(message: String, error: io::Error) -> Self {
        let mut converted = Self::new(ErrorKind::Io, message);
        converted.0.hint = os_error_hint(&error).map(str::to_owned);
        if cfg!(unix) && error.kind() == io::ErrorKind::InvalidFilename {
            converted = converted.with_library_hint("choose a file system that supports this name");
        }
        converted.0.os_error = Some(Arc::new(error));
        converted
    }

    pub(crate) fn with_location(mut self, layer: Layer, offset: u64) -> Self {
        self.0.location = Some(ErrorLocation { layer, offset });
        self
    }

    /// Sets the entry path, unless one is already set.
    pub(crate) fn with_entry(mut self, path: &str) -> Self {
        self.0.entry.get_or_insert_with(|| path.to_owned());
        self
    }

    /// Sets the hint for both the command and the library, replacing any earlier hints.
    pub(crate) fn with_hint(mut self, hint: impl Into<String>) -> Self {
        self.0.hint = Some(hint.into());
        self.0.library_hint = None;
        self
    }

    /// Overrides the hint for library users. Call this after setting a hint that names a command or
    /// flag.
    pub(crate) fn with_library_hint(mut self, hint: impl Into<String>) -> Self {
        self.0.library_hint = Some(hint.into());
        self
    }

    /// Sets the path of the archive, unless one is already set.
    pub(crate) fn with_path(mut self, path: &Path) -> Self {
        self.0.path.get_or_insert_with(|| path.to_owned());
        self
    }

    /// Sets the items that the message refers to. The command prints one item per line.
    pub(crate) fn with_items(mut self, items: Vec<String>) -> Self {
        self.0.items = items;
        self
    }

    /// Like [`with_items`](Self::with_items), but the command never shortens the list.
    pub(crate) fn with_all_items(mut self, items: Vec<String>) -> Self {
        self.0.shows_all_items = true;
        self.with_items(items)
    }

    pub(crate) fn shows_all_items(&self) -> bool {
        self.0.shows_all_items
    }

    pub(crate) fn message(&self) -> &str {
        &self.0.message
    }

    /// Returns the escaped message and location. The items are omitted, because the command prints
    /// them on separate lines.
    pub(crate) fn headline(&self) -> String {
        escape::line(&self.0.message).into_owned() + &self.location_suffix()
    }

    /// Returns a suffix such as ` (gzip layer, offset 7, at entry 'a')`, or an empty string.
    fn location_suffix(&self) -> String {
        let ErrorDetails { message, location, entry, .. } = &*self.0;
        let location = location
            .map(|ErrorLocation { layer, offset }| format!("{layer} layer, offset {offset}"));
        let is_in_message = |path: &str| {
            message.contains(&format!("'{path}'"))
                || message.contains(&format!("{MAIN_SEPARATOR}{path}'"))
        };
        let entry = entry
            .as_ref()
            .filter(|path| location.is_some() || !is_in_message(path))
            .map(|path| format!("at entry '{}'", escape::line(path)));
        match (location, entry) {
            (Some(location), Some(entry)) => format!(" ({location}, {entry})"),
            (Some(part), None) | (None, Some(part)) => format!(" ({part})"),
            (None, None) => String::new(),
        }
    }

    pub(crate) fn os_kind(&self) -> Option<io::ErrorKind> {
        self.0.os_error.as_ref().map(|error| error.kind())
    }

    /// Returns `true` if the data was truncated or changed after the archive was packed.
    pub(crate) fn is_corruption(&self) -> bool {
        matches!(self.kind(), ErrorKind::Truncated | ErrorKind::Damaged)
    }
}

/// Returns the operating system's description of `error`, without Rust's "(os error 2)" suffix.
fn os_error_message(error: &io::Error) -> String {
    let text = error.to_string();
    text.split(" (os error ").next().unwrap_or_default().to_owned()
}

/// Returns `true` for the errors that Windows reports if another process has the file open. It also
/// reports one of them for missing permissions.
pub(crate) fn may_be_open_elsewhere(error: &io::Error) -> bool {
    const ERROR_ACCESS_DENIED: i32 = 5;
    const ERROR_SHARING_VIOLATION: i32 = 32;
    const ERROR_LOCK_VIOLATION: i32 = 33;
    cfg!(windows)
        && matches!(
            error.raw_os_error(),
            Some(ERROR_ACCESS_DENIED | ERROR_SHARING_VIOLATION | ERROR_LOCK_VIOLATION)
        )
}

fn os_error_hint(error: &io::Error) -> Option<&'static str> {
    use io::ErrorKind::*;
    // EMFILE has no `io::ErrorKind`, but has the same value on every Unix.
    const TOO_MANY_OPEN_FILES: i32 = 24;
    Some(match error.kind() {
        _ if may_be_open_elsewhere(error) => {
            "close any program that has the file open, and check the permissions"
        }
        InvalidFilename if cfg!(windows) => {
            r#"on Windows, a file name cannot contain any of <>:"|?* or exceed 255 characters"#
        }
        NotFound | NotADirectory => "check the spelling of the path",
        StorageFull | QuotaExceeded => "free some disk space, or write to another location",
        FileTooLarge => "raise `ulimit -f`, or write to another file system",
        PermissionDenied => "check the permissions, or choose another location",
        ReadOnlyFilesystem => "choose a writable location",
        InvalidFilename => {
            "choose a file system that supports this name, or skip the entry with --exclude"
        }
        CrossesDevices => "another file system is mounted inside the target; choose another target",
        _ if cfg!(unix) && error.raw_os_error() == Some(TOO_MANY_OPEN_FILES) => {
            "raise the limit on open files with `ulimit -n`"
        }
        _ => return None,
    })
}

impl Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let ErrorDetails { path, items, .. } = &*self.0;
        if let Some(path) = path {
            write!(f, "{}: ", escape::line(&path.to_string_lossy()))?;
        }
        let headline = self.headline();
        f.write_str(&headline)?;
        for (index, item) in items.iter().take(MAX_ITEMS_SHOWN).enumerate() {
            let separator = match index {
                0 if headline.ends_with(':') => " ",
                0 => "; ",
                _ => ", ",
            };
            write!(f, "{separator}{}", escape::line(item))?;
        }
        if items.len() > MAX_ITEMS_SHOWN {
            write!(f, " and {} more", items.len() - MAX_ITEMS_SHOWN)?;
        }
        Ok(())
    }
}

impl std::error::Error for Error {
    fn source(&self) -> Option<&(dyn std::error::Error + 'static)> {
        self.0.os_error.as_deref().map(|error| error as _)
    }
}

/// Converts an I/O error. An `Error` that was wrapped to pass through [`io::Read`] or [`io::Write`]
/// is recovered unchanged.
impl From<io::Error> for Error {
    fn from(error: io::Error) -> Self {
        error.downcast().unwrap_or_else(|error| Self::from_os(os_error_message(&error), error))
    }
}

impl From<Error> for io::Error {
    fn from(error: Error) -> Self {
        let fallback = match error.kind() {
            ErrorKind::Truncated => io::ErrorKind::UnexpectedEof,
            _ => io::ErrorKind::InvalidData,
        };
        Self::new(error.os_kind().unwrap_or(fallback), error)
    }
}

/// An extension trait that adds context to I/O errors.
pub(crate) trait IoResultExt<T> {
    /// Converts an I/O error to an [`Error`] with the message `cannot {verb} '{path}': {reason}`.
    fn path_context(self, verb: &str, path: impl AsRef<Path>) -> Result<T>;
}

impl<T> IoResultExt<T> for io::Result<T> {
    fn path_context(self, verb: &str, path: impl AsRef<Path>) -> Result<T> {
        self.map_err(|error| Error::os(format!("{verb} '{}'", path.as_ref().display()), error))
    }
}
