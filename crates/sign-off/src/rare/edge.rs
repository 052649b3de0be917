//! Finds the worst-case point of a failure that has no slope to follow, from passes and failures alone.
//!
//! From one failing die it sets to 0 every group of variables without which the die still fails, and goes back to the
//! boundary, along the ray and then in single variables. Dies about that point then show the boundary's normal:
//!
//! ```text
//! gⱼ = Σ (f − mean f) zⱼ / √(Σ (f − mean f)²)
//! ```
//!
//! z is a die's offset from the point, and f is 1 if it fails. Each gⱼ is a unit normal if variable j has no effect.
//! Those that stand clear of that are kept whole, and the rest are shrunk together, after James and Stein (1961).

use super::point::{Cause, WorstCasePoint, scaled, shows};
use super::prober::Prober;
use base::error::Result;
use base::math::{ascending, dot, norm};
use base::random;
use model::CornerId;

/// So many simulations may go to dropping variables. That singles out a few among a thousand.
const MOST_THINNING_TRIALS: usize = 80;
/// The first round has so many dies, and each further one twice those of the last.
const FIRST_DIES: usize = 80;
const MOST_ROUNDS: usize = 5;
/// A point has settled once it is within this squared distance of the normal's ray, with that normal's own error. The
/// variance of the estimate grows by about the exponential of it.
const SETTLED_SQUARED_ERROR: f64 = 0.6;
/// The greatest of d idle gⱼ² is about 2 ln d. To stand clear, one must exceed that by this.
const CLEAR_MARGIN: f64 = 7.0;
/// The rest count only beyond so many standard deviations of their sum of squares.
const SHRINKING_SIGMAS: f64 = 2.0;

/// Locates the region of a `failing` die. It is refined only while it lies within `reach` sigmas.
pub(super) fn locate(
    failing: &[f64],
    corner: CornerId,
    cause: &Cause,
    reach: f64,
    prober: &mut Prober<'_, '_>,
) -> Result<WorstCasePoint> {
    let thin = thinned(failing, corner, cause, prober)?;
    let on_ray = prober.boundary_along(&thin, norm(&thin), corner, cause)?;
    let is_confirmed = on_ray.is_some();
    let sample = on_ray.map_or(Ok(thin), |sample| prober.pulled_in(sample, corner, cause))?;
    let mut point = WorstCasePoint { cause: cause.clone(), corner, sample, has_converged: false, is_confirmed };

    let mut normal = Normal { sums: vec![0.0; failing.len()], squares: 0.0 };
    for count in (0..MOST_ROUNDS).map(|round| FIRST_DIES << round) {
        if !prober.can_afford(count) {
            break;
        }
        normal.add_dies(&point, count, prober)?;
        let nearer = prober.boundary_along(&normal.direction(), point.distance(), corner, cause)?;
        point.is_confirmed |= nearer.is_some();
        point.sample = nearer.unwrap_or(point.sample);
        let squared_angle = normal.squared_angle_to(&point.sample);
        point.has_converged = squared_angle * point.distance().powi(2) < SETTLED_SQUARED_ERROR;
        // A plane at that angle is nearer by its cosine.
        if point.has_converged || point.distance() * (1.0 - squared_angle).max(0.0).sqrt() > reach {
            break;
        }
    }
    Ok(point)
}

/// Returns the die without the variables that its failure does not need. The smallest are tried first.
fn thinned(failing: &[f64], corner: CornerId, cause: &Cause, prober: &mut Prober<'_, '_>) -> Result<Vec<f64>> {
    let order = ascending(&failing.iter().map(|xi| xi.abs()).collect::<Vec<_>>());
    let mut die = failing.to_vec();
    let mut groups = vec![&order[..]];
    for _ in 0..MOST_THINNING_TRIALS {
        let Some(group) = groups.pop().filter(|_| prober.can_afford(1)) else { break };
        let mut trial = die.clone();
        group.iter().for_each(|&variable| trial[variable] = 0.0);
        if group.len() < order.len() && prober.fails(trial.clone(), corner, cause)? {
            die = trial;
        } else if group.len() > 1 {
            let (smaller, larger) = group.split_at(group.len() / 2);
            groups.extend([larger, smaller]);
        }
    }
    Ok(die)
}

/// The sums of g over all rounds, since a flat boundary has the same normal everywhere.
struct Normal {
    sums: Vec<f64>,
    squares: f64,
}

impl Normal {
    fn add_dies(&mut self, point: &WorstCasePoint, count: usize, prober: &mut Prober<'_, '_>) -> Result<()> {
        let offsets: Vec<Vec<f64>> = (0..count).map(|_| random::normals(prober.rng, self.sums.len())).collect();
        let about_point = |offset: &Vec<f64>| offset.iter().zip(&point.sample).map(|(z, centre)| centre + z).collect();
        let outcomes = prober.simulate(&offsets.iter().map(about_point).collect::<Vec<_>>(), point.corner)?;
        let failed: Vec<f64> = outcomes.iter().map(|outcome| f64::from(shows(outcome, &point.cause))).collect();
        let mean = failed.iter().sum::<f64>() / count as f64;
        for (offset, f) in offsets.iter().zip(failed) {
            self.sums.iter_mut().zip(offset).for_each(|(sum, z)| *sum += (f - mean) * z);
            self.squares += (f - mean).powi(2);
        }
        Ok(())
    }

    fn g(&self) -> Vec<f64> {
        scaled(&self.sums, 1.0 / self.squares.sqrt().max(f64::MIN_POSITIVE))
    }

    fn stands_clear(&self, g: f64) -> bool {
        g * g > 2.0 * (self.sums.len() as f64).ln() + CLEAR_MARGIN
    }

    /// Returns the factor of the gⱼ that do not stand clear. It is 0 if they are no more than noise.
    fn shrinkage(&self) -> f64 {
        let rest: Vec<f64> = self.g().into_iter().filter(|&g| !self.stands_clear(g)).collect();
        let noise = rest.len() as f64 + SHRINKING_SIGMAS * (2.0 * rest.len() as f64).sqrt();
        (1.0 - noise / dot(&rest, &rest)).max(0.0)
    }

    /// Returns the squared sine between `sample` and the true normal, as that to the estimate plus the estimate's own.
    fn squared_angle_to(&self, sample: &[f64]) -> f64 {
        let (direction, shrinkage) = (self.direction(), self.shrinkage());
        let noise: f64 = self.g().into_iter().map(|g| if self.stands_clear(g) { 1.0 } else { shrinkage }).sum();
        let squared_length = dot(&direction, &direction);
        if squared_length == 0.0 {
            return 1.0;
        }
        1.0 - dot(&direction, sample).powi(2) / (squared_length * dot(sample, sample)) + noise / squared_length
    }

    fn direction(&self) -> Vec<f64> {
        let shrinkage = self.shrinkage();
        self.g().into_iter().map(|g| if self.stands_clear(g) { g } else { shrinkage * g }).collect()
    }
}
