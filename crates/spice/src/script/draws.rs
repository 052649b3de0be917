//! Replaces a script's random calls by vectors that hold the die's own draws.
//!
//! Each call is one process variable. A `define` that draws gets one more argument for each of its
//! draws, so that every use of it has its own.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::statement::{Role, Statement};
use super::words;
use base::error::Location;
use base::limits;
use model::Shape;

/// The functions that give one unit draw.
const UNIT_DRAWS: [(&str, Shape); 2] = [("sgauss", Shape::Normal), ("sunif", Shape::Uniform)];
const OTHER_DRAWS: [&str; 3] = ["rnd", "poisson", "exponential"];

/// One random call of a script.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Draw {
    /// The vector that stands in its place.
    pub(crate) vector: String,
    /// The name of its process variable.
    pub variable: String,
    pub shape: Shape,
    pub location: Location,
}

/// The draws of each function that has any, or why it cannot be used.
type Functions = BTreeMap<String, Result<Vec<Shape>, String>>;

pub(super) fn replace(statements: &mut [Statement]) -> Vec<Draw> {
    let (mut draws, mut functions) = (Vec::<Draw>::new(), Functions::new());
    for statement in statements {
        if statement.keyword() == "define" {
            add_arguments(statement, &mut functions);
            continue;
        }
        let (first, owner) = (draws.len(), owner_of(statement));
        let mut new_draw = |shape: Shape| {
            let is_free = |name: &String| draws.iter().all(|draw| draw.variable != *name);
            let variable =
                [owner.clone()].into_iter().chain((2..).map(|count| format!("{owner}.{count}"))).find(is_free);
            let (vector, location) = (format!("yo_draw_{}", draws.len()), statement.location.clone());
            draws.push(Draw { vector: vector.clone(), variable: variable.unwrap_or_default(), shape, location });
            vector
        };
        match without_draws(&statement.text, &functions, &mut new_draw, 0) {
            Ok(text) => statement.text = text,
            Err(cause) => statement.refuse(&cause),
        }
        statement.has_draws = draws.len() > first;
        statement.reads.extend(draws[first..].iter().map(|draw| draw.vector.clone()));
    }
    draws
}

/// Names the process variables of a statement after what it sets, as `script.c1` or `script.n1_vth0`.
fn owner_of(statement: &Statement) -> String {
    let target = statement.rest().split_once('=').filter(|_| statement.role != Role::Show);
    format!("script.{}", words::plain_name(target.map_or("draw", |(target, _)| target)))
}

fn add_arguments(define: &mut Statement, functions: &mut Functions) {
    let Some(head) = words::calls(&define.text).next() else { return };
    let (name, (signature, body)) = (head.name.to_owned(), define.text.split_at(head.span.end));
    let argument = |place: usize| format!("yo_drawn_{place}");
    let mut shapes = Vec::new();
    let mut new_argument = |shape: Shape| {
        shapes.push(shape);
        argument(shapes.len() - 1)
    };
    match without_draws(body, functions, &mut new_argument, 0) {
        Ok(_) if shapes.is_empty() => drop(functions.remove(&name)),
        Ok(body) => {
            let added: String = (0..shapes.len()).map(|place| format!(",{}", argument(place))).collect();
            define.text = format!("{}{added}){body}", &signature[..signature.len() - 1]);
            functions.insert(name, Ok(shapes));
        }
        Err(cause) => drop(functions.insert(name, Err(cause))),
    }
}

/// Returns `text` with a name from `new_draw` for each draw that it makes.
fn without_draws(
    text: &str,
    functions: &Functions,
    new_draw: &mut dyn FnMut(Shape) -> String,
    depth: usize,
) -> Result<String, String> {
    let (mut rewritten, mut copied_to) = (String::new(), 0);
    for call in words::calls(text) {
        if call.span.start < copied_to {
            continue;
        }
        let replacement = match (UNIT_DRAWS.iter().find(|(name, _)| *name == call.name), functions.get(call.name)) {
            (Some(&(_, shape)), _) if call.arguments.trim().parse::<f64>().is_ok() => new_draw(shape),
            (Some(_), _) => return Err(format!("`{}` of a vector is no process variable", call.name)),
            _ if OTHER_DRAWS.contains(&call.name) => {
                return Err(format!("`{}` is no process variable; `sgauss(0)` and `sunif(0)` are", call.name));
            }
            (None, None) => continue,
            (None, Some(shapes)) => {
                let shapes = shapes.clone()?;
                if depth >= limits::NESTING || shapes.len() > limits::NESTING {
                    return Err("its random calls are nested too deep".into());
                }
                let arguments = without_draws(call.arguments, functions, new_draw, depth + 1)?;
                let added: String = shapes.into_iter().map(|shape| format!(",{}", new_draw(shape))).collect();
                format!("{}({arguments}{added})", call.name)
            }
        };
        rewritten += &text[copied_to..call.span.start];
        rewritten += &replacement;
        copied_to = call.span.end;
    }
    Ok(rewritten + &text[copied_to..])
}
