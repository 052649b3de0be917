//! Seeks one die's code: the two neighbours on the grid between which the measure passes its target.
//!
//! A monotonic response has only one such pair. So a guess changes how many trials it takes, but not the result.

use std::ops::RangeInclusive;

use indexmap::IndexMap;
use itertools::Itertools;

use super::response::{self, Response, Trial};
use model::{Code, CodeGuess, Reading};
use spice::circuit::{Slope, TrimSetup};

/// Three trials lie on a line if the slopes between them are within this ratio.
const STRAIGHT: f64 = 2.0;
/// A secant that has not found the code in so many trials may be creeping up on it.
const MOST_SECANT_TRIALS: usize = 16;
/// The end to which the slope points is the nearer one, unless the other has less than this share of its error.
const CLEARLY_NEARER: f64 = 0.9;

/// Returns the measure at a value of the trim, if there is one.
pub(crate) type Measuring<'a, Error> = &'a mut dyn FnMut(f64) -> Result<Option<f64>, Error>;

pub(crate) struct Seeker<'a, Error> {
    trim: &'a TrimSetup,
    measure: Measuring<'a, Error>,
    /// The measure less the target at each place that has been tried, in the order of the trials.
    errors: IndexMap<usize, Option<f64>>,
}

impl<'a, Error> Seeker<'a, Error> {
    pub(crate) fn new(trim: &'a TrimSetup, measure: Measuring<'a, Error>) -> Self {
        Self { trim, measure, errors: IndexMap::new() }
    }

    /// A die that turns out uneven, or that fails at some trial, is swept.
    pub(crate) fn seek(&mut self, guess: Option<CodeGuess>) -> Result<Option<Code>, Error> {
        if self.trim.slope != Slope::Uneven
            && let Some(code) = self.narrow(guess)?
            && self.response().slope(self.trim.grid) != Slope::Uneven
        {
            return Ok(Some(code));
        }
        let swept = self.sweep()?;
        if !response::is_swept_whole(self.trim.grid) {
            return self.narrow(None);
        }
        let nearest = swept.0.iter().min_by(|a, b| a.1.abs().total_cmp(&b.1.abs()));
        Ok(nearest.map(|&(place, _)| self.code(place as f64, swept.crosses().then_some(place as f64))))
    }

    pub(crate) fn sweep(&mut self) -> Result<Response, Error> {
        response::places_of_sweep(self.trim.grid).try_for_each(|place| self.try_place(place).map(drop))?;
        Ok(self.response())
    }

    fn try_place(&mut self, place: usize) -> Result<Option<f64>, Error> {
        if !self.errors.contains_key(&place) {
            let measured = (self.measure)(self.trim.grid.value(place as f64))?;
            self.errors.insert(place, measured.map(|value| value - self.trim.target));
        }
        Ok(self.errors[&place])
    }

    fn trials(&self) -> impl DoubleEndedIterator<Item = Trial> {
        self.errors.iter().filter_map(|(&place, &error)| Some((place, error?)))
    }

    fn response(&self) -> Response {
        Response(self.trials().sorted_by_key(|&(place, _)| place).collect())
    }

    /// Returns `None` at the first trial that gives no value.
    fn narrow(&mut self, guess: Option<CodeGuess>) -> Result<Option<Code>, Error> {
        loop {
            let response = self.response();
            let open = match response.brackets().next() {
                Some((low, high)) if low.0 + 1 == high.0 => return Ok(Some(self.between(low, high))),
                Some((low, high)) => low.0 + 1..=high.0 - 1,
                None => match self.open_side(&response) {
                    Some(open) => open,
                    None => return Ok(self.at_an_end(&response)),
                },
            };
            let likely = self.by_secant().unwrap_or_else(|| median_within(&open, guess));
            if self.try_place((likely.round() as usize).clamp(*open.start(), *open.end()))?.is_none() {
                return Ok(None);
            }
        }
    }

    /// Whether the slope says that the target lies above a trial with this `error`.
    fn points_up(&self, error: f64) -> Option<bool> {
        match self.trim.slope {
            Slope::Rising => Some(error < 0.0),
            Slope::Falling => Some(error >= 0.0),
            Slope::Unknown | Slope::Uneven => None,
        }
    }

    /// Returns the places among which to go on while all trials are on one side of the target.
    ///
    /// Both ends are tried before a die is said to rail, since its slope may not be that of the others.
    fn open_side(&self, Response(trials): &Response) -> Option<RangeInclusive<usize>> {
        let last = self.trim.grid.last;
        let by_slope = match (trials.first(), trials.last()) {
            (Some(&(lowest, error)), Some(&(highest, _))) => match self.points_up(error) {
                Some(true) => (highest < last).then(|| highest + 1..=last),
                Some(false) => (lowest > 0).then(|| 0..=lowest - 1),
                None => None,
            },
            _ => self.points_up(0.0).map(|_| 0..=last),
        };
        by_slope.or_else(|| [0, last].into_iter().find(|end| !self.errors.contains_key(end)).map(|end| end..=end))
    }

    /// Returns where the line through the last two trials meets the target, if the one before lies on it too.
    fn by_secant(&self) -> Option<f64> {
        let (newest, newer, older) = self.trials().rev().next_tuple()?;
        let slope = |a: Trial, b: Trial| (b.1 - a.1) / (b.0 as f64 - a.0 as f64);
        let is_straight = (1.0 / STRAIGHT..=STRAIGHT).contains(&(slope(newer, newest) / slope(older, newer)));
        (is_straight && self.errors.len() < MOST_SECANT_TRIALS)
            .then(|| newest.0 as f64 - newest.1 / slope(newer, newest))
    }

    fn between(&self, low: Trial, high: Trial) -> Code {
        let crossing = low.0 as f64 + low.1 / (low.1 - high.1);
        let nearer = if low.1.abs() <= high.1.abs() { low.0 } else { high.0 };
        self.code(if self.trim.grid.is_stepped { nearer as f64 } else { crossing }, Some(crossing))
    }

    /// A threshold whose measure is flat may lie beyond either end, and so has no value unless the slope is known.
    fn at_an_end(&self, response: &Response) -> Option<Code> {
        let last = self.trim.grid.last;
        let (at_first, at_last) = (self.errors[&0]?, self.errors[&last]?);
        let is_last = match self.points_up(at_first) {
            Some(true) => at_first.abs() >= CLEARLY_NEARER * at_last.abs(),
            Some(false) => at_last.abs() < CLEARLY_NEARER * at_first.abs(),
            None if self.trim.at.is_none() && response.slope(self.trim.grid) == Slope::Unknown => return None,
            None => at_last.abs() < at_first.abs(),
        };
        Some(self.code(if is_last { last as f64 } else { 0.0 }, None))
    }

    /// A tester's code is what it is. A threshold that was not reached lies beyond the end of the range.
    fn code(&self, place: f64, crossing: Option<f64>) -> Code {
        let (grid, is_beyond) = (self.trim.grid, crossing.is_none() && self.trim.at.is_none());
        let reading = match grid.value(place) {
            value if is_beyond && place == 0.0 => Reading::AtMost(value),
            value if is_beyond && place == grid.last as f64 => Reading::AtLeast(value),
            value => Reading::Value(value),
        };
        Code { reading, crossing, trials: self.errors.len() }
    }
}

/// Returns the place that halves the chance of where the crossing lies, next to the `open` places or among them.
///
/// A guess is taken as a Cauchy distribution, whose wide tails make a poor guess cost few trials:
///
/// ```text
/// median = c + w tan((θ(low) + θ(high)) / 2),    θ(x) = atan((x − c) / w)
/// ```
fn median_within(open: &RangeInclusive<usize>, guess: Option<CodeGuess>) -> f64 {
    let (low, high) = (*open.start() as f64 - 1.0, *open.end() as f64 + 1.0);
    let Some(CodeGuess { center, width }) = guess else { return f64::midpoint(low, high) };
    let angle = |place: f64| ((place - center) / width).atan();
    center + width * f64::midpoint(angle(low), angle(high)).tan()
}
