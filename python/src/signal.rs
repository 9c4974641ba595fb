//! Arrays or a file as a [`Signal`], with no copy of the whole.

use std::ops::Range;
use std::sync::Mutex;

use faer::MatMut;
use numpy::PyReadonlyArray2;
use numpy::ndarray::{ArrayView2, Axis};
use pyo3::prelude::*;
use ubssd::{ReadError, Signal};

use crate::files::{Recording, lock};

/// The types that are read in place. The Python side converts the others.
#[derive(FromPyObject)]
pub(crate) enum Array<'py> {
    Double(PyReadonlyArray2<'py, f64>),
    Single(PyReadonlyArray2<'py, f32>),
    Long(PyReadonlyArray2<'py, i32>),
    Short(PyReadonlyArray2<'py, i16>),
}

#[derive(FromPyObject)]
pub(crate) enum Samples<'py> {
    File(Bound<'py, Recording>),
    Trials(Vec<Array<'py>>),
}

impl Samples<'_> {
    pub(crate) fn signal(&self) -> Box<dyn Signal + '_> {
        match self {
            Self::File(recording) => Box::new(File(&recording.get().0)),
            Self::Trials(arrays) => Box::new(Trials::new(arrays)),
        }
    }
}

struct File<'a>(&'a Mutex<ubssd_io::Recording>);

impl Signal for File<'_> {
    fn channels(&self) -> usize {
        lock(self.0).channels()
    }

    fn segments(&self) -> Vec<Range<usize>> {
        lock(self.0).segments().to_vec()
    }

    fn read(&mut self, start: usize, out: MatMut<'_, f64>) -> Result<(), ReadError> {
        ubssd_kernels::cancel::checkpoint();
        Signal::read(&mut *lock(self.0), start, out)
    }
}

trait Trial: Send {
    fn shape(&self) -> (usize, usize);
    fn copy_to(&self, start: usize, out: MatMut<'_, f64>);
}

impl<T: Copy + Into<f64> + Sync> Trial for ArrayView2<'_, T> {
    fn shape(&self) -> (usize, usize) {
        self.dim()
    }

    fn copy_to(&self, start: usize, mut out: MatMut<'_, f64>) {
        /// Rows in C order stay in the first-level cache while each channel passes over them.
        const TILE_VALUES: usize = 2048;
        let is_by_columns = self.strides()[0] == 1;
        let tile = if is_by_columns {
            out.nrows().max(1)
        } else {
            (TILE_VALUES / self.ncols().max(1)).max(8)
        };
        for first in (0..out.nrows()).step_by(tile) {
            let count = tile.min(out.nrows() - first);
            let rows = self.slice_axis(Axis(0), (start + first..start + first + count).into());
            let columns = out.as_mut().subrows_mut(first, count).col_iter_mut();
            for (to, from) in columns.zip(rows.columns()) {
                to.iter_mut().enumerate().for_each(|(t, value)| *value = from[t].into());
            }
        }
    }
}

struct Trials<'a> {
    parts: Vec<Box<dyn Trial + 'a>>,
    ranges: Vec<Range<usize>>,
}

impl<'a> Trials<'a> {
    fn new(arrays: &'a [Array<'_>]) -> Self {
        let part = |array: &'a Array<'_>| -> Box<dyn Trial + 'a> {
            match array {
                Array::Double(values) => Box::new(values.as_array()),
                Array::Single(values) => Box::new(values.as_array()),
                Array::Long(values) => Box::new(values.as_array()),
                Array::Short(values) => Box::new(values.as_array()),
            }
        };
        let parts: Vec<_> = arrays.iter().map(part).collect();
        let lengths: Vec<usize> = parts.iter().map(|part| part.shape().0).collect();
        Self { ranges: ubssd_kernels::ranges(&lengths), parts }
    }
}

impl Signal for Trials<'_> {
    fn channels(&self) -> usize {
        self.parts.first().map_or(0, |part| part.shape().1)
    }

    fn segments(&self) -> Vec<Range<usize>> {
        self.ranges.clone()
    }

    fn read(&mut self, start: usize, out: MatMut<'_, f64>) -> Result<(), ReadError> {
        ubssd_kernels::cancel::checkpoint();
        let index = self.ranges.partition_point(|range| range.end <= start);
        match self.ranges.get(index).zip(self.parts.get(index)) {
            Some((range, part))
                if start + out.nrows() <= range.end && part.shape().1 == out.ncols() =>
            {
                part.copy_to(start - range.start, out);
                Ok(())
            }
            _ if out.nrows() == 0 => Ok(()),
            _ => Err("the values asked for lie outside the trial".into()),
        }
    }
}
