//! Limited-memory BFGS with a preconditioner as its first guess of the inverse Hessian.
//!
//! J. Nocedal, "Updating quasi-Newton matrices with limited storage", *Mathematics of Computation* 35(151),
//! 773–782, 1980.

use std::collections::VecDeque;

/// The usual limit on the iterations.
pub const MAX_ITERATIONS: usize = 200;
const MEMORY: usize = 20;
const MAX_HALVINGS: usize = 20;
/// The iterations over which the cost's fall is judged.
const WINDOW: usize = 4;

/// A function to lower.
pub trait Objective {
    /// The cost and its gradient, or `None` outside its domain.
    fn evaluate(&self, x: &[f64]) -> Option<(f64, Vec<f64>)>;
    /// An approximate inverse Hessian times `v`.
    fn precondition(&self, v: &[f64]) -> Vec<f64>;
}

/// Where a descent ended.
#[derive(Debug)]
pub struct Minimum {
    /// The point.
    pub x: Vec<f64>,
    /// The cost there.
    pub cost: f64,
    /// The iterations it took.
    pub iterations: usize,
    /// Whether it met the tolerance.
    pub converged: bool,
}

/// Descends until a few iterations together gain less than `tolerance`.
pub fn minimise(
    objective: &impl Objective,
    mut x: Vec<f64>,
    tolerance: f64,
    max_iterations: usize,
) -> Option<Minimum> {
    let (mut cost, mut gradient) = objective.evaluate(&x)?;
    let mut history: VecDeque<(Vec<f64>, Vec<f64>)> = VecDeque::new();
    let mut costs = vec![cost];
    for iterations in 1..=max_iterations {
        let direction = newton_direction(objective, &history, &gradient);
        let slope = dot(&direction, &gradient);
        let attempt = |halvings: usize| {
            let length = 0.5_f64.powi(halvings as i32);
            let step: Vec<f64> = direction.iter().map(|d| -length * d).collect();
            let (next_cost, next_gradient) = objective.evaluate(&add(&x, 1.0, &step))?;
            (next_cost <= cost - 1e-4 * length * slope).then_some((step, next_cost, next_gradient))
        };
        let Some((step, next_cost, next_gradient)) = (0..MAX_HALVINGS).find_map(attempt) else {
            return Some(Minimum { x, cost, iterations, converged: slope <= tolerance });
        };
        let change = add(&next_gradient, -1.0, &gradient);
        (x, cost, gradient) = (add(&x, 1.0, &step), next_cost, next_gradient);
        if dot(&step, &change) > 0.0 {
            history.truncate(MEMORY - 1);
            history.push_front((step, change));
        }
        costs.push(cost);
        if iterations >= WINDOW && costs[iterations - WINDOW] - cost <= tolerance {
            return Some(Minimum { x, cost, iterations, converged: true });
        }
    }
    Some(Minimum { x, cost, iterations: max_iterations, converged: false })
}

/// The two-loop recursion over steps and gradient changes, newest first.
fn newton_direction(
    objective: &impl Objective,
    history: &VecDeque<(Vec<f64>, Vec<f64>)>,
    gradient: &[f64],
) -> Vec<f64> {
    let mut direction = gradient.to_vec();
    let mut shares = Vec::with_capacity(history.len());
    for (step, change) in history {
        let share = dot(step, &direction) / dot(step, change);
        direction = add(&direction, -share, change);
        shares.push(share);
    }
    direction = objective.precondition(&direction);
    if let Some((step, change)) = history.front() {
        let scale = dot(step, change) / dot(change, &objective.precondition(change));
        direction.iter_mut().for_each(|value| *value *= scale);
    }
    for ((step, change), share) in history.iter().zip(shares).rev() {
        direction = add(&direction, share - dot(change, &direction) / dot(step, change), step);
    }
    direction
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    faer::RowRef::from_slice(a) * faer::ColRef::from_slice(b)
}

fn add(a: &[f64], scale: f64, b: &[f64]) -> Vec<f64> {
    a.iter().zip(b).map(|(a, b)| a + scale * b).collect()
}
