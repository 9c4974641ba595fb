//! Block Cholesky factors, of dense matrices and of matrices close to block Toeplitz.
//!
//! With Z the shift by one block, such a matrix has a displacement of low rank,
//!
//! ```text
//! M − Z M Zᵀ = G J Gᵀ,    J = diag(±1)
//! ```
//!
//! The Schur algorithm turns the generator G, by a transformation that keeps J, until one block column of it
//! is a block column of the factor. It then shifts that column and goes on.
//!
//! T. Kailath and A. H. Sayed, "Displacement structure: theory and applications", *SIAM Review* 37(3),
//! 297–386, 1995.

use faer::prelude::{Reborrow, ReborrowMut};
use faer::{Mat, MatMut, MatRef};

use crate::{real, simd, svd};

/// `M = L Lᵀ` with L block lower triangular, kept as one panel for each block column.
///
/// The factor of a leading submatrix is the leading part of L, so every solve takes a right-hand
/// side of any whole number of blocks.
#[derive(Clone, Debug)]
pub struct BlockCholesky {
    block: usize,
    panels: Vec<Panel>,
}

#[derive(Clone, Debug)]
struct Panel {
    /// The diagonal block is `triangle turn`, with `turn` orthogonal.
    triangle: Mat<f64>,
    turn: Option<Mat<f64>>,
    below: Mat<f64>,
}

impl BlockCholesky {
    /// Factors a dense matrix from its lower triangle.
    pub fn dense(matrix: MatRef<'_, f64>, block: usize) -> Option<Self> {
        Some(Self::from_lower(real::cholesky(matrix)?.as_ref(), block))
    }

    /// Takes over a factor that is already known.
    pub fn from_lower(lower: MatRef<'_, f64>, block: usize) -> Self {
        let size = lower.nrows();
        let panels = (0..size).step_by(block).map(|start| Panel {
            triangle: lower.submatrix(start, start, block, block).to_owned(),
            turn: None,
            below: lower.submatrix(start + block, start, size - start - block, block).to_owned(),
        });
        Self { block, panels: panels.collect() }
    }

    /// Factors the symmetric block-Toeplitz matrix with this first block column.
    pub fn toeplitz(first_column: MatRef<'_, f64>) -> Option<Self> {
        let none = Mat::zeros(first_column.nrows(), 0);
        Self::near_toeplitz(first_column, none.as_ref(), none.as_ref())
    }

    /// Factors the matrix with this first block column in which every further block is its
    /// upper-left neighbour plus that block of `gain gainᵀ − loss lossᵀ`. The first block row of
    /// `gain` and `loss` must be zero.
    ///
    /// This is the generalised Schur algorithm, quadratic in the size. A step turns both halves of
    /// the generator orthogonally until plane hyperbolic rotations finish it, and applies those in
    /// mixed form, which is what keeps it stable.
    pub fn near_toeplitz(
        first_column: MatRef<'_, f64>,
        gain: MatRef<'_, f64>,
        loss: MatRef<'_, f64>,
    ) -> Option<Self> {
        let (size, block) = first_column.shape();
        let mut scaled = first_column.to_owned();
        let root = real::cholesky(first_column.subrows(0, block))?;
        real::solve_lower(root.as_ref(), scaled.as_mut().transpose_mut());
        let mut positive = side_by_side(scaled.as_ref(), gain);
        scaled.subrows_mut(0, block).fill(0.0);
        let mut negative = side_by_side(scaled.as_ref(), loss);
        let (mut next_positive, mut next_negative) = (positive.clone(), negative.clone());

        let mut panels = Vec::with_capacity(size / block);
        for start in (0..size).step_by(block) {
            let rows = size - start;
            let step = Step::new(positive.subrows(start, block), negative.subrows(start, block))?;
            let (turned, old) =
                (next_positive.subrows_mut(start, rows), positive.subrows(start, rows));
            real::mul_into(turned, old, step.positive_turn.as_ref());
            let (turned, old) =
                (next_negative.subrows_mut(start, rows), negative.subrows(start, rows));
            real::mul_into(turned, old, step.negative_turn.as_ref());
            std::mem::swap(&mut positive, &mut next_positive);
            std::mem::swap(&mut negative, &mut next_negative);
            for (j, &reflection) in step.reflections.iter().enumerate() {
                let (p, n) = (positive.col_as_slice_mut(j), negative.col_as_slice_mut(j));
                rotate_hyperbolically(&mut p[start..], &mut n[start..], reflection);
            }
            let (triangle, turn) = lq(positive.submatrix(start, 0, block, block));
            let below = positive.submatrix(start + block, 0, rows - block, block).to_owned();
            panels.push(Panel { triangle, turn: Some(turn.transpose().to_owned()), below });
            for j in (0..block).filter(|_| rows > block) {
                positive.col_as_slice_mut(j).copy_within(start..size - block, start + block);
            }
        }
        Some(Self { block, panels })
    }

    /// The number of block rows.
    pub fn blocks(&self) -> usize {
        self.panels.len()
    }

    /// The Cholesky factor of block `index`'s Schur complement, up to the signs of its columns.
    pub fn pivot(&self, index: usize) -> MatRef<'_, f64> {
        self.panels[index].triangle.as_ref()
    }

    /// `b = L⁻¹ b`.
    pub fn solve_lower(&self, mut b: MatMut<'_, f64>) {
        for panel in &self.panels[..b.nrows() / self.block] {
            let (mut head, mut rest) = b.split_at_row_mut(self.block);
            real::solve_lower(panel.triangle.as_ref(), head.rb_mut());
            if let Some(turn) = &panel.turn {
                let turned = real::adjoint_mul(turn.as_ref(), head.rb());
                head.copy_from(turned);
            }
            let below = panel.below.subrows(0, rest.nrows());
            real::add_mul(rest.rb_mut(), below, head.rb(), -1.0);
            b = rest;
        }
    }

    /// `b = L⁻ᵀ b`.
    pub fn solve_upper(&self, mut b: MatMut<'_, f64>) {
        for (k, panel) in self.panels[..b.nrows() / self.block].iter().enumerate().rev() {
            let (mut head, rest) =
                b.rb_mut().get_mut(k * self.block.., ..).split_at_row_mut(self.block);
            real::add_adjoint_mul(
                head.rb_mut(),
                panel.below.subrows(0, rest.nrows()),
                rest.rb(),
                -1.0,
            );
            if let Some(turn) = &panel.turn {
                let turned = real::mul(turn.as_ref(), head.rb());
                head.copy_from(turned);
            }
            real::solve_lower_adjoint(panel.triangle.as_ref(), head);
        }
    }

    /// `M⁻¹ b`.
    pub fn solve(&self, mut b: Mat<f64>) -> Mat<f64> {
        self.solve_lower(b.as_mut());
        self.solve_upper(b.as_mut());
        b
    }

    /// `Lᵀ b`, whose squared norm is the quadratic form of M.
    pub fn upper_mul(&self, b: MatRef<'_, f64>) -> Mat<f64> {
        let mut out = Mat::zeros(b.nrows(), b.ncols());
        for (k, panel) in self.panels[..b.nrows() / self.block].iter().enumerate() {
            let (head, rest) = b.get(k * self.block.., ..).split_at_row(self.block);
            let mut part = real::adjoint_mul(panel.triangle.as_ref(), head);
            if let Some(turn) = &panel.turn {
                part = real::adjoint_mul(turn.as_ref(), part.as_ref());
            }
            real::add_adjoint_mul(part.as_mut(), panel.below.subrows(0, rest.nrows()), rest, 1.0);
            out.subrows_mut(k * self.block, self.block).copy_from(part);
        }
        out
    }
}

/// What clears the top block of a generator's negative half.
struct Step {
    positive_turn: Mat<f64>,
    negative_turn: Mat<f64>,
    reflections: Vec<f64>,
}

impl Step {
    fn new(positive: MatRef<'_, f64>, negative: MatRef<'_, f64>) -> Option<Self> {
        let block = positive.nrows();
        let (triangle, mut positive_turn) = lq(positive);
        let mut ratio = negative.to_owned();
        real::solve_lower(triangle.as_ref(), ratio.as_mut());
        let ratio = svd(ratio.as_ref()).filter(|ratio| ratio.values[0] < 1.0)?;
        let aligned = real::mul(positive_turn.subcols(0, block), ratio.left.as_ref());
        positive_turn.subcols_mut(0, block).copy_from(aligned);
        Some(Self { positive_turn, negative_turn: ratio.right, reflections: ratio.values })
    }
}

/// A triangle and an orthogonal `q` with `wide q = [triangle 0]`, by Givens rotations. faer's QR
/// would skip the nearly dependent rows that singular mixtures bring.
fn lq(wide: MatRef<'_, f64>) -> (Mat<f64>, Mat<f64>) {
    let (rows, columns) = wide.shape();
    let height = rows + columns;
    let mut both = vec![0.0; height * columns];
    for (j, column) in both.chunks_mut(height).enumerate() {
        column[..rows].iter_mut().zip(wide.col(j).iter()).for_each(|(to, from)| *to = *from);
        column[rows + j] = 1.0;
    }
    for i in 0..rows {
        let (kept, others) = both[i * height..].split_at_mut(height);
        for other in others.chunks_mut(height).filter(|other| other[i] != 0.0) {
            let norm = kept[i].hypot(other[i]);
            let (cos, sin) = (kept[i] / norm, other[i] / norm);
            for (a, b) in kept[i..].iter_mut().zip(&mut other[i..]) {
                (*a, *b) = (cos * *a + sin * *b, cos * *b - sin * *a);
            }
            other[i] = 0.0;
        }
    }
    let both = MatRef::from_column_major_slice(&both, height, columns);
    (both.submatrix(0, 0, rows, rows).to_owned(), both.subrows(rows, columns).to_owned())
}

fn rotate_hyperbolically(positive: &mut [f64], negative: &mut [f64], reflection: f64) {
    let shrink = ((1.0 - reflection) * (1.0 + reflection)).sqrt();
    let grow = shrink.recip();
    simd::vectorised(
        #[inline(always)]
        || {
            for (p, n) in positive.iter_mut().zip(negative) {
                *p = (*p - reflection * *n) * grow;
                *n = shrink * *n - reflection * *p;
            }
        },
    );
}

fn side_by_side(left: MatRef<'_, f64>, right: MatRef<'_, f64>) -> Mat<f64> {
    let mut both = Mat::zeros(left.nrows(), left.ncols() + right.ncols());
    both.subcols_mut(0, left.ncols()).copy_from(left);
    both.subcols_mut(left.ncols(), right.ncols()).copy_from(right);
    both
}
