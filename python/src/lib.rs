//! `ubssd._native`: the library crates, for the Python modules beside it. `_native.pyi` has the types.

mod arrays;
mod datasets;
mod failure;
mod files;
mod isa;
mod metrics;
mod separator;
mod signal;
mod var;
mod work;

use std::ffi::OsString;

use pyo3::prelude::*;

// As in the command: the system allocator returns large blocks to the kernel too soon.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

#[pyfunction]
fn command(py: Python<'_>, arguments: Vec<OsString>) -> u8 {
    py.detach(|| ubssd_cli::main(arguments))
}

#[pymodule(name = "_native")]
mod native {
    #[pymodule_export]
    use crate::{
        command,
        datasets::{mixture, motor_units, room},
        files::{Recording, save, write},
        isa::Isa,
        metrics::{amari_index, score},
        separator::Model,
        var::Var,
        work::provoke_panic,
    };

    #[pymodule_export]
    const MAGIC: [u8; 8] = ubssd::Model::MAGIC;
    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
