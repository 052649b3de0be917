//! Picks the bin of a device's model, and writes each distinct model out once.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::builder::DeckBuilder;
use super::error::FlattenError;
use super::evaluator::{Evaluator, Site};
use super::options::SizeOptions;
use super::piece::{Piece, number_of};
use super::scope::{Family, ScopeId};
use crate::expr::Node;
use crate::netlist::bins::{Bin, BinChoice, BinUser, Geometry, is_used_by};
use crate::netlist::deck::{CompiledModel, Guard};
use crate::netlist::model::{Model, family_of, note_on_unbraced};
use crate::netlist::version::Rule;
use crate::netlist::{MosfetModel, Route, safe_device};
use base::error::{Location, Result};
use model::Concern;

/// The types whose parameters `altermod` sets as a fresh parse would. It does so for compiled models too.
const ALTERABLE_TYPES: [&str; 15] =
    ["nmos", "pmos", "npn", "pnp", "d", "r", "res", "c", "l", "njf", "pjf", "nmf", "pmf", "sw", "csw"];
/// These pick the device's code when the card is parsed, so `altermod` comes too late for them.
const STRUCTURAL_KEYS: [&str; 2] = ["level", "version"];

/// The device that asks for a model.
pub(super) struct Instance<'d> {
    pub(super) name: &'d str,
    /// Its flat card, which holds its sizes.
    pub(super) pieces: &'d [Piece],
    pub(super) location: &'d Location,
}

/// A model as the deck has it.
#[derive(Clone)]
pub(super) struct FlatModel {
    pub(super) name: String,
    /// The pieces of its card that are not text.
    pub(super) values: Vec<Piece>,
}

/// The models written so far.
#[derive(Default)]
pub(super) struct ModelTable {
    size_options: SizeOptions,
    /// Instances whose models come out alike share one card, and so one flat name.
    shared_names: FxHashMap<Vec<Piece>, String>,
    /// The number of cards with each name. Counting them by name keeps a bin from renaming the other models.
    cards_written: FxHashMap<String, usize>,
    /// The place of each flat name among the deck's models of MOSFETs.
    mosfet_models: FxHashMap<String, usize>,
    /// All devices that use bins, if an earlier walk has found them. Until then, no bin is taken for discarded.
    bin_users: Option<Vec<BinUser<f64>>>,
    /// Some device's bin depends on those users.
    pub(super) needs_bin_users: bool,
    /// Each `.model` card in each instance of its subcircuit, by the card's sequence and that instance.
    evaluated: FxHashMap<(usize, ScopeId), FlatModel>,
    /// The ranges of each family for which they are the same in every instance, by its first card's sequence.
    bins: FxHashMap<usize, Arc<[Bin]>>,
}

impl ModelTable {
    pub(super) fn new(size_options: SizeOptions, bin_users: Option<Vec<BinUser<f64>>>) -> Self {
        Self { size_options, bin_users, ..Self::default() }
    }

    /// Returns the model of `family` that `device` gets, and adds it to the deck if it is new.
    pub(super) fn model_for(
        &mut self,
        evaluator: &mut Evaluator<'_>,
        builder: &mut DeckBuilder,
        family: &Family<'_>,
        device: &Instance<'_>,
    ) -> Result<FlatModel, FlattenError> {
        let model = if family.is_binned {
            self.pick_bin(evaluator, builder, family, device)?
        } else {
            self.note_size_out_of_range(evaluator, family, device)?;
            family.models[0]
        };
        builder.deck.candidate_models.insert(model.card.sequence);
        let key = (model.card.sequence, family.scope);
        if let Some(known) = self.evaluated.get(&key) {
            return Ok(known.clone());
        }
        let content = evaluate_model(evaluator, model, family.scope)?;
        let values: Vec<Piece> = content.iter().filter(|piece| piece.node().is_some()).cloned().collect();
        if evaluator.findings.is_scouting() {
            // A scouted card is never written, so its model needs no name.
            return Ok(FlatModel { name: String::new(), values });
        }
        let sharing_key = checked_values(evaluator, model, family.scope, device)?
            .filter(|_| !evaluator.scopes.library().keeps_model_names)
            .map(|checked| [&content[..], &checked].concat());
        let name = match sharing_key.as_ref().and_then(|key| self.shared_names.get(key)) {
            Some(name) => name.clone(),
            None => self.write(evaluator, builder, model, family.scope, &content, device)?,
        };
        self.shared_names.extend(sharing_key.map(|key| (key, name.clone())));
        let flat_model = FlatModel { name, values };
        self.evaluated.insert(key, flat_model.clone());
        Ok(flat_model)
    }

    /// Notes that the device with this flat name has got `model`.
    pub(super) fn note_user(&self, builder: &mut DeckBuilder, model: &FlatModel, device: &str) {
        if let Some(&place) = self.mosfet_models.get(&model.name) {
            builder.deck.mosfet_models[place].devices.push(device.to_owned());
        }
    }

    /// ngspice does not hold a device to the range of a model that is no bin, though the model may not hold there.
    fn note_size_out_of_range(
        &mut self,
        evaluator: &mut Evaluator<'_>,
        family: &Family<'_>,
        device: &Instance<'_>,
    ) -> Result<()> {
        let has_range = family.models[0].body()?.limits.iter().all(Option::is_some);
        if has_range
            && evaluator.findings.are_kept()
            && device.name.starts_with('m')
            && let Ok(choice) = self.bin_choice(evaluator, family, device)
            && choice.choose(|node| evaluator.tape.value(node), &|_, _| true).is_none()
        {
            let (device_name, model) = (device.name, &family.models[0].name);
            let remark =
                format!("{device_name} is outside the range of sizes of `{model}`, which ngspice does not check");
            evaluator.findings.note(Concern::ModelRange.note(device.location.remark(remark)).about([device_name]));
        }
        Ok(())
    }

    /// Adds a `.model` card with this `content` to the deck, and returns its flat name.
    fn write(
        &mut self,
        evaluator: &mut Evaluator<'_>,
        builder: &mut DeckBuilder,
        model: &Model,
        scope: ScopeId,
        content: &[Piece],
        device: &Instance<'_>,
    ) -> Result<String> {
        let keeps_names = evaluator.scopes.library().keeps_model_names;
        let name = match (keeps_names, evaluator.scopes[scope].path.strip_suffix('.')) {
            (true, Some(instance)) => format!("{}:{}", safe_device(instance), safe_device(&model.name)),
            (true, None) => safe_device(&model.name),
            (false, _) => {
                let stem = safe_device(&model.name.replace('.', "_"));
                let count = self.cards_written.entry(stem.clone()).or_default();
                *count += 1;
                format!("y{}_{stem}", *count - 1)
            }
        };
        if keeps_names {
            builder.add_spelling(&model.name, safe_device(&model.name));
        }
        let card = [&[Piece::Text(format!(".model {name} "))], content].concat();
        let owner = format!("model {}{}", evaluator.scopes[scope].path, model.name);
        let (body, location) = (model.body()?, &model.card.location);
        let kind = &body.kind;
        if let Some(file) = &body.data_file {
            evaluator.scopes.library().data_files.require(file, location)?;
        }
        body.unbraced.iter().for_each(|word| evaluator.findings.note(note_on_unbraced(word, location)));
        let becomes_code_model = body.is_vendor_form && evaluator.compat.is_pspice_or_ltspice();
        builder.deck.needs_code_models |= becomes_code_model;
        if body.is_event_driven() {
            builder.deck.event_driven_model.get_or_insert_with(|| location.clone());
        }
        let is_compiled = device.name.starts_with('n');
        let is_alterable = is_compiled || (ALTERABLE_TYPES.contains(&kind.as_str()) && !becomes_code_model);
        let route = |key: &str| if is_alterable { Route::Model(format!("@{name}[{key}]")) } else { Route::Parameter };
        let (line, first_slot) = (builder.deck.lines.len(), builder.deck.slots.next_key());
        builder.add_card(evaluator, &card, &owner, location, route)?;
        if device.name.starts_with('m') {
            let slots = first_slot..builder.deck.slots.next_key();
            self.mosfet_models.insert(name.clone(), builder.deck.mosfet_models.len());
            builder.deck.mosfet_models.push(MosfetModel { name: name.clone(), devices: Vec::new(), line, slots });
        }
        if is_compiled {
            let compiled = CompiledModel { name: model.name.clone(), module: kind.clone(), location: location.clone() };
            builder.deck.compiled_models.push(compiled);
        }

        Ok(name)
    }

    /// Picks the bin that holds the device's size, and guards that choice if the size can vary.
    fn pick_bin<'m>(
        &mut self,
        evaluator: &mut Evaluator<'_>,
        builder: &mut DeckBuilder,
        family: &Family<'m>,
        device: &Instance<'_>,
    ) -> Result<&'m Model, FlattenError> {
        let choice = self.bin_choice(evaluator, family, device)?;
        let candidates = choice.candidates(|node| evaluator.tape.value(node));
        builder.deck.candidate_models.extend(candidates.map(|index| family.models[index].card.sequence));
        let read = |node| evaluator.tape.value(node);
        let chosen = match &self.bin_users {
            Some(users) => choice.choose_or_explain(read, &is_used_by(users, |value| value)),
            None => choice.choose_or_explain(read, &|_, _| true),
        };
        let depends_on_others = choice.depends_on_others(read);
        if let Some(family) = choice.pruned_family.clone().filter(|_| !evaluator.findings.is_scouting()) {
            builder.bin_users.push(BinUser { family, size: choice.size, scale: choice.scale });
            self.needs_bin_users |= depends_on_others;
        }
        if depends_on_others || choice.operands().into_iter().any(|node| evaluator.tape.as_constant(node).is_none()) {
            // The chosen bin comes first, so that the variables' spreads are reported from it.
            for &model in chosen.iter().map(|&index| &family.models[index]).chain(&family.models) {
                evaluator.scout(|evaluator| evaluate_model(evaluator, model, family.scope));
            }
            if let Ok(chosen) = chosen
                && !evaluator.findings.is_scouting()
            {
                builder.guards.push(Guard::Bin { choice, chosen });
            }
        }
        match chosen {
            Ok(index) => Ok(family.models[index]),
            Err(diagnostic) => Err(FlattenError::OutsideBins { device: device.name.to_owned(), diagnostic }),
        }
    }

    fn bin_choice(
        &mut self,
        evaluator: &mut Evaluator<'_>,
        family: &Family<'_>,
        device: &Instance<'_>,
    ) -> Result<BinChoice<Node>> {
        let compat = evaluator.compat;
        let name = || format!("{}{}", evaluator.scopes[family.scope].path, family_of(&family.models[0].name)).into();
        let discards_bins = compat.bins_by_finger() && !compat.follows(Rule::UnusedBinsAreKept);
        Ok(BinChoice {
            pruned_family: discards_bins.then(name),
            size: self.size_of(evaluator, device)?,
            bins: self.bins_of(evaluator, family)?,
            called_size: evaluator.scopes[family.scope].literal_size.filter(|_| compat.bins_by_finger()),
            scale: self.size_options.scale,
            last_wins: compat.follows(Rule::LastBinWins),
            device: device.name.to_owned(),
            location: device.location.clone(),
        })
    }

    /// Returns the size by which the device is binned. It has one finger unless bins follow a finger's width.
    fn size_of(&self, evaluator: &mut Evaluator<'_>, device: &Instance<'_>) -> Result<Geometry<Node>> {
        let given = |key: &str| number_of(device.pieces, key);
        let (Some(length), Some(width)) = (given("l"), given("w")) else {
            let cause = format!("{} needs plain `l` and `w` to pick a bin of its model", device.name);
            return Err(device.location.error(cause));
        };
        let by_finger = match given("wnflag") {
            Some(flag) => evaluator.tape.value(flag) != 0.0,
            None => self.size_options.bins_by_finger,
        };
        let one = evaluator.tape.constant(1.0);
        let fingers = given("nf").unwrap_or(one);
        if !by_finger && fingers != one {
            let remark = "this device has fingers, but its bin follows its whole width. Under [simulator], \
                          write `compat = \"hsa\"` as PDKs need, or `compat = \"\"` for no mode";
            evaluator.findings.note(Concern::MissingMode.note(device.location.remark(remark)));
        }
        Ok(Geometry { length, width, fingers: if by_finger { fingers } else { one } })
    }

    fn bins_of(&mut self, evaluator: &mut Evaluator<'_>, family: &Family<'_>) -> Result<Arc<[Bin]>> {
        let key = family.models[0].card.sequence;
        if let Some(bins) = self.bins.get(&key) {
            return Ok(bins.clone());
        }
        let mut bins = Vec::new();
        let mut holds_in_every_instance = evaluator.scopes[family.scope].conditional_models.is_empty();
        for model in &family.models {
            // A limit that is not given stays NaN, and then no size is in the bin.
            let mut limits = [f64::NAN; 4];
            for (limit, given) in limits.iter_mut().zip(&model.body()?.limits) {
                let Some((formula, number)) = given else { continue };
                if let &Some(value) = number {
                    *limit = value;
                    continue;
                }
                holds_in_every_instance = false;
                let node = evaluator.number(formula, &Site::new(family.scope, "bin"))?;
                let constant = evaluator.tape.as_constant(node);
                *limit = constant.ok_or_else(|| formula.location.error("a bin's limits cannot vary"))?;
            }
            let [lmin, lmax, wmin, wmax] = limits;
            bins.push(Bin { lmin, lmax, wmin, wmax });
        }
        let bins: Arc<[Bin]> = bins.into();
        if holds_in_every_instance {
            self.bins.insert(key, bins.clone());
        }
        Ok(bins)
    }
}

/// Returns the values of `device` that must be the same where it shares its card, or `None` if it cannot share it.
///
/// BSIM4 checks and clamps a card for one of its devices only. So two cards can be one only if each has a single
/// device, and those are alike in all that the check reads, which leaves out the shift of the threshold.
fn checked_values(
    evaluator: &Evaluator<'_>,
    model: &Model,
    scope: ScopeId,
    device: &Instance<'_>,
) -> Result<Option<Vec<Piece>>> {
    if !(device.name.starts_with('m') && model.body()?.may_be_bsim4) {
        return Ok(Some(Vec::new()));
    }
    let block = evaluator.scopes.block(scope);
    let has_one_device = scope != ScopeId::TOP
        && block.subcircuits.is_empty()
        && block.cards().iter().filter(|card| card.text.starts_with('m')).count() == 1;
    let is_checked = |piece: &&Piece| matches!(piece, Piece::Number { key: Some(key), .. } if key != "delvto");
    Ok(has_one_device.then(|| device.pieces.iter().filter(is_checked).cloned().collect()))
}

/// Returns a model's card from its type on. While a survey scouts, the parameters' text is left out to save time.
pub(super) fn evaluate_model(evaluator: &mut Evaluator<'_>, model: &Model, scope: ScopeId) -> Result<Vec<Piece>> {
    let body = model.body()?;
    let is_scouting = evaluator.findings.is_scouting();
    let is_only_family = scope != ScopeId::TOP && evaluator.scopes.block(scope).models.len() == 1;
    let mut card = vec![Piece::Text(format!("{} (", body.kind))];
    for parameter in &body.parameters {
        let key = parameter.key.as_str();
        // All bins of a family share their random terms' names, so a die keeps its identity at an edge.
        let owner = if is_only_family { key.to_owned() } else { format!("{}.{key}", family_of(&model.name)) };
        let value = evaluator.value(&parameter.formula, &Site::of_definition(scope, &owner))?;
        if !is_scouting {
            card.push(Piece::Text(parameter.text_before.clone()));
        }
        let is_alterable = !key.is_empty() && !STRUCTURAL_KEYS.contains(&key);
        value.append_to(&mut card, is_alterable.then_some(key));
    }
    if is_scouting {
        for node in card.iter().filter_map(Piece::node) {
            evaluator.findings.note_use(&evaluator.tape, node);
        }
    } else {
        card.push(Piece::Text(format!("{} )", body.last_text)));
    }
    Ok(card)
}
