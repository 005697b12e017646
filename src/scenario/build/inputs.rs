//! The uncertain inputs in their order: load, price, load groups, wind sites, solar sites; and their copula.

use super::series::{ANY, NOT_NEGATIVE};
use super::{At, Builder};
use crate::scenario::file::{PriceKeys, ScenarioFile};
use crate::text::{choices, quoted};
use crate::time::{Day, HOUR};
use crate::uncertainty::{Copula, Curve, Input, Marginal, PRICE, Shapes};

/// The first load group's place among the inputs.
pub const FIRST_GROUP: usize = PRICE + 1;
/// An AR(1) path needs some shock at each step.
const MOST_PERSISTENCE: f64 = 0.999_999;

/// A distribution for each interval, and the autocorrelation that goes with them unless the scenario gives one.
pub type Fitted = (Vec<Marginal>, f64);

pub fn names(file: &ScenarioFile) -> Vec<(At, String)> {
    let named = |at: At, names: Vec<&String>| {
        names.into_iter().enumerate().map(|(index, name)| (at.key(index), name.clone())).collect::<Vec<_>>()
    };
    let groups = named(At::top("load").key("group"), file.load.group.iter().map(|group| &group.name).collect());
    let wind = named(At::top("wind"), file.wind.iter().map(|site| &site.name).collect());
    let solar = named(At::top("solar"), file.solar.iter().map(|site| &site.name).collect());
    [["load", "price"].map(|name| (At::top(name), name.to_owned())).to_vec(), groups, wind, solar].concat()
}

impl Builder<'_> {
    pub(super) fn inputs(
        &mut self,
        file: &ScenarioFile,
        day: &Day,
        actual_loads: &mut Vec<(usize, Vec<f64>)>,
    ) -> Vec<Option<Input>> {
        let (names, mut shapes) = (names(file), Shapes::default());
        self.check_names("input", names.clone());
        let mut fitted = vec![(
            self.profile(&names[0].0, &file.load.keys, day, |actual| actual_loads.push((0, actual))),
            file.load.keys.autocorrelation,
        )];
        fitted.push((self.price(&file.price, day), file.price.autocorrelation));
        for group in &file.load.group {
            let input = fitted.len();
            fitted.push((
                self.profile(&names[input].0, &group.keys, day, |actual| actual_loads.push((input, actual))),
                group.keys.autocorrelation,
            ));
        }
        for site in &file.wind {
            fitted.push((self.wind(&names[fitted.len()].0, site, day, &mut shapes), site.autocorrelation));
        }
        for site in &file.solar {
            fitted.push((self.solar(&names[fitted.len()].0, site, day, &mut shapes), site.autocorrelation));
        }
        let input = |((at, name), (fitted, given)): ((At, String), (Option<Fitted>, Option<f64>))| {
            let (marginals, own) = fitted?;
            let hourly = given.unwrap_or(own);
            self.require(
                &at.key("autocorrelation"),
                hourly >= 0.0 || day.step == HOUR,
                "a negative autocorrelation between hours has no meaning at shorter steps. Give 0 or more",
            )?;
            Some(Input {
                name,
                marginals,
                persistence: hourly.powf(day.step_hours()).clamp(-MOST_PERSISTENCE, MOST_PERSISTENCE),
            })
        };
        names.into_iter().zip(fitted).map(input).collect()
    }

    fn price(&mut self, keys: &PriceKeys, day: &Day) -> Option<Fitted> {
        let at = At::top("price");
        let means = self.series(&at.key("wholesale"), &keys.wholesale, day, ANY);
        let spreads = self.series_or(&at.key("sd"), keys.sd.as_ref(), 0.0, day, NOT_NEGATIVE);
        Some((means?.into_iter().zip(spreads?).map(|(mean, sd)| Marginal::normal(mean, sd, Curve::Any)).collect(), 0.0))
    }

    pub(super) fn copula(&mut self, file: &ScenarioFile, inputs: &[Option<Input>]) -> Option<Copula> {
        let names: Vec<String> = names(file).into_iter().map(|(_, name)| name).collect();
        let mut pairs: Vec<(usize, usize, f64)> = Vec::new();
        for (index, keys) in file.correlation.iter().enumerate() {
            let at = At::top("correlation").key(index).key("between");
            let mut find = |name: &String| {
                names.iter().position(|known| known == name).or_else(|| {
                    self.refuse(&at, format!("no input is named {}. {}", quoted(name), choices(name, &names)))
                })
            };
            let (Some(one), Some(other)) = (find(&keys.between[0]), find(&keys.between[1])) else { continue };
            let pair = (one.min(other), one.max(other));
            let is_new = one != other && pairs.iter().all(|known| (known.0, known.1) != pair);
            pairs.extend(
                self.require(&at, is_new, "give each pair of different inputs once")
                    .map(|()| (pair.0, pair.1, keys.value)),
            );
        }
        let inputs: Vec<Input> = inputs.iter().cloned().collect::<Option<_>>()?;
        self.check(&At::top("correlation"), Copula::new(&inputs, &pairs).map_err(String::from))
    }
}
