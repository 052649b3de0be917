//! Finds what a point needs of its die before its own analyses: its codes, and the specs that it reads at other
//! corners.

use typed_index_collections::TiVec;

use super::point::Worker;
use super::session::Abort;
use crate::backend::protocol::Task;
use crate::trims::response::Response;
use crate::trims::seek::Seeker;
use model::{Code, CornerId, Outcome, Point, Reading, Station, TrimId};
use spice::circuit::Agenda;

type Codes = TiVec<TrimId, Reading>;

impl Worker {
    /// Adds to the die's record the specs that `point` reads at other corners.
    pub(super) fn run_errands(&mut self, task: Task, point: &Point) -> Result<(), Abort> {
        let circuit = self.circuit.clone();
        for (&corner, errand) in &circuit.corners[point.corner].errands {
            if errand.is_done(corner, &self.output.results.record) {
                continue;
            }
            let (task, trims) = (task.for_preparation(), circuit.corners[corner].trims);
            if let Some(failed) = self.run_trimmed(task, &point.at(corner), trims, &errand.agenda)? {
                return Err(Abort::Failed(failed.into()));
            }
            for &spec in &errand.specs {
                let reading = circuit.measures[spec].measure.read(&self.output.results).unwrap_or(Reading::Missing);
                self.output.results.record.readings.insert((corner, spec), reading);
            }
        }
        Ok(())
    }

    /// Runs `agenda` with the first so many `trims` made, and returns its first failure.
    pub(super) fn run_trimmed(
        &mut self,
        task: Task,
        point: &Point,
        trims: usize,
        agenda: &Agenda,
    ) -> Result<Option<Outcome>, Abort> {
        let codes = self.codes(task.for_preparation(), point, trims, point.corner, None)?;
        self.run_with_codes(task, point, codes, None, agenda)
    }

    pub(super) fn sweep(&mut self, task: Task, point: &Point, trim: TrimId) -> Result<Response, Abort> {
        let station = self.circuit.station(trim, point.corner, None);
        Ok(self.try_codes(task.for_preparation(), point, station, |seeker| seeker.sweep())?.0)
    }

    /// Returns the codes of the first so many `trims`, for a simulation of `die` at `corner` under a `tester`.
    fn codes(
        &mut self,
        task: Task,
        die: &Point,
        trims: usize,
        corner: CornerId,
        tester: Option<TrimId>,
    ) -> Result<Codes, Abort> {
        let mut codes = Codes::new();
        for trim in (0..trims).map(TrimId::from) {
            let station = self.circuit.station(trim, corner, tester);
            let code = match self.output.results.record.codes.get(&station) {
                Some(known) => known.clone(),
                None => self.seek(task, die, station)?,
            };
            self.output.results.record.codes.insert(station, code.clone());
            codes.push(code.map_err(Abort::failed)?.reading);
        }
        Ok(codes)
    }

    /// The inner error says why the die has no code.
    fn seek(&mut self, task: Task, die: &Point, station: Station) -> Result<Result<Code, String>, Abort> {
        let guess = self.output.results.record.guesses.get(&station).copied();
        let (code, failure) = self.try_codes(task, die, station, |seeker| seeker.seek(guess))?;
        let reason = failure.as_deref().unwrap_or("the measure is flat, and does not reach its target");
        Ok(code.ok_or_else(|| format!("trim {}: {reason}", self.circuit.trims[station.trim].name)))
    }

    /// Lets `work` try codes at `station`. Beside its result comes the reason for which a trial gave no value, if one
    /// did.
    fn try_codes<T>(
        &mut self,
        task: Task,
        die: &Point,
        Station { trim, corner, tester }: Station,
        work: impl FnOnce(&mut Seeker<'_, Abort>) -> Result<T, Abort>,
    ) -> Result<(T, Option<String>), Abort> {
        let (circuit, earlier) = (self.circuit.clone(), self.codes(task, die, trim.into(), corner, tester)?);
        let (setup, point, mut first_failure) = (&circuit.trims[trim], die.at(corner), None);
        let mut measure = |value: f64| {
            let codes = earlier.iter().copied().chain([Reading::Value(value)]).collect();
            let reading = match self.run_with_codes(task, &point, codes, tester, &setup.agenda)? {
                _ if self.watchdog.has_fired() => return Err(Abort::failed("it was interrupted")),
                // A warm solve may stall where a cold one would not, and the point is then solved again.
                Some(failed) if task.starts_warm(&point) => return Err(Abort::Failed(failed.into())),
                Some(failed) => Err(failed.failure.unwrap_or_default()),
                None => setup.measure.read(&self.output.results).map_err(String::from),
            };
            Ok(reading.map_err(|reason| first_failure.get_or_insert(reason)).ok().and_then(Reading::value))
        };
        let result = work(&mut Seeker::new(setup, &mut measure))?;
        Ok((result, first_failure))
    }

    fn run_with_codes(
        &mut self,
        task: Task,
        point: &Point,
        codes: Codes,
        tester: Option<TrimId>,
        agenda: &Agenda,
    ) -> Result<Option<Outcome>, Abort> {
        let held = self.circuit.held(&codes, tester);
        self.output.results.codes = codes;
        Ok(self.run_agenda(task, &Point { held, ..point.clone() }, agenda)?)
    }
}
