//! Sizing problems in closed form, whose failure rates and best designs are known exactly.

pub(crate) mod tails;

use statrs::function::erf::erfc;
use yieldopt::{Outcome, Point, Problem};

type Simulate = Box<dyn Fn(&[f64], &[f64], usize) -> Vec<f64> + Send + Sync>;
type OfDesign = Box<dyn Fn(&[f64]) -> f64 + Send + Sync>;

pub(crate) struct Formula {
    pub(crate) problem: Problem,
    /// Gives the specs' values from a design, its unit normals and a corner.
    simulate: Simulate,
    pub(crate) failure_rate: OfDesign,
    /// Gives the improved spec over the least that meets the goal, where the goal improves one.
    pub(crate) over_best: Option<OfDesign>,
}

impl Formula {
    pub(crate) fn outcome(&self, point: &Point) -> Outcome {
        Outcome::measured((self.simulate)(point.design(), point.sample(), point.corner()))
    }
}

/// Returns the chance that a unit normal exceeds `z`.
pub(crate) fn tail(z: f64) -> f64 {
    0.5 * erfc(z / std::f64::consts::SQRT_2)
}

/// Returns the chance that any of some independent events occurs.
fn any_of(chances: impl IntoIterator<Item = f64>) -> f64 {
    -chances.into_iter().map(|chance| (-chance.min(1.0)).ln_1p()).sum::<f64>().exp_m1()
}

/// Returns the chance that a normal value lies outside ±`limit`.
fn outside(mean: f64, sigma: f64, limit: f64) -> f64 {
    tail((limit - mean) / sigma) + tail((limit + mean) / sigma)
}

fn lines(count: usize, line: impl Fn(usize) -> String) -> String {
    (0..count).map(|index| line(index) + "\n").collect()
}

fn problem(text: &str) -> Problem {
    Problem::from_text(text, &[]).expect("a formula's problem is well formed")
}

/// Returns a number from 1 to 4 that is scattered evenly over the indices, by the golden ratio.
fn coefficient(index: usize) -> f64 {
    4.0_f64.powf((0.618_034 * index as f64).fract())
}

/// Whether the problem's text says how each sigma falls with its area.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Laws {
    Stated,
    Hidden,
}

/// An error is the sum of normal terms with sigma cᵢ/√Aᵢ, and must stay within ±L at k `sigmas`.
///
/// The least total area is (k Σcᵢ / L)².
pub(crate) fn least_area(devices: usize, sigmas: f64, laws: Laws) -> Formula {
    let least = 30.0 * devices as f64;
    let limit = sigmas * (0..devices).map(coefficient).sum::<f64>() / least.sqrt();
    let sigma_of = |index| match laws {
        Laws::Stated => format!("'{} / sqrt(a{index})'", coefficient(index)),
        Laws::Hidden => "1".to_owned(),
    };
    let text = area_variables(devices, sigma_of)
        + &format!("spec.error = {{ min = -{limit}, max = {limit} }}\n{}", area_goal(2.0 * tail(sigmas)));
    Formula {
        problem: problem(&text),
        simulate: Box::new(|areas, normals, _| vec![mismatch(areas, normals), areas.iter().sum()]),
        failure_rate: Box::new(move |areas| outside(0.0, mismatch_sigma(areas), limit)),
        over_best: Some(Box::new(move |areas| areas.iter().sum::<f64>() / least)),
    }
}

/// As [`least_area`] at 6 sigmas, but the spec is s + s²/5 of that error s, and has only an upper limit.
pub(crate) fn skewed_tail(devices: usize) -> Formula {
    const SIGMAS: f64 = 6.0;
    let least = 30.0 * devices as f64;
    let worst = SIGMAS * (0..devices).map(coefficient).sum::<f64>() / least.sqrt();
    let delay = move |error: f64| 1.0 + error / worst + (error / worst).powi(2) / 5.0;
    let text = area_variables(devices, |index| format!("'{} / sqrt(a{index})'", coefficient(index)))
        + &format!("spec.delay.max = {}\n{}", delay(worst), area_goal(tail(SIGMAS)));
    Formula {
        problem: problem(&text),
        simulate: Box::new(move |areas, normals, _| vec![delay(mismatch(areas, normals)), areas.iter().sum()]),
        // The parabola also passes the limit at an error of −6 times the worst.
        failure_rate: Box::new(move |areas| outside(2.5 * worst, mismatch_sigma(areas), 3.5 * worst)),
        over_best: Some(Box::new(move |areas| areas.iter().sum::<f64>() / least)),
    }
}

/// An offset sums 200 devices of one size, which a short search cannot tell apart. Its sigma is 4 / √(w l).
pub(crate) fn many_alike_devices() -> Formula {
    const DEVICES: usize = 200;
    const SIGMAS: f64 = 2.5;
    let text = "design = { w = { min = 1, max = 50, start = 12 }, l = { min = 1, max = 50, start = 12 } }\n".to_owned()
        + &lines(DEVICES, |index| format!("process.d{index}.sigma = '4 / sqrt({DEVICES} * w * l)'"))
        + &format!("spec.offset = {{ min = -2, max = 2 }}\n{}", area_goal(2.0 * tail(SIGMAS)));
    let sigma = |x: &[f64]| 4.0 / (x[0] * x[1]).sqrt();
    Formula {
        problem: problem(&text),
        simulate: Box::new(move |x, normals, _| {
            vec![sigma(x) * normals.iter().sum::<f64>() / (DEVICES as f64).sqrt(), x[0] * x[1]]
        }),
        failure_rate: Box::new(move |x| outside(0.0, sigma(x), 2.0)),
        over_best: Some(Box::new(move |x| (2.0 / (SIGMAS * sigma(x))).powi(2))),
    }
}

/// What a problem asks of the area.
#[derive(Clone, Copy)]
pub(crate) enum Area {
    Least,
    AtMost(f64),
}

/// The weight of each group of [`weighted_groups`] in its offset, and the least area at which that yields 99%.
const GROUP_WEIGHTS: [f64; 5] = [4.0, 2.0, 1.0, 0.5, 0.25];
pub(crate) const LEAST_AREA_OF_GROUPS: f64 = 80.0;

/// An offset sums five groups of so many devices. Each group has one size, which at best is in proportion to its weight.
pub(crate) fn weighted_groups(devices: usize, area: Area) -> Formula {
    const SIGMAS: f64 = 2.576;
    let limit = SIGMAS * GROUP_WEIGHTS.iter().sum::<f64>() / LEAST_AREA_OF_GROUPS.sqrt();
    let groups = GROUP_WEIGHTS.len();
    let text = lines(groups, |group| format!("design.w{group} = {{ min = 0.2, max = 200, start = 5 }}"))
        + &lines(groups * devices, |index| format!("process.d{index}.sigma = '1 / sqrt(w{})'", index / devices))
        + &format!("spec.offset = {{ min = -{limit}, max = {limit} }}\n")
        + &match area {
            Area::Least => area_goal(0.01),
            Area::AtMost(most) => format!("spec.area.max = {most}\ngoal.yield = 0.99"),
        };
    let sigmas = |sizes: &[f64]| -> Vec<f64> { GROUP_WEIGHTS.iter().zip(sizes).map(|(a, w)| a / w.sqrt()).collect() };
    let total = |sizes: &[f64]| sizes.iter().sum::<f64>();
    Formula {
        problem: problem(&text),
        simulate: Box::new(move |sizes, normals, _| {
            let of_groups = normals.chunks(devices).map(|group| group.iter().sum::<f64>() / (devices as f64).sqrt());
            vec![of_groups.zip(sigmas(sizes)).map(|(normal, sigma)| normal * sigma).sum(), total(sizes)]
        }),
        failure_rate: Box::new(move |sizes| match area {
            Area::AtMost(most) if total(sizes) > most => 1.0,
            _ => outside(0.0, sigmas(sizes).into_iter().fold(0.0, f64::hypot), limit),
        }),
        over_best: matches!(area, Area::Least)
            .then(|| Box::new(move |sizes: &[f64]| total(sizes) / LEAST_AREA_OF_GROUPS) as OfDesign),
    }
}

/// A rejection in decibels is spoilt by the mismatch of ten `devices` either way.
pub(crate) fn rejection(devices: usize) -> Formula {
    const GUILTY: usize = 10;
    const LEAST_REJECTION: f64 = 20.0;
    let text = "design = { w = { min = 1, max = 2000, start = 3 }, l = { min = 1, max = 50, start = 2 }, \
                bias = { min = 1, max = 10, start = 3 } }\n"
        .to_owned()
        + &lines(devices, |index| format!("process.d{index}.sigma = '1 / sqrt(w * l)'"))
        + &format!("spec.rejection.min = {LEAST_REJECTION}");
    let size = |x: &[f64]| (x[0] * x[1]).sqrt();
    Formula {
        problem: problem(&text),
        simulate: Box::new(move |x, normals, _| {
            let leak = normals[..GUILTY].iter().sum::<f64>() / size(x);
            vec![-20.0 * leak.abs().max(1e-6).log10()]
        }),
        failure_rate: Box::new(move |x| {
            outside(0.0, (GUILTY as f64).sqrt() / size(x), 10.0_f64.powf(-LEAST_REJECTION / 20.0))
        }),
        over_best: None,
    }
}

fn area_variables(devices: usize, sigma_of: impl Fn(usize) -> String) -> String {
    lines(devices, |index| format!("design.a{index} = {{ min = 0.5, max = 2000, start = 10 }}"))
        + &lines(devices, |index| format!("process.d{index}.sigma = {}", sigma_of(index)))
}

fn area_goal(allowed_failures: f64) -> String {
    format!("spec.area = {{}}\ngoal = {{ yield = {}, minimize = 'area' }}", 1.0 - allowed_failures)
}

fn mismatch(areas: &[f64], normals: &[f64]) -> f64 {
    (0..areas.len()).map(|index| coefficient(index) * normals[index] / areas[index].sqrt()).sum()
}

fn mismatch_sigma(areas: &[f64]) -> f64 {
    (0..areas.len()).map(|index| coefficient(index).powi(2) / areas[index]).sum::<f64>().sqrt()
}

/// A chain of stages must keep a gain of Σ aᵢ ln Iᵢ at 3 sigmas, for the least total current.
///
/// The gain falls with temperature and rises with the supply, over `levels` of each. At the optimum, each current Iᵢ
/// is in proportion to its aᵢ, and here equal to it.
pub(crate) fn least_current(stages: usize, levels: usize) -> Formula {
    const SIGMAS: f64 = 3.0;
    const NORMALS: usize = 12;
    let weight = |stage: usize| coefficient(stage).powi(2);
    let total: f64 = (0..stages).map(weight).sum();
    let sigma = 0.05 * total;
    let mean_gain = move |currents: &[f64]| (0..stages).map(|stage| weight(stage) * currents[stage].ln()).sum::<f64>();
    let limit = mean_gain(&(0..stages).map(weight).collect::<Vec<_>>()) - SIGMAS * sigma;
    // The last temperature at the first supply is the worst corner, and has no shift.
    let shift = move |corner: usize| 0.08 * total * (corner / levels + (levels - 1 - corner % levels)) as f64;
    let corner = |corner: usize| format!("corner.c{corner}.temp = {}", 50 * (corner % levels));
    let text = lines(stages, |stage| format!("design.i{stage} = {{ min = 0.05, max = 500, start = 15 }}"))
        + &lines(NORMALS, |index| format!("process.p{index}.sigma = 1"))
        + &lines(if levels > 1 { levels * levels } else { 0 }, corner)
        + &format!("spec.gain.min = {limit}\nspec.current = {{}}\n")
        + &format!("goal = {{ yield = {}, minimize = 'current' }}", 1.0 - tail(SIGMAS));
    let variation = move |normals: &[f64]| sigma * normals.iter().sum::<f64>() / (NORMALS as f64).sqrt();
    Formula {
        problem: problem(&text),
        simulate: Box::new(move |currents, normals, corner| {
            vec![mean_gain(currents) + shift(corner) + variation(normals), currents.iter().sum()]
        }),
        failure_rate: Box::new(move |currents| tail((mean_gain(currents) - limit) / sigma)),
        over_best: Some(Box::new(move |currents| currents.iter().sum::<f64>() / total)),
    }
}

/// Three balances hold each variable's logarithm to a sine of the one before, in a narrow winding valley.
///
/// The power falls with the first variable, whose lower bound is five e-folds from the start.
pub(crate) fn winding_valley() -> Formula {
    const BALANCES: usize = 3;
    const SIGMA: f64 = 0.02;
    const WINDOW: f64 = 0.12;
    let balance = |x: &[f64], index: usize| x[index + 1].ln() - 1.2 * (x[index].ln() + index as f64).sin();
    let power = |x: &[f64]| x[0].powf(0.25);
    let text = "design.x0 = { min = 0.05, max = 20, start = 7.4 }\n".to_owned()
        + &lines(BALANCES + 2, |index| format!("design.x{} = {{ min = 0.1, max = 10, start = 1 }}", index + 1))
        + &lines(BALANCES, |index| format!("process.p{index}.sigma = 1"))
        + &lines(BALANCES, |index| format!("spec.balance{index} = {{ min = -{WINDOW}, max = {WINDOW} }}"))
        + "spec.power = {}\ngoal = { yield = 0.99, minimize = 'power' }";
    Formula {
        problem: problem(&text),
        simulate: Box::new(move |x, normals, _| {
            (0..BALANCES).map(|index| balance(x, index) + SIGMA * normals[index]).chain([power(x)]).collect()
        }),
        failure_rate: Box::new(move |x| any_of((0..BALANCES).map(|index| outside(balance(x, index), SIGMA, WINDOW)))),
        over_best: Some(Box::new(move |x| power(x) / power(&[0.05]))),
    }
}

/// A stage collapses to far-off values on the dies whose mismatch outweighs its bias. More area costs speed.
pub(crate) fn collapsing_stage() -> Formula {
    let text = "design = { w = { min = 0.5, max = 4, start = 1 }, l = { min = 0.5, max = 4, start = 1 }, \
                bias = { min = 0.5, max = 2, start = 1 }, cap = { min = 0.5, max = 2, start = 1 } }\n\
                process = { d1.sigma = 1, d2.sigma = 1, d3.sigma = 1 }\n\
                spec = { gain.min = 50, speed.min = 400, error = { min = -0.05, max = 0.05 } }";
    let size = |x: &[f64]| (x[0] * x[1]).sqrt();
    let gain = |x: &[f64]| 57.0 + 3.0 * x[1].ln();
    let speed = move |x: &[f64]| 570.0 * x[2] / (x[3] * size(x));
    Formula {
        problem: problem(text),
        simulate: Box::new(move |x, d, _| match d[0] / size(x) < 0.5 * x[2] {
            true => vec![gain(x) + d[1], speed(x) * (1.0 + 0.03 * d[1]), 0.04 * d[2] / size(x)],
            false => vec![-80.0, 0.0, -2.7],
        }),
        failure_rate: Box::new(move |x| {
            let second_margin = (gain(x) - 50.0).min((1.0 - 400.0 / speed(x)) / 0.03);
            any_of([tail(0.5 * x[2] * size(x)), tail(second_margin), outside(0.0, 0.04 / size(x), 0.05)])
        }),
        over_best: None,
    }
}

/// Two copies of a stage each collapse when the mismatch of a pair outweighs a headroom, among many idle devices.
///
/// Half of the dies work at the start, and the best design within a factor of two of it yields 99.7%.
pub(crate) fn two_fragile_stages() -> Formula {
    const VARIABLES: usize = 16;
    const DEVICES: usize = 50;
    let sizes = |device: usize| 2 * (device % (VARIABLES / 2));
    let sigma = |device| format!("'1 / sqrt(x{} * x{})'", sizes(device % DEVICES), sizes(device % DEVICES) + 1);
    let text = lines(VARIABLES, |index| format!("design.x{index} = {{ min = 0.5, max = 2, start = 1 }}"))
        + &lines(2 * DEVICES, |device| format!("process.d{device}.sigma = {}", sigma(device)))
        + "spec = { gain.min = 50, error = { min = -1, max = 1 } }";
    let headroom = |x: &[f64]| 0.8 + 0.5 * (x[6] / x[9]).ln() + 0.3 * (x[12] / x[1]).ln() + 0.4 * x[14].ln();
    let pair = |x: &[f64]| [1.0 / (x[0] * x[1]).sqrt(), -1.0 / (x[2] * x[3]).sqrt()];
    let excess = move |x: &[f64], d: &[f64]| pair(x)[0] * d[0] + pair(x)[1] * d[1] - headroom(x);
    Formula {
        problem: problem(&text),
        simulate: Box::new(move |x, normals, _| {
            let (first, second) = normals.split_at(DEVICES);
            let gain = if excess(x, first) < 0.0 { 60.0 + 2.0 * x[4].ln() + first[2] } else { -60.0 + 20.0 * first[3] };
            vec![gain, if excess(x, second) < 0.0 { 0.1 * second[2] } else { -20.0 - 20.0 * excess(x, second) }]
        }),
        failure_rate: Box::new(move |x| any_of([tail(headroom(x) / pair(x)[0].hypot(pair(x)[1])); 2])),
        over_best: None,
    }
}

/// Nothing can be measured outside a twentieth of the box, which is far from the start.
pub(crate) fn dark_start() -> Formula {
    const SIGMA: f64 = 0.05;
    let text = lines(6, |index| format!("design.x{index} = {{ min = 1, max = 100, start = 3 }}"))
        + "process.p.sigma = 1\nspec.ratio = { min = -0.25, max = 0.25 }";
    let is_lit = |x: &[f64]| x[0] * x[1] > 400.0 && x[2] > 35.0;
    let ratio = |x: &[f64]| (x[3] * x[0] / (x[4] * x[2] * 2.0)).ln();
    Formula {
        problem: problem(&text),
        simulate: Box::new(move |x, normals, _| vec![if is_lit(x) { ratio(x) + SIGMA * normals[0] } else { f64::NAN }]),
        failure_rate: Box::new(move |x| if is_lit(x) { outside(ratio(x), SIGMA, 0.25) } else { 1.0 }),
        over_best: None,
    }
}

/// A current of n k w / r must be held within 3%, where n and k are small integers and r is one of a few resistors.
///
/// Only w is continuous, and it spans 30%. The offset needs n to be 5 or more, and the area allows n k up to 14.
pub(crate) fn coarse_grids() -> Formula {
    const SIGMA: f64 = 0.008;
    let text = "design.n = { min = 1, max = 16, start = 2, step = 1 }\n\
                design.k = { min = 1, max = 8, start = 5, step = 1 }\n\
                design.r = { values = [1, 1.5, 2.2, 3.3, 4.7, 6.8, 10], start = 1.5 }\n\
                design.w = { min = 1, max = 1.3, start = 1.1 }\n\
                process = { p.sigma = 1, q.sigma = 1 }\n\
                spec = { current = { min = 1.94, max = 2.06 }, offset = { min = -1.3, max = 1.3 }, area.max = 14.5 }";
    let current = |x: &[f64]| x[0] * x[1] * x[3] / x[2];
    Formula {
        problem: problem(text),
        simulate: Box::new(move |x, d, _| vec![current(x) * (1.0 + SIGMA * d[0]), d[1] / x[0].sqrt(), x[0] * x[1]]),
        failure_rate: Box::new(move |x| {
            let current_misses = outside(current(x) - 2.0, SIGMA * current(x), 0.06);
            any_of([current_misses, outside(0.0, 1.0 / x[0].sqrt(), 1.3), f64::from(x[0] * x[1] > 14.5)])
        }),
        over_best: None,
    }
}

/// Each of ten sizes is the area of a string of so many `devices`, whose error is one spec.
pub(crate) fn strings(devices: usize) -> Formula {
    const STRINGS: usize = 10;
    const SIGMAS: f64 = 3.0;
    let failure_rate = |areas: &[f64]| any_of(areas.iter().map(|area| outside(0.0, 1.0 / area.sqrt(), 1.0)));
    let text = lines(STRINGS, |index| format!("design.a{index} = {{ min = 0.5, max = 200, start = 4 }}"))
        + &lines(STRINGS * devices, |index| format!("process.d{index}.sigma = '1 / sqrt(a{})'", index / devices))
        + &lines(STRINGS, |index| format!("spec.s{index} = {{ min = -1, max = 1 }}"))
        + &area_goal(failure_rate(&[SIGMAS * SIGMAS; STRINGS]));
    Formula {
        problem: problem(&text),
        simulate: Box::new(move |areas, normals, _| {
            let error = |(string, area): (&[f64], &f64)| string.iter().sum::<f64>() / (devices as f64 * area).sqrt();
            normals.chunks(devices).zip(areas).map(error).chain([areas.iter().sum()]).collect()
        }),
        failure_rate: Box::new(failure_rate),
        over_best: Some(Box::new(|areas| areas.iter().sum::<f64>() / (STRINGS as f64 * SIGMAS * SIGMAS))),
    }
}

/// A gain has three peaks over so many `variables`, and passes only near one. The start is beside the costliest.
///
/// The cost is the geometric mean of the variables, and is least on the shore of the first island.
pub(crate) fn islands(variables: usize) -> Formula {
    const PEAKS: [[f64; 2]; 3] = [[1.3, 1.0], [0.9, 3.6], [3.6, 3.2]];
    const SIGMA: f64 = 0.03;
    let count = variables as f64;
    let gain = move |x: &[f64]| {
        let squares = |peak: &[f64; 2]| (0..variables).map(|axis| (x[axis].ln() - peak[axis % 2]).powi(2)).sum::<f64>();
        1.0 - PEAKS.iter().map(squares).fold(f64::INFINITY, f64::min) / count
    };
    let cost = move |x: &[f64]| x.iter().product::<f64>().powf(1.0 / count);
    let least = (0.5 * (PEAKS[0][0] + PEAKS[0][1]) - (0.3 - 3.0 * SIGMA).sqrt()).exp();
    let text = lines(variables, |index| format!("design.x{index} = {{ min = 1, max = 100, start = 50 }}"))
        + "process.p.sigma = 1
spec = { gain.min = 0.7, cost = {} }
goal = { yield = '3 sigma', minimize = 'cost' }";
    Formula {
        problem: problem(&text),
        simulate: Box::new(move |x, normals, _| vec![gain(x) + SIGMA * normals[0], cost(x)]),
        failure_rate: Box::new(move |x| tail((gain(x) - 0.7) / SIGMA)),
        over_best: Some(Box::new(move |x| cost(x) / least)),
    }
}
