//! The band that holds many waveforms, each of which has its own steps.

use super::chart::Axis;
use simulate::{COLUMNS, Polyline};

/// Returns the outline of the band: along its top, and back along its bottom.
pub(super) fn outline(lines: &[Polyline], x: Axis<'_>) -> Vec<(f64, f64)> {
    let mut ranges: Vec<Option<(f64, f64)>> = vec![None; COLUMNS + 1];
    let mut widen = |edge: usize, y: f64| {
        let (low, high) = ranges[edge].unwrap_or((y, y));
        ranges[edge] = Some((low.min(y), high.max(y)));
    };
    let place = |position: f64| x.share(position) * COLUMNS as f64;
    for pass in lines.iter().flat_map(|line| &line.passes) {
        // A peak between two edges of columns counts for the nearer one.
        pass.iter().for_each(|&(position, y)| widen(place(position).round() as usize, y));
        for (&(x0, y0), &(x1, y1)) in pass.iter().zip(&pass[1..]) {
            let (from, to) = (place(x0), place(x1));
            for edge in from.min(to).ceil() as usize..from.max(to).ceil() as usize {
                widen(edge, y0 + (y1 - y0) * (edge as f64 - from) / (to - from));
            }
        }
    }
    let known =
        ranges.iter().enumerate().filter_map(|(edge, range)| Some((x.value(edge as f64 / COLUMNS as f64), (*range)?)));
    let top = known.clone().map(|(position, (_, high))| (position, high));
    top.chain(known.rev().map(|(position, (low, _))| (position, low))).collect()
}
