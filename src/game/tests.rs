use coopgame::{Domain, ExplicitGame};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use super::*;

fn game_of(tables: &[Vec<f64>]) -> Game {
    let mut game = Game::default();
    // A part with no players must change nothing.
    game.push([0.0]);
    tables.iter().for_each(|table| game.push(table.iter().copied()));
    game
}

fn whole_table(game: &Game) -> Vec<f64> {
    (0..1 << game.players()).map(|coalition| game.worth_of(coalition)).collect()
}

fn by_shapley(table: &[f64]) -> Vec<f64> {
    let mut shares = vec![0.0; table.len().ilog2() as usize];
    shapley(table, &mut shares);
    shares
}

fn by_nucleolus(solver: &mut Nucleolus, game: &Game, excess: Excess) -> Vec<f64> {
    let mut shares = vec![0.0; game.players()];
    solver.solve(game, excess, &mut shares).unwrap();
    shares
}

/// One to three parts. Every third game has whole-number worths, whose many ties make its programmes degenerate.
fn random_game(seed: u64, least: f64) -> Game {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
    let parts = 1 + seed as usize % 3;
    let mut table = |_| -> Vec<f64> {
        let players = random.random_range(2..=[6, 3, 2][parts - 1]);
        let worth = |coalition: u32| random.random_range(least..3.0) * f64::from(coalition.count_ones());
        (0..1 << players).map(worth).map(|worth| if seed % 9 < 3 { worth.ceil() } else { worth }).collect()
    };
    game_of(&(0..parts).map(&mut table).collect::<Vec<_>>())
}

#[track_caller]
fn assert_near(found: &[f64], expected: &[f64], tolerance: f64) {
    assert!(
        found.len() == expected.len() && found.iter().zip(expected).all(|(a, b)| (a - b).abs() < tolerance),
        "{found:?} is not {expected:?}"
    );
}

// The twin averages over every order of joining.
#[test]
fn the_shapley_value_equals_the_mean_over_all_orders() {
    fn add_orders(table: &[f64], joined: usize, chance: f64, shares: &mut [f64]) {
        let waiting: Vec<usize> = (0..shares.len()).filter(|player| joined >> player & 1 == 0).collect();
        for &player in &waiting {
            shares[player] += chance / waiting.len() as f64 * (table[joined | 1 << player] - table[joined]);
            add_orders(table, joined | 1 << player, chance / waiting.len() as f64, shares);
        }
    }
    for seed in 0..60 {
        let game = random_game(seed, -1.0);
        let mut expected = vec![0.0; game.players()];
        add_orders(&whole_table(&game), 0, 1.0, &mut expected);
        assert_near(
            &game.parts().flat_map(|part| by_shapley(&game.worth[part.table])).collect::<Vec<_>>(),
            &expected,
            1e-10,
        );
    }
}

// The second implementation is the coopgame crate, on the whole table. One solver serves all, so its memory is tried too.
#[test]
fn both_nucleoli_agree_with_coopgame() {
    let mut solver = Nucleolus::default();
    for seed in 0..300 {
        let explicit =
            |game: &Game| ExplicitGame::from_fn(game.players(), |coalition| game.worth_of(coalition.0)).unwrap();
        let (any, positive) = (random_game(seed, -1.0), random_game(seed, 0.2));
        assert_near(
            &by_nucleolus(&mut solver, &any, Excess::Plain),
            coopgame::nucleolus::prenucleolus(&explicit(&any)).unwrap().allocation(),
            1e-6,
        );
        assert_near(
            &by_nucleolus(&mut solver, &positive, Excess::Proportional),
            coopgame::nucleolus::variants::proportional_nucleolus(&explicit(&positive), Domain::Preimputation)
                .unwrap()
                .allocation(),
            1e-6,
        );
    }
}

#[test]
fn every_rule_is_efficient_and_symmetric_and_gives_a_null_player_nothing() {
    for seed in 0..100 {
        let table = whole_table(&random_game(seed, 0.2));
        let twinned: Vec<f64> = (0..table.len())
            .map(|coalition| table[if coalition & 3 == 2 { coalition ^ 3 } else { coalition }])
            .collect();
        let with_null = [twinned.clone(), twinned.clone()].concat();
        let nucleolus = |table: &Vec<f64>, excess| {
            by_nucleolus(&mut Nucleolus::default(), &game_of(std::slice::from_ref(table)), excess)
        };
        let rules = [
            by_shapley(&with_null),
            nucleolus(&with_null, Excess::Plain),
            [nucleolus(&twinned, Excess::Proportional), vec![0.0]].concat(),
        ];
        for shares in rules {
            assert_near(
                &[shares.iter().sum(), shares[0], shares[shares.len() - 1]],
                &[twinned[twinned.len() - 1], shares[1], 0.0],
                1e-8,
            );
        }
    }
}

// Closed form: under the Shapley value of such a game, each coalition has the same excess as its complement.
#[test]
fn on_a_game_of_degree_two_the_nucleolus_is_the_shapley_value() {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    let pairs: Vec<f64> = (0..144).map(|_| random.random_range(-1.0..1.0)).collect();
    let worth = |coalition: usize| {
        (0..144)
            .filter(|pair| coalition >> (pair / 12) & coalition >> (pair % 12) & 1 == 1)
            .map(|pair| pairs[pair])
            .sum()
    };
    let table: Vec<f64> = (0..1 << 12).map(worth).collect();
    assert_near(
        &by_nucleolus(&mut Nucleolus::default(), &game_of(std::slice::from_ref(&table)), Excess::Plain),
        &by_shapley(&table),
        1e-7,
    );
}
