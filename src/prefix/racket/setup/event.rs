//! What setting up tells the user as it goes.

use std::path::Path;

use crate::base::error::Error;
use crate::prefix::store::Name;

/// One thing that has happened.
pub(crate) enum Event<'a> {
    /// Racket now knows this root, or no longer does.
    Linked(&'a Path),
    Unlinked(&'a Path),
    /// Work that may take long has begun, such as "Compiling net".
    Working(String),
    /// The package has passed every check after the build.
    Ready(&'a Name),
    /// A reason why the package is not ready. One package may have several.
    Failed(&'a Name, Error),
    Note(String),
}

/// Where the events go.
pub(crate) type Tell<'a> = &'a dyn Fn(Event);
