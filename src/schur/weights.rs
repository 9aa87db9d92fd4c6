//! The data of the Schur complement that change with the iterate.

use crate::linalg::Vector;
use crate::linalg::real::Real;

/// A block-diagonal matrix that is only brought to the host if an engine asks for that.
#[derive(Clone, Copy)]
pub(crate) enum BlocksRef<'a, T> {
    Host(&'a [T]),
    Stored(&'a Vector<T>),
}

impl<'a, T: Real> BlocksRef<'a, T> {
    pub fn host(self) -> &'a [T] {
        match self {
            Self::Host(values) => values,
            Self::Stored(vector) => vector.host_blocks(),
        }
    }

    /// The number of entries.
    #[cfg(feature = "gpu")]
    pub fn len(self) -> usize {
        match self {
            Self::Host(values) => values.len(),
            Self::Stored(vector) => vector.blocks().len(),
        }
    }

    /// The diagonal entries, which is all that a device must download for this.
    #[cfg(feature = "gpu")]
    pub fn diagonal(self, blocks: &crate::linalg::blocks::Blocks) -> Vec<T> {
        match self {
            Self::Host(values) => blocks.diagonal().map(|at| values[at]).collect(),
            Self::Stored(vector) => vector.diagonal(),
        }
    }
}

/// U, V, d, G and g of the formula at [`Constraints`](crate::linalg::constraints::Constraints).
#[derive(Clone, Copy)]
pub(crate) struct Weights<'a, T> {
    /// U, which is symmetric.
    pub u: BlocksRef<'a, T>,
    /// V, which is symmetric, or `None` where V = U.
    pub v: Option<BlocksRef<'a, T>>,
    /// d, the weight of each column of A.
    pub column_weights: &'a [T],
    /// The values of G.
    pub term_values: &'a [T],
    /// g, the weight of each column of G. It may be negative.
    pub term_weights: &'a [T],
    /// The vectors that A multiplies to give G, each on its own coordinates. No engine reads them.
    pub term_vectors: &'a [T],
    /// The δ that is yet to be applied to the second-order cones among them.
    pub delta: T,
}

impl<'a, T: Real> Weights<'a, T> {
    pub fn host_u(&self) -> &'a [T] {
        self.u.host()
    }

    pub fn host_v(&self) -> Option<&'a [T]> {
        self.v.map(BlocksRef::host)
    }

    /// The same weights with other matrices U and V.
    pub fn with_blocks(self, u: &'a [T], v: Option<&'a [T]>) -> Self {
        Self { u: BlocksRef::Host(u), v: v.map(BlocksRef::Host), ..self }
    }
}

/// A copy of [`Weights`] in host memory.
#[cfg(any(test, feature = "gpu", feature = "mpi", feature = "internals"))]
#[derive(Default)]
pub(crate) struct OwnedWeights {
    pub u: Vec<f64>,
    pub v: Option<Vec<f64>>,
    pub column_weights: Vec<f64>,
    pub term_values: Vec<f64>,
    pub term_weights: Vec<f64>,
}

#[cfg(any(test, feature = "gpu", feature = "mpi", feature = "internals"))]
impl OwnedWeights {
    #[cfg(any(feature = "gpu", feature = "mpi"))]
    pub fn new(weights: Weights<f64>) -> Self {
        Self {
            u: weights.host_u().to_vec(),
            v: weights.host_v().map(<[f64]>::to_vec),
            column_weights: weights.column_weights.to_vec(),
            term_values: weights.term_values.to_vec(),
            term_weights: weights.term_weights.to_vec(),
        }
    }

    pub fn borrow(&self) -> Weights<'_, f64> {
        let Self { u, v, column_weights, term_values, term_weights } = self;
        Weights {
            u: BlocksRef::Host(u),
            v: v.as_deref().map(BlocksRef::Host),
            column_weights,
            term_values,
            term_weights,
            term_vectors: &[],
            delta: 0.0,
        }
    }
}
