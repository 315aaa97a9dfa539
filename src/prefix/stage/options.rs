//! What the user has said of how to install.

use std::path::PathBuf;
use std::time::SystemTime;

use crate::disk::Digest;
use crate::formats::Reading;
use crate::package::Choices;
use crate::prefix::store::{Folders, Layout, PlanetSpec};

/// The options that hold for every input of an install.
pub(crate) struct StageOptions {
    /// `None` lets the input's form decide.
    pub layout: Option<Layout>,
    pub app_folders: Folders,
    pub program_prefix: String,
    pub planet: Option<PlanetSpec>,
    /// The `racket` that launchers are to start. With `None`, they look for one.
    pub racket: Option<PathBuf>,
    /// The modification time of every file.
    pub time: SystemTime,
    pub reading: Reading,
}

impl StageOptions {
    /// Stands for all that has a say in an archive's files, but for the archive itself. `None` if
    /// patterns have a say, as the user is to hear of one that matches nothing.
    pub fn fingerprint(&self, choices: &Choices) -> Option<Digest> {
        /// To be raised whenever the same archive and options come to give other files.
        const GENERATION: u32 = 1;
        let Self { layout, app_folders, program_prefix, planet, racket, reading, .. } = self;
        let all = (
            GENERATION,
            choices,
            layout,
            app_folders,
            program_prefix,
            planet,
            racket,
            reading.charset,
        );
        reading.filter.is_empty().then(|| Digest::of_bytes(format!("{all:?}").as_bytes()))
    }
}
