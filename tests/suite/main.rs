//! Tests of the `plt` command and the public API, in one binary so that it links once.
#![cfg(unix)]

mod support;

mod arrivals;
mod attributes;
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
mod habits;
mod inspecting;
mod install;
mod library;
mod limits;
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
mod reviewing;
mod setup;
mod setup_build;
mod setup_verdict;
mod shells;
mod stored;
mod upgrade;
mod windows;
mod zips;
