//! Policies under which the company hands its savings to the units that made them.
//!
//! Each objective is a game in money. A rule shares it into contributions, those become premiums,
//! the units answer, and the round is played again until outputs settle.

pub mod aumann_shapley;
mod coalitions;
mod limits;
pub mod nucleolus;
pub mod proportional_nucleolus;
pub mod shapley;

use std::ops::Range;

use multiversion::multiversion;

use super::damping::{Damping, MOST_ROUNDS};
use super::system::Group;
use super::{EMISSION, Event, Failure, HARMONIC, Kind, LOSS, Market, Policy, Settings, System, Tariff};
use crate::flow::{Start, TOLERANCE};
use crate::lanes::{Lanes, Mask, Phasors};

/// The most players that a game's table is worked out for.
const MOST_EXACT: usize = 12;
/// An output below this, in MW, is rounding, and can't divide a saving.
const LEAST_OUTPUT: f64 = 1e-9;
/// A player that has been priced out runs at this share of its capacity, so that it still has a price.
const TOKEN_OUTPUT: f64 = 1e-6;

/// While outputs still move by more than this many MW, a load flow needn't be closer than a share of
/// that move: one sweep a round then keeps up. An interval only ever settles on close load flows.
const ROUGH_MOVE: f64 = 1e-4;
const ROUGH_SHARE: f64 = 0.05;
const MOST_ROUGH_ROUNDS: usize = 8;

const fn kind(name: &'static str, build: fn(&System, &Settings) -> Box<dyn Policy>) -> Kind {
    Kind {
        keys: &["objectives", "weights", "reactive_split", "respect_limits"],
        ..Kind::new(name, Tariff::Flat, build)
    }
}

/// Shares games among their players, into `market.contribution`.
trait Rule {
    /// Whether shares add up over feeders, and a small error in a game makes only a small one in them.
    const IS_LINEAR: bool = true;
    /// Whether a load flow's error falls on the shares in proportion to their sizes, and not on each alike.
    const SPREADS_ERROR: bool = false;

    /// The loss game and the emission game, at the present outputs.
    fn share_flow_games(&mut self, market: &mut Market, games: &Games);
    /// Once an interval, since converters' outputs don't answer to premiums. Distortion has been prepared.
    fn share_harmonic_game(&mut self, market: &mut Market, games: &Games);
}

/// What a rule needs to know of this round.
struct Games {
    first_round: bool,
    /// The groups and the lanes that are being played.
    groups: Range<usize>,
    lanes: Mask,
    /// By unit: where it is a player, and where its output has changed since the last round.
    plays: Vec<Mask>,
    moved: Vec<Mask>,
    /// By group: where any of its outputs has changed, and the tolerance that its load flows need.
    stale: Vec<Mask>,
    tolerance: Vec<Lanes>,
    /// By group: where its load flows are only rough.
    rough: Vec<Mask>,
    /// By unit: its output in the last round.
    last_output: Vec<Lanes>,
    /// The worth of one MW of loss saved, in the loss game and in the emission game.
    loss_price: Lanes,
    emission_per_loss: f64,
    /// By unit: the worth, in the emission game, of one MW that replaces the grid's.
    emission_per_output: Vec<f64>,
}

struct Incentive<R> {
    rule: R,
    games: Games,
    damping: Damping,
}

impl<R: Rule + 'static> Incentive<R> {
    fn boxed(system: &System, rule: R) -> Box<dyn Policy> {
        let (units, groups) = (system.units.len(), system.groups.len());
        let games = Games {
            first_round: true,
            groups: 0..groups,
            lanes: Mask::NONE,
            plays: vec![Mask::NONE; units],
            moved: vec![Mask::NONE; units],
            stale: vec![Mask::NONE; groups],
            tolerance: vec![TOLERANCE; groups],
            rough: vec![Mask::NONE; groups],
            last_output: vec![Lanes::ZERO; units],
            loss_price: Lanes::ZERO,
            emission_per_loss: 0.0,
            emission_per_output: Vec::new(),
        };
        Box::new(Self { rule, games, damping: Damping::new(system) })
    }
}

impl<R: Rule> Policy for Incentive<R> {
    fn settle(&mut self, market: &mut Market) {
        market.require_base();
        let settings = &market.spec.settings;
        let at_wholesale = settings.respect_limits.then(|| market.output.clone());
        self.games.begin(market);
        self.damping.begin(market.live);
        if settings.objectives[HARMONIC] {
            market.prepare_distortion(true);
            self.rule.share_harmonic_game(market, &self.games);
            market.harmonic_saving = Some(market.contribution[HARMONIC].iter().copied().sum());
        }
        // Feeders that nothing couples settle one after another, so that each stays in cache for all its rounds.
        let count = market.system.groups.len();
        if R::IS_LINEAR && settings.weights.is_none() && market.trace.is_none() && count > 1 {
            (0..count).for_each(|group| self.play(market, group..group + 1));
        } else {
            self.play(market, 0..count);
        }
        if let Some(at_wholesale) = at_wholesale {
            limits::scale_premiums(market, &at_wholesale);
        }
    }
}

impl<R: Rule> Incentive<R> {
    /// Plays rounds until these groups' outputs settle. The interval's count of rounds is that of its slowest group.
    fn play(&mut self, market: &mut Market, groups: Range<usize>) {
        let (Self { rule, games, damping }, settings) = (self, &market.spec.settings);
        let (playing, slowest) = (&market.system.groups[groups.clone()], std::mem::take(&mut market.rounds));
        (games.groups, games.lanes) = (groups.clone(), market.live);
        for round in 1..=MOST_ROUNDS {
            games.first_round = round == 1;
            playing.iter().flat_map(|group| &group.units).for_each(|&unit| games.moved[unit] = damping.moved[unit]);
            games.solve_changed_feeders::<R>(
                market,
                R::IS_LINEAR && round <= MOST_ROUGH_ROUNDS && market.trace.is_none(),
            );
            if settings.objectives[LOSS] || settings.objectives[EMISSION] {
                rule.share_flow_games(market, games);
            }
            pay(market, games, damping);
            market.count_round(games.lanes);
            if round < MOST_ROUNDS {
                games.lanes = advance(damping, market, playing, games.lanes & market.live);
                for (group, &rough) in playing.iter().zip(&games.rough[groups.clone()]) {
                    group.units.iter().for_each(|&unit| damping.moved[unit] |= rough);
                    games.lanes |= rough & market.live;
                }
            }
            if !games.lanes.any() {
                break;
            }
        }
        market.rounds = market.rounds.max(slowest);
        market.note(Event::Unsettled, games.lanes);
    }
}

impl Games {
    /// Of the groups that are being played, those in which an output has changed, and where.
    fn stale_groups(&self) -> impl Iterator<Item = (usize, Mask)> {
        self.groups.clone().map(|index| (index, self.stale[index])).filter(|(_, lanes)| lanes.any())
    }

    fn begin(&mut self, market: &mut Market) {
        self.last_output.fill(Lanes::ZERO);
        market.contribution.iter_mut().for_each(|shares| shares.fill(Lanes::ZERO));
        for &index in market.system.groups.iter().flat_map(|group| &group.units) {
            self.plays[index] = market.output[index].test(|output| output.abs() >= LEAST_OUTPUT) & market.live;
            market.output[index] = self.plays[index].pick(market.output[index], Lanes::ZERO);
        }
        self.loss_price = match market.system.reactive_tariff {
            Some(_) => market.flat_premium().over(market.base_loss(), market.wholesale),
            None => market.wholesale,
        };
        let (per_loss, per_output) = market.emission_gains();
        self.emission_per_loss = per_loss;
        self.emission_per_output.clear();
        self.emission_per_output.extend(market.system.units.iter().map(per_output));
    }

    /// Brings the load flow with every player running up to date.
    fn solve_changed_feeders<R: Rule>(&mut self, market: &mut Market, may_be_rough: bool) {
        let system = market.system;
        for index in self.groups.clone() {
            let group = &system.groups[index];
            // With no player to credit, solving again would only leave its rounding in the surplus.
            let any = |masks: &[Mask]| group.units.iter().fold(Mask::NONE, |any, &unit| any | masks[unit]);
            let stale = any(&self.moved) & any(&self.plays) & self.lanes & market.live;
            self.stale[index] = stale;
            self.rough[index] = Mask::NONE;
            if !stale.any() {
                continue;
            }
            // A saving is divided by its player's output, so a small output needs a closer load flow.
            let (mut smallest, mut largest, mut longest_move) = (Lanes::splat(1.0), Lanes::ZERO, Lanes::ZERO);
            for &unit in &group.units {
                let output = market.output[unit];
                smallest = smallest.min(output.map(|mw| if mw == 0.0 { 1.0 } else { mw.abs() }));
                largest = largest.max(output.abs());
                longest_move =
                    longest_move.max((output - std::mem::replace(&mut self.last_output[unit], output)).abs());
            }
            let divisor = if R::SPREADS_ERROR { largest.min(Lanes::splat(1.0)) } else { smallest };
            let tolerance = (divisor * 1e-7).max(Lanes::splat(1e-14)).min(TOLERANCE);
            let close = (tolerance - TOLERANCE).test(|gap| gap < 0.0) & stale;
            if let Some(feeder) = group.feeder.filter(|_| close.any()) {
                let solved = market.base.solve_feeder(&system.circuit, feeder, close, Start::Warm, tolerance);
                market.fail(close & !solved, Failure::NoBaseFlow);
                group.units.iter().for_each(|&unit| self.moved[unit] |= close);
            }
            if may_be_rough && group.feeder.is_some() {
                self.rough[index] = longest_move.test(|mw| mw > ROUGH_MOVE) & stale;
            }
            self.tolerance[index] =
                self.rough[index].pick(longest_move.min(Lanes::splat(1.0)) * divisor * ROUGH_SHARE, tolerance);
            let solved = market.solve_group(group, stale, self.tolerance[index]);
            market.fail(stale & !solved, Failure::NoFlow);
            self.stale[index] &= market.live;
        }
    }

    /// For a rule that is linear in the game: credits a unit with its share of the loss saved, in MW.
    #[inline(always)]
    fn credit(&self, market: &mut Market, unit: usize, saved: Lanes, lanes: Mask) {
        let (blend, saved) = (lanes.blend(), self.plays[unit].pick(saved, Lanes::ZERO));
        let emission = saved * self.emission_per_loss + market.output[unit] * self.emission_per_output[unit];
        for (objective, worth) in [(LOSS, saved * self.loss_price), (EMISSION, emission)] {
            market.contribution[objective][unit] = blend.pick(worth, market.contribution[objective][unit]);
        }
    }
}

#[multiversion(targets("x86_64+avx2"))]
fn advance(damping: &mut Damping, market: &mut Market, groups: &[Group], lanes: Mask) -> Mask {
    damping.advance(market, groups, lanes)
}

/// By objective: what its positive contributions are multiplied by, as the pot is shared out again by `weights`.
fn reweighting(market: &Market) -> [Lanes; 3] {
    let settings = &market.spec.settings;
    let Some(weights) = settings.weights else { return [Lanes::splat(1.0); 3] };
    let positive: [Lanes; 3] = std::array::from_fn(|objective| {
        let shares = market.contribution[objective].iter().filter(|_| settings.objectives[objective]);
        shares.map(|share| share.max(Lanes::ZERO)).sum()
    });
    let (pot, total_weight): (Lanes, f64) = (positive.into_iter().sum(), weights.iter().sum());
    // The cap stops an objective that saves next to nothing from commanding much of the money.
    let part = |objective: usize| {
        Lanes::splat((weights[objective] / total_weight).max(0.01))
            .min(positive[objective].over(pot, Lanes::ZERO) * 10.0)
    };
    let parts: Lanes = (0..3).map(part).sum();
    std::array::from_fn(|objective| (part(objective) * pot).over(parts * positive[objective], Lanes::ZERO))
}

/// Turns contributions into prices, and notes the outputs that those call for.
#[multiversion(targets("x86_64+avx2"))]
fn pay(market: &mut Market, games: &Games, damping: &mut Damping) {
    let (settings, factors) = (&market.spec.settings, reweighting(market));
    for &index in market.system.groups[games.groups.clone()].iter().flat_map(|group| &group.units) {
        let (unit, output) = (&market.system.units[index], market.output[index]);
        let mut premium = [Lanes::ZERO; 3];
        for objective in (0..3).filter(|&objective| settings.objectives[objective]) {
            let share = market.contribution[objective][index];
            premium[objective] =
                (share.min(Lanes::ZERO) + share.max(Lanes::ZERO) * factors[objective]).over(output, Lanes::ZERO);
        }
        let mut price =
            Phasors { re: market.wholesale + premium[LOSS] + premium[EMISSION] + premium[HARMONIC], im: Lanes::ZERO };
        if settings.reactive_split && unit.tan_phi != 0.0 {
            let reactive = premium[LOSS] * (1.0 - unit.power_factor * unit.power_factor);
            price = Phasors { re: price.re - reactive, im: reactive / unit.tan_phi };
        }
        market.price[index] = price;
        if unit.answers_price() {
            damping.aim(index, unit, price.re, unit.min_mw.max(TOKEN_OUTPUT * unit.max_mw));
            damping.wanted[index] = games.plays[index].pick(damping.wanted[index], output);
        } else {
            damping.wanted[index] = output;
        }
    }
}
