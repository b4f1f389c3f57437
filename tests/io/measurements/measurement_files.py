"""The example channel as other programs would save it, and the check that it is read back."""

import h5py
import numpy as np

from polgraph.io.read_channel import read_channel
from tests.io.results.example_channel import FREQUENCY, example_transfer

H = example_transfer()  # (run, frequency, rx, tx)
FIRST_LINK = H[:, :, :1, :1]
FIRST_SWEEP = H[:1, :, :1, :1]
# The first sweep as a vector, and in polar form.
SWEEP = H[0, :, 0, 0]
SWEEP_DB = 20 * np.log10(abs(SWEEP))
SWEEP_DEG = np.angle(SWEEP, deg=True)

# The files hold every digit. What is left is rounding in the conversions from decibels, degrees and GHz.
ROUNDING = 1e-13


def assert_reads_as(path, expected, **options):
    channel = read_channel(path, **options)
    assert channel.transfer.shape == expected.shape
    np.testing.assert_allclose(channel.transfer, expected, rtol=ROUNDING)
    np.testing.assert_allclose(channel.frequency, FREQUENCY, rtol=ROUNDING)


def write_matlab_73(path, arrays):
    """Write as MATLAB's -v7.3 does: HDF5 after a 512-byte header, axes reversed, complex numbers as pairs."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in arrays.items():
            array = np.ascontiguousarray(np.atleast_2d(value).T)
            if np.iscomplexobj(array):
                array = array.view([("real", "f8"), ("imag", "f8")])
            file[name] = array
    with open(path, "r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def write_table(path, header, columns, delimiter=",", decimal_mark=".", encoding="utf-8"):
    lines = [header]
    for row in np.column_stack(columns).tolist():
        lines.append(delimiter.join(map(repr, row)).replace(".", decimal_mark))
    path.write_bytes("\r\n".join(lines).encode(encoding))
    return path
