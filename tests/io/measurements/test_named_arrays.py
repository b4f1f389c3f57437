"""Measurements in the .mat and .npz files of other programs."""

from pathlib import Path

import numpy as np
import pytest
import scipy.io

from polgraph.errors import PolgraphError, PolgraphWarning
from polgraph.io.containers import matlab
from polgraph.io.read_channel import describe_result, read_channel
from tests.io.measurements.measurement_files import (
    FIRST_LINK,
    FIRST_SWEEP,
    SWEEP,
    H,
    assert_reads_as,
    write_matlab_73,
)
from tests.io.results.example_channel import FREQUENCY, POINTS


@pytest.fixture(params=["npz", "mat 5", "mat 7", "mat 7.3"])
def save_arrays(request, tmp_path):
    """A function that saves its keyword arguments in one of the file types, and gives the path."""

    def write(**arrays):
        path = tmp_path / f"measured.{request.param[:3]}"
        if request.param == "npz":
            np.savez(path, **arrays)
        elif request.param == "mat 7.3":
            write_matlab_73(path, arrays)
        else:
            scipy.io.savemat(path, arrays, do_compression=request.param == "mat 7")
        return path

    return write


def test_sweeps_are_found_in_rows_or_columns_rising_or_falling(save_arrays):
    decoys = {"index": np.arange(POINTS), "fc": 2.25e9, "f_if": 1e3, "gain": 1j}
    for data in (H[:, :, 0, 0], H[:, :, 0, 0].T):
        assert_reads_as(save_arrays(freq=FREQUENCY, data=data, **decoys), FIRST_LINK)
    assert_reads_as(save_arrays(x=FREQUENCY[::-1], y=SWEEP[::-1]), FIRST_SWEEP)
    assert_reads_as(save_arrays(frequency=FREQUENCY, transfer=H), H)


def test_a_unit_is_read_from_the_name_or_given_but_not_guessed(save_arrays):
    assert_reads_as(save_arrays(freq_GHz=FREQUENCY / 1e9, H=SWEEP), FIRST_SWEEP)
    with pytest.raises(PolgraphError, match="Leave the option out"):
        read_channel(save_arrays(fGHz=FREQUENCY / 1e9, H=SWEEP), frequency_unit="MHz")
    path = save_arrays(f=FREQUENCY / 1e6, H=SWEEP)
    with pytest.raises(PolgraphError, match="frequency_unit"):
        read_channel(path)
    assert_reads_as(path, FIRST_SWEEP, frequency_unit="mhz")


def test_ambiguous_variables_are_asked_for_by_name(save_arrays):
    links = {"vv": H[..., 0, 0], "vh": H[..., 0, 1], "hv": H[..., 1, 0], "hh": H[..., 1, 1]}
    path = save_arrays(f1=FREQUENCY, f2=2 * FREQUENCY, **links)
    with pytest.raises(PolgraphError, match=r"variable=.*hv \(3, 11\)"):
        read_channel(path)
    with pytest.raises(PolgraphError, match="frequency='f1'"):
        read_channel(path, variable="vh")
    assert_reads_as(path, H, variable=[["vv", "vh"], ["hv", "hh"]], frequency="f1")


@pytest.mark.parametrize("order", [(0, 1, 2, 3), (2, 3, 1, 0), (1, 2, 3, 0), (0, 2, 3, 1)])
def test_an_assumed_order_of_axes_warns_and_can_be_given(save_arrays, order):
    path = save_arrays(f=FREQUENCY, H=H.transpose(order))
    axes = ",".join(("run", "frequency", "rx", "tx")[axis] for axis in order)
    with pytest.warns(PolgraphWarning, match=axes):
        assert_reads_as(path, H)
    assert_reads_as(path, H, axes=axes)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (H[:, :, 0], {}, "does not tell its axes apart"),
        (np.outer(SWEEP, SWEEP), {}, "does not tell its axes apart"),
        (H, {"axes": "frequency,run,rx,tx"}, "length 11"),
        (abs(SWEEP), {}, "no complex array"),
        (SWEEP[:5], {}, "No vector of frequencies"),
        (SWEEP * np.nan, {}, "finite"),
        (SWEEP, {"variable": "G"}, "no array here"),
    ],
)
def test_what_is_unclear_is_refused(save_arrays, data, options, message):
    with pytest.raises(PolgraphError, match=message):
        read_channel(save_arrays(f=FREQUENCY, H=data), **options)


def test_matlab_structures_cells_and_version_4(tmp_path):
    cells = np.empty(2, object)
    cells[:] = [SWEEP.astype(np.complex64), 2 * SWEEP]
    path = tmp_path / "a.mat"
    scipy.io.savemat(path, {"vna": {"f": FREQUENCY, "note": "hall", "s": cells}})
    assert_reads_as(path, 2 * FIRST_SWEEP, variable="vna.s{2}")
    scipy.io.savemat(path, {"f": FREQUENCY, "H": SWEEP}, format="4")
    assert_reads_as(path, FIRST_SWEEP)


def test_files_saved_by_matlab_read_as_scipy_reads_them():
    folder = Path(scipy.io.matlab.__file__).parent / "tests" / "data"
    paths = [path for kind in ("complex", "3dmatrix", "minus") for path in folder.glob(f"test{kind}_*.mat")]
    if not paths:
        pytest.skip("this SciPy ships no test files")
    for path in paths:
        name = path.name.partition("_")[0]
        np.testing.assert_array_equal(matlab.read(path)[name], scipy.io.loadmat(path)[name])


def test_the_laboratory_measurement(samples):
    path = samples / "channel" / "baert_data01.mat"
    measured = read_channel(path)
    np.testing.assert_array_equal(measured.transfer[:, :, 0, 0], scipy.io.loadmat(path)["data"])
    peak_delay = measured.power_delay_profile().idxmax("delay").item()
    reverberation_time = measured.reverberation_time(start=peak_delay + 20e-9, stop=peak_delay + 120e-9)
    # The listed time constant comes from another fit over this stretch, so the two agree only roughly.
    assert reverberation_time.item() == pytest.approx(50.8e-9, rel=0.1)
    assert describe_result(path)["band"] == {"start": 4e9, "stop": 8e9, "points": 40_000}
