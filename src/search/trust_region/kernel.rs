//! The kernel of one spec's Gaussian process, over the design, the process sample and the corner.
//!
//! With `a` the inner product of two designs and `b` that of two samples, each weighted by the
//! relevance of its variables, the kernel is a weighted sum of the [`Part`]s.

use nalgebra::{DMatrix, DVector};

#[derive(Clone, Copy)]
pub(super) enum Part {
    /// `a`
    Design,
    /// `b`
    Process,
    /// `a²`
    DesignPairs,
    /// Like `a`, on the squares of the variables.
    DesignSquares,
    /// Falls off with the distance of two designs: what no quadratic in the design can follow.
    Roughness,
    /// `ab`, which lets the spread depend on the design.
    Mixed,
    /// `b²`
    ProcessPairs,
    /// These three join only points at the same corner: 1, `a` and `b`.
    Corner,
    CornerDesign,
    CornerProcess,
    Noise,
    /// Grows as the sixth power of the distance, where a quadratic no longer holds.
    FarNoise,
}

pub(super) const PARTS: usize = Part::FarNoise as usize + 1;
/// The weight of each part before there is data: circuits are mostly linear near a centre.
pub(super) const PRIOR_WEIGHTS: [f64; PARTS] =
    [1.0, 0.1, 0.02, 0.02, 0.05, 0.003, 0.001, 0.3, 0.02, 0.003, 0.02, 0.003];
/// How fast [`Part::Roughness`] falls off with the squared distance.
pub(super) const ROUGHNESS_RATE: f64 = 2.0;
/// For the constant term, against targets of variance 1.
pub(super) const LEVEL_VARIANCE: f64 = 10.0;

/// The simulations near the centre.
pub(super) struct Data {
    /// One row a point, in radii from the centre.
    pub(super) design: DMatrix<f64>,
    /// One row a point, in sigmas at the centre.
    pub(super) process: DMatrix<f64>,
    pub(super) corners: Vec<usize>,
    pub(super) values: Vec<f64>,
}

/// What one fit hands on to the next.
#[derive(Clone)]
pub(super) struct Settings {
    pub(super) weights: [f64; PARTS],
    /// Each sums to 1.
    pub(super) design_relevance: DVector<f64>,
    pub(super) process_relevance: DVector<f64>,
    pub(super) warp: usize,
    pub(super) is_new: bool,
}

impl Settings {
    pub(super) fn new(variables: usize, normals: usize) -> Self {
        let even = |count: usize| DVector::repeat(count, 1.0 / count as f64);
        Self {
            weights: PRIOR_WEIGHTS,
            design_relevance: even(variables),
            process_relevance: even(normals),
            warp: 0,
            is_new: true,
        }
    }

    pub(super) fn weight(&self, part: Part) -> f64 {
        self.weights[part as usize]
    }
}

/// The kernel's ingredients, for every pair of points.
pub(super) struct Products {
    design: DMatrix<f64>,
    squares: DMatrix<f64>,
    closeness: DMatrix<f64>,
    pub(super) process: DMatrix<f64>,
    far: Vec<f64>,
    has_corners: bool,
}

impl Products {
    pub(super) fn new(data: &Data, settings: &Settings) -> Self {
        let weighted = |rows: &DMatrix<f64>, relevance: &DVector<f64>| {
            rows.map_with_location(|_, column, value| value * relevance[column]) * rows.transpose()
        };
        let design = weighted(&data.design, &settings.design_relevance);
        // Half by relevance and half evenly: a variable that seems idle here may not be so far away.
        let distance = |point: usize| {
            0.5 * (design[(point, point)] + data.design.row(point).norm_squared() / data.design.ncols() as f64)
        };
        Self {
            far: (0..data.values.len()).map(|point| distance(point).powi(3)).collect(),
            squares: weighted(&data.design.map(|x| x * x), &settings.design_relevance),
            closeness: design.map_with_location(|row, column, a| {
                if row > column {
                    0.0
                } else {
                    (-ROUGHNESS_RATE * (design[(row, row)] + design[(column, column)] - 2.0 * a)).exp()
                }
            }),
            process: weighted(&data.process, &settings.process_relevance),
            has_corners: data.corners.iter().any(|&corner| corner != data.corners[0]),
            design,
        }
    }

    #[inline]
    /// For `row <= column`.
    pub(super) fn parts(&self, data: &Data, row: usize, column: usize) -> [f64; PARTS] {
        let (a, b) = (self.design[(row, column)], self.process[(row, column)]);
        let (shared, own) =
            (f64::from(self.has_corners && data.corners[row] == data.corners[column]), f64::from(row == column));
        [
            a,
            b,
            a * a,
            self.squares[(row, column)],
            self.closeness[(row, column)],
            a * b,
            b * b,
            shared,
            shared * a,
            shared * b,
            own,
            own * self.far[row],
        ]
    }
}
