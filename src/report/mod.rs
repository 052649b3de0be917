//! Results as people and other programs read them: terminal text, HTML pages, CSV, and decks for `ngspice`.

mod bias_tables;
mod chart;
mod circuit_view;
mod corners;
mod envelope;
mod outlook;
mod page;
mod replay;
mod run_page;
mod run_tables;
mod sample_table;
mod samples;
mod study_pages;
mod study_tables;
mod table;
mod trims;
mod verdict;
mod waveform_plots;

pub use replay::{replay_deck, replay_file};
pub use run_page::{page, page_with_circuit};
pub use run_tables::text;
pub use sample_table::SampleTable;
pub use samples::SampleWriter;

pub use crate::problem::read_points;
pub use study_pages::{calibration_page, comparison_page, estimator_page};
pub use study_tables::{calibration_text, comparison_csv, comparison_text};

/// These show the failures at 7 sigma, the highest target.
const MOST_DECIMALS: f64 = 10.0;

/// With three digits of its distance from 0 or from 1, so that one target does not read as another.
fn target_percent(target: f64) -> String {
    let decimals = (-target.min(1.0 - target).log10()).ceil().clamp(0.0, MOST_DECIMALS + 2.0) as usize;
    let digits = format!("{:.decimals$}", 100.0 * target);
    format!("{}%", if decimals > 0 { digits.trim_end_matches('0').trim_end_matches('.') } else { &digits })
}

/// With as many decimals as keep a yield near 1 from reading as 100%.
fn percent(share: f64) -> String {
    let nearest_end = share.min(1.0 - share);
    let decimals =
        if nearest_end > 0.0 { (-nearest_end.log10() - 2.0).ceil().clamp(1.0, MOST_DECIMALS) as usize } else { 0 };
    format!("{:.decimals$}%", 100.0 * share)
}
