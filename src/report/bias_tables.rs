//! The tables of the transistors' operating points, before and after.

use std::collections::{BTreeMap, HashMap};

use maud::{Markup, html};

use super::circuit_view::CircuitView;
use crate::problem::Problem;
use base::notation::engineering;
use base::wording::list;
use simulate::{Bias, Bipolar, Mosfet, Region};
use spice::circuit::Analysis;
use spice::measure::Sweep;

/// So many transistors are in view. The rest are folded away, and those past the last number are left out.
const IN_VIEW: usize = 40;
const MOST_LISTED: usize = 1000;

/// A value below this is the solver's rounding.
const LEAST_SHOWN: f64 = 1e-15;

const MOS_COLUMNS: [&str; 9] = ["Id", "Vgs", "Vth", "Vds", "Vdsat", "Vds − Vdsat", "gm", "gm/Id", "gm/gds"];
const BIPOLAR_COLUMNS: [&str; 7] = ["Ic", "Ib", "Vbe", "Vce", "gm", "Ic/Ib", "gm/go"];

/// One transistor at one design.
struct Row<'a> {
    name: &'a str,
    region: Option<Region>,
    cells: Vec<String>,
}

pub(super) fn section(problem: &Problem, view: &CircuitView) -> Markup {
    let Some((after, before)) = view.biases.split_last() else { return html! {} };
    let (before, known_after) = (before.first(), after.as_ref().ok());
    let known_before = before.and_then(|before| before.as_ref().ok());
    let tables = |kind: &str, columns: &[&str], rows: fn(&Bias) -> Vec<Row<'_>>| {
        let [earlier, later] = [known_before, known_after].map(|bias| bias.map(rows).unwrap_or_default());
        tables(kind, columns, &earlier, &later, before.is_some())
    };
    html! {
        section #bias {
            h2 { "Operating point" }
            p.soft {
                "The DC solution of the nominal die"
                @if let [first, _, ..] = problem.corners() { " at " (first) }
                (view.inspection.biased_analysis().map(conditions).unwrap_or_default())
                ". All signs are those of an NMOS or an NPN."
            }
            @if let Some(Err(reason)) = before { p.alert { "The starting design has no operating point: " (reason) "." } }
            @if let Err(reason) = after { p.alert { "There is no operating point: " (reason) "." } }
            (tables("MOS", &MOS_COLUMNS, |bias| bias.mosfets.iter().map(mos_row).collect()))
            (tables("Bipolar", &BIPOLAR_COLUMNS, |bias| bias.bipolars.iter().map(bipolar_row).collect()))
        }
    }
}

/// Says what the operating point has to do with the analysis that it is modelled on.
fn conditions(analysis: &Analysis) -> String {
    match analysis.sweep {
        _ if analysis.script.is_some() || analysis.statement.is_some() => {
            ", without what the bench's script alters".into()
        }
        Some(Sweep::Tran | Sweep::Dc) => {
            format!(", set up as for analysis “{}”, with each source at its DC value", analysis.name)
        }
        Some(_) => format!(", set up as for analysis “{}”", analysis.name),
        None => String::new(),
    }
}

/// A row is of `after`, with the same transistor of `before` under it. If there was a search, each says which it is.
fn tables(kind: &str, columns: &[&str], before: &[Row<'_>], after: &[Row<'_>], was_sized: bool) -> Markup {
    let earlier: HashMap<&str, &Row<'_>> = before.iter().map(|row| (row.name, row)).collect();
    let line = |row: &Row<'_>, name: &str, moment: &str| {
        html! {
            td.prose { (name) }
            @if was_sized { td.prose { (moment) } }
            td.prose.alert[is_unsaturated(row)] { (row.region.map_or("–", region_name)) }
            @for cell in &row.cells { td { (cell) } }
        }
    };
    let table = |rows: &[Row<'_>]| {
        html! {
            div.scroll { table.bias {
                thead { tr {
                    th.prose scope="col" { "transistor" }
                    @if was_sized { th {} }
                    th.prose scope="col" { "region" }
                    @for column in columns { th scope="col" { (column) } }
                } }
                @for row in rows { tbody {
                    tr { (line(row, row.name, "after")) }
                    @if let Some(row) = earlier.get(row.name) { tr.before { (line(row, "", "before")) } }
                } }
            } }
        }
    };
    let listed = &after[..after.len().min(MOST_LISTED)];
    let (in_view, folded) = listed.split_at(listed.len().min(IN_VIEW));
    html! {
        @if !after.is_empty() {
            p { (summary(kind, after)) }
            (table(in_view))
            @if !folded.is_empty() { details { summary { (folded.len()) " more transistors" } (table(folded)) } }
            @if after.len() > listed.len() { p.soft { "The last " (after.len() - listed.len()) " are counted, but not listed." } }
        }
    }
}

/// Counts the transistors in each region, and names those that are out of saturation.
fn summary(kind: &str, rows: &[Row<'_>]) -> String {
    let mut by_region: BTreeMap<Option<Region>, Vec<&Row<'_>>> = BTreeMap::new();
    rows.iter().for_each(|row| by_region.entry(row.region).or_default().push(row));
    let count = |(region, rows): (Option<Region>, Vec<&Row<'_>>)| {
        let names = if is_unsaturated(rows[0]) {
            format!(" ({})", list(rows.iter().map(|row| row.name)))
        } else {
            String::new()
        };
        format!("{} {}{names}", region.map_or("not known", region_name), rows.len())
    };
    format!("{kind} transistors by region: {}.", by_region.into_iter().map(count).collect::<Vec<_>>().join(", "))
}

fn is_unsaturated(row: &Row<'_>) -> bool {
    matches!(row.region, Some(Region::Triode | Region::Bottomed))
}

fn region_name(region: Region) -> &'static str {
    match region {
        Region::Saturated | Region::Bottomed => "saturation",
        Region::Active => "active",
        Region::Subthreshold => "subthreshold",
        Region::Triode => "triode",
        Region::Reverse => "reverse",
        Region::Off => "off",
    }
}

fn mos_row(mosfet: &Mosfet) -> Row<'_> {
    let &Mosfet { id, vgs, vth, vds, vdsat, gm, gds, .. } = mosfet;
    let region = mosfet.region();
    // The ratios of two leakages mean nothing.
    let ratio = |below: Option<f64>| quotient(gm, below).filter(|_| region != Some(Region::Off));
    let voltages = [vgs, vth, vds, vdsat, mosfet.margin()].map(|voltage| (voltage, "V"));
    let values = [(id, "A")].into_iter().chain(voltages).chain([(gm, "S"), (ratio(id), "/V"), (ratio(gds), "")]);
    Row { name: &mosfet.name, region, cells: values.map(cell).collect() }
}

fn bipolar_row(bipolar: &Bipolar) -> Row<'_> {
    let &Bipolar { ic, ib, vbe, vbc, gm, go, .. } = bipolar;
    let vce = vbe.zip(vbc).map(|(vbe, vbc)| vbe - vbc);
    let values =
        [(ic, "A"), (ib, "A"), (vbe, "V"), (vce, "V"), (gm, "S"), (quotient(ic, ib), ""), (quotient(gm, go), "")];
    Row { name: &bipolar.name, region: bipolar.region(), cells: values.map(cell).into() }
}

fn quotient(above: Option<f64>, below: Option<f64>) -> Option<f64> {
    Some(above? / below?).filter(|quotient| quotient.is_finite())
}

fn cell((value, unit): (Option<f64>, &str)) -> String {
    value.map_or_else(|| "–".to_owned(), |value| engineering(if value.abs() < LEAST_SHOWN { 0.0 } else { value }, unit))
}
