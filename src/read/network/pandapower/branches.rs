//! pandapower's lines, transformers, impedances and switches as π sections, with `runpp`'s default models.

use super::frame::Element;
use crate::error::Problem;
use crate::grid::Branch;
use crate::lanes::Complex;

const CHANGERS: [&str; 2] = ["tap", "tap2"];

/// A branch's two buses: their places, and their rated voltages.
pub struct Ends {
    pub buses: [usize; 2],
    pub kv: [f64; 2],
}

fn parallel(element: Element) -> Result<f64, Problem> {
    if element.optional("parallel").is_some() { element.positive("parallel") } else { Ok(1.0) }
}

/// The multiple of its nameplate that it may carry.
fn allowed(element: Element) -> Result<f64, Problem> {
    let limit = element.optional("max_loading_percent").filter(|&percent| percent > 0.0).unwrap_or(100.0);
    Ok(parallel(element)? * element.optional("df").unwrap_or(1.0) * limit / 100.0)
}

pub fn line(element: Element, ends: &Ends, hertz: f64) -> Result<Branch, Problem> {
    let (length, count, base_ohms) = (element.number("length_km")?, parallel(element)?, ends.kv[0].powi(2));
    let ohms = Complex::new(element.number("r_ohm_per_km")?, element.number("x_ohm_per_km")?) * length / count;
    let siemens = Complex::new(
        element.optional("g_us_per_km").unwrap_or(0.0) * 1e-6,
        std::f64::consts::TAU * hertz * element.number("c_nf_per_km")? * 1e-9,
    );
    let amperes = element.optional("max_i_ka").unwrap_or(0.0) * allowed(element)?;
    let rating = (amperes > 0.0).then(|| ends.kv.map(|kv| amperes * kv * 3f64.sqrt()));
    Ok(Branch {
        shunts: [siemens * length * count * base_ohms / 2.0; 2],
        rating,
        ..Branch::new(ends.buses[0], ends.buses[1], ohms / base_ohms)
    })
}

/// `t_model` puts the iron between the two halves of the leakage impedance.
pub fn transformer(element: Element, ends: &Ends, t_model: bool) -> Result<Branch, Problem> {
    if element.flag("tap_dependency_table") == Some(true) || element.flag("tap_dependent_impedance") == Some(true) {
        return Err(element.problem("a tap changer that follows a characteristic can't be modelled. Write its present ratio and impedance as plain values"));
    }
    let (rated, mva, count) = (
        [element.positive("vn_hv_kv")?, element.positive("vn_lv_kv")?],
        element.positive("sn_mva")?,
        parallel(element)?,
    );
    let (mut tapped, mut shift) = (rated, element.optional("shift_degree").unwrap_or(0.0).to_radians());
    for changer in CHANGERS {
        if let Some((side, factor)) = tap(element, changer)? {
            tapped[side] *= factor.norm();
            shift += if side == 0 { factor.arg() } else { -factor.arg() };
        }
    }
    let to_low_bus = (tapped[1] / ends.kv[1]).powi(2);
    let (size, resistance) = (element.number("vk_percent")?, element.number("vkr_percent")?);
    if resistance.abs() > size.abs() {
        return Err(element.problem("vkr_percent is more than vk_percent. Correct one"));
    }
    let leakage = Complex::new(resistance, (size * size - resistance * resistance).sqrt().copysign(size)) / 100.0 / mva
        * to_low_bus
        / count;
    let (iron, magnetising) = (element.number("pfe_kw")? / 1000.0, element.number("i0_percent")? / 100.0 * mva);
    let core = Complex::new(iron, -(magnetising * magnetising - iron * iron).max(0.0).sqrt()) / to_low_bus * count;

    let mut branch = Branch { shunts: [core / 2.0; 2], ..Branch::new(ends.buses[0], ends.buses[1], leakage) };
    if t_model && leakage != Complex::ZERO {
        let on_high_side = |column| element.optional(column).unwrap_or(0.5);
        let high = Complex::new(
            leakage.re * on_high_side("leakage_resistance_ratio_hv"),
            leakage.im * on_high_side("leakage_reactance_ratio_hv"),
        );
        branch.impedance = leakage + high * (leakage - high) * core;
        branch.shunts = [leakage - high, high].map(|opposite| opposite * core / branch.impedance);
    }
    branch.ratio = Complex::from_polar(tapped[0] / tapped[1] / (ends.kv[0] / ends.kv[1]), shift);
    let most = mva * allowed(element)?;
    branch.rating = (most > 0.0).then(|| [0, 1].map(|end| most * ends.kv[end] / rated[end]));
    Ok(branch)
}

/// Steps away from neutral, if the file gives both positions.
fn tap_steps(element: Element, changer: &str) -> Option<f64> {
    Some(element.optional(&format!("{changer}_pos"))? - element.optional(&format!("{changer}_neutral"))?)
        .filter(|&steps| steps != 0.0)
}

/// Version 3 leaves a tap position unused unless the changer has a type.
pub fn has_idle_tap(element: Element) -> bool {
    CHANGERS.iter().any(|changer| tap_steps(element, changer).is_some() && changer_type(element, changer).is_empty())
}

/// Version 2 has a flag in place of a type, and version 3 has no column for a second changer's type until one is set.
fn changer_type<'a>(element: Element<'a>, changer: &str) -> &'a str {
    let (column, flag) = (format!("{changer}_changer_type"), format!("{changer}_phase_shifter"));
    match element.flag(&flag) {
        _ if element.has(&column) || (element.has("tap_changer_type") && !element.has(&flag)) => element.text(&column),
        Some(true) => "Ideal",
        _ => "Ratio",
    }
}

/// The side that is tapped, and what that multiplies its voltage by.
fn tap(element: Element, changer: &str) -> Result<Option<(usize, Complex)>, Problem> {
    let key = |name: &str| format!("{changer}_{name}");
    let (Some(steps), Some(side)) =
        (tap_steps(element, changer), ["hv", "lv"].iter().position(|&side| side == element.text(&key("side"))))
    else {
        return Ok(None);
    };
    let (share, angle) = (
        element.optional(&key("step_percent")).unwrap_or(0.0) / 100.0,
        element.optional(&key("step_degree")).unwrap_or(0.0).to_radians(),
    );
    let factor = match changer_type(element, changer) {
        "" => return Ok(None),
        "Ratio" | "Symmetrical" => Complex::from_polar(share * steps, angle) + 1.0,
        "Ideal" if angle != 0.0 => Complex::cis(steps * angle),
        "Ideal" => Complex::cis(2.0 * (steps * share / 2.0).asin()),
        other => {
            return Err(element.problem(format!(
                "a tap changer of type {} can't be modelled. Use Ratio, Symmetrical or Ideal",
                crate::text::quoted(other)
            )));
        }
    };
    if factor.norm() > 0.0 {
        Ok(Some((side, factor)))
    } else {
        Err(element.problem("the tap position gives no voltage ratio. Correct it"))
    }
}

pub fn impedance(element: Element, ends: &Ends) -> Result<Branch, Problem> {
    let pair = |real, imaginary| {
        Complex::new(element.optional(real).unwrap_or(0.0), element.optional(imaginary).unwrap_or(0.0))
    };
    let (forward, mva) =
        (Complex::new(element.number("rft_pu")?, element.number("xft_pu")?), element.positive("sn_mva")?);
    if (forward - pair("rtf_pu", "xtf_pu")).norm() > 1e-9 * forward.norm() {
        return Err(
            element.problem("an impedance that differs by direction can't be modelled. Make both directions equal")
        );
    }
    Ok(Branch {
        shunts: [pair("gf_pu", "bf_pu") * mva, pair("gt_pu", "bt_pu") * mva],
        ..Branch::new(ends.buses[0], ends.buses[1], forward / mva)
    })
}

/// `ratio` is R/X.
pub fn switch(element: Element, ends: &Ends, ratio: f64) -> Result<Branch, Problem> {
    let ohms = element.optional("z_ohm").unwrap_or(0.0).max(0.0);
    if ohms == 0.0 && (ends.kv[0] / ends.kv[1] - 1.0).abs() > 1e-6 {
        return Err(
            element.problem("this closed switch joins buses whose vn_kv differ. Give both the same, or open it")
        );
    }
    let impedance = Complex::new(ratio, 1.0) / ratio.hypot(1.0) * ohms / ends.kv[0].powi(2);
    let rating = element.optional("in_ka").filter(|&ka| ka > 0.0).map(|ka| ends.kv.map(|kv| ka * kv * 3f64.sqrt()));
    Ok(Branch { rating, ..Branch::new(ends.buses[0], ends.buses[1], impedance) })
}
