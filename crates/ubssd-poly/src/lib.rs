//! Polynomial matrices, multichannel FIR filtering and lagged covariances.
