//! Drafts the analyses, and a spec for each figure that a bench prints or measures.

use std::collections::BTreeSet;
use std::fmt::Write;

use super::setup::Setup;
use super::toml_text::{comment, key, quoted};
use crate::benches::named_analyses;
use base::wording;
use spice::expr::number;
use spice::measure::{Giving, Givings, NoNumber, Sweep};
use spice::netlist::AnalysisCard;
use spice::script::{Figure, FigureId, Script, Showing};

/// A figure that is given more often than this gets its least and its greatest value, and not a spec for each.
const MOST_PASSES: usize = 24;
/// A `print all` of more vectors than this is named in one line, and gets no specs.
const MOST_LISTED: usize = 60;
/// The digits of a figure's present value, which are those that ngspice prints.
const DIGITS_SHOWN: usize = 7;

/// A transient that states no step gets this many.
const STEPS_IN_TRANSIENT: f64 = 1000.0;

/// What came of running the bench's own lines on its nominal die.
#[derive(Default)]
pub struct Trial {
    /// It is empty if the lines were not run.
    pub givings: Givings,
    /// Why they were not run to their end, or at all.
    pub failure: Option<String>,
    pub needs_transient_op: bool,
}

fn worth_drafting(script: &Script) -> impl Iterator<Item = (FigureId, &Figure)> {
    script.figures.iter_enumerated().filter(|(_, figure)| figure.showing != Showing::Incidental)
}

/// Returns why a figure cannot be had from the netlist as it is written.
fn why_unavailable(script: &Script, figure: &Figure) -> Option<String> {
    let lacking = figure.analysis.map(|id| &script.statements[id]).filter(|analysis| analysis.text.is_empty());
    let lack = lacking.map(|analysis| format!("the netlist has no `{}` analysis", analysis.analysis_kind()));
    figure.why_unavailable.as_ref().map(ToString::to_string).or(lack)
}

/// Returns a spec for each figure that can be tried, if there is any.
pub(super) fn for_trial(script: &Script) -> Option<String> {
    let available = worth_drafting(script).filter(|(_, figure)| why_unavailable(script, figure).is_none());
    let spec = |(id, figure): (FigureId, &Figure)| {
        format!("[spec.trial_{}]\nmeasure = {}\n", usize::from(id), quoted(&format!("nth({}, -1)", figure.name)))
    };
    Some(available.map(spec).collect::<String>()).filter(|specs| !specs.is_empty())
}

pub(super) fn write(setup: &Setup, script: &Script, trial: &Trial) -> String {
    let mut specs = Specs {
        text: String::new(),
        names: script.figures.iter().map(|figure| figure.name.clone()).collect(),
        count: 0,
    };
    if let Some(failure) = trial.failure.as_ref().filter(|_| trial.givings.is_empty()) {
        let _ = writeln!(
            specs.text,
            "\n# The bench's measures were not tried, so some may be no numbers: {}",
            comment(failure)
        );
    }
    for (id, figure) in worth_drafting(script) {
        let given: Vec<_> = trial.givings.iter().filter(|(key, _)| key.figure == id).collect();
        match (why_unavailable(script, figure), &given[..]) {
            (Some(cause), _) => specs.add_remark(figure, &cause),
            (None, []) if figure.showing == Showing::Computed => {}
            (None, []) if trial.failure.is_some() => specs.add(&figure.name, &figure.name, None),
            (None, []) => specs.add_remark(figure, "the script does not give it on the nominal die"),
            (None, [_, members @ ..]) if members.len() > MOST_LISTED => {
                let names = wording::list(members.iter().map(|(key, _)| figure.name_of(key)));
                let _ =
                    writeln!(specs.text, "\n# `print {}` gives {names}; each can be a spec's measure.", figure.written);
            }
            (None, _) => {
                given.iter().for_each(|(key, givings)| specs.add_figure(figure, &figure.name_of(key), givings))
            }
        }
    }

    let cards = &setup.library.control.analyses;
    let is_usable = |card: &AnalysisCard| card.why_scripted.is_none() || script.analysis_at(&card.location).is_some();
    let usable = named_analyses(&setup.library).into_iter().filter(|(_, card)| is_usable(card));
    let mut analyses: Vec<(String, &str)> = usable.map(|(name, card)| (name, card.command.as_str())).collect();
    let restated = restated_analyses(setup);
    // A stated analysis would take the place of the bench's own, and could not follow its script.
    let is_left_to_bench = specs.count > 0 || cards.iter().any(|card| card.why_scripted.is_some());
    let mut out = String::new();
    if !restated.is_empty() {
        out += &restated;
    } else if is_left_to_bench && !analyses.is_empty() {
        out += "\n# The bench runs these analyses, which a spec of your own can name as its `analysis`:\n";
        out.extend(analyses.iter().map(|(name, command)| format!("#   {name}: {}\n", comment(command))));
    }
    if specs.count == 0 {
        if restated.is_empty() && (analyses.is_empty() || !is_left_to_bench) {
            analyses.extend(analyses.is_empty().then(|| ("op".to_owned(), "op")));
            out += "\n[analysis]\n";
            out.extend(analyses.iter().map(|(name, command)| format!("{name} = {}\n", quoted(command))));
        }
        specs.add_examples(setup, &analyses);
    }
    out + &specs.text
}

/// Returns the bench's analyses as `[analysis]`, if one of them is in a form that only LTspice reads.
pub(super) fn restated_analyses(setup: &Setup) -> String {
    let cards = &setup.library.control.analyses;
    if cards.iter().all(|card| with_time_step(&card.command).is_none()) {
        return String::new();
    }
    let line = |(name, card): (String, &AnalysisCard)| {
        format!("{name} = {}\n", quoted(&with_time_step(&card.command).unwrap_or(card.command.clone())))
    };
    let lines: String = named_analyses(&setup.library).into_iter().map(line).collect();
    format!("\n[analysis]   # The bench's `.tran` has no time step, which ngspice needs.\n{lines}")
}

/// Returns `tran STOP` or `tran 0 STOP …` with a step, and `None` for any other command.
fn with_time_step(command: &str) -> Option<String> {
    let words: Vec<&str> = command.strip_prefix("tran ")?.split_whitespace().collect();
    let value = |word: &str| number::literal(word, Default::default());
    let rest = match words[..] {
        [_] | [_, "uic"] => &words[..],
        [step, _, ..] if value(step) == Some(0.0) => &words[1..],
        _ => return None,
    };
    let step = number::nearest(value(rest[0])? / STEPS_IN_TRANSIENT, DIGITS_SHOWN);
    Some(format!("tran {} {}", number::with_suffix(step), rest.join(" ")))
}

struct Specs {
    text: String,
    /// The names that a spec with a made-up name must avoid.
    names: BTreeSet<String>,
    count: usize,
}

impl Specs {
    fn add(&mut self, name: &str, measure: &str, now: Option<f64>) {
        let now = now.map(|value| format!("   # now {}", number::rounded(value, DIGITS_SHOWN))).unwrap_or_default();
        let _ = write!(self.text, "\n[spec.{}]{now}\nmeasure = {}\n# min =\n# max =\n", key(name), quoted(measure));
        self.count += 1;
    }

    fn add_remark(&mut self, figure: &Figure, cause: &str) {
        let _ = writeln!(self.text, "\n# `{}` cannot be had: {}", comment(&figure.written), comment(cause));
    }

    fn add_figure(&mut self, figure: &Figure, name: &str, givings: &[Giving]) {
        let is_number = |giving: &Giving| *giving != Err(NoNumber::Waveform);
        match givings {
            _ if !givings.iter().any(is_number) => {}
            // Only what the bench shows is a result each time; a `let` may be on its way to one.
            [.., last] if !figure.is_repeated => self.add_value(figure, name, name, last),
            [only] => self.add_value(figure, name, &format!("nth({name}, 1)"), only),
            _ if givings.len() > MOST_PASSES => {
                let values: Result<Vec<f64>, NoNumber> = givings.iter().cloned().collect();
                for (extreme, pick) in [("min", f64::min as fn(f64, f64) -> f64), ("max", f64::max)] {
                    let value = values.clone().map(|values| values.into_iter().reduce(pick).unwrap_or(f64::NAN));
                    let spec = self.free_name(format!("{name}_{extreme}"));
                    self.add_value(figure, &spec, &format!("{extreme}(each({name}))"), &value);
                }
            }
            _ => {
                for (count, giving) in (1..).zip(givings).filter(|(_, giving)| is_number(giving)) {
                    let spec = self.free_name(format!("{name}_{count}"));
                    self.add_value(figure, &spec, &format!("nth({name}, {count})"), giving);
                }
            }
        }
    }

    /// A figure that fails now may have a value once the circuit is sized, so its spec stands as a comment.
    fn add_value(&mut self, figure: &Figure, name: &str, measure: &str, giving: &Giving) {
        match giving {
            Ok(value) => self.add(name, measure, Some(*value)),
            Err(cause) => {
                let (written, cause) = (comment(&figure.written), comment(&cause.to_string()));
                let _ = writeln!(self.text, "\n# `{written}` has no value on the nominal die: {cause}");
                let _ = writeln!(self.text, "# [spec.{}]\n# measure = {}", key(name), quoted(measure));
            }
        }
    }

    fn free_name(&mut self, mut name: String) -> String {
        while !self.names.insert(name.clone()) {
            name.push('_');
        }
        name
    }

    fn add_examples(&mut self, setup: &Setup, analyses: &[(String, &str)]) {
        let deck = &setup.survey.deck;
        // A node that a source holds against ground is an input or a supply.
        let sources =
            deck.devices.iter().filter(|device| device.name.starts_with('v') && device.nodes.contains(&"0".into()));
        let held: BTreeSet<&String> = sources.flat_map(|source| &source.nodes).collect();
        let at_top = || deck.nodes.iter().filter(|node| !node.contains('.') && *node != "0");
        let nodes = || at_top().filter(|node| !held.contains(node));
        let named = nodes().filter(|node| node.contains("out")).min_by_key(|node| node.len());
        let Some(node) = named.or(nodes().next_back()).or(at_top().next_back()) else { return };
        for (name, command) in analyses {
            let (spec, measure) = match Sweep::named(command.split(' ').next().unwrap_or_default()) {
                Some(Sweep::Ac) => ("gain", format!("max(db(v({node})))")),
                Some(Sweep::Dc | Sweep::Tran) => ("peak", format!("max(v({node}))")),
                Some(Sweep::Noise) => ("total", "onoise_total".to_owned()),
                _ => ("level", format!("v({node})")),
            };
            let _ = writeln!(self.text, "\n[spec.{name}_{spec}]   # An example, since the netlist gives no figure.");
            let _ = writeln!(self.text, "analysis = \"{name}\"\nmeasure = {}\n# min =\n# max =", quoted(&measure));
        }
    }
}
