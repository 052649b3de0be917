//! Charts as inline SVG, coloured by the page's style sheet.

use maud::{Markup, html};

use base::math::Moments;
use base::notation::told_apart;

const MARGINS: [f64; 4] = [48.0, 16.0, 8.0, 36.0];
const MOST_TICKS: usize = 11;
/// A logarithmic axis of fewer decades than this also has ticks at 2 and 5.
const FEW_DECADES: f64 = 2.5;
const ANGLE_STEPS: [f64; 6] = [15.0, 30.0, 45.0, 90.0, 180.0, 360.0];
const MOST_ANGLE_STEPS: f64 = 8.0;
/// A sweep's ends miss their round values by up to this share of it, and still get their ticks.
const ROUNDING: f64 = 1e-6;
/// The length of a limit's arrowhead, and about the width of a letter and the height of a line, in pixels.
const ARROW: f64 = 8.0;
const LETTER_WIDTH: f64 = 6.2;
const LINE_HEIGHT: f64 = 12.0;
/// A limit's name is cut to so many letters.
const LONGEST_NAME: usize = 24;

/// The side of a limit that passes.
#[derive(Clone, Copy)]
pub(super) enum Side {
    Above,
    Below,
    Left,
    Right,
}

#[derive(Clone, Copy)]
pub(super) struct Axis<'a> {
    low: f64,
    high: f64,
    is_logarithmic: bool,
    /// Empty for an axis without ticks.
    label: &'a str,
    is_of_degrees: bool,
}

impl<'a> Axis<'a> {
    /// Wide enough for `values`, with a little room.
    pub(super) fn around(values: impl IntoIterator<Item = f64>, is_logarithmic: bool, label: &'a str) -> Self {
        let range: Moments = values
            .into_iter()
            .map(|value| if is_logarithmic { value.log10() } else { value })
            .filter(|value| value.is_finite())
            .collect();
        let (low, high) = if range.count == 0 { (0.0, 1.0) } else { (range.min, range.max) };
        let room = if high > low { 0.04 * (high - low) } else { 0.01 * low.abs().max(1e-30) };
        Self { low: low - room, high: high + room, is_logarithmic, label, is_of_degrees: false }
    }

    /// From one end of a sweep to the other, with no room.
    pub(super) fn exactly(ends: [f64; 2], is_logarithmic: bool, label: &'a str) -> Self {
        match ends.map(|end| if is_logarithmic { end.log10() } else { end }) {
            [low, high] if high > low => {
                let slack = ROUNDING * (high - low);
                Self { low: low - slack, high: high + slack, is_logarithmic, label, is_of_degrees: false }
            }
            _ => Self::around(ends, is_logarithmic, label),
        }
    }

    /// The same with its ticks at parts of a right angle.
    pub(super) fn of_degrees(self) -> Self {
        Self { is_of_degrees: true, ..self }
    }

    pub(super) fn share(&self, value: f64) -> f64 {
        let position = if self.is_logarithmic { value.max(0.0).log10() } else { value };
        ((position - self.low) / (self.high - self.low)).clamp(0.0, 1.0)
    }

    pub(super) fn value(&self, share: f64) -> f64 {
        let position = self.low + share * (self.high - self.low);
        if self.is_logarithmic { 10f64.powf(position) } else { position }
    }

    fn labelled_ticks(&self) -> Vec<(f64, String)> {
        let ticks = self.ticks();
        ticks.iter().copied().zip(told_apart(&ticks)).collect()
    }

    fn ticks(&self) -> Vec<f64> {
        let span = self.high - self.low;
        if self.is_logarithmic && span < FEW_DECADES && !self.label.is_empty() {
            let decades = self.low.floor() as i32..=self.high.floor() as i32;
            let all = decades.flat_map(|decade| [1.0, 2.0, 5.0].map(|factor| factor * 10f64.powi(decade)));
            return all.filter(|tick| (self.low..=self.high).contains(&tick.log10())).collect();
        }
        let decade = 10f64.powf((span / 5.0).log10().floor());
        let step = [1.0, 2.0, 5.0, 10.0]
            .map(|factor| factor * decade)
            .into_iter()
            .find(|step| span / step <= 6.0)
            .unwrap_or(span);
        let fits = |angle: &f64| (2.0..MOST_ANGLE_STEPS).contains(&(span / angle));
        let angle = ANGLE_STEPS.into_iter().find(fits).filter(|_| self.is_of_degrees);
        let step = angle.unwrap_or(step);
        let step = if self.is_logarithmic { (span / MOST_TICKS as f64).floor() + 1.0 } else { step };
        let all = (0..MOST_TICKS)
            .map(|index| ((self.low / step).ceil() + index as f64) * step)
            .filter(|&tick| tick <= self.high && !self.label.is_empty());
        all.map(|tick| if self.is_logarithmic { 10f64.powf(tick) } else { tick + 0.0 }).collect()
    }
}

pub(super) struct Chart<'a> {
    x: Axis<'a>,
    y: Axis<'a>,
    size: [f64; 2],
    marks: Vec<Markup>,
    /// The left end, the right end and the baseline of each name that has been written.
    names: Vec<[f64; 3]>,
}

impl<'a> Chart<'a> {
    pub(super) const SMALL: [f64; 2] = [340.0, 180.0];
    pub(super) const WIDE: [f64; 2] = [520.0, 230.0];
    pub(super) const LARGE: [f64; 2] = [640.0, 300.0];

    pub(super) fn new(x: Axis<'a>, y: Axis<'a>, size: [f64; 2]) -> Self {
        Self { x, y, size, marks: Vec::new(), names: Vec::new() }
    }

    /// `style` is `line`, or `area`, `band` or `spread` for a filled outline.
    pub(super) fn path(&mut self, style: &str, series: usize, points: impl IntoIterator<Item = (f64, f64)>) {
        let points: Vec<String> =
            points.into_iter().map(|(x, y)| format!("{},{}", self.left(x), self.top(y))).collect();
        self.marks.push(html! { polyline class={ (style) " s" (series % 8) } points=(points.join(" ")) {} });
    }

    pub(super) fn dots(&mut self, series: usize, points: impl IntoIterator<Item = (f64, f64)>) {
        self.marks.push(html! { g class={ "mark s" (series % 8) } { @for (x, y) in points { circle cx=(self.left(x)) cy=(self.top(y)) r="2.4" {} } } });
    }

    pub(super) fn limit_at_x(&mut self, x: f64) {
        self.marks.push(
            html! { line.limit x1=(self.left(x)) x2=(self.left(x)) y1=(MARGINS[2]) y2=(self.size[1] - MARGINS[3]) {} },
        );
    }

    pub(super) fn limit_at_y(&mut self, y: f64) {
        self.marks.push(html! { line.limit x1=(self.left_margin()) x2=(self.size[0] - MARGINS[1]) y1=(self.top(y)) y2=(self.top(y)) {} });
    }

    /// Draws a named limit between `ends`, which may be one point. An arrowhead touches it from the side that fails.
    pub(super) fn limit(&mut self, name: &str, ends: [(f64, f64); 2], passing: Side) {
        let [(x1, y1), (x2, y2)] = ends.map(|(x, y)| (self.left(x), self.top(y)));
        let (x, y) = ((x1 + x2) / 2.0, (y1 + y2) / 2.0);
        let (back_x, back_y) = match passing {
            Side::Above => (0.0, ARROW),
            Side::Below => (0.0, -ARROW),
            Side::Left => (ARROW, 0.0),
            Side::Right => (-ARROW, 0.0),
        };
        let corners = [(0.0, 0.0), (1.0, 0.6), (1.0, -0.6)].map(|(back, aside)| {
            format!("{},{}", tenths(x + back * back_x + aside * back_y), tenths(y + back * back_y + aside * back_x))
        });
        let name: String = name.chars().take(LONGEST_NAME).collect();
        let (name_x, name_y) = self.place_name(&name, (x + back_x / 2.0, y + back_y), matches!(passing, Side::Right));
        self.marks.push(html! {
            @if (x1, y1) != (x2, y2) { line.limit x1=(x1) x2=(x2) y1=(y1) y2=(y2) {} }
            polygon.arrow points=(corners.join(" ")) {}
            text.name x=(name_x) y=(name_y) { (name) }
        });
    }

    /// Finds where a name starts that stands beside a point, within the plot and clear of the names so far.
    fn place_name(&mut self, name: &str, (x, y): (f64, f64), prefers_left: bool) -> (f64, f64) {
        let width = LETTER_WIDTH * name.chars().count() as f64;
        let (on_left, on_right) = (x - ARROW - width - LETTER_WIDTH / 2.0, x + ARROW);
        let is_left = on_right + width > self.size[0] || (prefers_left && on_left > self.left_margin());
        let start = if is_left { on_left } else { on_right };
        let mut baseline = (y + LINE_HEIGHT / 3.0).clamp(LINE_HEIGHT, self.size[1] - MARGINS[3]);
        let step = if baseline < self.size[1] / 2.0 { LINE_HEIGHT } else { -LINE_HEIGHT };
        while self.names.iter().any(|&[left, right, other]| {
            start < right && left < start + width && (other - baseline).abs() < LINE_HEIGHT
        }) {
            baseline += step;
        }
        self.names.push([start, start + width, baseline]);
        (tenths(start), tenths(baseline))
    }

    pub(super) fn draw(&self, description: &str) -> Markup {
        let ([width, height], bottom) = (self.size, self.size[1] - MARGINS[3]);
        html! {
            svg viewBox={ "0 0 " (width) " " (height) } role="img" aria-label=(description) {
                @for (tick, text) in self.x.labelled_ticks() {
                    line.rule x1=(self.left(tick)) x2=(self.left(tick)) y1=(MARGINS[2]) y2=(bottom) {}
                    text x=(self.left(tick)) y=(bottom + 14.0) text-anchor="middle" { (text) }
                }
                @for (tick, text) in self.y.labelled_ticks() {
                    line.rule x1=(MARGINS[0]) x2=(width - MARGINS[1]) y1=(self.top(tick)) y2=(self.top(tick)) {}
                    text x=(MARGINS[0] - 5.0) y=(self.top(tick) + 4.0) text-anchor="end" { (text) }
                }
                text x=((self.left_margin() + width - MARGINS[1]) / 2.0) y=(height - 6.0) text-anchor="middle" { (self.x.label) }
                text transform={ "translate(10 " (bottom / 2.0) ") rotate(-90)" } text-anchor="middle" { (self.y.label) }
                @for mark in &self.marks { (mark) }
            }
        }
    }

    fn left_margin(&self) -> f64 {
        if self.y.label.is_empty() { MARGINS[1] } else { MARGINS[0] }
    }

    fn left(&self, x: f64) -> f64 {
        tenths(self.left_margin() + self.x.share(x) * (self.size[0] - self.left_margin() - MARGINS[1]))
    }

    fn top(&self, y: f64) -> f64 {
        tenths(MARGINS[2] + (1.0 - self.y.share(y)) * (self.size[1] - MARGINS[2] - MARGINS[3]))
    }
}

/// Named horizontal bars, each a share of the whole, with its series.
pub(super) fn bars(rows: &[(&str, f64, usize)], description: &str) -> Markup {
    html! {
        svg viewBox={ "0 0 340 " (18 * rows.len() + 4) } role="img" aria-label=(description) {
            @for (row, &(name, share, series)) in rows.iter().enumerate() {
                @let tail: String = name.chars().skip(name.chars().count().saturating_sub(22)).collect();
                text x="130" y=(18 * row + 14) text-anchor="end" { (tail) title { (name) } }
                rect class={ "mark s" (series) } x="136" y=(18 * row + 4) width=(tenths(170.0 * share)) height="12" {}
                text x=(tenths(140.0 + 170.0 * share)) y=(18 * row + 14) { (format!("{:.0}%", 100.0 * share)) }
            }
        }
    }
}

/// A range with a mark for before and one for after, each a share of it.
pub(super) fn slider(before: f64, after: f64, ends: [String; 2], description: &str) -> Markup {
    let [before, after] = [before, after].map(|share| tenths(50.0 + 240.0 * share));
    html! {
        svg viewBox="0 0 340 20" role="img" aria-label=(description) {
            text x="42" y="14" text-anchor="end" { (ends[0]) }
            text x="298" y="14" { (ends[1]) }
            line.rule x1="50" x2="290" y1="10" y2="10" stroke-width="4" {}
            line.line.s0 x1=(before) x2=(after) y1="10" y2="10" {}
            circle.mark.s1 cx=(before) cy="10" r="4" {}
            circle.mark.s0 cx=(after) cy="10" r="4.5" {}
        }
    }
}

fn tenths(value: f64) -> f64 {
    (10.0 * value).round() / 10.0
}
