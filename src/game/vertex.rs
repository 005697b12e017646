//! The dual simplex method on a small dense programme: least t, subject to rows a·z ≥ b, where t is
//! the last entry of z. The caller finds violated rows, so they never have to be listed.

use crate::dense::{add_scaled, dot};

/// A pivot smaller than this is rounding, since rows are built from small integers.
const SMALLEST_PIVOT: f64 = 1e-9;

/// The point where as many rows are tight as there are variables.
#[derive(Default)]
pub struct Vertex {
    size: usize,
    /// The columns of the tight rows' inverse, one after another. A column's last entry is that row's dual.
    inverse: Vec<f64>,
    /// A second set of duals, for a nudged objective. It breaks ties, so that no vertex comes round again.
    nudge: Vec<f64>,
    /// The entering row, as a blend of the tight ones.
    blend: Vec<f64>,
    pivot_column: Vec<f64>,
    taken: Vec<bool>,
    pub point: Vec<f64>,
}

/// Numbers in [1, 2) with no simple relation between them.
pub fn generic(index: usize) -> f64 {
    let mixed = (index as u64 + 1).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    let mixed = (mixed ^ mixed >> 31).wrapping_mul(0xBF58_476D_1CE4_E5B9);
    1.0 + ((mixed ^ mixed >> 29) >> 11) as f64 / (1u64 << 53) as f64
}

impl Vertex {
    /// Starts again from the unit matrix. [`Self::insert`] must then fill every place.
    pub fn reset(&mut self, size: usize) {
        self.size = size;
        self.inverse.clear();
        self.inverse.extend((0..size * size).map(|entry| f64::from(entry % (size + 1) == 0)));
        self.nudge.clear();
        self.nudge.extend((0..size).map(generic));
        for vector in [&mut self.point, &mut self.blend, &mut self.pivot_column] {
            vector.clear();
            vector.resize(size, 0.0);
        }
        self.taken.clear();
        self.taken.resize(size, false);
    }

    /// Makes a row tight, and says which place it took. `None` if it depends on those before.
    pub fn insert(&mut self, row: &[f64], bound: f64) -> Option<usize> {
        self.express(row);
        let free = (0..self.size).filter(|&place| !self.taken[place]);
        let place = free.max_by(|&a, &b| self.blend[a].abs().total_cmp(&self.blend[b].abs()))?;
        if self.blend[place].abs() < SMALLEST_PIVOT {
            return None;
        }
        self.taken[place] = true;
        self.pivot(place, row, bound);
        Some(place)
    }

    /// Swaps a violated row for the tight one whose dual reaches zero first, and gives that place.
    pub fn enter(&mut self, row: &[f64], bound: f64) -> Option<usize> {
        self.express(row);
        let largest = self.blend.iter().fold(0.0, |largest: f64, part| largest.max(part.abs()));
        let usable = |place: &usize| self.blend[*place] > SMALLEST_PIVOT * largest;
        let ratio = |place: usize| self.dual(place).max(0.0) / self.blend[place];
        let least = (0..self.size).filter(usable).map(ratio).min_by(f64::total_cmp)?;
        let tie = 1e-11 * self.largest_dual() / largest;
        let nudged = |place: usize| self.nudge[place] / self.blend[place];
        let tied = (0..self.size).filter(usable).filter(|&place| ratio(place) <= least + tie);
        let place = tied.min_by(|&a, &b| nudged(a).total_cmp(&nudged(b)))?;

        let entering = nudged(place);
        add_scaled(&mut self.nudge, -entering, &self.blend);
        self.nudge[place] = entering;
        self.pivot(place, row, bound);
        Some(place)
    }

    pub fn dual(&self, place: usize) -> f64 {
        self.inverse[(place + 1) * self.size - 1]
    }

    pub fn largest_dual(&self) -> f64 {
        (0..self.size).map(|place| self.dual(place).abs()).fold(0.0, f64::max)
    }

    fn express(&mut self, row: &[f64]) {
        for (part, column) in self.blend.iter_mut().zip(self.inverse.chunks_exact(self.size)) {
            *part = dot(row, column);
        }
    }

    fn pivot(&mut self, place: usize, row: &[f64], bound: f64) {
        let old_column = &self.inverse[place * self.size..][..self.size];
        for (new, old) in self.pivot_column.iter_mut().zip(old_column) {
            *new = old / self.blend[place];
        }
        for (other, column) in self.inverse.chunks_exact_mut(self.size).enumerate() {
            if other == place {
                column.copy_from_slice(&self.pivot_column);
            } else if self.blend[other] != 0.0 {
                add_scaled(column, -self.blend[other], &self.pivot_column);
            }
        }
        let shortfall = bound - dot(row, &self.point);
        add_scaled(&mut self.point, shortfall, &self.pivot_column);
    }
}
