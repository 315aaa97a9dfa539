//! What setting up tells the user as it goes.

use std::path::Path;

use crate::base::error::Error;
use crate::prefix::store::PlainName;

/// One thing that has happened.
pub(crate) enum SetupEvent<'a> {
    /// Racket now knows this root, or no longer does.
    Linked(&'a Path),
    Unlinked(&'a Path),
    /// Work that may take long has begun, such as "Compiling net".
    Progress(String),
    /// The package has passed every check after the build.
    Ready(&'a PlainName),
    /// A reason why the package is not ready. One package may have several.
    Failed(&'a PlainName, Error),
    Note(String),
}

/// Where the events go.
pub(crate) type EventHandler<'a> = &'a dyn Fn(SetupEvent);
