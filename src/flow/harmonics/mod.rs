//! The harmonic load flow: for each order h, the linear network that nonlinear loads' currents drive.
//!
//! Reactances grow with h, and so do capacitive susceptances. Linear loads damp, as a conductance
//! and a susceptance in parallel. Units are open circuits, unless they filter. Phase shifts act on
//! orders 4, 7, 10, … as on the fundamental, and on 2, 5, 8, … the other way round.

mod filters;
mod mesh;
#[cfg(test)]
mod tests;
mod tree;

use multiversion::multiversion;

use super::sparse::Factors;
use crate::grid::{Edge, Grid};
use crate::lanes::{Complex, Kernel, LANES, Lanes, Mask, Pair, Phasors, Wide, dispatch};
use filters::Filters;

/// One line of a spectrum: a current of `relative`·|I₁|, turned by `order`·∠I₁.
#[derive(Debug, Clone, Copy)]
pub struct Harmonic {
    pub order: u32,
    pub relative: Complex,
}

/// A nonlinear load.
#[derive(Debug, Clone)]
pub struct Draw {
    pub node: usize,
    pub spectrum: Vec<Harmonic>,
}

/// What every thread shares.
pub struct HarmonicCircuit {
    orders: Vec<Order>,
    draw_nodes: Vec<usize>,
    /// By node: whether a current can be drawn at it or below it. On a mesh, all are.
    driven: Vec<bool>,
    filters: Filters,
    mesh: Option<mesh::Mesh>,
}

/// The network at one order.
struct Order {
    order: u32,
    /// The order, and one over it.
    scales: [f64; 2],
    /// By draw: its relative current, turned into the referred frame.
    spectrum: Vec<Complex>,
    /// By node, to earth, without loads. A root's includes its supply.
    shunts: Vec<Complex>,
    /// By node, to its parent.
    impedances: Vec<Complex>,
    edges: Vec<Edge>,
    /// By node of a tree: an edge to its parent that has no loss but in its series conductance, and that conductance.
    plain_edges: Vec<Option<(usize, f64)>>,
    other_edges: Vec<usize>,
}

/// One thread's working state.
pub struct HarmonicFlow {
    /// By node: the fundamental power of its linear load. Input to [`Self::prepare`].
    pub linear: Vec<Phasors>,
    /// By draw: its fundamental power. Input to [`Self::prepare`].
    pub nonlinear: Vec<Phasors>,
    /// By converter: the referred RMS current that it can cancel. Input to [`Self::solve`].
    pub capacity: Vec<Lanes>,
    /// By node, as a fraction.
    pub thd: Vec<Lanes>,
    /// By edge.
    pub losses: Vec<Lanes>,
    /// By node: 1/|V₁|², and the linear load's conductance, capacitance and inverse inductance.
    loads: Vec<[Lanes; 4]>,
    /// Order after order: by draw, by converter, and by node.
    drawn: Vec<Phasors>,
    cancelled: Vec<Phasors>,
    dividers: Vec<Phasors>,
    /// Order after order, by lane, on a mesh.
    factors: Vec<Option<Factors>>,
    work: Vec<Phasors>,
}

impl HarmonicCircuit {
    /// `supply` is each supply point's impedance at the fundamental, and `converters` are the nodes of units that can filter.
    pub fn new(grid: &Grid, supply: Complex, draws: &[Draw], converters: &[usize]) -> Self {
        let mut orders: Vec<u32> = draws.iter().flat_map(|draw| &draw.spectrum).map(|line| line.order).collect();
        orders.sort_unstable();
        orders.dedup();
        let joins_roots = |edge: &Edge| edge.from != edge.to && edge.from.max(edge.to) < grid.roots.len();
        let meshed = grid.feeders.iter().any(|feeder| feeder.meshed) || grid.edges.iter().any(joins_roots);
        let orders: Vec<Order> =
            orders.into_iter().map(|order| Order::new(grid, order, supply, draws, meshed)).collect();
        let mut driven: Vec<bool> = (0..grid.nodes.len()).map(|node| meshed || node < grid.roots.len()).collect();
        draws.iter().map(|draw| draw.node).chain(converters.iter().copied()).for_each(|node| driven[node] = true);
        (0..grid.nodes.len()).rev().for_each(|node| driven[grid.links[node].parent] |= driven[node]);
        Self {
            driven,
            mesh: meshed.then(|| mesh::Mesh::new(grid)),
            draw_nodes: draws.iter().map(|draw| draw.node).collect(),
            filters: Filters::new(grid, draws, converters),
            orders,
        }
    }
}

impl Order {
    fn new(grid: &Grid, order: u32, supply: Complex, draws: &[Draw], meshed: bool) -> Self {
        let h = f64::from(order);
        let forward = order % 3 == 1;
        // A positive imaginary part, of an impedance or an admittance, grows with the order; a negative one shrinks.
        let at_order =
            |value: Complex| Complex::new(value.re, if value.im > 0.0 { value.im * h } else { value.im / h });
        let edge_at_order = |edge: &Edge| Edge {
            series: if edge.series == Complex::ZERO { edge.series } else { at_order(edge.series.inv()).inv() },
            shunts: edge.shunts.map(at_order),
            ratio: edge.ratio.map(|ratio| if forward { ratio } else { ratio.conj() }),
            ..edge.clone()
        };
        let edges: Vec<Edge> = grid.edges.iter().map(edge_at_order).collect();

        let mut shunts: Vec<Complex> = grid.nodes.iter().map(|node| at_order(node.shunt)).collect();
        shunts[..grid.roots.len()].iter_mut().for_each(|shunt| *shunt += at_order(supply).inv());
        let mut to_parent = vec![Complex::ZERO; grid.nodes.len()];
        for edge in &edges {
            shunts[edge.from] += edge.shunts[0] * edge.ratio.map_or(1.0, |ratio| ratio.norm_sqr());
            shunts[edge.to] += edge.shunts[1];
            if edge.from != edge.to {
                to_parent[edge.from.max(edge.to)] += edge.series;
            }
        }
        let relative = |draw: &Draw| {
            let shift = grid.nodes[draw.node].turns.arg() * if forward { h - 1.0 } else { h + 1.0 };
            let lines = draw.spectrum.iter().filter(|line| line.order == order);
            lines.map(|line| line.relative).sum::<Complex>() * Complex::cis(shift)
        };
        let impedances = to_parent.into_iter().map(|series| series.inv()).collect();
        let (mut plain_edges, mut other_edges) = (vec![None; grid.nodes.len()], Vec::new());
        for (index, edge) in edges.iter().enumerate() {
            match &mut plain_edges[edge.from.max(edge.to)] {
                place @ None if !meshed && edge.from != edge.to && edge.shunts.iter().all(|shunt| shunt.re == 0.0) => {
                    *place = Some((index, edge.series.re))
                }
                _ => other_edges.push(index),
            }
        }
        Self {
            order,
            scales: [h, 1.0 / h],
            spectrum: draws.iter().map(relative).collect(),
            shunts,
            impedances,
            edges,
            plain_edges,
            other_edges,
        }
    }

    /// A node's whole admittance to earth.
    #[inline(always)]
    fn earthing<W: Wide>(
        &self,
        zero: W,
        node: usize,
        [_, conductance, capacitance, inverse_inductance]: &[Lanes; 4],
    ) -> Pair<W> {
        let ([h, inverse], shunt) = (self.scales, self.shunts[node]);
        let susceptance =
            zero.load(*capacitance) * zero.splat(h) - zero.load(*inverse_inductance) * zero.splat(inverse);
        Pair(zero.load(*conductance) + zero.splat(shunt.re), susceptance + zero.splat(shunt.im))
    }
}

impl HarmonicFlow {
    pub fn new(grid: &Grid, circuit: &HarmonicCircuit) -> Self {
        let (nodes, orders, draws) = (grid.nodes.len(), circuit.orders.len(), circuit.draw_nodes.len());
        let phasors = |count| vec![Phasors::ZERO; count];
        Self {
            linear: phasors(nodes),
            nonlinear: phasors(draws),
            capacity: vec![Lanes::ZERO; circuit.filters.count()],
            thd: vec![Lanes::ZERO; nodes],
            losses: vec![Lanes::ZERO; grid.edges.len()],
            loads: vec![[Lanes::ZERO; 4]; nodes],
            drawn: phasors(orders * draws),
            cancelled: phasors(orders * circuit.filters.count()),
            dividers: phasors(orders * nodes),
            factors: (0..orders * LANES).map(|_| None).collect(),
            work: phasors(nodes),
        }
    }

    /// Sets up the network at these fundamental voltages. Gives, by lane, an order that resonates undamped.
    pub fn prepare(
        &mut self,
        grid: &Grid,
        circuit: &HarmonicCircuit,
        voltage: &[Phasors],
        live: Mask,
    ) -> [Option<u32>; LANES] {
        dispatch(ConvertLoads(self, circuit, voltage));
        let mut resonant = [None; LANES];
        if circuit.mesh.is_none() && !(dispatch(tree::Factor(self, grid, &circuit.orders)) & live).any() {
            return resonant;
        }
        for (index, order) in circuit.orders.iter().enumerate().rev() {
            let undamped = match &circuit.mesh {
                Some(mesh) => mesh.factor(self, index, order, live),
                None => tree::undamped(self, grid, index, order),
            };
            (undamped & live).lanes().for_each(|lane| resonant[lane] = Some(order.order));
        }
        resonant
    }

    /// Fills `thd` and `losses`. It may be called again with another `capacity`.
    pub fn solve(&mut self, grid: &Grid, circuit: &HarmonicCircuit) {
        solve_orders(self, grid, circuit);
    }
}

/// Turns linear loads into admittances, and nonlinear ones into currents, at these fundamental voltages.
struct ConvertLoads<'a>(&'a mut HarmonicFlow, &'a HarmonicCircuit, &'a [Phasors]);

impl Kernel for ConvertLoads<'_> {
    type Output = ();

    #[inline(always)]
    fn run<W: Wide>(self, zero: W) {
        let (Self(flow, circuit, voltage), one) = (self, zero.splat(1.0));
        for ((load, linear), voltage) in flow.loads.iter_mut().zip(&flow.linear).zip(voltage) {
            let inverse = one / zero.pair(voltage).norm_sqr();
            let Pair(active, reactive) = zero.pair(linear).scaled(inverse);
            *load = [
                inverse.lanes(),
                active.max(zero).lanes(),
                (zero - reactive).max(zero).lanes(),
                reactive.max(zero).lanes(),
            ];
        }
        let draws = circuit.draw_nodes.len();
        for (draw, &node) in circuit.draw_nodes.iter().enumerate() {
            let fundamental = zero
                .pair(&voltage[node])
                .mul_conj(zero.pair(&flow.nonlinear[draw]))
                .scaled(zero.load(flow.loads[node][0]));
            let turn =
                fundamental.scaled(one / zero.load(fundamental.norm_sqr().lanes().sqrt()).max(zero.splat(1e-100)));
            let (mut turned, mut reached, twice) = (fundamental, 1, turn.mul(turn));
            for (index, order) in circuit.orders.iter().enumerate() {
                for _ in 0..(order.order - reached) / 2 {
                    turned = turned.mul(twice);
                }
                if (order.order - reached) % 2 == 1 {
                    turned = turned.mul(turn);
                }
                (flow.drawn[index * draws + draw], reached) =
                    (turned.times(order.spectrum[draw]).phasors(), order.order);
            }
        }
    }
}

#[multiversion(targets("x86_64+avx2"))]
fn solve_orders(flow: &mut HarmonicFlow, grid: &Grid, circuit: &HarmonicCircuit) {
    circuit.filters.cancel(&flow.drawn, &flow.capacity, &mut flow.cancelled);
    flow.thd.fill(Lanes::ZERO);
    flow.losses.fill(Lanes::ZERO);
    let (draws, converters) = (circuit.draw_nodes.len(), circuit.filters.count());
    for (index, order) in circuit.orders.iter().enumerate() {
        // `work` holds the currents drawn, and then the voltages.
        for (current, _) in flow.work.iter_mut().zip(&circuit.driven).filter(|(_, driven)| **driven) {
            *current = Phasors::ZERO;
        }
        for (&node, drawn) in circuit.draw_nodes.iter().zip(&flow.drawn[index * draws..]) {
            flow.work[node] += *drawn;
        }
        for (node, cancelled) in circuit.filters.nodes().zip(&flow.cancelled[index * converters..]) {
            flow.work[node] -= *cancelled;
        }
        match &circuit.mesh {
            Some(mesh) => {
                mesh.solve(flow, index);
                flow.thd.iter_mut().zip(&flow.work).for_each(|(squares, voltage)| *squares += voltage.norm_sqr());
            }
            None => dispatch(tree::Solve(flow, grid, index, order, &circuit.driven)),
        }
        for &edge in &order.other_edges {
            flow.losses[edge] += order.edges[edge].loss(&flow.work);
        }
    }
    for (thd, load) in flow.thd.iter_mut().zip(&flow.loads) {
        *thd = (*thd * load[0]).sqrt();
    }
}
