//! Short runs of missing values, bridged. An amplifier that saturates leaves one in every heartbeat, and the pieces
//! between them would be too short to find pulses in.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::mpsc::{Receiver, Sender, channel};

use faer::{Mat, MatMut};
use ubssd_poly::{ReadError, Signal};

use crate::Block;
use crate::conditioning::bridge;

/// A row that was bridged, as it came.
type Missing = (usize, Vec<f64>);

pub(super) struct Bridged<'a> {
    inner: &'a mut dyn Signal,
    segments: Vec<Range<usize>>,
    longest: usize,
    missing: Option<Sender<Missing>>,
}

/// Makes the rows that were bridged a gap in the outputs.
pub(super) struct Blanking {
    rows: std::iter::Flatten<std::vec::IntoIter<Range<usize>>>,
    missing: Receiver<Missing>,
    waiting: BTreeMap<usize, Vec<f64>>,
}

impl<'a> Bridged<'a> {
    /// The signal with runs of up to `longest` rows bridged.
    pub(super) fn new(inner: &'a mut dyn Signal, longest: usize) -> Self {
        Self { segments: inner.segments(), inner, longest, missing: None }
    }

    /// From now on it hands the rows that it bridges to the result, which has to see every block.
    pub(super) fn blanking(&mut self) -> Blanking {
        let (sender, missing) = channel();
        self.missing = Some(sender);
        Blanking {
            rows: self.segments.clone().into_iter().flatten(),
            missing,
            waiting: BTreeMap::new(),
        }
    }
}

impl Signal for Bridged<'_> {
    fn channels(&self) -> usize {
        self.inner.channels()
    }

    fn segments(&self) -> Vec<Range<usize>> {
        self.segments.clone()
    }

    fn read(&mut self, start: usize, mut out: MatMut<'_, f64>) -> Result<(), ReadError> {
        let Some(segment) = self.segments.iter().find(|segment| segment.contains(&start)) else {
            return Ok(());
        };
        let first = start.saturating_sub(self.longest + 1).max(segment.start);
        let mut x = Mat::zeros(
            (start + out.nrows() + self.longest + 1).min(segment.end) - first,
            out.ncols(),
        );
        self.inner.read(first, x.as_mut())?;
        let incomplete = (start..start + out.nrows())
            .map(|row| (row, x.row(row - first)))
            .filter(|(_, values)| !values.is_all_finite());
        if let Some(missing) = &self.missing {
            for (row, values) in incomplete {
                missing.send((row, values.iter().copied().collect()))?;
            }
        }
        (0..x.ncols()).for_each(|j| bridge(x.col_as_slice_mut(j), self.longest));
        out.copy_from(x.subrows(start - first, out.nrows()));
        Ok(())
    }
}

impl Blanking {
    /// Takes the next block.
    pub(super) fn blank(&mut self, block: &mut Block) {
        self.waiting.extend(self.missing.try_iter());
        for (t, row) in (0..block.sources.nrows()).zip(&mut self.rows) {
            let Some(input) = self.waiting.remove(&row) else { continue };
            block
                .images
                .iter_mut()
                .chain([&mut block.sources])
                .for_each(|output| output.row_mut(t).fill(0.0));
            for output in
                [&mut block.residual, &mut block.cleaned, &mut block.dry].into_iter().flatten()
            {
                output.row_mut(t).copy_from(faer::RowRef::from_slice(&input));
            }
        }
    }
}
