//! The layout with a day's hours across the columns, and a row for each day or each quantity.

use super::columns::TimeColumns;
use super::header::Header;
use super::stamp::{self, Written};
use super::{Entry, Found, Mark, Miss, Request, When, periods, zone};
use crate::read::table::{HEADER_WITHIN, Table, folded, is_number};
use crate::text::{choices, quoted};

/// The shortest day has 23.
const FEWEST_HOURS: usize = 23;

struct Hour {
    column: usize,
    when: When,
    repeated: bool,
    ranged: bool,
}

/// The hours that a row names, if it names a day's worth in order.
fn hours_in(table: &Table, row: usize) -> Option<Vec<Hour>> {
    let hour = |(column, cell): (usize, &str)| match stamp::parse(cell, true).filter(|stamp| stamp.date.is_none()) {
        Some(stamp) => {
            Some(Hour { column, when: When::Clock(stamp.clock?), repeated: stamp.repeated, ranged: stamp.ranged })
        }
        None => stamp::parse_period(cell).map(|(number, repeated)| Hour {
            column,
            when: When::Period(number),
            repeated,
            ranged: false,
        }),
    };
    let hours: Vec<Hour> = table.row(row).enumerate().filter_map(hour).collect();
    let follows = |pair: &&[Hour]| match (pair[0].when, pair[1].when) {
        (When::Period(before), When::Period(after)) => after == before + 1,
        (When::Clock(before), When::Clock(after)) => (1..=3600).contains(&(after - before)),
        _ => false,
    };
    let starts_the_day = matches!(hours.first()?.when, When::Period(0 | 1) | When::Clock(0..=3600));
    (hours.len() >= FEWEST_HOURS && starts_the_day && hours.windows(2).filter(follows).count() + 4 > hours.len())
        .then_some(hours)
}

/// `None` if the table isn't laid out this way.
pub fn find(table: &Table, request: &Request) -> Result<Option<Found>, Miss> {
    let given =
        request.options.dialect.header_row.filter(|&line| line > 0).map(|line| table.row_at_line(line)).transpose()?;
    let top = given.map_or(0..table.height().min(HEADER_WITHIN), |row| row..row + 1);
    let Some((row, mut hours)) =
        top.filter(|&row| table.width(row) >= FEWEST_HOURS).find_map(|row| Some((row, hours_in(table, row)?)))
    else {
        return Ok(None);
    };
    let header = Header::at(table, row);
    let mut rows = header.rows(table, request)?;
    let others: Vec<usize> =
        (0..table.width(row)).filter(|&column| hours.iter().all(|hour| hour.column != column)).collect();
    let times = TimeColumns::find(table, &header, &rows, &others, false);
    let dated_clocks = rows.iter().take(50).filter_map(|&row| times.date_in(table, row)?.clock).any(|clock| clock > 0);
    // Columns that are merely numbered, such as one for each bus, beside a time of their own.
    if dated_clocks || times.clock.is_some() || times.period.is_some() {
        return Ok(None);
    }
    rows.retain(|&row| {
        hours.iter().any(|hour| is_number(table.cell(row, hour.column)))
            && !table.row(row).eq(table.row(header.body - 1))
    });
    let labels: Vec<usize> = others.into_iter().filter(|column| !times.all().contains(column)).collect();
    keep_named(table, request, header.body, &labels, &mut rows)?;
    times.check_rival(table, &header)?;

    let title_date = header.title_date(table);
    let undated = !times.has_date() && title_date.is_none();
    let mut found = Found {
        header: Some(row),
        time_columns: times.all(),
        undated,
        how: "hours across the columns".into(),
        ..Found::default()
    };
    found.time_columns.extend(hours.iter().map(|hour| hour.column));
    found.mark = hours[0].ranged.then_some(Mark::Start);
    // A last column of 00:00 is the day's end.
    if let [Hour { when: When::Clock(1..), .. }, .., last] = &mut hours[..]
        && last.when == When::Clock(0)
    {
        last.when = When::Clock(24 * 3600);
    }
    for row in rows {
        table.check_width(row, header.body - 1)?;
        let date = if times.has_date() {
            times.date_in(table, row).and_then(|stamp| stamp.date)
        } else {
            title_date.or(Some(Written::Known(request.date)))
        };
        match date {
            Some(date) => found.entries.extend(hours.iter().map(|hour| Entry {
                row,
                column: hour.column,
                date,
                when: hour.when,
                offset: None,
                flagged: hour.repeated,
            })),
            None if !table.cell(row, found.time_columns[0]).contains(|c: char| c.is_ascii_digit()) => {}
            None => {
                return Err(table.problem_at(row, "this row's date can't be read. Write it like the others").into());
            }
        }
    }
    zone::settle(table, &header, request, &mut found)?;
    periods::settle(table, request, &mut found)?;
    Ok(Some(found))
}

/// Keeps the rows that carry the column's name. Any name will do where rows have none, or `where` has chosen them.
fn keep_named(
    table: &Table,
    request: &Request,
    body: usize,
    labels: &[usize],
    rows: &mut Vec<usize>,
) -> Result<(), Miss> {
    let wanted = request.column.to_string();
    let names = |row: usize| {
        labels.iter().map(move |&column| table.cell(row, column)).filter(|cell| !cell.is_empty() && !is_number(cell))
    };
    let named: Vec<usize> =
        rows.iter().copied().filter(|&row| names(row).any(|name| folded(name) == folded(&wanted))).collect();
    let known: std::collections::BTreeSet<&str> = rows.iter().flat_map(|&row| names(row)).collect();
    let in_title = (0..body).any(|row| table.row(row).any(|cell| folded(cell).contains(&folded(&wanted))));
    let left_out = || (body..table.height()).any(|row| names(row).any(|name| folded(name) == folded(&wanted)));
    let misnamed = || !known.is_empty() && if request.options.conditions.is_empty() { !in_title } else { left_out() };
    if !named.is_empty() {
        *rows = named;
    } else if rows.iter().any(|&row| !names(row).eq(names(rows[0]))) || misnamed() {
        let message = format!(
            "hours run across the columns, and no row is named {}. {}",
            quoted(&wanted),
            choices(&wanted, known)
        );
        return Err(Miss::Elsewhere(table.problem(message)));
    }
    Ok(())
}
