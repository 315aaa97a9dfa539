//! What the user has said of how to install.

use std::os::unix::ffi::OsStrExt;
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
    /// Whether to record the imports of each module, for `--deps-from`.
    pub scans_modules: bool,
}

impl StageOptions {
    /// A digest of the options that affect which files an archive gives. Receipts store it, so its
    /// encoding is spelled out here and must not depend on the names in this code. `None` with
    /// include or exclude patterns, since the user must be warned of one that matches nothing.
    pub fn fingerprint(&self, choices: &Choices) -> Option<Digest> {
        /// To be raised whenever the same archive and options come to give other files.
        const GENERATION: u32 = 3;
        let Self {
            layout,
            app_folders,
            program_prefix,
            planet,
            racket,
            time: _,
            reading,
            scans_modules: _,
        } = self;
        let Choices { name, subdirs } = choices;
        let layout = layout.map(|layout| match layout {
            Layout::Collects => "collects",
            Layout::Pkgs => "pkgs",
        });
        let encoded = serde_json::json!([
            GENERATION,
            name,
            subdirs,
            layout,
            app_folders.app_dir.as_str(),
            program_prefix,
            planet.as_ref().map(|spec| [spec.owner().to_owned(), spec.version()]),
            racket.as_ref().map(|path| path.as_os_str().as_bytes()),
            reading.charset.map(|charset| charset.name()),
        ]);
        reading.filter.is_empty().then(|| Digest::of_bytes(encoded.to_string().as_bytes()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Another encoding would make every stored fingerprint useless.
    #[test]
    fn the_fingerprint_has_a_fixed_encoding() {
        let options = StageOptions {
            layout: Some(Layout::Pkgs),
            app_folders: Folders::default(),
            program_prefix: "x-".to_owned(),
            planet: "me:1:2".parse().ok(),
            racket: Some("/r".into()),
            time: SystemTime::now(),
            reading: Reading { charset: "sjis".parse().ok(), ..Reading::default() },
            scans_modules: false,
        };
        let choices = Choices { name: Some("a".to_owned()), subdirs: vec!["b".to_owned()] };
        let encoded = br#"[3,"a",["b"],"pkgs","racket","x-",["me","1.2"],[47,114],"Shift_JIS"]"#;
        assert_eq!(options.fingerprint(&choices), Some(Digest::of_bytes(encoded)));
    }
}
