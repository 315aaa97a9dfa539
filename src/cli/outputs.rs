//! The archive that `convert` or `pack` writes: its format, and whether its name is a mistake.

use std::path::Path;
use std::sync::Arc;

use clap::ValueEnum;

use super::ui::Ui;
use super::words;
use crate::base::error::{Error, Result};
use crate::disk::{Input, Output, Unmetered, is_standard_stream};
use crate::formats::plt::Form;
use crate::formats::{self, Format, InputForm, Reading};

#[derive(Clone, Copy, ValueEnum)]
pub(super) enum FormatName {
    /// Base64 over gzip, which Racket reads
    Plt,
    /// A .plt without its base64
    PltGz,
    /// The inner text of a .plt
    PltRaw,
    /// Tar, not compressed
    Tar,
    /// Tar in gzip; also tgz
    #[value(name = "tar.gz", alias = "tgz")]
    TarGz,
    /// Zip, with deflate
    Zip,
}

impl FormatName {
    pub fn of(path: &Path) -> Option<Self> {
        let name = path.file_name()?.to_string_lossy();
        name.match_indices('.').find_map(|(dot, _)| Self::from_str(&name[dot + 1..], true).ok())
    }

    pub fn extension(self) -> String {
        self.to_possible_value().map(|value| value.get_name().to_owned()).unwrap_or_default()
    }

    pub fn format(self) -> Format {
        match self {
            Self::Plt => Format::Plt(Form::BASE64),
            Self::PltGz => Format::Plt(Form::GZIP),
            Self::PltRaw => Format::Plt(Form::RAW),
            Self::Tar => Format::Tar,
            Self::TarGz => Format::TarGz,
            Self::Zip => Format::Zip,
        }
    }
}

fn form_of(format: Format) -> InputForm {
    match format {
        Format::Plt(_) => InputForm::Plt,
        Format::Tar | Format::TarGz => InputForm::Tar,
        Format::Zip => InputForm::Zip,
    }
}

/// What kind of archive is in the file at `path`, if one is.
pub(super) fn archive_at(path: &Path) -> Option<InputForm> {
    let input = path.is_file().then(|| Input::open(path, Arc::new(Unmetered)))?.ok()?;
    formats::open(&input, &Reading::default(), &drop).ok().map(|archive| archive.form)
}

pub(super) fn has_same_extension(left: &Path, right: &Path) -> bool {
    left.extension()
        .zip(right.extension())
        .is_some_and(|(left, right)| left.eq_ignore_ascii_case(right))
}

/// Whether writing `format` to `path` would replace an archive that its name fits with one
/// that it does not.
pub(super) fn would_disguise(path: &Path, format: Format) -> bool {
    let named = FormatName::of(path).map(|name| form_of(name.format()));
    named.is_some_and(|named| named != form_of(format) && archive_at(path) == Some(named))
}

pub(super) fn looks_like_input(output: &Path, hint: String) -> Error {
    Error::refused(
        format!(
            "'{}' already exists, and looks like one more input, but it stands where the output \
             is named",
            output.display()
        ),
        hint,
    )
}

pub(super) fn refuse_terminal(output: &Output, format: Format) -> Result<()> {
    if output.is_terminal() && format != Format::Plt(Form::BASE64) {
        return Err(Error::refused(
            "binary output is not written to a terminal",
            "name a file, or use a pipe",
        ));
    }
    Ok(())
}

/// Gives the file its name, and tells a person of it.
pub(super) fn commit(ui: &Ui, output: Output, path: &Path) -> Result<()> {
    let is_file = !output.is_stream() && !is_standard_stream(path);
    let size = output.commit()?;
    if is_file && ui.at_terminal && !ui.quiet {
        ui.print(format_args!("Wrote {} ({})", ui.file_path(path, false), words::size(size)));
    }
    Ok(())
}
