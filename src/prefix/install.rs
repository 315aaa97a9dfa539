//! Installs packages under a prefix, or upgrades them.

use std::cell::RefCell;
use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::SystemTime;

use super::commit::{Run, Transaction};
use super::downloads::{DependencySearch, find_dependencies};
use super::execute::plan_and_commit;
use super::plan::{Plan, PlanOptions, Request};
use super::racket::Installation;
use super::stage::build::Builder;
use super::stage::naming::{self, NamedBy};
use super::stage::unpack::{Unpacked, find_intact, unpack};
use super::stage::{StageOptions, Staged};
use super::store::compiled::CompiledRoots;
use super::store::folders::SCRATCH;
use super::store::{Installed, Location, Prefix, Receipt};
use crate::base::error::{Error, Result};
use crate::base::interrupt;
use crate::base::warning::{Quota, Warn, Warning};
use crate::disk::sys::Dir;
use crate::disk::{Meter, folding_in, folding_seen_in};
use crate::jobs::find::{Found, drop_repeats, find};
use crate::jobs::pool;
use crate::package::Choices;

/// All that an install is asked to do.
pub(crate) struct Order<'a> {
    pub inputs: &'a [PathBuf],
    pub choices: Choices,
    /// The folders from which to take what the packages need.
    pub deps_from: &'a [PathBuf],
    /// What Racket has, if there are such folders and there is a Racket.
    pub racket: Option<&'a Installation>,
    pub staging: StageOptions,
    /// The time in `staging`, if the user has asked for it.
    pub fixed_time: Option<SystemTime>,
    pub force: bool,
    pub meter: Arc<dyn Meter>,
}

/// What became of one input, whether it was named or found as a dependency.
pub(crate) struct InputReport {
    pub path: PathBuf,
    pub is_dependency: bool,
    pub warnings: Vec<Warning>,
    /// Why it gave no package.
    pub fault: Option<Error>,
}

/// What became of an install. It is filled in on the way, so it also tells of one that failed.
#[derive(Default)]
pub(crate) struct Report<'a> {
    pub inputs: Vec<InputReport>,
    /// The packages that were planned, in the order of the plan's packages.
    pub requests: Vec<Request<'a>>,
    /// For each of those, the number of its input.
    pub origins: Vec<usize>,
    pub plan: Option<Plan>,
}

/// An input that has been read.
enum Read<'a> {
    Unpacked(Box<Unpacked>),
    /// It gives exactly what is installed.
    Intact(Vec<&'a Receipt>),
    Failed,
}

/// Installs or upgrades each package, wholly or not at all.
pub(crate) fn install<'a>(
    prefix: &mut Prefix,
    installed: &'a Installed,
    order: &Order,
    run: Run,
    report: &mut Report<'a>,
    warn: Warn,
) -> Result<()> {
    let location = prefix.location.clone();
    let mut transaction = Transaction::begin(prefix, run);
    let scratch = transaction.scratch()?;
    let mut stager = Stager {
        order,
        installed,
        location: &location,
        scratch: scratch.as_ref(),
        read: Vec::new(),
        inputs: &mut report.inputs,
    };

    // Unpack what was named. Only then is it known what else is needed.
    let mut named = find(order.inputs, false).found;
    drop_repeats(&mut named);
    stager
        .read_all(named.into_iter().map(|found| (found, order.choices.clone())).collect(), false)?;
    if !order.deps_from.is_empty() {
        stager.read_dependencies(warn)?;
    }

    // Give each package the shape that it will have under the prefix.
    let staged = stager.build_all()?;
    drop(scratch);
    refuse_namesakes(&staged)?;
    let has_unread_input = report.inputs.iter().any(|input| input.fault.is_some());
    if staged.is_empty() || has_unread_input && !order.deps_from.is_empty() {
        return Ok(());
    }
    for (input, new) in staged {
        report.origins.push(input);
        report.requests.push(Request::to_install(
            transaction.prefix,
            installed,
            new,
            order.fixed_time,
        ));
    }

    // One plan and one transaction cover them all.
    let is_dry = transaction.is_dry();
    let options = PlanOptions {
        force: order.force,
        names_every_file: is_dry,
        has_unread_input,
        folding: if is_dry {
            folding_seen_in(&location.path)
        } else {
            folding_in(&location.path.join(SCRATCH))
        },
        compiled_roots: CompiledRoots::from_environment(),
    };
    report.plan = Some(plan_and_commit(transaction, installed, &mut report.requests, &options)?);
    Ok(())
}

/// Takes the inputs through the steps of staging, on all cores.
struct Stager<'a> {
    order: &'a Order<'a>,
    installed: &'a Installed,
    location: &'a Location,
    scratch: Option<&'a Dir>,
    /// These two have a place for each input.
    read: Vec<Read<'a>>,
    inputs: &'a mut Vec<InputReport>,
}

impl<'a> Stager<'a> {
    fn read_all(&mut self, batch: Vec<(Found, Choices)>, are_dependencies: bool) -> Result<()> {
        let Self { order, installed, location, scratch, .. } = *self;
        // What a package needs, and a time that is asked for, show only once it is unpacked.
        let mut by_archive: HashMap<&str, Vec<&Receipt>> = HashMap::new();
        for receipt in installed
            .receipts
            .iter()
            .filter(|_| order.deps_from.is_empty() && order.fixed_time.is_none())
        {
            by_archive.entry(&receipt.archive.name).or_default().push(receipt);
        }
        let first = self.read.len();
        let numbered: Vec<_> = (first..).zip(batch).collect();
        let results = pool::map(&numbered, |(number, (found, choices))| {
            with_warnings(|warn| {
                interrupt::check()?;
                let input = found.open(Arc::clone(&order.meter))?;
                let before = input.file_name().and_then(|name| by_archive.get(&*name));
                if let Some(before) = before
                    && let Some(receipts) =
                        find_intact(&input, choices, &order.staging, location, before)?
                {
                    return Ok(Read::Intact(receipts));
                }
                unpack(&input, *number, choices, &order.staging, scratch, warn)
                    .map(|unpacked| Read::Unpacked(Box::new(unpacked)))
            })
        });
        interrupt::check()?;
        for ((_, (found, _)), (result, warnings)) in numbered.into_iter().zip(results) {
            let fault = result.as_ref().err().cloned();
            self.inputs.push(InputReport {
                path: found.path,
                is_dependency: are_dependencies,
                warnings,
                fault,
            });
            self.read.push(result.unwrap_or(Read::Failed));
        }

        let (mut numbers, mut unpacked) = (Vec::new(), Vec::new());
        for (number, read) in self.read.iter_mut().enumerate().skip(first) {
            if let Read::Unpacked(input) = read {
                numbers.push(number);
                unpacked.push(&mut **input);
            }
        }
        let named_by = match order.choices.name {
            _ if are_dependencies => NamedBy::Dependent,
            Some(_) => NamedBy::User,
            None => NamedBy::Input,
        };
        let outcomes =
            naming::settle(&mut unpacked, &location.path, installed, &order.staging, named_by);
        for (number, outcome) in numbers.into_iter().zip(outcomes) {
            if let Err(refusal) = outcome {
                (self.read[number], self.inputs[number].fault) = (Read::Failed, Some(refusal));
            }
        }
        Ok(())
    }

    fn read_dependencies(&mut self, warn: Warn) -> Result<()> {
        let search = DependencySearch {
            folders: self.order.deps_from,
            inputs: self
                .order
                .inputs
                .iter()
                .filter(|path| path.is_file() || path.is_dir())
                .map(PathBuf::as_path)
                .collect(),
            reading: &self.order.staging.reading,
            installed: self.installed,
            location: self.location,
            racket: self.order.racket,
            warn,
        };
        let mut unpacked = Vec::new();
        for read in &self.read {
            if let Read::Unpacked(input) = read {
                unpacked.push(&**input);
            }
        }
        let picks = find_dependencies(&search, &unpacked)?;
        self.read_all(
            picks.into_iter().map(|pick| (Found::named(&pick.path), pick.choices)).collect(),
            true,
        )
    }

    /// Returns each package with the number of its input.
    fn build_all(self) -> Result<Vec<(usize, Box<Staged>)>> {
        let builder = Builder {
            options: &self.order.staging,
            scratch: self.scratch,
            prefix: &self.location.path,
        };
        // A package and what it needs come together or not at all.
        let all_go_together = !self.order.deps_from.is_empty();
        let waiting: Vec<_> = self.read.into_iter().map(Mutex::new).enumerate().collect();
        let results = pool::map(&waiting, |(number, read)| {
            let unit = if all_go_together { 0 } else { *number };
            let read = std::mem::replace(
                &mut *read.lock().unwrap_or_else(PoisonError::into_inner),
                Read::Failed,
            );
            with_warnings(|warn| match read {
                Read::Unpacked(input) => builder.build_all(*input, unit, warn),
                Read::Intact(receipts) => Ok(receipts
                    .into_iter()
                    .map(|receipt| Staged::intact(receipt, builder.options.time, unit))
                    .collect()),
                Read::Failed => Ok(Vec::new()),
            })
        });
        interrupt::check()?;
        let mut packages = Vec::new();
        for (number, (result, warnings)) in results.into_iter().enumerate() {
            self.inputs[number].warnings.extend(warnings);
            match result {
                Ok(all) => {
                    packages.extend(all.into_iter().map(|staged| (number, Box::new(staged))))
                }
                Err(fault) => self.inputs[number].fault = Some(fault),
            }
        }
        Ok(packages)
    }
}

/// Runs `job`, and returns its warnings too.
fn with_warnings<T>(job: impl FnOnce(Warn) -> T) -> (T, Vec<Warning>) {
    let (warnings, quota) = (RefCell::new(Vec::new()), Quota::default());
    let result = job(&|warning| warnings.borrow_mut().extend(quota.admit(warning)));
    warnings.borrow_mut().extend(quota.summary());
    (result, warnings.take())
}

fn refuse_namesakes(packages: &[(usize, Box<Staged>)]) -> Result<()> {
    let mut archives = HashMap::new();
    for receipt in packages.iter().map(|(_, staged)| &staged.receipt) {
        if let Some(earlier) = archives.insert(&receipt.name, &receipt.archive.name) {
            return Err(Error::refused(
                format!(
                    "'{earlier}' and '{}' would both be the package {}, so nothing was installed",
                    receipt.archive.name, receipt.name
                ),
                "install each by itself, with a --name of its own; or, if they are versions of \
                 one package, only the one you want",
            ));
        }
    }
    Ok(())
}
