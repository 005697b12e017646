//! The exact Shapley value, feeder by feeder. Past 12 players in a game, Aumann–Shapley takes over.

use multiversion::multiversion;

use super::aumann_shapley::{AumannShapley, share_filters};
use super::coalitions::{Coalitions, FEW, filtering, tabulate_filters};
use super::{Games, Incentive, MOST_EXACT, Rule};
use crate::game::shapley;
use crate::lanes::{Lanes, Mask};
use crate::pricing::{Event, HARMONIC, Kind, Market};

pub const KIND: Kind = super::kind("shapley", |system, _| {
    Incentive::boxed(system, Shapley { coalitions: Coalitions::new(system), crowded: None })
});

struct Shapley {
    coalitions: Coalitions,
    crowded: Option<AumannShapley>,
}

impl Rule for Shapley {
    fn share_flow_games(&mut self, market: &mut Market, games: &Games) {
        for (index, lanes) in games.stale_groups() {
            let group = &market.system.groups[index];
            if group.units.len() <= FEW {
                self.coalitions.tabulate(market, games, index);
                share_table(market, games, &group.units, &self.coalitions.tables[index], lanes);
                continue;
            }
            let players = |lane: usize| group.units.iter().filter(|&&unit| games.plays[unit].has(lane)).count();
            let crowded = lanes & Mask::from_fn(|lane| players(lane) > MOST_EXACT);
            if crowded.any() {
                market.note(Event::AumannShapley, crowded);
                self.crowded
                    .get_or_insert_with(|| AumannShapley::new(market.system))
                    .share_feeder(market, games, index, crowded);
            }
            for lane in (lanes & !crowded).lanes() {
                self.coalitions.tabulate_lane(market, games, index, lane);
                let mut shares = [0.0; MOST_EXACT];
                shapley(&self.coalitions.table, &mut shares[..self.coalitions.players.len()]);
                for (&unit, saved) in self.coalitions.players.iter().zip(shares) {
                    games.credit(market, unit, Lanes::splat(saved), Mask::only(lane));
                }
            }
        }
    }

    fn share_harmonic_game(&mut self, market: &mut Market, _: &Games) {
        // Lanes share one table if they can. A converter that is idle in a lane is a null player there.
        let together = filtering(market, market.live).len() <= MOST_EXACT;
        let sets: Vec<Mask> = if together { vec![market.live] } else { market.live.lanes().map(Mask::only).collect() };
        let crowded = sets
            .iter()
            .filter(|&&lanes| filtering(market, lanes).len() > MOST_EXACT)
            .fold(Mask::NONE, |all, &lanes| all | lanes);
        if crowded.any() {
            market.note(Event::AumannShapley, crowded);
            share_filters(market, crowded);
        }
        let Some(harmonics) = &market.system.harmonics else { return };
        for lanes in sets.into_iter().filter(|&lanes| !(lanes & crowded).any()) {
            let converters = filtering(market, lanes);
            let mut shares = vec![Lanes::ZERO; converters.len()];
            shapley(&tabulate_filters(market, &converters), &mut shares);
            for (converter, share) in converters.into_iter().zip(shares) {
                let contribution = &mut market.contribution[HARMONIC][harmonics.converters[converter]];
                *contribution = lanes.pick(share, *contribution);
            }
        }
    }
}

#[multiversion(targets("x86_64+avx2"))]
fn share_table(market: &mut Market, games: &Games, units: &[usize], table: &[Lanes], lanes: Mask) {
    let mut shares = [Lanes::ZERO; FEW];
    shapley(&table[..1 << units.len()], &mut shares[..units.len()]);
    for (&unit, saved) in units.iter().zip(shares) {
        games.credit(market, unit, saved, lanes);
    }
}
