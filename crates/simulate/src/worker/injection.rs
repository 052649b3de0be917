//! Runs an AC analysis once for each injection at its probe, and works out the gain of the loop.

use itertools::Itertools;

use super::results;
use super::session::{Abort, Session};
use spice::circuit::{Analysis, INJECTIONS, Probe, return_ratio};
use spice::expr::number;
use spice::measure::{AnalysisResults, Complex, Samples, Signal, Sweep};
use spice::netlist::{Deck, Spelling};

/// Lists the cards of the current sources that `analyses` need.
pub(crate) fn cards<'a>(analyses: impl Iterator<Item = &'a Analysis>, deck: &Deck, spelling: Spelling) -> Vec<String> {
    analyses.filter_map(Analysis::probe_in_use).map(|probe| probe.card(deck, spelling)).unique().collect()
}

/// One analysis on a loaded circuit.
pub(crate) struct Run<'a> {
    pub(crate) deck: &'a Deck,
    pub(crate) analysis: &'a Analysis,
    pub(crate) command: String,
    pub(crate) spelling: Spelling,
    /// Every node is to be read, whether or not a measure does.
    pub(crate) keeps_all: bool,
}

impl Run<'_> {
    /// Returns the plots from which its signals are read. A loop gain is put among the `results` at once.
    pub(crate) fn solve(&self, session: &mut Session, results: &mut AnalysisResults) -> Result<Vec<String>, Abort> {
        let Some(probe) = self.analysis.probe_in_use() else { return self.as_it_is(session) };
        let mut own = [0.0; 3];
        for (value, name) in own.iter_mut().zip(probe.altered_values(self.spelling)) {
            *value = session.instance.value(&name)?.unwrap_or(0.0);
        }
        let injected = self.inject(session, probe);
        self.set(session, probe, own)?;
        let (plots, loop_gain) = injected?;
        let signals = || self.analysis.signals.iter().flatten().map(|(signal, _)| signal);
        results.signals = signals().map(|_| loop_gain.clone()).collect();
        if self.keeps_all || signals().count() > 1 { self.as_it_is(session) } else { Ok(plots) }
    }

    fn as_it_is(&self, session: &mut Session) -> Result<Vec<String>, Abort> {
        results::run(session, self.deck, self.analysis.sweep.unwrap_or(Sweep::Op), &self.command, None)
    }

    fn set(&self, session: &mut Session, probe: &Probe, values: [f64; 3]) -> Result<(), Abort> {
        for (name, value) in probe.altered_values(self.spelling).into_iter().zip(values) {
            session.instance.command(&format!("alter {name} = [ {} ]", number::exact(value)))?;
        }
        Ok(())
    }

    /// Returns the last plots, and the loop gain.
    fn inject(&self, session: &mut Session, probe: &Probe) -> Result<(Vec<String>, Samples), Abort> {
        let [none, voltage, current] = INJECTIONS;
        let background = probe.has_background.then(|| self.response(session, probe, none)).transpose()?;
        let (_, first) = self.response(session, probe, voltage)?;
        let (plots, second) = self.response(session, probe, current)?;
        let own = |response: &[Samples; 2], index: usize| {
            let background = |part: usize| background.as_ref().map_or(Complex::ZERO, |(_, it)| it[part].get(index));
            [0, 1].map(|part| response[part].get(index) - background(part))
        };
        let ratios = (0..first[0].count()).map(|index| return_ratio(own(&first, index), own(&second, index)));
        Ok((plots, Samples::Complex(ratios.collect())))
    }

    /// Returns the plots of one injection, with the probe's voltage and its current.
    fn response(
        &self,
        session: &mut Session,
        probe: &Probe,
        values: [f64; 3],
    ) -> Result<(Vec<String>, [Samples; 2]), Abort> {
        self.set(session, probe, values)?;
        let plots = self.as_it_is(session)?;
        let current = results::vector_name(&Signal::Current(probe.source.clone()), self.spelling);
        let mut read = |name: String| results::read_vector(session, self.analysis, &plots, &name);
        let response = [read(probe.node(self.deck, self.spelling))?, read(current)?];
        Ok((plots, response))
    }
}
