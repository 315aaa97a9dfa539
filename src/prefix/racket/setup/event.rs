//! The events through which setup reports progress and results. The CLI prints them as they occur.

use std::path::Path;

use crate::base::error::Error;
use crate::prefix::store::PlainName;

/// A progress update, result or warning from setup.
pub(crate) enum SetupEvent<'a> {
    /// The collection root, which plt had not registered before, was registered with Racket.
    Linked(&'a Path),
    /// The collection root was unregistered from Racket.
    Unlinked(&'a Path),
    /// A potentially slow step has started, such as "Compiling net".
    Progress(String),
    /// The package is ready to use. It may still have warnings, such as for a missing dependency.
    Ready(&'a PlainName),
    /// The package is not ready, for the given reason. This can occur several times per package.
    Failed(&'a PlainName, Error),
    /// A warning that does not make the command fail.
    Warning(String),
}

/// A callback that receives each [`SetupEvent`].
pub(crate) type EventHandler<'a> = &'a dyn Fn(SetupEvent);
