//! The trait that the `.plt`, tar and zip writers implement, and the member attributes that the tar
//! and zip writers share.

use std::io;

use super::plt::PathStyle;
use crate::base::entry::Attributes;
use crate::base::error::Result;
use crate::flow::Sink;

/// A sink that writes one archive.
pub(crate) trait ArchiveSink: Sink {
    /// Completes the archive and flushes the output.
    fn finish(self: Box<Self>) -> Result<()>;

    /// Ends the output after an error, so that readers reject it as incomplete.
    fn abort(&mut self) -> io::Result<()>;

    /// Sets whether the paths of later entries are written with a leading `.` component. Only the
    /// `.plt` writer uses this.
    fn set_path_style(&mut self, _style: PathStyle) {}
}

/// The mode and modification time to write for a tar or zip member.
#[derive(Clone, Copy, Default)]
pub(super) struct MemberAttributes {
    pub mode: u32,
    /// The modification time, in seconds since the Unix epoch.
    pub modified: u32,
}

impl MemberAttributes {
    /// Converts `attributes`, using the default mode and `default_time` for missing values. Times
    /// are clamped to the years 1970 to 2106.
    pub fn new(attributes: Attributes, is_dir: bool, default_time: u32) -> Self {
        let default_mode = if is_dir { 0o755 } else { 0o644 };
        let clamp_to_u32 = |seconds: i64| seconds.clamp(0, u32::MAX.into()) as u32;
        Self {
            mode: attributes.mode.map_or(default_mode, u32::from),
            modified: attributes.modified.map_or(default_time, clamp_to_u32),
        }
    }
}
