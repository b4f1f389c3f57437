"""Studies on a local Dask cluster of two workers, which these tests start and stop."""

import os
import socket
import sys
import threading

import psutil
import pytest

import polgraph as pg
from polgraph._util import parallel
from polgraph.execution import dask_cluster
from tests.simulation.rooms import Beam, Doubtful, Rotator, room

pytestmark = pytest.mark.slow

distributed = pytest.importorskip("distributed")

SURFACES_MODEL = pg.SurfacesModel(tile_size=0.9, rays=500)


@pytest.fixture(scope="module")
def client():
    with dask_cluster.connect(workers=2) as connected:
        yield connected


@pytest.mark.parametrize(
    "study",
    [
        lambda **options: (
            room(pg.RandomModel(mixing=Rotator()), antennas=Beam()).run(300, 5, **options).transfer
        ),
        lambda **options: room(SURFACES_MODEL).run(3, bounces=(1, None), **options).transfer,
        lambda **options: room().statistics(1000, **options).dataset,
        lambda **options: room().map(spacing=1, layouts=120, **options),
        lambda **options: room(SURFACES_MODEL).map(spacing=1, **options),
        lambda **options: (
            pg.compare(room(), vary={"model.scatterers": (3, 10, 40)}, runs=70, **options).dataset
        ),
        lambda **options: pg.tilt_sweep(room(), runs=100, **options).dataset,
        lambda **options: pg.tilt_sweep(room(SURFACES_MODEL), runs=2, **options).dataset,
    ],
)
def test_a_cluster_gives_the_same_bits(client, study):
    assert study(client=client).equals(study())


def test_a_second_client_finds_the_scheduler_and_fills_a_store(client, tmp_path):
    room().run(100, store=tmp_path)
    with dask_cluster.connect(client.scheduler.address) as second_client:
        channel = room().run(300, client=second_client, store=tmp_path)
    assert channel.transfer.identical(room().run(300).transfer)
    # Five chunks of these runs, and the short last one of the first 100.
    assert len(list(tmp_path.glob("*.npz"))) == 6


def test_a_local_cluster_listens_on_loopback_only(client):
    processes = [psutil.Process(), *psutil.Process().children(recursive=True)]
    connections = [connection for process in processes for connection in process.net_connections()]
    addresses = {connection.laddr.ip for connection in connections if connection.status == "LISTEN"}
    assert addresses == {"127.0.0.1"}


def test_a_task_uses_one_core(client):
    class ThreadReporter(Rotator):
        """Sends the worker's counts of threads back as an error's message."""

        def draw(self, count, rng):
            from threadpoolctl import threadpool_info

            blas_threads = {library["num_threads"] for library in threadpool_info()}
            raise pg.PolgraphError([parallel.thread_count(), *blas_threads])

    with pytest.raises(pg.PolgraphError, match=r"^\[1, 1\]$"):
        room(pg.RandomModel(mixing=ThreadReporter())).run(client=client)


def test_warnings_and_errors_reach_the_user_once(client, capfd):
    simulation = room(pg.RandomModel(mixing=Doubtful()))
    simulation.scene.update("rx", position=(9, 1, 1))
    with pytest.warns(pg.PolgraphWarning) as caught:
        simulation.run(400, client=client)
    from_setup, from_workers = caught
    assert "outside the room" in str(from_setup.message)
    assert "is a guess" in str(from_workers.message)

    with pytest.raises(pg.UnstableGraphError, match="Lower the model's gain"):
        room(pg.RandomModel(gain=9)).run(400, client=client)
    assert not capfd.readouterr().err


def test_what_cannot_be_sent_is_named(client):
    mixing = Rotator()
    mixing.lock = threading.Lock()
    with pytest.raises(pg.PolgraphError, match=r"cannot be sent.*lock"):
        room(pg.RandomModel(mixing=mixing)).run(client=client)


def test_an_endless_study_holds_few_tasks_and_frees_them_when_interrupted(client):
    task_counts = []

    def interrupt(label, done, total):
        task_counts.append(len(client.futures))
        if done == 100:
            raise KeyboardInterrupt

    with parallel.progress_reporter(interrupt), pytest.raises(KeyboardInterrupt):
        room().statistics(10**9, client=client)
    assert max(task_counts) < 16
    assert room().run(client=client).transfer.identical(room().run().transfer)


def test_a_worker_killed_midway_changes_nothing(client):
    worker_pid = min(client.run(os.getpid).values())

    def kill_a_worker(label, done, total):
        if done == 3:
            psutil.Process(worker_pid).kill()

    with parallel.progress_reporter(kill_a_worker):
        channel = room().run(6000, client=client)
    assert worker_pid not in client.run(os.getpid, on_error="ignore").values()
    assert channel.transfer.identical(room().run(6000).transfer)


def test_without_an_address_or_workers_there_is_no_client():
    with dask_cluster.connect() as nothing:
        assert nothing is None


def test_an_address_that_does_not_answer(monkeypatch):
    monkeypatch.setattr(dask_cluster, "_CONNECT_TIMEOUT_SECONDS", 0.2)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        with (
            pytest.raises(pg.PolgraphError, match="No Dask scheduler answers"),
            dask_cluster.connect(address),
        ):
            pass


@pytest.mark.parametrize(
    ("arguments", "message"),
    [(("", None), "an address"), (("x", 2), "both"), ((None, 0), "workers is 0"), ((None, 1025), "workers")],
)
def test_a_mistake_is_refused_before_anything_connects(monkeypatch, arguments, message):
    def fail(*args, **kwargs):
        pytest.fail("Dask was reached.")

    monkeypatch.setattr(distributed, "Client", fail)
    monkeypatch.setattr(distributed, "LocalCluster", fail)
    with pytest.raises(pg.PolgraphError, match=message), dask_cluster.connect(*arguments):
        pass


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(pg.PolgraphError, match=r"dask\[distributed\]"), dask_cluster.connect(workers=1):
        pass
