//! Blind identification of multichannel FIR filters, and their Wiener smoothers.
