"""Large studies: their memory, what a store and a cluster cost, and how fast Ctrl-C stops them."""

import os
import signal
import subprocess
import sys
import time

import psutil
import pytest

import polgraph as pg
from polgraph.execution.dask_cluster import connect
from tests.benchmarks.timing import best, ratio

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and resource")

PEAK = """
import resource, sys
import polgraph as pg
pg.load("adeogun-2018", set={"band.points": 7}).statistics(int(sys.argv[1]))
print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
"""
COMMAND = """
import signal
from polgraph.cli import main
signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job starts with it ignored.
main()
"""


@posix
def test_a_million_runs_need_no_more_memory_than_ten_thousand():
    pg.load("adeogun-2018").run()
    few, many = (
        int(subprocess.check_output([sys.executable, "-c", PEAK, str(runs)])) / 1e3 for runs in (10**4, 10**6)
    )
    assert ratio("Peak memory, a million runs over ten thousand", many, few, "MB") < 1.05


def test_a_store_costs_little(tmp_path):
    simulation, folders = pg.load("adeogun-2018"), (tmp_path / str(n) for n in range(9))
    plain, expected = best(lambda: simulation.statistics(5000), 2)
    kept, found = best(lambda: simulation.statistics(5000, store=next(folders)), 2)
    assert found.dataset.identical(expected.dataset)
    assert ratio("With a store over without", kept, plain) < 1.5


def test_a_cluster_costs_little_beside_as_many_threads():
    pytest.importorskip("distributed")
    simulation = pg.load("adeogun-2018")
    with pg.threads(2):
        plain, expected = best(lambda: simulation.statistics(10_000), 2)
    with connect(workers=2) as client:
        spread, found = best(lambda: simulation.statistics(10_000, client=client), 2)
    assert found.dataset.identical(expected.dataset)
    assert ratio("Two workers over two threads", spread, plain) < 1.5


@posix
@pytest.mark.parametrize("scene", ["adeogun-2018", "office"])
@pytest.mark.parametrize("where", ["--threads=2", "--workers=2"])
def test_ctrl_c_stops_within_two_seconds(tmp_path, scene, where):
    command = [sys.executable, "-c", COMMAND, "run", scene, "--runs=1000000", where, "--store", tmp_path]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, start_new_session=True) as process:
        try:
            while not list(tmp_path.glob("runs-*")) and process.poll() is None:
                time.sleep(0.05)
            time.sleep(0.5)
            children, start = psutil.Process(process.pid).children(recursive=True), time.perf_counter()
            os.killpg(process.pid, signal.SIGINT)  # As a terminal does.
            said = process.communicate(timeout=60)[1]
            seconds = time.perf_counter() - start
        finally:
            process.kill()
    print(f"\nCtrl-C, {scene}, {where}: {seconds:.2f} s", end=" ")
    assert process.returncode == 130
    assert "Traceback" not in said
    alive = psutil.wait_procs(children, timeout=5)[1]
    assert all(each.status() == psutil.STATUS_ZOMBIE for each in alive)
    assert seconds < 2
