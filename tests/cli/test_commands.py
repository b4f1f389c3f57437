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
    def call(*arguments):
        assert main(arguments) == 0
        return capsys.readouterr().out

    return call


@pytest.fixture
def summary(printed):
    return lambda *arguments: json.loads(printed(*arguments, "--json"))


def test_run_is_the_python_call(summary):
    moved = "receiver.rx.position=[1,2,1]"
    found = summary(
        "run", PAPER, "--runs", "3", "--seed", "2", "--set", moved, "--out", "a.npz", "--threads", "1"
    )
    channel = pg.load(PAPER, set=moved).run(3, 2)
    assert found == channel.summary() | {"warnings": []}
    with np.load("a.npz") as saved:
        assert np.array_equal(saved["transfer"], channel.transfer)
        assert (saved["frequency"][-1], saved["rx"].tolist()) == (3e9, ["rx/0", "rx/1"])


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


def test_a_large_ensemble_is_not_kept(summary, monkeypatch):
    kept = summary("run", PAPER, "--runs", "5")
    monkeypatch.setattr("polgraph.cli.run._MAX_KEPT_BYTES", 1000)
    monkeypatch.setattr(pg.Simulation, "run", None)
    streamed = summary("run", PAPER, "--runs", "5", "--store", "pieces")
    assert streamed.keys() == kept.keys()
    assert streamed["pairs"][0]["delay_spread"] == pytest.approx(kept["pairs"][0]["delay_spread"])
    assert list(Path("pieces").glob("*.npz"))


def test_taps_are_saved_on_request(printed):
    printed("run", PAPER, "--sample-rate", "100MHz", "--out", "a.npz")
    with np.load("a.npz") as saved:
        assert np.diff(saved["delay"]) == pytest.approx(10e-9)


def test_a_warning_is_printed_once_listed_and_reported(capsys, monkeypatch):
    reports = []
    monkeypatch.setitem(
        vars(pg), "report", lambda *given, **named: reports.append((given[1], named["warnings"]))
    )
    assert main(["run", PAPER, "--set", "band.points=21", "--json", "--report", "a.html"]) == 0
    out, err = capsys.readouterr()
    (warning,) = json.loads(out)["warnings"]
    assert err == f"Warning: {warning}\n"
    assert reports == [(Path("a.html"), [warning])]


def test_profile(printed, summary):
    arguments = "profile", PAPER, "--step", "1ns", "--until", "50 ns", "--layouts", "5"
    assert "Reverberation time" in printed(*arguments, "--out", "a.npz")
    with np.load("a.npz") as saved:
        assert (saved["power"].shape, saved["delay"][1]) == ((50, 2, 2), 1e-9)
        gains = 10 * np.log10(saved["power"].sum(axis=0))
    assert np.allclose(summary(*arguments)["pairs"][0]["link_gain_db"], gains)


def test_map(printed, summary):
    arguments = "map", PAPER, "--x", "3", "--spacing", "1", "--receiver", "RX", "--layouts", "3"
    found, saved = summary(*arguments, "--out", "a.nc"), xr.load_dataset("a.nc", engine="h5netcdf")
    assert (found["plane"], found["grid"], found["points"]) == ({"x": 3}, {"y": 5, "z": 2}, 10)
    assert found["transmitters"][0]["path_gain_db"]["max"] == saved["path_gain_db"].max()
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
    assert (
        Path(summary("scenes", "office", "--out", "mine", "--force")["scene"]).read_text("utf-8") != "edited"
    )


def test_inspect_a_mesh_and_a_pattern(summary):
    mesh = summary("inspect", FIXTURES / "screen.obj", "--unit", "cm", "--up", "y")
    assert (mesh["extents"], mesh["triangles"], list(mesh["materials"])) == (
        [1, 0, 1.5],
        2,
        ["Frame", "pane"],
    )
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
    }
    kinds |= {"a-screen.obj": "mesh", "a-phone-pattern.npz": "pattern"}
    for name, kind in (kinds | dict.fromkeys(["a.nc", "a.npz", "a.mat", "sweep.csv"], "result")).items():
        assert summary("inspect", name)["kind"] == kind
        assert kind in printed("inspect", name).splitlines()[1]
    pytest.importorskip("skrf")
    assert len(summary("inspect", "a.s4p", "--tx", "1,2", "--rx", "3,4")["rx"]) == 2


@pytest.mark.parametrize(
    ("command", "said"),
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
def test_bad_input_is_one_line_before_any_work(command, said, capsys, monkeypatch):
    for work in ("run", "profile", "map"):
        monkeypatch.setattr(pg.Simulation, work, None)
    assert main(command.split()) == 2
    out, err = capsys.readouterr()
    assert (out, err.count("\n"), said in err, os.listdir()) == ("", 1, True, [])


@pytest.mark.parametrize(("error", "status", "lines"), [(KeyboardInterrupt, 130, 0), (MemoryError, 2, 1)])
def test_work_that_is_stopped(error, status, lines, capsys, monkeypatch):
    def stopped(*_, **__):
        raise error

    monkeypatch.setattr(pg.Simulation, "run", stopped)
    assert main(["run", PAPER]) == status
    assert capsys.readouterr().err.count("\n") == lines


@pytest.mark.parametrize("is_terminal", [True, False])
def test_progress_shows_only_on_a_terminal(is_terminal, capsys, monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys.stderr, "isatty", lambda: is_terminal)
    with output.session():
        parallel.report("Runs [red]", 1, 2)
    out, err = capsys.readouterr()
    assert (out, "Runs [red]" in err) == ("", is_terminal)


def test_each_command_has_help(printed):
    assert printed("--version").strip() == pg.__version__
    for name in COMMANDS:
        assert f"Usage: polgraph {name}" in printed(name, "--help")


def process(*arguments, **options):
    folder = {"PYTHONPATH": str(Path(pg.__file__).parents[1]), "PYTHONIOENCODING": "cp1252"}
    return subprocess.run(
        [sys.executable, *arguments], env=os.environ | folder, stderr=subprocess.PIPE, **options
    )


def test_help_imports_nothing_heavy():
    done = process("-X", "importtime", "-m", "polgraph", "--help", stdout=subprocess.PIPE)
    assert all(name.encode() in done.stdout for name in COMMANDS)
    assert not {b"numpy", b"pydantic"} & set(done.stderr.split())


def test_a_narrow_code_page_spells_out_greek():
    assert b"XPR theta" in process("-m", "polgraph", "run", PAPER, stdout=subprocess.PIPE).stdout


@pytest.mark.skipif(os.name == "nt", reason="Windows has no broken-pipe signal")
def test_a_closed_pipe_is_quiet():
    reading, writing = os.pipe()
    os.close(reading)
    with open(writing, "wb") as pipe:
        done = process("-m", "polgraph", "scenes", stdout=pipe)
    assert (done.returncode, done.stderr) == (141, b"")
