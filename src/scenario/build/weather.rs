//! The weather that a site is fitted to: each hour's observations around the date, in any year.

use std::ops::RangeInclusive;

use rayon::prelude::*;

use super::{At, Builder};
use crate::scenario::file::SeriesFile;
use crate::text::counted;
use crate::time::{self, DAY, Day, HOUR};
use crate::uncertainty::{fit, normal_quantile};

/// Days on either side of the date.
const WINDOW: i64 = 15;
const FEWEST_OBSERVATIONS: usize = 10;

/// Observations of each hour of the day, on like days.
pub struct Weather {
    /// By hour, with NaN for a gap.
    hours: Vec<Vec<f64>>,
    per_hour: usize,
}

impl Weather {
    pub fn at(&self, interval: usize) -> Vec<f64> {
        self.hours[interval / self.per_hour].iter().copied().filter(|value| !value.is_nan()).collect()
    }

    /// Of the normal scores of ranks, from one hour to the next.
    pub fn autocorrelation(&self) -> f64 {
        let scores = |hour: &Vec<f64>| -> Vec<f64> {
            let count = |holds: &dyn Fn(f64) -> bool| hour.iter().filter(|&&value| holds(value)).count() as f64;
            let known = count(&|value| !value.is_nan());
            let varies = count(&|value| value > 0.0) > known / 2.0;
            let score = |&own: &f64| {
                normal_quantile((count(&|value| value < own) + count(&|value| value == own) / 2.0) / known)
            };
            hour.iter().map(|own| if varies && !own.is_nan() { score(own) } else { f64::NAN }).collect()
        };
        let scores: Vec<Vec<f64>> = self.hours.par_iter().map(scores).collect();
        let pairs = scores.windows(2).flat_map(|pair| pair[0].iter().copied().zip(pair[1].iter().copied()));
        fit::correlation(&pairs.filter(|(one, other)| !(one + other).is_nan()).collect::<Vec<_>>()).clamp(0.0, 0.99)
    }
}

impl Builder<'_> {
    /// Values outside `possible` are the codes with which stations mark a gap.
    pub(super) fn weather(
        &mut self,
        at: &At,
        file: &SeriesFile,
        day: &Day,
        possible: RangeInclusive<f64>,
    ) -> Option<Weather> {
        let at = at.key("history");
        let timeline = self.timeline(&at, file, day)?;
        let first_year = if timeline.typical_year {
            day.date.year()
        } else {
            time::local(timeline.points[0].start, &day.zone).year() - 1
        };
        let anniversary =
            |year: i16| day.date.with().year(year).build().or_else(|_| day.date.with().year(year).day(28).build()).ok();
        let shifts: Vec<i64> = (first_year..=day.date.year())
            .filter_map(anniversary)
            .flat_map(|date| (-WINDOW..=WINDOW).map(move |days| DAY * (days + time::days_between(day.date, date))))
            .collect();
        let observe =
            |start: i64| timeline.over(start, HOUR).filter(|_| timeline.typical_year || start + HOUR <= day.start);
        let per_hour = (HOUR / day.step) as usize;
        let mut hours: Vec<Vec<f64>> = day
            .starts()
            .step_by(per_hour)
            .map(|start| shifts.iter().map(|shift| observe(start + shift).unwrap_or(f64::NAN)).collect())
            .collect();
        let impossible = hours
            .iter_mut()
            .flatten()
            .filter(|value| !value.is_nan() && !possible.contains(value))
            .map(|value| *value = f64::NAN)
            .count();
        if impossible > 0 {
            self.warn(
                &at,
                format!("skipped {} outside {} to {}", counted(impossible, "value"), possible.start(), possible.end()),
            );
        }
        let weather = Weather { hours, per_hour };
        let fewest = (0..day.intervals).map(|interval| weather.at(interval).len()).min().unwrap_or(0);
        let cure = "Add that season from an earlier year, or set typical_year = true to ignore the year";
        let message = format!(
            "some hour has only {} before {} within {WINDOW} days of that date, and a fit needs {FEWEST_OBSERVATIONS}: it has {}. {cure}",
            counted(fewest, "value"),
            day.date,
            timeline.extent()
        );
        self.require(&at, fewest >= FEWEST_OBSERVATIONS, message)?;
        self.notes.remark(format!(
            "{}: fitted hour by hour, to at least {} each",
            timeline.name,
            counted(fewest, "value")
        ));
        Some(weather)
    }
}
