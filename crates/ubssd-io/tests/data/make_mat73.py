"""Writes structs-7.3.mat, laid out as MATLAB does. It needs h5py."""

from pathlib import Path

import h5py
import numpy as np

PATH = Path(__file__).with_name("structs-7.3.mat")


def classed(item: h5py.HLObject, name: str) -> h5py.HLObject:
    item.attrs["MATLAB_class"] = np.bytes_(name)
    return item


with h5py.File(PATH, "w", userblock_size=512) as file:
    classed(file.create_dataset("pos", data=np.array([[1, 3, 5], [2, 4, -6]], "i2")), "int16")
    run = classed(file.create_group("run"), "struct")
    samples = np.arange(150, dtype="f4").reshape(50, 3)
    classed(run.create_dataset("x", data=samples, chunks=(16, 2), compression="gzip"), "single")
    classed(run.create_dataset("fs", data=[[250.0]]), "double")
    labels = []
    for name in ["Fz", "Cz", "Süd"]:
        codes = np.array([[ord(letter)] for letter in name], "u2")
        labels.append([classed(file.create_dataset(f"#refs#/{name}", data=codes), "char").ref])
    classed(run.create_dataset("labels", data=labels, dtype=h5py.ref_dtype), "cell")
with PATH.open("r+b") as raw:
    raw.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
