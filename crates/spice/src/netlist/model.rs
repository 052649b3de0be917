//! A `.model` card, parsed on first use.

use once_cell::sync::OnceCell;
use serde::{Deserialize, Serialize};

use super::card::Card;
use super::fields::{Field, fields, head_words};
use super::formula::Formula;
use crate::expr::number;
use base::error::{Location, Result};
use base::wording;
use model::{Concern, Note};

/// The parameters that give a bin's range.
const LIMITS: [&str; 4] = ["lmin", "lmax", "wmin", "wmax"];
/// Code models that run programs or load native code named in the netlist.
const REFUSED_TYPES: [&str; 2] = ["d_process", "d_cosim"];

/// CIDER's numerical devices, whose cards are read line by line, and so cannot be made flat.
const CIDER_TYPES: [&str; 5] = ["numd", "numd2", "nbjt", "nbjt2", "numos"];

/// The modes of PSpice and LTspice turn these types, and a diode with any of these keys, into code models.
const SWITCH_TYPES: [&str; 2] = ["vswitch", "iswitch"];
const SIMPLE_DIODE_KEYS: [&str; 9] =
    ["ron", "roff", "rrev", "vfwd", "vrev", "epsilon", "revepsilon", "ilimit", "revilimit"];

/// The types of code models that have event-driven ports start with one of these.
const EVENT_DRIVEN_TYPES: [&str; 6] = ["d_", "adc_bridge", "dac_bridge", "bidi_bridge", "real_", "int_"];

/// The code models that read a file even if their card names none, each with that file.
const DEFAULT_FILES: [(&str, &str); 5] = [
    ("filesource", "filesource.txt"),
    ("d_source", "source.txt"),
    ("d_state", "state.txt"),
    ("table2d", "2D-table-model.txt"),
    ("table3d", "3D-table-model.txt"),
];
const BSIM4_LEVELS: [f64; 2] = [14.0, 54.0];

#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Model {
    pub(super) name: String,
    pub(super) card: Card,
    #[serde(skip)]
    body: OnceCell<Result<ModelBody, String>>,
}

/// What follows a model's name.
#[derive(Debug, Default)]
pub(super) struct ModelBody {
    /// The type, such as `nmos`.
    pub(super) kind: String,
    /// The values that are expressions. Literal ones stay in the text around them.
    pub(super) parameters: Vec<ModelParameter>,
    /// The text after the last expression.
    pub(super) last_text: String,
    /// The bin's range, in the order of `LIMITS`. Each end comes with its value if it is a plain number.
    pub(super) limits: [Option<(Formula, Option<f64>)>; 4],
    /// The values that start as a number and go on as an expression.
    pub(super) unbraced: Vec<String>,
    /// A vendor's mode makes a code model of it.
    pub(super) is_vendor_form: bool,
    /// The name of the file that it reads as it runs.
    pub(super) data_file: Option<String>,
    /// Its level is BSIM4's, or an expression.
    pub(super) may_be_bsim4: bool,
}

#[derive(Debug)]
pub(super) struct ModelParameter {
    /// The text since the expression before, which ends in this one's `key=`.
    pub(super) text_before: String,
    /// The key is empty for an element of an array.
    pub(super) key: String,
    pub(super) formula: Formula,
}

impl ModelBody {
    pub(super) fn is_event_driven(&self) -> bool {
        EVENT_DRIVEN_TYPES.iter().any(|start| self.kind.starts_with(start))
    }
}

impl Model {
    pub(super) fn new(card: Card) -> Result<Self> {
        let name = card.rest().split_whitespace().next().ok_or_else(|| card.location.error("`.model` needs a name"))?;
        Ok(Self { name: name.to_owned(), card, body: OnceCell::new() })
    }

    /// Returns the model that this one is a kind of, if it is written `ako:name`.
    pub(super) fn base_name(&self) -> Option<&str> {
        self.after_name().strip_prefix("ako:")?.split_whitespace().next()
    }

    /// Returns this model with the parameters of `base` before its own, which then replace them.
    pub(super) fn derived_from(&self, base: &Self) -> Self {
        let after_type = self.after_name()["ako:".len()..].trim_start();
        let after_type = after_type.trim_start_matches(|c: char| !c.is_whitespace()).trim_start();
        let own = after_type.trim_start_matches(char::is_alphanumeric);
        let text = format!(".model {} {} {own}", self.name, base.after_name()).replace('\n', " ");
        Self { name: self.name.clone(), card: Card { text: text.into(), ..self.card.clone() }, body: OnceCell::new() }
    }

    fn after_name(&self) -> &str {
        self.card.rest().trim_start()[self.name.len()..].trim_start()
    }

    pub(super) fn body(&self) -> Result<&ModelBody> {
        self.body.get_or_init(|| self.parse()).as_ref().map_err(|cause| self.card.location.error(cause))
    }

    fn parse(&self) -> Result<ModelBody, String> {
        if let Some(base) = self.base_name() {
            return Err(format!("`ako:{base}` needs a model `{base}`, and a mode such as `compat = \"psa\"`"));
        }
        if let Some(kind) = head_words(self.after_name()).next().filter(|kind| CIDER_TYPES.contains(kind)) {
            return Err(format!("`{kind}` is a numerical device of CIDER, and those are not supported"));
        }
        let all = fields(self.card.rest())?;
        let kind = all.get(1).and_then(Field::word).ok_or("`.model` needs a name and a type")?;
        if REFUSED_TYPES.contains(&kind) {
            return Err(format!("`{kind}` models are not supported"));
        }
        let mut body = ModelBody { kind: kind.into(), ..ModelBody::default() };
        body.is_vendor_form = SWITCH_TYPES.contains(&kind);
        body.data_file = default_file_of(kind).map(str::to_owned);
        let mut text = String::new();
        for field in &all[2..] {
            let (key, value) = match *field {
                Field::Mark('(' | ')' | ',') => continue,
                Field::Mark(mark) => {
                    text.push(mark);
                    continue;
                }
                Field::Word(word) => ("", word),
                Field::Pair(key, value) => (key, value),
            };
            // The bin is chosen here. Given its range, ngspice would check it again by another rule.
            if let Some(index) = LIMITS.iter().position(|limit| *limit == key) {
                let limit = Formula::in_card(&self.card, value);
                let number = limit.as_number();
                body.limits[index] = Some((limit, number));
                continue;
            }
            if key.ends_with("file") && value.starts_with('"') {
                body.data_file = Some(value.trim_matches('"').to_owned());
            } else if key == "level" {
                let level = number::literal(value, self.card.suffixes);
                body.may_be_bsim4 |= level.is_none_or(|level| BSIM4_LEVELS.contains(&level));
            }
            text += " ";
            if !key.is_empty() {
                text += key;
                text += "=";
            }
            let is_text =
                (["mfg", "type"].contains(&key) && !is_braced(value)) || ["", "true", "false"].contains(&value);
            body.is_vendor_form |= kind == "d" && SIMPLE_DIODE_KEYS.contains(&key);
            // PSpice's tolerances are percentages, and ngspice drops them.
            if is_unbraced_sum(value) && !key.is_empty() && !value.ends_with('%') {
                body.unbraced.push(value.to_owned());
            }
            if is_text || is_literal(value) || is_unbraced_sum(value) || (key.is_empty() && !is_braced(value)) {
                text += &spelled_for_ngspice(value);
            } else {
                let formula = Formula::in_card(&self.card, value);
                let text_before = std::mem::take(&mut text);
                body.parameters.push(ModelParameter { text_before, key: key.into(), formula });
            }
        }
        Ok(ModelBody { last_text: text, ..body })
    }
}

/// Returns the file that a model of this `kind` reads if its card names none.
pub(super) fn default_file_of(kind: &str) -> Option<&'static str> {
    DEFAULT_FILES.iter().find(|(own, _)| *own == kind).map(|(_, file)| *file)
}

pub(super) fn is_braced(word: &str) -> bool {
    word.starts_with(['{', '\''])
}

/// Whether `word` is a number, a string, or something like `4k7` or `3.3.0` that ngspice reads for itself.
pub(super) fn is_literal(word: &str) -> bool {
    let is_plain = |c: char| c.is_alphanumeric() || c == '.' || c == '_';
    word.starts_with('"') || number::leading_length(word).is_some_and(|length| word[length..].chars().all(is_plain))
}

/// Whether `word` starts as a number and goes on as an expression, which ngspice does not compute without braces.
pub(super) fn is_unbraced_sum(word: &str) -> bool {
    number::leading_length(word).is_some() && !is_literal(word) && !word.contains(['{', '\''])
}

pub(super) fn note_on_unbraced(word: &str, location: &Location) -> Note {
    let word = wording::shorten(word);
    let remark = format!("as in ngspice, `{word}` is read only as far as its first number; an expression needs braces");
    Concern::Slip.note(location.remark(remark)).about([word])
}

/// Returns a literal with `u` for either micro sign.
pub(super) fn spelled_for_ngspice(literal: &str) -> std::borrow::Cow<'_, str> {
    if literal.is_ascii() || literal.starts_with('"') {
        literal.into()
    } else {
        literal.replace(['µ', 'μ'], "u").into()
    }
}

/// Returns the name that devices use: that of a bin such as `nch.3` is `nch`.
pub(super) fn family_of(name: &str) -> &str {
    let is_bin = |(_, index): &(&str, &str)| !index.is_empty() && index.bytes().all(|byte| byte.is_ascii_digit());
    name.rsplit_once('.').filter(is_bin).map_or(name, |(family, _)| family)
}
