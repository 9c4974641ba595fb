//! Stopping a computation from outside.
//!
//! The work runs on a pool whose threads all know one flag. The dense kernels look at it, and
//! unwind to [`run`] once it is set, so that no solver needs an exit of its own. The panic hook
//! is not called.

use std::cell::OnceCell;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use rayon::{ThreadPoolBuildError, ThreadPoolBuilder};

thread_local! {
    static FLAG: OnceCell<Arc<AtomicBool>> = const { OnceCell::new() };
}

struct Cancelled;

/// Leaves the work of this thread's pool, if that has been cancelled.
#[inline]
pub fn checkpoint() {
    let is_set = FLAG.with(|flag| flag.get().is_some_and(|flag| flag.load(Ordering::Relaxed)));
    if is_set && cfg!(panic = "unwind") {
        resume_unwind(Box::new(Cancelled));
    }
}

/// The result of `work` on new `threads`, where 0 is rayon's default, or `None` if `flag` was set.
///
/// # Errors
/// If the threads cannot be started.
pub fn run<T: Send>(
    flag: &Arc<AtomicBool>,
    threads: usize,
    work: impl FnOnce() -> T + Send,
) -> Result<Option<T>, ThreadPoolBuildError> {
    let shared = Arc::clone(flag);
    let pool = ThreadPoolBuilder::new()
        .num_threads(threads)
        .start_handler(move |_| FLAG.with(|flag| drop(flag.set(Arc::clone(&shared)))))
        .build()?;
    match catch_unwind(AssertUnwindSafe(|| pool.install(work))) {
        Ok(result) => Ok((!flag.load(Ordering::Relaxed)).then_some(result)),
        Err(payload) if payload.is::<Cancelled>() => Ok(None),
        Err(payload) => resume_unwind(payload),
    }
}
