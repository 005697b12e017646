//! Sorts eight cells at once, by Batcher's bitonic network, three stages to each pass over memory.

use crate::lanes::LANES;

/// One sample of each cell, as [`flip`] gives it.
#[derive(Clone, Copy)]
#[repr(align(32))]
pub struct Row(pub [i32; LANES]);

/// Rows that stay in registers together.
const HELD: usize = 8;

/// Turns a number's bits into an integer that sorts as the number does, and back again.
#[inline(always)]
pub fn flip(bits: i32) -> i32 {
    bits ^ (bits >> 31 & i32::MAX)
}

/// The count of rows must be a power of two, from 8 up.
pub fn sort_columns(rows: &mut [Row]) {
    // Left to itself, the compiler shuffles lanes between the rows that are held.
    #[cfg(target_arch = "x86_64")]
    if let Some(proof) = pulp::x86::V3::try_new() {
        return proof.vectorize(
            #[inline(always)]
            || {
                network(
                    rows,
                    #[inline(always)]
                    |a, b| {
                        let (a, b) = (pulp::cast(a.0), pulp::cast(b.0));
                        (Row(pulp::cast(proof.min_i32x8(a, b))), Row(pulp::cast(proof.max_i32x8(a, b))))
                    },
                )
            },
        );
    }
    network(rows, portable);
}

#[inline(always)]
pub(super) fn portable(Row(a): Row, Row(b): Row) -> (Row, Row) {
    (Row(std::array::from_fn(|lane| a[lane].min(b[lane]))), Row(std::array::from_fn(|lane| a[lane].max(b[lane]))))
}

/// Gives the lower and the higher of each lane.
pub(super) trait Compare: Fn(Row, Row) -> (Row, Row) + Copy {}
impl<F: Fn(Row, Row) -> (Row, Row) + Copy> Compare for F {}

#[inline(always)]
pub(super) fn network(rows: &mut [Row], compare: impl Compare) {
    for held in rows.as_chunks_mut::<HELD>().0 {
        let mut own = *held;
        order(&mut own, compare, [(0, 1), (2, 3), (4, 5), (6, 7)]);
        order(&mut own, compare, [(0, 3), (1, 2), (4, 7), (5, 6)]);
        order(&mut own, compare, [(0, 1), (2, 3), (4, 5), (6, 7)]);
        merge::<true>(&mut own, compare, 3);
        *held = own;
    }
    for doublings in 4..=rows.len().ilog2() {
        pass::<true>(rows, compare, 1 << (doublings - 3), 3);
        let mut stages = doublings - 3;
        while stages > 0 {
            let now = stages.min(3);
            stages -= now;
            pass::<false>(rows, compare, 1 << stages, now);
        }
    }
}

/// Each eight rows that are `stride` apart go through the last `stages` of a merge. To join two
/// sorted runs, the upper four are taken in a `MIRROR`.
#[inline(always)]
fn pass<const MIRROR: bool>(rows: &mut [Row], compare: impl Compare, stride: usize, stages: u32) {
    for block in rows.chunks_exact_mut(HELD * stride) {
        let mut parts = block.chunks_exact_mut(stride);
        let parts: [&mut [Row]; HELD] = std::array::from_fn(|_| &mut parts.next().unwrap_or_default()[..stride]);
        for offset in 0..stride {
            let place = |part: usize| if MIRROR && part >= HELD / 2 { stride - 1 - offset } else { offset };
            let mut held: [Row; HELD] = std::array::from_fn(|part| parts[part][place(part)]);
            merge::<MIRROR>(&mut held, compare, stages);
            (0..HELD).for_each(|part| parts[part][place(part)] = held[part]);
        }
    }
}

#[inline(always)]
fn merge<const MIRROR: bool>(held: &mut [Row; HELD], compare: impl Compare, stages: u32) {
    if stages >= 3 {
        order(held, compare, if MIRROR { [(0, 7), (1, 6), (2, 5), (3, 4)] } else { [(0, 4), (1, 5), (2, 6), (3, 7)] });
    }
    if stages >= 2 {
        order(held, compare, [(0, 2), (1, 3), (4, 6), (5, 7)]);
    }
    order(held, compare, [(0, 1), (2, 3), (4, 5), (6, 7)]);
}

#[inline(always)]
fn order(held: &mut [Row; HELD], compare: impl Compare, pairs: [(usize, usize); 4]) {
    for (low, high) in pairs {
        (held[low], held[high]) = compare(held[low], held[high]);
    }
}
