//! Vector autoregression by stepwise least squares, with order selection.
