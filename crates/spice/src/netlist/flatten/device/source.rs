//! Reads sources and code models, whose cards have grammars of their own.

use super::card::DeviceCard;
use super::noise;
use crate::expr::number;
use crate::netlist::card::Card;
use crate::netlist::fields::{assignments, head_words};
use crate::netlist::model::{is_braced, is_literal};
use crate::netlist::version::Rule;
use crate::netlist::{Field, fields};
use base::error::Result;

/// How the rows of a table over frequency are meant.
const FREQUENCY_FORMATS: [&str; 5] = ["mag", "db", "rad", "deg", "r_i"];
/// A row of a table over frequency is a frequency, a magnitude and a phase.
const FREQUENCY_COLUMNS: usize = 3;
/// `alter` has no key for the values that follow these words of an independent source.
const KEYLESS_FORMS: [&str; 11] =
    ["pulse", "sin", "sine", "exp", "pwl", "sffm", "am", "distof1", "distof2", "portnum", "z0"];
/// An `r` below this switches the repetition of a `pwl` off.
const NO_REPETITION: f64 = -0.5;
/// These forms of a controlled source are refused by name.
const UNSUPPORTED_FORMS: [&str; 5] = ["laplace", "and", "or", "nand", "nor"];

/// Reads a `V` or `I` source.
pub(super) fn independent_source(device: &mut DeviceCard<'_, '_>, mut rest: &[Field<'_>]) -> Result<()> {
    device.take_nodes(&mut rest, 2)?;
    // Version 39 gives a bare `ac` the value 1, but crashes if only punctuation follows it.
    let last_word = rest.iter().rfind(|field| !matches!(field, Field::Mark(_))).and_then(Field::word);
    if let (Some("ac"), Some(Field::Mark(mark))) = (last_word, rest.last()) {
        return Err(device.card.location.error(format!("`ac` has no value before `{mark}`")));
    }
    let mut rest = rest.to_vec();
    device.noise = noise::take(device, &mut rest)?;
    // These are the keys of the values that may come next.
    let mut keys: &[&str] = &["dc"];
    let (mut pwl, mut is_in_pwl) = (Vec::new(), false);
    for field in rest {
        let (keyword, value) = match field {
            Field::Word(word) if !["dc", "ac"].contains(&word) && device.is_value(word) => (None, Some(word)),
            // ngspice puts a space before a brace, as in `dc{supply}`.
            Field::Word(word) => match word.find(['{', '\'']) {
                Some(brace) => (Some(&word[..brace]), Some(&word[brace..])),
                None => (Some(word), None),
            },
            Field::Pair(keyword @ ("dc" | "ac" | "external"), value) => (Some(keyword), Some(value)),
            Field::Pair(key, value) => {
                keys = &[];
                device.pair(key, value)?;
                if key == "r" {
                    check_repetition(device, &pwl)?;
                }
                continue;
            }
            Field::Mark(mark) => {
                device.add_text(format!(" {mark}"));
                continue;
            }
        };
        if let Some(keyword) = keyword {
            keys = match keyword {
                "dc" => &["dc"],
                "ac" => &["acmag", "acphase"],
                _ if KEYLESS_FORMS.contains(&keyword) => &[],
                "external" => return Err(device.card.location.error("`external` sources are not supported")),
                _ => {
                    let cause = device.evaluator.scopes.unknown_parameter(keyword, device.scope);
                    return Err(device.card.location_of(keyword).error(cause));
                }
            };
            device.add_text(format!(" {keyword}"));
            is_in_pwl = keyword == "pwl";
        }
        if let Some(value) = value {
            device.positional(value, keys.first().copied())?;
            pwl.extend(is_in_pwl.then(|| device.last_value()));
            keys = keys.get(1..).unwrap_or_default();
        }
    }
    Ok(())
}

/// Checks the `r` that was just read against the values of the `pwl` before it. Without a period, ngspice crashes or hangs.
fn check_repetition(device: &DeviceCard<'_, '_>, pwl: &[f64]) -> Result<()> {
    let (start, times) = (device.last_value(), || pwl.iter().step_by(2));
    let has_period =
        pwl.len().is_multiple_of(2) && times().is_sorted() && times().next_back().is_some_and(|&end| end > start);
    if start < NO_REPETITION || has_period {
        return Ok(());
    }
    let cause = "`r` repeats a `pwl` from that time, so it must follow pairs whose times ascend to a later one";
    Err(device.card.location.error(cause))
}

/// Reads an `E`, `F`, `G` or `H` source.
pub(super) fn controlled_source(device: &mut DeviceCard<'_, '_>, mut rest: &[Field<'_>]) -> Result<()> {
    let card = device.card;
    device.take_nodes(&mut rest, 2)?;
    if let [Field::Word("vcvs" | "vccs" | "cccs" | "ccvs"), after @ ..] = rest {
        rest = after;
    }
    let (controls, keys): (usize, &[&str]) = match *rest {
        [Field::Pair(key @ ("value" | "vol" | "cur"), expression), ref after @ ..]
        | [Field::Word(key @ "value"), Field::Word(expression), ref after @ ..] => {
            device.add_text(format!(" {key}="));
            device.expression(expression)?;
            return device.tail(after, &[]);
        }
        [Field::Word("table"), Field::Pair(expression, _) | Field::Word(expression), ..] => {
            let points = table_input(device, "table", expression)?;
            return device.tail(&points, &[]);
        }
        [Field::Word("freq"), Field::Pair(expression, _) | Field::Word(expression), ..] if is_braced(expression) => {
            return frequency_table(device, expression);
        }
        [Field::Word(_), Field::Word(_), Field::Pair(keyword @ "table", _) | Field::Word(keyword @ "table"), ..]
            if device.letter == b'e' =>
        {
            return table_with_control_nodes(device, rest, keyword);
        }
        [Field::Word("poly"), Field::Mark('('), Field::Word(count), Field::Mark(')'), ref after @ ..] => {
            let count: u8 = count.parse().map_err(|_| card.location.error("`poly` needs a whole number"))?;
            device.add_text(format!(" poly({count})"));
            device.is_rewritten = true;
            device.needs_code_models = true;
            rest = after;
            (count.into(), &[])
        }
        [Field::Word(form), Field::Mark('(') | Field::Pair(..), ..] if UNSUPPORTED_FORMS.contains(&form) => {
            return Err(card.location.error(format!("`{form}` sources are not supported")));
        }
        _ => (1, &["gain"]),
    };
    match device.letter {
        b'e' | b'g' => device.take_nodes(&mut rest, 2 * controls)?,
        _ => device.take_devices(&mut rest, controls)?,
    }
    device.tail(rest, keys)
}

/// Writes `form {expression} =`, and returns the table that follows.
fn table_input<'a>(device: &mut DeviceCard<'_, 'a>, form: &str, expression: &str) -> Result<Vec<Field<'a>>> {
    device.add_text(format!(" {form} "));
    device.expression(expression)?;
    device.add_text(" =");
    device.needs_code_models = true;
    fields_after(device.card, expression)
}

/// Reads `freq {expression} = [format] rows`, each row a frequency, a magnitude and a phase.
fn frequency_table(device: &mut DeviceCard<'_, '_>, expression: &str) -> Result<()> {
    require(device, Rule::FrequencyTables, "a `freq` source")?;
    let card = device.card;
    let mut rows: Vec<&str> = table_input(device, "freq", expression)?.iter().filter_map(Field::word).collect();
    for format in rows.extract_if(.., |word| FREQUENCY_FORMATS.contains(word)) {
        device.add_text(format!(" {format}"));
    }
    // ngspice cuts off the card's last character, whether or not that is a closing bracket.
    if let Some(last) = rows.pop_if(|_| !card.text.trim_end().ends_with(')')) {
        let cut = &last[..last.char_indices().next_back().map_or(0, |(at, _)| at)];
        let remark = format!("ngspice cuts the last character off this table, and reads `{last}` as `{cut}`");
        match number::literal(cut, card.suffixes) {
            None => {
                return Err(card.location_of(last).error(format!("{remark}; end it with a number such as `0.0`")));
            }
            Some(value) if Some(value) == number::literal(last, card.suffixes) => {}
            Some(_) => {
                let remark = format!("{remark}, and so does yieldopt; write `{last}.0`");
                device.note_slip(last, remark, card.keyword());
            }
        }
        rows.push(cut);
    }
    if rows.is_empty() || !rows.len().is_multiple_of(FREQUENCY_COLUMNS) {
        return Err(card.location.error("each row of a `freq` table is a frequency, a magnitude and a phase"));
    }
    rows.into_iter().try_for_each(|value| device.positional(value, None))?;
    // This is there to be cut off.
    device.add_text(" 0");
    Ok(())
}

/// Reads `nc+ nc- table=(x0, y0, x1, y1, ...)`, where `keyword` is the card's own word `table`.
fn table_with_control_nodes(device: &mut DeviceCard<'_, '_>, mut rest: &[Field<'_>], keyword: &str) -> Result<()> {
    let card = device.card;
    require(device, Rule::TablesWithControlNodes, "a `table` with control nodes")?;
    device.take_nodes(&mut rest, 2)?;
    let points = fields_after(card, keyword)?;
    // ngspice drops the braces here, and then reads `2*k` as 2.
    if let Some(word) = points.iter().filter_map(Field::word).find(|word| !is_literal(word)) {
        let cause = "ngspice reads only plain numbers in this table; \
                     for parameters write `table {v(a, b)} = (x0, y0) (x1, y1)`";
        return Err(card.location_of(word).error(cause));
    }
    device.add_text(" table=");
    device.is_rewritten = true;
    device.needs_code_models = true;
    device.tail(&points, &[])
}

/// Refuses `syntax` if this version lacks the `rule` that brought it.
fn require(device: &DeviceCard<'_, '_>, rule: Rule, syntax: &str) -> Result<()> {
    device.evaluator.compat.version.require(rule, syntax).map_err(|cause| device.card.location.error(cause))
}

/// Reads a `B` source.
pub(super) fn behavioural_source(device: &mut DeviceCard<'_, '_>) -> Result<()> {
    let card = device.card;
    let (head, pairs) = assignments(card.rest()).map_err(|cause| card.location.error(cause))?;
    let nodes: Vec<&str> = head_words(head).collect();
    let (2, Some(&(kind @ ("v" | "i"), expression))) = (nodes.len(), pairs.first()) else {
        return Err(card.location.error("a behavioural source needs two nodes, then `v=` or `i=`"));
    };
    for node in nodes {
        device.add_node(node);
    }
    device.add_text(format!(" {kind}="));
    device.expression(expression)?;
    pairs[1..].iter().try_for_each(|(key, value)| device.pair(key, value))
}

/// Reads an `A` device, whose ports may be vectors and have types such as `%vd`.
pub(super) fn code_model(device: &mut DeviceCard<'_, '_>) -> Result<()> {
    device.needs_code_models = true;
    let spaced = device.card.rest().replace('[', " [ ").replace(']', " ] ").replace('~', " ~ ").replace('%', " %");
    let words: Vec<&str> = head_words(&spaced).collect();
    let (model, ports) =
        words.split_last().ok_or_else(|| device.card.location.error("a code model's name is missing"))?;
    let mut previous = "";
    for &word in ports {
        if previous == "%vnam" {
            device.add_device(word);
        } else if word.starts_with('%') || ["[", "]", "~", "null"].contains(&word) {
            device.add_text(format!(" {word}"));
        } else {
            device.add_node(word);
        }
        previous = word;
    }
    if device.take_model(model) {
        return Ok(());
    }
    Err(device.card.location.error(device.evaluator.scopes.unknown_model(model, device.scope)))
}

/// Returns the fields of `card` that follow `part`, a slice of its text, and any `=` after that.
fn fields_after<'c>(card: &'c Card, part: &str) -> Result<Vec<Field<'c>>> {
    let rest = card.text[card.span_of(part).end - card.offset..].trim_start().trim_start_matches('=');
    fields(rest).map_err(|cause| card.location.error(cause))
}
