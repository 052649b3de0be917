//! Numbers and waveforms, and what can be asked of any curve.

use std::borrow::Cow;

use super::results::{AnalysisResults, Complex, Reason, Samples};
use crate::expr::Op;

/// What lies between the points of a waveform.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Spacing {
    Linear,
    Logarithmic,
    /// The points are separate runs or corners, and so all weigh the same.
    Separate,
}

/// A waveform, or with no axis a single number. It has at least one sample.
#[derive(Clone)]
pub(super) struct Quantity<'a> {
    axis: Cow<'a, [f64]>,
    spacing: Spacing,
    pub(super) samples: Cow<'a, Samples>,
}

impl From<f64> for Quantity<'_> {
    fn from(value: f64) -> Self {
        Self::single(Samples::Real(vec![value]))
    }
}

impl<'a> Quantity<'a> {
    pub(super) fn single(sample: Samples) -> Self {
        Self { axis: Cow::Borrowed(&[]), spacing: Spacing::Linear, samples: Cow::Owned(sample) }
    }

    pub(super) fn series(axis: Vec<f64>, values: Vec<f64>) -> Self {
        Self { axis: axis.into(), spacing: Spacing::Separate, samples: Cow::Owned(Samples::Real(values)) }
    }

    pub(super) fn of_signal(data: &'a AnalysisResults, samples: &'a Samples) -> Self {
        let axis = if samples.count() == data.axis.len() { &data.axis[..] } else { &[] };
        Self { axis: axis.into(), spacing: data.spacing(), samples: Cow::Borrowed(samples) }
    }

    pub(super) fn of_axis(data: &'a AnalysisResults) -> Self {
        let samples = Cow::Owned(Samples::Real(data.axis.clone()));
        Self { axis: data.axis[..].into(), spacing: data.spacing(), samples }
    }

    pub(super) fn with_samples(&self, samples: Samples) -> Self {
        Self { axis: self.axis.clone(), spacing: self.spacing, samples: Cow::Owned(samples) }
    }

    pub(super) fn number(&self) -> Result<f64, Reason> {
        Ok(self.real()?[0])
    }

    pub(super) fn map(&self, convert: impl Fn(Complex) -> f64) -> Self {
        self.with_samples(Samples::Real(match &*self.samples {
            Samples::Real(values) => values.iter().map(|&value| convert(value.into())).collect(),
            Samples::Complex(values) => values.iter().copied().map(convert).collect(),
        }))
    }

    pub(super) fn decibels(&self) -> Self {
        // The floor keeps an exact zero, such as a perfectly rejected signal, finite.
        self.map(|value| 10.0 * value.norm_sqr().max(1e-300).log10())
    }

    /// In degrees, without jumps.
    pub(super) fn phase(&self) -> Self {
        let mut previous = 0.0;
        let unwrapped = (0..self.samples.count()).map(|index| {
            let wrapped = self.samples.get(index).arg().to_degrees();
            previous = if index == 0 { wrapped } else { wrapped + 360.0 * ((previous - wrapped) / 360.0_f64).round() };
            previous
        });
        self.with_samples(Samples::Real(unwrapped.collect()))
    }

    pub(super) fn curve(&self) -> Result<Curve<'_>, Reason> {
        let y = self.real()?;
        if self.axis.len() != y.len() || y.iter().any(|value| !value.is_finite()) {
            return Err("a waveform is not finite");
        }
        Ok(Curve { x: &self.axis, y, spacing: self.spacing })
    }

    /// Returns the real parts that are finite, each with its position, and whether the axis is logarithmic.
    pub(super) fn finite_points(&self) -> (Vec<(f64, f64)>, bool) {
        let points = self.axis.iter().enumerate().map(|(index, &x)| (x, self.samples.get(index).re));
        (points.filter(|(_, y)| y.is_finite()).collect(), self.spacing == Spacing::Logarithmic)
    }

    /// The part between `from` and `to`, with or without interpolated ends.
    pub(super) fn window(&self, from: f64, to: f64, adds_ends: bool) -> Result<Self, Reason> {
        let curve = self.curve()?;
        let (low, high) = (from.min(to), from.max(to));
        let slack = |end: f64| if end.is_finite() { 1e-9 * end.abs() } else { 0.0 };
        let inside = curve.points().filter(|&(x, _)| (low - slack(low)..=high + slack(high)).contains(&x));
        let mut points: Vec<(f64, f64)> = inside.collect();
        if adds_ends {
            let [first, last] = if curve.x[0] <= curve.end().0 { [low, high] } else { [high, low] };
            let end = |x: f64| x.is_finite().then(|| curve.at(x).map(|y| (x, y))).transpose();
            points.splice(..0, end(first)?);
            points.extend(end(last)?);
            points.dedup_by_key(|point| point.0);
        }
        if points.is_empty() {
            return Err("the window is outside the sweep");
        }
        let (x, y): (Vec<f64>, Vec<f64>) = points.into_iter().unzip();
        Ok(Self { axis: x.into(), spacing: self.spacing, samples: Cow::Owned(Samples::Real(y)) })
    }

    fn real(&self) -> Result<&[f64], Reason> {
        match &*self.samples {
            Samples::Real(values) => Ok(values),
            Samples::Complex(_) => Err("the value is complex"),
        }
    }
}

impl AnalysisResults {
    fn spacing(&self) -> Spacing {
        if self.is_logarithmic { Spacing::Logarithmic } else { Spacing::Linear }
    }
}

/// Applies `op` sample by sample.
pub(super) fn apply<'a>(op: Op, arguments: &[Quantity<'a>]) -> Result<Quantity<'a>, Reason> {
    let shape = arguments.iter().find(|value| !value.axis.is_empty()).unwrap_or(&arguments[0]);
    if arguments.iter().any(|value| !value.axis.is_empty() && value.axis != shape.axis) {
        return Err("waveforms with different sweeps are combined");
    }
    let at = |index: usize| std::array::from_fn(|n| arguments[n.min(arguments.len() - 1)].samples.get(index));
    let all = (0..shape.samples.count()).map(at);
    if arguments.iter().all(|value| matches!(*value.samples, Samples::Real(_))) {
        return Ok(shape.with_samples(Samples::Real(all.map(|three| op.apply(three.map(|value| value.re))).collect())));
    }
    let complex = |[a, b, _]: [Complex; 3]| match op {
        Op::Add => a + b,
        Op::Subtract => a - b,
        Op::Multiply => a * b,
        Op::Divide => a / b,
        Op::Negate => -a,
        _ => Complex::new(f64::NAN, f64::NAN),
    };
    Ok(shape.with_samples(Samples::Complex(all.map(complex).collect())))
}

#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub enum Edge {
    Any,
    Rising,
    Falling,
}

/// What a part of a curve comes to.
#[derive(Clone, Copy)]
pub(super) struct Stretch {
    pub(super) mean: f64,
    pub(super) deviation: f64,
    pub(super) range: f64,
}

/// A real waveform, linear between its points; on a logarithmic axis, linear in log x.
#[derive(Clone, Copy)]
pub(super) struct Curve<'a> {
    pub(super) x: &'a [f64],
    pub(super) y: &'a [f64],
    pub(super) spacing: Spacing,
}

impl<'a> Curve<'a> {
    pub(super) fn points(self) -> impl Iterator<Item = (f64, f64)> + 'a {
        self.x.iter().copied().zip(self.y.iter().copied())
    }

    pub(super) fn end(self) -> (f64, f64) {
        (self.x[self.x.len() - 1], self.y[self.y.len() - 1])
    }

    pub(super) fn starting_at(self, start: usize) -> Self {
        Self { x: &self.x[start..], y: &self.y[start..], ..self }
    }

    pub(super) fn min(self) -> f64 {
        self.y[self.peak(-1.0)]
    }

    pub(super) fn max(self) -> f64 {
        self.y[self.peak(1.0)]
    }

    pub(super) fn range(self) -> f64 {
        self.max() - self.min()
    }

    /// Returns the mean, the standard deviation and the range between two positions inside the sweep.
    pub(super) fn stretch(self, from: f64, to: f64) -> Result<Stretch, Reason> {
        let [first, end] = [from, to].map(|bound| self.x.partition_point(|&x| (x - bound) * (to - from) < 0.0));
        // The ends are looked for beside their neighbours, since a long waveform has a stretch for each cycle.
        let at = |x: f64, next: usize| self.starting_at(next.saturating_sub(1)).at(x);
        let x = [&[from], &self.x[first..end], &[to]].concat();
        let y = [&[at(from, first)?], &self.y[first..end], &[at(to, end)?]].concat();
        let part = Curve { x: &x, y: &y, ..self };
        let mean = part.average(|y| y);
        Ok(Stretch { mean, deviation: part.average(|y| (y - mean).powi(2)).sqrt(), range: part.range() })
    }

    /// The index of the first largest value of `sign` × y.
    pub(super) fn peak(self, sign: f64) -> usize {
        (0..self.y.len()).fold(0, |best, index| if sign * self.y[index] > sign * self.y[best] { index } else { best })
    }

    pub(super) fn at(self, x: f64) -> Result<f64, Reason> {
        if let Some(index) =
            self.x.windows(2).position(|pair| (pair[0] <= x && x < pair[1]) || (pair[1] < x && x <= pair[0]))
        {
            let (x0, x1) = (self.x[index], self.x[index + 1]);
            let share = if self.spacing == Spacing::Logarithmic && x0 > 0.0 {
                (x / x0).ln() / (x1 / x0).ln()
            } else {
                (x - x0) / (x1 - x0)
            };
            return Ok(self.y[index] + share * (self.y[index + 1] - self.y[index]));
        }
        // A sweep accumulates rounding, so that its ends miss their nominal values slightly.
        let (first, last) = ((self.x[0], self.y[0]), self.end());
        let slack = 1e-9 * if self.spacing == Spacing::Logarithmic { x.abs() } else { first.0.abs().max(last.0.abs()) };
        [first, last]
            .into_iter()
            .find(|end| (end.0 - x).abs() <= slack)
            .map(|end| end.1)
            .ok_or("the point is outside the sweep")
    }

    /// Each x at which the curve passes `level`.
    pub(super) fn crossings(self, level: f64, edge: Edge) -> impl DoubleEndedIterator<Item = f64> + 'a {
        (1..self.y.len()).filter_map(move |index| {
            let (before, after) = (self.y[index - 1] - level, self.y[index] - level);
            let rises = before < 0.0 && after >= 0.0 && edge != Edge::Falling;
            let falls = before > 0.0 && after <= 0.0 && edge != Edge::Rising;
            (rises || falls).then(|| {
                let (x0, x1, share) = (self.x[index - 1], self.x[index], before / (before - after));
                if self.spacing == Spacing::Logarithmic && x0 > 0.0 {
                    x0 * (x1 / x0).powf(share)
                } else {
                    x0 + share * (x1 - x0)
                }
            })
        })
    }

    /// Of `convert(y)` over x, by trapezoids.
    pub(super) fn integral(self, convert: impl Fn(f64) -> f64) -> f64 {
        let strip = |at: usize| (self.x[at] - self.x[at - 1]) * (convert(self.y[at]) + convert(self.y[at - 1])) / 2.0;
        (1..self.y.len()).map(strip).sum()
    }

    pub(super) fn average(self, convert: impl Fn(f64) -> f64) -> f64 {
        let span = self.end().0 - self.x[0];
        if span == 0.0 || self.spacing == Spacing::Separate {
            return self.y.iter().copied().map(convert).sum::<f64>() / self.y.len() as f64;
        }
        self.integral(convert) / span
    }

    /// From the parabola through each point and its neighbours.
    pub(super) fn derivative(self) -> Result<Vec<f64>, Reason> {
        let Self { x, y, .. } = self;
        let slope = |at: usize| (y[at + 1] - y[at]) / (x[at + 1] - x[at]);
        let inner = |at: usize| {
            (slope(at - 1) * (x[at + 1] - x[at]) + slope(at) * (x[at] - x[at - 1])) / (x[at + 1] - x[at - 1])
        };
        let last = y.len().checked_sub(2).ok_or("a slope needs two points")?;
        Ok([slope(0)].into_iter().chain((1..=last).map(inner)).chain([slope(last)]).collect())
    }
}
