//! Reads `[trim]`, and works out which corners share a code.

use std::collections::BTreeSet;

use itertools::Itertools;
use typed_index_collections::TiVec;

use super::benches::Benches;
use super::conditions::{bind, read_values};
use super::item::Item;
use super::variables::bind_settable;
use base::error::{Error, Result};
use base::wording;
use model::{CodeGrid, Concern, CornerId, CornerSet, Note, Spec, SpecId, Trim, TrimId};
use spice::circuit::{Agenda, Circuit, CornerSetup, NamedMeasure, Setting, Slope, TrimSetup};
use spice::measure::Measure;
use spice::netlist::{Bindings, Library};

const KEYS: [&str; 8] = ["min", "max", "step", "resolution", "at", "analysis", "measure", "target"];
/// Beyond so many steps, two neighbours on a grid may be one number.
const MOST_STEPS: usize = 1 << 40;

/// Their measures are compiled with those of the specs.
pub(super) fn read(root: &Item, benches: &Benches<'_>, bindings: &mut Bindings) -> Result<TiVec<TrimId, TrimSetup>> {
    let (items, varied) = (root.section("trim")?, root.section("process")?);
    if let Some(item) = items.iter().find(|item| varied.iter().any(|other| other.key == item.key)) {
        return Err(item.error("is a process variable, so it cannot also be a trim"));
    }
    items.iter().map(|item| read_trim(item.with_keys(&KEYS)?, benches, bindings)).collect()
}

fn read_trim(item: &Item, benches: &Benches<'_>, bindings: &mut Bindings) -> Result<TrimSetup> {
    if !benches.has_netlist() {
        return Err(item.error("is a trim, which needs a circuit: give `netlist = \"FILE\"` at the top of the file"));
    }
    bind_settable(item, benches, bindings)?;
    if bindings.is_size(&item.key) {
        return Err(item.error("is a design variable, so it cannot also be a trim"));
    }
    let input = Setting::parameter(bindings, &item.key, f64::NAN).input;
    let at = item.read("at", |at| read_tester(at, benches, bindings))?;
    if at.iter().flatten().any(|&(other, _)| other == input) {
        return Err(item.error("cannot set itself under `at`"));
    }
    let has_it = |library: &Library| {
        let mut parts = bindings.targets.iter().filter(|(_, name)| **name == item.key);
        library.parameter(&item.key).is_some() || parts.any(|(part, _)| !library.written_values(part).is_empty())
    };
    Ok(TrimSetup {
        name: item.key.clone(),
        location: item.location.clone(),
        grid: read_grid(item)?,
        input,
        benches: benches.benches.keys().filter(|&bench| has_it(benches.as_written(bench))).collect(),
        at,
        alike: TiVec::new(),
        measure: Measure::Number(0.0),
        target: item.required("target")?.number()?,
        agenda: Agenda::new(),
        slope: Slope::Unknown,
    })
}

fn read_tester(at: &Item, benches: &Benches<'_>, bindings: &mut Bindings) -> Result<Vec<(usize, f64)>> {
    let values = read_values(at.with_keys(&["temp", "set"])?, benches, bindings)?;
    Ok(bind(&values, bindings).iter().filter_map(|setting| Some((setting.input, setting.values[0]?))).collect())
}

fn read_grid(item: &Item) -> Result<CodeGrid> {
    let (min, max) = (item.required("min")?.number()?, item.required("max")?.number()?);
    if min >= max {
        return Err(item.error("needs its `min` below its `max`"));
    }
    let (grid, spacing) = match (item.get("step"), item.get("resolution")) {
        (Some(step), None) => (CodeGrid::stepped(min, max, step.positive()?), step),
        (None, Some(resolution)) => (CodeGrid::resolved(min, max, resolution.positive()?), resolution),
        _ => return Err(item.error("needs either `step`, for codes, or `resolution`, for any value in its range")),
    };
    match grid.last {
        0 => Err(spacing.error("is wider than the range")),
        1..=MOST_STEPS => Ok(grid),
        _ => Err(spacing.error("is too fine for the range")),
    }
}

/// Checks the trims of a linked circuit, and gives each its corners and a spec that reports its code.
pub(super) fn place(
    circuit: &mut Circuit,
    specs: &mut TiVec<SpecId, Spec>,
    notes: &mut Vec<Note>,
) -> Result<Vec<Trim>> {
    let mut trims = Vec::new();
    for id in circuit.trims.keys() {
        check(circuit, id)?;
        circuit.trims[id].alike = alike_corners(circuit, id);
        notes.extend(note_on_open_conditions(circuit, id));
        let is_its_code = |named: &NamedMeasure| matches!(named.measure, Measure::Code(own) if own == id);
        let spec = circuit.measures.position(is_its_code).map_or_else(|| add_spec(circuit, id, specs), Ok)?;
        trims.push(Trim { name: circuit.trims[id].name.clone(), grid: circuit.trims[id].grid, spec });
    }
    Ok(trims)
}

fn check(circuit: &Circuit, id: TrimId) -> Result<()> {
    let trim = &circuit.trims[id];
    let refuse = |cause: String| -> Error { trim.location.error(format!("the trim `{}` {cause}", trim.name)) };
    let sets_it = |settings: &[Setting]| settings.iter().any(|setting| setting.input == trim.input);
    if circuit.corners.iter().any(|corner| sets_it(&corner.settings)) {
        return Err(refuse("is found for each die, so no corner can set it".into()));
    }
    for analysis in trim.agenda.keys().map(|&analysis| &circuit.analyses[analysis]) {
        if sets_it(&analysis.settings) {
            return Err(refuse(format!("reads analysis `{}`, which sets it", analysis.name)));
        }
        let is_overridden = |setting: &&Setting| {
            trim.at.iter().flatten().any(|&(input, value)| input == setting.input && setting.values != [Some(value)])
        };
        if let Some(key) = analysis.settings.iter().find(is_overridden).map(|setting| setting.key(&circuit.bindings)) {
            return Err(refuse(format!("has `{key}` under `at`, but analysis `{}` sets it otherwise", analysis.name)));
        }
        if analysis.settings.iter().any(|setting| setting.list.is_some()) {
            return Err(refuse(format!("needs one measure, but analysis `{}` lists several values", analysis.name)));
        }
    }
    for leaf in trim.measure.leaves() {
        match *leaf {
            Measure::Span(_) => return Err(refuse("cannot read other corners".into())),
            Measure::Code(later) if later > id => {
                return Err(refuse(format!("reads `{}`, which is made after it", circuit.trims[later].name)));
            }
            _ => {}
        }
    }
    Ok(())
}

/// Lists the values of `corner` that the tester of `trim` leaves as they are.
fn left_open<'a>(corner: &'a CornerSetup, trim: &'a TrimSetup) -> impl Iterator<Item = &'a Setting> {
    corner.settings.iter().filter(|setting| trim.at.iter().flatten().all(|&(input, _)| input != setting.input))
}

/// Two corners share a code if they look the same to its tester, and to the testers before it.
fn alike_corners(circuit: &Circuit, id: TrimId) -> TiVec<CornerId, CornerId> {
    let testers = || circuit.trims[..id].iter().filter(|trim| trim.at.is_some()).chain([&circuit.trims[id]]);
    let first_alike = |own: &CornerSetup| {
        let is_alike = |other: &CornerSetup| {
            other.libraries == own.libraries && testers().all(|trim| left_open(other, trim).eq(left_open(own, trim)))
        };
        circuit.corners.position(is_alike).unwrap_or(CornerId::FIRST)
    };
    circuit.corners.iter().map(first_alike).collect()
}

/// A real tester has one supply and one temperature, so a code that follows the corners' flatters the circuit.
fn note_on_open_conditions(circuit: &Circuit, id: TrimId) -> Option<Note> {
    let trim = Some(&circuit.trims[id]).filter(|trim| trim.at.is_some())?;
    let is_common = |setting: &Setting| circuit.corners.iter().all(|corner| corner.settings.contains(setting));
    let open = circuit.corners.iter().flat_map(|corner| left_open(corner, trim)).filter(|setting| !is_common(setting));
    let keys: Vec<String> = open.map(|setting| format!("`{}`", setting.key(&circuit.bindings))).unique().collect();
    (!keys.is_empty()).then(|| {
        Concern::Intended.note(trim.location.remark(format!(
            "`{}` is chosen anew for each value of {}; to hold one code there too, give `at` the tester's value",
            trim.name,
            wording::list(&keys)
        )))
    })
}

/// It holds wherever the trim is made for other specs, or else at every corner.
fn add_spec(circuit: &mut Circuit, id: TrimId, specs: &mut TiVec<SpecId, Spec>) -> Result<SpecId> {
    let TrimSetup { name, location, .. } = circuit.trims[id].clone();
    if let Some(namesake) = specs.iter().find(|spec| spec.name == name) {
        return Err(namesake.location.error(format!("`{name}` is the name of a trim; give the spec another")));
    }
    let is_made = |corner: &CornerId| circuit.corners[*corner].trims > id.into();
    let is_unread = !circuit.corners.keys().any(|corner| is_made(&corner));
    let corners: BTreeSet<CornerId> = circuit.corners.keys().filter(|corner| is_unread || is_made(corner)).collect();
    let of_spec = CornerSet::of(corners.iter().copied().collect(), circuit.corners.len());
    circuit.measures.push(NamedMeasure::new(name.clone(), Measure::Code(id), corners));
    circuit.link();
    Ok(specs.push_and_get_key(Spec { corners: of_spec, ..Spec::new(name, location) }))
}
