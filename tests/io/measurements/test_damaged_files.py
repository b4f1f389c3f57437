"""A damaged or unsafe file ends in polgraph's own error, and nothing in it is run or followed."""

import pickle
import warnings

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from polgraph.errors import PolgraphError, PolgraphWarning
from polgraph.io.read_channel import read_channel
from polgraph.io.write_result import save_result
from tests.io.measurements.measurement_files import (
    FIRST_SWEEP,
    SWEEP,
    SWEEP_DB,
    SWEEP_DEG,
    assert_reads_as,
    write_matlab_73,
    write_table,
)
from tests.io.results.example_channel import FREQUENCY, SCENE_FILES, example_channel


class Tripwire:
    """An object that fails the test if it is ever unpickled."""

    def __reduce__(self):
        return pytest.fail, ("a file was unpickled",)


def test_nothing_is_unpickled(tmp_path):
    (tmp_path / "a.s2p").write_bytes(pickle.dumps(Tripwire(), protocol=0))
    with pytest.raises(PolgraphError, match="no option line"):
        read_channel(tmp_path / "a.s2p")
    np.savez(tmp_path / "a.npz", f=FREQUENCY, H=SWEEP, notes=np.array([Tripwire()]))
    assert_reads_as(tmp_path / "a.npz", FIRST_SWEEP)


def test_a_link_to_another_file_is_not_followed(tmp_path):
    path = tmp_path / "a.nc"
    with h5py.File(path, "w") as file:
        file["H"] = h5py.ExternalLink(str(tmp_path / "other.nc"), "H")
    with pytest.raises(PolgraphError, match="other files"):
        read_channel(path)


def test_an_array_too_large_for_memory_is_not_unpacked(tmp_path):
    path = tmp_path / "a.nc"
    with h5py.File(path, "w") as file:
        file.create_dataset("H", (10**7, 10**7), "f8", chunks=(10, 10))
    with pytest.raises(PolgraphError, match="memory"):
        read_channel(path)


def test_a_heap_that_would_hang_hdf5_is_refused(tmp_path):
    path = tmp_path / "a.nc"
    save_result(example_channel(), path)
    content = bytearray(path.read_bytes())
    # Zero the header of the heap's first object, which makes it free space of size 0.
    first_object = content.index(b"GCOL") + 16
    content[first_object : first_object + 16] = bytes(16)
    path.write_bytes(content)
    with pytest.raises(PolgraphError, match="damaged"):
        read_channel(path)


@pytest.fixture(scope="module", params=["a.nc", "a.npz", "a.mat", "a.s4p", "b.mat", "b.csv"])
def intact_file(request, tmp_path_factory):
    path = tmp_path_factory.mktemp("garbled") / request.param
    if request.param == "b.mat":
        write_matlab_73(path, {"f": FREQUENCY, "H": SWEEP})
    elif request.param == "b.csv":
        write_table(path, "f,db,deg", [FREQUENCY, SWEEP_DB, SWEEP_DEG])
    else:
        save_result(example_channel(runs=1), path, scene_files=SCENE_FILES)
    return path


@settings(max_examples=25)
@given(seed=st.integers(0, 10**6), changes=st.sampled_from([0, 1, 5, 50]))
def test_garbled_files_only_raise_our_own_error(intact_file, seed, changes):
    rng = np.random.default_rng(seed)
    content = np.fromfile(intact_file, np.uint8)
    if changes:
        content[rng.integers(len(content), size=changes)] = rng.integers(256, size=changes)
    else:
        content = content[: rng.integers(len(content))]  # cut short instead
    path = intact_file.with_stem("garbled")
    content.tofile(path)

    message = None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PolgraphWarning)
        try:
            channel = read_channel(path)
        except PolgraphError as error:
            message = str(error)
    if message is None:
        assert np.isfinite(channel.transfer).all()
    else:
        assert str(path) in message
