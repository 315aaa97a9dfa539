//! Copies a `.plt` payload unchanged into different encoding layers, for `plt convert`. This module
//! also defines a few `Header` and `Writer` methods that only the `cli` feature needs.

use std::io::{self, Write};

use super::config::HeaderStyle;
use super::header::Header;
use super::reader::Reader;
use super::writer::{PltEncoding, Writer};
use crate::base::entry::Entry;
use crate::base::error::Result;
use crate::base::layer_kind::Layer;

impl PltEncoding {
    pub const GZIP: Self = Self(&[Layer::Gzip]);
    pub const RAW: Self = Self(&[]);
}

impl Header {
    /// Returns the stored text of the header's two expressions: the config (the settings) and the
    /// unit (the installer code).
    pub(crate) fn expressions(&self) -> [&[u8]; 2] {
        self.expression_ranges.clone().map(|range| &self.text[range])
    }

    /// Returns `true` if current versions of `raco setup -A` accept the form of this header.
    pub(crate) fn is_accepted_by_raco_setup(&self) -> bool {
        self.style == HeaderStyle::Current
    }
}

impl Reader<'_> {
    /// Like [`next_entry`](Self::next_entry), but also copies the bytes between file bodies to
    /// `out`.
    fn next_entry_with_echo(&mut self, out: &mut dyn Write) -> Result<Option<Entry>> {
        self.advance(Some(out))
    }
}

impl<W: Write> Writer<W> {
    /// Copies the rest of `reader`'s payload byte for byte, and calls `check` for each entry.
    ///
    /// The writer must have been created by [`Self::start_payload`] with `reader`'s header.
    pub(crate) fn copy_payload(
        &mut self,
        reader: &mut Reader,
        check: &mut dyn FnMut(&Entry) -> Result<()>,
    ) -> Result<()> {
        while let Some(entry) = reader.next_entry_with_echo(&mut self.payload)? {
            self.body_remaining = entry.size();
            check(&entry).map_err(|error| reader.root_cause(error))?;
            self.write_body(reader)?;
        }
        Ok(())
    }

    /// Ends the output in the middle of an entry, so that readers reject it. A raw payload has no
    /// end marker, so it would look complete if it ended between entries.
    pub(crate) fn abort(&mut self) -> io::Result<()> {
        if self.body_remaining == 0 {
            self.payload.write_all(b"\nfile\n(")?;
        }
        self.payload.flush()
    }
}
