//! Unpacks one input into the transaction directory and hashes its files. This is the first step
//! of staging. `install` skips it if [`find_intact_receipts`] shows that nothing would change.

use std::io::{self, BufRead, BufWriter, Write};
use std::time::Duration;

use sha2::{Digest as _, Sha256};

use super::input_staging_dir::{InputStagingDir, StagedFileWriter};
use super::options::StageOptions;
use crate::base::entry::{Attributes, FileMetadata, for_each_chunk};
use crate::base::error::Result;
use crate::base::path::SafePath;
use crate::base::warning::WarningHandler;
use crate::disk::sys::Dir;
use crate::disk::{Digest, Input, InputFile, MultiFileHasher};
use crate::flow::{EntryValidator, PathMapping, Sink};
use crate::formats::plt::{Config, PltEncoding};
use crate::formats::{self, OutputFormat, WriteOptions};
use crate::jobs::checksum_file;
use crate::jobs::convert::{OUTPUT_BUFFER_SIZE, copy_archive};
use crate::jobs::module_scan::ModuleScanner;
use crate::jobs::read_packages::{
    InputPackages, ReadPackagesOptions, VisitScope, read_packages, with_input_context,
};
use crate::layers::DEFAULT_LEVEL;
use crate::package::bytecode::BytecodeCollector;
use crate::package::{InputIndex, Package, PackageSelection, SelectionOptions};
use crate::prefix::store::integrity::IntegrityReport;
use crate::prefix::store::receipt::{FileRecord, UnpackRecord};
use crate::prefix::store::{Prefix, PrefixLocation, Receipt};

/// The file name of a PLaneT archive until its package name is resolved. PLaneT is Racket's older
/// package system, which stores packages as `.plt` files.
pub(super) const PLANET_ARCHIVE_TEMP_NAME: &str = "archive.plt";

/// An input whose files are in the transaction directory, still at their paths in the archive.
/// `assemble` later moves them to the paths that they will have under the prefix.
pub(crate) struct UnpackedInput {
    /// The input's number within the command, which names its transaction subdirectory.
    pub(super) input_number: usize,
    /// The file name of the input, or `-` for standard input.
    pub(super) file_name: String,
    /// The digest of the archive. `None` for a directory.
    pub(super) sha256: Option<Digest>,
    /// The configuration from the `.plt` header, if the input has one.
    pub(super) config: Option<Config>,
    /// The record, stored in each receipt, that lets a later install skip unpacking the same
    /// archive. `None` for a directory or standard input, or with include or exclude patterns.
    pub(super) unpack_record: Option<UnpackRecord>,
    pub(super) index: InputIndex,
    pub packages: Vec<Package>,
    pub(super) contents: UnpackedContents,
    /// The input's modules and their imports, for `--deps-from`. Empty unless
    /// [`StageOptions::should_scan_modules`] is set.
    pub modules: ModuleScanner,
}

/// The unpacked directories and files, with the paths that they have in the archive.
#[derive(Default)]
pub(super) struct UnpackedContents {
    pub dirs: Vec<SafePath>,
    /// Sorted by path.
    pub files: Vec<FileRecord>,
}

/// Returns the receipts among `candidates` that were installed from `input` with the same options,
/// if none of those packages is missing or modified. Returns `None` if `input` must be unpacked,
/// which is always the case for a directory or a pipe, or with include or exclude patterns.
///
/// Fails if the archive does not match its `NAME.CHECKSUM` file, as [`unpack_input`] would.
pub(crate) fn find_intact_receipts<'a>(
    input: &Input,
    selection_options: &SelectionOptions,
    options: &StageOptions,
    location: &PrefixLocation,
    candidates: &[&'a Receipt],
) -> Result<Option<Vec<&'a Receipt>>> {
    let fingerprint = options.fingerprint(selection_options);
    let mut matching = candidates.to_vec();
    matching.retain(|receipt| {
        receipt.unpacked_with.is_some_and(|record| Some(record.options) == fingerprint)
    });
    let Some(file) =
        input.file.as_ref().filter(|file| file.length().is_some() && !matching.is_empty())
    else {
        return Ok(None);
    };
    let sha256 = file.begin_digest().finish()?;
    matching.retain(|receipt| receipt.archive.sha256 == sha256);
    if matching
        .first()
        .and_then(|receipt| receipt.unpacked_with)
        .is_none_or(|record| record.packages != matching.len())
    {
        return Ok(None);
    }
    let mut prefix = Prefix::for_thread(location);
    for receipt in &matching {
        let Ok(receipt_stat) = prefix.receipt_stat(receipt) else { return Ok(None) };
        if !IntegrityReport::check(&mut prefix, receipt, &receipt_stat, &receipt.dirs, None)?
            .is_empty()
        {
            return Ok(None);
        }
    }
    checksum_file::verify(input)?;
    Ok(Some(matching))
}

/// Unpacks `input` into the subdirectory for `input_number`. With `--planet`, stores it there as a
/// single `.plt` file instead. `transaction_dir` is `None` in a dry run.
pub(crate) fn unpack_input(
    input: &Input,
    input_number: usize,
    selection_options: &SelectionOptions,
    options: &StageOptions,
    transaction_dir: Option<&Dir>,
    warn: WarningHandler,
) -> Result<UnpackedInput> {
    checksum_file::verify(input)?;
    let digest = input.file.as_ref().map(InputFile::begin_digest);
    let mut staging_dir = InputStagingDir::create(transaction_dir, input_number, options.mtime)?;
    let mut modules = ModuleScanner::new(options.read_options.limits);
    let (InputPackages { archive, index, selection }, contents) = match options.planet {
        Some(_) => copy_planet_archive(input, selection_options, options, &mut staging_dir, warn)?,
        None => unpack_packages(
            input,
            selection_options,
            options,
            &mut staging_dir,
            &mut modules,
            warn,
        )?,
    };
    selection.check()?;
    selection.notes.into_iter().for_each(warn);
    let package_count = selection.packages.len();
    let is_file = input.file_name().is_some() && input.file.is_some();
    Ok(UnpackedInput {
        input_number,
        file_name: input.file_name().unwrap_or_else(|| "-".to_owned()),
        sha256: digest.map(|digest| digest.finish()).transpose()?,
        config: archive.origin.map(|origin| origin.header.config().clone()),
        unpack_record: options
            .fingerprint(selection_options)
            .filter(|_| is_file)
            .map(|options| UnpackRecord { options, packages: package_count }),
        index,
        packages: selection.packages,
        contents,
        modules,
    })
}

fn unpack_packages(
    input: &Input,
    selection_options: &SelectionOptions,
    options: &StageOptions,
    staging_dir: &mut InputStagingDir,
    modules: &mut ModuleScanner,
    warn: WarningHandler,
) -> Result<(InputPackages, UnpackedContents)> {
    /// Racket compares times in whole seconds, and some file systems have two-second resolution.
    const BACKDATE_OFFSET: Duration = Duration::from_secs(2);
    let mut sink = UnpackSink {
        staging_dir,
        dirs: Vec::new(),
        files: Vec::new(),
        digests: MultiFileHasher::default(),
        compiled_files: BytecodeCollector::default(),
    };
    let mut validator =
        EntryValidator::new(PathMapping::default(), options.read_options.limits, warn);
    let read_options = ReadPackagesOptions {
        read_options: &options.read_options,
        selection_options,
        strip_components: 0,
        visit_scope: VisitScope::SelectedPackages,
    };
    let packages = read_packages(input, read_options, warn, &mut |entry, body| {
        if options.should_scan_modules
            && let Some(text) = modules.scan_entry(entry, body)?
        {
            return validator.forward(entry, &mut &text[..], &mut sink).map(drop);
        }
        validator.forward(entry, body, &mut sink).map(drop)
    })?;
    drop(validator);

    let UnpackSink { staging_dir, dirs, files, digests, compiled_files } = sink;
    // All unpacked files get the same time, so Racket would load a `.zo` that was older than its
    // source in the archive. Backdate each such `.zo`.
    for outdated in compiled_files.finish().outdated_paths() {
        staging_dir.backdate_unpacked(&SafePath::parse(outdated)?, BACKDATE_OFFSET)?;
    }
    let to_record = |(UnpackedFile { path, size, is_executable }, sha256)| FileRecord {
        path,
        size,
        sha256,
        is_executable,
    };
    // If a path repeats, the last entry is the one on disk. Reversing the list before the stable
    // sort puts that entry first, so `dedup_by` keeps it.
    let mut files: Vec<_> = files.into_iter().zip(digests.finish()).rev().map(to_record).collect();
    files.sort_by(|a, b| a.path.cmp(&b.path));
    files.dedup_by(|a, b| a.path == b.path);
    Ok((packages, UnpackedContents { dirs, files }))
}

/// Converts the input to one base64-encoded `.plt`, the form that Racket reads, and stores that as
/// the only file in the unpacked tree. PLaneT unpacks the archive later.
fn copy_planet_archive(
    input: &Input,
    selection_options: &SelectionOptions,
    options: &StageOptions,
    staging_dir: &mut InputStagingDir,
    warn: WarningHandler,
) -> Result<(InputPackages, UnpackedContents)> {
    let (limits, path) =
        (options.read_options.limits, SafePath::from_static(PLANET_ARCHIVE_TEMP_NAME));
    let mut archive = formats::open(input, &options.read_options, warn)?;
    let write_options = WriteOptions {
        format: OutputFormat::Plt(PltEncoding::BASE64),
        level: DEFAULT_LEVEL,
        packed_at: None,
        header: None,
    };
    let mut file = HashingFileWriter {
        file: staging_dir.unpack_file(&path, false, false)?,
        hasher: Sha256::new(),
    };
    let out = BufWriter::with_capacity(OUTPUT_BUFFER_SIZE, &mut file);
    copy_archive(&mut archive, out, &write_options, &PathMapping::default(), limits, warn)?;
    let (size, sha256) = (file.file.finish()?, file.hasher.into());
    let files = vec![FileRecord { path, size, sha256, is_executable: false }];
    // An empty index is enough: only the package name is needed, and no entry affects it.
    let index = InputIndex::new(limits);
    let selection = with_input_context(input, &archive, |context| {
        PackageSelection::new(&index, context, selection_options)
    })?;
    Ok((InputPackages { archive, index, selection }, UnpackedContents { dirs: Vec::new(), files }))
}

struct HashingFileWriter {
    file: StagedFileWriter,
    hasher: Sha256,
}

impl Write for HashingFileWriter {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.file.write(bytes).inspect(|&count| self.hasher.update(&bytes[..count]))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file.flush()
    }
}

struct UnpackedFile {
    path: SafePath,
    size: u64,
    is_executable: bool,
}

/// A [`Sink`] that writes entries to the unpacked tree and records them.
struct UnpackSink<'a> {
    staging_dir: &'a mut InputStagingDir,
    dirs: Vec<SafePath>,
    files: Vec<UnpackedFile>,
    /// Computes one digest for each element of `files`.
    digests: MultiFileHasher,
    compiled_files: BytecodeCollector,
}

impl Sink for UnpackSink<'_> {
    fn needs_every_dir(&self) -> bool {
        true
    }

    fn add_dir(&mut self, path: &SafePath, _: Attributes) -> Result<()> {
        self.dirs.push(path.clone());
        self.staging_dir.unpack_dir(path)
    }

    fn add_file(
        &mut self,
        path: &SafePath,
        metadata: FileMetadata,
        is_duplicate: bool,
        body: &mut dyn BufRead,
    ) -> Result<()> {
        let is_executable = metadata.attributes.is_executable();
        let mut file = self.staging_dir.unpack_file(path, is_executable, is_duplicate)?;
        for_each_chunk(body, |chunk| {
            self.digests.update(chunk);
            file.append(chunk)
        })?;
        self.digests.end_file();
        self.files.push(UnpackedFile { path: path.clone(), size: file.finish()?, is_executable });
        if metadata.attributes.modified.is_some() {
            self.compiled_files.add_file(path.as_str(), metadata.attributes.modified);
        }
        Ok(())
    }
}
