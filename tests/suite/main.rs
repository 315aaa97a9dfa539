//! Integration tests for the `plt` command and the public API.
//!
//! All tests are modules of one binary, so that the suite is linked only once. Most of them are
//! `sh` scripts, which run only on Unix.

#[cfg_attr(windows, allow(dead_code, reason = "only the Unix tests use every helper"))]
mod support;

mod library;
mod source_rules;
#[cfg(windows)]
mod windows;

#[cfg(unix)]
mod aliases;
#[cfg(unix)]
mod archive_review;
#[cfg(unix)]
mod backward_compatibility;
#[cfg(unix)]
mod build_deps;
#[cfg(unix)]
mod compressors;
#[cfg(unix)]
mod convert;
#[cfg(unix)]
mod corpus;
#[cfg(unix)]
mod diff;
#[cfg(unix)]
mod docs;
#[cfg(unix)]
mod doctor;
#[cfg(unix)]
mod downloads;
#[cfg(unix)]
mod encodings;
#[cfg(unix)]
mod external_archives;
#[cfg(unix)]
mod extract;
#[cfg(unix)]
mod file_attributes;
#[cfg(unix)]
mod file_systems;
#[cfg(unix)]
mod generate;
#[cfg(unix)]
mod grep;
#[cfg(unix)]
mod input_formats;
#[cfg(unix)]
mod install;
#[cfg(unix)]
mod invalid_input;
#[cfg(unix)]
mod limits;
#[cfg(unix)]
mod loading;
#[cfg(unix)]
mod many_archives;
#[cfg(unix)]
mod ownership;
#[cfg(unix)]
mod pack;
#[cfg(unix)]
mod package_output;
#[cfg(unix)]
mod packages;
#[cfg(unix)]
mod prefix_integrity;
#[cfg(unix)]
mod properties;
#[cfg(unix)]
mod racket_distribution;
#[cfg(unix)]
mod racket_interop;
#[cfg(unix)]
mod read_commands;
#[cfg(unix)]
mod repositories;
#[cfg(unix)]
mod setup;
#[cfg(unix)]
mod setup_build;
#[cfg(unix)]
mod setup_readiness;
#[cfg(unix)]
mod shells;
#[cfg(unix)]
mod symlink_cycles;
#[cfg(unix)]
mod system_failures;
#[cfg(unix)]
mod upgrade;
#[cfg(unix)]
mod usability;
#[cfg(unix)]
mod wine;
#[cfg(unix)]
mod zips;
