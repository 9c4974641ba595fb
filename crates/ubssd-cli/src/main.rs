//! The `ubssd` binary.

use std::process::ExitCode;

// The system allocator hands large blocks back to the kernel at once, and faulting them in again
// takes a fifth of a short run.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> ExitCode {
    ubssd_cli::main(std::env::args_os().skip(1)).into()
}
