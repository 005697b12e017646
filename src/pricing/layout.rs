//! Which of an interval's cells each row of the tables shows.

use crate::lanes::Lanes;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Table {
    Inputs,
    System,
    Units,
    Buses,
    Branches,
}

/// One row of a table. Rows that always agree share a cell.
#[derive(Debug, Clone, Copy)]
pub struct Row {
    pub table: Table,
    /// The place of its input, unit, bus or branch.
    pub key: usize,
    /// Its place in [`Layout::metrics`].
    pub metric: usize,
    pub cell: usize,
}

#[derive(Debug, Clone, Default)]
pub struct Layout {
    pub metrics: Vec<String>,
    pub rows: Vec<Row>,
    pub cells: usize,
}

/// Takes an interval's metrics in turn, for their names or for their values.
pub trait Sink {
    fn cell(&mut self, value: Lanes) -> usize;
    fn row(&mut self, table: Table, key: usize, metric: &str, cell: usize);
    const NAMES: bool;

    #[inline(always)]
    fn put(&mut self, table: Table, key: usize, metric: &str, value: Lanes) {
        let cell = self.cell(value);
        self.row(table, key, metric, cell);
    }
}

impl Sink for Layout {
    const NAMES: bool = true;

    fn cell(&mut self, _: Lanes) -> usize {
        self.cells += 1;
        self.cells - 1
    }

    fn row(&mut self, table: Table, key: usize, metric: &str, cell: usize) {
        let metric = self.metric(metric);
        self.rows.push(Row { table, key, metric, cell });
    }
}

impl Layout {
    pub fn of_inputs(inputs: usize) -> Self {
        let mut layout = Self::default();
        (0..inputs).for_each(|input| layout.append(Table::Inputs, input, "value"));
        layout
    }

    /// Adds a row that the caller has the value of.
    pub fn append(&mut self, table: Table, key: usize, metric: &str) {
        self.put(table, key, metric, Lanes::ZERO);
    }

    pub fn find(&self, table: Table, key: usize, metric: &str) -> Option<usize> {
        self.rows
            .iter()
            .find(|row| row.table == table && row.key == key && self.metrics[row.metric] == metric)
            .map(|row| row.cell)
    }

    fn metric(&mut self, name: &str) -> usize {
        self.metrics.iter().position(|known| known == name).unwrap_or_else(|| {
            self.metrics.push(name.to_owned());
            self.metrics.len() - 1
        })
    }
}
