//! The waveform of a `trnoise` or `trrandom` source, drawn from a seed and written as a `pwl`.
//!
//! ngspice's own draws come from a pool that no seed resets, so no die could be repeated. The laws here are its laws.

use std::ops::Range;

use rand::RngExt;
use rand_distr::{Exp1, Poisson};
use rustfft::FftPlanner;
use rustfft::num_complex::Complex;
use typed_index_collections::TiSlice;

use super::card::Card;
use super::deck::SlotId;
use super::fields::calls;
use crate::expr::number;
use base::files::sha256;
use base::random::{self, Purpose, Rng};

/// ngspice searches a `pwl` from its start at each time step, so its time grows as the square of its points.
pub(super) const MOST_POINTS: f64 = 100_000.0;
/// A jump takes this share of the transient, which is far less than any of its steps.
const EDGE: f64 = 1e-7;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum NoiseKind {
    /// Its arguments are the white noise's rms and time step, the exponent and amplitude of 1/f noise, and the
    /// amplitude and the mean times to capture and to emission of telegraph noise.
    Trnoise,
    /// Its arguments are the distribution, the time for which a value is held, a delay, a size and an offset.
    Trrandom,
}

impl NoiseKind {
    pub(super) fn named(keyword: &str) -> Option<Self> {
        [("trnoise", Self::Trnoise), ("trrandom", Self::Trrandom)].into_iter().find(|it| it.0 == keyword).map(|it| it.1)
    }

    /// Returns what each argument is where it is left out.
    pub(super) fn defaults(self) -> &'static [f64] {
        match self {
            Self::Trnoise => &[0.0; 7],
            Self::Trrandom => &[0.0, 0.0, 0.0, 1.0, 0.0],
        }
    }

    /// Returns why no waveform can be drawn with these `arguments` until the time `stop`, if none can.
    pub(super) fn fault(self, arguments: &[f64], stop: f64) -> Option<String> {
        let rate = match (self, arguments) {
            (Self::Trnoise, &[_, step, _, _, jump, capture, emission]) if step.min(capture).min(emission) >= 0.0 => {
                let of_samples = if step > 0.0 { step.recip() } else { 0.0 };
                of_samples + if jump > 0.0 { 4.0 / (capture + emission) } else { 0.0 }
            }
            (Self::Trnoise, _) => return Some("has a negative time".into()),
            (Self::Trrandom, &[1.0 | 2.0 | 3.0 | 4.0, hold, ..]) if hold > 0.0 => 2.0 / hold,
            (Self::Trrandom, _) => return Some("needs a type from 1 to 4, and then a time above 0".into()),
        };
        (rate * stop > MOST_POINTS)
            .then(|| format!("would have over {MOST_POINTS} points; lengthen its times, or shorten the transient"))
    }
}

/// Returns where the noise of a source's `card` stands in its file, if it has any.
pub(super) fn span_in(card: &Card) -> Option<Range<usize>> {
    let source = Some(card).filter(|card| card.text.starts_with(['v', 'i']) && card.text.contains("tr"))?;
    let call = calls(&source.text).find(|call| NoiseKind::named(call.name).is_some())?;
    Some(card.span_of(call.name).start..card.span_of(call.arguments()?.1).start)
}

/// The noise of one source in a deck.
#[derive(Debug)]
pub struct Noise {
    pub(super) kind: NoiseKind,
    /// The source, by its name in the flat circuit.
    pub source: String,
    /// Its seed, the time until which it is drawn, the source's DC value, and then its arguments.
    pub(super) slots: Vec<SlotId>,
}

/// A waveform by its corners.
type Corners = Vec<(f64, f64)>;

impl Noise {
    pub fn operands(&self, values: &TiSlice<SlotId, f64>) -> Vec<f64> {
        self.slots.iter().map(|&slot| values[slot]).collect()
    }

    /// Whether a waveform can be drawn with these `values`.
    pub(super) fn is_sound(&self, values: &TiSlice<SlotId, f64>) -> bool {
        matches!(&self.operands(values)[..], [_, stop, _, arguments @ ..] if self.kind.fault(arguments, *stop).is_none())
    }

    /// Adds the waveform to the source's `card`.
    pub(super) fn write(&self, values: &TiSlice<SlotId, f64>, card: &mut String) {
        let &[seed, stop, level, ref arguments @ ..] = &self.operands(values)[..] else { return };
        let corners = match (self.kind, arguments) {
            _ if !self.is_sound(values) => return,
            (NoiseKind::Trnoise, &[rms, step, exponent, flicker, jump, capture, emission]) => {
                let samples = sampled(&mut self.generator(seed, "samples"), [rms, step, exponent, flicker], stop);
                sum(&samples, &telegraph(&mut self.generator(seed, "jumps"), [jump, capture, emission], stop))
            }
            (NoiseKind::Trrandom, &[law, hold, delay, size, offset]) => {
                let rng = &mut self.generator(seed, "levels");
                let times = (0..).map(|count| delay.max(0.0) + f64::from(count) * hold).take_while(|&time| time < stop);
                levels(offset, times.map(|time| (time, offset + draw(rng, law, size))), EDGE * stop)
            }
            _ => return,
        };
        card.push_str(" pwl(");
        for value in corners.into_iter().flat_map(|(time, value)| [time, level + value]) {
            card.push(' ');
            number::push(card, value);
        }
        card.push_str(" )");
    }

    /// Sources with one `seed`, as on the nominal die, still have noise of their own.
    fn generator(&self, seed: f64, part: &str) -> Rng {
        let hash = sha256(format!("{} {} {part}", seed + 0.0, self.source).as_bytes());
        random::generator(u64::from_str_radix(&hash[..16], 16).unwrap_or_default(), Purpose::Noise)
    }
}

/// Returns white and 1/f noise at each time step. Both start at 0.
fn sampled(rng: &mut Rng, [rms, step, exponent, flicker]: [f64; 4], stop: f64) -> Corners {
    let count = if step > 0.0 { (stop / step).ceil() as usize + 1 } else { 1 };
    let (white, of_flicker): (Vec<f64>, Vec<f64>) =
        (0..count).map(|_| (random::normal(rng), random::normal(rng))).unzip();
    let pink = if exponent > 0.0 && flicker > 0.0 { one_over_f(&of_flicker, exponent) } else { vec![0.0; count] };
    let value = |index: usize| if index == 0 { 0.0 } else { rms * white[index] + flicker * (pink[index] - pink[0]) };
    (0..count).map(|index| (index as f64 * step, value(index))).collect()
}

/// Filters `white` noise so that its power falls as 1/fᵅ, after Kasdin (1995).
///
/// ```text
/// h₀ = 1,    hₖ = hₖ₋₁ (α/2 + k − 1) / k
/// ```
fn one_over_f(white: &[f64], alpha: f64) -> Vec<f64> {
    let (length, mut planner) = ((2 * white.len()).next_power_of_two(), FftPlanner::new());
    let response = (1..white.len()).scan(1.0, |h, k| {
        *h *= (alpha / 2.0 + k as f64 - 1.0) / k as f64;
        Some(*h)
    });
    let [signal, filter] = [white.to_vec(), [1.0].into_iter().chain(response).collect()].map(|values| {
        let mut spectrum: Vec<Complex<f64>> = values.into_iter().map(Complex::from).collect();
        spectrum.resize(length, Complex::ZERO);
        planner.plan_fft_forward(length).process(&mut spectrum);
        spectrum
    });
    let mut product: Vec<Complex<f64>> = signal.iter().zip(filter).map(|(a, b)| a * b / length as f64).collect();
    planner.plan_fft_inverse(length).process(&mut product);
    product.into_iter().take(white.len()).map(|value| value.re).collect()
}

/// Returns a trap that captures and emits after exponential times, and adds `jump` in between.
fn telegraph(rng: &mut Rng, [jump, capture, emission]: [f64; 3], stop: f64) -> Corners {
    let mut time = 0.0;
    let changes = [(capture, jump), (emission, 0.0)].into_iter().cycle().map(|(mean_wait, level)| {
        time += mean_wait * rng.sample::<f64, _>(Exp1);
        (time, level)
    });
    levels(0.0, changes.take_while(|&(time, _)| jump > 0.0 && time < stop), EDGE * stop)
}

/// Draws from the distribution that `trrandom` knows by this number.
fn draw(rng: &mut Rng, law: f64, size: f64) -> f64 {
    match law {
        1.0 => size * rng.random_range(-1.0..1.0),
        2.0 => size * random::normal(rng),
        3.0 => size * rng.sample::<f64, _>(Exp1),
        _ => Poisson::new(size).map_or(0.0, |poisson| rng.sample(poisson)),
    }
}

/// Returns a waveform that starts at `first`, and takes an `edge` to reach each new level from its time on.
fn levels(first: f64, changes: impl Iterator<Item = (f64, f64)>, edge: f64) -> Corners {
    let mut corners = vec![(0.0, first)];
    for (time, level) in changes {
        let (last_time, last_level) = corners[corners.len() - 1];
        corners.extend((time > last_time).then_some((time, last_level)));
        corners.push((time.max(last_time) + edge, level));
    }
    corners
}

fn sum(a: &Corners, b: &Corners) -> Corners {
    let at = |corners: &Corners, time: f64| match corners.partition_point(|&(own, _)| own <= time) {
        next if next == corners.len() => corners[next - 1].1,
        next => {
            let ((t0, y0), (t1, y1)) = (corners[next - 1], corners[next]);
            y0 + (y1 - y0) * (time - t0) / (t1 - t0)
        }
    };
    let mut times: Vec<f64> = a.iter().chain(b).map(|&(time, _)| time).collect();
    times.sort_by(f64::total_cmp);
    times.dedup();
    times.into_iter().map(|time| (time, at(a, time) + at(b, time))).collect()
}
