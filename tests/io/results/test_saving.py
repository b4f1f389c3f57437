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
from tests.io.results.made import FREQUENCY, SCENE, channel, sweeps

BINARY = [".nc", ".npz", ".mat"]


def rows(path):
    with open(path, encoding="utf-8-sig", newline="") as stream:
        return list(csv.DictReader(stream))


def assert_same(found, expected):
    xr.testing.assert_identical(found.transfer, expected.transfer)
    assert (found.seed, found.redraws) == (expected.seed, expected.redraws)


@pytest.mark.parametrize("suffix", [*BINARY, ".NC"])
@pytest.mark.parametrize(
    "result",
    [
        channel(),
        channel().select(runs=[2], rx=0, tx=1, band=(2e9, 2e9)),
        Channel(sweeps(), FREQUENCY, seed=2**70 + 1),
    ],
)
def test_a_channel_comes_back_whole(tmp_path, suffix, result):
    save_result(result, path := tmp_path / f"result{suffix}", scene_files=SCENE)
    assert_same(read_channel(path), result)
    about = json.loads(json.dumps(describe_result(path), allow_nan=False))
    assert (about["content"], about["format_version"], about["seed"]) == ("channel", 1, result.seed)
    assert about["scene"] == "format = 1\n# Büro\n"
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("suffix", BINARY)
def test_files_of_format_1_stay_readable(suffix):
    path = Path(__file__).parent / "format-1" / f"channel{suffix}"
    found = read_channel(path)
    xr.testing.assert_allclose(found.transfer, channel().transfer, rtol=1e-12, atol=0)
    assert (found.seed, found.redraws) == (7, 2)
    assert read_scene_files(path.with_suffix(".nc")) == SCENE


def test_netcdf_is_plain_and_keeps_the_scene(tmp_path):
    save_result(channel(), path := tmp_path / "a.nc", scene_files=SCENE)
    assert read_scene_files(path) == SCENE
    with h5py.File(path) as file:
        assert "_NCProperties" in file.attrs
        assert {item.dtype.kind for item in file.values() if isinstance(item, h5py.Dataset)} == set("fiO")
    data = xr.load_dataset(path, engine="h5netcdf")
    np.testing.assert_array_equal(data.transfer_real + 1j * data.transfer_imag, sweeps())
    data.transpose("tx", "frequency", ...).to_netcdf(tmp_path / "turned.nc", engine="h5netcdf")
    assert_same(read_channel(tmp_path / "turned.nc"), channel())
    assert read_scene_files(tmp_path / "turned.nc") == {}


def test_numpy_and_scipy_read_the_arrays(tmp_path):
    for suffix in (".npz", ".mat"):
        save_result(channel(), tmp_path / f"a{suffix}", sample_rate="200 MHz")
    with np.load(tmp_path / "a.npz", allow_pickle=False) as archive:
        numpy = dict(archive)
    for arrays in (numpy, scipy.io.loadmat(tmp_path / "a.mat", squeeze_me=True)):
        np.testing.assert_array_equal(arrays["transfer"], sweeps())
        np.testing.assert_array_equal(arrays["frequency"], FREQUENCY)
        np.testing.assert_array_equal(arrays["taps"], channel().taps(200e6))
        assert (arrays["rx"].tolist(), arrays["sample_rate"]) == (["büro/0", "büro/1"], 200e6)


@pytest.mark.parametrize("suffix", [*BINARY, ".s4p"])
def test_a_newer_format_is_refused(tmp_path, monkeypatch, suffix):
    with monkeypatch.context() as patch:
        patch.setattr(result_format, "FORMAT_VERSION", 2)
        save_result(channel(1), path := tmp_path / f"a{suffix}")
    for read in (read_channel, describe_result):
        with pytest.raises(PolgraphError, match=r"format version 2.*Upgrade"):
            read(path)


@pytest.mark.parametrize(("rx", "tx"), [(1, 1), (2, 1), (2, 2), (2, 3), (4, 5)])
def test_scikit_rf_reads_our_touchstone(tmp_path, rx, tx):
    result = Channel(sweeps(1, rx, tx), FREQUENCY, seed=3)
    save_result(result, path := tmp_path / f"a.s{rx + tx}p")
    parsed = Touchstone(path)
    np.testing.assert_array_equal(parsed.s[:, tx:, :tx], sweeps(1, rx, tx)[0])
    np.testing.assert_array_equal(parsed.f, FREQUENCY)
    assert parsed.port_names == [*result.tx, *result.rx]
    assert_same(read_channel(path), result)


def test_an_ensemble_needs_one_touchstone_file_for_each_run(tmp_path):
    with pytest.raises(PolgraphError, match=r"there are 3.*a-\{run\}.s4p"):
        save_result(channel(), tmp_path / "a.s4p")
    with pytest.raises(PolgraphError, match=r"end in \.s4p"):
        save_result(channel(1), tmp_path / "a.s2p")
    save_result(channel(), tmp_path / "a-{run}.s4p")
    assert sorted(path.name for path in tmp_path.iterdir()) == [f"a-000{run}.s4p" for run in range(3)]
    xr.testing.assert_identical(read_channel(tmp_path).transfer, channel().transfer)


def test_csv_has_a_row_of_metrics_for_each_run_and_pair(tmp_path):
    result = Channel(sweeps(3, 3), FREQUENCY, ["=1+1/0", "=1+1/1", "b/0"])
    save_result(result, path := tmp_path / "a.csv")
    table = rows(path)
    assert [(row["run"], row["receiver"]) for row in table] == [(r, n) for r in "012" for n in ("'=1+1", "b")]
    power = (abs(sweeps(3, 3)[2]) ** 2).mean(axis=0)
    assert float(table[4]["xpr_theta_db"]) == pytest.approx(10 * np.log10(power[0, 0] / power[1, 0]))
    assert float(table[5]["link_gain_0_1_db"]) == pytest.approx(10 * np.log10(power[2, 1]))
    assert (table[5]["xpr_theta_db"], table[5]["format_version"]) == ("", "1")
    with pytest.raises(PolgraphError, match="needs real and imaginary"):
        read_channel(path)


def test_csv_holds_taps_when_a_rate_is_given(tmp_path):
    save_result(channel(), tmp_path / "a.csv", sample_rate=200e6)
    taps = [complex(float(row["taps_real"]), float(row["taps_imag"])) for row in rows(tmp_path / "a.csv")]
    np.testing.assert_array_equal(taps, channel().taps(200e6).values.ravel())


def test_text_stays_text_in_a_spreadsheet(tmp_path):
    cells = ["=A1", " +x", "-x", "@x", "\tx", "a;=1", "45°", -1.5, np.float64(0.1), None, -np.inf]
    spreadsheet.write_csv(tmp_path / "a.csv", [f"c{i}" for i in range(len(cells))], [cells])
    expected = ["'=A1", "' +x", "'-x", "'@x", "'\tx", "a;'=1", "45°", "-1.5", "0.1", "", ""]
    assert list(rows(tmp_path / "a.csv")[0].values()) == expected


GAINS = np.array([[-50.0, np.nan], [-np.inf, -61.5]])
MAP = xr.DataArray(
    GAINS,
    {"x": [0.5, 1.5], "mixing.kind": np.array(["none", 0.2], object)},
    name="gain",
    attrs={"on": [True]},
)
ROUTE = Route(sweeps(), [0, 0.1, 0.2], np.eye(3), FREQUENCY)


@pytest.mark.parametrize("suffix", [*BINARY, ".csv"])
@pytest.mark.parametrize(
    ("result", "name", "expected"),
    [
        (Profile(abs(sweeps()[0]), 1e-9), "power", abs(sweeps()[0])),
        (ROUTE, "x", [1, 0, 0]),
        (MAP, "gain", GAINS),
        (xr.Dataset({"file": 1.5, "good": True}, attrs={"seed": None}), "file", 1.5),
    ],
)
def test_other_results_save_to_every_type(tmp_path, suffix, result, name, expected):
    save_result(result, path := tmp_path / f"a{suffix}")
    if suffix == ".csv":
        column = [float(row[name] or "nan") for row in rows(path)]
        finite = np.where(np.isfinite(expected), expected, np.nan).ravel()
        np.testing.assert_array_equal(column, finite.repeat(len(column) // len(finite)))
        return
    if suffix == ".npz":
        with np.load(path) as archive:
            arrays = dict(archive)
    else:
        arrays = xr.load_dataset(path) if suffix == ".nc" else scipy.io.loadmat(path, squeeze_me=True)
    np.testing.assert_array_equal(arrays[name], expected)
    assert describe_result(path)["content"] == result_format.kind_of(result)
    assert MAP.attrs == {"on": [True]}


def test_a_route_reopens_as_a_channel_and_a_profile_does_not(tmp_path):
    save_result(ROUTE, tmp_path / "route.nc", sample_rate=200e6)
    assert_same(read_channel(tmp_path / "route.nc"), ROUTE.channel)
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
        save_result(MAP.rename("rx/0"), tmp_path / "a.nc")


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def full_disk(data, path, scene_files):
        path.write_bytes(b"half")
        raise OSError(28, "No space left on device")

    (path := tmp_path / "a.nc").write_bytes(b"old")
    monkeypatch.setattr(netcdf, "write", full_disk)
    with pytest.raises(PolgraphError, match="No space"):
        save_result(channel(), path)
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"old"]
