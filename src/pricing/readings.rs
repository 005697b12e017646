//! What meters would show on the settled network, and which limits that breaks.

use multiversion::multiversion;

use super::{Breach, Market, System};
use crate::flow::BROKEN_PCT;
use crate::lanes::{Complex, Lanes, Mask, Phasors};

pub struct Readings {
    /// By node.
    pub(super) v_pu: Vec<Lanes>,
    pub(super) v_min: Lanes,
    pub(super) v_max: Lanes,
    /// By edge: active power into each end, and each end's squared current in true per unit.
    pub(super) sent: Vec<[Lanes; 2]>,
    pub(super) squared_current: Vec<[Lanes; 2]>,
    /// Each limit that some lane breaks, with every lane's excess in percent.
    pub breaches: Vec<(Breach, Lanes)>,
    pub(super) violated: Mask,
    /// By unit.
    pub(super) output_mvar: Vec<Lanes>,
}

impl Readings {
    pub(super) fn new(system: &System) -> Self {
        let grid = &system.circuit.grid;
        Self {
            v_pu: vec![Lanes::ZERO; grid.nodes.len()],
            v_min: Lanes::ZERO,
            v_max: Lanes::ZERO,
            sent: vec![[Lanes::UNKNOWN; 2]; grid.edges.len()],
            squared_current: vec![[Lanes::UNKNOWN; 2]; grid.edges.len()],
            breaches: Vec::new(),
            violated: Mask::NONE,
            output_mvar: vec![Lanes::ZERO; system.units.len()],
        }
    }

    /// The higher of its two ends', in percent.
    #[inline(always)]
    pub(super) fn loading_pct(&self, edge: usize, rating: [f64; 2]) -> Lanes {
        let [from, to] = self.squared_current[edge];
        (from * rating[0].powi(-2)).max(to * rating[1].powi(-2)).sqrt() * 100.0
    }

    #[inline(always)]
    fn check(&mut self, breach: Breach, excess_pct: Lanes, live: Mask) {
        let broken = excess_pct.test(|excess| excess > BROKEN_PCT) & live;
        if broken.any() {
            self.breaches.push((breach, broken.pick(excess_pct, Lanes::ZERO)));
            self.violated |= broken;
        }
    }
}

impl Market<'_> {
    pub(super) fn take_readings(&mut self) {
        self.meter_sources();
        meter(self);
        self.meter_reactive_outputs();
        self.meter_switches();
        check_limits(self);
    }

    /// Units that hold one voltage share alike the reactive power that it takes.
    fn meter_reactive_outputs(&mut self) {
        let units = &self.system.units;
        for (index, unit) in units.iter().enumerate() {
            self.readings.output_mvar[index] = self.output[index] * unit.tan_phi + 0.0;
            if unit.holds_voltage && self.grid().nodes[unit.node].held.is_some() {
                let holders = units.iter().filter(|other| other.holds_voltage && other.node == unit.node).count();
                let needed = self.flow.balance(self.grid(), unit.node).im;
                self.readings.output_mvar[index] += needed / holders as f64;
            }
        }
    }

    /// A switch carries what the buses beyond it draw. In a loop of switches, that stays unknown.
    fn meter_switches(&mut self) {
        let (system, grid) = (self.system, self.grid());
        if grid.switches.is_empty() {
            return;
        }
        let drawn_at = |(index, bus): (usize, &crate::grid::Bus)| {
            let squared =
                grid.node_of[index].map_or(Lanes::ZERO, |node| self.readings.v_pu[node] * self.readings.v_pu[node]);
            Phasors::scaled(bus.load, self.inputs[system.profile_of[index]])
                + Phasors::scaled(bus.shunt.conj(), squared)
                - Phasors::splat(bus.fixed)
        };
        let mut drawn: Vec<Phasors> = system.network.buses.iter().enumerate().map(drawn_at).collect();
        for (index, unit) in system.units.iter().enumerate() {
            drawn[unit.bus] -= Phasors { re: self.output[index], im: self.readings.output_mvar[index] };
        }
        for edge in &grid.edges {
            let (branch, [from, to]) = (&system.network.branches[edge.branch], edge.powers(&self.flow.voltage));
            drawn[branch.from] += from;
            drawn[branch.to] += to;
        }
        for switch in &grid.switches {
            let edge = &grid.edges[switch.edge];
            let branch = &system.network.branches[edge.branch];
            let (fed, feeding) = if switch.feeds_to_end { (branch.to, branch.from) } else { (branch.from, branch.to) };
            let carried = drawn[fed];
            drawn[feeding] += carried;
            let forward = carried * Complex::from(if switch.feeds_to_end { 1.0 } else { -1.0 });
            let [from, to] = edge.powers(&self.flow.voltage);
            let (ends, v_pu) = ([from + forward, to - forward], self.readings.v_pu[edge.from]);
            self.readings.sent[switch.edge] = ends.map(|power| power.re);
            self.readings.squared_current[switch.edge] = ends.map(|power| power.norm_sqr() / (v_pu * v_pu));
        }
    }
}

#[multiversion(targets("x86_64+avx2"))]
fn meter(market: &mut Market) {
    let (grid, readings, flow) = (market.grid(), &mut market.readings, &market.flow);
    for (node, v_pu) in readings.v_pu.iter_mut().enumerate() {
        *v_pu = flow.magnitude(grid, node);
    }
    for (index, edge) in grid.edges.iter().enumerate().filter(|(_, edge)| edge.series != Complex::ZERO) {
        if edge.is_plain {
            let (from, to) = (&flow.voltage[edge.from], &flow.voltage[edge.to]);
            let current = (*from - *to) * edge.series;
            (readings.sent[index], readings.squared_current[index]) =
                ([from.dot(current), -to.dot(current)], [current.norm_sqr(); 2]);
            continue;
        }
        let sides = edge.sides(&flow.voltage);
        let currents = edge.currents(sides);
        let from_scale = edge.ratio.map_or(1.0, |ratio| ratio.norm_sqr()) / grid.nodes[edge.from].turns.norm_sqr();
        readings.sent[index] = [sides[0].dot(currents[0]), sides[1].dot(currents[1])];
        readings.squared_current[index] = [
            currents[0].norm_sqr() * from_scale,
            currents[1].norm_sqr() * (1.0 / grid.nodes[edge.to].turns.norm_sqr()),
        ];
    }
}

#[multiversion(targets("x86_64+avx2"))]
fn check_limits(market: &mut Market) {
    let (network, grid, live, readings) = (&market.system.network, market.grid(), market.live, &mut market.readings);
    readings.breaches.clear();
    readings.violated = Mask::NONE;
    // Kept in `readings` as they go, these would compile to slow masked stores.
    let (mut v_min, mut v_max) = (Lanes::splat(f64::INFINITY), Lanes::ZERO);
    for (bus, limits) in network.buses.iter().enumerate().filter(|(_, bus)| !bus.hidden) {
        let Some(v_pu) = grid.node_of[bus].map(|node| readings.v_pu[node]) else { continue };
        (v_min, v_max) = (v_min.min(v_pu), v_max.max(v_pu));
        if v_pu.0.iter().fold(false, |outside, &v| outside | (v < limits.v_min) | (v > limits.v_max)) {
            readings.check(Breach::LowVoltage { bus }, (v_pu / limits.v_min - 1.0) * -100.0, live);
            readings.check(Breach::HighVoltage { bus }, (v_pu / limits.v_max - 1.0) * 100.0, live);
        }
    }
    (readings.v_min, readings.v_max) = (v_min, v_max);
    for (index, edge) in grid.edges.iter().enumerate() {
        if let Some(rating) = network.branches[edge.branch].rating {
            readings.check(Breach::Current { branch: edge.branch }, readings.loading_pct(index, rating) - 100.0, live);
        }
    }
}
