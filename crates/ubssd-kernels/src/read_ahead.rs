//! A pass over blocks of rows, in which the next block is read while this one is worked on.

use std::ops::Range;

use faer::{Mat, MatMut, MatRef};

/// For each job in turn, has `read` fill as many rows as its range holds, and hands them to `visit`.
///
/// # Errors
/// The first that either returns, in that order.
pub fn read_ahead<Job, E: Send>(
    jobs: impl Iterator<Item = (Range<usize>, Job)>,
    columns: usize,
    mut read: impl FnMut(usize, MatMut<'_, f64>) -> Result<(), E> + Send,
    mut visit: impl FnMut(Range<usize>, Job, MatRef<'_, f64>) -> Result<(), E>,
) -> Result<(), E> {
    let mut fill = |buffer: &mut Mat<f64>, rows: Range<usize>| {
        if buffer.nrows() < rows.len() {
            *buffer = Mat::zeros(rows.len(), columns);
        }
        read(rows.start, buffer.subrows_mut(0, rows.len()))
    };
    let (mut current, mut next) = (Mat::new(), Mat::new());
    let mut jobs = jobs.peekable();
    let mut filled = jobs.peek().map_or(Ok(()), |(rows, _)| fill(&mut current, rows.clone()));
    while let Some((rows, job)) = jobs.next() {
        crate::cancel::checkpoint();
        std::mem::replace(&mut filled, Ok(()))?;
        let block = current.subrows(0, rows.len());
        let ahead = jobs.peek().map(|(rows, _)| rows.clone());
        let mut fill_next = || filled = ahead.clone().map_or(Ok(()), |rows| fill(&mut next, rows));
        if rayon::current_num_threads() == 1 {
            visit(rows, job, block)?;
            fill_next();
        } else {
            rayon::in_place_scope(|scope| {
                scope.spawn(|_| fill_next());
                visit(rows, job, block)
            })?;
        }
        std::mem::swap(&mut current, &mut next);
    }
    Ok(())
}

/// The range in pieces of `rows`, the last one possibly shorter.
pub fn blocks(range: Range<usize>, rows: usize) -> impl Iterator<Item = Range<usize>> {
    let end = range.end;
    range.step_by(rows).map(move |start| start..(start + rows).min(end))
}
