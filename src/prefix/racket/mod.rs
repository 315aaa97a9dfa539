pub(crate) mod doctor;
pub(crate) mod link;
mod program;
