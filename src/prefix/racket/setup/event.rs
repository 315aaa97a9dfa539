//! The events through which setup reports progress and results. The CLI prints them as they occur.

use std::path::Path;

use crate::base::error::Error;
use crate::prefix::store::PlainName;

/// A progress update, result or warning from setup.
pub(crate) enum SetupEvent<'a> {
    /// The collection root, for which plt had no registration in this scope, was registered.
    Linked(&'a Path),
    /// plt's registration of the collection root was removed. A user-created link may remain.
    Unlinked(&'a Path),
    /// A potentially slow step has started, such as "Compiling net".
    Progress(String),
    /// A package that was selected for building passed verification. It may still have warnings,
    /// such as for a missing dependency.
    Ready(&'a PlainName),
    /// The package is not ready, for the given reason. This can occur several times per package.
    Failed(&'a PlainName, Error),
    /// A warning that does not make the command fail.
    Warning(String),
}

/// A callback that receives each [`SetupEvent`].
pub(crate) type EventHandler<'a> = &'a dyn Fn(SetupEvent);
