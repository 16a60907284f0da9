"""Each reader of arrays on 100,000 values and on ten times as many, the least CPU time of five runs each."""

import io
import os
import tempfile
import time
import timeit
from functools import partial
from pathlib import Path

import h5py
import numpy as np
import scipy.io

from femverify.app.process import tune_process
from femverify.verification.outputs.arrays.array_files import read_fields
from femverify.verification.outputs.field_names import Wanted

Arrays = dict[str, np.ndarray]


def cpu_seconds() -> float:
    """With those of a reader that runs in a process of its own."""
    return time.process_time() + os.times().children_user + os.times().children_system


def npy(file: io.BufferedRandom, arrays: Arrays) -> None:
    np.save(file, np.column_stack([array.ravel() for array in arrays.values()]))


def npz(file: io.BufferedRandom, arrays: Arrays) -> None:
    np.savez_compressed(file, allow_pickle=False, **arrays)


def hdf5(file: io.BufferedRandom, arrays: Arrays) -> None:
    with h5py.File(file, "w") as root:
        root.update(arrays)


def octave(file: io.BufferedRandom, arrays: Arrays) -> None:
    for name, array in arrays.items():
        header = f"name: {name}\ntype: matrix\nrows: {len(array)}\ncolumns: {array.shape[1]}"
        np.savetxt(file, array, "%.17g", header=header)


if __name__ == "__main__":
    tune_process()  # as the command does
    for write in (npy, npz, scipy.io.savemat, hdf5, octave):
        seconds = []
        for rows in (250, 2500):
            x, y = np.meshgrid(np.linspace(0, 1, 400), np.linspace(0, 1, rows))
            with tempfile.TemporaryDirectory() as folder:
                path = Path(folder, "u")
                with path.open("w+b") as file:
                    write(file, {"x": x, "y": y, "u": np.exp(x) * np.sin(y)})
                seconds.append(
                    min(timeit.repeat(partial(read_fields, path, [Wanted()], 2), timer=cpu_seconds, number=1, repeat=5))
                )
        usual, tenfold = seconds
        print(f"{write.__name__}: {usual:.3f} s, and {tenfold / usual:.1f} times that at ten times the size")
