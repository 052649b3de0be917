//! Compiles a netlist once, so that ngspice gets a small flat deck and, per sample, only numbers.
//!
//! The stages, in order:
//!
//! | Stage | Takes | Makes |
//! |---|---|---|
//! | [`card::split`] | The text of one file | Its [`card::Entry`]s: cards, commands and includes |
//! | [`read::read`] | [`Sources`] and a path | A [`read::Netlist`], with the includes written out |
//! | [`sort::sort`] | Its [`card::Card`]s | Definitions, in [`block::Blocks`] |
//! | [`hierarchy::settle`] | The blocks | Those in use, which [`Library::load`] returns as a [`Library`] |
//! | [`survey()`] | A [`Request`] and the starting [`Inputs`] | A [`Survey`]: all process variables, and a first deck |
//! | [`flatten()`] | A [`Request`] and any [`Inputs`] | The [`Deck`] for the bins and `.if` branches there |
//! | [`Deck::evaluate`] | The [`Inputs`] of one sample | The [`Values`] of the deck's slots |
//!
//! Beside them, [`original_text`] gives the user's own text at a point, against which ngspice checks all of this.

mod bindings;
mod bins;
mod block;
mod call;
mod card;
mod compat;
mod connectivity;
mod control;
mod data_files;
mod deck;
mod definitions;
mod edit;
mod fields;
mod flatten;
mod formula;
mod heeded_values;
mod hierarchy;
mod ingredients;
mod inputs;
mod junctions;
mod library;
mod locator;
mod model;
mod mosfet_model;
mod names;
mod noise;
mod option_names;
mod original;
mod osdi;
mod outline;
mod own_mode;
mod path_map;
mod places;
mod read;
mod relocation;
mod size_formula;
mod sized;
mod sort;
mod sources;
mod startup;
mod target;
mod temperature;
mod version;
mod witnessed;

use ::model::Shape;

pub use bindings::{Bindings, PartTolerance, Target, Variation};
pub(crate) use card::Card;
pub use compat::Compat;
pub use control::AnalysisCard;
pub(crate) use control::{Command, Definition, DefinitionKind};
pub use deck::{ChosenBy, Deck, Device, Memory, Route, Slot, SlotId, Values};
pub use fields::{Field, fields};
pub(crate) use fields::{single_spaced, word_length};
pub use flatten::{
    FlattenError, Request, Survey, Variable, constant_values, flatten, is_dropped_option, is_statistics_switch, survey,
};
pub use formula::Formula;
pub use heeded_values::{notes_on_ac_resistors, notes_on_ignored_levels};
pub use ingredients::Ingredients;
pub use inputs::Inputs;
pub use junctions::bind_junctions;
pub use library::Library;
pub use mosfet_model::MosfetModel;
pub use names::{Spelling, is_plain_name, safe_device, safe_node};
pub use option_names::remark_on_unknown_option;
pub(crate) use option_names::{PARSER_OPTIONS, is_simulator_option};
pub use osdi::{OsdiFile, check_modules};
pub use outline::{Outline, Role, WrittenValue};
pub use own_mode::mode_block;
pub use path_map::Relocation;
pub use places::{Contents, Include, Place, contents};
pub use relocation::{find_moved, installed_pdks, pdk_root};
pub use size_formula::{Inequality, SizeFormula};
pub use sized::{NewValues, add_last_lines, add_mode_block, with_values};
pub use sources::{Sources, tidy};
pub use startup::Startup;
pub use target::{MAIN_KEY, literal_value};
pub(crate) use version::Rule;
pub use version::Version;
pub use witnessed::{Bins, original_text};
