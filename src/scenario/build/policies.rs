//! The policies. Checks that need the system are left out when it has faults of its own.

use super::{At, Builder, given};
use crate::pricing::{Kind, OBJECTIVES, PolicySpec, Settings, System};
use crate::scenario::file::{Loads, PolicyKeys};
use crate::text::{choices, listed, quoted};

/// By objective: what a scenario needs before the company saves anything by it.
const VALUED_BY: [&str; 3] =
    ["", "price_per_kg and a company_share above 0 under [emissions]", "[harmonics] with a company_share above 0"];

impl Builder<'_> {
    pub(super) fn policies(&mut self, policies: &[PolicyKeys], system: Option<&System>) -> Vec<PolicySpec> {
        let at = |index: usize| At::top("policy").key(index);
        let name = |keys: &PolicyKeys| keys.name.clone().unwrap_or(keys.kind.clone());
        self.check_names("policy", policies.iter().enumerate().map(|(index, keys)| (at(index), name(keys))));
        let policy = |(index, keys): (usize, &PolicyKeys)| {
            let (at, kind) = (at(index), Kind::named(&keys.kind)?);
            for key in given(keys)
                .as_object()?
                .keys()
                .filter(|key| !["kind", "name"].contains(&key.as_str()) && !kind.keys.contains(&key.as_str()))
            {
                let own = if kind.keys.is_empty() {
                    "It has no keys of its own".into()
                } else {
                    format!("Its keys are {}", listed(kind.keys, 8))
                };
                self.refuse::<()>(&at.key(key), format!("a {} policy has no use for this key. {own}", kind.name));
            }
            let mut settings = Settings {
                nodal_loads: keys.loads == Some(Loads::Nodal),
                reactive_split: keys.reactive_split == Some(true),
                respect_limits: keys.respect_limits == Some(true),
                price_floor: keys.price_floor == Some(true),
                violation_price: keys.violation_price.unwrap_or(10_000.0),
                stages: keys.stages,
                charge_per_mwh: keys.charge_per_mwh.unwrap_or(0.0),
                target_price: keys.target_price,
                ..Settings::default()
            };
            if kind.keys.contains(&"objectives") {
                self.objectives(&at, keys, system.map_or([true; 3], System::valued_objectives), &mut settings);
            }
            let offers = |system: &System| system.network.dc && system.units.iter().any(|unit| unit.is_source());
            if kind.name == "dlmp" && system.is_some_and(offers) {
                self.notes.warn("dlmp values what DC sources put in at the wholesale price, not at their offers");
            }
            let spec = PolicySpec { name: name(keys), kind, settings };
            system.and_then(|system| spec.refusal(system)).map_or(Some(spec), |refusal| self.refuse(&at, refusal))
        };
        policies.iter().enumerate().filter_map(policy).collect()
    }

    fn objective(&mut self, at: &At, name: &str) -> Option<usize> {
        OBJECTIVES
            .iter()
            .position(|known| known.eq_ignore_ascii_case(name))
            .or_else(|| self.refuse(at, format!("{} is not an objective. {}", quoted(name), choices(name, OBJECTIVES))))
    }

    fn objectives(&mut self, at: &At, keys: &PolicyKeys, valued: [bool; 3], settings: &mut Settings) {
        let unvalued = |objective: usize| {
            format!(
                "the scenario puts no value on the objective {}. Add {}, or leave it out",
                OBJECTIVES[objective], VALUED_BY[objective]
            )
        };
        settings.objectives = if keys.objectives.is_some() { [false; 3] } else { valued };
        for name in keys.objectives.iter().flatten() {
            if let Some(objective) = self.objective(&at.key("objectives"), name) {
                settings.objectives[objective] =
                    self.require(&at.key("objectives"), valued[objective], unvalued(objective)).is_some();
            }
        }
        let Some(named) = &keys.weights else { return };
        let (at, mut weights) = (at.key("weights"), [None; 3]);
        for (name, &weight) in named {
            let Some(objective) = self.objective(&at.key(name), name) else { continue };
            let why = if valued[objective] {
                "this is not among the policy's objectives. Add it there, or remove its weight".into()
            } else {
                unvalued(objective)
            };
            self.require(&at.key(name), weight == 0.0 || settings.objectives[objective], why);
            weights[objective] = self
                .require(&at.key(name), weight >= 0.0, format!("{weight} is out of range. Give 0 or more"))
                .map(|()| weight);
        }
        for objective in (0..3).filter(|&objective| settings.objectives[objective] && weights[objective].is_none()) {
            self.warn(&at, format!("no weight for {}, so it is taken as 0", OBJECTIVES[objective]));
        }
        self.require(&at, weights.iter().flatten().sum::<f64>() > 0.0, "every weight is 0. Give at least one above it");
        settings.weights = Some(weights.map(|weight| weight.unwrap_or(0.0)));
    }
}
