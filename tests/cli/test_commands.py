"""The commands run, profile, map, scenes and inspect, and what all commands share."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import polgraph as pg
from polgraph._util import parallel
from polgraph.cli import COMMANDS, main, output

FIXTURES = Path(__file__).parents[1] / "fixtures" / "format-1"
PAPER = "adeogun-2018"


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def printed(capsys):
    """Runs a command that must succeed, and returns what it printed."""

    def call(*arguments):
        assert main(arguments) == 0
        return capsys.readouterr().out

    return call


@pytest.fixture
def summary(printed):
    """Runs a command with --json, and returns the parsed result."""
    return lambda *arguments: json.loads(printed(*arguments, "--json"))


def test_run_is_the_python_call(summary):
    moved = "receiver.rx.position=[1,2,1]"
    result = summary(
        "run", PAPER, "--runs", "3", "--seed", "2", "--set", moved, "--out", "a.npz", "--threads", "1"
    )
    channel = pg.load(PAPER, set=moved).run(3, 2)
    assert result == channel.summary() | {"warnings": []}
    with np.load("a.npz") as saved:
        assert np.array_equal(saved["transfer"], channel.transfer)
        assert saved["frequency"][-1] == 3e9
        assert saved["rx"].tolist() == ["rx/0", "rx/1"]


def test_the_table_has_the_figures_and_names_stay_text(printed):
    renamed = "receiver.rx.name=[bold]:smile:"
    text = printed("run", PAPER, "--set", renamed, "--snr-db", "20")
    (pair,) = pg.load(PAPER, set=renamed).run().summary(snr_db=20)["pairs"]
    rows = {line[:22].strip(): line.split()[-1] for line in text.splitlines() if line}
    assert rows["Delay spread (ns)"] == f"{pair['delay_spread'] * 1e9:.2f}"
    assert rows["Capacity (bit/s/Hz)"] == f"{pair['capacity']:.2f}"
    assert "tx → [bold]:smile:" in text


def test_many_pairs_get_a_row_each(printed):
    receivers = ",".join(f"{{name=r{n},position=[1,{n + 0.5},1]}}" for n in range(5))
    text = printed("run", PAPER, "--set", f"receiver=[{receivers}]")
    assert sum(line.startswith("tx → r") for line in text.splitlines()) == 5


@pytest.mark.parametrize("reason", ["large", "stored"])
def test_a_large_or_stored_ensemble_is_kept_as_sums(summary, monkeypatch, reason):
    kept = summary("run", PAPER, "--runs", "5")
    monkeypatch.setattr(pg.Simulation, "run", None)  # So that keeping all runs fails.
    if reason == "large":
        monkeypatch.setattr("polgraph.cli.run._MAX_KEPT_BYTES", 1000)
        summed = summary("run", PAPER, "--runs", "5")
    else:
        summed = summary("run", PAPER, "--runs", "5", "--store", "pieces")
        assert list(Path("pieces").glob("*.npz"))
    assert summed.keys() == kept.keys()
    delay_spread = kept["pairs"][0]["delay_spread"]
    np.testing.assert_allclose(summed["pairs"][0]["delay_spread"], delay_spread, rtol=1e-9)


def test_taps_are_saved_on_request(printed):
    printed("run", PAPER, "--sample-rate", "100MHz", "--out", "a.npz")
    with np.load("a.npz") as saved:
        np.testing.assert_allclose(np.diff(saved["delay"]), 10e-9, rtol=1e-12)


def test_a_warning_is_printed_once_listed_and_reported(capsys, monkeypatch):
    reports = []

    def record_report(result, path, *, warnings, **options):
        reports.append((path, warnings))

    monkeypatch.setitem(vars(pg), "report", record_report)
    assert main(["run", PAPER, "--set", "band.points=21", "--json", "--report", "a.html"]) == 0
    out, err = capsys.readouterr()
    (warning,) = json.loads(out)["warnings"]
    assert err == f"Warning: {warning}\n"
    assert reports == [(Path("a.html"), [warning])]


def test_profile(printed, summary):
    arguments = "profile", PAPER, "--step", "1ns", "--until", "50 ns", "--layouts", "5"
    assert "Reverberation time" in printed(*arguments, "--out", "a.npz")
    with np.load("a.npz") as saved:
        assert saved["power"].shape == (50, 2, 2)
        assert saved["delay"][1] == 1e-9
        gains_db = 10 * np.log10(saved["power"].sum(axis=0))
    np.testing.assert_allclose(summary(*arguments)["pairs"][0]["link_gain_db"], gains_db, rtol=0, atol=1e-9)


def test_map(printed, summary):
    arguments = "map", PAPER, "--x", "3", "--spacing", "1", "--receiver", "RX", "--layouts", "3"
    result = summary(*arguments, "--out", "a.nc")
    saved = xr.load_dataset("a.nc", engine="h5netcdf")
    assert result["plane"] == {"x": 3}
    assert result["grid"] == {"y": 5, "z": 2}
    assert result["points"] == 10
    assert result["transmitters"][0]["path_gain_db"]["max"] == saved["path_gain_db"].max()
    assert f"{saved['path_gain_db'].min():.2f}" in printed(*arguments)
    assert pg.load("a.nc").model == pg.load(PAPER).model


def test_scenes_lists_and_copies(printed, summary):
    assert "two-rooms" in printed("scenes")
    assert summary("scenes")["scenes"][0]["name"] == PAPER
    printed("scenes", "office", "mine")
    assert list(pg.load("mine/office.toml").scene.objects) == ["building", "furniture"]
    Path("mine/office.toml").write_text("edited")
    assert main(["scenes", "office", "mine"]) == 2
    assert Path("mine/office.toml").read_text() == "edited"
    replaced = summary("scenes", "office", "--out", "mine", "--force")["scene"]
    assert Path(replaced).read_text("utf-8") != "edited"


def test_inspect_a_mesh(summary):
    mesh = summary("inspect", FIXTURES / "screen.obj", "--unit", "cm", "--up", "y")
    assert mesh["extents"] == [1, 0, 1.5]
    assert mesh["triangles"] == 2
    assert list(mesh["materials"]) == ["Frame", "pane"]


def test_inspect_a_pattern(summary):
    pattern = summary("inspect", FIXTURES / "pattern.csv")
    assert pattern["peak_directivity_dbi"] == pytest.approx([1.76], abs=0.1)
    assert len(pattern["frequencies"]) == len(pattern["peak_gain_dbi"]) == 1


def test_inspect_tells_every_kind(printed, summary):
    simulation = pg.load(PAPER)
    for name in ("a.nc", "a.npz", "a.mat", "a.s4p", "a.csv"):
        pg.save(simulation.run(), name)
    pg.save(simulation.graph(), "a.graphml")
    pg.save(pg.load(FIXTURES / "scene.toml"), "a.toml")
    Path("a.toml.txt").write_bytes(Path("a.toml").read_text("utf-8").encode("utf-16"))
    Path("sweep.csv").write_text("frequency [GHz];re;im\n" + "".join(f"2,{n};0,1;0\n" for n in range(9)))
    kinds = {
        "a.toml": "scene",
        "a.toml.txt": "scene",
        "office": "scene",
        "a.graphml": "graph",
        "a.csv": "table",
        "a-screen.obj": "mesh",
        "a-phone-pattern.npz": "pattern",
        "a.nc": "result",
        "a.npz": "result",
        "a.mat": "result",
        "sweep.csv": "result",
    }
    for name, kind in kinds.items():
        assert summary("inspect", name)["kind"] == kind
        assert kind in printed("inspect", name).splitlines()[1]
    pytest.importorskip("skrf")
    assert len(summary("inspect", "a.s4p", "--tx", "1,2", "--rx", "3,4")["rx"]) == 2


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("rn", "Did you mean 'run'?"),
        ("run", "SCENE"),
        ("run ofice", "Did you mean 'office'?"),
        ("run office --rns 2", "--runs"),
        ("run office --runs many", "many"),
        ("run office --runs 0", "at least 1"),
        ("run office --set model.tilesize=1", "Did you mean 'tile_size'?"),
        ("run office --out lost/a.nc", "make the folder"),
        ("run office --out a.xyz", ".npz"),
        ("run office --out a.s2p", ".s4p"),
        ("run office --out a.nc --sample-rate 9GHz", "Lower the rate"),
        ("run office --sample-rate 9MHz", "--out"),
        ("run office --report a.pdf", ".html"),
        ("run office --threads 0", "threads"),
        ("profile office --out a.s4p", ".npz"),
        ("map office --out a.png", ".csv"),
        ("inspect lost.obj", "does not exist"),
        ("inspect office --unit mm", "does not apply"),
        ("scenes lab", "laboratory"),
    ],
)
def test_bad_input_is_one_line_before_any_work(command, message, capsys, monkeypatch):
    for method in ("run", "profile", "map"):
        monkeypatch.setattr(pg.Simulation, method, None)  # So that any work fails.
    assert main(command.split()) == 2
    out, err = capsys.readouterr()
    assert out == ""
    assert err.count("\n") == 1
    assert message in err
    assert os.listdir() == []


@pytest.mark.parametrize(("error", "status", "lines"), [(KeyboardInterrupt, 130, 0), (MemoryError, 2, 1)])
def test_work_that_is_stopped(error, status, lines, capsys, monkeypatch):
    def stop(*_, **__):
        raise error

    monkeypatch.setattr(pg.Simulation, "run", stop)
    assert main(["run", PAPER]) == status
    assert capsys.readouterr().err.count("\n") == lines


@pytest.mark.parametrize("is_terminal", [True, False])
def test_progress_shows_only_on_a_terminal(is_terminal, capsys, monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys.stderr, "isatty", lambda: is_terminal)
    with output.warnings_and_progress():
        parallel.report_progress("Runs [red]", 1, 2)
    out, err = capsys.readouterr()
    assert out == ""
    assert ("Runs [red]" in err) == is_terminal


def test_each_command_has_help(printed):
    assert printed("--version").strip() == pg.__version__
    for name in COMMANDS:
        assert f"Usage: polgraph {name}" in printed(name, "--help")


def run_python(*arguments, **options):
    """Run a new interpreter whose streams have a Windows code page, which lacks Greek letters."""
    environment = {"PYTHONPATH": str(Path(pg.__file__).parents[1]), "PYTHONIOENCODING": "cp1252"}
    return subprocess.run(
        [sys.executable, *arguments], env=os.environ | environment, stderr=subprocess.PIPE, **options
    )


def test_help_imports_nothing_heavy():
    process = run_python("-X", "importtime", "-m", "polgraph", "--help", stdout=subprocess.PIPE)
    assert all(name.encode() in process.stdout for name in COMMANDS)
    assert not {b"numpy", b"pydantic"} & set(process.stderr.split())


@pytest.mark.slow
def test_a_narrow_code_page_spells_out_greek():
    assert b"XPR theta" in run_python("-m", "polgraph", "run", PAPER, stdout=subprocess.PIPE).stdout


@pytest.mark.skipif(os.name == "nt", reason="Windows has no broken-pipe signal")
def test_a_closed_pipe_is_quiet():
    reading, writing = os.pipe()
    os.close(reading)
    with open(writing, "wb") as pipe:
        process = run_python("-m", "polgraph", "scenes", stdout=pipe)
    assert process.returncode == 141
    assert process.stderr == b""
