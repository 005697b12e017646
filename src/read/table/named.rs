//! Tables of records under known column names: buses, branches, units and games.

use super::{Decimal, Dialect, HEADER_WITHIN, Numbers, Table, folded, is_missing, is_number};
use crate::error::Problem;
use crate::read::{Notes, Source};
use crate::text::{choices, counted, listed, quoted};

const LABELS: [&str; 5] = ["bus", "from_bus", "to_bus", "name", "coalition"];

pub struct Named {
    pub table: Table,
    header: usize,
    /// By column: in lower case, with `_` between words.
    pub names: Vec<String>,
    numbers: Vec<Numbers>,
    rows: Vec<usize>,
}

#[derive(Clone, Copy)]
pub struct Record<'a> {
    named: &'a Named,
    pub row: usize,
}

/// "From Bus" is `from_bus`, and "P (kW)" is `p_kw`.
fn key(header: &str) -> String {
    let words = header.split(|c: char| c.is_whitespace() || "_-()[]*".contains(c)).filter(|word| !word.is_empty());
    words.collect::<Vec<_>>().join("_").to_lowercase()
}

impl Named {
    /// Reads the table whose header has all of `required`. In a workbook, a sheet called `sheet` comes first.
    pub fn read(
        source: &Source,
        dialect: &Dialect,
        sheet: &str,
        required: &[&str],
        notes: &mut Notes,
    ) -> Result<Self, Problem> {
        let mut tables = super::read(source, dialect)?;
        if let Some(place) =
            tables.iter().position(|table| table.sheet.as_deref().is_some_and(|name| folded(name) == sheet))
        {
            tables = vec![tables.swap_remove(place)];
        }
        let headers: Vec<Result<usize, Problem>> =
            tables.iter().map(|table| find_header(table, dialect, required)).collect();
        if headers.iter().flatten().count() > 1 {
            return Err(source.problem(format!(
                "several sheets could be meant. Name the right one {}, or set sheet",
                quoted(sheet)
            )));
        }
        let place = headers.iter().position(Result::is_ok).unwrap_or(0);
        let (table, header) = (tables.swap_remove(place), headers[place].clone()?);
        let names: Vec<String> = table.row(header).map(key).collect();
        let mut seen = std::collections::HashSet::new();
        if let Some(name) = names.iter().find(|name| !name.is_empty() && !seen.insert(*name)) {
            return Err(
                table.problem_at(header, format!("two columns are named {}. Remove or rename one", quoted(name)))
            );
        }
        let (rows, skipped) = records(&table, header);
        rows.iter().try_for_each(|&row| table.check_width(row, header))?;
        skipped.iter().filter(|&&row| row == header + 1).try_for_each(|&row| check_units(&table, row, &names))?;
        let labels: Vec<usize> = (0..names.len()).filter(|&column| LABELS.contains(&names[column].as_str())).collect();
        let of_file = Numbers::new(&table, header + 1, std::iter::empty(), &labels, dialect.decimal);
        let numbers = |column| match names.len() {
            // Searching the file again for each column of a very wide table would take too long.
            ..=100 => Numbers::new(&table, header + 1, rows.iter().map(|&row| (row, column)), &labels, dialect.decimal),
            _ => of_file,
        };
        notes.remark(format!(
            "{}: {}, with {} below the header in row {}",
            table.name,
            table.how,
            counted(rows.len(), "row"),
            table.line(header)
        ));
        if !skipped.is_empty() {
            let lines = listed(skipped.iter().map(|&row| table.line(row).to_string()), 8);
            notes.warn(format!("{}: skipped as units, totals or notes: row {lines}", table.name));
        }
        Ok(Self { numbers: (0..names.len()).map(numbers).collect(), table, header, names, rows })
    }

    /// Columns whose own file doesn't show their decimal mark take that of the file saved beside it.
    pub fn follow_decimals_of(&mut self, other: &Self) {
        let commas = other.numbers.iter().any(|numbers| numbers.decimal == Some(Decimal::Comma));
        if commas && self.table.separator == other.table.separator {
            self.numbers.iter_mut().for_each(|numbers| numbers.decimal = numbers.decimal.or(Some(Decimal::Comma)));
        }
    }

    pub fn has(&self, name: &str) -> bool {
        self.names.iter().any(|known| known == name)
    }

    pub fn header_problem(&self, message: impl Into<String>) -> Problem {
        self.table.problem_at(self.header, message)
    }

    /// Other columns are the user's own, unless they look like a slip for a known one that is absent.
    pub fn check_names(&self, known: &[&str], notes: &mut Notes) -> Result<(), Problem> {
        let others: Vec<&String> =
            self.names.iter().filter(|name| !name.is_empty() && !known.contains(&name.as_str())).collect();
        let stem = |name: &str| {
            name.split_once('_')
                .map(|(stem, _)| stem.to_owned())
                .filter(|stem| ["p", "q", "r", "x", "b", "shunt", "max"].contains(&stem.as_str()))
        };
        let has_stem =
            |wanted: &str| known.iter().any(|known| self.has(known) && stem(known).as_deref() == Some(wanted));
        for name in &others {
            let other_unit =
                |known: &str| stem(known).is_some_and(|its| !has_stem(&its) && (stem(name).as_ref() == Some(&its)));
            let slip = |known: &str| known.len() > 4 && strsim::damerau_levenshtein(known, name) == 1;
            if let Some(meant) = known.iter().find(|known| !self.has(known) && (slip(known) || other_unit(known))) {
                return Err(self.header_problem(format!(
                    "unknown column {}. If it is {meant}, name it so, in that unit; else remove it",
                    quoted(name)
                )));
            }
        }
        if !others.is_empty() {
            notes.warn(format!(
                "{}: ignored {}: {}",
                self.table.name,
                counted(others.len(), "column"),
                listed(others.iter().map(|name| quoted(name)), 12)
            ));
        }
        Ok(())
    }

    pub fn records(&self) -> impl Iterator<Item = Record<'_>> {
        self.rows.iter().map(|&row| Record { named: self, row })
    }
}

fn find_header(table: &Table, dialect: &Dialect, required: &[&str]) -> Result<usize, Problem> {
    let has = |row: usize, name: &str| table.row(row).any(|cell| key(cell) == name);
    let likeness = |&row: &usize| {
        (required.iter().filter(|name| has(row, name)).count(), table.row(row).filter(|cell| !is_number(cell)).count())
    };
    let row = match dialect.header_row {
        Some(line) => table.row_at_line(line)?,
        None => (0..table.height().min(HEADER_WITHIN)).rev().max_by_key(likeness).unwrap_or(0),
    };
    let missing: Vec<&str> = required.iter().copied().filter(|name| !has(row, name)).collect();
    let Some(first) = missing.first() else { return Ok(row) };
    let names = missing.iter().map(|name| quoted(name)).collect::<Vec<_>>().join(" or ");
    let cure = if missing.len() == 1 { "Rename one" } else { "Give each its column" };
    Err(table.problem_at(row, format!("no column is named {names}. {cure}. {}", choices(first, table.row(row)))))
}

/// A row of units must agree with the units that the columns' names end in.
fn check_units(table: &Table, row: usize, names: &[String]) -> Result<(), Problem> {
    for (cell, name) in table.row(row).zip(names).filter(|(cell, name)| !is_missing(cell) && !name.contains("_per_")) {
        let unit = name.rsplit('_').next().unwrap_or(name);
        let spellings: &[&str] = match unit {
            "kw" | "kvar" | "mw" | "mvar" | "mwh" | "kv" | "km" => &[],
            "ohm" => &["ohms", "ω"],
            "pu" => &["p.u.", "p.u"],
            "microsiemens" => &["µs", "μs", "us"],
            "a" if name == "max_a" => &["amp", "amps"],
            _ => continue,
        };
        if key(cell) != unit && !spellings.contains(&key(cell).as_str()) {
            let cure = "Convert the column to the unit in its name, and remove this row";
            return Err(table.problem_at(row, format!("{name} is said to be in {}. {cure}", quoted(cell))));
        }
    }
    Ok(())
}

/// The rows that hold records, and those that hold units, totals or notes.
fn records(table: &Table, header: usize) -> (Vec<usize>, Vec<usize>) {
    const UNITS: [&str; 16] =
        ["kw", "kvar", "mw", "mvar", "mwh", "kv", "pu", "p.u.", "ohm", "ohms", "ω", "a", "km", "µs", "μs", "%"];
    let filled = |row: usize| table.row(row).filter(|cell| !cell.is_empty());
    let is_unit = |cell: &str| {
        UNITS.contains(&key(cell).as_str()) || cell.starts_with(['[', '(']) || cell.contains(['$', '€', '£'])
    };
    let is_note = |row: usize| {
        filled(row).count() == 1
            && table.width(row) == 1
            && table.cell(row, 0).contains([' ', ':'])
            && !is_number(table.cell(row, 0))
    };
    let is_total = |row: usize| {
        filled(row)
            .next()
            .is_some_and(|cell| ["total", "totals", "sum", "grand_total"].contains(&key(cell).trim_end_matches(':')))
    };
    let last = (header..table.height()).rev().find(|&row| !is_note(row) && !is_total(row)).unwrap_or(header);
    (header + 1..table.height()).filter(|&row| !table.row(row).eq(table.row(header))).partition(|&row| {
        // The first cell is a name, and "A" is as good a name as a unit.
        let says_units = table.row(row).skip(1).any(is_unit) || filled(row).all(is_missing);
        let units = row == header + 1 && !filled(row).any(is_number) && says_units;
        let comment = table.cell(row, 0).starts_with(['#', '`']) && !filled(row).any(is_number);
        row <= last && !units && !comment
    })
}

impl<'a> Record<'a> {
    fn column(&self, name: &str) -> Option<usize> {
        self.named.names.iter().position(|known| known == name)
    }

    pub fn has(&self, name: &str) -> bool {
        self.named.has(name)
    }

    pub fn line(&self) -> usize {
        self.named.table.line(self.row)
    }

    pub fn problem(&self, message: impl Into<String>) -> Problem {
        self.named.table.problem_at(self.row, message)
    }

    /// Empty where the column is absent.
    pub fn text(&self, name: &str) -> &'a str {
        self.column(name).map_or("", |column| self.named.table.cell(self.row, column))
    }

    /// A bus's id, without the ".0" that a column of numbers may have gained.
    pub fn id(&self, name: &str) -> &'a str {
        let text = self.text(name);
        let whole = text
            .split_once(['.', ','])
            .filter(|(whole, zeros)| whole.parse::<i64>().is_ok() && matches!(*zeros, "0" | "00"));
        whole.map_or(text, |(whole, _)| whole)
    }

    pub fn number(&self, name: &str) -> Result<Option<f64>, Problem> {
        let Some(column) = self.column(name) else { return Ok(None) };
        self.named.numbers[column]
            .read(&self.named.table, self.row, column)
            .map_err(|why| self.problem(format!("{name}: {why}")))
    }

    pub fn required(&self, name: &str) -> Result<f64, Problem> {
        self.number(name)?.ok_or_else(|| self.problem(format!("{name} has no value. Give one, or 0 if there is none")))
    }

    pub fn flag(&self, name: &str) -> Result<Option<bool>, Problem> {
        match self.id(name).to_lowercase().as_str() {
            "1" | "true" | "t" | "yes" | "y" | "closed" | "on" | "wahr" | "vrai" | "ja" => Ok(Some(true)),
            "0" | "false" | "f" | "no" | "n" | "open" | "off" | "falsch" | "faux" | "nein" => Ok(Some(false)),
            other if is_missing(other) => Ok(None),
            other => Err(self.problem(format!("{name} is {}. Write 1 or 0", quoted(other)))),
        }
    }
}
