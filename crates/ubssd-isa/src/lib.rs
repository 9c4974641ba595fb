//! Independent subspace analysis: whitening, FastICA, grouping and a likelihood polish.
