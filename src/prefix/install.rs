//! Implements `plt install`, which installs or upgrades packages under a prefix. It stages the
//! inputs in parallel, and with `--deps-from` their dependencies too: each package is unpacked into
//! the [`TRANSACTION_DIR`] and arranged in its final layout. It then plans and commits them in one
//! transaction.

use std::cell::RefCell;
use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::SystemTime;

use super::commit::{RunMode, Transaction};
use super::downloads::{DependencySearch, find_dependencies};
use super::execute::plan_and_commit;
use super::plan::{OperationRequest, Plan, PlanOptions};
use super::racket::Installation;
use super::stage::assemble::PackageAssembler;
use super::stage::name_resolution::{self, NameSource};
use super::stage::unpack::{UnpackedInput, find_intact_receipts, unpack_input};
use super::stage::{StageOptions, StagedPackage};
use super::store::compiled_roots::CompiledRoots;
use super::store::prefix_paths::TRANSACTION_DIR;
use super::store::{InstalledPackages, Prefix, PrefixLocation, Receipt};
use crate::base::error::{Error, Result};
use crate::base::interrupt;
use crate::base::warning::{Warning, WarningHandler, WarningLimiter};
use crate::disk::sys::Dir;
use crate::disk::{ProgressMeter, detect_name_equivalence, detect_name_equivalence_read_only};
use crate::jobs::input_discovery::{DiscoveredInput, discover_inputs, remove_duplicates};
use crate::jobs::pool;
use crate::package::SelectionOptions;

/// The inputs and options of an install.
pub(crate) struct InstallOptions<'a> {
    pub inputs: &'a [PathBuf],
    pub selection_options: SelectionOptions,
    /// The directories to search for dependencies.
    pub deps_from: &'a [PathBuf],
    /// The Racket installation. `None` if `deps_from` is empty or Racket was not found.
    pub racket: Option<&'a Installation>,
    pub stage_options: StageOptions,
    /// The time from `SOURCE_DATE_EPOCH`. If it is set, `stage_options.mtime` has the same value.
    pub fixed_time: Option<SystemTime>,
    /// Back up conflicting files that no package owns, instead of failing (`--force`).
    pub force: bool,
    pub meter: Arc<dyn ProgressMeter>,
}

/// The result of reading one input, which the user named or the dependency search found.
pub(crate) struct InputReport {
    pub path: PathBuf,
    pub is_dependency: bool,
    pub warnings: Vec<Warning>,
    /// The error that prevented the input from being staged.
    pub error: Option<Error>,
}

/// The result of an install. It is filled in step by step, so it is also useful after a failure.
#[derive(Default)]
pub(crate) struct InstallReport<'a> {
    pub inputs: Vec<InputReport>,
    /// One request for each staged package, in the same order as the plan's packages.
    pub requests: Vec<OperationRequest<'a>>,
    /// For each request, the index of its input in `inputs`.
    pub input_indices: Vec<usize>,
    /// The committed plan, or `None` if the install stopped earlier or the commit failed.
    pub plan: Option<Plan>,
}

/// The state of an input after it is read.
enum InputState<'a> {
    Unpacked(Box<UnpackedInput>),
    /// The input was not unpacked, because its packages are already installed from it with the same
    /// options, and none of their files is missing or modified.
    AlreadyInstalled(Vec<&'a Receipt>),
    Failed,
}

/// Installs or upgrades the packages, and records the results in `report`.
///
/// The packages of one input form an atomic group: they are installed together or not at all. With
/// `--deps-from`, all packages of the command form one group.
///
/// `Ok` does not mean that every package was installed. The error of a single input is stored in
/// `report.inputs`, and that of a single package in `report.requests`.
pub(crate) fn install<'a>(
    prefix: &mut Prefix,
    installed: &'a InstalledPackages,
    options: &InstallOptions,
    run_mode: RunMode,
    report: &mut InstallReport<'a>,
    warn: WarningHandler,
) -> Result<()> {
    let location = prefix.location.clone();
    let mut transaction = Transaction::begin(prefix, run_mode);
    let transaction_dir = transaction.open_transaction_dir()?;
    let mut stager = Stager {
        options,
        installed,
        location: &location,
        transaction_dir: transaction_dir.as_ref(),
        input_states: Vec::new(),
        input_reports: &mut report.inputs,
    };

    // Unpack the named inputs first, because their dependencies are unknown until then.
    let mut named_inputs = discover_inputs(options.inputs, false).inputs;
    remove_duplicates(&mut named_inputs);
    stager.read_inputs(
        named_inputs
            .into_iter()
            .map(|discovered| (discovered, options.selection_options.clone()))
            .collect(),
        false,
    )?;
    if !options.deps_from.is_empty() {
        stager.read_dependencies(warn)?;
    }

    // Arrange each package in the layout that it will have under the prefix.
    let staged = stager.assemble_all()?;
    drop(transaction_dir);
    reject_duplicate_names(&staged)?;
    let has_failed_input = report.inputs.iter().any(|input| input.error.is_some());
    if staged.is_empty() || has_failed_input && !options.deps_from.is_empty() {
        return Ok(());
    }
    for (input_index, package) in staged {
        report.input_indices.push(input_index);
        report.requests.push(OperationRequest::for_install(
            transaction.prefix,
            installed,
            package,
            options.fixed_time,
        ));
    }

    // All packages share one plan and one transaction.
    let is_dry_run = transaction.is_dry_run();
    let plan_options = PlanOptions {
        force: options.force,
        lists_every_file: is_dry_run,
        has_failed_input,
        name_equivalence: if is_dry_run {
            detect_name_equivalence_read_only(&location.path)
        } else {
            detect_name_equivalence(&location.path.join(TRANSACTION_DIR))
        },
        compiled_roots: CompiledRoots::from_environment(),
    };
    report.plan =
        Some(plan_and_commit(transaction, installed, &mut report.requests, &plan_options)?);
    Ok(())
}

/// Runs the staging steps on the inputs in parallel.
struct Stager<'a> {
    options: &'a InstallOptions<'a>,
    installed: &'a InstalledPackages,
    location: &'a PrefixLocation,
    /// `None` in a dry run.
    transaction_dir: Option<&'a Dir>,
    /// One element for each input, in the same order as `input_reports`.
    input_states: Vec<InputState<'a>>,
    input_reports: &'a mut Vec<InputReport>,
}

impl<'a> Stager<'a> {
    /// Unpacks the inputs in `batch` and resolves their package names. The failure of an input is
    /// recorded in its report and is not returned.
    fn read_inputs(
        &mut self,
        batch: Vec<(DiscoveredInput, SelectionOptions)>,
        are_dependencies: bool,
    ) -> Result<()> {
        let Self { options, installed, location, transaction_dir, .. } = *self;
        // An input that is already installed need not be unpacked, unless `--deps-from` needs its
        // dependencies or its files must get a fixed time.
        let mut receipts_by_archive: HashMap<&str, Vec<&Receipt>> = HashMap::new();
        for receipt in installed
            .receipts
            .iter()
            .filter(|_| options.deps_from.is_empty() && options.fixed_time.is_none())
        {
            receipts_by_archive.entry(&receipt.archive.name).or_default().push(receipt);
        }
        let first_index = self.input_states.len();
        let indexed_batch: Vec<_> = (first_index..).zip(batch).collect();
        let results = pool::map(&indexed_batch, |(index, (discovered, selection_options))| {
            collect_warnings(|warn| {
                interrupt::check()?;
                let input = discovered.open(Arc::clone(&options.meter))?;
                let previous = input.file_name().and_then(|name| receipts_by_archive.get(&*name));
                if let Some(previous) = previous
                    && let Some(receipts) = find_intact_receipts(
                        &input,
                        selection_options,
                        &options.stage_options,
                        location,
                        previous,
                    )?
                {
                    return Ok(InputState::AlreadyInstalled(receipts));
                }
                unpack_input(
                    &input,
                    *index,
                    selection_options,
                    &options.stage_options,
                    transaction_dir,
                    warn,
                )
                .map(|unpacked| InputState::Unpacked(Box::new(unpacked)))
            })
        });
        interrupt::check()?;
        for ((_, (discovered, _)), (result, warnings)) in indexed_batch.into_iter().zip(results) {
            let error = result.as_ref().err().cloned();
            self.input_reports.push(InputReport {
                path: discovered.path,
                is_dependency: are_dependencies,
                warnings,
                error,
            });
            self.input_states.push(result.unwrap_or(InputState::Failed));
        }

        let (mut indices, mut unpacked) = (Vec::new(), Vec::new());
        for (index, state) in self.input_states.iter_mut().enumerate().skip(first_index) {
            if let InputState::Unpacked(input) = state {
                indices.push(index);
                unpacked.push(&mut **input);
            }
        }
        let name_source = match options.selection_options.name {
            _ if are_dependencies => NameSource::Dependent,
            Some(_) => NameSource::User,
            None => NameSource::Input,
        };
        let name_results = name_resolution::resolve_names(
            &mut unpacked,
            &location.path,
            installed,
            &options.stage_options,
            name_source,
        );
        for (index, result) in indices.into_iter().zip(name_results) {
            if let Err(error) = result {
                (self.input_states[index], self.input_reports[index].error) =
                    (InputState::Failed, Some(error));
            }
        }
        Ok(())
    }

    /// Finds the dependencies of the unpacked inputs, and reads them as further inputs.
    fn read_dependencies(&mut self, warn: WarningHandler) -> Result<()> {
        let search = DependencySearch {
            search_dirs: self.options.deps_from,
            inputs: self
                .options
                .inputs
                .iter()
                .filter(|path| path.is_file() || path.is_dir())
                .map(PathBuf::as_path)
                .collect(),
            read_options: &self.options.stage_options.read_options,
            installed: self.installed,
            location: self.location,
            racket: self.options.racket,
            warn,
        };
        let mut unpacked = Vec::new();
        for state in &self.input_states {
            if let InputState::Unpacked(input) = state {
                unpacked.push(&**input);
            }
        }
        // A "download" is an archive or directory found in a `--deps-from` directory.
        let downloads = find_dependencies(&search, &unpacked)?;
        self.read_inputs(
            downloads
                .into_iter()
                .map(|download| {
                    (DiscoveredInput::from_path(&download.path), download.selection_options)
                })
                .collect(),
            true,
        )
    }

    /// Assembles all inputs. Returns each staged package with the index of its input.
    fn assemble_all(self) -> Result<Vec<(usize, Box<StagedPackage>)>> {
        let assembler = PackageAssembler {
            options: &self.options.stage_options,
            transaction_dir: self.transaction_dir,
            prefix: &self.location.path,
        };
        // With `--deps-from`, the packages and their dependencies are installed all or nothing.
        let is_single_group = !self.options.deps_from.is_empty();
        let states: Vec<_> = self.input_states.into_iter().map(Mutex::new).enumerate().collect();
        let results = pool::map(&states, |(index, state)| {
            let atomic_group = if is_single_group { 0 } else { *index };
            let state = std::mem::replace(
                &mut *state.lock().unwrap_or_else(PoisonError::into_inner),
                InputState::Failed,
            );
            collect_warnings(|warn| match state {
                InputState::Unpacked(input) => assembler.assemble_all(*input, atomic_group, warn),
                InputState::AlreadyInstalled(receipts) => Ok(receipts
                    .into_iter()
                    .map(|receipt| {
                        StagedPackage::from_intact_receipt(
                            receipt,
                            assembler.options.mtime,
                            atomic_group,
                        )
                    })
                    .collect()),
                InputState::Failed => Ok(Vec::new()),
            })
        });
        interrupt::check()?;
        let mut packages = Vec::new();
        for (index, (result, warnings)) in results.into_iter().enumerate() {
            self.input_reports[index].warnings.extend(warnings);
            match result {
                Ok(assembled) => {
                    packages.extend(assembled.into_iter().map(|staged| (index, Box::new(staged))))
                }
                Err(error) => self.input_reports[index].error = Some(error),
            }
        }
        Ok(packages)
    }
}

/// Runs `job`, and returns its result together with the warnings that it emitted.
fn collect_warnings<T>(job: impl FnOnce(WarningHandler) -> T) -> (T, Vec<Warning>) {
    let (warnings, limiter) = (RefCell::new(Vec::new()), WarningLimiter::default());
    let result = job(&|warning| warnings.borrow_mut().extend(limiter.admit(warning)));
    warnings.borrow_mut().extend(limiter.suppressed_summary());
    (result, warnings.take())
}

fn reject_duplicate_names(packages: &[(usize, Box<StagedPackage>)]) -> Result<()> {
    let mut archives = HashMap::new();
    for receipt in packages.iter().map(|(_, staged)| &staged.receipt) {
        if let Some(earlier) = archives.insert(&receipt.name, &receipt.archive.name) {
            return Err(Error::refused(
                format!(
                    "'{earlier}' and '{}' have the same package name, {}, so nothing was installed",
                    receipt.archive.name, receipt.name
                ),
                "install them separately, each with its own --name; if they are versions of the \
                 same package, install only one",
            ));
        }
    }
    Ok(())
}
