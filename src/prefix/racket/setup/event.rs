//! What setting up tells the user as it goes.

use std::path::Path;

use crate::base::error::Error;
use crate::prefix::store::Name;

/// One thing that has happened.
pub(crate) enum Event<'a> {
    /// Racket now knows this root, or no longer does.
    Linked(&'a Path),
    Unlinked(&'a Path),
    /// Work that may take long has begun, or has got further. `total` is 0 if it is not known.
    Working {
        task: String,
        done: u64,
        total: u64,
    },
    Ready(&'a Name),
    Failed(&'a Name, Error),
    Note(String),
}

/// Where the events go.
pub(crate) type Tell<'a> = &'a dyn Fn(Event);
