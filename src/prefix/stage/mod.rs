pub(crate) mod extras;
pub(crate) mod image;
pub(crate) mod launcher;
pub(crate) mod layout;
pub(crate) mod prepare;
pub(crate) mod unpack;
