"""Text in .mat files is whole for each of their readers."""

import shutil
import struct
import subprocess

import numpy as np
import pytest
import scipy.io

import polgraph as pg
from polgraph.io.containers import matlab
from polgraph.io.read_channel import read_channel

TEXTS = ["plain", "Büro θ|1", "天线 45°\nsecond line", "a\N{SATELLITE ANTENNA}b|2"]


@pytest.fixture
def path(tmp_path):
    """A file with each text as a variable of its own, and with all in a cell array."""
    variables = {f"text{number}": text for number, text in enumerate(TEXTS)}
    matlab.write(variables | {"cells": TEXTS, "empty": "", "number": 2.5}, tmp_path / "a.mat")
    return tmp_path / "a.mat"


def test_scipy_and_polgraph_read_the_text(path):
    for arrays in (scipy.io.loadmat(path, squeeze_me=True), matlab.read(path)):
        assert [str(arrays[f"text{number}"]) for number in range(len(TEXTS))] == TEXTS
        assert arrays["cells"].tolist() == TEXTS
        assert arrays["number"] == 2.5
    assert matlab.read(path)["empty"] == ""


def test_a_matrix_of_names_keeps_its_layout(tmp_path):
    names = [["α", "b", "c"], ["d", "e", "ζ"]]
    matlab.write({"names": names}, tmp_path / "a.mat")
    assert scipy.io.loadmat(tmp_path / "a.mat", squeeze_me=True)["names"].tolist() == names


@pytest.mark.parametrize(
    ("text", "data_type", "unit"), [("Büro θ|1", 17, "H"), ("a\N{SATELLITE ANTENNA}b|2", 18, "I")]
)
def test_the_stated_length_counts_the_units_that_are_stored(tmp_path, text, data_type, unit):
    # Octave reads as many units as the shape says, and SciPy as many characters.
    matlab.write({"t": text}, tmp_path / "a.mat")
    units = struct.pack(f"={len(text)}{unit}", *map(ord, text))
    shape = struct.pack("=IIii", 5, 8, 1, len(text))
    name = struct.pack("=II8s", 1, 1, b"t")
    assert (
        shape + name + struct.pack("=II", data_type, len(units)) + units in (tmp_path / "a.mat").read_bytes()
    )


def test_a_surrogate_pair_as_matlab_writes_it_is_one_character(tmp_path):
    path = tmp_path / "a.mat"
    matlab.write({"t": "θθ"}, path)
    path.write_bytes(path.read_bytes().replace("θθ".encode("utf-16")[2:], struct.pack("=HH", 0xD83D, 0xDCE1)))
    assert matlab.read(path)["t"] == "\N{SATELLITE ANTENNA}"


@pytest.mark.skipif(not shutil.which("octave-cli"), reason="needs Octave")
def test_octave_reads_the_text_and_its_own_copy_opens(path):
    script = "load a.mat; printf('%s#', text0, text1, text2, text3, cells{:}); save -v7 b.mat cells"
    command = ["octave-cli", "--quiet", "--norc", "--no-history", "--eval", script]
    printed = subprocess.run(command, cwd=path.parent, capture_output=True, check=True).stdout
    assert printed.decode().split("#")[:-1] == 2 * TEXTS
    assert matlab.read(path.with_name("b.mat"))["cells"].tolist() == TEXTS


def test_a_channel_keeps_its_port_names(tmp_path):
    channel = pg.Channel(np.ones((1, 2, 4, 1), dtype=complex), frequency=[1e9, 2e9], rx=TEXTS, tx=["ω"])
    pg.save(channel, tmp_path / "a.mat")
    assert scipy.io.loadmat(tmp_path / "a.mat", squeeze_me=True)["rx"].tolist() == TEXTS
    assert read_channel(tmp_path / "a.mat").transfer.rx.values.tolist() == TEXTS
