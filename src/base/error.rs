//! Errors: what went wrong, where, and what to do about it.

use std::fmt::{self, Display};
use std::io;
use std::path::{MAIN_SEPARATOR, Path, PathBuf};
use std::sync::Arc;

use crate::base::escape;
use crate::base::layer_kind::Layer;

/// A message shows no more of an error's items than this, unless the user needs them all.
pub(crate) const MAX_ITEMS_SHOWN: usize = 20;

/// The library's counterpart of the hint to leave an entry out with `--exclude`.
pub(crate) const LIBRARY_EXCLUDE_HINT: &str = "`Archive::extract_with` can leave it out";

/// The result of reading or writing an archive.
pub type Result<T> = std::result::Result<T, Error>;

/// The broad cause of an [`Error`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The operating system refused a read or a write.
    Io,
    /// The input is some other kind of file.
    NotAnArchive,
    /// The input ends too early.
    Truncated,
    /// Bytes were changed after packing.
    Damaged,
    /// The input breaks the rules of its format.
    Malformed,
    /// A path leads outside the target, or cannot be a file name.
    UnsafePath,
    /// The input is past one of the [`Limits`](crate::Limits).
    Limit,
    /// The input is sound, but what was asked cannot be done with it.
    Refused,
}

/// A failure, with its place in the archive and its remedy where those are known.
///
/// It displays as one line, with control characters escaped. That line has its
/// [path](Self::path) and its first 20 [items](Self::items), but not its [hint](Self::hint).
#[derive(Clone, Debug)]
pub struct Error(Box<ErrorDetails>);

#[derive(Clone, Debug)]
struct ErrorDetails {
    kind: ErrorKind,
    message: String,
    items: Vec<String>,
    /// Whether the user needs every item, however many there are.
    shows_all_items: bool,
    location: Option<ErrorLocation>,
    entry: Option<String>,
    path: Option<PathBuf>,
    hint: Option<String>,
    /// Replaces `hint` for users of the library, if that names a command or a flag.
    library_hint: Option<String>,
    os_error: Option<Arc<io::Error>>,
}

#[derive(Clone, Copy, Debug)]
struct ErrorLocation {
    layer: Layer,
    offset: u64,
}

impl Error {
    /// The broad cause.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// The layer in which the fault showed.
    pub fn layer(&self) -> Option<Layer> {
        self.0.location.map(|location| location.layer)
    }

    /// How many bytes of [that layer](Self::layer) come before the fault.
    pub fn offset(&self) -> Option<u64> {
        self.0.location.map(|location| location.offset)
    }

    /// The path of the entry that was being read, or had just been.
    pub fn entry(&self) -> Option<&str> {
        self.0.entry.as_deref()
    }

    /// The path that was given to [`Archive::open`](crate::Archive::open) or to
    /// [`Reader::open`](crate::Reader::open), for an error of those or of a method of `Archive`.
    pub fn path(&self) -> Option<&Path> {
        self.0.path.as_deref()
    }

    /// The list that belongs to the message, such as the folders of a repository's packages, or
    /// the files that already exist. If the message is about a single entry, this list is empty,
    /// and [`entry`](Self::entry) has that entry. The text is not escaped.
    pub fn items(&self) -> &[String] {
        &self.0.items
    }

    /// What a person can do about it.
    pub fn hint(&self) -> Option<&str> {
        self.0.library_hint.as_deref().or(self.command_hint())
    }

    /// The hint for users of the command.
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
        Self::new(ErrorKind::Truncated, format!("the archive is cut short: {detail}"))
            .with_corruption_context(layer, offset)
    }

    pub(crate) fn corrupt(layer: Layer, offset: u64, detail: impl Display) -> Self {
        Self::new(ErrorKind::Damaged, format!("the archive is damaged: {detail}"))
            .with_corruption_context(layer, offset)
    }

    fn with_corruption_context(self, layer: Layer, offset: u64) -> Self {
        const FRESH_COPY: &str = "get a fresh copy";
        let error = self.with_location(layer, offset);
        if layer == Layer::Zip {
            return error.with_hint(FRESH_COPY);
        }
        error
            .with_hint(format!(
                "{FRESH_COPY}; failing that, `plt extract --salvage` keeps what comes before the \
                 fault"
            ))
            .with_library_hint(FRESH_COPY)
    }

    pub(crate) fn malformed(offset: u64, message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Malformed, message)
            .with_location(Layer::Text, offset)
            .with_hint("the archive was written wrongly; ask its author to pack it again")
    }

    /// A failed system call, as "cannot `action`: reason".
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
        if error.kind() == io::ErrorKind::InvalidFilename {
            converted = converted.with_library_hint("choose a file system that takes the name");
        }
        converted.0.os_error = Some(Arc::new(error));
        converted
    }

    pub(crate) fn with_location(mut self, layer: Layer, offset: u64) -> Self {
        self.0.location = Some(ErrorLocation { layer, offset });
        self
    }

    pub(crate) fn with_entry(mut self, path: &str) -> Self {
        self.0.entry.get_or_insert_with(|| path.to_owned());
        self
    }

    /// Replaces any earlier hint, for both the command and the library.
    pub(crate) fn with_hint(mut self, hint: impl Into<String>) -> Self {
        self.0.hint = Some(hint.into());
        self.0.library_hint = None;
        self
    }

    /// To be called after setting a hint that names a command or a flag.
    pub(crate) fn with_library_hint(mut self, hint: impl Into<String>) -> Self {
        self.0.library_hint = Some(hint.into());
        self
    }

    pub(crate) fn with_path(mut self, path: &Path) -> Self {
        self.0.path.get_or_insert_with(|| path.to_owned());
        self
    }

    /// Adds the things that the cause speaks of, which the command shows one a line.
    pub(crate) fn with_items(mut self, items: Vec<String>) -> Self {
        self.0.items = items;
        self
    }

    /// As [`with_items`](Self::with_items), for a list that must not be shortened.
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

    /// The cause and the place, escaped. The command prints the items on lines of their own.
    pub(crate) fn headline(&self) -> String {
        escape::line(&self.0.message).into_owned() + &self.location_suffix()
    }

    /// Such as ` (gzip layer, offset 7, at entry 'a')`, or nothing.
    fn location_suffix(&self) -> String {
        let ErrorDetails { message, location, entry, .. } = &*self.0;
        let location = location
            .map(|ErrorLocation { layer, offset }| format!("{layer} layer, offset {offset}"));
        // A cause often quotes the entry itself, perhaps with a folder before it.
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

    /// Whether the bytes that arrived are not the bytes that were packed.
    pub(crate) fn is_corruption(&self) -> bool {
        matches!(self.kind(), ErrorKind::Truncated | ErrorKind::Damaged)
    }
}

/// The system's words for an error, without Rust's "(os error 2)".
fn os_error_message(error: &io::Error) -> String {
    let text = error.to_string();
    text.split(" (os error ").next().unwrap_or_default().to_owned()
}

fn os_error_hint(error: &io::Error) -> Option<&'static str> {
    use io::ErrorKind::*;
    // EMFILE has this number on every Unix, and no `io::ErrorKind`.
    const TOO_MANY_OPEN_FILES: i32 = 24;
    Some(match error.kind() {
        NotFound | NotADirectory => "check the spelling of the path",
        StorageFull | QuotaExceeded => "free some space, or write somewhere else",
        FileTooLarge => "raise `ulimit -f`, or write to another file system",
        PermissionDenied => "check the permissions, or choose another place",
        ReadOnlyFilesystem => "choose a place that can be written to",
        InvalidFilename => {
            "choose a file system that takes the name, or leave it out with --exclude"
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

/// Recovers an `Error` that travelled through [`io::Read`] or [`io::Write`].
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

/// Says what a failed system call was meant to do.
pub(crate) trait IoResultExt<T> {
    fn path_context(self, verb: &str, path: impl AsRef<Path>) -> Result<T>;
}

impl<T> IoResultExt<T> for io::Result<T> {
    fn path_context(self, verb: &str, path: impl AsRef<Path>) -> Result<T> {
        self.map_err(|error| Error::os(format!("{verb} '{}'", path.as_ref().display()), error))
    }
}
