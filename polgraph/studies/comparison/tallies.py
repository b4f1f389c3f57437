"""Running the variants of a comparison, as one study."""

import threading
import warnings
from bisect import bisect_right
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, closing, contextmanager
from functools import lru_cache, partial
from itertools import accumulate
from typing import Any

import numpy as np

from polgraph._util import files, limits
from polgraph._util.arrays import Reals
from polgraph._util.digest import digest
from polgraph.channel.metrics import METRICS, Sweeps
from polgraph.errors import PolgraphWarning, located, warn
from polgraph.execution.checkpoint import ChunkResult
from polgraph.execution.chunks import chunk_results
from polgraph.simulation.ensemble import ChunkedRuns
from polgraph.simulation.running_statistics import Statistics, Sums, add_up
from polgraph.simulation.setting import Setting
from polgraph.studies.jackknife import GROUPS, Groups

KEPT_RUNS = 10_000
# Variants beyond this much memory are dropped after their check, and made again in their turn.
_HELD_BYTES = 2**29


class Terms(Sums):
    """As Sums, with each run's terms of the metrics and the attempt at which its graph was drawn."""

    def __init__(self, setting: Setting, seed: int, runs: int, snr_db: float, metrics: Sequence[str]) -> None:
        super().__init__(setting, seed, runs, snr_db)
        self.metrics = metrics

    def _terms(self, pairs: Sequence[Sweeps], names: Iterable[str] = ()) -> dict[str, Reals]:
        return super()._terms(pairs, self.metrics)

    def _extras(self, index: int, piece: ChunkResult, terms: dict[str, Reals]) -> ChunkResult:
        chunk = self.chunk(index)
        attempts = np.zeros(chunk.stop - chunk.start, dtype=np.int8)
        if piece["redraws"]:
            for drawn in self.ensemble.draw(np.arange(chunk.start, chunk.stop)):
                attempts[drawn.places] = drawn.attempt
        return terms | {"attempts": attempts}


class Tally:
    """One variant's `statistics`, the `estimates` of its metrics, and its first runs in full."""

    def __init__(
        self, study: Terms, pieces: Iterator[ChunkResult], naming: AbstractContextManager[None]
    ) -> None:
        self.attempts = np.zeros(min(study.runs, KEPT_RUNS), dtype=np.int8)
        self.per_run: dict[str, Reals] = {}
        groups = {metric: Groups(study.runs) for metric in study.metrics}
        sums = add_up(self._add(study.chunk(index), next(pieces), groups) for index in range(study.count))
        with naming:
            self.statistics = Statistics(study, sums)
        self.estimates = {each: groups[each].estimate(METRICS[each].value) for each in self.per_run}

    def _add(self, chunk: slice, piece: ChunkResult, groups: Mapping[str, Groups]) -> ChunkResult:
        kept = len(self.attempts[chunk])
        self.attempts[chunk] = piece["attempts"][:kept]
        for name in (name for name in groups if name in piece):
            groups[name].add(chunk, piece[name])
            if name not in self.per_run:
                self.per_run[name] = np.empty((len(self.attempts), piece[name].shape[1]))
            self.per_run[name][chunk] = METRICS[name].value(piece[name][:kept])
        return piece


class _Variants:
    """The pieces of all variants in a row, so that a cluster stays busy from one variant to the next."""

    def __init__(self, plans: Mapping[str, ChunkedRuns], snr_db: float, metrics: Sequence[str]) -> None:
        self._plans, self._options = plans, (snr_db, metrics)
        self._names, self._starts = list(plans), [0, *accumulate(plan.count for plan in plans.values())]
        self.count, self.small = self._starts[-1], all(plan.small for plan in plans.values())
        self.ready: dict[str, Terms] = {}
        self._made = lru_cache(2)(self._make)

    def variant(self, name: str) -> Terms:
        return self.ready.get(name) or self._made(name)

    def work(self, index: int) -> ChunkResult:
        place, own = self._locate(index)
        with _naming(self._names[place]):
            return self.variant(self._names[place]).work(own)

    def name(self, index: int) -> str:
        place, own = self._locate(index)
        return f"variant-{place}-{self._plans[self._names[place]].name(own)}"

    def identity(self) -> dict[str, Any]:
        each = {
            f"variant {place}": digest(plan.identity()) for place, plan in enumerate(self._plans.values())
        }
        options = {"snr_db": self._options[0], "list of metrics": list(self._options[1])}
        seed = self._plans[self._names[0]].seed
        return {"study": "compare", "seed": seed, "number of variants": len(each)} | options | each

    def _locate(self, index: int) -> tuple[int, int]:
        place = bisect_right(self._starts, index) - 1
        return place, index - self._starts[place]

    def _make(self, name: str) -> Terms:
        plan = self._plans[name]
        return Terms(plan.setting, plan.seed, plan.runs, *self._options)


def tally_all(
    settings: Mapping[str, Setting],
    seed: int,
    runs: int,
    snr_db: float,
    metrics: Sequence[str],
    client: Any,
    store: files.PathLike | None,
) -> dict[str, Tally]:
    """Check every variant, then run them all. Each warning comes once, with the variants that it is about."""
    plans, ready, held, tallies = {}, {}, 0, {}
    with _gathered_warnings(len(settings)) as about:
        for name, setting in settings.items():
            with about(name):
                study = Terms(setting, seed, runs, snr_db, metrics)
            ensemble = study.ensemble
            plans[name] = ChunkedRuns(
                setting, study.seed, study.runs, ensemble.chunk_runs, ensemble.run_bytes
            )
            if (held := held + ensemble.run_bytes) < _HELD_BYTES:
                ready[name] = study
        _require_memory(settings.values(), runs, len(metrics))
        make = partial(_Variants, plans, study.snr_db, metrics)
        variants = make()
        variants.ready = ready
        with closing(chunk_results(variants, make, client, store)) as pieces:
            for name in settings:
                tallies[name] = Tally(variants.variant(name), pieces, about(name))
    return tallies


def _naming(name: str) -> Any:
    return located(f"The variant {name}")


def _require_memory(settings: Collection[Setting], runs: int, metrics: int) -> None:
    pairs = sum(len(each.scene.transmitters) * len(each.scene.receivers) for each in settings)
    limits.require_memory(
        8.0 * pairs * metrics * (3 * min(runs, KEPT_RUNS) + 5 * min(runs, GROUPS)),
        f"Comparing {len(settings):,} variants with {pairs:,} pairs of terminals in all",
        "Use fewer variants, terminals or metrics.",
    )


@contextmanager
def _gathered_warnings(variants: int) -> Iterator[Callable[[str], Any]]:
    """Gives `about(name)`, inside which this thread's errors and warnings are put down to one variant."""
    heard: dict[tuple[type[Warning], str], dict[str, None]] = {}
    current: dict[int, str] = {}

    def hear(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
        names = heard.setdefault((category, str(message)), {})
        if name := current.get(threading.get_ident()):
            names[name] = None

    @contextmanager
    def about(name: str) -> Iterator[None]:
        current[threading.get_ident()] = name
        with _naming(name):
            yield
        current.clear()

    with warnings.catch_warnings(action="always", category=PolgraphWarning):
        warnings.showwarning = hear
        yield about
    for (kind, message), names in heard.items():
        if kind is not PolgraphWarning:
            warnings.warn(message, kind, stacklevel=2)
        elif len(names) in (0, variants):
            warn(message)
        else:
            warn(f"The variant{'s' * (len(names) > 1)} {'; '.join(names):.200}: {message}")
