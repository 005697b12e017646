//! Every metric of an interval, in one list that gives both the tables' layout and their values.

use multiversion::multiversion;

use super::layout::{Layout, Sink, Table};
use super::{Market, PolicySpec, System, Tariff};
use crate::flow::BROKEN_PCT;
use crate::lanes::{Lanes, Mask, Phasors};
use crate::units::Kind;

/// The day's totals, in the order of [`Market::rates`].
pub const TOTALS: [&str; 9] = [
    "loss_mwh",
    "emission_kg",
    "surplus",
    "cost",
    "unit_profit",
    "load_payment",
    "harmonic_cost",
    "thd_damage_cost",
    "violation_hours",
];
const CONTRIBUTIONS: [&str; 3] =
    ["loss_contribution_per_h", "emission_contribution_per_h", "harmonic_contribution_per_h"];

/// Writes one batch.
struct Values<'a> {
    cells: &'a mut [Lanes],
    next: usize,
    /// Zero in live lanes, and unknown in the others.
    veil: Lanes,
}

impl Sink for Values<'_> {
    const NAMES: bool = false;

    #[inline(always)]
    fn cell(&mut self, value: Lanes) -> usize {
        self.cells[self.next] = value + self.veil;
        self.next += 1;
        0
    }

    #[inline(always)]
    fn row(&mut self, _: Table, _: usize, _: &str, _: usize) {}
}

impl Layout {
    pub fn of_policy(system: &System, spec: &PolicySpec, inputs: usize) -> Self {
        let mut layout = Self::default();
        list(&Market::new(system, spec, 0, inputs), &mut layout);
        layout
    }
}

impl Market<'_> {
    /// Writes every cell of the policy's [`Layout`].
    pub fn write(&self, cells: &mut [Lanes]) {
        write_values(self, &mut Values { cells, next: 0, veil: self.live.pick(Lanes::ZERO, Lanes::UNKNOWN) });
    }

    /// The rates that add up to [`TOTALS`]. For THD damage, that is 1 while THD is over its limit.
    pub fn rates(&self) -> [Lanes; TOTALS.len()] {
        let ledger = &self.ledger;
        let [emitted, profit] = [&ledger.emitted, &ledger.profit].map(|terms| terms.iter().copied().sum());
        let (distorted, violated) = (self.over_thd_limit(ledger.thd_max_pct), self.readings.violated.indicator());
        [
            ledger.loss,
            emitted,
            ledger.surplus,
            ledger.cost,
            profit,
            ledger.load_payment,
            ledger.harmonic_cost,
            distorted,
            violated,
        ]
        .map(|rate| self.live.pick(rate, Lanes::UNKNOWN))
    }

    #[inline(always)]
    fn over_thd_limit(&self, thd_pct: Lanes) -> Lanes {
        let limit = self.system.harmonics.as_ref().map_or(f64::INFINITY, |harmonics| harmonics.thd_limit_pct);
        beyond((thd_pct / limit - 1.0) * 100.0)
    }
}

impl System {
    /// Which of [`TOTALS`] apply.
    pub fn totals(&self) -> [bool; TOTALS.len()] {
        let (emits, distorts) = (!self.emissions.pollutants.is_empty(), self.harmonics.is_some());
        [true, emits, true, true, true, true, distorts, distorts, true]
    }
}

#[multiversion(targets("x86_64+avx2"))]
fn write_values(market: &Market, values: &mut Values) {
    list(market, values);
}

/// 1 where an excess in percent breaks its limit, 0 where it doesn't, and unknown where it is.
#[inline(always)]
fn beyond(excess_pct: Lanes) -> Lanes {
    excess_pct.map(|excess| if excess > BROKEN_PCT { 1.0 } else { excess * 0.0 })
}

/// Cells that many rows share.
#[derive(Clone, Copy)]
struct Shared {
    zero: usize,
    unknown: usize,
}

#[inline(always)]
fn list<S: Sink>(market: &Market, sink: &mut S) {
    let shared = Shared { zero: sink.cell(Lanes::ZERO), unknown: sink.cell(Lanes::UNKNOWN) };
    list_system(market, sink);
    list_units(market, sink);
    list_buses(market, sink, shared);
    list_branches(market, sink, shared);
}

#[inline(always)]
fn list_system<S: Sink>(market: &Market, sink: &mut S) {
    let (system, ledger, readings) = (market.system, &market.ledger, &market.readings);
    let mut put = |metric: &str, value| sink.put(Table::System, 0, metric, value);
    put("load_mw", market.load.re);
    put("import_mw", ledger.import);
    put("generation_mw", ledger.generation);
    put("loss_mw", ledger.loss);
    put("unserved_mw", system.unserved.iter().map(|&(input, mw)| market.inputs[input] * mw).sum());
    put("rounds", market.rounds);
    put("surplus_per_h", ledger.surplus);
    put("cost_per_h", ledger.cost);
    put("v_min_pu", readings.v_min);
    put("v_max_pu", readings.v_max);
    put("violation", readings.violated.indicator());
    if !ledger.emitted.is_empty() {
        put("emission_kg_per_h", ledger.emitted.iter().copied().sum());
    }
    for (name, &emitted) in system.emissions.pollutants.iter().zip(&ledger.emitted) {
        put(&if S::NAMES { format!("emission_{name}_kg_per_h") } else { String::new() }, emitted);
    }
    if system.harmonics.is_some() {
        put("thd_max_pct", ledger.thd_max_pct);
        put("harmonic_loss_mw", ledger.harmonic_loss);
        put("harmonic_cost_per_h", ledger.harmonic_cost);
    }
}

#[inline(always)]
fn list_units<S: Sink>(market: &Market, sink: &mut S) {
    for (index, unit) in market.system.units.iter().enumerate() {
        let output = market.output[index];
        sink.put(Table::Units, index, "price", market.price[index].re);
        sink.put(Table::Units, index, "reactive_price", market.price[index].im);
        sink.put(Table::Units, index, "output_mw", output);
        sink.put(Table::Units, index, "output_mvar", market.readings.output_mvar[index]);
        sink.put(Table::Units, index, "profit_per_h", market.ledger.profit[index]);
        match unit.kind {
            Kind::Renewable { site } => {
                sink.put(Table::Units, index, "curtailed_mw", market.inputs[site] * unit.max_mw - output)
            }
            Kind::Storage(_) => sink.put(Table::Units, index, "soc_mwh", market.stored[index]),
            Kind::Thermal | Kind::Source { .. } => {}
        }
        for (objective, metric) in CONTRIBUTIONS.iter().enumerate() {
            if market.spec.settings.objectives[objective] {
                sink.put(Table::Units, index, metric, market.contribution[objective][index]);
            }
        }
    }
}

#[inline(always)]
fn list_buses<S: Sink>(market: &Market, sink: &mut S, shared: Shared) {
    let (system, tariff, wholesale, flat_price) =
        (market.system, market.spec.tariff(), market.wholesale, market.flat_price());
    let flat = [sink.cell(flat_price.re), sink.cell(flat_price.im)];
    for &index in &system.reported_buses {
        let (bus, supplied) = (&system.network.buses[index], market.grid().node_of[index]);
        // A bus that is cut off has the same rows, all unknown.
        let node = supplied.unwrap_or(0);
        let mut sink = BusSink { sink: &mut *sink, index, instead: supplied.is_none().then_some(shared.unknown) };
        if tariff == Tariff::Flat {
            sink.share("price", flat[0]);
            sink.share("reactive_price", flat[1]);
        } else {
            sink.put("price", market.bus_price[node].re);
            sink.put("reactive_price", market.bus_price[node].im);
        }
        if bus.load == crate::lanes::Complex::ZERO {
            sink.share("payment_per_h", shared.zero);
        } else {
            sink.put(
                "payment_per_h",
                market.payment(node, Phasors::scaled(bus.load, market.inputs[system.profile_of[index]]), flat_price),
            );
        }
        let (with_loss, v_pu) = (wholesale * market.flow.marginal[node].re, market.readings.v_pu[node]);
        let excess_pct = ((v_pu * (1.0 / bus.v_max) - 1.0) * 100.0).max((v_pu * (1.0 / bus.v_min) - 1.0) * -100.0);
        if tariff == Tariff::Optimal {
            let [congestion, voltage] = market.limit_price[node];
            sink.put("lmp", with_loss + congestion + voltage);
            sink.put("lmp_loss", with_loss - wholesale);
            sink.put("lmp_congestion", congestion);
            sink.put("lmp_voltage", voltage);
            sink.put("excess_pct", excess_pct * beyond(excess_pct));
        } else {
            sink.put("lmp", with_loss);
        }
        sink.put("v_pu", v_pu);
        sink.put("violation", beyond(excess_pct));
        if let Some(distortion) = &market.distortion {
            let thd_pct = distortion.flow.thd[node] * 100.0;
            sink.put("thd_pct", thd_pct);
            sink.put("thd_violation", market.over_thd_limit(thd_pct));
        }
        if tariff == Tariff::Traced && !system.emissions.pollutants.is_empty() {
            sink.put("emission_kg_per_mwh", market.intensity[node]);
        }
        if let Some(target) = market.spec.settings.target_price {
            let meets = Mask::from_fn(|lane| market.bus_price[node].re[lane] <= target + 1e-9 * target.abs());
            sink.put("meets_target", meets.indicator());
        }
    }
}

struct BusSink<'a, S> {
    sink: &'a mut S,
    index: usize,
    instead: Option<usize>,
}

impl<S: Sink> BusSink<'_, S> {
    #[inline(always)]
    fn put(&mut self, metric: &str, value: Lanes) {
        match self.instead {
            Some(cell) => self.share(metric, cell),
            None => self.sink.put(Table::Buses, self.index, metric, value),
        }
    }

    #[inline(always)]
    fn share(&mut self, metric: &str, cell: usize) {
        self.sink.row(Table::Buses, self.index, metric, self.instead.unwrap_or(cell));
    }
}

#[inline(always)]
fn list_branches<S: Sink>(market: &Market, sink: &mut S, shared: Shared) {
    let (system, network, readings) = (market.system, &market.system.network, &market.readings);
    for &index in &system.reported_branches {
        let (branch, edge) = (&network.branches[index], system.edge_of[index]);
        // A branch that no supply reaches carries nothing.
        macro_rules! put {
            ($metric:expr, |$edge:ident| $value:expr) => {
                match edge {
                    Some($edge) => sink.put(Table::Branches, index, $metric, $value),
                    None => sink.row(Table::Branches, index, $metric, shared.zero),
                }
            };
        }
        let amperes =
            [branch.from, branch.to].map(|bus| network.buses[bus].kv.map_or(f64::NAN, |kv| network.base_amperes(kv)));
        put!("flow_mw", |edge| readings.sent[edge][0]);
        put!("current_a", |edge| {
            let [from, to] = readings.squared_current[edge];
            (from * amperes[0].powi(2)).max(to * amperes[1].powi(2)).sqrt()
        });
        put!("loss_mw", |edge| market.grid().edges[edge].loss(&market.flow.voltage));
        if let Some(distortion) = &market.distortion {
            put!("harmonic_loss_mw", |edge| distortion.flow.losses[edge]);
        }
        let Some(rating) = branch.rating else {
            sink.row(Table::Branches, index, "loading_pct", shared.unknown);
            sink.row(Table::Branches, index, "violation", shared.zero);
            continue;
        };
        let loading_pct = edge.map_or(Lanes::ZERO, |edge| readings.loading_pct(edge, rating));
        sink.put(Table::Branches, index, "loading_pct", loading_pct);
        sink.put(Table::Branches, index, "violation", beyond(loading_pct - 100.0));
        if market.spec.tariff() == Tariff::Optimal {
            sink.put(Table::Branches, index, "excess_pct", (loading_pct - 100.0) * beyond(loading_pct - 100.0));
        }
    }
}
