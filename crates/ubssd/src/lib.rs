//! Undercomplete blind subspace deconvolution.
