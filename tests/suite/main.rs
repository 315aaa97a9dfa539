//! Tests of the `plt` command and the public API, in one binary so that it links once.
#![cfg(unix)]

mod support;

mod arrivals;
mod convert;
mod corpus;
mod diff;
mod docs;
mod extract;
mod faults;
mod foreign;
mod install;
mod limits;
mod looking;
mod pack;
mod packaging;
mod properties;
mod racket;
mod refusals;
mod stored;
mod upgrade;
