//! States or changes a problem from a program, with no TOML.

use std::ops::{Bound, RangeBounds, RangeInclusive};

use super::face::Problem;
use super::load_options::LoadOptions;
use base::error::{Diagnostic, Error, Result};
use base::files;
use load::{Document, Literal};
use spice::netlist::{Sources, Version};

/// What stands for the builder's settings among a result's `inputs`.
const INPUT_NAME: &str = "the problem as built";

/// States a [`Problem`], or changes one.
///
/// It has the keys of a problem file, and is checked as one is. The commonest have methods, and
/// [`set`](Self::set) reaches them all. A later call replaces what an earlier one said, and any
/// mistake is reported by [`build`](Self::build).
///
/// ```
/// use yieldopt::Problem;
/// let problem = Problem::builder("amplifier")
///     .variable("w", 1.0..=50.0)
///     .start("w", 4.0)
///     .sigma("offset", "4m / sqrt(w)")
///     .spec("error", -2e-3..=2e-3)
///     .spec("area", ..)
///     .set("corner.hot.temp", 125.0)
///     .goal(0.99)
///     .minimize("area")
///     .build()?;
/// let tighter = problem.to_builder().spec("error", -1e-3..=1e-3).build()?;
/// assert_eq!(tighter.specs()[0].max(), Some(1e-3));
/// # Ok::<(), yieldopt::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct ProblemBuilder {
    document: Document,
    sources: Sources,
    /// The ngspice for which the problem is read; `None` for the default library.
    version: Option<Version>,
    first_mistake: Option<Diagnostic>,
}

/// The value of one key: a number, a flag, a text, or a list of texts.
///
/// A text may be what a problem file takes in quotes, such as `"10meg"`, `"1%"` or an expression.
#[derive(Clone, Debug)]
pub struct Setting(Literal);

impl From<f64> for Setting {
    fn from(number: f64) -> Self {
        Self(Literal::Number(number))
    }
}

impl From<i32> for Setting {
    fn from(number: i32) -> Self {
        f64::from(number).into()
    }
}

impl From<bool> for Setting {
    fn from(flag: bool) -> Self {
        Self(Literal::Flag(flag))
    }
}

impl From<&str> for Setting {
    fn from(text: &str) -> Self {
        Self(Literal::Text(text.to_owned()))
    }
}

impl From<&[&str]> for Setting {
    fn from(texts: &[&str]) -> Self {
        Self(Literal::Texts(texts.iter().map(|&text| text.to_owned()).collect()))
    }
}

impl<const COUNT: usize> From<[&str; COUNT]> for Setting {
    fn from(texts: [&str; COUNT]) -> Self {
        texts[..].into()
    }
}

impl Problem {
    /// Begins a problem with this name, and nothing else.
    pub fn builder(name: &str) -> ProblemBuilder {
        let (document, sources) = (Document::empty(), Sources::default());
        ProblemBuilder { document, sources, version: None, first_mistake: None }.set("name", name)
    }

    /// Begins a problem that is like this one. Building it reads the netlists again, by the paths that they had.
    pub fn to_builder(&self) -> ProblemBuilder {
        let (document, sources) = (self.0.document.clone(), self.0.loaded.sources.clone());
        ProblemBuilder {
            version: document.has_netlist().then_some(self.0.version),
            document,
            sources,
            first_mistake: None,
        }
    }
}

impl ProblemBuilder {
    /// Adds a design variable, or changes its bounds.
    pub fn variable(self, name: &str, bounds: RangeInclusive<f64>) -> Self {
        self.put(&["design", name, "min"], *bounds.start()).put(&["design", name, "max"], *bounds.end())
    }

    /// Sets a design variable's starting value. The default is the netlist's.
    pub fn start(self, variable: &str, value: f64) -> Self {
        self.put(&["design", variable, "start"], value)
    }

    /// Adds a normal process variable, or changes its sigma: a number, a percentage or an expression.
    pub fn sigma(self, name: &str, sigma: impl Into<Setting>) -> Self {
        self.take_out(&["process", name, "tolerance"]).put(&["process", name, "sigma"], sigma)
    }

    /// Adds a spec, or replaces its limits, as in `40.0..`, `..=1e-3` or `..` for none. A value at a limit passes.
    ///
    /// A lower limit of minus infinity is none, and so is an upper limit of infinity.
    pub fn spec(self, name: &str, limits: impl RangeBounds<f64>) -> Self {
        let sides = [("min", limits.start_bound(), f64::NEG_INFINITY), ("max", limits.end_bound(), f64::INFINITY)];
        sides.into_iter().fold(self.table(&["spec", name]), |builder, (side, limit, none)| match limit {
            Bound::Included(&value) | Bound::Excluded(&value) if value != none => {
                builder.put(&["spec", name, side], value)
            }
            _ => builder.take_out(&["spec", name, side]),
        })
    }

    /// Sets what ngspice measures for a spec.
    pub fn measure(self, spec: &str, measure: &str) -> Self {
        self.put(&["spec", spec, "measure"], measure)
    }

    /// Adds a corner, which sets nothing until its keys are given.
    pub fn corner(self, name: &str) -> Self {
        self.table(&["corner", name])
    }

    /// Sets the yield to reach.
    pub fn goal(self, target_yield: f64) -> Self {
        self.put(&["goal", "yield"], target_yield)
    }

    /// Has the search lower this spec while the goal's yield holds.
    pub fn minimize(self, spec: &str) -> Self {
        self.take_out(&["goal", "maximize"]).put(&["goal", "minimize"], spec)
    }

    /// Has the search raise this spec while the goal's yield holds.
    pub fn maximize(self, spec: &str) -> Self {
        self.take_out(&["goal", "minimize"]).put(&["goal", "maximize"], spec)
    }

    /// Gives a file, such as the one that the key `netlist` names, as text. It hides any file of that path on disk.
    ///
    /// As in a key, the path leads from the folder of the problem file, or else from the working directory.
    pub fn file(mut self, path: &str, text: &str) -> Self {
        self.sources.add_in_memory(&self.document.locate(path), text);
        self
    }

    /// Sets the libngspice for which the netlists are read.
    pub fn load_options(self, options: &LoadOptions) -> Self {
        Self { version: Some(options.version()), ..self }
    }

    /// Sets any key of a problem file, such as `design.w.step` or `analysis.ac`.
    ///
    /// A name with a dot goes in double quotes. A number picks an element of a list, or adds one at
    /// its end, as in `statistics.correlate.0.rho`.
    pub fn set(self, key: &str, value: impl Into<Setting>) -> Self {
        self.put(&parts_of(key), value)
    }

    /// Takes out a key and all under it, such as `corner.hot`. One that is not there is no mistake.
    pub fn remove(self, key: &str) -> Self {
        self.take_out(&parts_of(key))
    }

    /// Checks all that was stated, and reads the netlists.
    ///
    /// # Errors
    /// [`Error::Input`] names the key and the cause of the first mistake, or the file and line if it is in a file.
    pub fn build(&self) -> Result<Problem> {
        if let Some(mistake) = &self.first_mistake {
            return Err(mistake.clone().into());
        }
        let mut sources = self.sources.clone();
        sources.hashes = [(INPUT_NAME.into(), files::sha256(self.document.canonical_text().as_bytes()))].into();
        let version = self.version.filter(|_| self.document.has_netlist());
        let version = version.unwrap_or_else(|| LoadOptions::new().version_for(&self.document));
        Problem::of(self.document.clone(), sources, version)
    }

    fn put(self, keys: &[&str], value: impl Into<Setting>) -> Self {
        self.change(keys, |document, keys| document.set(keys, value.into().0))
    }

    fn table(self, keys: &[&str]) -> Self {
        self.change(keys, Document::add_table)
    }

    fn take_out(self, keys: &[&str]) -> Self {
        self.change(keys, |document, keys| {
            document.remove(keys);
            Ok(())
        })
    }

    fn change(mut self, keys: &[&str], change: impl FnOnce(&mut Document, &[String]) -> Result<()>) -> Self {
        let keys: Vec<String> = keys.iter().map(|key| key.trim().to_lowercase()).collect();
        if let Err(Error::Input(mistake)) = change(&mut self.document, &keys) {
            self.first_mistake.get_or_insert(mistake);
        }
        self
    }
}

/// Splits a key at its dots, but for those within double quotes.
fn parts_of(key: &str) -> Vec<&str> {
    let mut is_quoted = false;
    let is_separator = |character: char| {
        is_quoted ^= character == '"';
        character == '.' && !is_quoted
    };
    key.split(is_separator).map(|part| part.trim().trim_matches('"')).collect()
}
