//! Translates the plainer forms of ngspice's `.meas` and `let` into the measure language, as a fast path.
//!
//! A translation need not have ngspice's quirks: it is used only where the witness finds that it agrees.

use crate::expr::{self, Dialect, Expr, Op, Suffixes};
use crate::netlist::{Definition, DefinitionKind};
use base::wording;

pub(super) fn translate(definition: &Definition) -> Result<Expr, String> {
    let expr = match definition.kind {
        // ngspice's gives a waveform, where ours gives a number.
        DefinitionKind::Let if definition.body.contains("integ(") => {
            return Err("`integ` in a `let` is not supported".into());
        }
        DefinitionKind::Let => expr::parse(&definition.body, Dialect::Behavioural, definition.suffixes)?,
        DefinitionKind::Meas(_) if definition.is_command => {
            Expr::call("%digits", [measure(&definition.body, definition.suffixes)?])
        }
        DefinitionKind::Meas(_) => measure(&definition.body, definition.suffixes)?,
    };
    Ok(in_ngspice_terms(expr, definition.in_degrees))
}

/// ngspice's functions of the same names differ: its phases are in radians, and wrap.
fn in_ngspice_terms(expr: Expr, in_degrees: bool) -> Expr {
    let convert = |arguments: Vec<Expr>| -> Vec<Expr> {
        arguments.into_iter().map(|part| in_ngspice_terms(part, in_degrees)).collect()
    };
    let times = |expr: Expr, factor: f64| Expr::Apply(Op::Multiply, vec![expr, Expr::Number(factor)]);
    let per_radian = if in_degrees { 1f64.to_degrees() } else { 1.0 };
    match expr {
        Expr::Probe { function, arguments } if function == "vp" || function == "ip" => {
            times(Expr::call("%radians", [Expr::Probe { function: function[..1].into(), arguments }]), per_radian)
        }
        Expr::Call(name, arguments) => match name.as_str() {
            "ph" | "phase" => times(Expr::call("%radians", convert(arguments)), per_radian),
            "cph" | "cphase" => times(Expr::call("phase", convert(arguments)), per_radian.to_radians()),
            "vecmax" | "maximum" => Expr::call("max", convert(arguments)),
            "vecmin" | "minimum" => Expr::call("min", convert(arguments)),
            "magnitude" => Expr::call("mag", convert(arguments)),
            "re" => Expr::call("real", convert(arguments)),
            "mean" => Expr::call("%mean", convert(arguments)),
            "sin" | "cos" | "tan" | "atan" if in_degrees => Expr::call(&format!("{name} in degrees"), arguments),
            "par" if arguments.len() == 1 => convert(arguments).remove(0),
            _ => Expr::Call(name, convert(arguments)),
        },
        Expr::Apply(op, arguments) => Expr::Apply(op, convert(arguments)),
        other => other,
    }
}

/// A keyword, what it is applied to, and its `key=value` options.
struct Clause<'a> {
    keyword: &'a str,
    subject: Option<&'a str>,
    options: Vec<(&'a str, &'a str)>,
    suffixes: Suffixes,
}

fn measure(body: &str, suffixes: Suffixes) -> Result<Expr, String> {
    if let Some(formula) =
        ["param", "expr"].iter().find_map(|key| body.strip_prefix(key)?.trim_start().strip_prefix('='))
    {
        return expr::parse(formula, Dialect::Parameter, suffixes);
    }
    let unsupported = || format!("this form of measure is not supported: `{}`", wording::shorten(body));
    let clauses = clauses(body, suffixes).ok_or_else(unsupported)?;
    let at = |wave: Expr, x: Expr| Expr::call("%at", [wave, x]);
    Ok(match &clauses[..] {
        [trigger, target] if (trigger.keyword, target.keyword) == ("trig", "targ") => {
            Expr::Apply(Op::Subtract, vec![target.moment()?, trigger.moment()?])
        }
        [when] if when.keyword == "when" => when.moment()?,
        [find, rest @ ..] if ["find", "deriv", "derivative"].contains(&find.keyword) && rest.len() < 2 => {
            let wave = if find.keyword == "find" { find.wave()? } else { Expr::call("deriv", [find.wave()?]) };
            at(wave, rest.first().unwrap_or(find).moment()?)
        }
        [clause] => {
            let (function, window) = match clause.keyword {
                "max" | "min" | "pp" => (clause.keyword, "%points"),
                "max_at" => ("argmax", "%points"),
                "min_at" => ("argmin", "%points"),
                "avg" => ("%avg", "%points"),
                "rms" => ("rms", "window"),
                "integ" | "integral" => ("integ", "window"),
                _ => return Err(unsupported()),
            };
            Expr::call(function, [clause.windowed(clause.wave()?, window)?])
        }
        _ => return Err(unsupported()),
    })
}

impl Clause<'_> {
    fn option(&self, key: &str) -> Result<Option<Expr>, String> {
        let value = self.options.iter().find(|(other, _)| *other == key).map(|(_, value)| *value);
        value.map(|value| if value == "last" { Ok(Expr::Number(-1.0)) } else { self.operand(value) }).transpose()
    }

    fn wave(&self) -> Result<Expr, String> {
        self.operand(self.subject.ok_or_else(|| format!("`{}` needs a signal", self.keyword))?)
    }

    fn windowed(&self, wave: Expr, function: &str) -> Result<Expr, String> {
        let from = match (self.option("from")?, self.option("td")?) {
            (Some(from), Some(delay)) => Some(Expr::Apply(Op::Max, vec![from, delay])),
            (from, delay) => from.or(delay),
        };
        let to = self.option("to")?;
        if from.is_none() && to.is_none() {
            return Ok(wave);
        }
        let open = |end: Option<Expr>, sign: f64| end.unwrap_or(Expr::Number(sign * f64::INFINITY));
        Ok(Expr::call(function, [wave, open(from, -1.0), open(to, 1.0)]))
    }

    /// The time or frequency that the clause names.
    fn moment(&self) -> Result<Expr, String> {
        if let Some(at) = self.option("at")? {
            return Ok(at);
        }
        let level = self.option("val")?.ok_or_else(|| format!("`{}` needs a value to wait for", self.keyword))?;
        let difference = self.windowed(Expr::Apply(Op::Subtract, vec![self.wave()?, level]), "%points")?;
        for edge in ["rise", "fall", "cross"] {
            if let Some(count) = self.option(edge)? {
                return Ok(Expr::call(&format!("%{edge}"), [difference, Expr::Number(0.0), count]));
            }
        }
        Ok(Expr::call("%cross", [difference, Expr::Number(0.0), Expr::Number(1.0)]))
    }

    /// Of a complex signal, `.meas` reads the real part.
    fn operand(&self, text: &str) -> Result<Expr, String> {
        Ok(Expr::call("real", [expr::parse(text, Dialect::Behavioural, self.suffixes)?]))
    }
}

fn clauses(body: &str, suffixes: Suffixes) -> Option<Vec<Clause<'_>>> {
    const OPTIONS: [&str; 8] = ["at", "val", "td", "from", "to", "rise", "fall", "cross"];
    let mut clauses: Vec<Clause<'_>> = Vec::new();
    let mut words = words(body).into_iter().peekable();
    while let Some(word) = words.next() {
        let value = words.next_if_eq(&"=").and_then(|_| words.next());
        match (clauses.last_mut(), value) {
            (Some(clause), Some(value)) if OPTIONS.contains(&word) => clause.options.push((word, value)),
            (Some(clause), _) if clause.subject.is_none() && clause.options.is_empty() => {
                clause.subject = Some(word);
                clause.options.extend(value.map(|value| ("val", value)));
            }
            (Some(clause), None) if word == "last" => clause.options.push(("cross", word)),
            (last, None) if last.is_none() || ["when", "targ"].contains(&word) => {
                clauses.push(Clause { keyword: word, subject: None, options: Vec::new(), suffixes })
            }
            _ => return None,
        }
    }
    Some(clauses)
}

/// Splits at white space and around `=`, outside brackets and quotes.
fn words(mut text: &str) -> Vec<&str> {
    let mut words = Vec::new();
    loop {
        text = text.trim_start();
        let length =
            if text.starts_with('=') { 1 } else { crate::netlist::word_length(text, b"=").unwrap_or(text.len()) };
        if length == 0 {
            return words;
        }
        words.push(&text[..length]);
        text = &text[length..];
    }
}
