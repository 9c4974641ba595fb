//! The stretch that shows what a removal does.

use faer::Mat;
use ubssd::{Error, Model, Outputs, Signal};

pub(crate) struct Stretch {
    pub(crate) before: Mat<f64>,
    pub(crate) after: Mat<f64>,
    pub(crate) start: usize,
}

/// Of some stretches of the longest segment, the one that the removal changes most but one. The most may
/// be an artefact that hides all else.
pub(crate) fn telling_stretch(
    model: &Model,
    input: &mut dyn Signal,
    rate: Option<f64>,
    outputs: Outputs,
) -> Result<Option<Stretch>, Error> {
    const PLACES: usize = 8;
    const SECONDS: f64 = 5.0;
    const FEWEST_ROWS: usize = 1000;
    const MOST_ROWS: usize = 1 << 15;
    let outputs = outputs.images(false).dry(false).cut_non_finite(true);
    let segment =
        input.segments().into_iter().max_by_key(|segment| segment.len()).unwrap_or_default();
    let rows = rate
        .map_or(0, |rate| (SECONDS * rate) as usize)
        .clamp(FEWEST_ROWS, MOST_ROWS)
        .min(segment.len());
    let margin = model.memory().unwrap_or(0);
    let places = if model.memory().is_some() { PLACES.min(segment.len() / rows.max(1)) } else { 1 };
    let mut stretches = Vec::new();
    for start in (0..places).map(|place| segment.start + place * (segment.len() / places)) {
        let first = start.saturating_sub(margin).max(segment.start);
        let mut x = Mat::zeros((start + rows + margin).min(segment.end) - first, input.channels());
        input.read(first, x.as_mut()).map_err(Error::Io)?;
        let Some(cleaned) = model.decompose(x.as_ref(), &outputs)?.cleaned else { return Ok(None) };
        let [before, after] = [x, cleaned].map(|all| all.subrows(start - first, rows).to_owned());
        // Steps over a fiftieth of the stretch are blind to drift.
        let change = &before - &after;
        let steps = change.get(rows / 50.., ..) - change.get(..rows - rows / 50, ..);
        stretches.push((steps.norm_l2().max(0.0), Stretch { before, after, start }));
    }
    stretches.sort_by(|a, b| b.0.total_cmp(&a.0));
    Ok(stretches.into_iter().take(2).next_back().map(|stretch| stretch.1))
}
