//! Puts a yield, its interval and the verdict on its target into words.

use super::{percent, target_percent};
use crate::problem::Problem;
use crate::run::{Ending, GoalState, Prediction, Report, Verdict};
use base::notation::engineering;
use base::wording::list;
use model::Spec;
use sign_off::{Estimate, Guidance, RareFailures, Screening, SigmaSummary, Yield};

const SEARCH_IS_LOCAL: &str = "The search is local, so try another seed or a larger budget before you loosen a limit.";
const WAYS_ON: &str =
    "To go on, give --require-proof, which lifts the cap on the dies, or --sampling guided, which rests on a model.";

const WAYS_ON_FROM_THE_EDGE: &str =
    "Even --require-proof would not count so many. Give the design more margin, or try --sampling guided.";

/// Beside a target, a yield has as many digits as that, so that rounding cannot hide which side it is on.
pub(super) fn yield_percent(report: &Report, share: f64) -> String {
    if report.goal.is_some() && share > 0.0 && share < 1.0 { target_percent(share) } else { percent(share) }
}

/// What stands beside a yield of the `report`. Dies that the caller chose follow no law, and so get no interval.
pub(super) fn interval_text(report: &Report, estimate: &Estimate) -> String {
    let Yield { low, high, confidence, samples, passed, errors, .. } = estimate.yield_;
    let failed = if errors > 0 { format!(", {errors} could not be simulated or measured") } else { String::new() };
    if report.settings.estimate.is_none() {
        return format!(
            "{passed} of {samples} chosen dies{failed}; they are no random sample, so there is no interval"
        );
    }
    let guided = estimate.guided.as_ref().filter(|guided| guided.assumption.is_some());
    let by_model = match (guided, estimate.screen.as_ref().filter(|screen| screen.stride > 1)) {
        (Some(guided), _) => format!(", guided, in {} simulations", guided.simulations),
        (_, Some(screen)) => format!(", and the risky ones among {} more", (screen.stride - 1) * samples),
        _ => String::new(),
    };
    format!(
        "{} to {} at {}% confidence; {passed} of {samples} dies{failed}{by_model}",
        yield_percent(report, low),
        yield_percent(report, high),
        (1e8 * confidence).round() / 1e6
    )
}

/// The sentences on how the yield was found, and on what it shows of the target.
pub(super) fn remarks(problem: &Problem, report: &Report) -> Vec<String> {
    let unit_of = |name: &str| problem.specs().iter().find(|spec| spec.name() == name).map_or("", Spec::unit);
    let mut remarks = Vec::from_iter(report.result.guided.as_ref().map(on_guidance));
    remarks.extend(report.rare.iter().flat_map(on_rare_failures));
    remarks.extend(on_prediction(report));
    remarks.extend(report.result.screen.as_ref().and_then(on_companions));
    remarks.extend(report.result.sigmas().map(|(name, sigma)| on_sigma(name, sigma, unit_of(name))));
    if let Some(goal) = report.goal.as_ref().filter(|_| report.result.has_dies()) {
        remarks.push(format!("{} is {}.", subject(report, goal), standing(report, goal)));
        remarks.extend(
            (goal.state == GoalState::Undecided && !is_yield_met(report, goal))
                .then(|| what_would_decide(problem, goal)),
        );
        remarks.extend(ways_on(report, goal));
        remarks
            .extend((goal.met && report.misses_goal()).then(|| "That is not the proof that was required.".to_owned()));
        remarks.extend((!goal.conflicts.is_empty()).then(|| format!("In the way: {}.", list(&goal.conflicts))));
        let bounds: Vec<String> = goal.at_bounds.iter().map(|(name, bound)| format!("{name} ({bound})")).collect();
        remarks.extend((!bounds.is_empty()).then(|| format!("At their bounds: {}.", bounds.join(", "))));
        remarks.extend((!goal.relaxations.is_empty()).then(|| SEARCH_IS_LOCAL.to_owned()));
    }
    remarks
}

/// Names what the verdict is on.
fn subject(report: &Report, goal: &Verdict) -> String {
    let target = target_percent(goal.yield_);
    match (goal.yield_ > 0.0, report.result.sigmas().next().is_some()) {
        (true, false) => format!("The target yield of {target}"),
        (true, true) => format!("The target yield of {target}, with each limit on a sigma,"),
        (false, true) => "That each sigma is within its limit".to_owned(),
        (false, false) => "That every spec is met, with the statistics switched off,".to_owned(),
    }
}

/// A goal that is undecided all the same is so for a sigma.
fn is_yield_met(report: &Report, goal: &Verdict) -> bool {
    report.result.yield_.low >= goal.yield_
}

fn on_sigma(name: &str, sigma: &SigmaSummary, unit: &str) -> String {
    let [estimate, low, max] = [sigma.estimate, sigma.low, sigma.max].map(|value| engineering(value, unit));
    let interval = match sigma.high {
        Some(high) => format!("{low} to {}", engineering(high, unit)),
        None => "with no upper end, since the dies are too few or some have no whole value".to_owned(),
    };
    let corner = sigma.corner.as_ref().map_or_else(String::new, |corner| format!(" at corner {corner}"));
    format!("The sigma of {name} is {estimate} ({interval}){corner}, against a limit of {max}.")
}

/// A model's opinion is worth a sentence only where the dies have left the question open.
fn on_prediction(report: &Report) -> Option<String> {
    let is_undecided = report.goal.as_ref().is_some_and(|goal| goal.state == GoalState::Undecided);
    match (&report.predicted, &report.result.screen) {
        (Some(Prediction { assumption, .. }), _) if report.rare.is_some() => Some(format!(
            "That is a prediction, which holds if {assumption}. It decides no target unless you ask for that."
        )),
        _ if !is_undecided => None,
        (Some(Prediction { estimate, assumption }), _) => {
            Some(format!("A model predicts a yield of {}, if {assumption}.", yield_percent(report, *estimate)))
        }
        (None, screen) => {
            Some(format!("No model predicts the yield, because {}.", screen.as_ref()?.objection.as_ref()?))
        }
    }
}

fn on_companions(screen: &Screening) -> Option<String> {
    let missed: Vec<String> =
        screen.missed_by_companions.iter().map(|(name, dies)| format!("{dies} missed {name}")).collect();
    (!missed.is_empty()).then(|| format!("Of the further dies, which the tables leave out, {}.", missed.join(", ")))
}

fn on_guidance(guided: &Guidance) -> String {
    match (&guided.assumption, &guided.objection) {
        (Some(assumption), _) => format!(
            "This assumes that {assumption}; {} random dies audited that. With no assumption, the yield is at least {}.",
            guided.audited,
            percent(guided.low_without_model)
        ),
        (None, reason) => {
            format!("The dies were counted plainly, because {}.", reason.as_deref().unwrap_or("no model served"))
        }
    }
}

fn on_rare_failures(rare: &RareFailures) -> Vec<String> {
    let sigma = rare.sigma.map_or_else(String::new, |sigma| format!(", or {sigma:.2} sigma"));
    let RareFailures { probability, low, high, simulations, .. } = rare;
    let rate = format!(
        "A die fails with probability {probability:.2e} ({low:.2e} to {high:.2e}){sigma}, from {simulations} simulations."
    );
    [rate].into_iter().chain(rare.warnings.iter().map(|warning| format!("Do not trust that: {warning}."))).collect()
}

fn standing(report: &Report, goal: &Verdict) -> String {
    let why_undecided = match goal.state {
        GoalState::Supported if !goal.assumptions.is_empty() => {
            return format!("supported, if {}", goal.assumptions.join(", and if "));
        }
        GoalState::Undecided if is_yield_met(report, goal) => "a limit on a sigma lies within its interval",
        GoalState::Undecided if report.result.yield_.estimate < goal.yield_ => {
            "the estimate is below it, within the sampling error"
        }
        GoalState::Undecided if !goal.relaxations.is_empty() => {
            "the search's models miss it, though these dies are too few to show that"
        }
        GoalState::Undecided => "the estimate reaches it, but these dies are too few to prove that",
        decided => return decided.to_string(),
    };
    format!("undecided: {why_undecided}")
}

/// Says how to go on from a count that its cap has left undecided.
fn ways_on(report: &Report, goal: &Verdict) -> Option<String> {
    let options = report.settings.estimate.as_ref()?;
    let is_capped = options.cap.is_some() && !options.require_proof && !options.trusts_rare_failures();
    let is_open = goal.state == GoalState::Undecided && report.result.sigmas().next().is_none();
    let is_in_reach = goal.dies_to_decide.is_some_and(|dies| dies <= options.most_dies_of_a_proof(goal.yield_));
    let way = if is_in_reach { WAYS_ON } else { WAYS_ON_FROM_THE_EDGE };
    (is_open && is_capped && report.ending != Ending::Cancelled).then(|| way.to_owned())
}

fn what_would_decide(problem: &Problem, goal: &Verdict) -> String {
    match (goal.rare_simulations_to_decide, goal.dies_to_decide, problem.corners().len()) {
        (Some(simulations), ..) => {
            format!("At this rate, about {simulations} simulations of rare failures would decide it.")
        }
        (None, Some(dies), 1) => format!("At this yield, about {dies} dies would decide it."),
        (None, Some(dies), corners) => {
            format!(
                "At this yield, about {dies} dies would decide it, in {} simulations.",
                dies.saturating_mul(corners)
            )
        }
        (None, None, _) => "At this yield, no number of dies would decide it; the design needs more margin.".to_owned(),
    }
}
