//! Multichannel recordings from and to WAV, FLAC, Ogg, MP3, EDF, NPY, MAT and text files.
