//! Integration tests for the `plt` command and the public API.
//!
//! All tests are modules of one binary, so that the suite is linked only once.
#![cfg(unix)]

mod support;

mod aliases;
mod archive_review;
mod backward_compatibility;
mod build_deps;
mod compressors;
mod convert;
mod corpus;
mod diff;
mod docs;
mod doctor;
mod downloads;
mod encodings;
mod external_archives;
mod extract;
mod file_attributes;
mod file_systems;
mod generate;
mod grep;
mod input_formats;
mod install;
mod invalid_input;
mod library;
mod limits;
mod loading;
mod many_archives;
mod ownership;
mod pack;
mod package_output;
mod packages;
mod prefix_integrity;
mod properties;
mod racket_distribution;
mod racket_interop;
mod read_commands;
mod repositories;
mod setup;
mod setup_build;
mod setup_readiness;
mod shells;
mod source_rules;
mod symlink_cycles;
mod system_failures;
mod upgrade;
mod usability;
mod windows;
mod zips;
