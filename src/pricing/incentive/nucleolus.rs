//! The lexicographic prenucleolus of each game. It can't be worked out feeder by feeder, but its tables can.

use super::coalitions::{Coalitions, FEW, filtering, tabulate_filters};
use super::{Games, Incentive, MOST_EXACT, Rule};
use crate::game::{self, Excess, Game, MOST_PLAYERS, coalition_sums, subgame};
use crate::lanes::{LANES, Mask};
use crate::pricing::{EMISSION, Event, Failure, HARMONIC, Kind, LOSS, Market, Policy, Settings, System};

pub const KIND: Kind = Kind { refusal, ..super::kind("nucleolus", |system, _| build(system, Excess::Plain)) };

struct Nucleolus {
    excess: Excess,
    coalitions: Coalitions,
    /// By objective and lane, so that each starts from the coalitions that were tight in its own last round.
    solvers: [[game::Nucleolus; LANES]; 3],
    /// By objective: the lanes whose game has had a coalition worth nothing.
    fallen_back: [Mask; 3],
    games: [Game; 3],
    players: Vec<usize>,
    shares: Vec<f64>,
    sums: Vec<f64>,
}

pub(super) fn build(system: &System, excess: Excess) -> Box<dyn Policy> {
    let rule = Nucleolus {
        excess,
        coalitions: Coalitions::new(system),
        solvers: Default::default(),
        fallen_back: [Mask::NONE; 3],
        games: Default::default(),
        players: Vec::new(),
        shares: Vec::new(),
        sums: Vec::new(),
    };
    Incentive::boxed(system, rule)
}

pub(super) fn refusal(system: &System, settings: &Settings) -> Option<String> {
    let sizes = || system.groups.iter().map(|group| group.units.len());
    let filters = system
        .harmonics
        .as_ref()
        .filter(|_| settings.objectives[HARMONIC])
        .map_or(0, |harmonics| harmonics.converters.len());
    let counts = [
        (sizes().max().unwrap_or(0), MOST_EXACT, "units on one feeder"),
        (sizes().sum(), MOST_PLAYERS, "units"),
        (filters, MOST_EXACT, "filters"),
    ];
    let (count, most, what) = counts.into_iter().find(|(count, most, _)| count > most)?;
    Some(format!(
        "a nucleolus is exact for up to {most} {what}, and this scenario has {count}. Use the policy aumann-shapley instead"
    ))
}

impl Nucleolus {
    /// The excess that this objective's game can be shared by, which stays plain once it has had to be.
    fn excess_for(&mut self, market: &mut Market, objective: usize, lane: usize, positive: bool) -> Excess {
        if self.excess == Excess::Proportional && !positive {
            self.fallen_back[objective] |= Mask::only(lane);
            market.note(Event::PlainNucleolus, Mask::only(lane));
        }
        if self.fallen_back[objective].has(lane) { Excess::Plain } else { self.excess }
    }

    fn share(&mut self, market: &mut Market, objective: usize, lane: usize, excess: Excess) {
        self.shares.resize(self.players.len(), 0.0);
        if self.solvers[objective][lane].solve(&self.games[objective], excess, &mut self.shares).is_none() {
            market.fail(Mask::only(lane), Failure::NoShares);
        }
        self.players
            .iter()
            .zip(&self.shares)
            .for_each(|(&unit, &share)| market.contribution[objective][unit][lane] = share);
    }

    fn gather_flow_games(&mut self, market: &mut Market, games: &Games, lane: usize) {
        self.players.clear();
        self.games.iter_mut().for_each(Game::clear);
        for index in 0..market.system.groups.len() {
            self.coalitions.tabulate_lane(market, games, index, lane);
            let Coalitions { players, table, .. } = &self.coalitions;
            self.players.extend(players);
            self.shares.clear();
            self.shares.extend(players.iter().map(|&unit| market.output[unit][lane] * games.emission_per_output[unit]));
            self.sums.resize(table.len(), 0.0);
            coalition_sums(&self.shares, &mut self.sums);
            self.games[LOSS].push(table.iter().map(|saved| saved * games.loss_price[lane]));
            self.games[EMISSION]
                .push(table.iter().zip(&self.sums).map(|(saved, replaced)| saved * games.emission_per_loss + replaced));
        }
    }
}

impl Rule for Nucleolus {
    const IS_LINEAR: bool = false;

    fn share_flow_games(&mut self, market: &mut Market, games: &Games) {
        if games.first_round {
            self.fallen_back = [Mask::NONE; 3];
        }
        for (index, _) in games.stale_groups() {
            if market.system.groups[index].units.len() <= FEW {
                self.coalitions.tabulate(market, games, index);
            }
        }
        let in_play = market.spec.settings.objectives;
        for lane in (games.lanes & market.live).lanes() {
            self.gather_flow_games(market, games, lane);
            let mut plain_loss_shared = false;
            for objective in [LOSS, EMISSION].into_iter().filter(|&objective| in_play[objective]) {
                if !market.live.has(lane) {
                    break;
                }
                let excess = self.excess_for(market, objective, lane, self.games[objective].is_positive());
                let multiple = games.emission_per_loss / games.loss_price[lane];
                if plain_loss_shared && excess == Excess::Plain && multiple.is_finite() && multiple >= 0.0 {
                    // The plain nucleolus follows a positive multiple of a game, and anything additive.
                    for &unit in &self.players {
                        let replaced = market.output[unit][lane] * games.emission_per_output[unit];
                        market.contribution[EMISSION][unit][lane] =
                            multiple * market.contribution[LOSS][unit][lane] + replaced;
                    }
                } else {
                    self.share(market, objective, lane, excess);
                    plain_loss_shared = excess == Excess::Plain;
                }
            }
        }
    }

    fn share_harmonic_game(&mut self, market: &mut Market, games: &Games) {
        let Some(harmonics) = &market.system.harmonics else { return };
        self.fallen_back[HARMONIC] = Mask::NONE;
        let converters = filtering(market, market.live);
        let table = tabulate_filters(market, &converters);
        for lane in market.live.lanes() {
            let in_lane = filtering(market, Mask::only(lane));
            if in_lane.is_empty() {
                continue;
            }
            let kept = converters
                .iter()
                .enumerate()
                .map(|(place, converter)| usize::from(in_lane.contains(converter)) << place)
                .sum();
            self.players = in_lane.iter().map(|&converter| harmonics.converters[converter]).collect();
            self.games[HARMONIC].clear();
            self.games[HARMONIC].push(subgame(kept, |coalition| table[coalition][lane]));
            // A player with no filter is a coalition worth nothing. The plain nucleolus leaves it out.
            let all_filter = games.plays.iter().filter(|plays| plays.has(lane)).count() == in_lane.len();
            let excess = self.excess_for(market, HARMONIC, lane, all_filter && self.games[HARMONIC].is_positive());
            self.share(market, HARMONIC, lane, excess);
        }
    }
}
