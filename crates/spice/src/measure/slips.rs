//! Finds measures that give a number, but not the one that their author is likely to mean.

use super::function::{FUNCTIONS, Signature};
use super::typing::Kind;
use crate::expr::{Expr, Op};
use base::error::Location;
use model::{Concern, Note};

/// These take all points alike, whatever their order.
const BLIND_TO_ORDER: [&str; 6] = ["min", "max", "pp", "%mean", "window", "%points"];

/// A note if decibels are worked out with `log`, which is the natural logarithm.
pub(super) fn of_product(op: Op, factors: &[Expr], location: &Location) -> Option<Note> {
    let is_of_decibels = |factor: &Expr| match factor {
        Expr::Apply(Op::Negate, inner) => matches!(inner[..], [Expr::Number(10.0 | 20.0)]),
        other => matches!(other, Expr::Number(10.0 | 20.0 | -10.0 | -20.0)),
    };
    let is_logarithm = |factor: &Expr| matches!(factor, Expr::Call(name, _) if name == "log");
    let is_slip = op == Op::Multiply && factors.iter().any(is_of_decibels) && factors.iter().any(is_logarithm);
    is_slip.then(|| slip(location, "`log` is the natural logarithm, as in ngspice; write `log10` or `ln`", "log"))
}

/// A note if `function` reads a sweep that is repeated for a second source as if it were one curve.
pub(super) fn of_nested_sweep(function: &str, analysis: &str, location: &Location) -> Option<Note> {
    let follows_the_curve = FUNCTIONS.iter().any(|entry| entry.0 == function && entry.2 != Signature::SampleBySample);
    (follows_the_curve && !BLIND_TO_ORDER.contains(&function)).then(|| {
        let remark = format!(
            "analysis `{analysis}` sweeps two sources, and this does not judge each value of the second; \
             give those as corners"
        );
        slip(location, &remark, analysis)
    })
}

/// A note if the `.meas` of this `name` has a complex `operand`, of which it reads only the real part.
pub(super) fn of_meas_operand(name: &str, operand: Kind, location: &Location) -> Option<Note> {
    let remark = format!("as in ngspice, `{name}` reads only the real part of an AC signal; write `vm`, `vdb` or `vr`");
    operand.is_complex.then(|| slip(location, &remark, name))
}

fn slip(location: &Location, remark: &str, subject: &str) -> Note {
    Concern::Slip.note(location.remark(remark)).about([subject])
}
