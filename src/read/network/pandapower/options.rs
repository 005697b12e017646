//! The settings of a network that bear on `runpp`'s answer.

use serde_json::Value;

use crate::error::Problem;
use crate::read::Notes;
use crate::text::{listed, quoted};

/// Each with the value at which it changes the answer in a way that can't be followed.
const REFUSED: [(&str, bool); 8] = [
    ("ac", false),
    ("calculate_voltage_angles", false),
    ("consider_line_temperature", true),
    ("distributed_slack", true),
    ("enforce_p_lims", true),
    ("enforce_q_lims", true),
    ("neglect_open_switch_branches", true),
    ("tdpf", true),
];
/// Those that are followed, or that only steer the solver.
const HARMLESS: [&str; 16] = [
    "algorithm",
    "check_connectivity",
    "init",
    "init_results",
    "init_va_degree",
    "init_vm_pu",
    "lightsim2grid",
    "max_iteration",
    "mode",
    "numba",
    "recycle",
    "switch_rx_ratio",
    "tolerance_mva",
    "trafo3w_losses",
    "trafo_model",
    "voltage_depend_loads",
];

#[derive(Default)]
pub struct Options {
    pub hertz: f64,
    /// Whether a transformer's iron lies between the two halves of its leakage impedance.
    pub t_model: bool,
    /// R/X of a switch's impedance.
    pub switch_ratio: f64,
}

/// A number or a flag, which may be NumPy's and so wrapped.
fn number(value: &Value) -> Option<f64> {
    match value.get("_object").unwrap_or(value) {
        Value::Bool(flag) => Some(f64::from(*flag)),
        Value::String(text) => text.parse().ok().or_else(|| text.to_lowercase().parse::<bool>().ok().map(f64::from)),
        other => other.as_f64(),
    }
}

pub fn read(file: &str, net: &Value, problems: &mut Vec<Problem>, notes: &mut Notes) -> Options {
    let given = &net["user_pf_options"];
    for (name, value) in
        REFUSED.iter().filter(|(name, value)| number(&given[name]).is_some_and(|set| (set != 0.0) == *value))
    {
        let message = format!("user_pf_options sets {name} to {value}, which can't be followed. Remove that option");
        problems.push(Problem::new(file, message));
    }
    let known = |name: &str| HARMLESS.contains(&name) || REFUSED.iter().any(|option| option.0 == name);
    let others = given.as_object().into_iter().flatten().filter(|(name, value)| !known(name) && *value != "current");
    let others = listed(others.map(|(name, _)| quoted(name)), 8);
    if !others.is_empty() {
        notes.warn(format!("{file}: ignored {others} in user_pf_options, so figures may differ from runpp's"));
    }
    Options {
        hertz: number(&net["f_hz"]).unwrap_or(50.0),
        t_model: given["trafo_model"] != "pi",
        switch_ratio: number(&given["switch_rx_ratio"]).unwrap_or(2.0),
    }
}
