//! Problems whose spreads are not normal, or whose limits fail together.
//!
//! Their failure rates are found by quadrature. Each least cost was found on that rate by SciPy, to about 0.1%.

use super::{Formula, lines, problem, tail};

/// Returns the chance that a die of two unit normals `fails`, on a grid that is turned so that no edge runs along it.
fn chance_in_the_plane(fails: impl Fn(&[f64]) -> bool) -> f64 {
    const CELLS: u32 = 700;
    let axis = || (0..CELLS).map(|cell| 10.0 * (f64::from(cell) + 0.5) / f64::from(CELLS) - 5.0);
    let (sin, cos) = 0.4_f64.sin_cos();
    let cells = axis().flat_map(|a| axis().map(move |b| [cos * a - sin * b, sin * a + cos * b]));
    let density: f64 = cells.filter(|die| fails(die)).map(|[a, b]| (-0.5 * (a * a + b * b)).exp()).sum();
    density * (10.0 / f64::from(CELLS)).powi(2) / std::f64::consts::TAU
}

/// Returns the integral of `function` from `low` to `high`, by the midpoint rule.
fn integral(low: f64, high: f64, function: impl Fn(f64) -> f64) -> f64 {
    const CELLS: u32 = 4000;
    let width = (high - low) / f64::from(CELLS);
    (0..CELLS).map(|cell| width * function(low + width * (f64::from(cell) + 0.5))).sum()
}

/// A textbook problem of design for reliability: two sizes, each with a normal error of one `sigma`.
struct Textbook<const LIMITS: usize> {
    design: &'static str,
    sigma: f64,
    target_yield: f64,
    /// Each must be 0 or more.
    margins: fn(f64, f64) -> [f64; LIMITS],
    cost: fn(f64, f64) -> f64,
    least_cost: f64,
}

impl<const LIMITS: usize> Textbook<LIMITS> {
    fn formula(self) -> Formula {
        let Self { design, sigma, target_yield, margins, cost, least_cost } = self;
        let text = format!("design = {{ {design} }}\nprocess = {{ p.sigma = 1, q.sigma = 1 }}\n")
            + &lines(LIMITS, |index| format!("spec.g{index}.min = 0"))
            + &format!("spec.cost = {{}}\ngoal = {{ yield = {target_yield}, minimize = 'cost' }}");
        let of_die = move |x: &[f64], die: &[f64]| margins(x[0] + sigma * die[0], x[1] + sigma * die[1]);
        Formula {
            problem: problem(&text),
            simulate: Box::new(move |x, die, _| of_die(x, die).into_iter().chain([cost(x[0], x[1])]).collect()),
            failure_rate: Box::new(move |x| chance_in_the_plane(|die| of_die(x, die).iter().any(|&g| g < 0.0))),
            over_best: Some(Box::new(move |x| 1.0 + (cost(x[0], x[1]) - least_cost) / least_cost.abs())),
        }
    }
}

const FROM_FIVE: &str = "a = { min = 0.5, max = 10, start = 5 }, b = { min = 0.5, max = 10, start = 5 }";

/// Two of three curved limits bind.
pub(crate) fn two_limits_bind() -> Formula {
    let margins = |a: f64, b: f64| {
        let second = (a + b - 5.0).powi(2) / 30.0 + (a - b - 12.0).powi(2) / 120.0 - 1.0;
        [a * a * b / 20.0 - 1.0, second, 80.0 / (a * a + 8.0 * b + 5.0) - 1.0]
    };
    Textbook { design: FROM_FIVE, sigma: 0.3, target_yield: 0.9973, margins, cost: |a, b| a + b, least_cost: 6.710 }
        .formula()
}

/// The second of those limits is a quartic.
pub(crate) fn quartic_limit() -> Formula {
    let margins = |a: f64, b: f64| {
        let (y, z) = (0.9063 * a + 0.4226 * b - 6.0, 0.4226 * a - 0.9063 * b);
        [a * a * b / 20.0 - 1.0, 1.0 - y * y - y.powi(3) + 0.6 * y.powi(4) - z, 80.0 / (a * a + 8.0 * b + 5.0) - 1.0]
    };
    let cost = |a: f64, b: f64| -(a + b - 10.0).powi(2) / 30.0 - (a - b + 10.0).powi(2) / 120.0;
    Textbook { design: FROM_FIVE, sigma: 0.3, target_yield: 0.9973, margins, cost, least_cost: -1.735 }.formula()
}

/// A sum of sines leaves several islands, on the best of which the limit bends around the design.
pub(crate) fn wavy_limit() -> Formula {
    Textbook {
        design: "a = { min = 0.5, max = 3.7, start = 2.5 }, b = { min = 0.5, max = 4, start = 2.5 }",
        sigma: 0.1,
        target_yield: 0.9772,
        margins: |a, b| [-a * (4.0 * a).sin() - 1.1 * b * (2.0 * b).sin(), a + b - 3.0],
        cost: |a, b| (a - 3.7).powi(2) + (b - 4.0).powi(2),
        least_cost: 1.3257,
    }
    .formula()
}

/// Returns a problem in which `errors` of unit normals must stay under a headroom of √(a b), for the least a + 4 b.
fn under_a_headroom(
    (normals, limits): (usize, usize),
    errors: impl Fn(&[f64]) -> Vec<f64> + Send + Sync + 'static,
    failure_rate: impl Fn(f64) -> f64 + Send + Sync + 'static,
    (target_yield, least_headroom): (f64, f64),
    spread: &str,
) -> Formula {
    let text = "design = { a = { min = 0.1, max = 100, start = 2 }, b = { min = 0.1, max = 100, start = 6 } }\n"
        .to_owned()
        + &lines(normals, |index| format!("process.p{index} = {{ {spread} }}"))
        + &lines(limits, |index| format!("spec.room{index}.min = 0"))
        + &format!("spec.cost = {{}}\ngoal = {{ yield = {target_yield}, minimize = 'cost' }}");
    let (headroom, cost) = (|x: &[f64]| (x[0] * x[1]).sqrt(), |x: &[f64]| x[0] + 4.0 * x[1]);
    Formula {
        problem: problem(&text),
        simulate: Box::new(move |x, die, _| errors(die).iter().map(|it| headroom(x) - it).chain([cost(x)]).collect()),
        failure_rate: Box::new(move |x| failure_rate(headroom(x))),
        over_best: Some(Box::new(move |x| cost(x) / (4.0 * least_headroom))),
    }
}

/// Which way a limit is curved.
pub(crate) enum Bend {
    AroundTheDesign,
    Away,
}

/// The error is one normal, and q times the squares of four more.
pub(crate) fn bent_limit(bend: Bend) -> Formula {
    let (q, least_headroom) = if matches!(bend, Bend::AroundTheDesign) { (0.15, 4.0376) } else { (-0.3, 2.3149) };
    let errors = move |die: &[f64]| vec![die[0] + q * die[1..].iter().map(|it| it * it).sum::<f64>()];
    let chi_squared = |t: f64| t * (-t / 2.0).exp() / 4.0;
    let failure_rate = move |headroom: f64| integral(0.0, 80.0, |t| chi_squared(t) * tail(headroom - q * t));
    under_a_headroom((5, 1), errors, failure_rate, (1.0 - tail(3.0), least_headroom), "sigma = 1")
}

/// Eight limits share most of their spread, so that nearly the same dies fail them all.
pub(crate) fn limits_that_fail_together() -> Formula {
    const SHARED: f64 = 0.98;
    let own = (1.0 - SHARED * SHARED).sqrt();
    let errors = move |die: &[f64]| die[1..].iter().map(|it| SHARED * die[0] + own * it).collect();
    let density = |t: f64| (-0.5 * t * t).exp() / std::f64::consts::TAU.sqrt();
    let failure_rate = move |headroom: f64| {
        integral(-8.0, 8.0, |t| density(t) * (1.0 - (1.0 - tail((headroom - SHARED * t) / own)).powi(8)))
    };
    under_a_headroom((9, 8), errors, failure_rate, (0.99, 2.5811), "sigma = 1")
}

/// The error sums three parts, each of which is spread evenly over ±1.
pub(crate) fn stacked_tolerances() -> Formula {
    let errors = |die: &[f64]| vec![die.iter().map(|&normal| 1.0 - 2.0 * tail(normal)).sum()];
    // This holds from a headroom of 1 on, below which the yield is of no interest.
    let failure_rate = |headroom: f64| ((3.0 - headroom).max(0.0).powi(3) / 48.0).min(1.0);
    let least_headroom = 3.0 - (48.0 * 0.001_f64).cbrt();
    under_a_headroom((3, 1), errors, failure_rate, (0.999, least_headroom), "tolerance = 1")
}

/// A five-bit trim leaves its rounding in a reference, unless its code runs out. The drift is the size of an error.
pub(crate) fn trimmed_reference() -> Formula {
    let text = "design.centre = { min = 1.1, max = 1.3, start = 1.19 }\n\
                design.lsb = { min = 0.5e-3, max = 20e-3, start = 2.8e-3 }\n\
                design.area = { min = 0.2, max = 20, start = 1 }\n\
                process = { p.sigma = 1, q.sigma = 1 }\n\
                spec = { trimmed = { min = 1.209, max = 1.215 }, drift.max = 30, size = {} }\n\
                goal = { yield = 0.99, minimize = 'size' }";
    let size = |x: &[f64]| x[2] + 10.0 * x[1];
    let specs = move |x: &[f64], die: &[f64]| {
        let mismatch = 1e-3 * die[1] / x[2].sqrt();
        let raw = x[0] + 3e-3 * die[0] + 4.0 * mismatch;
        let out = raw + ((16.5 + (1.212 - raw) / x[1]).floor().clamp(0.0, 31.0) - 16.0) * x[1];
        [out, 10.0 + 2800.0 * (out - 1.212 - 3.0 * mismatch).abs(), size(x)]
    };
    let fails = |[out, drift, _]: [f64; 3]| (out - 1.212).abs() > 3e-3 || drift > 30.0;
    Formula {
        problem: problem(text),
        simulate: Box::new(move |x, die, _| specs(x, die).into()),
        failure_rate: Box::new(move |x| chance_in_the_plane(|die| fails(specs(x, die)))),
        over_best: Some(Box::new(move |x| size(x) / 1.162)),
    }
}

/// A reference is off by the rounding of its trim and a little noise. The coarser the trim may be, the cheaper it is.
pub(crate) fn rounding_alone() -> Formula {
    const NOISE: f64 = 0.1;
    let text = "design.lsb = { min = 0.1, max = 10, start = 0.5 }\nprocess = { raw.sigma = 1, noise.sigma = 1 }\n\
                spec = { error = { min = -1, max = 1 }, codes = {} }\ngoal = { yield = 0.99, minimize = 'codes' }";
    Formula {
        problem: problem(text),
        simulate: Box::new(|x, die, _| {
            let raw = 100.0 * die[0];
            vec![raw - x[0] * (raw / x[0]).round() + NOISE * die[1], 600.0 / x[0]]
        }),
        failure_rate: Box::new(|x| integral(-0.5, 0.5, |share| 2.0 * tail((1.0 - share * x[0]) / NOISE))),
        over_best: Some(Box::new(|x| 1.8095 / x[0])),
    }
}
