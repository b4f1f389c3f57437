"""Work on several threads comes back in order, reports its progress, and stops after an error."""

import _thread
import threading
import time

import pytest

from polgraph._util import parallel

TIMEOUT = 30  # s; reached only if a test fails


def test_results_keep_their_order_when_a_later_item_ends_first():
    second_is_done = threading.Event()

    def work(item):
        if item == 0:
            assert second_is_done.wait(TIMEOUT)
        second_is_done.set()
        return item

    with parallel.threads(2):
        assert list(parallel.parallel_map(work, range(10))) == list(range(10))


def test_a_worker_starts_no_threads_of_its_own():
    with parallel.threads(3):
        assert list(parallel.parallel_map(lambda _: parallel.thread_count(), range(3))) == [1, 1, 1]
        assert parallel.thread_count() == 3


def test_the_number_of_threads_is_restored_after_the_block(monkeypatch):
    monkeypatch.setenv("NUMBA_NUM_THREADS", "5")
    with parallel.threads(2), parallel.threads(None):
        assert parallel.thread_count() == 2
    assert parallel.thread_count() == 5


def test_only_labelled_work_of_several_items_is_reported():
    reports = []
    with parallel.progress_reporter(lambda *report: reports.append(report)):
        list(parallel.parallel_map(str, range(2)))
        list(parallel.parallel_map(str, range(1), "one item"))
        list(parallel.parallel_map(str, range(2), "runs"))
    assert reports == [("runs", 1, 2), ("runs", 2, 2)]


def test_an_error_cancels_the_work_that_is_still_running():
    second_has_started = threading.Event()
    ran_to_the_end = threading.Event()

    def work(item):
        if item == 0:
            second_has_started.wait(TIMEOUT)
            raise ValueError("the first item failed")
        second_has_started.set()
        deadline = time.monotonic() + TIMEOUT
        while time.monotonic() < deadline:
            parallel.stop_if_cancelled()
            time.sleep(0.001)
        ran_to_the_end.set()

    with parallel.threads(2), pytest.raises(ValueError, match="first item"):
        list(parallel.parallel_map(work, range(2)))
    assert not ran_to_the_end.is_set()


def test_ctrl_c_ends_the_wait_for_a_long_call():
    is_released = threading.Event()

    def long_call():
        _thread.interrupt_main()
        return is_released.wait(60)

    with pytest.raises(KeyboardInterrupt):
        parallel.interruptible(long_call)
    is_released.set()


def test_a_long_call_passes_on_its_result_or_its_error():
    assert parallel.interruptible(divmod, 7, 2) == (3, 1)
    with pytest.raises(ZeroDivisionError):
        parallel.interruptible(divmod, 7, 0)
