//! Development tasks of the ubssd workspace.
