//! Sparse LU of real matrices that share one pattern.

use faer::MatMut;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::solvers::Solve;
use faer::perm::PermRef;
use faer::sparse::linalg::amd;
use faer::sparse::linalg::lu::simplicial;
use faer::sparse::linalg::solvers::{Lu, SymbolicLu};
use faer::sparse::{Argsort, Pair, SparseColMat, SparseColMatRef, SymbolicSparseColMat};

use crate::lanes::{Lanes, Wide};

pub struct Pattern {
    size: usize,
    places: SymbolicSparseColMat<usize>,
    order: Argsort<usize>,
    symbolic: SymbolicLu<usize>,
}

pub struct Factors {
    size: usize,
    lu: Lu<usize, f64>,
}

/// L·D·U with unit triangles, laid out to solve all lanes at once. faer's own solve takes a column at a time.
pub struct LaneFactors {
    /// Column by column. Rows and columns both go by the matrix's row that is their pivot.
    lower: Vec<Step>,
    /// One over D.
    scales: Vec<f64>,
    upper: Vec<Step>,
    /// By column of the matrix: its pivot.
    row_of: Vec<usize>,
}

/// A row and a column, and the entry there.
type Step = ([u32; 2], f64);

impl Pattern {
    /// Places are rows and columns. One that is given twice gets the sum of its values.
    pub fn new(size: usize, places: impl Iterator<Item = (usize, usize)>) -> Option<Self> {
        let pairs: Vec<_> = places.map(|(row, column)| Pair::new(row, column)).collect();
        let (places, order) = SymbolicSparseColMat::try_new_from_indices(size, size, &pairs).ok()?;
        let symbolic = SymbolicLu::try_new(places.as_ref()).ok()?;
        Some(Self { size, places, order, symbolic })
    }

    /// Values go in the order of the places. A singular matrix may instead show as a solution that isn't finite.
    pub fn factor(&self, values: &[f64]) -> Option<Factors> {
        let matrix = self.matrix(values)?;
        let lu = Lu::try_new_with_symbolic(self.symbolic.clone(), matrix.as_ref()).ok()?;
        Some(Factors { size: self.size, lu })
    }

    /// For a matrix that is solved with again and again. Its pattern must be symmetric.
    pub fn factor_for_lanes(&self, values: &[f64]) -> Option<LaneFactors> {
        let (matrix, size) = (self.matrix(values)?, self.size);
        let [mut rows, mut row_places, mut columns, mut column_places] = [(); 4].map(|()| vec![0; size]);
        let mut scratch = MemBuffer::new(
            amd::order_scratch::<usize>(size, values.len())
                .or(simplicial::factorize_simplicial_numeric_lu_scratch::<usize, f64>(size, size)),
        );
        let (stack, mut lu) = (MemStack::new(&mut scratch), simplicial::SimplicialLu::new());
        amd::order(&mut columns, &mut column_places, self.places.as_ref(), Default::default(), stack).ok()?;
        let order = PermRef::new_checked(&columns, &column_places, size);
        simplicial::factorize_simplicial_numeric_lu(&mut rows, &mut row_places, &mut lu, matrix.as_ref(), order, stack)
            .ok()?;

        let (lower, upper, mut scales) = (lu.l_factor_unsorted(), lu.u_factor_unsorted(), vec![0.0; size]);
        upper.triplet_iter().filter(|term| term.row == term.col).for_each(|term| scales[term.row] = 1.0 / term.val);
        let steps = |factor: SparseColMatRef<usize, f64>, scale: &dyn Fn(usize) -> f64| -> Vec<Step> {
            let terms = factor.triplet_iter().filter(|term| term.row != term.col && *term.val != 0.0);
            terms
                .map(|term| ([term.row, term.col].map(|place| rows[place] as u32), term.val * scale(term.row)))
                .collect()
        };
        let (lower, upper) = (steps(lower, &|_| 1.0), steps(upper, &|row| scales[row]));
        let scales: Vec<f64> = row_places.iter().map(|&place| scales[place]).collect();
        let row_of = column_places.iter().map(|&place| rows[place]).collect();
        scales.iter().all(|scale| scale.is_finite()).then_some(LaneFactors { lower, scales, upper, row_of })
    }

    fn matrix(&self, values: &[f64]) -> Option<SparseColMat<usize, f64>> {
        let finite = values.iter().all(|value| value.is_finite());
        finite.then(|| SparseColMat::new_from_argsort(self.places.clone(), &self.order, values).ok())?
    }
}

impl Factors {
    /// `columns` holds one or more right-hand sides, one after another.
    pub fn solve(&self, columns: &mut [f64]) {
        self.lu.solve_in_place(self.matrix(columns));
    }

    pub fn solve_transposed(&self, columns: &mut [f64]) {
        self.lu.solve_transpose_in_place(self.matrix(columns));
    }

    fn matrix<'a>(&self, columns: &'a mut [f64]) -> MatMut<'a, f64> {
        let count = columns.len() / self.size;
        MatMut::from_column_major_slice_mut(columns, self.size, count)
    }
}

impl LaneFactors {
    /// `right` is used up.
    #[inline(always)]
    pub fn solve<W: Wide>(&self, zero: W, right: &mut [Lanes], solution: &mut [Lanes]) {
        eliminate::<_, 0>(zero, self.lower.iter(), right);
        self.scale(zero, right);
        eliminate::<_, 0>(zero, self.upper.iter().rev(), right);
        solution.iter_mut().zip(&self.row_of).for_each(|(unknown, &row)| *unknown = right[row]);
    }

    #[inline(always)]
    pub fn solve_transposed<W: Wide>(&self, zero: W, right: &[Lanes], solution: &mut [Lanes]) {
        right.iter().zip(&self.row_of).for_each(|(known, &row)| solution[row] = *known);
        eliminate::<_, 1>(zero, self.upper.iter(), solution);
        self.scale(zero, solution);
        eliminate::<_, 1>(zero, self.lower.iter().rev(), solution);
    }

    #[inline(always)]
    fn scale<W: Wide>(&self, zero: W, column: &mut [Lanes]) {
        for (entry, &scale) in column.iter_mut().zip(&self.scales) {
            *entry = (zero.load(*entry) * zero.splat(scale)).lanes();
        }
    }
}

/// `TARGET` is 0 to change each step's row, and 1 to change its column.
#[inline(always)]
fn eliminate<'a, W: Wide, const TARGET: usize>(zero: W, steps: impl Iterator<Item = &'a Step>, column: &mut [Lanes]) {
    for &(places, entry) in steps {
        let (target, source) = (places[TARGET] as usize, places[1 - TARGET] as usize);
        column[target] = (zero.load(column[target]) - zero.load(column[source]) * zero.splat(entry)).lanes();
    }
}
