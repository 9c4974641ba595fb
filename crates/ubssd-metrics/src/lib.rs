//! Amari index, SDR, SIR, power-law fits and intervals for blind separation.
