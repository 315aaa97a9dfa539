//! What a command asks for.

use crate::prefix::stage::Staged;
use crate::prefix::store::Name;

/// What is to happen to one package.
pub(crate) enum Request {
    /// It takes the place of any installed package of its name.
    Install(Box<Staged>),
    /// The package is installed.
    Remove(Name),
}

impl Request {
    pub fn name(&self) -> &Name {
        match self {
            Self::Install(staged) => &staged.receipt.name,
            Self::Remove(name) => name,
        }
    }

    pub fn staged(&self) -> Option<&Staged> {
        match self {
            Self::Install(staged) => Some(staged),
            Self::Remove(_) => None,
        }
    }
}
