//! Joint dereverberation and source separation in the STFT domain.
