//! Marginal loss pricing: π = λ(1 + ∂L/∂P) and ρ = λ·∂L/∂Q, at the outputs that those prices bring about.

use multiversion::multiversion;

use super::damping::{Damping, MOST_ROUNDS};
use super::{Event, Kind, Market, Policy, System, Tariff};
use crate::flow::Start;
use crate::lanes::{Lanes, Mask, Phasors};

pub const KIND: Kind =
    Kind { keys: &["loads"], ..Kind::new("marginal", Tariff::Flat, |system, _| Box::new(Marginal::new(system))) };

pub struct Marginal {
    damping: Damping,
    pub most_rounds: usize,
}

impl Marginal {
    pub fn new(system: &System) -> Self {
        Self { damping: Damping::new(system), most_rounds: MOST_ROUNDS }
    }

    /// `scale` multiplies both derivatives. Gives those of the `moving` lanes that did not settle.
    pub fn iterate(&mut self, market: &mut Market, mut moving: Mask, mut scale: impl FnMut(&Market) -> Lanes) -> Mask {
        self.damping.begin(moving);
        for round in 1..=self.most_rounds {
            market.solve(moving);
            market.differentiate_from(moving, if round == 1 { Start::Afresh } else { Start::Warm });
            moving &= market.live;
            let scale = scale(market);
            set_prices(market, scale, &mut self.damping);
            market.count_round(moving);
            if round < self.most_rounds {
                moving = self.damping.advance(market, &market.system.groups, moving);
            }
            if !moving.any() {
                break;
            }
        }
        moving
    }
}

impl Policy for Marginal {
    fn settle(&mut self, market: &mut Market) {
        let unsettled = self.iterate(market, market.live, |_| Lanes::splat(1.0));
        market.note(Event::Unsettled, unsettled);
    }
}

#[multiversion(targets("x86_64+avx2"))]
fn set_prices(market: &mut Market, scale: Lanes, damping: &mut Damping) {
    let (wholesale, scaled) = (market.wholesale, market.wholesale * scale);
    let priced = |marginal: Phasors| Phasors { re: wholesale + scaled * (marginal.re - 1.0), im: scaled * marginal.im };
    for (price, marginal) in market.bus_price.iter_mut().zip(&market.flow.marginal) {
        *price = priced(*marginal);
    }
    for (index, unit) in market.system.units.iter().enumerate().filter(|(_, unit)| !unit.is_source()) {
        let price = priced(market.flow.marginal[unit.node]);
        market.price[index] = price;
        if unit.answers_price() {
            damping.aim(index, unit, price.re + price.im * unit.tan_phi, unit.min_mw);
        } else {
            damping.wanted[index] = market.output[index];
        }
    }
}
