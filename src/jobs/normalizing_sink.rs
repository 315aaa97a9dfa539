//! Controls which modes and modification times `pack` and `convert` write to a new archive.
//!
//! `pack` keeps only the execute bit. `convert` keeps the modes, and by default also the times if
//! the output is a tar or zip.

use std::io::{self, BufRead};

use crate::base::entry::{Attributes, FileMetadata};
use crate::base::error::Result;
use crate::base::escape;
use crate::base::path::SafePath;
use crate::base::warning::{PathTally, Warning, WarningHandler};
use crate::flow::Sink;
use crate::formats::ArchiveSink;
use crate::formats::plt::PathStyle;
use crate::package::bytecode::BytecodeCollector;

/// The attributes that entries keep in the new archive.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum PreservedAttributes {
    TimesAndModes,
    Modes,
    /// Only the execute bit, so that file times and the umask do not affect the archive.
    ExecuteBit,
}

/// An [`ArchiveSink`] wrapper that discards the attributes that are not preserved.
///
/// Racket compares modification times to detect an outdated compiled file (`.zo`), so this sink
/// warns if discarding the times would hide one.
pub(super) struct NormalizingSink<'a> {
    sink: Box<dyn ArchiveSink + 'a>,
    preserved: PreservedAttributes,
    bytecode: BytecodeCollector,
    warn: WarningHandler<'a>,
}

impl<'a> NormalizingSink<'a> {
    pub fn wrap(
        sink: Box<dyn ArchiveSink + 'a>,
        preserved: PreservedAttributes,
        warn: WarningHandler<'a>,
    ) -> Box<dyn ArchiveSink + 'a> {
        Box::new(Self { sink, preserved, bytecode: BytecodeCollector::default(), warn })
    }

    fn normalize(&self, attributes: Attributes) -> Attributes {
        match self.preserved {
            PreservedAttributes::TimesAndModes => attributes,
            PreservedAttributes::Modes => Attributes { modified: None, ..attributes },
            PreservedAttributes::ExecuteBit if attributes.is_executable() => {
                Attributes::new(0o755, None)
            }
            PreservedAttributes::ExecuteBit => Attributes::default(),
        }
    }
}

impl Sink for NormalizingSink<'_> {
    fn add_dir(&mut self, path: &SafePath, attributes: Attributes) -> Result<()> {
        self.sink.add_dir(path, self.normalize(attributes))
    }

    fn set_dir_attributes(&mut self, path: &SafePath, attributes: Attributes) -> Result<()> {
        self.sink.set_dir_attributes(path, self.normalize(attributes))
    }

    fn add_file(
        &mut self,
        path: &SafePath,
        metadata: FileMetadata,
        is_duplicate: bool,
        body: &mut dyn BufRead,
    ) -> Result<()> {
        if self.preserved != PreservedAttributes::TimesAndModes
            && metadata.attributes.modified.is_some()
        {
            self.bytecode.add_file(path.as_str(), metadata.attributes.modified);
        }
        let metadata = FileMetadata { attributes: self.normalize(metadata.attributes), ..metadata };
        self.sink.add_file(path, metadata, is_duplicate, body)
    }
}

impl ArchiveSink for NormalizingSink<'_> {
    fn finish(self: Box<Self>) -> Result<()> {
        let outdated: PathTally = self.bytecode.finish().outdated_paths().collect();
        if let Some(files) = outdated.format_first_and_count() {
            (self.warn)(Warning::note(format!(
                "the source is newer than {files}, but the new archive does not keep modification \
                 times, so Racket may run the old code; skip compiled files with `--exclude {}`",
                escape::shell_arg("*.zo")
            )));
        }
        self.sink.finish()
    }

    fn abort(&mut self) -> io::Result<()> {
        self.sink.abort()
    }

    fn set_path_style(&mut self, style: PathStyle) {
        self.sink.set_path_style(style);
    }
}
