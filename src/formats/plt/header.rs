//! The start of the inner text: `PLT`, the config and the unit.

use std::ops::Range;

use super::config::{Config, HeaderStyle};
use crate::base::cursor::Cursor;
use crate::base::error::{Error, Result};
use crate::sexpr::{Datum, DatumParser};

const MAGIC: &[u8] = b"PLT";

/// The two expressions that begin an archive, both as stored and as data.
///
/// Writing a header that was read keeps it byte for byte, installer code included.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Header {
    pub(super) text: Vec<u8>,
    pub(super) expression_ranges: [Range<usize>; 2],
    config: Config,
    pub(super) style: HeaderStyle,
}

impl Header {
    /// The header that `raco pack` would write for `config`.
    pub fn new(config: &Config) -> Self {
        Self::with_unsplit_setup(config, 0)
    }

    /// What the expressions say, as far as that is known without running them.
    pub fn config(&self) -> &Config {
        &self.config
    }

    /// Whether the expressions are anything but the plain data that packers write.
    /// Racket evaluated them until 2013; this library never does.
    pub fn has_installer_code(&self) -> bool {
        self.style == HeaderStyle::Code
    }

    /// As [`new`](Self::new), but the first `unsplit` collections to set up are written
    /// the way that `raco pack` writes `++setup`.
    pub(crate) fn with_unsplit_setup(config: &Config, unsplit: usize) -> Self {
        let (first, second) = (config.format_config(), config.format_unit(unsplit));
        let text = format!("PLT\n{first}\n{second}").into_bytes();
        let expressions = [4..4 + first.len(), text.len() - second.len()..text.len()];
        Self {
            text,
            expression_ranges: expressions,
            config: config.clone(),
            style: HeaderStyle::Current,
        }
    }

    /// Reads what [`text`](Self::text) gave.
    pub(crate) fn parse(text: &[u8]) -> Result<Self> {
        Self::read(&mut Cursor::new(text))
    }

    /// Reads from the start of the inner text to the end of the unit.
    pub(crate) fn read(text: &mut Cursor) -> Result<Self> {
        let start = text.offset();
        if text.lookahead(MAGIC.len()) != MAGIC {
            return Err(Error::malformed(start, "the header does not begin with PLT"));
        }
        text.start_recording();
        text.advance(MAGIC.len());
        let mut expression = |what: &str| -> Result<(Datum, Range<usize>)> {
            DatumParser::new(text, what).skip_trivia()?;
            let from = (text.offset() - start) as usize;
            let datum = DatumParser::new(text, what).read_datum()?;
            Ok((datum, from..(text.offset() - start) as usize))
        };
        let both = expression("the config").and_then(|first| Ok((first, expression("the unit")?)));
        let text = text.take_recording();
        let ((config, config_range), (unit, unit_range)) = both?;
        let (config, style) = Config::from_expressions(&config, &unit);
        Ok(Self { text, expression_ranges: [config_range, unit_range], config, style })
    }

    /// From `PLT` to the end of the unit.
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
    fn a_written_header_reads_back_the_same() {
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
    fn an_old_config_is_data() {
        let header = read("[(name) \"Old\"] [(unpacker) 'mzscheme]", UNIT);
        assert_eq!((header.config.name.as_str(), header.style), ("Old", HeaderStyle::Legacy));
        assert_eq!(header.config.setup, ["a/b"]);
    }

    #[test]
    fn code_anywhere_is_noticed_and_the_rest_is_still_read() {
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
