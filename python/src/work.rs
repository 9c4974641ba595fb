//! Running Rust for Python: without the interpreter's lock, and open to Ctrl-C.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::Duration;

use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use ubssd_kernels::cancel;

use crate::failure::Result;

const SIGNAL_INTERVAL: Duration = Duration::from_millis(50);

/// Runs `work` on new threads, where 0 is one for each core, while this one handles signals.
/// New threads also work in a forked process, where a global pool would hang.
pub(crate) fn compute<T: Send>(
    py: Python<'_>,
    threads: usize,
    work: impl FnOnce() -> Result<T> + Send,
) -> PyResult<T> {
    let mut outcome = None;
    watch(py, threads, Box::new(|| outcome = Some(work())))?;
    Ok(outcome.ok_or_else(|| PyRuntimeError::new_err("the work was cancelled"))??)
}

/// It is not generic, so that it is compiled once.
fn watch(py: Python<'_>, threads: usize, work: Box<dyn FnOnce() + Send + '_>) -> PyResult<()> {
    let flag = &Arc::new(AtomicBool::new(false));
    py.detach(|| {
        thread::scope(|scope| {
            let (alive, ended) = mpsc::channel::<()>();
            let worker = thread::Builder::new().spawn_scoped(scope, move || {
                let _alive = alive;
                cancel::run(flag, threads, work)
            })?;
            let mut interruption = Ok(());
            while interruption.is_ok()
                && ended.recv_timeout(SIGNAL_INTERVAL) == Err(RecvTimeoutError::Timeout)
            {
                // No interpreter is left for a daemon thread at the exit.
                interruption = Python::try_attach(|py| py.check_signals()).unwrap_or(Ok(()));
            }
            flag.store(interruption.is_err(), Ordering::Relaxed);
            let result = worker.join();
            interruption?;
            let failure = match result {
                Ok(Ok(_)) => return Ok(()),
                Ok(Err(cause)) => format!("cannot start the threads: {cause}"),
                Err(panic) => {
                    let message = panic.downcast_ref::<String>().map(String::as_str);
                    let message = message.or(panic.downcast_ref::<&str>().copied());
                    format!("a fault in ubssd, please report it: {}", message.unwrap_or("a panic"))
                }
            };
            Err(PyRuntimeError::new_err(failure))
        })
    })
}

/// For the test that a panic becomes an exception, since no input is known to cause one.
#[pyfunction]
pub(crate) fn provoke_panic(py: Python<'_>) -> PyResult<()> {
    compute(py, 0, || panic!("provoked"))
}
