//! Lanes held in vector registers by name. The compiler's own choice of vectors is good for short
//! formulas, but it shuffles lanes about in the sweep, whose sums are carried from node to node.

use std::ops::{Add, Div, Mul, Sub};

use super::{Complex, Lanes, Phasors};

/// A value is also the proof that its instructions exist, so new ones are made from an old one.
pub trait Wide: Copy + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self> + Div<Output = Self> {
    fn load(self, lanes: Lanes) -> Self;
    fn splat(self, value: f64) -> Self;
    fn lanes(self) -> Lanes;
    /// Keeps `self` where either is NaN.
    fn max(self, other: Self) -> Self;
    /// `self` has all bits set in some lanes, and none in the others.
    fn pick(self, inside: Self, outside: Self) -> Self;

    #[inline(always)]
    fn pair(self, phasors: &Phasors) -> Pair<Self> {
        Pair(self.load(phasors.re), self.load(phasors.im))
    }
}

/// Work that is compiled once for each kind of vector.
pub trait Kernel {
    type Output;
    fn run<W: Wide>(self, zero: W) -> Self::Output;
}

/// Runs a kernel on the widest vectors that this processor has. `Kernel::run` must be `#[inline(always)]`.
pub fn dispatch<K: Kernel>(kernel: K) -> K::Output {
    #[cfg(target_arch = "x86_64")]
    if let Some(proof) = pulp::x86::V3::try_new() {
        return proof.vectorize(
            #[inline(always)]
            move || kernel.run(avx2::Avx2(proof, [proof.splat_f64x4(0.0); 2])),
        );
    }
    kernel.run(Lanes::ZERO)
}

/// The real and the imaginary part.
#[derive(Clone, Copy)]
pub struct Pair<W>(pub W, pub W);

impl<W: Wide> Pair<W> {
    #[inline(always)]
    pub fn phasors(self) -> Phasors {
        Phasors { re: self.0.lanes(), im: self.1.lanes() }
    }

    #[inline(always)]
    pub fn plus(self, other: Self) -> Self {
        Self(self.0 + other.0, self.1 + other.1)
    }

    #[inline(always)]
    pub fn minus(self, other: Self) -> Self {
        Self(self.0 - other.0, self.1 - other.1)
    }

    #[inline(always)]
    pub fn scaled(self, by: W) -> Self {
        Self(self.0 * by, self.1 * by)
    }

    #[inline(always)]
    pub fn mul(self, other: Self) -> Self {
        Self(self.0 * other.0 - self.1 * other.1, self.0 * other.1 + self.1 * other.0)
    }

    #[inline(always)]
    pub fn squared(self) -> Self {
        Self(self.0 * self.0 - self.1 * self.1, (self.0 + self.0) * self.1)
    }

    #[inline(always)]
    pub fn times(self, by: Complex) -> Self {
        self.mul(Self(self.0.splat(by.re), self.0.splat(by.im)))
    }

    #[inline(always)]
    pub fn mul_conj(self, other: Self) -> Self {
        Self(self.0 * other.0 + self.1 * other.1, self.1 * other.0 - self.0 * other.1)
    }

    #[inline(always)]
    pub fn norm_sqr(self) -> W {
        self.0 * self.0 + self.1 * self.1
    }

    /// One over its conjugate.
    #[inline(always)]
    pub fn recip_conj(self) -> Self {
        self.scaled(self.0.splat(1.0) / self.norm_sqr())
    }

    #[inline(always)]
    pub fn pick(self, blend: W, outside: Self) -> Self {
        Self(blend.pick(self.0, outside.0), blend.pick(self.1, outside.1))
    }
}

impl Wide for Lanes {
    #[inline(always)]
    fn load(self, lanes: Lanes) -> Self {
        lanes
    }

    #[inline(always)]
    fn splat(self, value: f64) -> Self {
        Self::splat(value)
    }

    #[inline(always)]
    fn lanes(self) -> Lanes {
        self
    }

    #[inline(always)]
    fn max(self, other: Self) -> Self {
        Self::max(self, other)
    }

    #[inline(always)]
    fn pick(self, inside: Self, outside: Self) -> Self {
        super::Blend(self.0.map(f64::to_bits)).pick(inside, outside)
    }
}

#[cfg(target_arch = "x86_64")]
mod avx2 {
    use pulp::x86::V3;
    use pulp::{cast, f64x4};

    use super::*;

    #[derive(Clone, Copy)]
    pub struct Avx2(pub V3, pub [f64x4; 2]);

    macro_rules! operator {
        ($trait:ident $method:ident $instruction:ident) => {
            impl $trait for Avx2 {
                type Output = Self;
                #[inline(always)]
                fn $method(self, other: Self) -> Self {
                    Self(
                        self.0,
                        [self.0.$instruction(self.1[0], other.1[0]), self.0.$instruction(self.1[1], other.1[1])],
                    )
                }
            }
        };
    }

    operator!(Add add add_f64x4);
    operator!(Sub sub sub_f64x4);
    operator!(Mul mul mul_f64x4);
    operator!(Div div div_f64x4);

    impl Wide for Avx2 {
        #[inline(always)]
        fn load(self, lanes: Lanes) -> Self {
            Self(self.0, cast(lanes.0))
        }

        #[inline(always)]
        fn splat(self, value: f64) -> Self {
            Self(self.0, [self.0.splat_f64x4(value); 2])
        }

        #[inline(always)]
        fn lanes(self) -> Lanes {
            Lanes(cast(self.1))
        }

        #[inline(always)]
        fn max(self, other: Self) -> Self {
            Self(self.0, [self.0.max_f64x4(other.1[0], self.1[0]), self.0.max_f64x4(other.1[1], self.1[1])])
        }

        #[inline(always)]
        fn pick(self, inside: Self, outside: Self) -> Self {
            // A true blend would be turned into a masked store, which is slow on some processors.
            let Self(proof, bits) = self;
            let [inside, outside] = [inside.1, outside.1];
            let low = proof.or_f64x4(proof.and_f64x4(bits[0], inside[0]), proof.andnot_f64x4(bits[0], outside[0]));
            Self(
                proof,
                [low, proof.or_f64x4(proof.and_f64x4(bits[1], inside[1]), proof.andnot_f64x4(bits[1], outside[1]))],
            )
        }
    }
}
