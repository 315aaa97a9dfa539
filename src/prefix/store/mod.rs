pub(crate) mod folders;
pub(crate) mod prefix;
pub(crate) mod receipt;
