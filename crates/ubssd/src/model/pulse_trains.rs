//! The times of the pulses in a recording, by a model of pulse trains.

use std::ops::Range;
use std::sync::Arc;

use faer::{Mat, MatRef, RowRef};
use ubssd_kernels::intervals::total;
use ubssd_kernels::tall;
use ubssd_poly::Signal;
use ubssd_poly::taps::folded;
use ubssd_pulses::internal::{Listing, Peaks, Unit, waveform};
use ubssd_stats::{FilterPair, Stretches};

use super::{Engine, FixedFilter, Peeling, Variation, check_channels};
use crate::{Error, Method, Model, Outputs, PulseTrain};

impl Model {
    /// The pulses of each group in a signal, if the method is [`Method::Pulses`]; otherwise none.
    ///
    /// They are the peaks of the group's source that best fit its usual height and its rhythm, and the pulses
    /// at which its image has a waveform. Of `outputs`, only [`Outputs::cut_non_finite`] counts.
    ///
    /// # Errors
    /// As [`apply`](Self::apply).
    pub fn pulse_trains(
        &self,
        signal: &mut dyn Signal,
        outputs: &Outputs,
    ) -> Result<Vec<PulseTrain>, Error> {
        let outputs = Outputs::new().marked().cut_non_finite(outputs.cut_non_finite);
        let Some(peeling) = self.peeling() else {
            return if self.summary.method == Method::Pulses {
                self.trains_of_a_filter(signal, &outputs)
            } else {
                Ok(Vec::new())
            };
        };
        let (count, mut listings) = (self.dimension(), vec![Listing::default(); self.dimension()]);
        self.each_row(signal, &outputs, &mut |row, values| {
            for (k, listing) in listings.iter_mut().enumerate() {
                let (height, confidence) = (values[count + 2 * k], values[count + 2 * k + 1]);
                listing.add(row, values[k], (height > 0.0).then_some((height, confidence)));
            }
        })?;
        let train = |(listing, Unit { template, .. }): (Listing, &Unit)| {
            let waveform = template.waveform(peeling.decoder.channels);
            listing.train(
                tall::transform(waveform.as_ref(), peeling.sensors.as_ref()),
                template.before,
            )
        };
        Ok(listings.into_iter().zip(peeling.decoder.by_output()).map(train).collect())
    }

    /// A model of format 2 is a plain filter, and takes the height and the rhythm from the signal.
    fn trains_of_a_filter(
        &self,
        signal: &mut dyn Signal,
        outputs: &Outputs,
    ) -> Result<Vec<PulseTrain>, Error> {
        let (segments, (there, back)) = (signal.segments(), self.kind.memory());
        let mut peaks = vec![Peaks::new(total(&segments)); self.dimension()];
        self.each_row(signal, outputs, &mut |row, values| {
            peaks.iter_mut().zip(values.iter()).for_each(|(own, &value)| own.add(row, value))
        })?;
        let pulses: Vec<_> = peaks.into_iter().map(|own| own.pulses(&segments, there)).collect();
        let mut listings = vec![Listing::default(); pulses.len()];
        self.each_row(signal, outputs, &mut |row, values| {
            for ((listing, pulses), &value) in listings.iter_mut().zip(&pulses).zip(values.iter()) {
                let pulse = pulses.binary_search_by_key(&row, |pulse| pulse.0).into_iter().next();
                listing.add(row, value, pulse.map(|k| (pulses[k].1, pulses[k].2)));
            }
        })?;
        let train = |(listing, pulses): (Listing, &Vec<(usize, f64, f64)>)| {
            let rows: Vec<usize> = pulses.iter().map(|pulse| pulse.0).collect();
            waveform(signal, &rows, back)
                .map(|(waveform, centre)| listing.train(waveform, centre))
                .map_err(Error::Io)
        };
        listings.into_iter().zip(&pulses).map(train).collect()
    }

    fn each_row(
        &self,
        signal: &mut dyn Signal,
        outputs: &Outputs,
        visit: &mut dyn FnMut(usize, RowRef<'_, f64>),
    ) -> Result<(), Error> {
        let segments = signal.segments();
        let mut rows = segments.iter().flat_map(Range::clone);
        self.apply(signal, outputs, &mut |block| {
            block.sources.row_iter().zip(&mut rows).for_each(|(values, row)| visit(row, values));
            Ok(())
        })
    }

    /// A model in which the train of one group, counted from 0, is learnt anew from edited `pulses`, which are rows
    /// of `x`. Its filter and its waveform follow them, and [`pulse_trains`](Self::pulse_trains) then picks its
    /// pulses again. The summary and the verdict stay those of the first fit.
    ///
    /// # Errors
    /// If the model is not one of pulses from this release on; if `x` has other channels or a value that is not
    /// finite; or if the pulses are fewer than ten, lie outside `x` or have no waveform in common.
    pub fn refit_train(
        &self,
        x: MatRef<'_, f64>,
        group: usize,
        pulses: &[usize],
    ) -> Result<Self, Error> {
        let peeling = self.peeling().ok_or_else(|| {
            Error::Settings(
                "only a model of pulses in format 3 has trains to refit; fit the recording again"
                    .into(),
            )
        })?;
        check_channels(self.channels(), x.ncols())?;
        Stretches::checked(&[x])?;
        let demixing = self.kind.pair().demixing.clone();
        let x = demixing
            .filter(Mat::from_fn(x.nrows(), x.ncols(), |t, j| x[(t, j)] - self.mean[j]).as_ref())?;
        let decoder = peeling.decoder.relearnt(x.as_ref(), group, pulses)?;
        let filters =
            FilterPair { demixing, mixing: folded(peeling.sensors.as_ref(), &decoder.mixing()?)? };
        let variation = Variation::of(Engine::Pulses(Arc::new(Peeling {
            decoder,
            sensors: peeling.sensors.clone(),
        })));
        let kind = FixedFilter::from(filters)
            .with(Some(variation))
            .map_err(|cause| Error::Numerical(cause.into()))?;
        Ok(Self { kind, ..self.clone() })
    }
}
