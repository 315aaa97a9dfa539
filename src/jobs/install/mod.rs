//! Installs packages under a prefix, and removes them. Unix only.
//!
//! An archive is staged whole, [`layout`] says where each file belongs, [`plan`] compares
//! that with what is there, and [`transaction`] makes the moves.

mod backlog;
mod journal;
mod launcher;
mod layout;
mod payload;
mod places;
mod plan;
mod prefix;
mod receipt;
mod removal;
mod stage;
mod top_level;
mod transaction;

pub(crate) use places::{Name, Places, PlanetSpec};
pub(crate) use plan::{Action, Plan};
pub(crate) use prefix::{Access, Prefix, State};
pub(crate) use receipt::{Content, Receipt, load_all};

use std::time::SystemTime;

use crate::base::error::{Error, Result};

use crate::base::warning::{Warn, Warning};
use crate::formats::plt::Config;
use payload::Payload;
use receipt::ArchiveRecord;
use stage::Stage;
use transaction::Transaction;

pub(crate) struct Options<'a> {
    pub name: Name,
    /// The archive's file name, for the receipt.
    pub archive: String,
    pub places: Places,
    pub program_prefix: &'a str,
    pub planet: Option<&'a PlanetSpec>,
    pub force: bool,
    /// The modification time of every file.
    pub time: SystemTime,
    pub reading: crate::formats::Reading,
    pub run: Run<'a>,
}

#[derive(Clone, Copy)]
pub(crate) enum Run<'a> {
    Dry,
    /// Calls this before each change to the prefix, and takes them all back if it fails.
    Checking(&'a dyn Fn() -> Result<()>),
}

pub(crate) struct Installed {
    pub receipt: Receipt,
    pub replaced: Option<Receipt>,
    pub config: Config,
    pub plan: Plan,
}

/// Installs or upgrades one package.
pub(crate) fn install(
    input: crate::disk::Input,
    prefix: &mut Prefix,
    options: &Options,
    warn: Warn,
) -> Result<Installed> {
    let (mut own, others): (Vec<_>, Vec<_>) = receipt::load_all(prefix)?
        .into_iter()
        .collect::<Result<Vec<_>>>()?
        .into_iter()
        .partition(|receipt| receipt.name == options.name);
    let replaced = own.pop();

    let input = input.refuse_folder(|| "`plt pack` makes an archive from a folder".to_owned())?;
    let file = input.file.clone().expect("it is no folder");
    file.expect_digest();
    let mut reader = crate::formats::open(&input, &options.reading, warn)?;
    let config =
        reader.origin.as_ref().map(|origin| origin.header.config().clone()).unwrap_or_default();
    let mut transaction = Transaction::begin(prefix, options.run)?;
    let mut stage = Stage::new(transaction.scratch()?, options.time);
    let layout = match options.planet {
        Some(spec) => layout::for_planet(
            stage.clean_copy(&mut reader, options.reading.limits, warn)?,
            spec,
            options,
        )?,
        None => layout::for_contents(
            &stage.unpack(&mut reader, options.reading.limits, warn)?,
            &config,
            options,
            warn,
        )?,
    };
    drop(reader);

    let mut receipt = Receipt::new(
        options,
        layout.version.clone(),
        ArchiveRecord { name: options.archive.clone(), sha256: file.digest()? },
    );
    let payload = Payload::build(layout, &mut stage, transaction.prefix, options)?;
    if options.planet.is_none() {
        plan::check_declared_conflicts(
            transaction.prefix,
            &config,
            replaced.as_ref(),
            &others,
            options,
        )?;
    }
    let mut plan = Plan::removing(transaction.prefix, replaced.as_ref(), &others, &payload)?;
    plan.add(transaction.prefix, &payload, &others, options.force, &mut receipt)?;
    let staged_receipt = stage.add(false, &mut receipt.to_json().as_slice())?;
    plan.finish(&options.name, replaced.is_some(), Some(staged_receipt.id));
    drop((stage, payload));
    transaction.commit(&plan)?;
    Ok(Installed { receipt, replaced, config, plan })
}

pub(crate) fn uninstall(name: &str, prefix: &mut Prefix, run: Run, warn: Warn) -> Result<Plan> {
    let receipt = find(name, prefix)?;
    let mut others = Vec::new();
    for other in receipt::load_all(prefix)? {
        match other {
            Ok(other) => others.extend((other.name != receipt.name).then_some(other)),
            Err(fault) => warn(Warning::note(fault.cause())),
        }
    }
    prefix.check_holds(&receipt.name.receipt_path())?;
    let mut plan = Plan::removing(prefix, Some(&receipt), &others, &Payload::default())?;
    plan.finish(&receipt.name, true, None);
    Transaction::begin(prefix, run)?.commit(&plan)?;
    Ok(plan)
}

pub(crate) fn find(name: &str, prefix: &Prefix) -> Result<Receipt> {
    let names = receipt::names(prefix)?;
    if let Some(found) = names.iter().find(|known| known.as_str() == name) {
        return receipt::load(prefix, found);
    }
    let meant = crate::package::naming::without_revision(
        crate::package::naming::without_extensions(crate::base::path::file_name(name)),
    );
    let hint = match names.iter().find(|known| strsim::levenshtein(known.as_str(), meant) <= 2) {
        Some(near) => format!("the nearest is '{near}'; `plt installed` lists the packages"),
        None => "`plt installed` lists the packages; check --prefix too".to_owned(),
    };
    Err(Error::refused(format!("not installed under '{}'", prefix.path().display()), hint))
}

#[cfg(test)]
mod tests;
