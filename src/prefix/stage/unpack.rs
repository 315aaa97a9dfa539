//! Reads one input into a folder of the scratch folder, and hashes its files.

use std::io::{self, BufRead, BufWriter, Write};
use std::time::Duration;

use sha2::{Digest as _, Sha256};

use super::image::{Image, NewFile};
use super::options::StageOptions;
use crate::base::entry::{Attributes, FileHead, each_piece};
use crate::base::error::Result;
use crate::base::path::SafePath;
use crate::base::warning::Warn;
use crate::disk::sys::Dir;
use crate::disk::{Digest, Digests, Input, InputFile};
use crate::flow::{Intake, Placing, Sink};
use crate::formats::plt::{Config, Form};
use crate::formats::{self, Format, Writing};
use crate::jobs::checksum;
use crate::jobs::convert::{OUTPUT_BUFFER, copy};
use crate::jobs::module_scan::ModuleScan;
use crate::jobs::read_packages::{Packages, Request, Shown, read_packages, with_input_context};
use crate::layers::DEFAULT_LEVEL;
use crate::package::compiled::CompiledFileCollector;
use crate::package::{Choices, Package, Selection, Survey};
use crate::prefix::store::damage::Damage;
use crate::prefix::store::receipt::{FileRecord, UnpackRecord};
use crate::prefix::store::{Location, Prefix, Receipt};

/// What the archive of a PLaneT package is called until its package has a name.
pub(super) const PLANET_COPY: &str = "archive.plt";

/// One input, unpacked and not yet arranged.
pub(crate) struct Unpacked {
    pub(super) number: usize,
    /// `-` for standard input.
    pub(super) file_name: String,
    /// `None` for a folder.
    pub(super) sha256: Option<Digest>,
    pub(super) config: Option<Config>,
    pub(super) record: Option<UnpackRecord>,
    pub(super) survey: Survey,
    pub packages: Vec<Package>,
    pub(super) contents: Contents,
    /// Empty unless [`StageOptions::scans_modules`] is set.
    pub modules: ModuleScan,
}

/// What an archive holds, by its own paths.
#[derive(Default)]
pub(super) struct Contents {
    pub folders: Vec<SafePath>,
    /// Sorted by path.
    pub files: Vec<FileRecord>,
}

/// The packages that `input` has given before, if it would give the same again and all their files
/// are as they were. Then there is no need to unpack it.
pub(crate) fn find_intact<'a>(
    input: &Input,
    choices: &Choices,
    options: &StageOptions,
    location: &Location,
    candidates: &[&'a Receipt],
) -> Result<Option<Vec<&'a Receipt>>> {
    let fingerprint = options.fingerprint(choices);
    let mut same = candidates.to_vec();
    same.retain(|receipt| {
        receipt.unpacked_with.is_some_and(|record| Some(record.options) == fingerprint)
    });
    let Some(file) = input.file.as_ref().filter(|file| file.length().is_some() && !same.is_empty())
    else {
        return Ok(None);
    };
    let sha256 = file.begin_digest().finish()?;
    same.retain(|receipt| receipt.archive.sha256 == sha256);
    if same
        .first()
        .and_then(|receipt| receipt.unpacked_with)
        .is_none_or(|record| record.packages != same.len())
    {
        return Ok(None);
    }
    let mut prefix = Prefix::for_thread(location);
    for package in &same {
        let Ok(receipt) = prefix.receipt_status(package) else { return Ok(None) };
        if !Damage::find(&mut prefix, package, &receipt, &package.folders, None)?.is_empty() {
            return Ok(None);
        }
    }
    checksum::check(input)?;
    Ok(Some(same))
}

/// Unpacks the input with this `number`. There is no `scratch` in a dry run.
pub(crate) fn unpack(
    input: &Input,
    number: usize,
    choices: &Choices,
    options: &StageOptions,
    scratch: Option<&Dir>,
    warn: Warn,
) -> Result<Unpacked> {
    checksum::check(input)?;
    let digest = input.file.as_ref().map(InputFile::begin_digest);
    let mut image = Image::create_for(scratch, number, options.time)?;
    let mut modules = ModuleScan::new(options.reading.limits);
    let (Packages { archive, survey, selection }, contents) = match options.planet {
        Some(_) => copy_whole(input, choices, options, &mut image, warn)?,
        None => unpack_packages(input, choices, options, &mut image, &mut modules, warn)?,
    };
    selection.check()?;
    selection.notes.into_iter().for_each(warn);
    let packages = selection.packages.len();
    let is_file = input.file_name().is_some() && input.file.is_some();
    Ok(Unpacked {
        number,
        file_name: input.file_name().unwrap_or_else(|| "-".to_owned()),
        sha256: digest.map(|digest| digest.finish()).transpose()?,
        config: archive.origin.map(|origin| origin.header.config().clone()),
        record: options
            .fingerprint(choices)
            .filter(|_| is_file)
            .map(|options| UnpackRecord { options, packages }),
        survey,
        packages: selection.packages,
        contents,
        modules,
    })
}

fn unpack_packages(
    input: &Input,
    choices: &Choices,
    options: &StageOptions,
    image: &mut Image,
    modules: &mut ModuleScan,
    warn: Warn,
) -> Result<(Packages, Contents)> {
    /// Racket compares whole seconds, and some file systems keep only every other.
    const EARLIER: Duration = Duration::from_secs(2);
    let mut sink = Unpacker {
        image,
        folders: Vec::new(),
        files: Vec::new(),
        digests: Digests::default(),
        compiled: CompiledFileCollector::default(),
    };
    let mut intake = Intake::new(Placing::default(), options.reading.limits, warn);
    let request = Request { reading: &options.reading, choices, strip: 0, shown: Shown::Packages };
    let packages = read_packages(input, request, warn, &mut |entry, body| {
        if options.scans_modules
            && let Some(text) = modules.see(entry, body)?
        {
            return intake.pass(entry, &mut &text[..], &mut sink).map(drop);
        }
        intake.pass(entry, body, &mut sink).map(drop)
    })?;
    drop(intake);

    let Unpacker { image, folders, files, digests, compiled } = sink;
    // With one time for all, Racket would run a `.zo` that it ignored in the archive.
    for outdated in compiled.finish().outdated() {
        image.backdate_unpacked(&SafePath::parse(outdated)?, EARLIER)?;
    }
    let record = |(UnpackedFile { path, size, is_executable }, sha256)| FileRecord {
        path,
        size,
        sha256,
        is_executable,
    };
    // Of the files with one path, the last is on the disk. The stable sort puts it first.
    let mut files: Vec<_> = files.into_iter().zip(digests.finish()).rev().map(record).collect();
    files.sort_by(|a, b| a.path.cmp(&b.path));
    files.dedup_by(|a, b| a.path == b.path);
    Ok((packages, Contents { folders, files }))
}

/// Writes the archive itself, in the form that Racket reads. PLaneT unpacks it on its own.
fn copy_whole(
    input: &Input,
    choices: &Choices,
    options: &StageOptions,
    image: &mut Image,
    warn: Warn,
) -> Result<(Packages, Contents)> {
    let (limits, path) = (options.reading.limits, SafePath::fixed(PLANET_COPY));
    let mut archive = formats::open(input, &options.reading, warn)?;
    let writing = Writing {
        format: Format::Plt(Form::BASE64),
        level: DEFAULT_LEVEL,
        time: None,
        header: None,
    };
    let mut file = Hashed { file: image.unpack_file(&path, false, false)?, hasher: Sha256::new() };
    let out = BufWriter::with_capacity(OUTPUT_BUFFER, &mut file);
    copy(&mut archive, out, &writing, &Placing::default(), limits, warn)?;
    let (size, sha256) = (file.file.finish()?, file.hasher.into());
    let files = vec![FileRecord { path, size, sha256, is_executable: false }];
    // Only its name is needed, which no entry has a say in.
    let survey = Survey::new(limits);
    let selection =
        with_input_context(input, &archive, |context| Selection::of(&survey, context, choices))?;
    Ok((Packages { archive, survey, selection }, Contents { folders: Vec::new(), files }))
}

struct Hashed {
    file: NewFile,
    hasher: Sha256,
}

impl Write for Hashed {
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

struct Unpacker<'a> {
    image: &'a mut Image,
    folders: Vec<SafePath>,
    files: Vec<UnpackedFile>,
    /// One for each of `files`.
    digests: Digests,
    compiled: CompiledFileCollector,
}

impl Sink for Unpacker<'_> {
    fn needs_every_folder(&self) -> bool {
        true
    }

    fn folder(&mut self, path: &SafePath, _: Attributes) -> Result<()> {
        self.folders.push(path.clone());
        self.image.unpack_folder(path)
    }

    fn file(
        &mut self,
        path: &SafePath,
        head: FileHead,
        is_repeat: bool,
        body: &mut dyn BufRead,
    ) -> Result<()> {
        let is_executable = head.attributes.is_executable();
        let mut file = self.image.unpack_file(path, is_executable, is_repeat)?;
        each_piece(body, |piece| {
            self.digests.add(piece);
            file.add(piece)
        })?;
        self.digests.end_file();
        self.files.push(UnpackedFile { path: path.clone(), size: file.finish()?, is_executable });
        if head.attributes.modified.is_some() {
            self.compiled.see(path.as_str(), head.attributes.modified);
        }
        Ok(())
    }
}
