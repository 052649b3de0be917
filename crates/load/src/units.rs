//! Settles what a spec's limits mean when its `unit` has a prefix, such as `uA`, or is a scale, such as `%` or `dB`.
//!
//! ngspice gives volts and amperes. So `max = 50` with `unit = "uA"` is 50e-6, unless the measure
//! scales its value to microamperes itself.

use typed_index_collections::TiSlice;

use super::benches::Benches;
use super::item::Item;
use super::specs::{WrittenLimit, written_limits};
use super::unit_names::{Scale, length_factor, split_share, without_prefixes};
use base::error::Result;
use base::notation::engineering;
use model::{Concern, Limit, Note, Spec, SpecId};
use spice::expr::{Suffixes, number};

/// A prefix is chosen so that the number before it lies here.
const USUAL_NUMBERS: std::ops::Range<f64> = 0.1..1e4;

/// So many digits hide the rounding of a product with a prefix.
const DIGITS_SHOWN: usize = 9;

/// Two factors that differ by less than this share are one.
const SAME_FACTOR: f64 = 1e-9;

/// What a measure does about the prefix of its unit.
#[derive(Clone, Copy, PartialEq)]
enum Conversion {
    None,
    /// It multiplies once by a plain number, as in `i(v1)*1e6`.
    Plain,
    /// The factor is there, but may be something else, such as the resistance in `i(v1)*1k`.
    Doubtful,
}

/// Brings each spec's limits to the unit of its measure, and returns a note wherever that is in doubt.
pub(super) fn settle(root: &Item, specs: &mut TiSlice<SpecId, Spec>, benches: &Benches<'_>) -> Result<Vec<Note>> {
    let mut notes = Vec::new();
    for (spec, item) in specs.iter_mut().zip(root.section("spec")?) {
        let measure = item.read("measure", Item::text)?;
        let texts = measure.map(|measure| written_out(measure, root, benches)).unwrap_or_default();
        settle_shares(spec, item, &texts);
        // A host gives its values in whichever unit it has named.
        if measure.is_none() {
            continue;
        }
        let of_limits = written_limits(item).filter_map(|written| written.item.text().ok());
        let of_limits = of_limits.map(|limit| limit.trim_start_matches(|c: char| !c.is_alphabetic()));
        let in_decibels = of_limits.filter(|unit| unit.to_lowercase().starts_with("db"));
        let scale = [spec.unit.as_str()].into_iter().chain(in_decibels).find_map(|unit| Some((unit, Scale::of(unit)?)));
        notes.extend(scale.and_then(|(unit, scale)| note_on_scale(spec, unit, &scale, &texts)));
        notes.extend(note_on_radians(spec, &texts, benches));
        spec.rival_scale = length_factor(&spec.unit);

        let (plain, factor) = without_prefixes(&spec.unit);
        if factor != 1.0 {
            notes.extend(settle_prefix(spec, item, (&plain, factor), conversion_in(&texts, factor)));
        }
    }
    Ok(notes)
}

/// A limit such as "5%" has been read as 0.05. It is 5 where the spec's `unit` or the `texts` of its measure are in percent.
fn settle_shares(spec: &mut Spec, item: &Item, texts: &[&str]) {
    for (Limit { bound, .. }, written) in spec.limits.iter_mut().zip(written_limits(item)) {
        let Some((_, unit, _)) = written.item.text().ok().and_then(split_share) else { continue };
        let scale = Scale::of(&spec.unit).or(Scale::of(unit).filter(|scale| is_converted(scale, texts)));
        if let Some(factor) = scale.and_then(|scale| scale.factor) {
            *bound = number::nearest(*bound / factor, DIGITS_SHOWN);
        }
    }
}

fn is_converted(scale: &Scale, texts: &[&str]) -> bool {
    scale.factor.is_some_and(|factor| conversion_in(texts, factor) != Conversion::None)
        || texts.iter().any(|text| scale.is_given_by(text))
}

/// The unit of `spec` is `factor` times the `plain` one.
fn settle_prefix(spec: &mut Spec, item: &Item, (plain, factor): (&str, f64), conversion: Conversion) -> Vec<Note> {
    let (name, unit, mut notes) = (spec.name.clone(), spec.unit.clone(), Vec::new());
    if conversion == Conversion::None {
        plain.clone_into(&mut spec.unit);
    }
    if conversion == Conversion::Doubtful {
        let remark = item.location.remark(format!(
            "a factor in the measure of `{name}` is taken to turn it into {unit}. \
             If it does not, write `unit = \"{plain}\"` and limits with a suffix, as in \"50u\""
        ));
        notes.push(if spec.has_limit() { Concern::Unit } else { Concern::Harmless }.note(remark).about([&name]));
    }
    let nonzero = spec.limits.iter_mut().zip(written_limits(item)).filter(|(limit, _)| limit.bound != 0.0);
    for (Limit { bound: limit, key: side, .. }, WrittenLimit { item: written, .. }) in nonzero {
        let has_suffix = written.text().is_ok_and(|text| text.trim().parse::<f64>().is_err());
        let looks_plain = !USUAL_NUMBERS.contains(&limit.abs()) && USUAL_NUMBERS.contains(&(*limit / factor).abs());
        let [in_unit, in_plain] = [*limit * factor, *limit].map(|value| engineering(value, plain));
        let ambiguous = |advice: String| {
            Concern::Ambiguous.note(
                written.location.remark(format!("the `{side}` of `{name}` may be {in_unit} or {in_plain}; {advice}")),
            )
        };
        match (conversion, has_suffix, looks_plain) {
            (Conversion::None, true, _) | (Conversion::Plain | Conversion::Doubtful, false, false) => {}
            (Conversion::None, false, false) => {
                *limit *= factor;
                spec.rival_scale = Some(factor.recip());
            }
            (Conversion::None, false, true) => {
                let [first, second] =
                    [*limit * factor, *limit].map(|value| number::with_suffix(number::nearest(value, DIGITS_SHOWN)));
                notes.push(ambiguous(format!("write `{side} = \"{first}\"` or `{side} = \"{second}\"`")));
            }
            (Conversion::Plain | Conversion::Doubtful, true, true) => *limit /= factor,
            (Conversion::Plain | Conversion::Doubtful, ..) => {
                notes.push(ambiguous(format!("leave the factor out of its `measure`, or write it in {unit} alone")));
            }
        }
    }
    notes
}

/// Nothing turns a ratio into percent or decibels but the measure, whose `texts` must so show that it does.
fn note_on_scale(spec: &Spec, unit: &str, scale: &Scale, texts: &[&str]) -> Option<Note> {
    let is_sign_test = spec.limit_size() == 0.0 && scale.factor.is_some();
    (spec.has_limit() && !is_converted(scale, texts) && !is_sign_test).then(|| {
        let Spec { name, location, .. } = spec;
        let remark = format!("the limits of `{name}` are in {unit}, but its measure seems not to be; {}", scale.advice);
        Concern::Unit.note(location.remark(remark)).about([name])
    })
}

/// A bench's own phases are in radians, unless it sets `units`. The `texts` of a spec in degrees must so convert them.
fn note_on_radians(spec: &Spec, texts: &[&str], benches: &Benches<'_>) -> Option<Note> {
    const PHASES: [&str; 6] = ["vp(", "ip(", "ph(", "cph(", "phase(", "cphase("];
    const CONVERSIONS: [&str; 5] = ["pi", "57.", "3.14", "0.01745", "atan"];
    let has_word = |text: &str, start: &str| {
        let starts_word = |at: usize| !text[..at].ends_with(|c: char| c.is_alphanumeric() || c == '_');
        text.match_indices(start).any(|(at, _)| starts_word(at))
    };
    let any_has = |starts: &[&str]| texts.iter().any(|text| starts.iter().any(|start| has_word(text, start)));
    let unit = spec.unit.to_lowercase();
    let is_in_degrees = unit.starts_with("deg") || unit == "°" || any_has(&["180"]);
    let mut definitions = benches.libraries.iter().flat_map(|library| &library.control.definitions);
    let phase = definitions.find(|own| {
        !own.in_degrees && texts.contains(&&*own.body) && PHASES.iter().any(|start| has_word(&own.body, start))
    })?;
    (spec.has_limit() && is_in_degrees && !any_has(&CONVERSIONS)).then(|| {
        let remark =
            format!("this phase is in radians, but `{}` takes it for degrees; multiply it by 180/pi", spec.name);
        Concern::Unit.note(phase.location.remark(remark)).about([&spec.name])
    })
}

/// Returns the text of `measure`, and of each spec and definition that it reads, directly or not.
fn written_out<'a>(measure: &'a str, root: &'a Item, benches: &'a Benches<'_>) -> Vec<&'a str> {
    let mut texts = vec![measure];
    let mut next = 0;
    while let Some(text) = texts.get(next).map(|text| text.to_lowercase()) {
        next += 1;
        for name in text.split(|c: char| !c.is_alphanumeric() && c != '_') {
            let of_spec = root.get("spec").and_then(|specs| specs.get(name)?.get("measure")?.text().ok());
            let definitions = benches.libraries.iter().flat_map(|library| &library.control.definitions);
            let defined = definitions.filter(|definition| definition.name == name).map(|definition| &*definition.body);
            for other in defined.chain(of_spec) {
                if !texts.contains(&other) {
                    texts.push(other);
                }
            }
        }
    }
    texts
}

/// Looks in `texts` for numbers that multiply or divide by `factor` or by its inverse.
fn conversion_in(texts: &[&str], factor: f64) -> Conversion {
    let is_one = |ratio: f64| (ratio.abs() - 1.0).abs() < SAME_FACTOR;
    let conversion_at = |text: &str, at: usize| {
        let (before, rest) = text.split_at(at);
        let starts_word = !before.ends_with(|c: char| c.is_alphanumeric() || c == '.' || c == '_');
        let (value, length) = number::leading(rest, Suffixes::ToFemto).filter(|_| starts_word)?;
        let multiplier = match before.trim_end().chars().next_back() {
            Some('/') => value.recip(),
            Some('*') => value,
            _ => rest[length..].trim_start().starts_with('*').then_some(value)?,
        };
        match is_one(multiplier * factor) && rest[..length].parse::<f64>().is_ok() {
            true => Some(Conversion::Plain),
            false => (is_one(multiplier * factor) || is_one(multiplier / factor)).then_some(Conversion::Doubtful),
        }
    };
    let places = texts.iter().flat_map(|text| text.char_indices().map(move |(at, _)| (*text, at)));
    match places.filter_map(|(text, at)| conversion_at(text, at)).collect::<Vec<_>>()[..] {
        [] => Conversion::None,
        [only] => only,
        _ => Conversion::Doubtful,
    }
}
