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

TILES = pg.SurfacesModel(tile_size=0.9, rays=500)


@pytest.fixture(scope="module")
def client():
    with dask_cluster.connect(workers=2) as connected:
        yield connected


@pytest.mark.parametrize(
    "study",
    [
        lambda **on: room(pg.RandomModel(mixing=Rotator()), antennas=Beam()).run(300, 5, **on).transfer,
        lambda **on: room(TILES).run(3, bounces=(1, None), **on).transfer,
        lambda **on: room().statistics(1000, **on).dataset,
        lambda **on: room().map(spacing=1, layouts=120, **on),
        lambda **on: room(TILES).map(spacing=1, **on),
        lambda **on: pg.compare(room(), vary={"model.scatterers": (3, 10, 40)}, runs=70, **on).dataset,
        lambda **on: pg.tilt_sweep(room(), runs=100, **on).dataset,
        lambda **on: pg.tilt_sweep(room(TILES), runs=2, **on).dataset,
    ],
)
def test_a_cluster_gives_the_same_bits(client, study):
    assert study(client=client).equals(study())


def test_a_second_client_finds_the_scheduler_and_fills_a_store(client, tmp_path):
    room().run(100, store=tmp_path)
    with dask_cluster.connect(client.scheduler.address) as second:
        found = room().run(300, client=second, store=tmp_path)
    assert found.transfer.identical(room().run(300).transfer)
    assert len(list(tmp_path.glob("*.npz"))) == 6


def test_a_local_cluster_listens_on_loopback_only(client):
    family = [psutil.Process(), *psutil.Process().children(recursive=True)]
    listening = [each for one in family for each in one.net_connections() if each.status == "LISTEN"]
    assert {each.laddr.ip for each in listening} == {"127.0.0.1"}


def test_a_task_uses_one_core(client):
    class Counting(Rotator):
        def draw(self, count, rng):
            from threadpoolctl import threadpool_info

            raise pg.PolgraphError(
                [parallel.thread_count(), *{each["num_threads"] for each in threadpool_info()}]
            )

    with pytest.raises(pg.PolgraphError, match=r"^\[1, 1\]$"):
        room(pg.RandomModel(mixing=Counting())).run(client=client)


def test_warnings_and_errors_reach_the_user_once(client, capfd):
    simulation = room(pg.RandomModel(mixing=Doubtful()))
    simulation.scene.update("rx", position=(9, 1, 1))
    with pytest.warns(pg.PolgraphWarning) as heard:
        simulation.run(400, client=client)
    assert ["outside" in str(each.message) for each in heard] == [True, False]
    with pytest.raises(pg.UnstableGraphError, match="Lower the model's gain"):
        room(pg.RandomModel(gain=9)).run(400, client=client)
    assert not capfd.readouterr().err


def test_what_cannot_be_sent_is_named(client):
    mixing = Rotator()
    mixing.lock = threading.Lock()
    with pytest.raises(pg.PolgraphError, match=r"cannot be sent.*lock"):
        room(pg.RandomModel(mixing=mixing)).run(client=client)


def test_an_endless_study_holds_few_tasks_and_frees_them_when_interrupted(client):
    held = []

    def interrupt(label, done, total):
        held.append(len(client.futures))
        if done == 100:
            raise KeyboardInterrupt

    with parallel.reporting(interrupt), pytest.raises(KeyboardInterrupt):
        room().statistics(10**9, client=client)
    assert max(held) < 16
    assert room().run(client=client).transfer.identical(room().run().transfer)


def test_a_worker_killed_midway_changes_nothing(client):
    before = client.run(os.getpid)

    def kill(label, done, total):
        if done == 3:
            psutil.Process(min(before.values())).kill()

    with parallel.reporting(kill):
        found = room().run(6000, client=client)
    assert min(before.values()) not in client.run(os.getpid, on_error="ignore").values()
    assert found.transfer.identical(room().run(6000).transfer)


def test_without_an_address_or_workers_there_is_no_client():
    with dask_cluster.connect() as nothing:
        assert nothing is None


def test_an_address_that_does_not_answer(monkeypatch):
    monkeypatch.setattr(dask_cluster, "_ANSWER_SECONDS", 0.2)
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
def test_bad_input(arguments, message):
    with pytest.raises(pg.PolgraphError, match=message), dask_cluster.connect(*arguments):
        pass


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(pg.PolgraphError, match=r"dask\[distributed\]"), dask_cluster.connect(workers=1):
        pass
