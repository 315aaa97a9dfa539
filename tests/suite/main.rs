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
mod install;
mod library;
mod limits;
mod looking;
mod pack;
mod packages;
mod packaging;
mod properties;
mod racket;
mod refusals;
mod shelf;
mod shells;
mod stored;
mod upgrade;
mod working;
mod zips;
