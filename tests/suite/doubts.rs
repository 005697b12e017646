//! Input that is valid but likely a slip gets a warning, and the summary hides nothing.

use crate::support::*;

fn prices(column: &str, value: impl Fn(usize) -> i32) -> String {
    (0..48).fold(format!("time,{column}\n"), |text, hour| {
        text + &format!("2024-06-{} {:02}:00,{}\n", 12 + hour / 24, hour % 24, value(hour))
    })
}

#[test]
fn a_run_passes_on_the_readers_doubts() {
    let scratch = Scratch::with(&TWO_BUS);
    scratch.write("p.csv", prices("v", |hour| if hour == 30 { -999 } else { 40 }));
    let ran = scratch.attempt("", &["price.wholesale={ file = 'p.csv', column = 'v' }"]).succeeds();
    assert!(ran.err.contains("-999 is taken to mark a gap"), "{}", ran.err);
}

#[test]
fn a_column_named_in_another_unit_is_questioned_until_it_is_scaled() {
    let scratch = Scratch::with(&TWO_BUS);
    for (key, column, scale, doubted) in [
        ("price.wholesale", "Spot (ct/kWh)", "", true),
        ("price.wholesale", "Spot (ct/kWh)", ", scale = 10", false),
        ("price.wholesale", "EUR/MWh", "", false),
        ("load.profile", "load_mw", "", true),
        ("load.profile", "Markwald", "", false),
    ] {
        scratch.write("p.csv", prices(column, |_| 2));
        let ran = scratch.attempt("", &[&format!("{key}={{ file = 'p.csv', column = '{column}'{scale} }}")]).succeeds();
        assert_eq!(ran.err.contains("another unit"), doubted, "{column}: {}", ran.err);
    }
}

#[test]
fn a_loaded_first_bus_and_an_unused_length_are_questioned() {
    let scratch = Scratch::with(&[
        ("net/buses.csv", "bus,p_kw\ntown,1000\ngrid,0\n"),
        ("net/branches.csv", "from_bus,to_bus,r_ohm,length_km\ngrid,town,1,4\ntown,grid,1,4\n"),
    ]);
    let ran = scratch.line("flow net --kv 10").succeeds();
    assert!(ran.err.contains("\"town\" comes first") && ran.err.contains("length_km is not used"), "{}", ran.err);
    assert!(ran.out.contains("parallel branches join"), "{}", ran.out);
    assert!(!scratch.attempt("", &["network.supply=grid"]).succeeds().err.contains("comes first"));
}

/// 1 MW at 10 kV is 57.7 A, and the resistances are too small to matter.
#[test]
fn the_summary_names_the_greatest_excess_beside_the_likeliest() {
    let scratch = Scratch::with(&[
        ("net/buses.csv", "bus,p_kw\ngrid,0\ntown,1000\nfarm,0\n"),
        ("net/branches.csv", "from_bus,to_bus,r_ohm,max_a\ngrid,town,0.001,50\ngrid,farm,0.001,19.245\n"),
    ]);
    let keys = "wind = [{ name = 'w', shape = 2, mean_m_s = 6 }]\n\
                unit = [{ name = 't', kind = 'wind', bus = 'farm', max_mw = 1 }]\npolicy = [{ kind = 'uniform' }]";
    let out = scratch.attempt(keys, &["driver.kind=monte-carlo", "driver.samples=64"]).succeeds().out;
    assert!(out.contains("likeliest is current in branch grid-town"), "{out}");
    assert!(out.contains("greatest excess is current in branch grid-farm"), "{out}");
    let excess = &scratch.tables("out").manifest()["policies"][0]["greatest_excess"]["excess_pct"];
    assert_near(excess.as_f64().unwrap(), 200.0, 0.01);
}

#[test]
fn an_empty_network_path_is_refused_by_its_key() {
    Scratch::with(&TWO_BUS).attempt("", &["network.path=''"]).refuses(&["network.path", "empty"]);
}
