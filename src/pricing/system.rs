//! All that is fixed for the day: the network, its loads and units, and what emissions and distortion cost.

use crate::flow::{Circuit, Guess, HarmonicCircuit, Limit};
use crate::grid::Network;
use crate::lanes::Complex;
use crate::units::Unit;

pub struct System {
    pub network: Network,
    pub circuit: Circuit,
    pub units: Vec<Unit>,
    /// By bus: the input that scales its load.
    pub profile_of: Vec<usize>,
    pub emissions: Emissions,
    pub harmonics: Option<Harmonics>,
    pub reactive_tariff: Option<f64>,
    pub reported_buses: Vec<usize>,
    pub reported_branches: Vec<usize>,
    /// Those that a supply reaches.
    pub loads: Vec<Load>,
    pub(super) unserved: Vec<(usize, f64)>,
    /// Set points of the network file's own generators, by node.
    pub(super) fixed: Vec<(usize, Complex)>,
    pub(super) guess: Guess,
    /// The active load that is served at a profile of 1.
    pub(super) usual_mw: f64,
    pub(super) groups: Vec<Group>,
    pub(super) limits: Vec<Limit>,
    /// By branch.
    pub(super) edge_of: Vec<Option<usize>>,
}

#[derive(Debug, Clone, Copy)]
pub struct Load {
    pub bus: usize,
    pub node: usize,
    pub input: usize,
    pub power: Complex,
}

/// The units of one feeder, sources aside. A unit at a root is a group of its own, with no feeder.
#[derive(Default)]
pub(super) struct Group {
    pub feeder: Option<usize>,
    pub units: Vec<usize>,
    /// Theirs.
    pub nodes: Vec<usize>,
}

#[derive(Debug, Clone, Default)]
pub struct Emissions {
    pub pollutants: Vec<String>,
    /// By pollutant, then by interval, in kg/MWh.
    pub grid: Vec<Vec<f64>>,
    pub price_per_kg: Vec<f64>,
    pub company_share: f64,
}

pub struct Harmonics {
    pub circuit: HarmonicCircuit,
    /// By draw: its place among the system's loads, and its share of that load.
    pub draws: Vec<(usize, f64)>,
    /// By converter: its unit.
    pub converters: Vec<usize>,
    pub thd_limit_pct: f64,
    pub ageing_cost_per_h: f64,
    pub damage: Damage,
    pub company_share: f64,
}

/// Nazari's Weibull curve: cost × (1 − exp(−(x/scale)^shape)).
#[derive(Debug, Clone, Copy)]
pub struct Damage {
    pub cost: f64,
    pub scale: f64,
    pub shape: f64,
}

impl Damage {
    pub const NAZARI: Self = Self { cost: 1614.0 * 37.8, scale: 12.05, shape: 2.93 };

    pub fn share(&self, exposure: f64) -> f64 {
        1.0 - (-(exposure / self.scale).powf(self.shape)).exp()
    }
}

impl Emissions {
    /// What a MWh with these factors costs.
    pub(super) fn cost(&self, factors: impl Iterator<Item = f64>) -> f64 {
        factors.zip(&self.price_per_kg).map(|(factor, price)| factor * price).sum()
    }

    pub(super) fn of_grid(&self, interval: usize) -> impl Iterator<Item = f64> + '_ {
        self.grid.iter().map(move |factors| factors[interval])
    }
}

impl System {
    /// With no emissions, harmonics or reactive tariff, and with everything reported.
    pub fn new(network: Network, circuit: Circuit, units: Vec<Unit>, profile_of: Vec<usize>) -> Self {
        let grid = &circuit.grid;
        let (mut loads, mut unserved, mut fixed) = (Vec::new(), Vec::new(), Vec::new());
        for (index, bus) in network.buses.iter().enumerate() {
            let input = profile_of[index];
            match grid.node_of[index] {
                None => unserved.push((input, bus.load.re)),
                Some(node) => {
                    loads.extend((bus.load != Complex::ZERO).then_some(Load {
                        bus: index,
                        node,
                        input,
                        power: bus.load,
                    }));
                    fixed.extend((bus.fixed != Complex::ZERO).then_some((node, bus.fixed)));
                }
            }
        }
        let mut groups: Vec<Group> =
            (0..grid.feeders.len()).map(|feeder| Group { feeder: Some(feeder), ..Group::default() }).collect();
        for (index, unit) in units.iter().enumerate().filter(|(_, unit)| !unit.is_source()) {
            match grid.nodes[unit.node].feeder {
                Some(feeder) => groups[feeder].units.push(index),
                None => groups.push(Group { feeder: None, units: vec![index], nodes: Vec::new() }),
            }
        }
        groups.retain(|group| !group.units.is_empty());
        groups.iter_mut().for_each(|group| group.nodes = group.units.iter().map(|&unit| units[unit].node).collect());
        let [mut steady, mut scaled] = [(); 2].map(|()| vec![Complex::ZERO; grid.nodes.len()]);
        loads.iter().for_each(|load| scaled[load.node] += load.power);
        fixed.iter().for_each(|&(node, power)| steady[node] -= power);
        let mut edge_of = vec![None; network.branches.len()];
        grid.edges.iter().enumerate().for_each(|(index, edge)| edge_of[edge.branch] = Some(index));
        Self {
            reported_buses: (0..network.buses.len()).filter(|&bus| !network.buses[bus].hidden).collect(),
            reported_branches: (0..network.branches.len()).collect(),
            guess: Guess::new(&circuit, &steady, &scaled),
            usual_mw: loads.iter().map(|load| load.power.re).sum(),
            limits: Limit::all(&network, grid),
            emissions: Emissions::default(),
            harmonics: None,
            reactive_tariff: None,
            network,
            circuit,
            units,
            profile_of,
            loads,
            unserved,
            fixed,
            groups,
            edge_of,
        }
    }

    /// Which of the objectives the company has a saving from.
    pub fn valued_objectives(&self) -> [bool; 3] {
        let priced = self.emissions.price_per_kg.iter().any(|&price| price != 0.0);
        let harmonic = self.harmonics.as_ref().is_some_and(|harmonics| harmonics.company_share > 0.0);
        [true, priced && self.emissions.company_share > 0.0, harmonic]
    }
}
