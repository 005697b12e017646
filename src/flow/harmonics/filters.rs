//! Converters as active filters. From the leaves up, each cancels the same fraction of every order
//! of the current still uncancelled at and below its node. In a meshed feeder it sees only its own node.

use super::Draw;
use crate::grid::Grid;
use crate::lanes::{Lanes, Phasors};

pub struct Filters {
    nodes: Vec<usize>,
    /// Each converter, from the leaves up, with the next that sees what it leaves.
    upward: Vec<(usize, Option<usize>)>,
    /// By draw: the first converter that sees it.
    first: Vec<Option<usize>>,
}

impl Filters {
    pub fn new(grid: &Grid, draws: &[Draw], nodes: &[usize]) -> Self {
        let mut downward: Vec<usize> = (0..nodes.len()).collect();
        downward.sort_by_key(|&converter| nodes[converter]);
        let (mut waiting, mut upward) = (downward.into_iter().peekable(), Vec::new());
        let mut nearest: Vec<Option<usize>> = vec![None; grid.nodes.len()];
        for node in 0..grid.nodes.len() {
            if grid.nodes[node].feeder.is_some_and(|feeder| !grid.feeders[feeder].meshed) {
                nearest[node] = nearest[grid.links[node].parent];
            }
            while let Some(converter) = waiting.next_if(|&converter| nodes[converter] == node) {
                upward.push((converter, nearest[node].replace(converter)));
            }
        }
        upward.reverse();
        Self { nodes: nodes.to_vec(), upward, first: draws.iter().map(|draw| nearest[draw.node]).collect() }
    }

    pub fn count(&self) -> usize {
        self.nodes.len()
    }

    pub fn nodes(&self) -> impl Iterator<Item = usize> + '_ {
        self.nodes.iter().copied()
    }

    /// Fills `cancelled`, order after order and by converter, from `drawn`, order after order and by draw.
    #[inline(always)]
    pub fn cancel(&self, drawn: &[Phasors], capacity: &[Lanes], cancelled: &mut [Phasors]) {
        if cancelled.is_empty() {
            return;
        }
        cancelled.fill(Phasors::ZERO);
        for (seen, drawn) in cancelled.chunks_exact_mut(self.count()).zip(drawn.chunks_exact(self.first.len())) {
            for (first, drawn) in self.first.iter().zip(drawn) {
                if let Some(first) = *first {
                    seen[first] += *drawn;
                }
            }
        }
        for &(converter, next) in &self.upward {
            let mut squares = Lanes::ZERO;
            for seen in cancelled.chunks_exact(self.count()) {
                squares += seen[converter].norm_sqr();
            }
            let fraction = capacity[converter].over(squares.sqrt(), Lanes::ZERO).min(Lanes::splat(1.0));
            for seen in cancelled.chunks_exact_mut(self.count()) {
                let whole = seen[converter];
                seen[converter] = whole * fraction;
                if let Some(next) = next {
                    seen[next] += whole - whole * fraction;
                }
            }
        }
    }
}
