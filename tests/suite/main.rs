//! The integration tests that can share a process. They are one program, since each program costs a link.

mod architecture;
mod authority;
mod bad_input;
mod cli;
#[path = "../common/mod.rs"]
mod common;
mod datasheet;
mod dialect;
mod docs;
mod doubts;
mod field_cases;
mod goals;
mod host;
mod journals;
mod large_decks;
mod measures;
mod mutants;
mod osdi;
mod paper_circuits;
mod pdk;
mod promises;
mod proofs;
mod rare_failures;
mod report_page;
mod scripts;
mod search;
mod settings;
mod sign_off;
mod snapshots;
mod statistics;
mod trade_offs;
mod versions;
mod warm_starts;
mod way_in;
mod way_out;
