//! The ubssd command: blind subspace deconvolution of recordings.
