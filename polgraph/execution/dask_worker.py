"""What runs on a cluster's worker."""

import copy
import pickle
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any, NamedTuple

from polgraph._util import parallel
from polgraph.errors import PolgraphError
from polgraph.version import __version__

Heard = list[tuple[type[Warning], str]]


class Outcome(NamedTuple):
    """The results of some items, up to the one that raised `error`, and the seconds that they took."""

    results: list[Any]
    warnings: Heard
    error: PolgraphError | None
    seconds: float


class Job:
    """How to make a study. Only the recipe travels: tiles and ray trees are built where they are used."""

    def __init__(self, recipe: bytes, version: str) -> None:
        self.recipe, self.version = recipe, version
        self._lock, self._local, self._made = threading.Lock(), threading.local(), None

    @classmethod
    def of(cls, make: Callable[[], Any]) -> "Job":
        """The job whose study is `make()`."""
        import cloudpickle

        try:
            return cls(cloudpickle.dumps(make), __version__)
        except (TypeError, AttributeError, pickle.PicklingError) as error:
            raise PolgraphError(
                f"The simulation cannot be sent to the workers: {error}. "
                "Keep open files and locks out of your own patterns, materials and mixing models."
            ) from None

    def study(self) -> Any:
        """The study, made once. Each thread has a shallow copy, in which it may remember its last work."""
        with self._lock:
            if self._made is None:
                self._made = self._make()
        if not hasattr(self._local, "study"):
            self._local.study = copy.copy(self._made)
        return self._local.study

    def _make(self) -> Any:
        if self.version != __version__:
            raise PolgraphError(
                f"A worker has polgraph {__version__}, and the client {self.version}. Make them equal."
            )
        try:
            make = pickle.loads(self.recipe)
        except (ImportError, AttributeError) as error:
            raise PolgraphError(
                f"A worker cannot load the simulation: {error}. Install your own modules on the workers too."
            ) from None
        return make()

    def __reduce__(self) -> tuple[Any, ...]:
        return Job, (self.recipe, self.version)


def work_on(job: Job, items: Sequence[Any]) -> Outcome:
    """Work on one core. Our errors are returned, so that they reach the user once and no worker's log."""
    results, error, start = [], None, time.perf_counter()
    with parallel.threads(1), _PROCESS.task() as heard:
        known = 0
        try:
            study = job.study()
            known, start = len(heard), time.perf_counter()
            for item in items:
                results.append(study.work(item))
        except PolgraphError as raised:
            error = raised
    return Outcome(results, list(dict.fromkeys(heard[known:])), error, time.perf_counter() - start)


class _Process:
    """Warning filters and BLAS threads belong to the whole process: set while any task runs in it."""

    def __init__(self) -> None:
        self._lock, self._undo = threading.Lock(), ExitStack()
        self._heard: dict[int, Heard] = {}

    @contextmanager
    def task(self) -> Iterator[Heard]:
        """Collect this thread's warnings, with BLAS on one thread."""
        with self._lock:
            if not self._heard:
                self._set()
            heard = self._heard[threading.get_ident()] = []
        try:
            yield heard
        finally:
            with self._lock:
                del self._heard[threading.get_ident()]
                if not self._heard:
                    self._undo.close()

    def _set(self) -> None:
        from threadpoolctl import threadpool_limits

        usual = warnings.showwarning

        def show(message: Any, category: type[Warning], *where: Any, **more: Any) -> None:
            if (heard := self._heard.get(threading.get_ident())) is None:
                usual(message, category, *where, **more)
            else:
                heard.append((category, str(message)))

        self._undo.enter_context(threadpool_limits(1))
        self._undo.enter_context(warnings.catch_warnings())
        for kind in (UserWarning, RuntimeWarning):
            warnings.simplefilter("always", kind)
        warnings.showwarning = show


_PROCESS = _Process()
