"""polgraph compare"""

import csv
import json

import numpy as np
import pytest
import scipy.io
import xarray as xr

import polgraph as pg
from polgraph.cli import main

QUICK = ["adeogun-2018", "--runs", "12", "--set", "band.points=3"]


def json_summary(capsys, *arguments):
    """The JSON that the command prints for the quick scene."""
    assert main(["compare", *QUICK, *arguments, "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def quick_simulation(changes=None):
    """The same scene in Python, with some more keys set."""
    return pg.load("adeogun-2018", set={"band.points": 3} | (changes or {}))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("key", "text", "values"),
    [
        ("model.mixing.gamma", "0.1,0.3", [0.1, 0.3]),
        ("model.mixing.gamma", "[0.1, 0.3]", [0.1, 0.3]),
        ("model.mixing.gamma", "0:0.3:0.1", [0.0, 0.1, 0.2, 0.3]),
        ("model.scatterers", "8:4:-4", [8, 4]),
        ("model.mapping", "alternative-1,alternative-2", ["alternative-1", "alternative-2"]),
        ("model.mixing", "none,{kind=xpr,xpr_db=8}", ["none", {"kind": "xpr", "xpr_db": 8}]),
        ("model.reverberation_time", "3 ns,4ns", ["3 ns", "4ns"]),
        ("receiver.rx.position", "[1,2,1],[3,2,1.5]", [[1, 2, 1], [3, 2, 1.5]]),
        ("receiver.rx.position", "[[1,2,1],[3,2,1.5]]", [[1, 2, 1], [3, 2, 1.5]]),
        ("transmitter.tx.tilts_deg", "-30,30", [-30, 30]),
        ("tilts_deg", "[0,90],[45,-45]", [[0, 90], [45, -45]]),
        ("room.size", "[5,5,2.5],[6,7,3]", [[5, 5, 2.5], [6, 7, 3]]),
    ],
)
def test_the_command_and_python_vary_a_key_alike(capsys, key, text, values):
    summary = json_summary(capsys, "--vary", f"{key}={text}")
    assert [variant["values"][key] for variant in summary["variants"]] == values
    assert summary == pg.compare(quick_simulation(), vary={key: values}, runs=12).summary() | {"warnings": []}


def test_a_table_a_csv_and_a_baseline(capsys, tmp_path):
    keys = ["--vary", "model.mixing.gamma=0.1,0.3", "--vary", "model.mixing=leakage"]
    out = tmp_path / "out.csv"
    assert main(["compare", *QUICK, *keys, "--baseline", "1", "--metric", "cpr_db", "--out", out]) == 0
    printed = capsys.readouterr().out
    assert "Change from gamma=0.3, mixing=leakage" in printed
    rows = list(csv.DictReader(out.read_text(encoding="utf-8-sig").splitlines()))
    assert [row["model.mixing.gamma"] for row in rows] == ["0.1", "0.3"]
    expected = quick_simulation({"model.mixing.gamma": 0.1}).run(12).summary()["pairs"][0]["cpr_db"]
    assert float(rows[0]["cpr_db"]) == pytest.approx(expected, abs=1e-9)
    assert f"{expected:.2f} ±" in printed
    assert float(rows[1]["cpr_db_difference"]) == 0


@pytest.mark.parametrize("suffix", [".nc", ".npz", ".mat"])
@pytest.mark.parametrize("study", [["--vary", "model.mixing.gamma=0.1,0.3"], ["--tx-tilts-deg", "0,10"]])
def test_every_file_type_can_be_written(capsys, tmp_path, suffix, study):
    out = tmp_path / f"out{suffix}"
    assert json_summary(capsys, *study, "--out", out)["runs"] == 12
    if suffix == ".npz":
        with np.load(out) as data:
            assert (data["path_gain_db_low"] < data["path_gain_db"]).all()
    elif suffix == ".mat":
        data = scipy.io.loadmat(out)
        assert (data["path_gain_db_low"] < data["path_gain_db"]).all()
    else:
        with xr.open_dataset(out, engine="h5netcdf") as data:
            assert (data.path_gain_db_low < data.path_gain_db).all()
            assert data.attrs["seed"] == 0


def test_scenes_side_by_side(capsys, tmp_path):
    other = tmp_path / "louder.toml"
    pg.save(quick_simulation({"model.level_db": 3, "model.direct": 0}), other)
    summary = json_summary(capsys, other, "--set", "model.direct=0")
    assert [variant["name"] for variant in summary["variants"]] == ["adeogun-2018", str(other)]
    # Both scenes meet the same graphs, so even the interval's lower end is exactly 3 dB.
    assert summary["variants"][1]["pairs"][0]["path_gain_db_difference_low"] == pytest.approx(3, abs=1e-9)


def test_a_tilt_sweep(capsys):
    summary = json_summary(
        capsys, "--tx-tilts-deg", "-30:30:30", "--rx-tilts-deg", "0,45", "--metric", "xpr_db"
    )
    sweep = pg.tilt_sweep(
        quick_simulation(), tx_tilts_deg=(-30, 0, 30), rx_tilts_deg=(0, 45), metric="xpr_db", runs=12
    )
    assert summary == sweep.summary() | {"warnings": []}
    assert main(["compare", *QUICK, "--tilt-sweep"]) == 0
    assert "19 × 19 tilts" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "nothing to compare"),
        (["--vary", "model.gain"], "KEY=LIST"),
        (["--vary", "model.gain=0.5,,"], "not understood"),
        (["--vary", "model.gain=[]"], "no values"),
        (["--vary", "model.gian=0.5,0.6"], "gain"),
        (["--vary", "model.gain=0:1:0"], "start:stop:step"),
        (["--vary", "model.gain=0:nan:1"], "start:stop:step"),
        (["--vary", "model.gain=0:1:1e-9"], "10,000"),
        (["--vary", "model.gain=0.5", "--vary", "model.gain=0.6"], "twice"),
        (["--vary", "model.mixing.gamma=0.5,2"], "gamma=2"),
        (["--vary", "model.gain=0.5", "--baseline", "x"], "gain=0.5"),
        (["--vary", "model.gain=0.5", "--tilt-sweep"], "one scene"),
        (["--vary", "model.gain=0.5", "--best", "lowest"], "--tilt-sweep"),
        (["--vary", "model.gain=0.5", "--out", "x.txt"], "suffix"),
        (["--tx-tilts-deg", "a,b"], "tx_tilts_deg"),
    ],
)
def test_bad_input(capsys, arguments, message):
    assert main(["compare", *QUICK, *arguments]) == 2
    assert message in capsys.readouterr().err
