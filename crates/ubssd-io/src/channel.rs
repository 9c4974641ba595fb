//! One signal of a file: what it is called, and how its stored numbers become values.

/// The physical value is `(stored + shift) * gain`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Scale {
    pub(crate) shift: f64,
    pub(crate) gain: f64,
}

impl Scale {
    pub(crate) fn apply(self, values: &mut [f64]) {
        values.iter_mut().for_each(|value| *value = (*value + self.shift) * self.gain);
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Channel {
    /// Empty where the file gives none, as is the unit.
    pub(crate) name: String,
    pub(crate) unit: String,
    /// Which of its source's grids holds it.
    pub(crate) grid: usize,
    /// How many stored numbers come before its first sample.
    pub(crate) position: u64,
    pub(crate) scale: Option<Scale>,
    /// The stored number that stands for a missing value.
    pub(crate) invalid: Option<f64>,
    /// Its samples in each record of EDF or frame of WFDB, which may differ between channels.
    pub(crate) run: Option<usize>,
    /// Event codes, a counter or the like, which is read only when asked for, but keeps its number.
    pub(crate) is_status: bool,
    /// Its place in the input, once channels have been chosen.
    pub(crate) place: usize,
}

impl Channel {
    /// Turns stored numbers into physical values.
    pub(crate) fn calibrate(&self, values: &mut [f64]) {
        if let Some(invalid) = self.invalid {
            values.iter_mut().for_each(|v| *v = if *v == invalid { f64::NAN } else { *v });
        }
        if let Some(scale) = self.scale {
            scale.apply(values);
        }
    }
}
