//! What the writers of all formats have in common.

use std::io;

use super::plt::PathStyle;
use crate::base::entry::Attributes;
use crate::base::error::Result;
use crate::flow::Sink;

/// A sink that writes one archive.
pub(crate) trait ArchiveSink: Sink {
    fn finish(self: Box<Self>) -> Result<()>;

    /// Ends the output in a way that its readers reject.
    fn abort(&mut self) -> io::Result<()>;

    /// Says how to write the paths that follow, in a format that has a choice.
    fn set_path_style(&mut self, _style: PathStyle) {}
}

/// The mode and the time that a tar or zip gives one member.
#[derive(Clone, Copy, Default)]
pub(super) struct MemberAttributes {
    pub mode: u32,
    /// Seconds since 1970.
    pub modified: u32,
}

impl MemberAttributes {
    /// What `attributes` lack is filled in with the usual mode, and with `time`.
    pub fn new(attributes: Attributes, is_dir: bool, default_time: u32) -> Self {
        let default_mode = if is_dir { 0o755 } else { 0o644 };
        let clamp_to_u32 = |seconds: i64| seconds.clamp(0, u32::MAX.into()) as u32;
        Self {
            mode: attributes.mode.map_or(default_mode, u32::from),
            modified: attributes.modified.map_or(default_time, clamp_to_u32),
        }
    }
}
