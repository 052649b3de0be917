//! Forecasts where a die's code lies, from the dies before it.
//!
//! The crossing is fitted as a linear function of the die's normals and of its design, by ridge regression. The fits
//! are renewed after fixed numbers of dies, so that no guess depends on how the dies were batched.

use std::collections::{BTreeMap, VecDeque};

use nalgebra::{DMatrix, DVector};

use base::math::median;
use model::{Code, CodeGuess, DieRecord, Model, Point, Station};

/// A fit rests on the last so many dies.
const DIES_KEPT: usize = 256;
/// A fit is renewed after half as many dies as have come so far, within these bounds.
const FEWEST_BETWEEN_FITS: usize = 8;
const MOST_BETWEEN_FITS: usize = 128;
/// The penalties that are tried, as shares of the largest squared singular value.
const PENALTIES: [f64; 7] = [1e-8, 1e-5, 1e-4, 1e-3, 1e-2, 1e-1, 10.0];
/// In places on the grid. Even an exact forecast needs a trial on each side.
const LEAST_WIDTH: f64 = 0.2;
const MOST_SVD_ITERATIONS: usize = 100_000;

pub(crate) struct Forecasts {
    stations: BTreeMap<Station, History>,
    dies: usize,
    /// So many more dies come before the next fit.
    pub(crate) dies_left: usize,
}

#[derive(Default)]
struct History {
    /// The regressors and the code of each of the last dies, the oldest first.
    dies: VecDeque<(DVector<f64>, Code)>,
    fit: Option<Fit>,
}

struct Fit {
    intercept: f64,
    slopes: DVector<f64>,
    /// The median error on a die that was left out.
    width: f64,
}

impl Forecasts {
    pub(crate) fn new() -> Self {
        Self { stations: BTreeMap::new(), dies: 0, dies_left: FEWEST_BETWEEN_FITS }
    }

    pub(crate) fn guesses(&self, model: &Model, die: &Point) -> BTreeMap<Station, CodeGuess> {
        let regressors = regressors(model, die);
        let guess = |fit: &Fit| CodeGuess { center: fit.intercept + fit.slopes.dot(&regressors), width: fit.width };
        self.stations.iter().filter_map(|(&station, history)| Some((station, guess(history.fit.as_ref()?)))).collect()
    }

    /// Takes all that the next `die` has shown.
    pub(crate) fn learn(&mut self, model: &Model, die: &Point, record: &DieRecord) {
        for (&station, code) in &record.codes {
            let (Ok(code), dies) = (code, &mut self.stations.entry(station).or_default().dies) else { continue };
            dies.drain(..dies.len().saturating_sub(DIES_KEPT - 1));
            dies.push_back((regressors(model, die), *code));
        }
        (self.dies, self.dies_left) = (self.dies + 1, self.dies_left - 1);
        if self.dies_left > 0 {
            return;
        }
        self.dies_left = (self.dies / 2).clamp(FEWEST_BETWEEN_FITS, MOST_BETWEEN_FITS);
        for (station, History { dies, fit }) in &mut self.stations {
            let (name, trials) =
                (&model.trims[usize::from(station.trim)].name, dies.iter().map(|(_, code)| code.trials));
            log::debug!(target: "yieldopt", "`{name}` took {} trials on the last {} dies", trials.sum::<usize>(), dies.len());
            let crossings: Vec<_> =
                dies.iter().filter_map(|(regressors, code)| Some((regressors, code.crossing?))).collect();
            *fit = Fit::of(&crossings);
        }
    }
}

/// Returns each normal times what the design does to its sigma, and then each design variable as a share of its range.
fn regressors(model: &Model, die: &Point) -> DVector<f64> {
    let mut all = die.sample.to_vec();
    for law in &model.process.sigma_laws {
        let ratio = die.design[law.design_variable] / model.variables[law.design_variable].start();
        all[law.process_variable] *= ratio.powf(law.exponent);
    }
    all.extend(
        model.variables.iter().zip(die.design()).map(|(variable, value)| value / (variable.max() - variable.min())),
    );
    DVector::from_iterator(all.len(), all.into_iter().map(|value| if value.is_finite() { value } else { 0.0 }))
}

impl Fit {
    /// Takes the penalty λ that best predicts each die from the others. With the centred regressors X = U S Vᵀ:
    ///
    /// ```text
    /// slopes = V diag(s / (s² + λ)) Uᵀ y
    /// error of die i, left out = (y − H y)ᵢ / (1 − 1/n − Hᵢᵢ),    H = U diag(s² / (s² + λ)) Uᵀ
    /// ```
    fn of(dies: &[(&DVector<f64>, f64)]) -> Option<Self> {
        let (count, columns) = (dies.len(), dies.get(1)?.0.len());
        let mean_x = dies.iter().fold(DVector::zeros(columns), |sum, (x, _)| sum + *x) / count as f64;
        let mean_y = dies.iter().map(|(_, y)| y).sum::<f64>() / count as f64;
        let y = DVector::from_fn(count, |die, _| dies[die].1 - mean_y);
        let x = Some(DMatrix::from_fn(count, columns, |die, column| dies[die].0[column] - mean_x[column]));
        let svd = x.filter(|x| !x.is_empty())?.try_svd(true, true, f64::EPSILON, MOST_SVD_ITERATIONS)?;
        let (u, s, v_transposed) = (svd.u?, svd.singular_values, svd.v_t?);
        let (projections, squares_of_u) = (u.tr_mul(&y), u.component_mul(&u));
        let errors_at = |lambda: f64| {
            let shrinkage = s.map(|s| s * s / (s * s + lambda));
            let freedom = (&squares_of_u * &shrinkage).map(|leverage| 1.0 - 1.0 / count as f64 - leverage);
            (lambda, (&y - &u * shrinkage.component_mul(&projections)).component_div(&freedom))
        };
        let penalties = PENALTIES.map(|share| (share * s.max().powi(2)).max(f64::MIN_POSITIVE));
        let (lambda, errors) = penalties.into_iter().map(errors_at).min_by(|a, b| a.1.norm().total_cmp(&b.1.norm()))?;
        let slopes = v_transposed.tr_mul(&s.map(|s| s / (s * s + lambda)).component_mul(&projections));
        let width = median(errors.iter().map(|error| error.abs()).collect())?.max(LEAST_WIDTH);
        Some(Self { intercept: mean_y - slopes.dot(&mean_x), slopes, width })
    }
}
