//! The command-line options that affect staging (unpacking and arranging a package before it is
//! installed), and the digest of them that receipts store.

use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;
use std::time::SystemTime;

use crate::disk::Digest;
use crate::formats::ReadOptions;
use crate::package::SelectionOptions;
use crate::prefix::store::{AppDirs, InstallLayout, PlanetSpec};

/// The options that apply to every input of an install.
pub(crate) struct StageOptions {
    /// With `None`, the format of each input determines the layout.
    pub layout: Option<InstallLayout>,
    /// The paths that depend on `--app-dir`, such as `share/racket`.
    pub app_dirs: AppDirs,
    /// The text that `--program-prefix` prepends to launcher names. It is not a directory.
    pub program_prefix: String,
    /// The value of `--planet`. If set, the archive is installed as one `.plt` file, not unpacked.
    pub planet: Option<PlanetSpec>,
    /// The `racket` executable that launchers start. With `None`, they search for one at run time.
    pub racket: Option<PathBuf>,
    /// The modification time for the installed files.
    pub mtime: SystemTime,
    pub read_options: ReadOptions,
    /// Whether to record the imports of each module, for `--deps-from`.
    pub should_scan_modules: bool,
}

impl StageOptions {
    /// Returns a digest of the options that determine which files an archive installs. Receipts
    /// store the digest, so its encoding is explicit and must not depend on names in this code.
    ///
    /// Returns `None` if there are include or exclude patterns. The archive must then always be
    /// unpacked, so that the user is warned about a pattern that matches nothing.
    pub fn fingerprint(&self, selection_options: &SelectionOptions) -> Option<Digest> {
        /// Increment this whenever the same archive and options would install different files.
        const FINGERPRINT_VERSION: u32 = 3;
        let Self {
            layout,
            app_dirs,
            program_prefix,
            planet,
            racket,
            mtime: _,
            read_options,
            should_scan_modules: _,
        } = self;
        let SelectionOptions { name, subdirs } = selection_options;
        let layout = layout.map(|layout| match layout {
            InstallLayout::Collects => "collects",
            InstallLayout::Pkgs => "pkgs",
        });
        let encoded = serde_json::json!([
            FINGERPRINT_VERSION,
            name,
            subdirs,
            layout,
            app_dirs.app_dir.as_str(),
            program_prefix,
            planet.as_ref().map(|spec| [spec.owner().to_owned(), spec.version()]),
            racket.as_ref().map(|path| path.as_os_str().as_bytes()),
            read_options.charset.map(|charset| charset.name()),
        ]);
        read_options.filter.is_empty().then(|| Digest::from_bytes(encoded.to_string().as_bytes()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A change to the encoding would invalidate every stored fingerprint.
    #[test]
    fn fingerprint_encoding_is_stable() {
        let options = StageOptions {
            layout: Some(InstallLayout::Pkgs),
            app_dirs: AppDirs::default(),
            program_prefix: "x-".to_owned(),
            planet: "me:1:2".parse().ok(),
            racket: Some("/r".into()),
            mtime: SystemTime::now(),
            read_options: ReadOptions { charset: "sjis".parse().ok(), ..ReadOptions::default() },
            should_scan_modules: false,
        };
        let selection_options =
            SelectionOptions { name: Some("a".to_owned()), subdirs: vec!["b".to_owned()] };
        let encoded = br#"[3,"a",["b"],"pkgs","racket","x-",["me","1.2"],[47,114],"Shift_JIS"]"#;
        assert_eq!(options.fingerprint(&selection_options), Some(Digest::from_bytes(encoded)));
    }
}
