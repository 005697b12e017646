//! `nodalcast series`.

use serde_json::json;

use super::output::{Output, table};
use super::shared::pair;
use crate::error::{Error, Result};
use crate::read::series::{self, DateOrder, Fill, Label, Mark, Request};
use crate::read::table::Dialect;
use crate::read::{Files, Notes};
use crate::time::{self, Day};

#[derive(clap::Args)]
pub struct Args {
    /// Files or globs.
    #[arg(required = true, value_name = "FILE")]
    files: Vec<String>,
    /// A name, or a position counted from 1.
    #[arg(long)]
    column: String,
    /// The day to show, as YYYY-MM-DD.
    #[arg(long, value_name = "DATE")]
    day: String,
    /// Keep the rows that hold this value.
    #[arg(long = "where", value_name = "COLUMN=VALUE", value_parser = pair)]
    conditions: Vec<(String, String)>,
    /// The day's zone, and that of times that don't state their own.
    #[arg(long, default_value = "UTC", allow_hyphen_values = true)]
    timezone: String,
    /// The file's zone, if it isn't the day's.
    #[arg(long, value_name = "TIMEZONE", allow_hyphen_values = true)]
    file_timezone: Option<String>,
    /// Which moment of its interval a time marks.
    #[arg(long)]
    stamp: Option<Mark>,
    /// Multiply every value.
    #[arg(long, allow_negative_numbers = true)]
    scale: Option<f64>,
    /// What stands in for a gap.
    #[arg(long, default_value = "error")]
    fill: Fill,
    /// Ignore the year of each date.
    #[arg(long)]
    typical_year: bool,
    /// Which comes first in a date such as 03/04/2024.
    #[arg(long)]
    date_order: Option<DateOrder>,
    /// The columns that give the time.
    #[arg(long, value_name = "COLUMN", value_delimiter = ',')]
    time_columns: Vec<String>,
    /// When the first row starts, in a file with no times.
    #[arg(long)]
    start: Option<String>,
    /// The minutes between rows, in a file with no times.
    #[arg(long, value_parser = clap::value_parser!(u32).range(1..=60))]
    step_minutes: Option<u32>,
    #[command(flatten)]
    dialect: Dialect,
}

pub fn execute(args: Args) -> Result<Output> {
    let zone = time::parse_zone(&args.timezone).map_err(|why| Error::input("--timezone", why))?;
    let date = time::parse_date(&args.day, &zone).map_err(|why| Error::input("--day", why))?;
    let Args { stamp, scale, fill, typical_year, date_order, start, step_minutes, dialect, .. } = args;
    let conditions = args.conditions.into_iter().map(|(column, value)| (column, Label::Text(value))).collect();
    let time_columns = args.time_columns.into_iter().map(Label::Text).collect();
    let options = series::Options {
        conditions,
        timezone: args.file_timezone,
        stamp,
        scale,
        fill,
        typical_year,
        date_order,
        time_columns,
        start,
        step_minutes,
        dialect,
    };

    let mut notes = Notes::default();
    let timeline = series::read(
        &Files::default().read_all(&args.files)?,
        &Request { column: &Label::Text(args.column), options: &options, zone: &zone, date },
        &mut notes,
    )?;
    let minutes = timeline.step_on(time::midnight(date, &zone)) / 60;
    let day = Day::new(date, zone, minutes as u32).map_err(|why| Error::input("--day", why))?;
    let values = timeline.on_day(&day, &mut notes)?;
    let rows: Vec<Vec<String>> = day
        .starts()
        .zip(&values)
        .map(|(start, value)| vec![time::spell(start, &day.zone), value.to_string()])
        .collect();
    let json = json!({ "step_minutes": minutes, "time": day.starts().map(time::iso_utc).collect::<Vec<_>>(), "values": values });
    Ok(Output::new(table(&rows, 1), json).with_notes(&notes))
}
