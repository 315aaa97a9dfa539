//! Carries an archive's header and inner text into other layers and formats.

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
    /// The config and the unit, as stored.
    pub(crate) fn expressions(&self) -> [&[u8]; 2] {
        self.expression_ranges.clone().map(|range| &self.text[range])
    }

    /// Whether today's `raco setup -A` accepts the config's shape.
    pub(crate) fn is_accepted_by_raco_setup(&self) -> bool {
        self.style == HeaderStyle::Current
    }
}

impl Reader<'_> {
    /// As `next_entry`, and also copies the text between bodies to `out`, byte for byte.
    fn next_entry_with_echo(&mut self, out: &mut dyn Write) -> Result<Option<Entry>> {
        self.advance(Some(out))
    }
}

impl<W: Write> Writer<W> {
    /// Copies the rest of `reader`'s inner text byte for byte, showing each entry to
    /// `check`. The writer must come from [`begin`](Self::begin), with `reader`'s header.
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

    /// Bare inner text has no end mark, so one that stops between entries would pass for
    /// whole. This makes it stop inside one.
    pub(crate) fn abort(&mut self) -> io::Result<()> {
        if self.body_remaining == 0 {
            self.payload.write_all(b"\nfile\n(")?;
        }
        self.payload.flush()
    }
}
