//! The lexicographic prenucleolus, plain or proportional, by successive linear programmes.
//!
//! Each stage finds the least t with z(R) + w(R)·t ≥ v(R) for every row R that is still free. Rows
//! with a positive dual are then fixed, along with all in their span. The unknowns z move only along
//! `directions`, which leave every fixed z(R) as it is.
//!
//! For the proportional excess, z holds the shares, a row is any coalition, and w is its worth.
//!
//! Plain excesses add up over parts, so there z also holds each part's greatest excess e, and a row is
//! one part's coalition together with that part's e. The first stage finds the least Σe, and the later
//! ones widen the gaps below each e. That orders the whole game's excesses alike, from far fewer rows.

use super::vertex::{Vertex, generic};
use super::{Game, coalition_sums};
use crate::dense::{add_scaled, dot};

/// A coalition is a `u64`.
pub const MOST_PLAYERS: usize = 63;
const MOST_PIVOTS: usize = 20_000;
/// Smaller than any true entry of a direction, which is a ratio of small integers.
const ROUNDING: f64 = 1e-9;

/// A set of unknowns: players, and above them parts.
type Row = u128;
/// Stands for a far-off bound that a stage starts from.
const FAR: Row = 0;

/// How a coalition's grievance is measured.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Excess {
    /// v(S) − x(S).
    Plain,
    /// (v(S) − x(S)) / v(S), for a game that [`Game::is_positive`]. Shares are then positive too.
    Proportional,
}

/// A solver that remembers each stage's tight rows, and tries them first on the next game.
#[derive(Default)]
pub struct Nucleolus {
    /// The sizes of the last game's parts, and its kind of excess.
    shape: (Vec<usize>, Option<Excess>),
    remembered: Vec<Vec<Row>>,
    vertex: Vertex,
    /// Each has a 1 for its own unknown in `leaders`, and 0 for the other leaders.
    directions: Vec<Vec<f64>>,
    leaders: Vec<usize>,
    start: Vec<f64>,
    unknowns: Vec<f64>,
    /// By entry of the tables: its change along one generic direction, which is zero if it is fixed.
    movement: Vec<f64>,
    sums: Vec<f64>,
    row: Vec<f64>,
}

/// One stage of a game, whose worths are divided by `scale` to be about 1.
#[derive(Clone, Copy)]
struct Stage<'a> {
    game: &'a Game,
    players: usize,
    excess: Excess,
    scale: f64,
    /// Whether t is a rise in the last part's e, and so in Σe.
    finds_greatest: bool,
}

fn total(amounts: &[f64], mut row: Row) -> f64 {
    let mut sum = 0.0;
    while row != 0 {
        sum += amounts[row.trailing_zeros() as usize];
        row &= row - 1;
    }
    sum
}

impl Nucleolus {
    /// Writes one share for each player. `None` if rounding defeats the simplex method.
    pub fn solve(&mut self, game: &Game, excess: Excess, shares: &mut [f64]) -> Option<()> {
        let (players, scale) =
            (game.players(), game.worth.iter().fold(0.0, |largest: f64, worth| largest.max(worth.abs())));
        if scale == 0.0 {
            shares.fill(0.0);
            return Some(());
        }
        let (size, everyone) =
            (players + if excess == Excess::Plain { game.parts().count() } else { 0 }, (1 << players) - 1);
        if (&self.shape.0, self.shape.1) != (&game.sizes, Some(excess)) {
            (self.shape, self.remembered) = ((game.sizes.clone(), Some(excess)), vec![Vec::new(); size]);
        }
        self.unknowns = vec![0.0; size];
        self.unknowns[..players].fill(game.worth_of(everyone as u64) / scale / players as f64);
        self.leaders = (0..size).collect();
        self.directions = (0..size).map(|i| (0..size).map(|j| f64::from(i == j)).collect()).collect();
        self.movement.resize(game.worth.len(), 0.0);
        self.sums.resize(game.worth.len(), 0.0);
        self.fix(everyone);
        self.fix((1 << size) - 1 - everyone);

        for number in 0..size {
            if self.directions.is_empty() {
                break;
            }
            let stage = Stage { game, players, excess, scale, finds_greatest: number == 0 && excess == Excess::Plain };
            let last_time = std::mem::take(&mut self.remembered[number]);
            let tight = self.optimise(stage, &last_time)?;
            let threshold = ROUNDING * self.vertex.largest_dual();
            for (place, &row) in tight.iter().enumerate() {
                if self.vertex.dual(place) > threshold {
                    self.fix(row);
                }
            }
            self.remembered[number] = tight;
        }
        shares.iter_mut().zip(&self.unknowns).for_each(|(share, unknown)| *share = unknown * scale);
        self.directions.is_empty().then_some(())
    }

    /// Moves `unknowns` to a stage's optimum, and gives the tight rows.
    fn optimise(&mut self, stage: Stage, last_time: &[Row]) -> Option<Vec<Row>> {
        self.start.clone_from(&self.unknowns);
        self.unknowns.fill(0.0);
        for (index, direction) in self.directions.iter().enumerate() {
            add_scaled(&mut self.unknowns, generic(index), direction);
        }
        for (index, part) in stage.game.parts().enumerate() {
            let (movement, own) =
                (&mut self.movement[part.table], self.unknowns.get(stage.players + index).unwrap_or(&0.0));
            coalition_sums(&self.unknowns[part.players], movement);
            movement.iter_mut().for_each(|movement| *movement += own);
        }

        let mut tight = self.stand_on(stage, last_time).or_else(|| self.stand_afresh(stage))?;
        for pivots in 0..MOST_PIVOTS {
            self.unknowns.copy_from_slice(&self.start);
            for (direction, &distance) in self.directions.iter().zip(&self.vertex.point) {
                add_scaled(&mut self.unknowns, distance, direction);
            }
            let mut level = self.vertex.point[self.directions.len()];
            if stage.finds_greatest {
                self.unknowns[self.start.len() - 1] += std::mem::take(&mut level);
            }
            let (row, violation) = if stage.excess == Excess::Plain {
                self.narrowest_gap(stage, level)
            } else {
                self.most_aggrieved(stage, level)
            };
            // The allowance grows with the rounding that pivots pile up.
            if violation <= 1e-14 * (10 + pivots) as f64 || tight.contains(&row) {
                return Some(tight);
            }
            let bound = self.load_row(stage, row);
            tight[self.vertex.enter(&self.row, bound)?] = row;
        }
        None
    }

    fn stand_afresh(&mut self, stage: Stage) -> Option<Vec<Row>> {
        if stage.excess == Excess::Plain {
            // No unknown can be further than a few times all the parts' worths from where it starts.
            self.vertex.reset(self.directions.len() + 1);
            self.vertex.point.fill(-8.0 * (self.start.len() - stage.players + 1) as f64);
            return Some(vec![FAR; self.directions.len() + 1]);
        }
        // The leaders alone and everyone else are balanced, so their duals are all positive.
        let mut partition: Vec<Row> = self.leaders.iter().map(|leader| 1 << leader).collect();
        partition.push((1 << stage.players) - 1 - partition.iter().sum::<Row>());
        self.stand_on(stage, &partition)
    }

    /// Makes the given rows tight, if that is a vertex with no negative dual.
    fn stand_on(&mut self, stage: Stage, rows: &[Row]) -> Option<Vec<Row>> {
        let size = self.directions.len() + 1;
        if rows.len() != size {
            return None;
        }
        self.vertex.reset(size);
        let mut tight = vec![FAR; size];
        for &row in rows {
            let bound = self.load_row(stage, row);
            if self.row[..size - 1].iter().all(|entry| entry.abs() < ROUNDING) {
                return None;
            }
            tight[self.vertex.insert(&self.row, bound)?] = row;
        }
        let least = -1e-12 * self.vertex.largest_dual();
        (0..size).all(|place| self.vertex.dual(place) >= least).then_some(tight)
    }

    /// Puts a row's constraint in `self.row`, and gives its right-hand side.
    fn load_row(&mut self, stage: Stage, row: Row) -> f64 {
        let worth = stage.game.worth_of(row as u64) / stage.scale;
        self.row.clear();
        self.row.extend(self.directions.iter().map(|direction| total(direction, row)));
        self.row.push(match stage.excess {
            Excess::Plain => f64::from(!stage.finds_greatest || row >> (self.start.len() - 1) == 1),
            Excess::Proportional => worth,
        });
        worth - total(&self.start, row)
    }

    /// The free row of the plain excess that is most violated, and by how much.
    fn narrowest_gap(&mut self, stage: Stage, level: f64) -> (Row, f64) {
        let (mut worst, per_worth) = ((FAR, f64::NEG_INFINITY), 1.0 / stage.scale);
        for (index, part) in stage.game.parts().enumerate() {
            let (sums, allowed) = (&mut self.sums[part.table.clone()], self.unknowns[stage.players + index] + level);
            coalition_sums(&self.unknowns[part.players.clone()], sums);
            for (local, ((sum, worth), movement)) in
                sums.iter().zip(&stage.game.worth[part.table.clone()]).zip(&self.movement[part.table]).enumerate()
            {
                if per_worth * worth - sum - allowed > worst.1 && movement.abs() > ROUNDING {
                    worst = (
                        (local as Row) << part.players.start | 1 << (stage.players + index),
                        per_worth * worth - sum - allowed,
                    );
                }
            }
        }
        worst
    }

    /// The same for the proportional excess.
    ///
    /// Grievances add up over parts, so the worst coalition joins each part's worst. If that one is
    /// fixed, any free coalition differs from it in some part's movement, and changing that part
    /// alone is at least as bad: so the search stays linear in the tables.
    fn most_aggrieved(&mut self, stage: Stage, level: f64) -> (Row, f64) {
        let (per_worth, mut worst, mut grievance, mut movement) = ((1.0 - level) / stage.scale, 0, 0.0, 0.0);
        for part in stage.game.parts() {
            let sums = &mut self.sums[part.table.clone()];
            coalition_sums(&self.unknowns[part.players.clone()], sums);
            let mut best = (0, 0.0);
            for (local, (sum, worth)) in sums.iter_mut().zip(&stage.game.worth[part.table.clone()]).enumerate() {
                *sum = per_worth * worth - *sum;
                if *sum > best.1 {
                    best = (local, *sum);
                }
            }
            worst |= (best.0 as Row) << part.players.start;
            grievance += best.1;
            movement += self.movement[part.table.start + best.0];
        }
        if f64::abs(movement) > ROUNDING {
            return (worst, grievance);
        }
        let mut next = (0, f64::NEG_INFINITY);
        for part in stage.game.parts() {
            let (sums, movements) = (&self.sums[part.table.clone()], &self.movement[part.table.clone()]);
            let held = (worst >> part.players.start) as usize & (sums.len() - 1);
            for (local, (sum, movement)) in sums.iter().zip(movements).enumerate() {
                if sum - sums[held] > next.1 && (movement - movements[held]).abs() > ROUNDING {
                    next = (worst ^ ((held ^ local) as Row) << part.players.start, sum - sums[held]);
                }
            }
        }
        (next.0, grievance + next.1)
    }

    /// Drops the one direction that would change the row's total, if any is left.
    fn fix(&mut self, row: Row) {
        self.row.clear();
        self.row.extend(self.directions.iter().map(|direction| total(direction, row)));
        if dot(&self.row, &self.row) < ROUNDING * ROUNDING {
            return;
        }
        let by_size = |a: &usize, b: &usize| self.row[*a].abs().total_cmp(&self.row[*b].abs());
        let Some(dropped) = (0..self.row.len()).max_by(by_size) else { return };
        let (direction, pivot) = (self.directions.remove(dropped), self.row.remove(dropped));
        self.leaders.remove(dropped);
        for (other, change) in self.directions.iter_mut().zip(&self.row) {
            add_scaled(other, -change / pivot, &direction);
        }
    }
}
