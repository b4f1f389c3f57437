"""polgraph calibrate"""

import json

import numpy as np
import pytest

import polgraph as pg
from polgraph.cli import main
from tests.studies.calibration.measuring import complex_gaussian, record_with_analyser, room, sweeps

pytestmark = pytest.mark.slow

TRUTH = pg.RandomModel(reverberation_time="12 ns", mixing=pg.Leakage(0.2), level_db=3.0)


@pytest.fixture(scope="module")
def channel():
    clean = sweeps(pg.Simulation(room("small"), TRUTH, pg.Band(3e9, 4e9, 121)), 100, seed=4)
    return record_with_analyser(clean, cable=25e-9)


@pytest.fixture(autouse=True)
def _in_a_folder_with_a_scene(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pg.save(pg.Simulation(room("small"), pg.RandomModel(), pg.Band(2e9, 3e9)), "room.toml")


def test_json_scene_and_plot(channel, capsys, tmp_path):
    (vv, vh), (hv, hh) = np.moveaxis(channel.transfer.values, (2, 3), (0, 1))
    np.savez("sweeps.npz", f=channel.frequency / 1e9, vv=vv, vh=vh, hv=hv, hh=hh)
    reading = ["--variable", "vv,vh;hv,hh", "--frequency-unit", "GHz"]
    writing = ["--out", "fitted.toml", "--plot", "fit.png", "--json"]
    assert main(["calibrate", "sweeps.npz", "--scene", "room.toml", *reading, *writing]) == 0
    summary = json.loads(capsys.readouterr().out)
    assert summary["reverberation_time"] == pytest.approx(12e-9, rel=0.05)
    assert summary["gamma"] == pytest.approx(0.2, abs=0.03)
    assert summary["level_db"] == pytest.approx(3, abs=1)
    assert pg.load("fitted.toml").model.reverberation_time == summary["reverberation_time"]
    assert (tmp_path / "fit.png").read_bytes().startswith(b"\x89PNG")
    assert main(["run", "fitted.toml", "--runs", "50", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["warnings"] == []


def test_table_from_touchstone_files(channel, capsys, tmp_path):
    (tmp_path / "positions").mkdir()
    pg.save(channel.select(runs=slice(12)), "positions/p{run}.s4p")
    options = ["--tx", "1", "--rx", "3", "--band", "3.1GHz,3.9GHz", "--cable-delay", "25ns"]
    assert main(["calibrate", "positions", "--scene", "room.toml", *options, "--no-absolute-level"]) == 0
    text = capsys.readouterr().out
    assert "12 positions of 1 × 1 ports" in text
    assert "3.1 GHz to 3.9 GHz" in text
    assert "the cable delay 25.0 ns" in text
    rows = [line.split() for line in text.splitlines()]
    assert ["Leakage", "γ", "unknown"] in rows
    assert ["Level", "(dB)", "unknown"] in rows


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ([], "pure noise"),
        (["--out", "fitted.nc"], "must end with .toml"),
        (["--plot", "fit.html"], "must end with .png"),
        (["--band", "2GHz"], "two frequencies"),
        (["--band", "2GHz,2.02GHz"], "too narrow"),
        (["--variable", "vv,vh;hv"], "names as [rx][tx]"),
    ],
)
def test_bad_input_ends_with_one_message(options, message, capsys):
    noise = complex_gaussian(np.random.default_rng(0), (5, 201))
    np.savez("noise.npz", frequency=np.linspace(2e9, 3e9, 201), h=noise)
    assert main(["calibrate", "noise.npz", "--scene", "room.toml", *options]) == 2
    printed = capsys.readouterr()
    assert message in printed.err
    assert printed.out == ""
