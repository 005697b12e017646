//! The usual layout: one row for each interval.

use super::columns::{self, TimeColumns};
use super::header::Header;
use super::names::{marks_end, marks_start};
use super::stamp::{self, Stamp, Written};
use super::{Entry, Found, Mark, Miss, Request, When, periods, zone};
use crate::error::Problem;
use crate::read::table::{HEADER_WITHIN, Table, is_missing, is_number};
use crate::text::{listed, quoted};
use crate::time::{self, DAY};

pub fn find(table: &Table, request: &Request) -> Result<Found, Miss> {
    let header = Header::find(table, request)?;
    let column = header.column(table, request.column)?;
    let rows = header.rows(table, request)?;
    let chosen: Vec<usize> =
        request.options.time_columns.iter().map(|label| header.column(table, label)).collect::<Result<_, _>>()?;
    let width = rows.iter().take(HEADER_WITHIN).map(|&row| table.width(row)).max().unwrap_or(0);
    let candidates: Vec<usize> =
        if chosen.is_empty() { (0..width).filter(|&other| other != column).collect() } else { chosen.clone() };
    let times = TimeColumns::find(table, &header, &rows, &candidates, !chosen.is_empty());
    let mut found = Found { header: header.row, time_columns: times.all(), ..Found::default() };
    if !times.has_date() && (request.options.start.is_some() || found.time_columns.is_empty()) {
        count_from_start(table, request, &rows, column, &mut found)?;
        return Ok(found);
    }
    if times.parts.is_some_and(|parts| parts.0.is_none()) && !request.options.typical_year {
        return Err(table.problem("the rows give no year. Set typical_year = true, or add a year column").into());
    }
    times.check_rival(table, &header)?;
    let title_date = header.title_date(table).filter(|_| !times.has_date());
    found.undated = !times.has_date() && title_date.is_none();
    let mut last_date = (!times.has_date()).then(|| title_date.unwrap_or(Written::Known(request.date)));
    let (mut ranged, short_names) = (false, zone::ShortNames::new(request));
    for &row in &rows {
        match read_row(table, &times, row, last_date) {
            Some((stamp, date, when)) => {
                header.row.iter().try_for_each(|&header| table.check_width(row, header))?;
                let own = stamp.offset.zip(times.clock.or(times.dated.map(|dated| dated.0)));
                let apart = || Some((stamp::parse_zone_cell(table.cell(row, times.zone?))?, times.zone?));
                let offset =
                    own.or_else(apart).map(|(offset, column)| short_names.as_meant(table.cell(row, column), offset));
                let flagged = stamp.repeated
                    || times.flag.is_some_and(|flag| columns::parse_flag(table.cell(row, flag)) == Some(true));
                found.entries.push(Entry { row, column, date, when, offset, flagged });
                (last_date, ranged) = (Some(date), ranged || stamp.ranged);
            }
            None => check_skipped(table, &times, row, column, !found.entries.is_empty() && Some(&row) != rows.last())?,
        }
    }
    let names: Vec<&str> = found.time_columns.iter().map(|&column| header.name(column)).collect();
    zone::settle(table, &header, request, &mut found)?;
    let says = |holds: fn(&str) -> bool| names.iter().any(|name| holds(name));
    found.mark = if ranged || says(marks_start) { Some(Mark::Start) } else { says(marks_end).then_some(Mark::End) };
    periods::count_within_hours(table, &times, &mut found);
    periods::settle(table, request, &mut found)?;
    let named = |(&column, name): (&usize, &&str)| {
        if name.is_empty() { format!("column {}", column + 1) } else { quoted(name) }
    };
    found.how = format!("times from {}", listed(found.time_columns.iter().zip(&names).map(named), 8));
    if found.undated {
        found.how += ", with no date, so taken for the day itself";
    }
    Ok(found)
}

/// A date that is left blank, as under merged cells, is the one above.
fn read_row(
    table: &Table,
    times: &TimeColumns,
    row: usize,
    last_date: Option<Written>,
) -> Option<(Stamp, Written, When)> {
    let own_time = times.clock.is_some() || times.period.is_some();
    let blank =
        own_time && times.parts.is_none() && times.dated.is_none_or(|(column, _)| table.cell(row, column).is_empty());
    let mut stamp = if blank { Stamp { date: last_date, ..Stamp::default() } } else { times.date_in(table, row)? };
    let date = stamp.date?;
    if let Some(column) = times.period {
        let (number, repeated) = stamp::parse_period(table.cell(row, column))?;
        let minute =
            times.minute.map(|column| stamp::parse_period(table.cell(row, column)).filter(|minute| minute.0 <= 60));
        let when = match minute {
            Some(minute) => When::Clock(3600 * number + 60 * minute?.0),
            None => When::Period(number),
        };
        return Some((Stamp { repeated, ..Stamp::default() }, date, when));
    }
    if let Some(column) = times.clock {
        stamp = columns::parse_clock(table.cell(row, column))?;
    }
    // Spreadsheets leave the clock out at midnight.
    Some((stamp, date, When::Clock(stamp.clock.unwrap_or(0))))
}

/// Units, totals and notes may be passed over, but never a value whose time is only unreadable.
fn check_skipped(
    table: &Table,
    times: &TimeColumns,
    row: usize,
    column: usize,
    amid_values: bool,
) -> Result<(), Problem> {
    let cells: Vec<&str> = times.all().into_iter().map(|column| table.cell(row, column)).collect();
    let is_label = |cell: &&str| cell.starts_with(char::is_alphabetic) && !cell.contains(|c: char| c.is_ascii_digit());
    let labelled = cells.iter().any(is_label)
        || (!amid_values && !cells.iter().any(|cell| cell.starts_with(|c: char| c.is_ascii_digit())));
    if labelled || !is_number(table.cell(row, column)) {
        return Ok(());
    }
    let time = quoted(cells.join(" ").trim());
    Err(table.problem_at(
        row,
        format!("{time} is not a time that can be read. Write it like the others, or set time_columns"),
    ))
}

/// For a file with no times.
fn count_from_start(
    table: &Table,
    request: &Request,
    rows: &[usize],
    column: usize,
    found: &mut Found,
) -> Result<(), Problem> {
    let options = request.options;
    let (Some(start), minutes) = (&options.start, options.step_minutes) else {
        return Err(table.problem("no column holds dates and times that can be read. Name them with time_columns, or set start and step_minutes"));
    };
    let step = 60
        * i64::from(
            minutes.ok_or_else(|| table.problem("the file has no times, so start needs step_minutes beside it"))?,
        );
    let stamp = stamp::parse(start, true).unwrap_or_default();
    let Some(Written::Known(date)) = stamp.date else {
        return Err(table.problem(format!("start is {}. Write it as YYYY-MM-DD or YYYY-MM-DD HH:MM", quoted(start))));
    };
    let zone = stamp.offset.map_or_else(|| request.file_zone(table), |offset| Ok(time::fixed_zone(offset)))?;
    let start = time::instants(time::civil(date) + i64::from(stamp.clock.unwrap_or(0)), &zone)
        .map_or(time::midnight(date, &zone), |instants| instants[0]);

    let is_value = |&row: &usize| is_number(table.cell(row, column));
    let is_heading =
        |&&row: &&usize| !is_value(&row) && (!is_missing(table.cell(row, column)) || table.width(row) <= column);
    let rows = &rows[rows.iter().take_while(is_heading).count()
        ..rows.iter().rposition(is_value).map_or(rows.len(), |last| last + 1)];
    let spacing = |pair: &[usize]| table.line(pair[1]) - table.line(pair[0]);
    let usual = rows.windows(2).map(spacing).min();
    if let Some(pair) = rows.windows(2).find(|pair| Some(spacing(pair)) != usual && options.conditions.is_empty()) {
        return Err(table.problem_at(pair[1], "an empty row comes before this one, and with no times it may be a gap or mean nothing. Remove it, or write NA in it"));
    }
    for (index, &row) in rows.iter().enumerate() {
        found.header.iter().try_for_each(|&header| table.check_width(row, header))?;
        let instant = start + index as i64 * step;
        let date = Written::Known(time::local(instant, &jiff::tz::TimeZone::UTC).date());
        found.entries.push(Entry {
            row,
            column,
            date,
            when: When::Clock(instant.rem_euclid(DAY) as i32),
            offset: Some(0),
            flagged: false,
        });
    }
    (found.step, found.mark, found.how) = (Some(step), Some(Mark::Start), "times counted from start".into());
    Ok(())
}
