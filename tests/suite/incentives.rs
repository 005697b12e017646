//! The incentive policies, `marginal`, `reconciled` and `kalman`, on seeded random networks.

use rand::RngExt;

use crate::support::*;

const RULES: [&str; 4] = ["shapley", "aumann-shapley", "nucleolus", "proportional-nucleolus"];
const EMISSIONS: &str = "emissions = { grid_kg_per_mwh.co2 = 600, price_per_kg.co2 = 0.01 }\n";

// The twin prices every coalition of all the units by a run of its own, and shares that whole game with `allocate`.
// Aumann–Shapley only approaches the Shapley value, to 1e-4 of the whole saving.
#[test]
fn the_split_by_feeder_equals_the_whole_game() {
    for seed in 0..4 {
        let (scratch, buses) = (Scratch::with(&[]), [3, 5, 7, 9, 4]);
        random_network(&scratch, seed, 0.0);
        let fixed = |running: usize| {
            units_at(&buses, |unit| {
                format!(
                    "max_mw = {}, cost_b = 1, power_factor = 0.9",
                    (running >> unit & 1) as f64 * (0.05 + 0.02 * unit as f64)
                )
            })
        };
        let loss = |running| {
            scratch
                .run(&(fixed(running) + &policies(&["uniform"]) + "report = { buses = false, branches = false }"), &[])
                .table("system")
                .first("uniform", "", "loss_mw")
        };
        let losses: Vec<f64> = (0..32).map(loss).collect();
        let members = |running: usize| {
            (0..5).filter(|unit| running >> unit & 1 == 1).map(|unit| format!("u{unit} ")).collect::<String>()
        };
        scratch.write(
            "game.csv",
            (1..32).fold("coalition,value\n".to_owned(), |text, running| {
                text + &format!("{},{}\n", members(running), 50.0 * (losses[0] - losses[running]))
            }),
        );
        let units = scratch.run(&(fixed(31) + &policies(&RULES)), &[]).table("units");
        for rule in RULES {
            for (unit, share) in
                scratch.line(&format!("allocate game.csv --rule {rule} --json")).json()["shares"].as_object().unwrap()
            {
                assert_near(
                    units.first(rule, unit, "loss_contribution_per_h"),
                    share.as_f64().unwrap(),
                    if rule == "aumann-shapley" { 1e-4 * 50.0 * (losses[0] - losses[31]) } else { 1e-6 },
                );
            }
        }
    }
}

// The twin runs each feeder's units with the other feeder left empty. Odd buses are on one feeder, and even on the other.
#[test]
fn feeders_settle_as_each_would_alone_and_the_slowest_gives_the_rounds() {
    let scratch = Scratch::with(&[]);
    random_network(&scratch, 2, 0.0);
    let run = |buses: &[usize]| {
        let keys = |unit: usize| format!("max_mw = 2, cost_a = {}, cost_b = 45", [20, 3][buses[unit] % 2] + unit % 2);
        let tables = scratch.run(&(units_at(buses, keys) + &policies(&RULES[..2])), &[]);
        (tables.table("units"), tables.table("system"))
    };
    let (both, odd, even) = (run(&[9, 7, 10, 6]), run(&[9, 7]), run(&[10, 6]));
    for rule in &RULES[..2] {
        for (unit, alone, twin) in [("u0", &odd, "u0"), ("u1", &odd, "u1"), ("u2", &even, "u0"), ("u3", &even, "u1")] {
            assert_near(both.0.first(rule, unit, "price"), alone.0.first(rule, twin, "price"), 1e-9);
        }
        let [all, slow, quick] = [&both, &odd, &even].map(|(_, system)| system.first(rule, "", "rounds"));
        assert!(all == slow && slow > quick, "{all} rounds, and {slow} and {quick} alone");
    }
}

#[test]
fn books_balance_twins_are_paid_alike_and_a_unit_at_the_supply_saves_no_loss() {
    for seed in 0..6 {
        let (scratch, mut random) = (Scratch::with(&[]), seeded(seed));
        random_network(&scratch, seed, 0.0);
        let units = units_at(&[9, 9, 0, 10, 5, 6], |unit| {
            format!(
                "max_mw = 0.6, cost_a = {}, cost_b = 20, power_factor = 0.95, emission_kg_per_mwh.co2 = 400",
                [8, 8, 3, 1, 20, 12][unit]
            )
        });
        let prices: Vec<f64> = (0..24).map(|_| random.random_range(-20.0..60.0)).collect();
        let tables = scratch.run(&(units + EMISSIONS + &policies(&RULES)), &[&hourly("price.wholesale", &prices)]);
        let (system, units) = (tables.table("system"), tables.table("units"));
        for rule in RULES {
            system.means(rule, "", "surplus_per_h").into_iter().for_each(|surplus| assert_near(surplus, 0.0, 1e-6));
            units
                .means(rule, "u0", "price")
                .into_iter()
                .zip(units.means(rule, "u1", "price"))
                .for_each(|(one, twin)| assert_near(one, twin, 1e-4));
            units
                .means(rule, "u2", "loss_contribution_per_h")
                .into_iter()
                .for_each(|share| assert_near(share, 0.0, 1e-6));
            // Each unit's output is its own best answer to its price.
            for ((price, output), _) in units
                .means(rule, "u4", "price")
                .into_iter()
                .zip(units.means(rule, "u4", "output_mw"))
                .zip(&prices)
                .filter(|(_, wholesale)| **wholesale > 20.0)
            {
                assert_near(output, ((price - 20.0) / 40.0).clamp(0.0, 0.6), 2e-6);
            }
        }
    }
}

// Veeramsetty et al.'s game. They print another optimum of the first programme; this is the lexicographic one, as coopgame finds too.
#[test]
fn allocate_shares_the_papers_game_and_refuses_an_incomplete_one() {
    let game = "coalition,value\n1,12.7\n2,34.7\n3,14.6\n1 2,70\n1 3,40.8\n2 3,56.7\n3 2 1,112.1\n";
    let scratch = Scratch::with(&[
        ("g.csv", game),
        ("short.csv", &game.replace("1 3,40.8\n", "")),
        ("zero.csv", &game.replace("12.7", "0")),
    ]);
    let shares = scratch.line("allocate g.csv --rule proportional-nucleolus --json").json();
    [("1", 35.6592), ("2", 57.0950), ("3", 19.3459)]
        .into_iter()
        .for_each(|(player, share)| assert_near(shares["shares"][player].as_f64().unwrap(), share, 5e-5));
    scratch.line("allocate short.csv --rule shapley").refuses(&["\"1 3\""]);
    scratch.line("allocate zero.csv --rule proportional-nucleolus").refuses(&["--rule nucleolus"]);
}

#[test]
fn past_twelve_units_on_a_feeder_a_nucleolus_refuses_and_shapley_says_that_it_fell_back() {
    let scratch = Scratch::with(&TWO_BUS);
    let units = units_at(&[0; 13], |_| "max_mw = 0.05, cost_b = 1".into()).replace("bus = 0", "bus = 'town'");
    scratch.attempt(&(units.clone() + &policies(&["nucleolus"])), &[]).refuses(&["12", "aumann-shapley"]);
    assert!(
        scratch
            .attempt(&(units + &policies(&["shapley"])), &[])
            .succeeds()
            .out
            .contains("24 of 24 evaluations had over 12 players")
    );
    assert_eq!(scratch.tables("out").manifest()["policies"][0]["fallbacks"]["aumann_shapley_fallback"], 24);
}

#[test]
fn reconciled_prices_cover_the_loss_exactly_and_are_wholesale_with_no_load() {
    let scratch = Scratch::with(&[]);
    random_network(&scratch, 1, 0.0);
    let tables = scratch.run(
        &(units_at(&[9], |_| "max_mw = 1, cost_a = 9, cost_b = 40".into()) + &policies(&["reconciled"])),
        &[&hourly("load.profile", &[1.0, 0.0]), &hourly("price.wholesale", &[50.0, 30.0])],
    );
    assert_near(tables.table("system").first("reconciled", "", "surplus_per_h"), 0.0, 1e-6);
    assert_eq!(tables.table("buses").means("reconciled", "7", "price")[1], 30.0);
}

// The twin tries a grid of outputs on the two-bus closed form.
#[test]
fn kalman_finds_the_least_loss_that_the_surplus_allows_and_its_trace_ends_there() {
    let scratch = Scratch::with(&TWO_BUS);
    let unit = "unit = [{ name = 'u', kind = 'thermal', bus = 'town', max_mw = 1, cost_a = 10, cost_b = 46 }]\n";
    scratch.write("s.toml", format!("{PLAIN}{unit}{}", policies(&["kalman"])));
    scratch.line("run s.toml --out out --trace").succeeds();
    let loss = |output: f64| (1.0 - (1.0 - 0.04 * (1.0 - output)).sqrt()) / 0.02 - (1.0 - output);
    let affordable = (0..100_000)
        .map(|step| f64::from(step) / 1e5)
        .filter(|output| 50.0 * (loss(0.0) - loss(*output)) >= (20.0 * output - 4.0) * output);
    let (tables, least) = (scratch.tables("out"), affordable.map(loss).fold(1.0, f64::min));
    assert_near(tables.table("system").first("kalman", "", "loss_mw"), least, 1e-6);
    assert_near(tables.rows("trace").last().unwrap()["loss_mw"].as_f64().unwrap(), least, 1e-5);

    let spike = |floor: &str| {
        scratch
            .run(
                &format!("{unit}policy = [{{ kind = 'kalman', price_floor = {floor} }}]"),
                &["price.wholesale=500", "load.profile=0.5"],
            )
            .table("units")
            .first("kalman", "u", "price")
    };
    assert!(spike("false") < 66.0 && spike("true") >= 500.0);
}

#[test]
fn filters_run_only_where_they_are_paid_or_always_on() {
    let scratch = Scratch::with(&TWO_BUS);
    let keys = "solar = [{ name = 'sun', mean_w_m2 = 500 }]\nunit = [{ name = 'pv', kind = 'pv', bus = 'town', max_mw = 0.4, filter = 0.3 }]\n\
                harmonics = { short_circuit_mva = 20, ageing_cost_per_h = 100, load = [{ bus = 'town', share = 0.5 }] }\n";
    let thd = |settings: &[&str]| {
        ["uniform", "shapley"].map(|policy| scratch.run(keys, settings).table("buses").first(policy, "town", "thd_pct"))
    };
    let ([unpaid, paid], [always, _]) = (thd(&[]), thd(&["unit.pv.filter_when=always"]));
    assert!(paid < 0.8 * unpaid && (always - paid).abs() < 1e-6);
    assert_near(scratch.tables("out").table("system").first("shapley", "", "surplus_per_h"), 0.0, 1e-6);
    scratch.attempt(keys, &["harmonics.load.town.spectrum=[{ order = 9, pct = 5 }]"]).refuses(&["multiple of three"]);
    scratch
        .attempt(&keys.replace("short_circuit_mva = 20,", ""), &[])
        .refuses(&["harmonics.short_circuit_mva", "impedance"]);
}

// Closed form: with next to no curvature in its cost, the unit runs until its price falls to cost_b, which is λ. That
// is where the line carries nothing.
#[test]
fn a_unit_with_an_almost_flat_cost_settles_near_its_bound() {
    let unit = "unit = [{ name = 'g', kind = 'thermal', bus = 'town', max_mw = 1.05, cost_a = 0.0005, cost_b = 50 }]\n";
    let scratch = Scratch::with(&TWO_BUS);
    let tables = scratch.run(&(unit.to_owned() + &policies(&["marginal"])), &[]);
    assert_near(tables.table("units").first("marginal", "g", "output_mw"), 1.0 / 1.001, 1e-5);
    assert_eq!(tables.manifest()["policies"][0]["fallbacks"]["unsettled"], 0);
}

// Closed form: `reconciled` divides by about 2r(P² + Q(Q − C)), which passes through zero within these draws.
#[test]
fn reconciled_gives_the_wholesale_price_where_marginal_losses_cancel() {
    let scratch = Scratch::with(&[
        TWO_BUS[1],
        ("net/buses.csv", "bus,p_kw,q_kvar,shunt_kvar\ngrid,0,0,0\ntown,1000,1000,2000\n"),
    ]);
    let tables = scratch.run(&policies(&["reconciled"]), &["driver.kind=monte-carlo", "load.sd_pct=3"]);
    assert!(tables.manifest()["policies"][0]["fallbacks"]["wholesale_fallback"].as_u64().unwrap() > 0);
    assert!(tables.table("buses").column(["reconciled", "town", "price"], "sd").iter().all(|&sd| sd < 10.0 * 50.0));
}

#[test]
fn storage_that_outruns_the_unit_it_charges_from_is_counted() {
    let units = "unit = [{ name = 'g', kind = 'thermal', bus = 'town', max_mw = 9, cost_a = 0.5, cost_b = 45 },
        { name = 's', kind = 'storage', bus = 'grid', max_mw = 9, capacity_mwh = 20, initial_soc = 0, charges_from = 'g' }]\n";
    let prices = hourly("price.wholesale", &[[50.0; 12], [100.0; 12]].concat());
    let run =
        Scratch::with(&TWO_BUS).run(&(units.to_owned() + &policies(&["uniform", "marginal"])), &[&prices]).manifest();
    assert_eq!([0, 1].map(|policy| run["policies"][policy]["fallbacks"]["charged_from_grid"] != 0), [false, true]);
}

// The bound is the paper's: Sharifinia et al. (2020) report under 50 steps.
#[test]
fn kalman_needs_a_median_of_under_fifty_steps() {
    let scratch = Scratch::with(&[]);
    scratch.call(&["run", &in_project("tests/cases/games-feeder17-day"), "--out", "out"]).succeeds();
    let rounds = scratch.tables("out").table("system").means("kalman", "", "rounds");
    assert!(rounds.iter().filter(|&&steps| steps < 50.0).count() > 12, "{rounds:?}");
}
