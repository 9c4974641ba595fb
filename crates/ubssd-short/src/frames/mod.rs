//! Separation on short frames, for sources whose level changes.
//!
//! On frames much longer than the filter, x(f, t) = H(f) s(f, t) in each bin f. Sources whose level
//! changes from frame to frame can be told apart there with no predictor, which would take held notes
//! for echoes.
//!
//! | step | module |
//! |---|---|
//! | separate each bin, sharing statistics with its neighbours | `solver` |
//! | solve the permutation problem | `permutation` |
//! | fit a short filter for each group to the directions found | `directions` |
//! | refine it by the likelihood of the recording itself | `likelihood` |
//! | shorten it to its true length, if it has one | `degree` |
//!
//! Strong, steady notes leave their own bins little to go by. The short filter carries what the
//! other bins know into them.

mod basis;
mod count;
mod degree;
mod directions;
mod likelihood;
mod outer;
mod permutation;
mod refit;
mod short;
mod solver;
mod taps;

use faer::{Mat, MatRef};
use ubssd_kernels::ranges;
use ubssd_poly::PolyMatrix;
use ubssd_spectra::internal::frame_within;
use ubssd_stats::regression::{Reduction, principal_axes};
use ubssd_stats::{During, Error, FEW_CHANNELS, FilterPair, Stretches};

use self::basis::smooth_bases;
pub use self::refit::{Refit, can_refit, refitted};
use self::short::Search;
use self::solver::Solver;
use self::taps::two_sided;
use crate::grouping::{joined_by_level, partition};
use crate::{Fit, Options};

/// The cost and the memory grow with the square of the channels.
const MOST_CHANNELS: usize = 10;

/// The frame for a filter of unknown length: 32 times one of 32 taps, which leaves −30 dB of each
/// source outside its bin's direction.
const FRAME: usize = 1024;
const FRAME_OVER_FILTER: usize = 32;
const FRAMES: std::ops::RangeInclusive<usize> = 512..=4096;
/// The rows that each sample of a frame needs, and the shortest frame that is worth having.
const ROWS_PER_SAMPLE: usize = 12;
const SHORTEST_FRAME: usize = 64;
/// Noise at that −30 dB hides the error while bins are separated; the likelihood does without.
const DITHER: f64 = 1e-3;
/// The steps between two solutions of the permutation problem.
const STEPS: [usize; 3] = [10, 10, 8];
/// The rounds of the likelihood. Music with a nearly empty band needs them all.
const ROUNDS: usize = 3;
/// The overlap between the directions of two outputs, from bin to bin, that makes them one source.
const LINK: f64 = 0.05;

pub(crate) fn fit(x: &Stretches, options: &Options) -> Result<Fit, Error> {
    let asked = options.dimension().unwrap_or(0);
    if asked > FEW_CHANNELS {
        return Err(Error::TooLarge(format!(
            "the method frames takes at most {FEW_CHANNELS} source dimensions"
        )));
    }
    let reduction = Reduction::to(MOST_CHANNELS.max(asked), x)?;
    let x = reduction.channels();
    let frame = frame(x, options.filter_length)?;
    let counted = || count::sources(x, frame).during("counting the sources");
    let outputs = options.dimension().map_or_else(counted, Ok)?;

    let mut solver = solved(x, frame, principal_axes(x)?.subcols(0, outputs), &STEPS)?;
    let links = permutation::subspace_overlap(&solver.state()?) / LINK;
    let groups = partition(&links, options)?;
    let (order, sizes): (_, Vec<usize>) = (groups.concat(), groups.iter().map(Vec::len).collect());
    solver.reorder(&vec![order.clone(); frame / 2 + 1]);
    let state = solver.state()?;
    let dependence = Mat::from_fn(outputs, outputs, |i, j| links[(order[i], order[j])]);

    let bases = smooth_bases(&state.steering, &sizes)?;
    let (search, filters) = Search::new(x, &sizes, &bases, options.filter_length)?;
    let (mut step, mut filter_lengths) = (None, Vec::new());
    // A filter that is too long to fit leaves each bin to itself.
    let [demixing, mixing] = if search.holds_the_filter() {
        let short = search.run(directions::fit(&solver.covariances, &state, filters)?, ROUNDS)?;
        (step, filter_lengths) = (Some(short.step.clone()), short.lengths());
        short.responses(&sizes)?
    } else {
        [state.demixing_for(&bases, &sizes), bases]
    };
    let filters = FilterPair { demixing: two_sided(&demixing)?, mixing: two_sided(&mixing)? };
    let mut fit = Fit { step, filter_lengths, ..Fit::new(filters, sizes, dependence) };
    if options.groups.is_none() {
        fit = joined_by_level(fit, x)?;
    }
    Ok(Fit { filters: reduction.undone(fit.filters.with_white_groups(&fit.groups, x)?)?, ..fit })
}

/// Runs the solver, and solves the permutation problem from time to time.
fn solved(
    x: &Stretches,
    frame: usize,
    start: MatRef<'_, f64>,
    schedule: &[usize],
) -> Result<Solver, Error> {
    let mut solver = Solver::new(&x.dithered(DITHER), frame, start);
    for (round, &steps) in schedule.iter().enumerate() {
        if round > 0 {
            solver.reorder(&permutation::solved(&solver.state()?)?);
        }
        solver.run(steps)?;
    }
    Ok(solver)
}

/// A demixing filter with the outputs within each group parted too, as far as their levels on `x` allow.
/// The two sides of a stereo piece are the source, but its instruments are further from Gaussian.
///
/// # Errors
/// If `x` is too short, or a step breaks down.
pub fn separated_within_groups(
    x: &Stretches,
    demixing: &PolyMatrix,
    sizes: &[usize],
) -> Result<PolyMatrix, Error> {
    /// The steps before and after the permutations are solved.
    const SCHEDULE: &[usize] = &[6, 3];
    let (y, frame) = (x.filtered(demixing)?, frame(x, None)?);
    let mut response = vec![Mat::identity(y.channels(), y.channels()); frame / 2 + 1];
    for group in ranges(sizes).into_iter().filter(|group| group.len() > 1) {
        let (own, singles) =
            (y.map(|part| part.get(.., group.clone()).to_owned()), vec![1; group.len()]);
        let state =
            solved(&own, frame, Mat::identity(group.len(), group.len()).as_ref(), SCHEDULE)?
                .state()?;
        let rows = state.demixing_for(&smooth_bases(&state.steering, &singles)?, &singles);
        response
            .iter_mut()
            .zip(rows)
            .for_each(|(all, own)| all.get_mut(group.clone(), group.clone()).copy_from(own));
    }
    Ok(two_sided(&response)?.product(demixing)?)
}

fn frame(x: &Stretches, filter_length: Option<usize>) -> Result<usize, Error> {
    let for_filter = |taps: usize| {
        taps.saturating_mul(FRAME_OVER_FILTER)
            .clamp(*FRAMES.start(), *FRAMES.end())
            .next_power_of_two()
    };
    let affordable = (x.rows() / ROWS_PER_SAMPLE).min(x.usual_length() / 2);
    let frame = frame_within(filter_length.map_or(FRAME, for_filter).min(affordable));
    if frame < SHORTEST_FRAME {
        let (rows, length) = (ROWS_PER_SAMPLE * SHORTEST_FRAME, 2 * SHORTEST_FRAME);
        return Err(Error::Data(format!(
            "too few samples: the method frames needs {rows}, in segments of {length} or more"
        )));
    }
    match filter_length.filter(|&taps| taps > frame / 4) {
        Some(taps) => Err(Error::TooLarge(format!(
            "a filter of {taps} taps is too long for frames of {frame} samples"
        ))),
        None => Ok(frame),
    }
}
