//! Dense linear algebra and SIMD kernels shared by the ubssd crates (internal).
