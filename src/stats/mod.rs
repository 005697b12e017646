//! Statistics that are streamed, and merged wave by wave, in memory that doesn't grow with the samples.
//!
//! A *cell* is one quantity that is being followed. NaN is an unknown value, and is left out.

mod exact;
mod moments;
mod quantiles;
mod sort;
mod tail;
mod tally;
#[cfg(test)]
mod tests;

use serde::{Deserialize, Serialize};

pub use exact::ExactSum;
pub use moments::REPLICATES;
pub use tail::Tail;
pub use tally::{CHUNK, Chunk, Tally, TallyBuilder, WAVE};

/// What a report says of one cell. NaN becomes null there.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Summary {
    pub mean: f64,
    pub sd: f64,
    pub se: f64,
    /// At 5%, 50% and 95%.
    pub quantiles: [f64; 3],
    pub n: u32,
}

impl Summary {
    pub const UNKNOWN: Self = Self { mean: f64::NAN, sd: f64::NAN, se: f64::NAN, quantiles: [f64::NAN; 3], n: 0 };

    /// One value, with nothing known of its spread.
    pub fn single(value: f64) -> Self {
        Self { mean: value, n: u32::from(!value.is_nan()), ..Self::UNKNOWN }
    }

    /// Mean and spread from weighted points, all of which are needed. Weights sum to 1, and may be negative.
    pub fn weighted(values: &[f64], weights: &[f64]) -> Self {
        let shift = values[0];
        let moment = |power| values.iter().zip(weights).map(|(x, w)| w * (x - shift).powi(power)).sum::<f64>();
        let (first, second) = (moment(1), moment(2));
        if first.is_nan() {
            return Self::UNKNOWN;
        }
        let variance = second - first * first;
        // Negative weights can give a truly negative variance, which says nothing of the spread.
        let sd = if variance.abs() <= 1e-20 * (1.0 + shift * shift) { variance.max(0.0) } else { variance }.sqrt();
        Self { mean: shift + first, sd, n: values.len() as u32, ..Self::UNKNOWN }
    }
}

/// The quantile of sorted values, interpolating between neighbours as NumPy does by default.
pub fn quantile_of_sorted(count: usize, level: f64, value_at: impl Fn(usize) -> f64) -> f64 {
    let position = level * (count - 1) as f64;
    let (below, above) = (value_at(position.floor() as usize), value_at(position.ceil() as usize));
    below + (above - below) * position.fract()
}
