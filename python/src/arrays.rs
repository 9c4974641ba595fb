//! Between faer's matrices and NumPy's arrays.

use faer::{Mat, MatRef};
use numpy::ndarray::{Array2, Array3, ArrayView2, ShapeBuilder};
use numpy::{Element, IntoPyArray, PyArray2, PyArray3, PyReadonlyArray2, PyReadonlyArray3};
use pyo3::exceptions::PyMemoryError;
use pyo3::prelude::*;

use crate::failure::{Result, invalid};
use crate::work::compute;

pub(crate) type Borrowed<'py> = PyReadonlyArray2<'py, f64>;
pub(crate) type Matrix<'py> = Bound<'py, PyArray2<f64>>;
pub(crate) type Stack<'py> = Bound<'py, PyArray3<f64>>;

/// A view of an array in C or Fortran order, which the Python side sees to.
pub(crate) fn view(array: ArrayView2<'_, f64>) -> Result<MatRef<'_, f64>> {
    let (rows, columns) = array.dim();
    match (array.reversed_axes().to_slice(), array.to_slice()) {
        (Some(values), _) => Ok(MatRef::from_column_major_slice(values, rows, columns)),
        (_, Some(values)) => Ok(MatRef::from_row_major_slice(values, rows, columns)),
        _ => Err(invalid("the array is not contiguous")),
    }
}

/// Room for a result, which NumPy takes over without a copy. Too large a one must not abort.
pub(crate) fn zeros(rows: usize, columns: usize) -> Result<Array2<f64>> {
    let (mut values, count) = (Vec::new(), rows.saturating_mul(columns));
    if values.try_reserve_exact(count).is_err() {
        return Err(
            PyMemoryError::new_err(format!("no memory for {rows} x {columns} values")).into()
        );
    }
    values.resize(count, 0.0);
    Array2::from_shape_vec((rows, columns).f(), values).map_err(invalid)
}

/// The matrix that [`zeros`] made room for.
pub(crate) fn view_mut(array: &mut Array2<f64>) -> faer::MatMut<'_, f64> {
    let (rows, columns) = array.dim();
    let values = array.as_slice_memory_order_mut().unwrap_or_default();
    faer::MatMut::from_column_major_slice_mut(values, rows, columns)
}

pub(crate) fn matrix<'py>(py: Python<'py>, values: MatRef<'_, f64>) -> PyResult<Matrix<'py>> {
    let mut array = zeros(values.nrows(), values.ncols())?;
    view_mut(&mut array).copy_from(values);
    Ok(array.into_pyarray(py))
}

/// [`compute`]s a matrix from the array `x`.
pub(crate) fn mapped<'py>(
    x: &Borrowed<'py>,
    threads: usize,
    map: impl FnOnce(MatRef<'_, f64>) -> Result<Mat<f64>> + Send,
) -> PyResult<Matrix<'py>> {
    let (py, x) = (x.py(), view(x.as_array())?);
    matrix(py, compute(py, threads, || map(x))?.as_ref())
}

/// Matrices of this `shape`, along the first axis.
pub(crate) fn stack<'py, T: Element + Copy>(
    py: Python<'py>,
    matrices: &[Mat<T>],
    shape: (usize, usize),
) -> Bound<'py, PyArray3<T>> {
    Array3::from_shape_fn((matrices.len(), shape.0, shape.1), |(k, i, j)| matrices[k][(i, j)])
        .into_pyarray(py)
}

pub(crate) fn unstack(array: &PyReadonlyArray3<'_, f64>) -> Vec<Mat<f64>> {
    let array = array.as_array();
    let (count, rows, columns) = array.dim();
    (0..count).map(|k| Mat::from_fn(rows, columns, |i, j| array[(k, i, j)])).collect()
}
