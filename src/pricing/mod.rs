//! Pricing policies, and the one ledger that settles them all.
//!
//! λ is the wholesale price; π and ρ are a unit's active and reactive price; P and Q its output; L
//! the network's loss, and L₀ that loss with no unit running. Money is a rate per hour.

mod curvature;
mod damping;
mod distortion;
mod dlmp;
mod events;
mod incentive;
mod kalman;
mod layout;
mod ledger;
mod marginal;
mod market;
mod metrics;
mod offers;
mod postage_stamp;
mod readings;
mod reconciled;
mod staged;
mod system;
mod tracing;
mod uniform;

use crate::flow::TOLERANCE;
use crate::lanes::Lanes;
pub use events::{Breach, EVENTS, Event, Failure};
pub use layout::{Layout, Table};
pub use market::{Market, Round, Stage};
pub use metrics::TOTALS;
pub use system::{Damage, Emissions, Harmonics, Load, System};

/// Sets the prices of one interval, eight cases at a time.
pub trait Policy {
    /// Leaves prices, outputs and a solved load flow in the market.
    fn settle(&mut self, market: &mut Market);
}

/// A kind of policy, as a scenario names it.
pub struct Kind {
    pub name: &'static str,
    /// The scenario keys that are its own.
    pub keys: &'static [&'static str],
    tariff: Tariff,
    /// Of its load flows.
    tolerance: Lanes,
    build: fn(&System, &Settings) -> Box<dyn Policy>,
    /// Why it can't price this system, if it can't.
    refusal: fn(&System, &Settings) -> Option<String>,
}

pub const KINDS: &[&Kind] = &[
    &uniform::KIND,
    &marginal::KIND,
    &reconciled::KIND,
    &incentive::shapley::KIND,
    &incentive::aumann_shapley::KIND,
    &incentive::nucleolus::KIND,
    &incentive::proportional_nucleolus::KIND,
    &kalman::KIND,
    &dlmp::KIND,
    &tracing::KIND,
    &staged::KIND,
    &postage_stamp::KIND,
];

/// What loads pay.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Tariff {
    /// λ, and a sum that covers L₀ or follows their reactive power.
    Flat,
    /// Their bus's price, which whatever else flows in or out there gets too.
    Nodal,
    /// The same, as the duals of an optimal power flow.
    Optimal,
    /// Their bus's price, built from offers. Generation that isn't a unit's gets λ.
    Offered,
    /// The same, with emissions followed along the flows too.
    Traced,
}

/// The objectives of the incentive policies. [`LOSS`] and its fellows are places in this list.
pub const OBJECTIVES: [&str; 3] = ["loss", "emission", "harmonic"];
const LOSS: usize = 0;
const EMISSION: usize = 1;
const HARMONIC: usize = 2;

/// Every kind's settings. A kind reads only its own.
#[derive(Debug, Clone, Default)]
pub struct Settings {
    pub nodal_loads: bool,
    /// Which of [`OBJECTIVES`] it pays for.
    pub objectives: [bool; 3],
    pub weights: Option<[f64; 3]>,
    pub reactive_split: bool,
    pub respect_limits: bool,
    pub price_floor: bool,
    pub violation_price: f64,
    pub stages: Option<usize>,
    pub charge_per_mwh: f64,
    pub target_price: Option<f64>,
}

/// One of a scenario's policies.
#[derive(Clone)]
pub struct PolicySpec {
    pub name: String,
    pub kind: &'static Kind,
    pub settings: Settings,
}

impl Kind {
    const fn new(name: &'static str, tariff: Tariff, build: fn(&System, &Settings) -> Box<dyn Policy>) -> Self {
        Self { name, keys: &[], tariff, tolerance: TOLERANCE, build, refusal: |_, _| None }
    }

    pub fn named(name: &str) -> Option<&'static Self> {
        KINDS.iter().copied().find(|kind| kind.name == name)
    }
}

impl PolicySpec {
    pub fn build(&self, system: &System) -> Box<dyn Policy> {
        (self.kind.build)(system, &self.settings)
    }

    pub fn refusal(&self, system: &System) -> Option<String> {
        (self.kind.refusal)(system, &self.settings)
    }

    pub fn has_routes(&self) -> bool {
        self.kind.name == staged::KIND.name
    }

    fn tariff(&self) -> Tariff {
        if self.settings.nodal_loads { Tariff::Nodal } else { self.kind.tariff }
    }
}
