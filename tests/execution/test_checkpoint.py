"""A store gives the same bits after an interruption, and refuses chunks that are not its study's."""

import json
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import polgraph as pg
from polgraph.simulation.overrides import with_changes
from tests.simulation.rooms import Beam, Rotator, room

CHUNK_RUNS = 64
GAINS = {"model.gain": (0.5, 0.8)}
STUDIES = {
    "run": lambda simulation, **options: simulation.run(**options).transfer,
    "statistics": lambda simulation, **options: simulation.statistics(**options).dataset,
    "compare": lambda simulation, **options: pg.compare(simulation, vary=GAINS, **options).dataset,
    "tilts": lambda simulation, **options: pg.tilt_sweep(simulation, tx_tilts_deg=(0, 30), **options).dataset,
}
ENDLESS_SCRIPT = """
import signal, sys
from tests.simulation.rooms import room
signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job starts with it ignored.
room().statistics(10**9, store=sys.argv[1])
"""


def modification_times(folder):
    return {path: path.stat().st_mtime_ns for path in folder.iterdir()}


def count_chunks(store):
    return len(list(store.glob("runs-*")))


@pytest.mark.slow
@pytest.mark.parametrize("study", STUDIES.values(), ids=STUDIES)
def test_a_store_is_resumed_extended_and_cut_to_the_same_bits(tmp_path, study):
    mixing = Rotator()
    simulation = room(pg.RandomModel(mixing=mixing), antennas=Beam())
    for runs in (100, 200, 70):
        assert study(simulation, runs=runs, store=tmp_path).identical(study(simulation, runs=runs))

    times_before = modification_times(tmp_path)
    mixing.calls = 0
    from_store = study(simulation, runs=200, store=tmp_path)
    assert mixing.calls <= 2, "only the fingerprint asks the model"
    assert from_store.identical(study(simulation, runs=200))
    assert modification_times(tmp_path) == times_before


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("signal_name", ["SIGKILL", "SIGINT"])
def test_a_process_stopped_midway_resumes_to_the_same_bits(tmp_path, signal_name):
    signal_number = getattr(signal, signal_name)
    command = [sys.executable, "-c", ENDLESS_SCRIPT, tmp_path]
    root = Path(__file__).parents[2]
    with subprocess.Popen(command, cwd=root, stderr=subprocess.DEVNULL) as process:
        try:
            while count_chunks(tmp_path) < 5 and process.poll() is None:
                time.sleep(0.01)
            process.send_signal(signal_number)
            assert process.wait(120) == -signal_number
        finally:
            process.kill()
    runs = CHUNK_RUNS * count_chunks(tmp_path) + 100
    assert room().statistics(runs, store=tmp_path).dataset.identical(room().statistics(runs).dataset)


@pytest.mark.parametrize(
    ("changes", "changed_part"),
    [
        ({"receiver.rx.position": (2.3, 3.4, 0.9 + 1e-12)}, "scene"),
        ({"receiver.rx.rotation_deg": (0, 0, 0)}, "scene"),
        ({"transmitter.tx.pattern": Beam(0.5001)}, "scene"),
        ({"tilts_deg": 1}, "scene"),
        ({"room.size": (5, 5, 2.6)}, "scene"),
        ({"material.concrete.thickness": 0.3}, "scene"),
        ({"model.mixing": Rotator(20.001)}, "model"),
        ({"model.mapping": "alternative-2"}, "model"),
        ({"band.stop": "2.43 GHz"}, "band"),
    ],
)
def test_a_changed_simulation_is_refused(tmp_path, changes, changed_part):
    simulation = room(pg.RandomModel(mixing=Rotator()), antennas=Beam())
    simulation.run(2, store=tmp_path)
    with pytest.raises(pg.PolgraphError, match=f"made with another {changed_part}"):
        with_changes(simulation, changes).run(2, store=tmp_path)


def test_one_changed_sample_of_a_pattern_is_noticed(tmp_path):
    theta = np.arange(0, 181, 10)
    phi = np.arange(0, 360, 10)
    field = np.sin(np.radians(theta))[:, None] * np.ones(36)
    # An equal pattern in a new object is accepted.
    for _ in range(2):
        room(antennas=pg.SampledPattern(theta, phi, field, 0, quantity=None)).run(store=tmp_path)
    field[9, 9] += 1e-9
    with pytest.raises(pg.PolgraphError, match="another scene"):
        room(antennas=pg.SampledPattern(theta, phi, field, 0, quantity=None)).run(store=tmp_path)


def test_another_seed_study_or_version_is_refused(tmp_path):
    room().run(2, store=tmp_path)
    with pytest.raises(pg.PolgraphError, match=r"another seed \(0, not 1\)"):
        room().run(2, 1, store=tmp_path)
    with pytest.raises(pg.PolgraphError, match="another bounces"):
        room().run(2, bounces=1, store=tmp_path)
    with pytest.raises(pg.PolgraphError, match="another study"):
        room().statistics(2, store=tmp_path)
    manifest = tmp_path / "study.json"
    for key in ("polgraph_version", "format_version"):
        manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {key: 99}))
        with pytest.raises(pg.PolgraphError, match=f"another {key}"):
            room().run(2, store=tmp_path)
    manifest.write_text("{")
    with pytest.raises(pg.PolgraphError, match=r"study\.json' is damaged"):
        room().run(2, store=tmp_path)


def flip_a_bit(path):
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 1
    path.write_bytes(data)


def copy_from_another_study(path):
    other_store = path.parent.parent / "other"
    room(pg.RandomModel(gain=0.5)).run(2 * CHUNK_RUNS, store=other_store)
    shutil.copy(other_store / path.name, path)


def copy_from_the_last_chunk(path):
    shutil.copy(max(path.parent.glob("*.npz")), path)


def truncate(path):
    path.write_bytes(path.read_bytes()[:500])


def empty(path):
    path.write_bytes(b"")


def replace_with_a_pickle(path):
    np.savez(path, transfer=np.array([None]))


@pytest.mark.parametrize(
    "damage",
    [flip_a_bit, copy_from_another_study, copy_from_the_last_chunk, truncate, empty, replace_with_a_pickle],
)
def test_a_damaged_chunk_is_named_and_computed_again(tmp_path, damage):
    store = tmp_path / "store"
    runs = 2 * CHUNK_RUNS
    undamaged = room().run(runs, store=store).transfer
    first_chunk = min(store.glob("*.npz"))
    damage(first_chunk)
    with pytest.warns(pg.PolgraphWarning, match=first_chunk.name):
        assert room().run(runs, store=store).transfer.identical(undamaged)
    # The chunk has been replaced, so there is no second warning.
    assert room().run(runs, store=store).transfer.identical(undamaged)


def test_a_folder_in_use_or_a_file_is_no_store(tmp_path):
    (tmp_path / "thesis.tex").write_text("")
    with pytest.raises(pg.PolgraphError, match=r"thesis\.tex.*empty folder"):
        room().run(store=tmp_path)
    with pytest.raises(pg.PolgraphError, match="cannot be a folder"):
        room().run(store=tmp_path / "thesis.tex")
