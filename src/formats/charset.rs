//! Reads the names of a tar or zip, which often does not say how it encodes them.

use std::borrow::Cow;
use std::collections::HashMap;
use std::hash::{BuildHasher, RandomState};
use std::str::FromStr;

use crate::base::error::{Error, Result};
use crate::base::warning::{Warn, Warning, WarningKind};

/// The upper halves of two code pages of DOS, which `encoding_rs` lacks.
const CP437: &str = "ÇüéâäàåçêëèïîìÄÅÉæÆôöòûùÿÖÜ¢£¥₧ƒáíóúñÑªº¿⌐¬½¼¡\
                     «»░▒▓│┤╡╢╖╕╣║╗╝╜╛┐└┴┬├─┼╞╟╚╔╩╦╠═╬╧╨╤╥╙╘╒╓╫╪┘┌█▄▌▐▀αßΓπΣσµτΦΘΩδ∞φε∩≡±≥≤⌠⌡÷≈°∙·\
                     √ⁿ²■\u{a0}";
const CP850: &str = "ÇüéâäàåçêëèïîìÄÅÉæÆôöòûùÿÖÜø£Ø×ƒáíóúñÑªº¿®¬½¼¡\
                     «»░▒▓│┤ÁÂÀ©╣║╗╝¢¥┐└┴┬├─┼ãÃ╚╔╩╦╠═╬¤ðÐÊËÈıÍÎÏ┘┌█▄¦Ì▀ÓßÔÒõÕµþÞÚÛÙýÝ¯´\u{ad}±‗¾¶§\
                     ÷¸°¨·¹³²■\u{a0}";

const NAME_IT: &str = "say which with --encoding, such as shift_jis, gbk, big5, euc-kr, cp866, \
                       cp850, cp437 or windows-1252";

/// An encoding of names, as `--encoding` gives it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Charset {
    Cp437,
    Cp850,
    Latin1,
    Labelled(&'static encoding_rs::Encoding),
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
        encoding.map(Self::Labelled).ok_or(
            "expected a label such as shift_jis, gbk, big5, euc-kr, cp866, cp850, cp437 or \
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
            Self::Labelled(encoding) => encoding.name(),
        }
    }

    fn decode(self, bytes: &[u8]) -> Option<String> {
        let from_table = |table: &str| {
            let letter = |&byte: &u8| match byte.checked_sub(128) {
                Some(upper) => table.chars().nth(upper.into()),
                None => Some(byte.into()),
            };
            bytes.iter().map(letter).collect()
        };
        match self {
            Self::Cp437 => from_table(CP437),
            Self::Cp850 => from_table(CP850),
            Self::Latin1 => Some(bytes.iter().map(|&byte| char::from(byte)).collect()),
            Self::Labelled(encoding) => encoding
                .decode_without_bom_handling_and_without_replacement(bytes)
                .map(Cow::into_owned),
        }
    }

    /// Whether `name` is UTF-8 only by chance, as 目录 is in GBK: each pair of bytes then
    /// reads as one foreign letter, and none stands beside a letter of ASCII.
    fn may_mimic(self, name: &str) -> bool {
        let is_east_asian = matches!(self, Self::Labelled(encoding) if !encoding.is_single_byte());
        let is_mixed = |pair: &[u8]| !pair.is_ascii() && pair.iter().any(u8::is_ascii_alphabetic);
        is_east_asian
            && name.chars().all(|c| c.len_utf8() <= 2)
            && !name.as_bytes().windows(2).any(is_mixed)
    }
}

/// What an archive says of one name.
#[derive(Clone, Copy, Default)]
pub(super) struct NameMarks {
    pub is_utf_8: bool,
    /// Some Windows tools separate names with backslashes.
    pub has_backslashes: bool,
}

/// Reads all the names of one archive, and sees to it that no two become one.
pub(super) struct NameReader {
    given: Option<Charset>,
    guess: Charset,
    has_warned: bool,
    /// The bytes that each path beyond ASCII came from. Hashes stand for both, to save memory.
    spellings: HashMap<u64, u64>,
    hasher: RandomState,
}

impl NameReader {
    pub fn for_zip(given: Option<Charset>) -> Self {
        Self {
            given,
            guess: Charset::Cp437,
            has_warned: false,
            spellings: HashMap::new(),
            hasher: RandomState::new(),
        }
    }

    pub fn for_tar(given: Option<Charset>) -> Self {
        Self { guess: Charset::Latin1, ..Self::for_zip(given) }
    }

    /// The name of a member.
    pub fn name(&mut self, bytes: &[u8], marks: NameMarks, warn: Warn) -> Result<String> {
        let name = self.text(bytes, marks)?;
        if !bytes.is_ascii() {
            self.check_is_distinct(&name, bytes)?;
        }
        if self.given.is_none() && str::from_utf8(bytes).is_err() {
            let hides_backslash = |pair: &[u8]| !pair[0].is_ascii() && pair[1] == b'\\';
            if marks.has_backslashes && bytes.windows(2).any(hides_backslash) {
                let cause = format!(
                    "the encoding of the name '{name}' is unknown, so its backslash may end a \
                     folder or be half a letter"
                );
                return Err(wrong_encoding(cause, NAME_IT));
            }
            if !std::mem::replace(&mut self.has_warned, true) {
                let message = format!(
                    "the name '{name}' is not UTF-8; such names are read as {}",
                    self.guess.name()
                );
                let warning = Warning::new(WarningKind::NAME_ENCODING, message);
                warn(warning.with_command_advice("--encoding names another encoding"));
            }
        }
        Ok(if marks.has_backslashes { name.replace('\\', "/") } else { name })
    }

    /// The target of a link, or a name before its checks.
    pub fn text(&self, bytes: &[u8], marks: NameMarks) -> Result<String> {
        let as_utf_8 = str::from_utf8(bytes).ok().map(str::to_owned);
        let decoded = match (as_utf_8, self.given) {
            (Some(name), Some(given)) if !marks.is_utf_8 && given.may_mimic(&name) => {
                given.decode(bytes).or(Some(name))
            }
            (Some(name), _) => Some(name),
            (None, Some(given)) => given.decode(bytes),
            // Name by name, so that a folder reads the same in every path.
            (None, None) => {
                let guess = |name| {
                    str::from_utf8(name).ok().map(str::to_owned).or_else(|| self.guess.decode(name))
                };
                bytes
                    .split(|&byte| byte == b'/')
                    .map(guess)
                    .collect::<Option<Vec<_>>>()
                    .map(|names| names.join("/"))
            }
        };
        decoded.ok_or_else(|| {
            let cause = format!(
                "the name '{}' is not in the encoding {}",
                bytes.escape_ascii(),
                self.given.unwrap_or(self.guess).name()
            );
            wrong_encoding(cause, "try another --encoding")
        })
    }

    /// Folders of two spellings are merged only if the encoding was given.
    fn check_is_distinct(&mut self, name: &str, bytes: &[u8]) -> Result<()> {
        let (mut name, mut bytes) = (name, bytes);
        if self.given.is_some() && name.ends_with('/') {
            return Ok(());
        }
        while !bytes.is_ascii() {
            let spelling = self.hasher.hash_one(bytes);
            match self.spellings.insert(self.hasher.hash_one(name), spelling) {
                Some(earlier) if earlier != spelling => {
                    let cause = format!(
                        "two different names would both become '{name}': they are not in one \
                         encoding"
                    );
                    return Err(wrong_encoding(
                        cause,
                        "give another --encoding, in which they differ",
                    ));
                }
                Some(_) => break,
                None if self.given.is_some() => break,
                None => {}
            }
            name = &name[..name.rfind('/').unwrap_or(0)];
            bytes = &bytes[..memchr::memrchr(b'/', bytes).unwrap_or(0)];
        }
        Ok(())
    }
}

/// The library has no counterpart of `--encoding`, which `hint` names.
fn wrong_encoding(cause: String, hint: &str) -> Error {
    Error::refused(cause, hint)
        .with_library_hint("unpack it with a tool that knows the encoding, and open the folder")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_label_reads_its_names() {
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
            let marks = NameMarks { is_utf_8: false, has_backslashes: true };
            assert_eq!(
                NameReader::for_zip(Some(label.parse().unwrap()))
                    .name(bytes, marks, &drop)
                    .unwrap(),
                name
            );
        }
        assert!("utf-16".parse::<Charset>().is_err());
    }
}
