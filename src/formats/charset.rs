//! Decodes member names for the tar and zip readers.
//!
//! These formats often do not declare the encoding of a name. A name that is not valid UTF-8 is
//! decoded with the charset from `--encoding`, or else with a default charset for the format. A
//! name that is valid UTF-8 is read as UTF-8, with one exception: see
//! [`Charset::may_be_mistaken_for_utf8`].

use std::borrow::Cow;
use std::collections::HashMap;
use std::hash::{BuildHasher, RandomState};
use std::str::FromStr;

use crate::base::error::{Error, Result};
use crate::base::warning::{Warning, WarningHandler, WarningKind};

/// The characters for bytes 128 to 255 in two DOS code pages that `encoding_rs` does not support.
const CP437: &str = "ÇüéâäàåçêëèïîìÄÅÉæÆôöòûùÿÖÜ¢£¥₧ƒáíóúñÑªº¿⌐¬½¼¡\
                     «»░▒▓│┤╡╢╖╕╣║╗╝╜╛┐└┴┬├─┼╞╟╚╔╩╦╠═╬╧╨╤╥╙╘╒╓╫╪┘┌█▄▌▐▀αßΓπΣσµτΦΘΩδ∞φε∩≡±≥≤⌠⌡÷≈°∙·\
                     √ⁿ²■\u{a0}";
const CP850: &str = "ÇüéâäàåçêëèïîìÄÅÉæÆôöòûùÿÖÜø£Ø×ƒáíóúñÑªº¿®¬½¼¡\
                     «»░▒▓│┤ÁÂÀ©╣║╗╝¢¥┐└┴┬├─┼ãÃ╚╔╩╦╠═╬¤ðÐÊËÈıÍÎÏ┘┌█▄¦Ì▀ÓßÔÒõÕµþÞÚÛÙýÝ¯´\u{ad}±‗¾¶§\
                     ÷¸°¨·¹³²■\u{a0}";

const SPECIFY_ENCODING_HINT: &str = "specify the encoding with --encoding, such as shift_jis, \
                                     gbk, big5, euc-kr, cp866, cp850, cp437 or windows-1252";

/// A character encoding for member names, as selected by `--encoding`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Charset {
    Cp437,
    Cp850,
    Latin1,
    /// An ASCII-compatible encoding that `encoding_rs` looked up by its label.
    Labeled(&'static encoding_rs::Encoding),
}

impl FromStr for Charset {
    type Err = &'static str;

    fn from_str(label: &str) -> std::result::Result<Self, Self::Err> {
        let label = label.to_ascii_lowercase();
        let label = match label.replace(['-', '_'], "").as_str() {
            "cp437" | "ibm437" | "437" => return Ok(Self::Cp437),
            "cp850" | "ibm850" | "850" => return Ok(Self::Cp850),
            "latin1" | "iso88591" => return Ok(Self::Latin1),
            "cp932" | "windows932" | "shiftjis" => "shift_jis",
            "cp936" | "windows936" => "gbk",
            "cp949" | "euckr" => "euc-kr",
            "cp950" | "windows950" => "big5",
            "cp874" => "windows-874",
            _ => &label,
        };
        let encoding = encoding_rs::Encoding::for_label(label.as_bytes())
            .filter(|encoding| encoding.is_ascii_compatible());
        encoding.map(Self::Labeled).ok_or(
            "expected an encoding such as shift_jis, gbk, big5, euc-kr, cp866, cp850, cp437 or \
             windows-1252",
        )
    }
}

impl Charset {
    pub fn name(self) -> &'static str {
        match self {
            Self::Cp437 => "CP437",
            Self::Cp850 => "CP850",
            Self::Latin1 => "Latin-1",
            Self::Labeled(encoding) => encoding.name(),
        }
    }

    /// Decodes `bytes`, or returns `None` if they are not valid in this charset.
    fn decode(self, bytes: &[u8]) -> Option<String> {
        let from_table = |table: &str| {
            let decode_byte = |&byte: &u8| match byte.checked_sub(128) {
                Some(index) => table.chars().nth(index.into()),
                None => Some(byte.into()),
            };
            bytes.iter().map(decode_byte).collect()
        };
        match self {
            Self::Cp437 => from_table(CP437),
            Self::Cp850 => from_table(CP850),
            Self::Latin1 => Some(bytes.iter().map(|&byte| char::from(byte)).collect()),
            Self::Labeled(encoding) => encoding
                .decode_without_bom_handling_and_without_replacement(bytes)
                .map(Cow::into_owned),
        }
    }

    /// Returns `true` if `name` may be text in this charset that is valid UTF-8 by coincidence.
    /// Unless the archive declares such a name to be UTF-8, this charset is tried first.
    ///
    /// This is always `false` for a single-byte charset. For a multibyte charset, it is `true` if
    /// `name` has only ASCII and two-byte characters, and no two-byte character is next to an ASCII
    /// letter. For example, the GBK bytes of `目录` are also the UTF-8 bytes of `Ŀ¼`.
    fn may_be_mistaken_for_utf8(self, name: &str) -> bool {
        let is_east_asian = matches!(self, Self::Labeled(encoding) if !encoding.is_single_byte());
        let is_mixed = |pair: &[u8]| !pair.is_ascii() && pair.iter().any(u8::is_ascii_alphabetic);
        is_east_asian
            && name.chars().all(|c| c.len_utf8() <= 2)
            && !name.as_bytes().windows(2).any(is_mixed)
    }
}

/// The information that an archive provides about how one name is stored.
#[derive(Clone, Copy, Default)]
pub(super) struct NameFlags {
    /// `true` if the archive declares that the name is UTF-8.
    pub is_utf8: bool,
    /// `true` if a backslash is a path separator, as it is for some Windows tools.
    pub uses_backslash_separator: bool,
}

/// Decodes the names of one archive, and detects different names that decode to the same path.
pub(super) struct NameDecoder {
    /// The charset from `--encoding`.
    explicit_charset: Option<Charset>,
    /// The charset for names that are not UTF-8, if there is no explicit charset.
    fallback_charset: Charset,
    has_warned: bool,
    /// Maps each decoded non-ASCII path to its raw bytes. Both are stored as hashes to save memory.
    raw_name_hashes: HashMap<u64, u64>,
    hasher: RandomState,
}

impl NameDecoder {
    pub fn for_zip(charset: Option<Charset>) -> Self {
        Self {
            explicit_charset: charset,
            fallback_charset: Charset::Cp437,
            has_warned: false,
            raw_name_hashes: HashMap::new(),
            hasher: RandomState::new(),
        }
    }

    pub fn for_tar(charset: Option<Charset>) -> Self {
        Self { fallback_charset: Charset::Latin1, ..Self::for_zip(charset) }
    }

    /// Decodes the name of a member into a path with `/` separators.
    ///
    /// Fails if the name is invalid in the explicit charset, if an earlier name with different
    /// bytes decoded to the same path, or if a backslash could be part of a multibyte character.
    /// Warns the first time that the fallback charset is used.
    pub fn decode_member_name(
        &mut self,
        bytes: &[u8],
        flags: NameFlags,
        warn: WarningHandler,
    ) -> Result<String> {
        let name = self.decode(bytes, flags)?;
        if !bytes.is_ascii() {
            self.check_no_collision(&name, bytes)?;
        }
        if self.explicit_charset.is_none() && str::from_utf8(bytes).is_err() {
            let is_ambiguous_backslash = |pair: &[u8]| !pair[0].is_ascii() && pair[1] == b'\\';
            if flags.uses_backslash_separator && bytes.windows(2).any(is_ambiguous_backslash) {
                let message = format!(
                    "the encoding of the name '{name}' is unknown, so its backslash could be a \
                     path separator or part of a multibyte character"
                );
                return Err(encoding_error(message, SPECIFY_ENCODING_HINT));
            }
            if !std::mem::replace(&mut self.has_warned, true) {
                let message = format!(
                    "the name '{name}' is not valid UTF-8; such names are read as {}",
                    self.fallback_charset.name()
                );
                let warning = Warning::new(WarningKind::NAME_ENCODING, message);
                warn(warning.with_command_hint("use --encoding to specify another encoding"));
            }
        }
        Ok(if flags.uses_backslash_separator { name.replace('\\', "/") } else { name })
    }

    /// Decodes a link target or a name. Fails only if `bytes` is valid neither as UTF-8 nor in the
    /// explicit charset. Unlike [`Self::decode_member_name`], this leaves backslashes unchanged.
    pub fn decode(&self, bytes: &[u8], flags: NameFlags) -> Result<String> {
        let as_utf8 = str::from_utf8(bytes).ok().map(str::to_owned);
        let decoded = match (as_utf8, self.explicit_charset) {
            (Some(name), Some(charset))
                if !flags.is_utf8 && charset.may_be_mistaken_for_utf8(&name) =>
            {
                charset.decode(bytes).or(Some(name))
            }
            (Some(name), _) => Some(name),
            (None, Some(charset)) => charset.decode(bytes),
            // Decode each component separately, so that a directory has the same name in every
            // path.
            (None, None) => {
                let decode_component = |component| {
                    str::from_utf8(component)
                        .ok()
                        .map(str::to_owned)
                        .or_else(|| self.fallback_charset.decode(component))
                };
                bytes
                    .split(|&byte| byte == b'/')
                    .map(decode_component)
                    .collect::<Option<Vec<_>>>()
                    .map(|components| components.join("/"))
            }
        };
        decoded.ok_or_else(|| {
            let message = format!(
                "the name '{}' is not valid {}",
                bytes.escape_ascii(),
                self.explicit_charset.unwrap_or(self.fallback_charset).name()
            );
            encoding_error(message, "try another --encoding")
        })
    }

    /// Fails if different raw bytes were already decoded to `name`.
    ///
    /// Without an explicit charset, the parent directories of `name` are checked too. With one,
    /// directories are not checked, so two that decode to the same name are merged.
    fn check_no_collision(&mut self, name: &str, bytes: &[u8]) -> Result<()> {
        let (mut name, mut bytes) = (name, bytes);
        if self.explicit_charset.is_some() && name.ends_with('/') {
            return Ok(());
        }
        while !bytes.is_ascii() {
            let raw_hash = self.hasher.hash_one(bytes);
            match self.raw_name_hashes.insert(self.hasher.hash_one(name), raw_hash) {
                Some(earlier_hash) if earlier_hash != raw_hash => {
                    let message = format!(
                        "the archive mixes encodings, so two different names would both become \
                         '{name}'"
                    );
                    return Err(encoding_error(
                        message,
                        "specify an --encoding in which the names differ",
                    ));
                }
                Some(_) => break,
                None if self.explicit_charset.is_some() => break,
                None => {}
            }
            name = &name[..name.rfind('/').unwrap_or(0)];
            bytes = &bytes[..memchr::memrchr(b'/', bytes).unwrap_or(0)];
        }
        Ok(())
    }
}

/// Builds an error for a name that cannot be decoded reliably. `hint` mentions `--encoding`, which
/// the library does not have, so library users get a different hint.
fn encoding_error(message: String, hint: &str) -> Error {
    Error::refused(message, hint).with_library_hint(
        "extract the archive with a tool that supports the encoding, then open the directory",
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn decodes_names_in_each_encoding() {
        for (label, bytes, name) in [
            ("CP437", &b"caf\x82\xe1\xff"[..], "caféß\u{a0}"),
            ("cp850", b"\x9b\xb5\xd0", "øÁð"),
            ("Shift-JIS", b"\x95\x5c", "表"),
            ("cp936", b"\xc4\xbf\xc2\xbc", "目录"),
            ("gbk", "café".as_bytes(), "café"),
            ("big5", b"\xb3\x5c", "許"),
            ("euc-kr", b"\xc7\xd1", "한"),
            ("cp866", b"\xa4\xa0", "да"),
            ("windows-1251", "да".as_bytes(), "да"),
        ] {
            let flags = NameFlags { is_utf8: false, uses_backslash_separator: true };
            assert_eq!(
                NameDecoder::for_zip(Some(label.parse().unwrap()))
                    .decode_member_name(bytes, flags, &drop)
                    .unwrap(),
                name
            );
        }
        assert!("utf-16".parse::<Charset>().is_err());
    }
}
