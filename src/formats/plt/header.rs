//! The archive header at the start of a `.plt` payload: `PLT`, the config expression and the unit
//! expression. The `config` module interprets the two expressions.

use std::ops::Range;

use super::config::{Config, HeaderStyle};
use crate::base::cursor::Cursor;
use crate::base::error::{Error, Result};
use crate::sexpr::{Datum, DatumParser};

const MAGIC: &[u8] = b"PLT";

/// The header of a `.plt`: two Racket expressions, called the config and the unit. The config
/// declares the archive's name, requirements and destination. The unit normally only unpacks the
/// files and lists the collections to compile.
///
/// A header keeps both its original text and the parsed [`Config`]. A header that was read from an
/// archive is written back byte for byte, including any installer code.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Header {
    pub(super) text: Vec<u8>,
    /// The positions of the config and the unit in `text`.
    pub(super) expression_ranges: [Range<usize>; 2],
    config: Config,
    pub(super) style: HeaderStyle,
}

impl Header {
    /// Creates the header that `raco pack` would write for `config`.
    pub fn new(config: &Config) -> Self {
        Self::with_unsplit_setup(config, 0)
    }

    /// Returns the settings that can be read from the expressions without evaluating them.
    pub fn config(&self) -> &Config {
        &self.config
    }

    /// Returns `true` if the expressions contain anything other than the plain data that packing
    /// tools write. Racket evaluated such code until 2013. This library never does.
    pub fn has_installer_code(&self) -> bool {
        self.style == HeaderStyle::Code
    }

    /// Like [`new`](Self::new), but writes each of the first `unsplit_count` paths of
    /// `config.setup` as a single string: `a/b` becomes `("a/b")` instead of `("a" "b")`. This
    /// matches how `raco pack` writes the paths from its `++setup` flag.
    pub(crate) fn with_unsplit_setup(config: &Config, unsplit_count: usize) -> Self {
        let (config_text, unit_text) = (config.format_config(), config.format_unit(unsplit_count));
        let text = format!("PLT\n{config_text}\n{unit_text}").into_bytes();
        let expression_ranges =
            [4..4 + config_text.len(), text.len() - unit_text.len()..text.len()];
        Self { text, expression_ranges, config: config.clone(), style: HeaderStyle::Current }
    }

    /// Parses a header from the bytes that [`text`](Self::text) returned.
    pub(crate) fn parse(text: &[u8]) -> Result<Self> {
        Self::read(&mut Cursor::new(text))
    }

    /// Reads a header from the start of a payload, and stops at the end of the unit.
    pub(crate) fn read(payload: &mut Cursor) -> Result<Self> {
        let start = payload.offset();
        if payload.lookahead(MAGIC.len()) != MAGIC {
            return Err(Error::malformed(start, "the header does not begin with PLT"));
        }
        payload.start_recording();
        payload.advance(MAGIC.len());
        let mut read_expression = |description: &str| -> Result<(Datum, Range<usize>)> {
            DatumParser::new(payload, description).skip_trivia()?;
            let expression_start = (payload.offset() - start) as usize;
            let datum = DatumParser::new(payload, description).read_datum()?;
            Ok((datum, expression_start..(payload.offset() - start) as usize))
        };
        let result = read_expression("the config")
            .and_then(|config| Ok((config, read_expression("the unit")?)));
        let text = payload.take_recording();
        let ((config, config_range), (unit, unit_range)) = result?;
        let (config, style) = Config::from_expressions(&config, &unit);
        Ok(Self { text, expression_ranges: [config_range, unit_range], config, style })
    }

    /// Returns the header as stored, from `PLT` to the end of the unit.
    pub(crate) fn text(&self) -> &[u8] {
        &self.text
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Destination, Requirement};

    const UNIT: &str = "(unit (import plthome mzuntar) (export) (mzuntar void) '((\"a\" \"b\")))";

    fn read(clauses: &str, unit: &str) -> Header {
        let text = format!("PLT\n(lambda (request failure) (case request {clauses}))\n{unit}");
        Header::read(&mut Cursor::new(text.as_bytes())).unwrap()
    }

    #[test]
    fn header_round_trips() {
        let writable = Destination::AllUsersIfWritable(vec!["collects".into()]);
        for destination in
            [Destination::CurrentFolder, Destination::User, Destination::AllUsers, writable]
        {
            let header = Header::new(&Config {
                name: "a \"name\"\n".into(),
                requires: vec![Requirement::new("net/url", [4, 2]), Requirement::new("ssl", [])],
                conflicts: vec!["old".into()],
                setup: vec!["a".into(), "a/b".into()],
                destination,
            });
            assert_eq!(Header::read(&mut Cursor::new(header.text())).unwrap(), header);
        }
    }

    #[test]
    fn legacy_config_is_parsed_as_data() {
        let header = read("[(name) \"Old\"] [(unpacker) 'mzscheme]", UNIT);
        assert_eq!((header.config.name.as_str(), header.style), ("Old", HeaderStyle::Legacy));
        assert_eq!(header.config.setup, ["a/b"]);
    }

    #[test]
    fn detects_installer_code_and_still_reads_the_name() {
        for (clause, unit) in [
            ("[(requires) (system \"x\")]", UNIT),
            ("[(name) (system \"x\")]", UNIT),
            ("[(requires) (f) '()]", UNIT),
            ("[(other) 1]", UNIT),
            ("[else (system \"x\")]", UNIT),
            ("", "(unit (import a mzuntar) (export) (mzuntar (f)) '())"),
            ("", "(unit (import a mzuntar) (export) (mzuntar void) (f))"),
            ("", "(unit (import a mzuntar) (export) (f) (mzuntar void) '())"),
        ] {
            let header = read(&format!("[(name) \"N\"] {clause}"), unit);
            assert!(header.has_installer_code(), "{clause} {unit}");
            assert_eq!(header.config.name, "N");
        }
    }
}
