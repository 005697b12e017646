//! Moves units toward the outputs that their prices call for, each at a pace of its own.

use super::system::Group;
use super::{Market, System};
use crate::lanes::{Lanes, Mask};
use crate::units::Unit;

/// Outputs have settled when none is further than this from where its price would put it, in MW.
const SETTLED: f64 = 1e-6;
pub const MOST_ROUNDS: usize = 600;

pub struct Damping {
    /// By unit.
    step: Vec<Lanes>,
    last_move: Vec<Lanes>,
    pub wanted: Vec<Lanes>,
    /// By unit: how far past its bounds its price would take it.
    beyond: Vec<Lanes>,
    /// By unit: the lanes in which the last call moved it.
    pub moved: Vec<Mask>,
}

impl Damping {
    pub fn new(system: &System) -> Self {
        let zeros = vec![Lanes::ZERO; system.units.len()];
        Self {
            step: zeros.clone(),
            last_move: zeros.clone(),
            beyond: zeros.clone(),
            wanted: zeros,
            moved: vec![Mask::NONE; system.units.len()],
        }
    }

    pub fn begin(&mut self, lanes: Mask) {
        self.step.fill(Lanes::splat(1.0));
        self.last_move.fill(Lanes::ZERO);
        self.moved.fill(lanes);
    }

    /// Sets what a unit that answers to its price wants, down to `least`.
    #[inline(always)]
    pub fn aim(&mut self, index: usize, unit: &Unit, price: Lanes, least: f64) {
        let free = unit.unbounded_output(price);
        self.wanted[index] = free.max(Lanes::splat(least)).min(Lanes::splat(unit.max_mw));
        self.beyond[index] = free - self.wanted[index];
    }

    /// Moves the outputs toward `wanted`, and gives the lanes in which any moved. A feeder whose
    /// units have all settled stays just as it is, so that its load flows needn't be solved again.
    #[inline(always)]
    pub fn advance(&mut self, market: &mut Market, groups: &[Group], lanes: Mask) -> Mask {
        let mut moving = Mask::NONE;
        for group in groups {
            let mut furthest = Lanes::ZERO;
            for &unit in &group.units {
                furthest = furthest.max((self.wanted[unit] - market.output[unit]).abs());
            }
            let unsettled = furthest.test(|gap| gap >= SETTLED) & lanes;
            moving |= unsettled;
            for &unit in &group.units {
                let (gap, last, step) =
                    (self.wanted[unit] - market.output[unit], self.last_move[unit], self.step[unit]);
                self.moved[unit] = unsettled & gap.test(|gap| gap != 0.0);
                if self.moved[unit].any() {
                    // An overshoot of under a third dies out sooner at the present step than at half of it.
                    let swings = |lane: usize| gap[lane] * last[lane] < 0.0 && 3.0 * gap[lane].abs() > last[lane].abs();
                    let next = Lanes::from_fn(|lane| if swings(lane) { step[lane] / 2.0 } else { step[lane] * 1.2 })
                        .min(Lanes::splat(1.0));
                    let blend = self.moved[unit].blend();
                    (self.step[unit], self.last_move[unit]) = (blend.pick(next, step), blend.pick(gap, last));
                    // A step toward a near bound alone would be short and one away from it long, and they would cycle.
                    let left = gap - (gap + self.beyond[unit]) * next;
                    let left = (left * gap).test(|product| product > 0.0).pick(left, Lanes::ZERO);
                    market.output[unit] = blend.pick(self.wanted[unit] - left, market.output[unit]);
                }
            }
        }
        moving
    }
}
