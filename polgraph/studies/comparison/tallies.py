"""Running all variants of a comparison as one study, and tallying each variant's metrics."""

from __future__ import annotations

import threading
import warnings
from bisect import bisect_right
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, closing, contextmanager
from functools import lru_cache, partial
from itertools import accumulate
from typing import TYPE_CHECKING, Any

import numpy as np

from polgraph._util import files, limits
from polgraph._util.arrays import Indices, Reals
from polgraph._util.digest import digest
from polgraph.channel.metrics import METRICS
from polgraph.errors import PolgraphWarning, located, warn
from polgraph.execution.checkpoint import ChunkResult
from polgraph.execution.chunks import chunk_results
from polgraph.execution.dask_worker import CaughtWarning
from polgraph.simulation.run_chunks import RunChunks
from polgraph.simulation.running_statistics import Statistics, SumChunks, add_chunk_sums
from polgraph.simulation.simulation import Simulation
from polgraph.studies.jackknife import MAX_GROUPS, JackknifeGroups

if TYPE_CHECKING:
    from distributed import Client

# The metrics of this many runs are kept one by one. Later runs count in the estimates only.
KEPT_RUNS = 10_000
# Variants beyond this much memory are dropped after their check, and made again in their turn.
_HELD_BYTES = 2**29
# Of those, so many are held at a time: threads may be on the next variant before the last is finished.
_REBUILT_VARIANTS_HELD = 2
# The doubles that each kept run and each jackknife group take, for one metric of one pair of terminals, with
# their copies in the result. Empirical.
_VALUES_PER_KEPT_RUN = 3
_VALUES_PER_GROUP = 5


class VariantChunks(SumChunks):
    """The study of one variant. Beside the sums, its chunks keep what the jackknife and the pairing need."""

    def per_run_arrays(self, chunk: slice, redraws: int, terms: dict[str, Reals]) -> ChunkResult:
        """Each metric's terms (run, pair, term), and the `attempts` (run,) at which the graphs were drawn."""
        runs = np.arange(chunk.start, chunk.stop)
        attempts = np.zeros(len(runs), dtype=np.int8)
        if redraws:
            # Solving gives only the count of redraws, so draw the graphs again to see which runs had them.
            for drawn in self.ensemble.draw(runs):
                attempts[drawn.rows] = drawn.attempt
        return {**terms, "attempts": attempts}


class Tally:
    """What a comparison keeps of one variant. It takes the variant's chunks from the front of `results`.

    Attributes
    ----------
    statistics : Statistics
        The ensemble's means. Their warnings and errors are raised inside the context `attribution`.
    estimates : dict of Estimate
        Each metric that the variant has, on (pair of terminals,).
    per_run : dict of ndarray
        The same metrics on (run, pair of terminals), for the first KEPT_RUNS runs.
    attempts : ndarray
        For those runs, the attempt at which the graph was drawn.
    draw_inputs : list of DrawInput
        What the graphs depend on besides the seed.
    """

    def __init__(
        self, study: VariantChunks, results: Iterator[ChunkResult], attribution: AbstractContextManager[None]
    ) -> None:
        self.draw_inputs = study.ensemble.sampler.draw_inputs()
        self.attempts: Indices = np.zeros(min(study.runs, KEPT_RUNS), dtype=np.int8)
        self.per_run: dict[str, Reals] = {}
        groups = {metric: JackknifeGroups(study.runs) for metric in study.metrics}

        def recorded_results() -> Iterator[ChunkResult]:
            for index in range(study.chunk_count):
                result = next(results)
                self._record_runs(study.chunk(index), result, groups)
                yield result

        sums = add_chunk_sums(recorded_results())
        with attribution:
            self.statistics = Statistics(study, sums)
        self.estimates = {metric: groups[metric].estimate(METRICS[metric].value) for metric in self.per_run}

    def _record_runs(self, chunk: slice, result: ChunkResult, groups: Mapping[str, JackknifeGroups]) -> None:
        """Add a chunk's terms to the jackknife's groups, and keep its runs if they are among the first."""
        kept_runs = len(self.attempts[chunk])
        self.attempts[chunk] = result["attempts"][:kept_runs]
        for metric, metric_groups in groups.items():
            if metric not in result:
                continue
            terms = result[metric]
            metric_groups.add(chunk, terms)
            if metric not in self.per_run:
                self.per_run[metric] = np.empty((len(self.attempts), terms.shape[1]))
            self.per_run[metric][chunk] = METRICS[metric].value(terms[:kept_runs])


class _ComparisonChunks:
    """The chunks of all variants in one row, so that a cluster stays busy from one variant to the next.

    `plans` say how each variant's runs are cut, and hold no tiles or rays, so they can be sent to workers.
    `built` has the variants' studies that exist already. The others are built when they are needed.
    """

    def __init__(
        self,
        plans: Mapping[str, RunChunks],
        snr_db: float,
        metrics: Sequence[str],
        built: Mapping[str, VariantChunks] | None = None,
    ) -> None:
        self._plans = plans
        self._snr_db = snr_db
        self._metrics = metrics
        self._built = built or {}
        self._build_cached = lru_cache(_REBUILT_VARIANTS_HELD)(self._build)
        self._names = list(plans)
        self._first_chunks = [0, *accumulate(plan.chunk_count for plan in plans.values())]
        self.chunk_count = self._first_chunks[-1]
        self.parallel_chunks = all(plan.parallel_chunks for plan in plans.values())

    def variant_study(self, name: str) -> VariantChunks:
        """The study of one variant."""
        return self._built.get(name) or self._build_cached(name)

    def compute(self, index: int) -> ChunkResult:
        """The arrays of one chunk, from the variant that it belongs to."""
        variant_number, index_in_variant = self._locate(index)
        name = self._names[variant_number]
        with _name_variant_in_errors(name):
            return self.variant_study(name).compute(index_in_variant)

    def chunk_name(self, index: int) -> str:
        """The chunk's name in a store, from its variant's number and its runs."""
        variant_number, index_in_variant = self._locate(index)
        plan = self._plans[self._names[variant_number]]
        return f"variant-{variant_number}-{plan.chunk_name(index_in_variant)}"

    def identity(self) -> dict[str, Any]:
        """What the chunks depend on: the options, and a digest of each variant. Their names do not count."""
        plans = list(self._plans.values())
        identity = {
            "study": "compare",
            "seed": plans[0].seed,
            "number of variants": len(plans),
            "snr_db": self._snr_db,
            "list of metrics": list(self._metrics),
        }
        for variant_number, plan in enumerate(plans):
            identity[f"variant {variant_number}"] = digest(plan.identity())
        return identity

    def _locate(self, index: int) -> tuple[int, int]:
        """The number of the variant that a chunk belongs to, and the chunk's number within that variant."""
        variant_number = bisect_right(self._first_chunks, index) - 1
        return variant_number, index - self._first_chunks[variant_number]

    def _build(self, name: str) -> VariantChunks:
        plan = self._plans[name]
        return VariantChunks(plan.simulation, plan.seed, plan.runs, self._snr_db, self._metrics)


def tally_variants(
    simulations: Mapping[str, Simulation],
    *,
    seed: int,
    runs: int,
    snr_db: float,
    metrics: Sequence[str],
    client: Client | None,
    store: files.PathLike | None,
) -> dict[str, Tally]:
    """Check every variant, then run them all. Each warning comes once, with the variants that it is about."""
    variant_warnings = _VariantWarnings(len(simulations))
    with variant_warnings.collect():
        # Building a variant's study checks it, so a mistake in the last one shows before any is run.
        plans = {}
        built = {}
        total_bytes = 0
        for name, simulation in simulations.items():
            with variant_warnings.attribute_to(name):
                variant_study = VariantChunks(simulation, seed, runs, snr_db, metrics)
            ensemble = variant_study.ensemble
            plans[name] = RunChunks(
                simulation, seed, runs, chunk_runs=ensemble.chunk_runs, run_bytes=ensemble.run_bytes
            )
            total_bytes += ensemble.run_bytes
            if total_bytes < _HELD_BYTES:
                built[name] = variant_study
        _require_memory(simulations.values(), runs, len(metrics))

        checked_snr_db = variant_study.snr_db
        make_study = partial(_ComparisonChunks, plans, checked_snr_db, metrics)
        study = make_study(built=built)
        tallies = {}
        with closing(chunk_results(study, make_study, client, store)) as results:
            for name in simulations:
                tallies[name] = Tally(study.variant_study(name), results, variant_warnings.attribute_to(name))
    return tallies


def _name_variant_in_errors(name: str) -> AbstractContextManager[None]:
    return located(f"The variant {name}")


def _require_memory(simulations: Collection[Simulation], runs: int, metric_count: int) -> None:
    """Refuse a comparison whose tallies would not fit in memory."""
    scenes = [simulation.scene for simulation in simulations]
    pairs = sum(len(scene.transmitters) * len(scene.receivers) for scene in scenes)
    values = _VALUES_PER_KEPT_RUN * min(runs, KEPT_RUNS) + _VALUES_PER_GROUP * min(runs, MAX_GROUPS)
    limits.require_memory(
        np.dtype(float).itemsize * values * pairs * metric_count,
        f"Comparing {len(simulations):,} variants with {pairs:,} pairs of terminals in all",
        "Use fewer variants, terminals or metrics.",
    )


class _VariantWarnings:
    """Holds back the warnings of a comparison, so that each is issued once and names its variants."""

    def __init__(self, variant_count: int) -> None:
        self._variant_count = variant_count
        # The inner dictionaries are sets that keep their order.
        self._variants_by_warning: dict[CaughtWarning, dict[str, None]] = {}
        # By thread, since other threads may be solving the next variant meanwhile.
        self._variant_by_thread: dict[int, str] = {}

    @contextmanager
    def collect(self) -> Iterator[None]:
        """Catch the warnings inside, and issue them at the end unless there was an error."""
        with warnings.catch_warnings(action="always", category=PolgraphWarning):
            warnings.showwarning = self._catch
            yield
        for warning, names in self._variants_by_warning.items():
            self._issue(warning, list(names))

    @contextmanager
    def attribute_to(self, name: str) -> Iterator[None]:
        """Put this thread's errors and warnings inside down to one variant."""
        self._variant_by_thread[threading.get_ident()] = name
        with _name_variant_in_errors(name):
            yield
        self._variant_by_thread.clear()

    def _catch(self, message: Warning | str, category: type[Warning], *args: Any, **kwargs: Any) -> None:
        warning = CaughtWarning(category=category, message=str(message))
        names = self._variants_by_warning.setdefault(warning, {})
        name = self._variant_by_thread.get(threading.get_ident())
        if name:
            names[name] = None

    def _issue(self, warning: CaughtWarning, names: list[str]) -> None:
        """Issue a warning, with the names of its variants unless it is about all of them or none."""
        if warning.category is not PolgraphWarning:
            warnings.warn(warning.message, warning.category, stacklevel=3)
        elif len(names) in (0, self._variant_count):
            warn(warning.message)
        else:
            subject = "The variant" if len(names) == 1 else "The variants"
            warn(f"{subject} {'; '.join(names):.200}: {warning.message}")
