//! Whether a date such as 03/04/2024 has its day or its month first.

use std::collections::BTreeSet;

use jiff::civil::Date;

use super::stamp::Written;
use super::{DateOrder, Found, Request};
use crate::error::Problem;
use crate::read::table::Table;
use crate::time;

/// One order for all the files of a series.
pub fn settle(layouts: &[(Table, Found)], request: &Request) -> Result<DateOrder, Problem> {
    let entries = || layouts.iter().flat_map(|(table, found)| found.entries.iter().map(move |entry| (table, entry)));
    let mut written: Vec<Written> =
        entries().map(|(_, entry)| entry.date).filter(|date| matches!(date, Written::Either { .. })).collect();
    written.dedup();
    let dates = |order| written.iter().map(|date| date.date(order)).collect::<Option<BTreeSet<Date>>>();
    let unbroken = |dates: &BTreeSet<Date>| {
        dates.len() > 1
            && dates
                .first()
                .zip(dates.last())
                .is_some_and(|(first, last)| time::days_between(*first, *last) + 1 == dates.len() as i64)
    };
    let dotted = written.iter().all(|date| matches!(date, Written::Either { dotted: true, .. }));
    match (request.options.date_order, dates(DateOrder::DayFirst), dates(DateOrder::MonthFirst)) {
        (Some(order), ..) => Ok(order),
        (_, None, Some(_)) => Ok(DateOrder::MonthFirst),
        (_, Some(by_day), Some(by_month)) if !dotted && !unbroken(&by_day) => {
            let doubtful = entries()
                .find(|(_, entry)| entry.date.date(DateOrder::DayFirst) != entry.date.date(DateOrder::MonthFirst));
            match doubtful.filter(|_| !unbroken(&by_month)) {
                None => Ok(DateOrder::MonthFirst),
                Some((table, entry)) => {
                    let [one, other] = [DateOrder::DayFirst, DateOrder::MonthFirst]
                        .map(|order| entry.date.date(order).unwrap_or_default());
                    let cure = "Set date_order to \"day-first\" or \"month-first\"";
                    Err(table.problem_at(
                        entry.row,
                        format!("the date may be {one} or {other}, and nothing in the file settles it. {cure}"),
                    ))
                }
            }
        }
        _ => Ok(DateOrder::DayFirst),
    }
}
