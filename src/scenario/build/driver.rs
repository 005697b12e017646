//! The driver, and the tolerances that it stops at.

use super::{At, Builder};
use crate::driver::{Driver, MonteCarlo, Tolerance};
use crate::pricing::{System, TOTALS};
use crate::scenario::file::{DriverKeys, DriverKind, Tolerances};
use crate::text::choices;

impl Builder<'_> {
    pub(super) fn driver(&mut self, keys: &DriverKeys, system: Option<&System>) -> Driver {
        let at = At::top("driver").key("tolerance");
        let totals =
            || TOTALS.iter().enumerate().filter(|(total, _)| system.is_none_or(|system| system.totals()[*total]));
        let mut tolerance = |name: &str, se: f64, relative: bool| {
            let total = totals().find(|total| *total.1 == name).or_else(|| {
                self.refuse(
                    &at.key(name),
                    format!("this run has no such total. {}", choices(name, totals().map(|total| total.1))),
                )
            })?;
            self.require(&at.key(name), se > 0.0, format!("{se} is out of range. Give more than 0"))
                .map(|()| Tolerance { total: total.0, se, relative })
        };
        let tolerances: Vec<Tolerance> = match &keys.tolerance {
            Some(Tolerances::Relative(share)) => {
                ["loss_mwh", "cost"].iter().filter_map(|name| tolerance(name, *share, true)).collect()
            }
            Some(Tolerances::Absolute(amounts)) => {
                amounts.iter().filter_map(|(name, &se)| tolerance(name, se, false)).collect()
            }
            None => Vec::new(),
        };
        let samples = keys.samples.unwrap_or(if tolerances.is_empty() { 1024 } else { 131_072 });
        match keys.kind {
            DriverKind::MonteCarlo => {
                Driver::MonteCarlo(MonteCarlo { samples, seed: keys.seed, sampling: keys.sampling, tolerances })
            }
            DriverKind::PointEstimate => Driver::PointEstimate(keys.scheme),
            DriverKind::Expected => Driver::Expected,
        }
    }
}
