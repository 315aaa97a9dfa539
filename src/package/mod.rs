//! All that we know about an archive as a Racket package.

pub(crate) mod declared;
pub(crate) mod info_file;
pub(crate) mod info_language;
pub(crate) mod naming;
pub(crate) mod survey;
