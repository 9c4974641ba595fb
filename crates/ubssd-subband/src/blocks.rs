//! Filtering in blocks at fixed positions of the signal, so that the way in which it arrives changes no bit.

use std::collections::VecDeque;

use faer::{Mat, MatRef};
use ubssd_poly::{FilterStream, PolyMatrix};

use crate::fir::Fir;

/// Shorter blocks are all overhead.
const LEAST_ROWS: usize = 256;

/// Rows waiting to be used, kept by channel.
#[derive(Clone, Debug)]
pub(crate) struct Queue(Vec<VecDeque<f64>>);

impl Queue {
    pub(crate) fn new(channels: usize) -> Self {
        Self(vec![VecDeque::new(); channels])
    }

    pub(crate) fn rows(&self) -> usize {
        self.0[0].len()
    }

    pub(crate) fn push(&mut self, block: MatRef<'_, f64>) {
        self.0
            .iter_mut()
            .zip(block.col_iter())
            .for_each(|(queue, column)| queue.extend(column.iter()));
    }

    pub(crate) fn pop(&mut self, rows: usize) -> Mat<f64> {
        let block = Mat::from_fn(rows, self.0.len(), |row, channel| self.0[channel][row]);
        self.0.iter_mut().for_each(|queue| drop(queue.drain(..rows)));
        block
    }
}

#[derive(Clone, Debug)]
pub(crate) struct BlockFilter {
    stream: FilterStream,
    block_rows: usize,
    waiting: Queue,
    pub(crate) finished: Queue,
}

impl BlockFilter {
    pub(crate) fn new(fir: &Fir) -> Self {
        Self {
            stream: PolyMatrix::from(fir).stream(),
            block_rows: (2 * fir.taps()).max(LEAST_ROWS),
            waiting: Queue::new(fir.inputs()),
            finished: Queue::new(fir.outputs()),
        }
    }

    pub(crate) fn push(&mut self, mut rows: MatRef<'_, f64>) {
        while self.waiting.rows() + rows.nrows() >= self.block_rows {
            let (head, rest) = rows.split_at_row(self.block_rows - self.waiting.rows());
            self.waiting.push(head);
            self.filter_what_waits();
            rows = rest;
        }
        self.waiting.push(rows);
    }

    /// Finishes the remaining rows, taking the input to be zero from here on.
    pub(crate) fn flush(&mut self) {
        self.filter_what_waits();
        self.finished.push(self.stream.finish().as_ref());
    }

    fn filter_what_waits(&mut self) {
        let block = self.waiting.pop(self.waiting.rows());
        let rows = self.stream.push(block.as_ref()).expect("the queue has the filter's inputs");
        self.finished.push(rows.as_ref());
    }

    /// Filters a whole signal.
    pub(crate) fn apply(mut self, signal: MatRef<'_, f64>) -> Mat<f64> {
        self.push(signal);
        self.flush();
        self.finished.pop(signal.nrows())
    }
}
