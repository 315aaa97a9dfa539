//! Stages what a layout adds to the archive's own files: copies, links and launchers.

use std::collections::BTreeMap;
use std::path::{Component, PathBuf};

use super::launcher::Script;
use super::layout::{Item, Layout};
use super::receipt::Content;
use super::stage::{Stage, StagedFile, StagedId};
use super::{Options, Prefix};
use crate::base::error::{Error, Result};
use crate::base::path::SafePath;

/// All that a package puts under the prefix. In this order, a folder precedes its contents.
#[derive(Default)]
pub(super) struct Payload(pub BTreeMap<SafePath, Piece>);

pub(super) enum Piece {
    Folder,
    Staged { id: StagedId, content: Content },
}

impl From<StagedFile> for Piece {
    fn from(StagedFile { id, size, sha256 }: StagedFile) -> Self {
        Self::Staged { id, content: Content::File { size, sha256 } }
    }
}

impl Payload {
    pub fn build(
        layout: Layout,
        stage: &mut Stage,
        prefix: &Prefix,
        options: &Options,
    ) -> Result<Self> {
        let (collects, lib) = (options.places.collects(), options.places.lib());
        let has_libraries =
            layout.items.iter().any(|(path, item)| *item != Item::Folder && path.parent() == lib);
        let mut piece = |path: &SafePath, item| -> Result<Piece> {
            let way_to = |target: &SafePath| way_between(prefix, &path.parent(), target);
            Ok(match item {
                Item::Folder => Piece::Folder,
                Item::File(file) => file.into(),
                Item::Copy(file) => stage.duplicate(file)?.into(),
                Item::Link(target) => {
                    let target = way_to(&target)?;
                    Piece::Staged { id: stage.link(&target)?, content: Content::Link { target } }
                }
                Item::Launcher { program, arguments } => {
                    let (way_to_collects, way_to_libraries) = (way_to(&collects)?, way_to(&lib)?);
                    let script = Script {
                        program,
                        arguments: &arguments,
                        collects: &collects,
                        way_to_collects: &way_to_collects,
                        way_to_libraries: has_libraries.then_some(&way_to_libraries),
                    };
                    stage.add(true, &mut script.text().as_bytes())?.into()
                }
            })
        };
        let pieces = layout
            .items
            .into_iter()
            .map(|(path, item)| piece(&path, item).map(|piece| (path, piece)));
        pieces.collect::<Result<_>>().map(Self)
    }
}

/// The relative path from `folder` to `target`, as the kernel will follow it.
fn way_between(prefix: &Prefix, folder: &SafePath, target: &SafePath) -> Result<String> {
    let (from, to) = (prefix.physical(folder), prefix.physical(target));
    let shared = from.components().zip(to.components()).take_while(|(a, b)| a == b).count();
    let way: PathBuf = from
        .components()
        .skip(shared)
        .map(|_| Component::ParentDir)
        .chain(to.components().skip(shared))
        .collect();
    way.into_os_string().into_string().map_err(|_| {
        Error::refused(
            format!("the path '{}' is not UTF-8", to.display()),
            "rename the folder that the prefix links to",
        )
    })
}
