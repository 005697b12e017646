//! One policy at work on one interval: its market, and storage that follows its plan.

use std::collections::BTreeMap;

use super::Model;
use crate::lanes::{Lanes, Mask};
use crate::pricing::{Event, Market, Policy};
use crate::uncertainty::PRICE;
use crate::units::{Kind, Storage};

/// The discharge whose price a plan goes by, as a share of the unit's rating.
const TEST_DISCHARGE: f64 = 1e-3;

pub struct Station<'a> {
    model: &'a Model,
    interval: usize,
    policy: Box<dyn Policy>,
    pub market: Market<'a>,
    takers: BTreeMap<usize, Vec<usize>>,
}

/// One storage unit's day under one policy.
pub struct Plan {
    unit: usize,
    /// Its share of the output of the unit that it charges from.
    share_of_source: f64,
    outputs: Vec<f64>,
}

pub fn storages(model: &Model) -> impl Iterator<Item = (usize, &Storage)> {
    model.system.units.iter().enumerate().filter_map(|(index, unit)| match &unit.kind {
        Kind::Storage(storage) => Some((index, storage)),
        _ => None,
    })
}

/// By each unit that storage charges from: the storage units that share it.
fn takers(model: &Model) -> BTreeMap<usize, Vec<usize>> {
    let mut takers: BTreeMap<usize, Vec<usize>> = BTreeMap::new();
    for (source, unit) in storages(model).filter_map(|(unit, storage)| Some((storage.charges_from?, unit))) {
        takers.entry(source).or_default().push(unit);
    }
    takers
}

/// What a storage unit may charge at, given one interval's inputs.
fn charge_limit(model: &Model, storage: &Storage, share_of_source: f64, inputs: &[Lanes]) -> Lanes {
    let source = storage.charges_from.map(|source| &model.system.units[source]);
    source
        .map_or(Lanes::splat(f64::INFINITY), |source| source.wholesale_output(inputs[PRICE], inputs) * share_of_source)
}

impl Plan {
    /// `prices` is by interval, and `means` is interval after interval, by input.
    pub fn new(model: &Model, unit: usize, storage: &Storage, prices: &[f64], means: &[Lanes]) -> Self {
        let sharing = storage.charges_from.and_then(|source| takers(model).remove(&source)).unwrap_or_default();
        let shared_mw: f64 = sharing.iter().map(|&other| model.system.units[other].max_mw).sum();
        let share_of_source = storage.max_mw / shared_mw.max(f64::MIN_POSITIVE);
        let limits: Vec<f64> = means
            .chunks_exact(model.inputs.len())
            .map(|inputs| charge_limit(model, storage, share_of_source, inputs)[0])
            .collect();
        Self { unit, share_of_source, outputs: storage.plan(prices, &limits) }
    }
}

impl<'a> Station<'a> {
    pub fn new(model: &'a Model, policy: usize, interval: usize) -> Self {
        let spec = &model.policies[policy];
        Self {
            model,
            interval,
            policy: spec.build(&model.system),
            market: Market::new(&model.system, spec, interval, model.inputs.len()),
            takers: takers(model),
        }
    }

    /// The interval's own part of a day's inputs.
    pub fn now<'d>(&self, day: &'d [Lanes]) -> &'d [Lanes] {
        &day[self.interval * self.model.inputs.len()..][..self.model.inputs.len()]
    }

    /// Takes storage through the day up to this interval, and sets its output here.
    pub fn follow(&mut self, plans: &[Plan], day: &[Lanes]) {
        for (plan, (_, storage)) in plans.iter().zip(storages(self.model)) {
            let mut energy = Lanes::splat(storage.initial_mwh);
            for (&planned, inputs) in
                plan.outputs[..=self.interval].iter().zip(day.chunks_exact(self.model.inputs.len()))
            {
                let limit = if planned < 0.0 {
                    charge_limit(self.model, storage, plan.share_of_source, inputs)
                } else {
                    Lanes::ZERO
                };
                self.market.output[plan.unit] = storage.follow(planned, limit, &mut energy);
            }
            self.market.stored[plan.unit] = energy;
        }
    }

    pub fn evaluate(&mut self, inputs: &[Lanes], live: Mask) {
        self.market.evaluate(self.policy.as_mut(), inputs, live);
        // Charging was held to the source's output at λ, which a policy may have lowered since.
        for (&source, takers) in &self.takers {
            let taken: Lanes = takers.iter().map(|&unit| self.market.output[unit].min(Lanes::ZERO)).sum();
            let short = (self.market.output[source] + taken).test(|spare| spare < -1e-6);
            self.market.note(Event::ChargedFromGrid, short & self.market.live);
        }
    }

    /// By storage unit: what the policy pays for each MWh of a small discharge. λ stands in if it fails.
    pub fn test_prices(&mut self, means: &[Lanes]) -> Vec<f64> {
        let (model, inputs) = (self.model, self.now(means));
        storages(model)
            .for_each(|(unit, storage)| self.market.output[unit] = Lanes::splat(TEST_DISCHARGE * storage.max_mw));
        self.evaluate(inputs, Mask::only(0));
        let paid = |(unit, _): (usize, &Storage)| {
            let price = &self.market.price[unit];
            if self.market.live.has(0) {
                price.re[0] + price.im[0] * model.system.units[unit].tan_phi
            } else {
                inputs[PRICE][0]
            }
        };
        storages(model).map(paid).collect()
    }
}
