//! Integration tests for the `plt` command and the public API.
//!
//! All tests are modules of one binary, so that the suite is linked only once.
#![cfg(unix)]

mod support;

mod aliases;
mod arrivals;
mod attributes;
mod build_deps;
mod compressors;
mod convert;
mod corpus;
mod design;
mod diff;
mod docs;
mod doctor;
mod downloads;
mod extract;
mod faults;
mod file_systems;
mod foreign;
mod forms;
mod grep;
mod habits;
mod inspecting;
mod install;
mod library;
mod limits;
mod links;
mod loading;
mod many_archives;
mod ownership;
mod pack;
mod packages;
mod packaging;
mod plans;
mod properties;
mod racket;
mod racket_packages;
mod refusals;
mod repositories;
mod reviewing;
mod setup;
mod setup_build;
mod setup_verdict;
mod sharing;
mod shells;
mod stored;
mod upgrade;
mod windows;
mod zips;
