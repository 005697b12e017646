//! Writes rows to Parquet a group at a time, so that a table never has to fit in memory. NaN becomes null.

use std::path::Path;
use std::sync::PoisonError;

use polars::io::parquet::write::{BatchedWriter, ParquetMetadataContext};
use polars::prelude::*;

use crate::error::{Error, Result};
use crate::stats::Summary;

const ROWS_PER_GROUP: usize = 1 << 17;
pub const STATISTICS: [(&str, Type); 7] = [
    ("mean", Type::Real),
    ("sd", Type::Real),
    ("se", Type::Real),
    ("p05", Type::Real),
    ("p50", Type::Real),
    ("p95", Type::Real),
    ("n", Type::Whole),
];
pub const POLICY: (&str, Type) = ("policy", Type::Text);
pub const METRIC: (&str, Type) = ("metric", Type::Text);
pub const INTERVAL: [(&str, Type); 2] = [("interval", Type::Whole), ("time", Type::Time)];

#[derive(Clone, Copy)]
pub enum Type {
    Text,
    Whole,
    Real,
    /// From seconds since 1970.
    Time,
    /// From the same, at a midnight.
    Date,
}

/// Takes each row's cells from left to right.
pub struct Sheet<'a, 't> {
    columns: &'a [(&'a str, Type)],
    texts: Vec<Vec<Option<&'t str>>>,
    numbers: Vec<Vec<f64>>,
    next: usize,
    rows: usize,
    writer: Option<BatchedWriter<&'a mut std::fs::File>>,
    outcome: PolarsResult<()>,
}

pub fn write<'t>(
    path: &Path,
    columns: &[(&str, Type)],
    fill: impl FnOnce(&mut Sheet<'_, 't>) -> Result<()>,
) -> Result<()> {
    super::write_with(path, |file| {
        let mut sheet = Sheet {
            columns,
            texts: vec![Vec::new(); columns.len()],
            numbers: vec![Vec::new(); columns.len()],
            next: 0,
            rows: 0,
            writer: None,
            outcome: Ok(()),
        };
        let writer = ParquetWriter::new(file)
            .with_compression(ParquetCompression::Snappy)
            .with_statistics(StatisticsOptions::empty());
        let writer = sheet.take_frame().and_then(|empty| writer.set_parallel(false).batched(empty.schema()));
        sheet.writer = Some(writer.map_err(Error::writing(path))?);
        fill(&mut sheet)?;
        sheet.flush();
        sheet.outcome.and_then(|()| sheet.writer.iter().try_for_each(finish)).map_err(Error::writing(path))
    })
}

/// Leaves out polars's own Arrow schema, whose string views pyarrow can neither filter nor sort.
fn finish(writer: &BatchedWriter<&mut std::fs::File>) -> PolarsResult<()> {
    let format = KeyValueMetadata::from_static(vec![("nodalcast.format".into(), super::FORMAT.to_string())]);
    let keys = format.collect(ParquetMetadataContext { arrow_schema: "" })?;
    writer.get_writer().lock().unwrap_or_else(PoisonError::into_inner).end(Some(keys)).map(drop)
}

impl<'t> Sheet<'_, 't> {
    pub fn text(&mut self, text: impl Into<Option<&'t str>>) -> &mut Self {
        self.texts[self.next].push(text.into());
        self.advance()
    }

    /// For every type but text.
    pub fn number(&mut self, number: f64) -> &mut Self {
        self.numbers[self.next].push(number);
        self.advance()
    }

    pub fn interval(&mut self, day: &crate::time::Day, interval: usize) -> &mut Self {
        self.number(interval as f64).number(day.start_of(interval) as f64)
    }

    pub fn statistics(&mut self, summary: &Summary) -> &mut Self {
        let [low, middle, high] = summary.quantiles;
        [summary.mean, summary.sd, summary.se, low, middle, high, summary.n.into()].into_iter().fold(self, Self::number)
    }

    fn advance(&mut self) -> &mut Self {
        self.next += 1;
        if self.next == self.columns.len() {
            (self.next, self.rows) = (0, self.rows + 1);
            if self.rows == ROWS_PER_GROUP {
                self.flush();
            }
        }
        self
    }

    fn flush(&mut self) {
        let frame = self.take_frame();
        if let (Some(writer), Ok(())) = (&mut self.writer, &self.outcome) {
            self.outcome = frame.and_then(|frame| writer.write_batch(&frame));
        }
    }

    fn take_frame(&mut self) -> PolarsResult<DataFrame> {
        let column = |&(name, kind): &(&str, Type), texts: &mut Vec<Option<&str>>, numbers: &mut Vec<f64>| {
            let known = numbers.drain(..).map(|number| number.is_finite().then_some(number));
            let series = match kind {
                Type::Text => texts.drain(..).collect::<StringChunked>().into_series(),
                Type::Real => known.collect::<Float64Chunked>().into_series(),
                Type::Whole => known.map(|number| Some(number? as i64)).collect::<Int64Chunked>().into_series(),
                Type::Time => known
                    .map(|seconds| Some(seconds? as i64 * 1_000_000))
                    .collect::<Int64Chunked>()
                    .into_datetime(TimeUnit::Microseconds, Some(TimeZone::UTC))
                    .into_series(),
                Type::Date => known
                    .map(|seconds| Some((seconds? as i64 / crate::time::DAY) as i32))
                    .collect::<Int32Chunked>()
                    .into_date()
                    .into_series(),
            };
            series.with_name(name.into()).into_column()
        };
        DataFrame::new(
            std::mem::take(&mut self.rows),
            self.columns
                .iter()
                .zip(&mut self.texts)
                .zip(&mut self.numbers)
                .map(|((heading, texts), numbers)| column(heading, texts, numbers))
                .collect(),
        )
    }
}
