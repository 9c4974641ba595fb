//! The times of the pulses in a recording, by a model of pulse trains.

use std::ops::Range;

use ubssd_poly::Signal;
use ubssd_pulses::internal::Listing;

use crate::{Error, Method, Model, Outputs, PulseTrain};

impl Model {
    /// The pulses of each group in a signal, if the method is [`Method::Pulses`]; otherwise none.
    ///
    /// They are the peaks of the group's source that best fit its usual height and its rhythm, both of
    /// which are taken from this signal. Of `outputs`, only [`Outputs::cut_non_finite`] counts.
    ///
    /// # Errors
    /// As [`apply`](Self::apply).
    pub fn pulse_trains(
        &self,
        signal: &mut dyn Signal,
        outputs: &Outputs,
    ) -> Result<Vec<PulseTrain>, Error> {
        if self.summary().method != Method::Pulses {
            return Ok(Vec::new());
        }
        let segments = signal.segments();

        let mut rows = segments.iter().flat_map(Range::clone);
        let mut listings =
            vec![Listing::new(ubssd_kernels::intervals::total(&segments)); self.dimension()];
        self.apply(signal, &Outputs::new().cut_non_finite(outputs.cut_non_finite), &mut |block| {
            for (values, row) in block.sources.row_iter().zip(&mut rows) {
                listings
                    .iter_mut()
                    .zip(values.iter())
                    .for_each(|(own, &value)| own.add(row, value));
            }
            Ok(())
        })?;
        let (there, back) = self.kind.memory();
        listings.into_iter().map(|own| own.train(signal, there, back).map_err(Error::Io)).collect()
    }
}
