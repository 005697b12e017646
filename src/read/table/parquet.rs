//! Parquet files. Times become ISO text, on the clock of their column's zone and with its offset, if it has one.

use std::io::Cursor;

use polars::prelude::*;

use super::Table;
use crate::error::Problem;
use crate::read::Source;
use crate::time::{DAY, iso_utc, iso_with_offset, parse_zone};

enum Values {
    Numbers(Vec<Option<f64>>),
    Texts(Vec<Option<String>>),
}

pub fn read(source: &Source) -> Result<Table, Problem> {
    let damaged = |error: PolarsError| {
        source.problem(format!("this Parquet file can't be read ({error}). Save it again, or as CSV"))
    };
    let mut table = Table { name: source.name.clone(), how: "Parquet".into(), ..Table::default() };
    let mut reader = ParquetReader::new(Cursor::new(source.bytes.to_vec()));
    let (rows, schema) = (reader.num_rows().map_err(damaged)?, reader.schema().map_err(damaged)?);
    table.check_size(rows, schema.len(), rows.saturating_mul(schema.len()))?;
    let flat = schema.iter_values().filter(|field| can_be_cell(field.dtype()));
    let metadata = reader.get_metadata().map_err(damaged)?;
    let has_arrow_schema = metadata.key_value_metadata().iter().flatten().any(|entry| entry.key == "ARROW:schema");
    // polars doesn't export the names of Parquet's own types.
    let mut types = metadata.schema().columns().iter().map(|column| column.descriptor.primitive_type.physical_type);
    table.may_hide_utc = !has_arrow_schema && types.any(|kind| format!("{kind:?}") == "Int96");
    let frame =
        reader.with_columns(Some(flat.map(|field| field.name.to_string()).collect())).finish().map_err(damaged)?;
    let columns: Vec<Values> = frame.columns().iter().map(values).collect::<PolarsResult<_>>().map_err(damaged)?;
    frame.columns().iter().for_each(|column| table.push(column.name()));
    table.end_row(1)?;
    for row in 0..frame.height() {
        for column in &columns {
            match column {
                Values::Numbers(numbers) => {
                    table.push_number(numbers[row].map_or(String::new(), |number| number.to_string()))
                }
                Values::Texts(texts) => table.push(texts[row].as_deref().unwrap_or_default()),
            }
        }
        table.end_row(row + 2)?;
    }
    Ok(table)
}

fn can_be_cell(kind: &ArrowDataType) -> bool {
    match kind {
        ArrowDataType::Dictionary(..) => true,
        ArrowDataType::Float16 | ArrowDataType::Interval(_) | ArrowDataType::FixedSizeBinary(_) => false,
        other => !other.is_nested(),
    }
}

fn values(column: &Column) -> PolarsResult<Values> {
    let spell = |spell: &dyn Fn(i64) -> String| -> PolarsResult<Values> {
        Ok(Values::Texts(
            column.to_physical_repr().cast(&DataType::Int64)?.i64()?.iter().map(|count| count.map(spell)).collect(),
        ))
    };
    match column.dtype() {
        DataType::Datetime(unit, zone) => {
            let per_second = match unit {
                TimeUnit::Nanoseconds => 1_000_000_000,
                TimeUnit::Microseconds => 1_000_000,
                TimeUnit::Milliseconds => 1_000,
            };
            let clock = zone.as_ref().map(|name| parse_zone(name).unwrap_or(jiff::tz::TimeZone::UTC));
            spell(&|count| match &clock {
                Some(clock) => iso_with_offset(count.div_euclid(per_second), clock),
                None => iso_utc(count.div_euclid(per_second)).replace('Z', ""),
            })
        }
        DataType::Date => spell(&|days| iso_utc(days.saturating_mul(DAY)).chars().take(10).collect()),
        DataType::Time => spell(&|nanoseconds| iso_utc(nanoseconds / 1_000_000_000).chars().skip(11).take(8).collect()),
        // By way of text, 0.1 in single precision stays 0.1.
        DataType::Float32 => {
            Ok(Values::Numbers(column.f32()?.iter().map(|number| number?.to_string().parse().ok()).collect()))
        }
        kind if kind.is_integer() => spell(&|number| number.to_string()),
        kind if kind.is_float() || kind.is_decimal() => {
            Ok(Values::Numbers(column.cast(&DataType::Float64)?.f64()?.iter().collect()))
        }
        _ => Ok(Values::Texts(match column.cast(&DataType::String) {
            Ok(texts) => texts.str()?.iter().map(|text| text.map(str::to_owned)).collect(),
            Err(_) => vec![None; column.len()],
        })),
    }
}
