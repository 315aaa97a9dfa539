//! Reads zips, as Unix, macOS and Windows write them.

use std::io::{BufReader, Read};

use zip::read::Config;
use zip::result::ZipError;
use zip::unstable::read::ZipIterable;
use zip::{ExtraField, System, ZipArchive};

use super::{MARK_FIELD, REPLACE_MARK};
use crate::base::error::{Error, Result};
use crate::base::layer::Layer;
use crate::base::limits::{Limits, MAX_PATH};
use crate::base::path::WrittenPath;
use crate::base::warning::Warn;
use crate::disk::Input;
use crate::formats::members::{Container, Member, What};
use crate::formats::metadata::Metadata;
use crate::sexpr::decode_text;

pub(in crate::formats) struct ZipFile(ZipArchive<BufReader<Input>>);

impl ZipFile {
    pub fn open(file: Input, limits: Limits) -> Result<Self> {
        let end = file.length().unwrap_or(0);
        let no_index = || {
            Error::truncated(
                Layer::Zip,
                end,
                "the index at the end of the zip is missing or damaged",
            )
        };
        let refusal = |error| match error {
            ZipError::InvalidArchive(_) => no_index(),
            other => explain(other, end),
        };
        // The count is checked before the index is loaded.
        let count = ZipIterable::try_new(BufReader::new(file.clone()), Config::default())
            .map_err(refusal)?
            .len();
        limits.check_entries(count as u64)?;
        let archive = ZipArchive::new(BufReader::new(file)).map_err(refusal)?;
        // The index that was found belongs to a zip stored inside this one. (A zip that
        // was once split begins with a marker of four bytes.)
        if archive.offset() > 4 {
            return Err(no_index());
        }
        Ok(Self(archive))
    }

    fn link_target(&mut self, index: usize) -> Result<String> {
        let mut target = Vec::new();
        let (bytes, offset) = Container::open(self, &index)?;
        bytes
            .take(MAX_PATH as u64)
            .read_to_end(&mut target)
            .map_err(|error| explain(error.into(), offset))?;
        Ok(decode_text(&target).into_owned())
    }
}

impl Container for ZipFile {
    type Place = usize;
    const LAYER: Layer = Layer::Zip;

    fn scan(
        &mut self,
        _: Warn,
        add: &mut dyn FnMut(Member<usize>) -> Result<()>,
    ) -> Result<Metadata> {
        const KIND: u32 = 0o170_000;
        let index_start = self.0.central_directory_start();
        for index in 0..self.0.len() {
            let member = self.0.by_index_raw(index).map_err(|error| explain(error, index_start))?;
            let mut name = member.name().map_err(|error| explain(error, index_start))?.into_owned();
            let has_modes = matches!(member.system(), System::Unix | System::OsDarwin);
            if !has_modes {
                // Some Windows tools separate names with backslashes.
                name = name.replace('\\', "/");
            }
            let mode = if has_modes { member.external_attributes() >> 16 } else { 0 };
            let replace = member.extra_data_fields().any(|field| {
                matches!(field, ExtraField::Custom(ours) if ours.header_id == MARK_FIELD && *ours.data == REPLACE_MARK)
            });
            let size = member.size();
            drop(member);
            let what = match mode & KIND {
                kind if kind == 0o040_000 || name.ends_with('/') => What::Folder,
                0o120_000 => What::SymbolicLink(
                    self.link_target(index).map_err(|fault| fault.in_entry(&name))?,
                ),
                0o020_000 | 0o060_000 => What::Special("a device"),
                0o140_000 => What::Special("a socket"),
                // What zip reads from its standard input has a pipe's mode, and bytes.
                0o010_000 if size == 0 => What::Special("a named pipe"),
                _ => What::File { size, place: index, is_executable: mode & 0o111 != 0 },
            };
            add(Member { path: WrittenPath::parse(&name)?, what, replace })?;
        }
        Metadata::from_comment(self.0.comment())
    }

    fn open(&mut self, &index: &usize) -> Result<(impl Read, u64)> {
        let offset = self.0.by_index_data(index).map_or(0, |member| member.header_start());
        Ok((self.0.by_index(index).map_err(|error| explain(error, offset))?, offset))
    }
}

fn explain(error: ZipError, offset: u64) -> Error {
    const REPACK: &str = "unpack it with the tool that made it, and use `plt pack`";
    match error {
        ZipError::Io(error) if error.raw_os_error().is_some() => error.into(),
        ZipError::Io(_) | ZipError::InvalidArchive(_) => Error::damaged(Layer::Zip, offset, error),
        ZipError::UnsupportedArchive(ZipError::PASSWORD_REQUIRED) => {
            Error::refused("the zip is encrypted", REPACK)
        }
        _ => Error::refused(format!("the zip cannot be read: {error}"), REPACK),
    }
}
