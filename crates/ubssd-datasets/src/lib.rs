//! Seeded sources, mixtures and rooms for testing blind separation.
