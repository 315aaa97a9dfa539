//! Detects the format of an input from its content, and opens it as a source of entries. [`open`]
//! is how the commands and the library's `Archive` read an input of any format.

use std::fmt::{self, Display};
use std::io::BufRead;

use serde::Serialize;

use super::charset::NameDecoder;
use super::comment_metadata::PltOrigin;
use super::container::ContainerSource;
use super::directory::DirSource;
use super::plt::Reader;
#[cfg(feature = "cli")]
use super::plt::{EncodeOptions, Writer};
use super::read_options::ReadOptions;
use super::tar::TarFile;
use super::zip::{self, ZipFile};
use crate::base::cursor::Cursor;
use crate::base::entry::Entry;
use crate::base::error::{Error, Result};
use crate::base::warning::{Warning, WarningHandler, WarningKind};
use crate::disk::{Input, InputFile, SeekableInput};
use crate::flow::{EntryVisitor, PathFilter, Source};
use crate::layers::{self, ContainerFormat, EncodingInfo, SharedEncodingInfo, xz_bzip2_zstd};

/// The detected format of an input.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum InputFormat {
    Plt,
    Tar,
    Zip,
    #[serde(rename = "folder")]
    Dir,
}

impl Display for InputFormat {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Plt => ".plt",
            Self::Tar => "tar",
            Self::Zip => "zip",
            Self::Dir => "directory",
        })
    }
}

/// An open input of any format. It is a [`Source`] of the entries that the filter selects. A `.plt`
/// is streamed, so it can be walked only once.
pub(crate) struct ArchiveSource {
    pub format: InputFormat,
    /// The `.plt` header and packing time, if the input is a `.plt`, or a tar or zip in which plt
    /// stored them.
    pub origin: Option<PltOrigin>,
    backend: SourceBackend,
    shared_encoding_info: SharedEncodingInfo,
    filter: PathFilter,
    /// The payload offset at which each visited entry of a `.plt` ends. It is `None` unless
    /// [`Self::track_entry_offsets`] was called.
    entry_end_offsets: Option<Vec<u64>>,
    has_visited_entry: bool,
}

enum SourceBackend {
    Plt(Box<Reader<'static>>),
    Other(Box<dyn Source>),
}

/// Opens a file or directory as a source of entries. Warns if a tar or zip has a `.plt` extension.
pub(crate) fn open(
    input: &Input,
    options: &ReadOptions,
    warn: WarningHandler,
) -> Result<ArchiveSource> {
    let options = &ReadOptions { filter: options.filter.for_one_archive(), ..options.clone() };
    let archive = match &input.file {
        Some(file) => open_file(input, file, options, warn)?,
        None => ArchiveSource::new(
            InputFormat::Dir,
            None,
            SourceBackend::Other(Box::new(DirSource::new(input, options))),
            options,
        ),
    };
    let has_plt_extension =
        input.path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("plt"));
    if has_plt_extension && matches!(archive.format, InputFormat::Tar | InputFormat::Zip) {
        let message = format!(
            "not a Racket .plt archive: despite its name, the file is a {} archive",
            archive.format
        );
        warn(Warning::new(WarningKind::WRONG_NAME, message));
    }
    Ok(archive)
}

fn open_file(
    input: &Input,
    file: &InputFile,
    options: &ReadOptions,
    warn: WarningHandler,
) -> Result<ArchiveSource> {
    let limits = options.limits;
    let mut bytes = Cursor::new(file.reader());
    // Search for a zip after a stub, such as the program of a self-extracting archive. A pipe must
    // be buffered for that, so it is searched only if a zip header occurs near its start.
    if layers::may_be_self_extracting_zip(&mut bytes)
        && (file.length().is_some() || zip::has_local_header_near_start(&mut bytes))
    {
        let mut seekable = match file.length() {
            Some(_) => SeekableInput::from_file(file.clone()),
            None => SeekableInput::from_stream(&mut bytes, limits, &input.meter)?.0,
        };
        if let Some(end) = zip::find_end_after_stub(&mut seekable)? {
            seekable.truncate(end);
            return open_zip(seekable, true, options, warn);
        }
        if file.length().is_none() {
            seekable.set_position(0);
            bytes = Cursor::new(seekable);
        }
    }
    let mut decoded = layers::decode_layers(bytes, limits, Some(xz_bzip2_zstd::decompress))?;
    let shared_encoding_info = decoded.encoding_info.clone();
    if decoded.format == ContainerFormat::Plt {
        let reader = Reader::from_decoded(decoded, limits)?;
        let origin = PltOrigin {
            header: reader.header().clone(),
            packed_at: shared_encoding_info.snapshot().gzip_mtime,
        };
        return Ok(ArchiveSource {
            shared_encoding_info,
            ..ArchiveSource::new(
                InputFormat::Plt,
                Some(origin),
                SourceBackend::Plt(Box::new(reader)),
                options,
            )
        });
    }

    // Zip and tar need random access: a zip's central directory is at the end, and a link can
    // point to a later member.
    let layers = shared_encoding_info.snapshot().layers;
    let (seekable, corruption) = match file.length() {
        Some(_) if layers.is_empty() => (SeekableInput::from_file(file.clone()), None),
        _ => SeekableInput::from_stream(&mut decoded.bytes, limits, &input.meter)?,
    };
    let archive = match (decoded.format, corruption) {
        (ContainerFormat::Zip, Some(corruption)) => return Err(corruption),
        (ContainerFormat::Zip, None) => open_zip(seekable, false, options, warn)?,
        (_, corruption) => open_tar(
            seekable,
            layers.iter().any(|layer| layer.is_compression()),
            corruption,
            options,
            warn,
        )?,
    };
    Ok(ArchiveSource { shared_encoding_info, ..archive })
}

fn open_zip(
    seekable: SeekableInput,
    has_stub: bool,
    options: &ReadOptions,
    warn: WarningHandler,
) -> Result<ArchiveSource> {
    let zip = ZipFile::new(seekable, has_stub, options);
    let source = ContainerSource::new(zip, None, options.limits, &options.filter, warn)?;
    Ok(ArchiveSource::new(
        InputFormat::Zip,
        source.origin.clone(),
        SourceBackend::Other(Box::new(source)),
        options,
    ))
}

/// `corruption` is the error that ended decoding early, in which case `seekable` contains only the
/// data before it.
fn open_tar(
    seekable: SeekableInput,
    is_compressed: bool,
    corruption: Option<Error>,
    options: &ReadOptions,
    warn: WarningHandler,
) -> Result<ArchiveSource> {
    let tar = TarFile::new(seekable, is_compressed, NameDecoder::for_tar(options.charset));
    let source = ContainerSource::new(tar, corruption, options.limits, &options.filter, warn)?;
    Ok(ArchiveSource::new(
        InputFormat::Tar,
        source.origin.clone(),
        SourceBackend::Other(Box::new(source)),
        options,
    ))
}

impl ArchiveSource {
    fn new(
        format: InputFormat,
        origin: Option<PltOrigin>,
        backend: SourceBackend,
        options: &ReadOptions,
    ) -> Self {
        Self {
            format,
            origin,
            backend,
            shared_encoding_info: SharedEncodingInfo::default(),
            filter: options.filter.clone(),
            entry_end_offsets: None,
            has_visited_entry: false,
        }
    }

    /// Returns information about the input's encoding layers. It is complete only after a walk.
    pub fn encoding_info(&self) -> EncodingInfo {
        self.shared_encoding_info.snapshot()
    }

    /// Starts recording the offsets that [`Self::verified_entry_count`] needs. Call this before the
    /// walk.
    pub fn track_entry_offsets(&mut self) {
        self.entry_end_offsets = Some(Vec::new());
    }

    /// Returns the number of entries, counted from the first, that passed a checksum before a walk
    /// found corruption.
    ///
    /// For a zip this is `usize::MAX`, because each member is verified as it is read. It is always
    /// 0 for a tar, and for a `.plt` unless [`Self::track_entry_offsets`] was called.
    pub fn verified_entry_count(&self) -> usize {
        let verified_bytes = self.encoding_info().verified_bytes;
        match (self.format, &self.entry_end_offsets) {
            (InputFormat::Zip, _) => usize::MAX,
            (InputFormat::Plt, Some(end_offsets)) => {
                end_offsets.partition_point(|&end| end <= verified_bytes)
            }
            _ => 0,
        }
    }

    /// Returns `true` if there are include patterns and no entry was selected. Call this after the
    /// walk.
    pub fn matched_nothing(&self) -> bool {
        self.filter.has_includes() && !self.has_visited_entry
    }

    /// Returns `true` if [`Self::reencode`] can be used: the input is a `.plt` and is not filtered.
    #[cfg(feature = "cli")]
    pub fn can_reencode(&self) -> bool {
        self.format == InputFormat::Plt && self.filter.is_empty()
    }

    /// Copies the payload of a `.plt` (its decoded contents) to `out` with new encoding layers,
    /// such as gzip and base64. The payload is unchanged, except that trailing padding or text is
    /// dropped. Calls `check` for each entry, and stops if it fails.
    #[cfg(feature = "cli")]
    pub fn reencode(
        &mut self,
        out: impl std::io::Write,
        options: EncodeOptions,
        warn: WarningHandler,
        check: &mut dyn FnMut(&Entry) -> Result<()>,
    ) -> Result<()> {
        let SourceBackend::Plt(reader) = &mut self.backend else {
            return Err(Error::refused(
                "the input has no .plt payload",
                "convert the input to a .plt first",
            ));
        };
        let mut writer = Writer::start_payload(out, reader.header(), options)?;
        let result = writer.copy_payload(reader, check);
        reader.take_warnings().into_iter().for_each(warn);
        result.inspect_err(|_| drop(writer.abort()))?;
        writer.finish().map(drop)
    }
}

impl Source for ArchiveSource {
    fn walk_skipping_bodies(
        &mut self,
        is_needed: &dyn Fn(&Entry) -> bool,
        warn: WarningHandler,
        visit: EntryVisitor,
    ) -> Result<()> {
        let mut visit = |entry: &Entry, body: &mut dyn BufRead| {
            self.has_visited_entry = true;
            visit(entry, body)
        };
        match &mut self.backend {
            SourceBackend::Other(source) => {
                source.walk_skipping_bodies(is_needed, warn, &mut visit)?
            }
            SourceBackend::Plt(reader) => loop {
                let entry = reader.next_entry();
                reader.take_warnings().into_iter().for_each(warn);
                let Some(entry) = entry? else { break };
                if self.filter.is_selected(entry.path()) {
                    self.entry_end_offsets
                        .iter_mut()
                        .for_each(|end_offsets| end_offsets.push(reader.entry_end_offset()));
                    // If `visit` rejects an entry that came from corrupt data, report the
                    // corruption.
                    visit(&entry, &mut **reader as &mut dyn BufRead)
                        .map_err(|symptom| reader.root_cause(symptom))?;
                }
            },
        }
        if self.filter.includes_span_archives {
            Ok(())
        } else {
            self.filter.check_includes_matched()
        }
    }
}
