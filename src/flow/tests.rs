use super::*;
use crate::grid::{Network, random};
use crate::lanes::{Complex, Kernel};

fn solved(network: &Network) -> (Circuit, Flow) {
    let circuit = Circuit::new(network).unwrap();
    let mut flow = Flow::new(&circuit);
    assert_eq!(flow.solve(&circuit, Mask::ALL, Start::Afresh, Lanes::splat(1e-13)), Mask::ALL);
    (circuit, flow)
}

// The twin is Kirchhoff's law on the textbook admittance matrix, which the solvers never build.
#[test]
fn power_balances_at_every_bus_of_random_trees_and_meshes() {
    for seed in 0..200 {
        let mut network = random::network(seed, seed as usize % 3);
        let held = (seed % 5 == 0).then_some(3);
        held.iter().for_each(|&bus| network.buses[bus].held = Some(1.015));
        let (circuit, flow) = solved(&network);
        let voltage = |bus: usize| {
            circuit.grid.node_of[bus].map(|node| flow.voltage[node].get(2) * circuit.grid.nodes[node].turns).unwrap()
        };
        let mut taken: Vec<Complex> =
            network.buses.iter().enumerate().map(|(bus, own)| own.shunt.conj() * voltage(bus).norm_sqr()).collect();
        for (row, column, admittance) in network.branches.iter().flat_map(|branch| random::terms(branch, |same| same)) {
            taken[row] += voltage(row) * (admittance * voltage(column)).conj();
        }
        assert!((taken.iter().sum::<Complex>().re - flow.loss(&circuit.grid)[2]).abs() < 1e-9, "loss, seed {seed}");
        for (bus, own) in network.buses.iter().enumerate().skip(1) {
            let mismatch = taken[bus] + own.load;
            let second = if Some(bus) == held { voltage(bus).norm() - 1.015 } else { mismatch.im };
            assert!(mismatch.re.abs() < 1e-8 && second.abs() < 1e-8, "seed {seed}, bus {bus}: {mismatch}");
        }
    }
}

// The twin is a central difference of two load flows.
#[test]
fn the_adjoint_gives_the_derivatives_of_loss() {
    for seed in 0..60 {
        let (circuit, mut flow) = solved(&random::network(seed, seed as usize % 3));
        assert_eq!(flow.differentiate(&circuit, Mask::ALL, Start::Afresh, Objective::IMPORT), Mask::ALL);
        for node in 1..circuit.grid.nodes.len() {
            let mut nudged = flow.clone();
            nudged.demand[node] += Phasors {
                re: Lanes([1e-4, -1e-4, 0., 0., 0., 0., 0., 0.]),
                im: Lanes([0., 0., 1e-4, -1e-4, 0., 0., 0., 0.]),
            };
            nudged.solve(&circuit, Mask::ALL, Start::Warm, Lanes::splat(1e-14));
            let loss = nudged.loss(&circuit.grid);
            let expected = Complex::new(1.0 + (loss[0] - loss[1]) / 2e-4, (loss[2] - loss[3]) / 2e-4);
            assert!((flow.marginal[node].get(0) - expected).norm() < 1e-7, "seed {seed}, node {node}");
        }
    }
}

#[test]
fn a_lane_that_fails_changes_no_bit_of_the_others() {
    for seed in 0..40 {
        let circuit = Circuit::new(&random::network(seed, seed as usize % 2)).unwrap();
        let solve = |others: [f64; 3]| {
            let mut flow = Flow::new(&circuit);
            let scales = Lanes([1.0, others[0], others[1], others[2], 0.5, 0.5, 0.5, 0.5]);
            flow.demand.iter_mut().for_each(|demand| *demand = *demand * scales);
            let solved = flow.solve(&circuit, Mask::ALL, Start::Afresh, TOLERANCE);
            flow.differentiate(&circuit, solved, Start::Afresh, Objective::IMPORT);
            (
                solved,
                flow.loss(&circuit.grid)[0],
                flow.marginal.iter().map(|marginal| marginal.get(0)).collect::<Vec<_>>(),
            )
        };
        let (calm, troubled) = (solve([1.0; 3]), solve([1e7, f64::NAN, 1e-3]));
        assert_eq!(troubled.0, !(Mask::only(1) | Mask::only(2)), "seed {seed}");
        assert_eq!((calm.1, calm.2), (troubled.1, troubled.2), "seed {seed}");
    }
}

#[test]
fn the_portable_sweep_gives_the_same_bits_as_the_one_chosen_for_this_processor() {
    let circuit = Circuit::new(&random::network(7, 0)).unwrap();
    let (grid, mut chosen, mut portable) = (&circuit.grid, Flow::new(&circuit), Flow::new(&circuit));
    for feeder in &grid.feeders {
        let sweep = |flow| Sweep {
            flow,
            grid,
            feeder,
            live: Mask::first(5),
            start: Start::Afresh,
            job: Voltages { tolerance: TOLERANCE, with_loss: true },
        };
        assert_eq!(dispatch(sweep(&mut chosen)), sweep(&mut portable).run(Lanes::ZERO));
    }
    assert_eq!(chosen.voltage, portable.voltage);
}
