//! Writes out a library's subcircuits, and records on a tape what depends on a variable.
//!
//! Bins and `.if` branches are chosen at one point, and the deck gets guards that tell where else
//! it holds. Elsewhere the netlist is flattened again, which takes milliseconds.
//!
//! Each part uses only those above it:
//!
//! | Part | Job |
//! |---|---|
//! | [`scope`] | Looks names up in the instances of subcircuits |
//! | [`random`] | Keeps the random terms, as named process variables |
//! | [`findings`] | Collects what a survey learns on the way |
//! | [`evaluator`] | Puts expressions on the tape, and owns the three above |
//! | [`area`] | Adds up the area of devices, for the outputs that ask for it |
//! | [`builder`] | Collects the deck's lines, slots and guards |
//! | [`options`], [`models`], [`device`] | Each write one kind of card |
//! | [`walk`] | Visits the blocks, and hands each card to its part |
//! | [`mod@survey`] | Walks once with the findings switched on, and sums them up |

mod area;
mod builder;
mod device;
mod error;
mod evaluator;
mod findings;
mod initial_conditions;
mod models;
mod multiplier;
mod options;
mod piece;
mod random;
mod request;
mod scope;
mod sigma_law;
mod survey;
mod walk;

use indexmap::{IndexMap, IndexSet};

pub use error::FlattenError;
pub use findings::is_statistics_switch;
pub use options::is_dropped_option;
pub use request::Request;
pub use survey::{Survey, Variable, survey};

use super::{Deck, Inputs};
use base::error::{Location, Result};
use evaluator::Evaluator;
use scope::ScopeId;

/// Returns the deck that holds at `inputs`. `process` names the process variables, in order.
pub fn flatten(request: Request<'_>, inputs: Inputs<'_>, process: &IndexSet<String>) -> Result<Deck, FlattenError> {
    let (mut evaluator, builder) = walk::walk(|| Ok(Evaluator::new(request, inputs, process)))?;
    let outputs = evaluator.outputs(request.outputs)?;
    Ok(builder.finish(&evaluator, &outputs, process)?)
}

/// Returns the nominal values of the request's outputs, without reading the circuit.
pub fn constant_values(request: Request<'_>) -> Result<Vec<f64>> {
    let no_variables = IndexSet::new();
    let mut evaluator = Evaluator::new(request, Inputs::default(), &no_variables);
    let outputs = evaluator.outputs(request.outputs)?;
    Ok(outputs.into_iter().map(|node| evaluator.tape.value(node)).collect())
}

/// Returns the value at `inputs` of each of `names` that is a top-level parameter, without reading the circuit.
pub(super) fn parameter_values<'n>(
    request: Request<'_>,
    inputs: Inputs<'_>,
    names: impl Iterator<Item = &'n str>,
) -> Result<IndexMap<&'n str, f64>> {
    let no_variables = IndexSet::new();
    let mut evaluator = Evaluator::new(request, inputs, &no_variables);
    let mut values = IndexMap::new();
    for name in names {
        if evaluator.scopes.has_parameter(name, ScopeId::TOP) {
            let location = Location::of_key(name);
            let node = evaluator.parameter(ScopeId::TOP, name, &location)?.into_number(&location)?;
            values.insert(name, evaluator.tape.value(node));
        }
    }
    Ok(values)
}
