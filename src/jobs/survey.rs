//! Shows an archive's entries to the package model.

use std::io::{self, BufRead};

use crate::base::entry::{Entry, Existing, FileHead};
use crate::base::error::Result;
use crate::disk::Input;
use crate::formats::Archive;
use crate::package::{Circumstances, Package, Survey};

/// Notes a file, and returns its text if that had to be read.
pub(crate) fn see_file(
    survey: &mut Survey,
    path: &str,
    head: FileHead,
    body: &mut dyn BufRead,
) -> Result<Option<Vec<u8>>> {
    if !survey.see_file(path, head.size)? {
        return Ok(None);
    }
    let mut text = Vec::new();
    io::copy(body, &mut text)?;
    survey.add_text(path, text.clone(), head.existing == Existing::Replace);
    Ok(Some(text))
}

pub(crate) fn see(survey: &mut Survey, entry: &Entry, body: &mut dyn BufRead) -> Result<()> {
    match entry.file() {
        Some(head) => see_file(survey, entry.path(), head, body).map(drop),
        None if entry.is_dir() => survey.see_folder(entry.path()),
        None => Ok(()),
    }
}

/// What the user has said of a package.
#[derive(Clone, Copy, Default)]
pub(crate) struct Choices<'a> {
    pub name: Option<&'a str>,
    pub subdir: Option<&'a str>,
}

pub(crate) fn package_of(
    survey: &Survey,
    input: &Input,
    archive: &Archive,
    Choices { name, subdir }: Choices,
) -> Result<Package> {
    let file_name = input.file_name();
    let config = archive.origin.as_ref().map(|origin| origin.header.config());
    Package::work_out(
        survey,
        Circumstances {
            file_name: file_name.as_deref(),
            is_folder: input.file.is_none(),
            config,
            name,
            subdir,
        },
    )
}
