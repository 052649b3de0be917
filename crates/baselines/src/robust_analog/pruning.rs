//! Prunes RobustAnalog's tasks: dies with like margins form a cluster by k-means, and its hardest die stands for it.

use base::math::{argmin, squared_distance};

const NOMINAL_TASK: usize = 0;
/// Each cluster costs one simulation in every pruned episode, and covers one more way to fail.
const FEWEST_CLUSTERS: usize = 2;
const MOST_CLUSTERS: usize = 4;
/// More clusters are taken only if they cut the scatter to this share.
const SCATTER_REDUCTION: f64 = 0.5;
/// There are only 20 points, so a fixed few of Lloyd's rounds stand in for a test of convergence.
const K_MEANS_ROUNDS: usize = 10;

/// Returns the nominal task and the hardest of each cluster, in ascending order. `margins` are by task.
pub(super) fn hardest_of_each_cluster(margins: &[Vec<f64>]) -> Vec<usize> {
    let mut clustering = k_means(margins, FEWEST_CLUSTERS);
    for count in FEWEST_CLUSTERS + 1..=MOST_CLUSTERS {
        let finer = k_means(margins, count);
        if finer.scatter < SCATTER_REDUCTION * clustering.scatter {
            clustering = finer;
        }
    }

    let least_margin = |task: usize| margins[task].iter().copied().fold(f64::INFINITY, f64::min);
    let mut kept = vec![NOMINAL_TASK];
    for cluster in 0..MOST_CLUSTERS {
        let members = (0..margins.len()).filter(|&task| clustering.labels[task] == cluster);
        kept.extend(members.min_by(|&a, &b| least_margin(a).total_cmp(&least_margin(b))));
    }
    kept.sort_unstable();
    kept.dedup();
    kept
}

struct Clustering {
    /// Each point's cluster.
    labels: Vec<usize>,
    /// The sum of the squared distances from each point to its cluster's centre.
    scatter: f64,
}

fn k_means(points: &[Vec<f64>], count: usize) -> Clustering {
    let mut centres = far_apart(points, count);
    for _ in 0..K_MEANS_ROUNDS {
        let labels: Vec<usize> = points.iter().map(|point| nearest(&centres, point)).collect();
        for (cluster, centre) in centres.iter_mut().enumerate() {
            let members: Vec<usize> = (0..points.len()).filter(|&point| labels[point] == cluster).collect();
            if members.is_empty() {
                continue;
            }
            for (axis, mean) in centre.iter_mut().enumerate() {
                *mean = members.iter().map(|&point| points[point][axis]).sum::<f64>() / members.len() as f64;
            }
        }
    }
    Clustering {
        labels: points.iter().map(|point| nearest(&centres, point)).collect(),
        scatter: points.iter().map(|point| squared_gap(&centres, point)).sum(),
    }
}

/// Picks the first point, and then each time the one farthest from those picked. It needs no random draw.
fn far_apart(points: &[Vec<f64>], count: usize) -> Vec<Vec<f64>> {
    let mut centres = vec![points[0].clone()];
    while centres.len() < count {
        let farthest = argmin(points.iter().map(|point| -squared_gap(&centres, point))).unwrap_or(0);
        centres.push(points[farthest].clone());
    }
    centres
}

fn nearest(centres: &[Vec<f64>], point: &[f64]) -> usize {
    argmin(centres.iter().map(|centre| squared_distance(centre, point))).unwrap_or(0)
}

/// Returns the squared distance from `point` to the nearest of `centres`.
fn squared_gap(centres: &[Vec<f64>], point: &[f64]) -> f64 {
    squared_distance(&centres[nearest(centres, point)], point)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pruning_keeps_the_nominal_task_and_the_worst_of_each_cluster() {
        let margins = [[0.1, 0.1], [0.11, 0.1], [0.09, 0.1], [-0.5, 0.1], [-0.52, 0.1], [0.1, -0.4], [0.1, -0.38]];
        assert_eq!(hardest_of_each_cluster(&margins.map(Vec::from)), [0, 2, 4, 5]);
    }
}
