//! [`Simulator`], the evaluator that runs a problem's circuit in ngspice.

use std::collections::BTreeMap;
use std::time::Instant;

use base::error::{Diagnostic, Result};
use base::float_traps::TrapsOff;
use model::evaluation::{self, Evaluator, Finding, Review};
use model::{Outcome, Point};
use simulate::{Ngspice, SimulatorOptions, Waveforms};

use crate::problem::Problem;

/// A pool of ngspice instances with a problem's circuit loaded.
///
/// Before its first point, ngspice reads the user's own text, and a difference from the flat decks
/// is an error. Some points are also simulated from a fresh parse. If that differs, the simulator
/// says so in [`warnings`](Self::warnings) and takes a slower path.
///
/// ```
/// use yieldopt::{Evaluator, Point, Problem, Simulator, SimulatorOptions};
/// let problem = Problem::built_in("ota")?;
/// let mut simulator = Simulator::new(&problem, &SimulatorOptions::new().workers(1))?;
/// let nominal = Point::new(problem.start(), vec![0.0; problem.process_variables().len()]);
/// let gain = simulator.evaluate(&[nominal])?[0].reading(0).value();
/// assert!(gain > Some(60.0));
/// # Ok::<(), yieldopt::Error>(())
/// ```
#[derive(Debug)]
pub struct Simulator {
    pub(crate) ngspice: Ngspice,
    /// The time that loading the problem and starting took, until a job's report has claimed it.
    pub(crate) load_seconds: f64,
}

impl Simulator {
    /// Starts the workers, and has ngspice parse the circuit.
    ///
    /// A problem that was read for another version of ngspice is read again for this one.
    ///
    /// # Errors
    /// [`Error::Simulator`](crate::Error::Simulator) if libngspice is missing or does not start,
    /// [`Error::Input`](crate::Error::Input) if it refuses the circuit or one of its compiled models,
    /// and [`Error::Cancelled`](crate::Error::Cancelled) if the options' token is cancelled meanwhile.
    pub fn new(problem: &Problem, options: &SimulatorOptions) -> Result<Self> {
        let _traps_off = TrapsOff::hold();
        let began = Instant::now();
        let recompile = |version| {
            let reread = problem.reread_by(version)?;
            let new_notes = reread.notes().iter().filter(|note| !problem.notes().contains(note));
            Ok((reread.circuit()?.clone(), new_notes.cloned().collect()))
        };
        let ngspice = Ngspice::start(problem.model(), problem.circuit()?, options, recompile)?;
        Ok(Self { ngspice, load_seconds: problem.load_seconds() + began.elapsed().as_secs_f64() })
    }

    /// Returns the version of ngspice as it states it, such as `ngspice-39`.
    pub fn version(&self) -> &str {
        self.ngspice.version()
    }

    /// Returns what ngspice said of the circuit, and whether a path has differed from a fresh parse so far.
    pub fn warnings(&self) -> &[Diagnostic] {
        self.ngspice.warnings()
    }

    /// Simulates `point` from a fresh parse, and returns every node and branch of each analysis that a spec reads.
    ///
    /// An analysis that fails is no error; see [`Waveforms::failure`].
    ///
    /// ```
    /// use yieldopt::{Point, Problem, Simulator};
    /// let problem = Problem::built_in("ota")?;
    /// let nominal = Point::new(problem.start(), vec![0.0; problem.process_variables().len()]);
    /// let analyses = Simulator::new(&problem, &Default::default())?.waveforms(&nominal)?;
    /// let ac = analyses.iter().find(|analysis| analysis.analysis() == "ac").unwrap();
    /// assert_eq!(ac.voltage("out").unwrap().real().len(), ac.axis().unwrap().real().len());
    /// # Ok::<(), yieldopt::Error>(())
    /// ```
    ///
    /// # Errors
    /// [`Error::Input`](crate::Error::Input) if the point is not one of this problem, and otherwise as
    /// for [`new`](Self::new).
    pub fn waveforms(&mut self, point: &Point) -> Result<Vec<Waveforms>> {
        self.ngspice.waveforms(point)
    }
}

impl Evaluator for Simulator {
    fn evaluate(&mut self, points: &[Point]) -> Result<Vec<Outcome>> {
        evaluation::collect(self, points, Ok)
    }

    fn stream(&mut self, points: &[Point], done: &mut dyn FnMut(usize, Outcome) -> Result<()>) -> Result<()> {
        let _traps_off = TrapsOff::hold();
        self.ngspice.stream(points, done)
    }

    fn expect(&mut self, points: &[Point]) {
        self.ngspice.expect(points);
    }

    fn width(&self) -> usize {
        self.ngspice.width()
    }

    fn versions(&self) -> BTreeMap<String, String> {
        self.ngspice.versions()
    }

    fn review(&mut self, review: &Review<'_>) -> Result<Vec<Finding>> {
        self.ngspice.review(review)
    }
}
