use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use super::*;
use crate::lanes::{LANES, Lanes};

fn streamed(values: &[f64]) -> Summary {
    let (mut builder, mut tally) = (TallyBuilder::default(), None);
    for wave in values.chunks(WAVE) {
        builder.begin(1, tally.as_ref());
        for chunk in wave.chunks(CHUNK * LANES) {
            builder.add(&std::array::from_fn(|batch| {
                vec![Lanes::from_fn(|lane| chunk.get(batch * LANES + lane).copied().unwrap_or(f64::NAN))]
            }));
        }
        Tally::extend(&mut tally, builder.finish());
    }
    tally.unwrap().summaries(true)[0]
}

fn draws(count: usize, shape: impl Fn(f64) -> f64) -> Vec<f64> {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(count as u64);
    (0..count).map(|_| shape(random.random())).collect()
}

// The twin keeps every value, and sorts them.
#[test]
fn streamed_statistics_agree_with_those_of_the_whole_list() {
    let shapes: [fn(f64) -> f64; 5] = [
        |u| 1e6 + 100.0 * u,
        |u| -1.0 / (u + 1e-3),
        |u| (3.0 * u - 1.0).clamp(0.0, 1.0),
        |u| f64::from(u < 0.3),
        |u| if u < 0.1 { f64::NAN } else { u },
    ];
    for (shape, count) in shapes.iter().flat_map(|shape| [2, 77, 1024, 1025, 20_000].map(|count| (shape, count))) {
        let mut values = draws(count, shape);
        let summary = streamed(&values);
        values.retain(|value| !value.is_nan());
        values.sort_by(f64::total_cmp);
        let (n, mean) = (values.len() as f64, values.iter().sum::<f64>() / values.len() as f64);
        let sd = (values.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / (n - 1.0)).sqrt();
        assert_eq!(summary.n as usize, values.len());
        assert!(
            (summary.mean - mean).abs() <= 1e-12 * mean.abs() && (summary.sd - sd).abs() <= 1e-9 * sd,
            "{summary:?}"
        );
        for (level, estimate) in [0.05, 0.5, 0.95].into_iter().zip(summary.quantiles) {
            // Exact within the first wave, and then within a third of a percent in rank.
            let slack = if count <= WAVE { 0.0 } else { 0.003 };
            let [low, high] = [level - slack, level + slack]
                .map(|level| quantile_of_sorted(values.len(), level, |rank| values[rank]));
            assert!(
                estimate >= low - 1e-7 * low.abs() && estimate <= high + 1e-7 * high.abs(),
                "{level} of {count}: {estimate} is outside {low} to {high}"
            );
        }
    }
}

#[test]
fn what_is_unknown_stays_unknown() {
    assert!(streamed(&[f64::NAN; 9]).mean.is_nan() && streamed(&[f64::NAN; 9]).n == 0);
    assert!(streamed(&[3.0]).sd.is_nan());
    assert_eq!(streamed(&[0.1; 3000]).quantiles, [0.1; 3]);
}

#[test]
fn the_tail_mean_is_that_of_the_worst_twentieth() {
    for (count, tolerance) in [(1000, 1e-12), (20_000, 1e-3)] {
        let (mut values, mut tail) = (draws(count, |u| -u.ln()), Tail::default());
        values.chunks(WAVE).for_each(|wave| tail.add_wave(wave.iter().copied()));
        values.sort_by(|a, b| b.total_cmp(a));
        assert!(
            (tail.mean() / (values[..count / 20].iter().sum::<f64>() / (count / 20) as f64) - 1.0).abs() < tolerance
        );
    }
}

#[test]
fn an_exact_sum_is_the_same_in_any_order() {
    let values = draws(500, |u| (20.0 * u).exp() * (u - 0.9));
    let add = |values: &mut dyn Iterator<Item = &f64>| {
        let mut sum = ExactSum::default();
        values.for_each(|&value| sum.add(ExactSum::of(value)));
        sum.value()
    };
    assert_eq!(add(&mut values.iter()), add(&mut values.iter().rev()));
    assert!((add(&mut values.iter()) / values.iter().sum::<f64>() - 1.0).abs() < 1e-12);
}

// The twin is the standard library's sort.
#[test]
fn the_network_sorts_every_column() {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    for count in (3..=10).map(|doublings| 1 << doublings) {
        let mut rows: Vec<sort::Row> =
            (0..count).map(|_| sort::Row(std::array::from_fn(|_| random.random_range(-300..300)))).collect();
        let column = |rows: &[sort::Row], lane: usize| rows.iter().map(|row| row.0[lane]).collect::<Vec<_>>();
        let mut expected: Vec<Vec<i32>> = (0..LANES).map(|lane| column(&rows, lane)).collect();
        expected.iter_mut().for_each(|column| column.sort_unstable());
        let mut portable = rows.clone();
        sort::sort_columns(&mut rows);
        sort::network(&mut portable, sort::portable);
        for rows in [rows, portable] {
            assert_eq!((0..LANES).map(|lane| column(&rows, lane)).collect::<Vec<_>>(), expected, "{count} rows");
        }
    }
}
