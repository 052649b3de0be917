//! Finds each setting and each spread of a problem that fails to reach a bench or a corner.
//!
//! A setting reaches a bench if some value of that bench's flat deck depends on it.

use std::collections::{BTreeMap, BTreeSet};

use indexmap::{IndexMap, IndexSet};

use base::error::{Location, Result};
use base::stack::on_large_stack;
use base::wording;
use model::{Concern, CornerId, Model, Note};
use spice::circuit::{Analysis, Circuit, Setting, TrimSetup};
use spice::expr::Input;
use spice::measure::{AnalysisId, BenchId};
use spice::netlist::{Deck, Device, Inputs, SlotId, Values, Variation};

/// Each mismatch variable moves by a multiple of this, wrapped to within a sigma, so that no two cancel.
const GOLDEN_RATIO: f64 = 1.618_033_988_749_895;

/// What the decks depend on, at the starting design.
#[derive(Default)]
struct Reach {
    /// For each bench that is simulated, its inputs at any corner.
    inputs: BTreeMap<BenchId, BTreeSet<Input>>,
    /// For each bench, its devices.
    devices: BTreeMap<BenchId, BTreeSet<String>>,
    /// For each input, the devices whose values it moves. `None` stands for a model or the like, which any may use.
    moved_devices: BTreeMap<Input, BTreeSet<Option<String>>>,
    /// Those of the measures that need no simulation.
    idle_inputs: BTreeSet<Input>,
    /// For each corner, the devices whose mismatch moves a value.
    mismatched: BTreeMap<CornerId, BTreeSet<String>>,
    /// The corners and benches at which swapping a `.lib` section changes no value.
    idle_swaps: BTreeSet<(CornerId, BenchId)>,
    /// The process variables of a source that an analysis sweeps, each with that analysis.
    swept_spreads: BTreeSet<(usize, AnalysisId)>,
    /// The settings that a sweep takes the place of without passing through the corner's value, each with that sweep.
    swept_settings: BTreeSet<(CornerId, usize, AnalysisId)>,
    /// The devices that state a temperature of their own.
    with_own_temperature: BTreeSet<String>,
}

pub(super) fn notes(model: &Model, circuit: &Circuit) -> Result<Vec<Note>> {
    let reach = Reach::of(model, circuit)?;
    let mut notes = reach.on_variables(model, circuit);
    notes.extend(reach.on_still_benches(circuit));
    notes.extend(reach.on_swept_spreads(model, circuit));
    notes.extend(model.corners.keys().flat_map(|id| reach.missed_by_corner(model, circuit, id)));
    notes.extend(circuit.needed_analyses().flat_map(|(id, _)| reach.missed_by_analysis(circuit, id)));
    notes.extend(circuit.trims.iter().flat_map(|trim| reach.missed_by_trim(circuit, trim)));
    notes.extend(reach.on_lost_mismatch(model, circuit));
    Ok(notes)
}

/// Whether the `deck` of a corner differs from the one that the bench's own sections give, in a value or in what
/// moves it.
fn swap_shows(
    circuit: &Circuit,
    corner: CornerId,
    analysis: &Analysis,
    deck: &Deck,
    values: &Values,
    inputs: Inputs<'_>,
) -> bool {
    let as_written = circuit.benches[analysis.bench].as_written;
    if circuit.library_for(corner, analysis) == as_written {
        return true;
    }
    let mut own_values = Values::default();
    let flatten = || Ok(circuit.deck(as_written, analysis.bench, inputs, &mut own_values)?);
    let Ok(own) = on_large_stack(flatten) else { return true };
    own.render(own_values.slots(), |_| false) != deck.render(values.slots(), |_| false)
        || own_values.outputs() != values.outputs()
        || own.inputs(|_| false) != deck.inputs(|_| false)
}

/// Returns a device's path without its outermost instance, which each bench may name in its own way.
fn local_name(device: &Device) -> String {
    device.path().split_once('.').map_or(device.path(), |(_, inner)| inner).to_owned()
}

/// Pairs each input of `deck` with the local names of the devices that it moves.
fn moved_devices(deck: &Deck) -> Vec<(Input, Option<String>)> {
    let mut pairs = Vec::new();
    for (id, slot) in deck.slots.iter_enumerated() {
        let owners = deck.devices.iter().filter(|device| device.location == slot.location);
        let mut owners: Vec<Option<String>> = owners.map(|device| Some(local_name(device))).collect();
        owners.extend(owners.is_empty().then_some(None));
        pairs.extend(
            deck.inputs_of_slot(id).into_iter().flat_map(|input| owners.iter().map(move |own| (input, own.clone()))),
        );
    }
    pairs
}

impl Reach {
    fn of(model: &Model, circuit: &Circuit) -> Result<Self> {
        let mut reach = Self::default();
        let normal_of = |(index, &is_mismatch): (usize, &bool)| {
            f64::from(is_mismatch) * (GOLDEN_RATIO * (index + 1) as f64).fract()
        };
        let moved: Vec<f64> = model.process.are_mismatch.iter().enumerate().map(normal_of).collect();
        let mut settings = Vec::new();
        for point in model.at_all_corners(model.nominal(&circuit.start)) {
            let mut mismatched = BTreeSet::new();
            for (id, analysis) in circuit.needed_analyses() {
                let (deck, values) = circuit.deck_at(&point, analysis)?;
                if !analysis.simulates() {
                    reach.idle_inputs.extend(deck.inputs(|_| false));
                    continue;
                }
                reach.add_swept_inputs(circuit, point.corner, id, &deck, &values);
                reach.inputs.entry(analysis.bench).or_default().extend(deck.inputs(|route| analysis.sweeps(route)));
                if point.corner == CornerId::FIRST && circuit.benches.len() > 1 {
                    reach.devices.entry(analysis.bench).or_default().extend(deck.devices.iter().map(local_name));
                    for (input, device) in moved_devices(&deck) {
                        reach.moved_devices.entry(input).or_default().insert(device);
                    }
                }
                let fixed = deck.devices.iter().filter(|device| device.has_own_temperature);
                reach.with_own_temperature.extend(fixed.map(|device| device.name.clone()));

                circuit.fill_settings(point.corner, analysis, &mut settings);
                let nominal = Inputs { design: &circuit.start, process: &[], settings: &settings };
                if !swap_shows(circuit, point.corner, analysis, &deck, &values, nominal) {
                    reach.idle_swaps.insert((point.corner, analysis.bench));
                }
                for input in deck.inputs_of_changes([&nominal, &Inputs { process: &moved, ..nominal }]) {
                    if let Input::Process(index) = input
                        && model.process.are_mismatch[index]
                    {
                        mismatched.insert(model.process.devices[index].clone());
                    }
                }
            }
            reach.mismatched.insert(point.corner, mismatched);
        }
        Ok(reach)
    }

    /// Records the spreads and the settings whose place the sweep of an analysis takes.
    fn add_swept_inputs(&mut self, circuit: &Circuit, corner: CornerId, id: AnalysisId, deck: &Deck, values: &Values) {
        let analysis = &circuit.analyses[id];
        let in_force = deck.inputs(|route| analysis.sweeps(route));
        for input in deck.inputs(|route| !analysis.sweeps(route)) {
            if let Input::Process(variable) = input
                && !in_force.contains(&input)
            {
                self.swept_spreads.insert((variable, id));
            }
        }
        let is_passed =
            |&slot: &SlotId| analysis.sweeps_past(&deck.slots[slot].route, values.slots()[slot], values.outputs());
        for input in deck.slots.keys().filter(is_passed).flat_map(|slot| deck.inputs_of_slot(slot)) {
            if let Input::Setting(setting) = input {
                self.swept_settings.insert((corner, setting, id));
            }
        }
    }

    /// Lists the benches that do not depend on `input`, which is `None` if no deck has it.
    ///
    /// One that only a measure reads misses nothing.
    fn missed_by(&self, input: Option<Input>) -> Vec<BenchId> {
        let reads = |read: &BTreeSet<Input>| input.is_some_and(|input| read.contains(&input));
        if reads(&self.idle_inputs) && !self.inputs.values().any(reads) {
            return Vec::new();
        }
        self.inputs.iter().filter(|(_, read)| !reads(read)).map(|(&bench, _)| bench).collect()
    }

    /// Whether `bench` has a device which `input` moves in another bench, and so an unmoved copy of that.
    fn has_copy_of_moved_device(&self, bench: BenchId, input: Input) -> bool {
        let is_in_bench =
            |device: &Option<String>| device.as_ref().is_none_or(|own| self.devices[&bench].contains(own));
        self.moved_devices.get(&input).is_some_and(|devices| devices.iter().any(is_in_bench))
    }

    /// Returns a note for each bench that some design variables miss, and one for the process variables.
    fn on_variables(&self, model: &Model, circuit: &Circuit) -> Vec<Note> {
        let mut missing: IndexMap<(BenchId, Concern), (&Location, IndexSet<&str>)> = IndexMap::new();
        let mut add = |bench, concern, location, name| {
            missing.entry((bench, concern)).or_insert((location, IndexSet::new())).1.insert(name);
        };
        for (index, variable) in model.variables.iter().enumerate() {
            for bench in self.missed_by(Some(Input::Design(index))) {
                let is_doubt = self.has_copy_of_moved_device(bench, Input::Design(index));
                let concern = if is_doubt { Concern::IdleSize } else { Concern::Harmless };
                add(bench, concern, &variable.location, variable.name());
            }
        }
        let bindings = &circuit.bindings;
        let is_on = |is_mismatch: bool| if is_mismatch { bindings.mismatch } else { bindings.die_wide };
        let varied = bindings.varied.iter().filter(|(_, variation)| is_on(variation.is_mismatch));
        for (name, Variation { spread, .. }) in
            varied.filter(|(_, variation)| variation.spread.as_number() != Some(0.0))
        {
            let input = circuit.process.get_index_of(name).map(Input::Process);
            let missed = self.missed_by(input);
            for &bench in &missed {
                let is_doubt = missed.len() == self.inputs.len()
                    || !self.inputs[&bench].iter().any(|other| matches!(other, Input::Process(_)))
                    || input.is_some_and(|input| self.has_copy_of_moved_device(bench, input));
                let concern = if is_doubt { Concern::IdleSpread } else { Concern::Harmless };
                add(bench, concern, &spread.location, name);
            }
        }
        let note = |((bench, concern), (location, names)): ((BenchId, Concern), (&Location, IndexSet<&str>))| {
            let quoted = wording::list(names.iter().map(|name| format!("`{name}`")));
            let hint = if concern == Concern::IdleSpread { ", or it has a share of 0 as its spread" } else { "" };
            let remark = format!("nothing in {} depends on {quoted}{hint}", circuit.benches[bench].name);
            concern.note(location.remark(remark)).about(names)
        };
        missing.into_iter().map(note).collect()
    }

    /// Returns a note for each bench in which nothing varies, though the netlist of another has spreads.
    fn on_still_benches(&self, circuit: &Circuit) -> Vec<Note> {
        let is_drawn_by_netlist = |input: &Input| match *input {
            Input::Process(index) => !circuit.bindings.varied.contains_key(&circuit.process[index]),
            Input::Design(_) | Input::Setting(_) => false,
        };
        let varies = |bench: BenchId| self.inputs[&bench].iter().any(is_drawn_by_netlist);
        if !self.inputs.keys().any(|&bench| varies(bench)) {
            return Vec::new();
        }
        let still = circuit.needed_analyses().filter(|(_, analysis)| analysis.simulates() && !varies(analysis.bench));
        let note = |(_, analysis): (AnalysisId, &Analysis)| {
            let name = &circuit.benches[analysis.bench].name;
            let remark = format!("the devices of {name} do not vary, though those of another bench do");
            Concern::IdleSpread.note(analysis.location.remark(remark)).about([name])
        };
        still.map(note).collect()
    }

    fn on_swept_spreads<'a>(&'a self, model: &'a Model, circuit: &'a Circuit) -> impl Iterator<Item = Note> + 'a {
        self.swept_spreads.iter().map(|&(variable, analysis)| {
            let name = &model.process.names[variable];
            let remark = format!("this sweep takes the place of the spread of `{name}`; see that it covers that");
            Concern::IdleSpread.note(circuit.analyses[analysis].location.remark(remark)).about([name])
        })
    }

    fn missed_by_analysis(&self, circuit: &Circuit, id: AnalysisId) -> Vec<Note> {
        let analysis = &circuit.analyses[id];
        let is_missed =
            |setting: &&Setting| self.missed_by(Some(Input::Setting(setting.input))).contains(&analysis.bench);
        let note = |setting: &Setting| {
            let (key, bench) = (setting.key(&circuit.bindings), &circuit.benches[analysis.bench].name);
            let remark = format!("analysis `{}` sets `{key}`, but nothing in {bench} depends on that", analysis.name);
            Concern::IdleSetting.note(analysis.location.remark(remark)).about([key])
        };
        analysis.settings.iter().filter(is_missed).map(note).collect()
    }

    fn missed_by_trim(&self, circuit: &Circuit, trim: &TrimSetup) -> Vec<Note> {
        let benches: BTreeSet<BenchId> = trim.agenda.keys().map(|&id| circuit.analyses[id].bench).collect();
        let note = |input: usize| {
            let missed = self.missed_by(Some(Input::Setting(input)));
            let bench = &circuit.benches[*benches.first()?].name;
            let key = Setting::key_of(&circuit.bindings, input).unwrap_or("temp");
            let remark = format!("the trim `{}` sets `{key}`, but nothing in {bench} depends on that", trim.name);
            let is_idle = benches.iter().all(|bench| missed.contains(bench));
            is_idle.then(|| Concern::IdleSetting.note(trim.location.remark(remark)).about([key]))
        };
        trim.at.iter().flatten().map(|&(input, _)| input).chain([trim.input]).filter_map(note).collect()
    }

    /// The words name no corner, so that many corners with one slip get one note.
    fn missed_by_corner(&self, model: &Model, circuit: &Circuit, id: CornerId) -> Vec<Note> {
        let (corner, location, mut notes) = (&model.corners[id], &circuit.corners[id].location, Vec::new());
        let simulated = circuit.analyses_at(id).filter(|(_, analysis)| analysis.simulates());
        let benches: BTreeSet<BenchId> = simulated.map(|(_, analysis)| analysis.bench).collect();
        let name_of = |bench: BenchId| &circuit.benches[bench].name;
        let idle = |subject: &str, remark: String| Concern::IdleSetting.note(location.remark(remark)).about([subject]);
        for setting in &circuit.corners[id].settings {
            let key = setting.key(&circuit.bindings);
            for bench in
                self.missed_by(Some(Input::Setting(setting.input))).into_iter().filter(|it| benches.contains(it))
            {
                let remark = format!("a corner sets `{key}`, but nothing in {} depends on that", name_of(bench));
                notes.push(idle(key, remark));
            }
            let overrides = |(own, analysis): &(AnalysisId, &Analysis)| {
                analysis.settings.iter().any(|other| other.input == setting.input)
                    || self.swept_settings.contains(&(id, setting.input, *own))
            };
            for (_, analysis) in circuit.analyses_at(id).filter(overrides) {
                let remark = format!("a corner sets `{key}`, but analysis `{}` has its own", analysis.name);
                notes.push(Concern::Override.note(location.remark(remark)).about([key]));
            }
        }
        if corner.temperature.is_some() && !self.with_own_temperature.is_empty() {
            let devices = wording::list(&self.with_own_temperature);
            let remark = format!("a corner's `temp` does not reach the devices that have their own: {devices}");
            notes.push(Concern::Override.note(location.remark(remark)).about(&self.with_own_temperature));
        }
        for &bench in &benches {
            let as_written = &circuit.libraries[circuit.benches[bench].as_written];
            for (name, winner) in circuit.libraries[circuit.corners[id].libraries[bench]].overruled_swaps(as_written) {
                let remark = format!("this takes the place of the `{name}` of a corner's `.lib` section");
                notes.push(Concern::Override.note(winner.remark(remark)).about([name]));
            }
        }
        for (section, _) in &corner.sections {
            for &bench in &benches {
                let has_section = circuit.libraries[circuit.benches[bench].as_written].sections.contains(section);
                let miss = match has_section {
                    false => format!("{} has none of that name", name_of(bench)),
                    true if self.idle_swaps.contains(&(id, bench)) => format!("nothing in {} changes", name_of(bench)),
                    true => continue,
                };
                notes.push(idle(section, format!("a corner swaps the `.lib` section `{section}`, but {miss}")));
            }
        }
        notes
    }

    fn on_lost_mismatch(&self, model: &Model, circuit: &Circuit) -> Option<Note> {
        let anywhere: BTreeSet<&String> = self.mismatched.values().flatten().collect();
        let losers: Vec<CornerId> =
            model.corners.keys().filter(|id| self.mismatched[id].len() < anywhere.len()).collect();
        let first = *losers.first()?;
        let lost = anywhere.into_iter().filter(|&device| !self.mismatched[&first].contains(device));
        let names = || losers.iter().map(|&id| &model.corners[id].name);
        let remark = circuit.corners[first].location.remark(format!(
            "mismatch that other corners have is lost at {}: {}. Use a library section with statistics",
            wording::list(names().map(|name| format!("corner `{name}`"))),
            wording::list(lost)
        ));
        Some(Concern::IdleSpread.note(remark).about(names()))
    }
}
