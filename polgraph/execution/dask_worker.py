"""What runs on a worker of a Dask cluster: building the study once, and computing batches of its items."""

from __future__ import annotations

import copy
import pickle
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any, NamedTuple, Protocol

from polgraph._util import parallel
from polgraph.errors import PolgraphError
from polgraph.version import __version__


class RemoteStudy(Protocol):
    """A study that workers can share out: the chunks of an ensemble, or the tasks of a map."""

    def compute(self, item: Any, /) -> Any:
        """The result of one item, which depends on no other."""
        ...


class CaughtWarning(NamedTuple):
    """A warning that was kept, to be issued again elsewhere."""

    category: type[Warning]
    message: str


class BatchOutcome(NamedTuple):
    """The results of a batch of items, up to the one that raised `error`, and the time that they took."""

    results: list[Any]
    warnings: list[CaughtWarning]
    error: PolgraphError | None
    seconds: float


class StudyRecipe:
    """A pickled function that makes a study, with the version of polgraph that pickled it.

    Only the recipe travels to the workers. Tiles and ray trees are built where they are used.
    """

    def __init__(self, pickled_maker: bytes, version: str) -> None:
        self.pickled_maker = pickled_maker
        self.version = version
        self._lock = threading.Lock()
        self._study: RemoteStudy | None = None
        self._per_thread = threading.local()

    @classmethod
    def of(cls, make_study: Callable[[], RemoteStudy]) -> StudyRecipe:
        """The recipe whose study is `make_study()`."""
        # Unlike pickle, cloudpickle can send classes that a user defined in a script or a notebook.
        import cloudpickle

        try:
            return cls(cloudpickle.dumps(make_study), __version__)
        except (TypeError, AttributeError, pickle.PicklingError) as error:
            raise PolgraphError(
                f"The simulation cannot be sent to the workers: {error}. "
                "Keep open files and locks out of your own patterns, materials and mixing models."
            ) from None

    def study(self) -> RemoteStudy:
        """The study, made once in a process. Each thread gets a shallow copy, to cache its last work in."""
        with self._lock:
            if self._study is None:
                self._study = self._make_study()
        if not hasattr(self._per_thread, "study"):
            self._per_thread.study = copy.copy(self._study)
        return self._per_thread.study

    def _make_study(self) -> RemoteStudy:
        if self.version != __version__:
            raise PolgraphError(
                f"A worker has polgraph {__version__}, and the client {self.version}. Make them equal."
            )
        try:
            make_study = pickle.loads(self.pickled_maker)
        except (ImportError, AttributeError) as error:
            raise PolgraphError(
                f"A worker cannot load the simulation: {error}. Install your own modules on the workers too."
            ) from None
        return make_study()

    def __reduce__(self) -> tuple[type[StudyRecipe], tuple[bytes, str]]:
        # The lock and the built study stay behind when Dask moves the recipe between workers.
        return StudyRecipe, (self.pickled_maker, self.version)


def compute_batch(recipe: StudyRecipe, items: Sequence[Any]) -> BatchOutcome:
    """Compute some items of a study on one core. This is the task that Dask runs.

    A PolgraphError is returned, not raised, so that it reaches the user once and no worker's log.
    """
    results = []
    error = None
    start = time.perf_counter()
    with parallel.threads(1), _PROCESS_STATE.task() as caught:
        setup_warning_count = 0
        try:
            study = recipe.study()
            # Making the study does not count: the client has issued the same warnings from its own copy, and
            # it sizes the next batches by the time of the items alone.
            setup_warning_count = len(caught)
            start = time.perf_counter()
            for item in items:
                results.append(study.compute(item))
        except PolgraphError as raised:
            error = raised
    return BatchOutcome(
        results=results,
        warnings=list(dict.fromkeys(caught[setup_warning_count:])),
        error=error,
        seconds=time.perf_counter() - start,
    )


class _ProcessState:
    """The warning filters and the number of BLAS threads, which belong to the whole process.

    A worker may run tasks on several threads. So the first task to start changes both, and the last to end
    puts them back.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._restore = ExitStack()
        self._caught_by_thread: dict[int, list[CaughtWarning]] = {}

    @contextmanager
    def task(self) -> Iterator[list[CaughtWarning]]:
        """Keep BLAS on one thread inside, and collect this thread's warnings in the list that is given."""
        thread = threading.get_ident()
        caught: list[CaughtWarning] = []
        with self._lock:
            if not self._caught_by_thread:
                self._take_over()
            self._caught_by_thread[thread] = caught
        try:
            yield caught
        finally:
            with self._lock:
                del self._caught_by_thread[thread]
                if not self._caught_by_thread:
                    self._restore.close()

    def _take_over(self) -> None:
        """Limit BLAS and divert the warnings of tasks, until `_restore` is closed."""
        from threadpoolctl import threadpool_limits

        show_as_usual = warnings.showwarning

        def catch_or_show(message: Warning | str, category: type[Warning], *args: Any, **kwargs: Any) -> None:
            caught = self._caught_by_thread.get(threading.get_ident())
            if caught is None:
                show_as_usual(message, category, *args, **kwargs)
            else:
                caught.append(CaughtWarning(category=category, message=str(message)))

        self._restore.enter_context(threadpool_limits(1))
        self._restore.enter_context(warnings.catch_warnings())
        # By default Python shows a warning once, and a later study on this worker would miss it.
        for category in (UserWarning, RuntimeWarning):
            warnings.simplefilter("always", category)
        warnings.showwarning = catch_or_show


_PROCESS_STATE = _ProcessState()
