"""Results are saved so that polgraph and other programs read them back unchanged."""

import csv
import json
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
import xarray as xr
from skrf.io.touchstone import Touchstone

from polgraph.channel.channel import Channel
from polgraph.channel.profile import Profile
from polgraph.channel.route import Route
from polgraph.errors import PolgraphError
from polgraph.io.containers import spreadsheet
from polgraph.io.read_channel import describe_result, read_channel
from polgraph.io.results import netcdf, result_format
from polgraph.io.results.netcdf import read_scene_files
from polgraph.io.write_result import check_result_path, save_result
from tests.io.results.example_channel import FREQUENCY, SCENE_FILES, example_channel, example_transfer

BINARY_SUFFIXES = [".nc", ".npz", ".mat"]


def read_csv(path):
    with open(path, encoding="utf-8-sig", newline="") as stream:
        return list(csv.DictReader(stream))


def assert_same_channel(loaded, expected):
    xr.testing.assert_identical(loaded.transfer, expected.transfer)
    assert loaded.seed == expected.seed
    assert loaded.redraws == expected.redraws
    assert loaded.bounces == expected.bounces


@pytest.mark.parametrize("suffix", [*BINARY_SUFFIXES, ".NC"])
@pytest.mark.parametrize(
    "result",
    [
        example_channel(),
        example_channel().select(runs=[2], rx=0, tx=1, band=(2e9, 2e9)),
        Channel(example_transfer(), FREQUENCY, seed=2**70 + 1),
        Channel(example_transfer(), FREQUENCY, bounces=(0, 3)),
        Channel(example_transfer(), FREQUENCY, bounces=(2, None)),
    ],
    ids=["plain", "axes of length 1", "seed beyond a double", "some bounces", "late bounces"],
)
def test_a_channel_comes_back_whole(tmp_path, suffix, result):
    path = tmp_path / f"result{suffix}"
    save_result(result, path, scene_files=SCENE_FILES)
    assert_same_channel(read_channel(path), result)
    description = json.loads(json.dumps(describe_result(path), allow_nan=False))
    assert description["content"] == "channel"
    assert description["format_version"] == 1
    assert description["seed"] == result.seed
    assert description["scene"] == "format = 1\n# Büro\n"
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("suffix", BINARY_SUFFIXES)
def test_files_of_format_1_stay_readable(suffix):
    path = Path(__file__).parent / "format-1" / f"channel{suffix}"
    loaded = read_channel(path)
    # The stored values are exact, but another processor may round their complex exponentials differently.
    xr.testing.assert_allclose(loaded.transfer, example_channel().transfer, rtol=1e-14, atol=0)
    assert loaded.seed == 7
    assert loaded.redraws == 2
    assert read_scene_files(path.with_suffix(".nc")) == SCENE_FILES


def test_netcdf_is_plain_and_keeps_the_scene(tmp_path):
    path = tmp_path / "a.nc"
    save_result(example_channel(), path, scene_files=SCENE_FILES)
    assert read_scene_files(path) == SCENE_FILES
    with h5py.File(path) as file:
        assert "_NCProperties" in file.attrs
        # Floats, integers and text only. A complex array would be a compound type, which few tools read.
        dtype_kinds = {item.dtype.kind for item in file.values() if isinstance(item, h5py.Dataset)}
        assert dtype_kinds == {"f", "i", "O"}
    data = xr.load_dataset(path, engine="h5netcdf")
    np.testing.assert_array_equal(data.transfer_real + 1j * data.transfer_imag, example_transfer())
    data.transpose("tx", "frequency", ...).to_netcdf(tmp_path / "transposed.nc", engine="h5netcdf")
    assert_same_channel(read_channel(tmp_path / "transposed.nc"), example_channel())
    assert read_scene_files(tmp_path / "transposed.nc") == {}


def test_numpy_and_scipy_read_the_arrays(tmp_path):
    for suffix in (".npz", ".mat"):
        save_result(example_channel(), tmp_path / f"a{suffix}", sample_rate="200 MHz")
    with np.load(tmp_path / "a.npz", allow_pickle=False) as archive:
        from_numpy = dict(archive)
    from_scipy = scipy.io.loadmat(tmp_path / "a.mat", squeeze_me=True)
    for arrays in (from_numpy, from_scipy):
        np.testing.assert_array_equal(arrays["transfer"], example_transfer())
        np.testing.assert_array_equal(arrays["frequency"], FREQUENCY)
        np.testing.assert_array_equal(arrays["taps"], example_channel().taps(200e6))
        assert arrays["rx"].tolist() == ["büro/0", "büro/1"]
        assert arrays["sample_rate"] == 200e6


@pytest.mark.parametrize("suffix", [*BINARY_SUFFIXES, ".s4p"])
def test_a_newer_format_is_refused(tmp_path, monkeypatch, suffix):
    with monkeypatch.context() as patch:
        patch.setattr(result_format, "FORMAT_VERSION", 2)
        path = tmp_path / f"a{suffix}"
        save_result(example_channel(runs=1), path)
    for read in (read_channel, describe_result):
        with pytest.raises(PolgraphError, match=r"format version 2.*Upgrade"):
            read(path)


@pytest.mark.parametrize(("rx", "tx"), [(1, 1), (2, 1), (2, 2), (2, 3), (4, 5)])
def test_scikit_rf_reads_our_touchstone(tmp_path, rx, tx):
    result = Channel(example_transfer(1, rx, tx), FREQUENCY, seed=3)
    path = tmp_path / f"a.s{rx + tx}p"
    save_result(result, path)
    parsed = Touchstone(path)
    np.testing.assert_array_equal(parsed.s[:, tx:, :tx], example_transfer(1, rx, tx)[0])
    np.testing.assert_array_equal(parsed.f, FREQUENCY)
    assert parsed.port_names == [*result.tx, *result.rx]
    assert_same_channel(read_channel(path), result)


def test_an_ensemble_needs_one_touchstone_file_for_each_run(tmp_path):
    with pytest.raises(PolgraphError, match=r"there are 3.*a-\{run\}.s4p"):
        save_result(example_channel(), tmp_path / "a.s4p")
    with pytest.raises(PolgraphError, match=r"end in \.s4p"):
        save_result(example_channel(runs=1), tmp_path / "a.s2p")
    save_result(example_channel(), tmp_path / "a-{run}.s4p")
    assert sorted(path.name for path in tmp_path.iterdir()) == [f"a-000{run}.s4p" for run in range(3)]
    xr.testing.assert_identical(read_channel(tmp_path).transfer, example_channel().transfer)


def test_csv_has_a_row_of_metrics_for_each_run_and_pair(tmp_path):
    result = Channel(example_transfer(runs=3, rx=3), FREQUENCY, ["=1+1/0", "=1+1/1", "b/0"])
    path = tmp_path / "a.csv"
    save_result(result, path)
    table = read_csv(path)
    assert [row["run"] for row in table] == ["0", "0", "1", "1", "2", "2"]
    assert [row["receiver"] for row in table] == ["'=1+1", "b"] * 3

    # The last run has one row for the receiver with two antennas, and one for that with one.
    dual_polarized, single_antenna = table[4:]
    power = (abs(example_transfer(runs=3, rx=3)[2]) ** 2).mean(axis=0)
    xpr_db = 10 * np.log10(power[0, 0] / power[1, 0])
    assert float(dual_polarized["xpr_theta_db"]) == pytest.approx(xpr_db, abs=1e-12)
    assert float(single_antenna["link_gain_0_1_db"]) == pytest.approx(10 * np.log10(power[2, 1]), abs=1e-12)
    assert single_antenna["xpr_theta_db"] == ""
    assert single_antenna["format_version"] == "1"
    with pytest.raises(PolgraphError, match="needs real and imaginary"):
        read_channel(path)


def test_csv_holds_taps_when_a_rate_is_given(tmp_path):
    save_result(example_channel(), tmp_path / "a.csv", sample_rate=200e6)
    taps = [complex(float(row["taps_real"]), float(row["taps_imag"])) for row in read_csv(tmp_path / "a.csv")]
    np.testing.assert_array_equal(taps, example_channel().taps(200e6).values.ravel())


@pytest.mark.parametrize(
    ("value", "cell"),
    [
        ("=A1", "'=A1"),
        (" +x", "' +x"),
        ("-x", "'-x"),
        ("@x", "'@x"),
        ("\tx", "'\tx"),
        ("a;=1", "a;'=1"),
        ("45°", "45°"),
        (-1.5, "-1.5"),
        (np.float64(0.1), "0.1"),
        (None, ""),
        (-np.inf, ""),
    ],
)
def test_text_stays_text_in_a_spreadsheet(tmp_path, value, cell):
    spreadsheet.write_csv(tmp_path / "a.csv", header=["row", "value"], rows=[[1, value]])
    assert read_csv(tmp_path / "a.csv") == [{"row": "1", "value": cell}]


GAINS = np.array([[-50.0, np.nan], [-np.inf, -61.5]])
GAIN_MAP = xr.DataArray(
    GAINS,
    {"x": [0.5, 1.5], "mixing.kind": np.array(["none", 0.2], object)},
    name="gain",
    attrs={"on": [True]},
)
ROUTE = Route(example_transfer(), [0, 0.1, 0.2], np.eye(3), FREQUENCY)


# A result, the name of one of its arrays, that array's values, and the kind of content.
OTHER_RESULTS = [
    (Profile(abs(example_transfer()[0]), 1e-9), "power", abs(example_transfer()[0]), "profile"),
    (ROUTE, "x", [1, 0, 0], "route"),
    (GAIN_MAP, "gain", GAINS, "dataset"),
    (xr.Dataset({"file": 1.5, "good": True}, attrs={"seed": None}), "file", 1.5, "dataset"),
]


def read_with_other_library(path):
    if path.suffix == ".nc":
        return xr.load_dataset(path)
    if path.suffix == ".mat":
        return scipy.io.loadmat(path, squeeze_me=True)
    with np.load(path) as archive:
        return dict(archive)


@pytest.mark.parametrize("suffix", BINARY_SUFFIXES)
@pytest.mark.parametrize(("result", "name", "expected", "content"), OTHER_RESULTS)
def test_other_results_save_to_every_binary_type(tmp_path, suffix, result, name, expected, content):
    path = tmp_path / f"a{suffix}"
    save_result(result, path)
    np.testing.assert_array_equal(read_with_other_library(path)[name], expected)
    assert describe_result(path)["content"] == content


@pytest.mark.parametrize(("result", "name", "expected", "content"), OTHER_RESULTS)
def test_other_results_save_to_csv(tmp_path, result, name, expected, content):
    path = tmp_path / f"{content}.csv"
    save_result(result, path)
    column = [float(row[name] or "nan") for row in read_csv(path)]
    # An infinite value is an empty cell, and a value is repeated along the axes that its array lacks.
    expected = np.where(np.isfinite(expected), expected, np.nan).ravel()
    np.testing.assert_array_equal(column, expected.repeat(len(column) // len(expected)))


def test_saving_leaves_the_attributes_of_the_result_alone(tmp_path):
    gain_map = GAIN_MAP.assign_attrs(on=[True])
    save_result(gain_map, tmp_path / "a.nc")
    assert gain_map.attrs == {"on": [True]}


def test_a_route_reopens_as_a_channel_and_a_profile_does_not(tmp_path):
    save_result(ROUTE, tmp_path / "route.nc", sample_rate=200e6)
    assert_same_channel(read_channel(tmp_path / "route.nc"), ROUTE.channel)
    save_result(Profile(np.ones((4, 1, 1)), 1e-9), tmp_path / "profile.npz")
    with pytest.raises(PolgraphError, match="holds a profile"):
        read_channel(tmp_path / "profile.npz")


@pytest.mark.parametrize(
    ("name", "kind", "options", "message"),
    [
        ("a.txt", "channel", {}, r"\.nc, \.npz"),
        ("a.s2p", "profile", {}, "For a profile"),
        ("missing/a.nc", "channel", {}, "make the folder"),
        ("a.s2p", "channel", {"sample_rate": 1e6}, "taps"),
        ("a.s2p", "channel", {"runs": 5}, "one run"),
    ],
)
def test_a_bad_path_is_refused_early(tmp_path, name, kind, options, message):
    with pytest.raises(PolgraphError, match=message):
        check_result_path(tmp_path / name, kind, **options)


def test_what_netcdf_cannot_hold_is_our_own_error(tmp_path):
    with pytest.raises(PolgraphError, match="rx/0"):
        save_result(GAIN_MAP.rename("rx/0"), tmp_path / "a.nc")


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def write_to_full_disk(dataset, path, scene_files):
        path.write_bytes(b"half")
        raise OSError(28, "No space left on device")

    path = tmp_path / "a.nc"
    path.write_bytes(b"old")
    monkeypatch.setattr(netcdf, "write", write_to_full_disk)
    with pytest.raises(PolgraphError, match="No space"):
        save_result(example_channel(), path)
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"old"]
