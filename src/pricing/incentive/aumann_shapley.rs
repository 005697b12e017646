//! The Aumann–Shapley value: each unit's marginal saving, integrated as all outputs rise together from zero.
//!
//! Gauss–Legendre does the integral. What it leaves of the whole saving is spread by the shares' sizes.

use multiversion::multiversion;

use super::coalitions::filtering;
use super::{Games, Incentive, Rule};
use crate::flow::{Flow, Objective, Start, TOLERANCE};
use crate::lanes::{Lanes, Mask};
use crate::pricing::market::inject;
use crate::pricing::{Failure, HARMONIC, Kind, Market, System};

pub const KIND: Kind = super::kind("aumann-shapley", |system, _| Incentive::boxed(system, AumannShapley::new(system)));

/// (1 ∓ 1/√3)/2, each of weight ½.
const POINTS: [f64; 2] = [0.211_324_865_405_187_1, 0.788_675_134_594_812_9];
/// Places and weights for the harmonic game, whose path bends where a filter runs out of current to cancel.
const FILTER_POINTS: [(f64, f64); 4] = [
    (0.069_431_844_202_973_7, 0.173_927_422_568_726_9),
    (0.330_009_478_207_571_9, 0.326_072_577_431_273_1),
    (0.669_990_521_792_428_1, 0.326_072_577_431_273_1),
    (0.930_568_155_797_026_3, 0.173_927_422_568_726_9),
];

pub struct AumannShapley {
    flows: [Flow; POINTS.len()],
    shares: Vec<Lanes>,
}

impl AumannShapley {
    pub fn new(system: &System) -> Self {
        Self { flows: std::array::from_fn(|_| Flow::new(&system.circuit)), shares: Vec::new() }
    }

    pub(super) fn share_feeder(&mut self, market: &mut Market, games: &Games, index: usize, lanes: Mask) {
        share_feeder(self, market, games, index, lanes);
    }
}

impl Rule for AumannShapley {
    const SPREADS_ERROR: bool = true;

    fn share_flow_games(&mut self, market: &mut Market, games: &Games) {
        for (index, lanes) in games.stale_groups() {
            self.share_feeder(market, games, index, lanes);
        }
    }

    fn share_harmonic_game(&mut self, market: &mut Market, _: &Games) {
        share_filters(market, market.live);
    }
}

#[multiversion(targets("x86_64+avx2"))]
fn share_feeder(rule: &mut AumannShapley, market: &mut Market, games: &Games, index: usize, lanes: Mask) {
    let (system, group) = (market.system, &market.system.groups[index]);
    rule.shares.clear();
    rule.shares.resize(group.units.len(), Lanes::ZERO);
    if let Some(feeder) = group.feeder {
        let shape = &system.circuit.grid.feeders[feeder];
        // These voltages feed sensitivities, which no small output divides.
        let tolerance = games.tolerance[index].max(TOLERANCE);
        for (flow, along) in rule.flows.iter_mut().zip(POINTS) {
            if games.first_round {
                flow.demand[shape.nodes.clone()].copy_from_slice(&market.base.demand[shape.nodes.clone()]);
                // A blend of two voltages would not keep a held magnitude.
                let toward = Lanes::splat(if shape.held { 0.0 } else { along });
                for node in shape.nodes.clone() {
                    flow.voltage[node] =
                        market.base.voltage[node] + (market.flow.voltage[node] - market.base.voltage[node]) * toward;
                }
            }
            inject(system, &group.units, &market.base.demand, &mut flow.demand, |place| {
                market.output[group.units[place]] * along
            });
            let solved = flow.solve_voltages(&system.circuit, feeder, lanes, tolerance);
            let start = if games.first_round { Start::Afresh } else { Start::Warm };
            let solved = flow.differentiate_feeder(
                &system.circuit,
                feeder,
                solved,
                start,
                Objective { tolerance, only_at: Some(&group.nodes), ..Objective::IMPORT },
            );
            market.fail(lanes & !solved, Failure::NoCoalitionFlow);
            for (share, &index) in rule.shares.iter_mut().zip(&group.units) {
                let (unit, marginal) = (&system.units[index], flow.marginal[system.units[index].node]);
                *share += (marginal.re - 1.0 + marginal.im * unit.tan_phi) * market.output[index] / POINTS.len() as f64;
            }
        }
        spread_remainder(&mut rule.shares, market.base.feeder_loss[feeder] - market.flow.feeder_loss[feeder]);
    }
    for (&unit, &saved) in group.units.iter().zip(&rule.shares) {
        games.credit(market, unit, saved, lanes);
    }
}

#[inline(always)]
fn spread_remainder(shares: &mut [Lanes], whole: Lanes) {
    let remainder = whole - shares.iter().copied().sum::<Lanes>();
    let per_size = remainder.over(shares.iter().map(|share| share.abs()).sum(), Lanes::ZERO);
    shares.iter_mut().for_each(|share| *share += share.abs() * per_size);
}

/// The harmonic game, whose marginal savings are finite differences.
pub fn share_filters(market: &mut Market, lanes: Mask) {
    const NUDGE: f64 = 1e-5;
    let converters = filtering(market, lanes);
    let Some(distortion) = market.distortion.as_mut().filter(|_| !converters.is_empty()) else { return };
    let mut shares = vec![Lanes::ZERO; converters.len()];
    for (along, weight) in FILTER_POINTS {
        let cost = distortion.cost(|_| along);
        for (share, &nudged) in shares.iter_mut().zip(&converters) {
            *share += (cost - distortion.cost(|converter| if converter == nudged { along + NUDGE } else { along }))
                * (weight / NUDGE);
        }
    }
    let whole = distortion.cost(|_| 0.0) - distortion.cost(|_| 1.0);
    // Filters so large that they have cancelled everything before the first point share by their sizes.
    let flat = shares.iter().map(|share| share.abs()).sum::<Lanes>().test(|size| size == 0.0);
    for (share, &converter) in shares.iter_mut().zip(&converters) {
        *share = flat.pick(distortion.capacity[converter], *share);
    }
    spread_remainder(&mut shares, whole);
    for (share, converter) in shares.into_iter().zip(converters) {
        let contribution = &mut market.contribution[HARMONIC][distortion.harmonics.converters[converter]];
        *contribution = lanes.pick(share * distortion.harmonics.company_share, *contribution);
    }
}
