//! The methods for filters of tens of taps.

use crate::judge::Mixing;
use ubssd_short::{Fit, Options};
use ubssd_stats::Stretches;

use super::Separation;
use crate::record::facts::Fact;
use crate::settings::Settings;
use crate::{Error, Method};

/// `variance` is that of the recording, of which `x` may be only what its tones have left.
pub(crate) fn pursuit(
    x: &Stretches,
    settings: &Settings,
    variance: f64,
) -> Result<Separation, Error> {
    Ok(separation(Method::Pursuit, options(settings).variance(variance).pursuit(&x.views())?))
}

pub(crate) fn frames(x: &Stretches, settings: &Settings) -> Result<Separation, Error> {
    Ok(separation(Method::Frames, options(settings).frames(&x.views())?))
}

/// Whether fitting a short filter to an attempt's result can improve it.
pub(crate) fn is_worth_a_refit(start: &Separation) -> bool {
    let is_short = start.method == Method::Pursuit || start.mixing == Mixing::SharpFilter;
    is_short && ubssd_short::internal::can_refit(&start.filters)
}

/// Another method's separation with a short filter fitted to it.
pub(crate) fn refitted(
    x: &Stretches,
    start: &Separation,
    settings: &Settings,
) -> Result<Separation, Error> {
    let refit =
        ubssd_short::internal::refitted(x, &start.filters, &start.groups, settings.filter_length)?;
    let mut separation = Separation {
        filters: refit.filters,
        filter_lengths: refit.filter_lengths,
        scored: Some(refit.like_the_start),
        ..start.clone()
    };
    // The start's findings no longer hold, except about bands that only a sharp end would settle.
    let is_sharp = !separation.filter_lengths.is_empty();
    separation.facts.retain(|fact| !is_sharp && *fact == Fact::WeakEvidence);
    separation.ended_with(refit.step);
    Ok(separation)
}

fn options(settings: &Settings) -> Options {
    let options = Options::new().groups(settings.groups.clone()).sources(settings.dimension());
    let options = options.order(settings.order).max_order(settings.max_order);
    options.filter_length(settings.filter_length).seed(settings.seed)
}

fn separation(method: Method, fit: Fit) -> Separation {
    let mut separation = Separation {
        filter_lengths: fit.filter_lengths,
        order: fit.order,
        facts: fit.weak_evidence.then_some(Fact::WeakEvidence).into_iter().collect(),
        ..Separation::plain(method, fit.filters, fit.groups, fit.dependence)
    };
    fit.step.into_iter().for_each(|step| separation.ended_with(step));
    separation
}
