//! Files and folders, handled so that a failure leaves nothing behind.

mod beneath;
mod input;
mod new_folders;

pub(crate) use beneath::{Beneath, remove_tree};
pub(crate) use input::{Input, Meter};
pub(crate) use new_folders::NewFolders;
