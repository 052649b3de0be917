//! A bench's own `.control` script and `.meas` cards, made fit for ngspice to run on every die.
//!
//! ngspice evaluates all of it. This module only decides which lines it is given:
//!
//! | Part | Job |
//! |---|---|
//! | [`words`] | Cuts a command's text, without knowing what it means |
//! | [`vocabulary`] | Lists the commands that may run, and what each may touch |
//! | [`statement`], [`reading`] | Turn commands into statements, with the names that each reads and writes |
//! | [`alteration`] | Finds the value that a statement sets |
//! | [`idle_changes`] | Finds the changes that no analysis sees |
//! | [`draws`] | Makes process variables of the random calls |
//! | [`monte_carlo`] | Has the script's own Monte Carlo loop run once |
//! | [`cards`] | Adds what the dot cards ask for |
//! | [`figures`] | Names the scalars that the statements give |
//! | [`whole`] | Runs those stages, and holds the [`Script`] |
//! | [`pruning`], [`program`] | Keep what some figures need, as a [`Program`] |

mod alteration;
mod cards;
mod draws;
mod figures;
mod idle_changes;
mod monte_carlo;
mod program;
mod pruning;
mod reading;
mod statement;
mod vocabulary;
mod whole;
mod words;

pub use figures::{Figure, FigureKey, LAST_HARMONIC, Showing};
pub(crate) use program::Wanted;
pub use program::{Program, Step};
pub use statement::{FigureId, NO_OPERATION, Role, Statement, StatementId};
pub(crate) use whole::{AXIS_NAMES, NOISE_TOTALS, PI_NAME};
pub use whole::{NOISE_WAVES, Script};
pub(crate) use words::respelt;
