//! Cooperative games, and rules that share out their worth. Nothing here knows what the game is about.

mod nucleolus;
mod shapley;
#[cfg(test)]
mod tests;
mod vertex;

pub use nucleolus::{Excess, MOST_PLAYERS, Nucleolus};
pub use shapley::shapley;

/// A sum of smaller games, its parts, whose players don't interact with those of other parts.
///
/// Players are numbered part after part. A part's table gives the worth of each coalition, where
/// bit `i` of the index is the part's player `i`. Entry 0 is 0.
#[derive(Debug, Clone, Default)]
pub struct Game {
    sizes: Vec<usize>,
    worth: Vec<f64>,
}

/// Where one part lies among the game's players and in its tables.
#[derive(Clone)]
struct Part {
    players: std::ops::Range<usize>,
    table: std::ops::Range<usize>,
}

impl Game {
    pub fn clear(&mut self) {
        self.sizes.clear();
        self.worth.clear();
    }

    /// Adds a part.
    pub fn push(&mut self, table: impl IntoIterator<Item = f64>) {
        let start = self.worth.len();
        self.worth.extend(table);
        self.sizes.push((self.worth.len() - start).ilog2() as usize);
    }

    pub fn players(&self) -> usize {
        self.sizes.iter().sum()
    }

    /// Whether every coalition but the empty one is worth more than nothing.
    pub fn is_positive(&self) -> bool {
        self.parts().all(|part| self.worth[part.table][1..].iter().all(|&worth| worth > 0.0))
    }

    fn worth_of(&self, coalition: u64) -> f64 {
        let local = |part: &Part| (coalition >> part.players.start) as usize & (part.table.len() - 1);
        self.parts().map(|part| self.worth[part.table.start + local(&part)]).sum()
    }

    fn parts(&self) -> impl Iterator<Item = Part> + '_ {
        let all = self.sizes.iter().scan((0, 0), |(player, entry), &size| {
            let part = Part { players: *player..*player + size, table: *entry..*entry + (1 << size) };
            (*player, *entry) = (part.players.end, part.table.end);
            Some(part)
        });
        all.filter(|part| !part.players.is_empty())
    }
}

/// The table of the game among the players in the bit set `kept`, from the table of all.
pub fn subgame(kept: usize, worth: impl Fn(usize) -> f64) -> impl Iterator<Item = f64> {
    // Subsets of `kept`, in rising order.
    std::iter::successors(Some(0), move |&subset: &usize| (subset != kept).then(|| subset.wrapping_sub(kept) & kept))
        .map(worth)
}

/// Fills `sums` with each coalition's total of `amounts`.
pub fn coalition_sums(amounts: &[f64], sums: &mut [f64]) {
    sums[0] = 0.0;
    for (player, amount) in amounts.iter().enumerate() {
        let (without, with) = sums.split_at_mut(1 << player);
        with.iter_mut().zip(without).for_each(|(with, without)| *with = *without + amount);
    }
}
