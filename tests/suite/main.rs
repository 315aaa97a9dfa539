//! Tests of the `plt` command and the public API, in one binary so that it links once.
#![cfg(unix)]

mod support;

mod arrivals;
mod compressors;
mod convert;
mod corpus;
mod design;
mod diff;
mod docs;
mod doctor;
mod extract;
mod faults;
mod foreign;
mod forms;
mod habits;
mod inspecting;
mod install;
mod limits;
mod loading;
mod many_archives;
mod pack;
mod packages;
mod packaging;
mod properties;
mod racket;
mod racket_packages;
mod refusals;
mod shells;
mod stored;
mod upgrade;
mod zips;
