"""The mean coherency at every scatterer against delay, from one pass through time."""

import math

import numpy as np

from polgraph import limits, parallel, units
from polgraph.arrays import Indices, Reals
from polgraph.errors import PolgraphError, UnstableGraphError
from polgraph.graph import transfer
from polgraph.graph.mean import MeanGraph
from polgraph.solver import march_kernel
from polgraph.solver.march_kernel import STRIDES, Flows

# Without an end, the march stops once every scatterer's power has fallen to this share of its total.
TAIL = 1e-6
_NEARLY_ALL = 0.997
_BLOCK = STRIDES[-1]


class Marcher:
    """Marches power through layouts, joined as one graph with the nodes run·N + n.

    A hop's delay is rounded to whole steps, which is unbiased. No hop takes less than one.
    """

    def __init__(self, mean: MeanGraph, step: float) -> None:
        graph, self.step = mean.graph, step
        self._runs, self._each = graph.runs, (0,) * graph.state_size
        self._size, self._nodes = graph.state_size**2, graph.runs * len(graph.scatterers)
        self._operator = np.ascontiguousarray(mean.operator).reshape(-1, self._size, self._size)
        self._smooth = np.tile(mean.smooth, graph.runs)[:, None, None]
        self._order = graph.specular_order if mean.smooth.any() else 0
        self._flows = _flows(mean, step)
        self._longest = int(self._flows.lag.max(initial=1))
        self._kept = self._share_kept()

    def run(self, node: Indices, delay: Reals, fed: Reals, until: float | None) -> Reals:
        """What leaves each node, (nodes, d², steps), when the coherencies `fed` arrive at `delay`."""
        limit = math.inf if until is None else math.ceil(until / self.step)
        if until is None and self._kept > _NEARLY_ALL:
            raise PolgraphError(
                f"Each bounce keeps {100 * self._kept:.2f} % of the power, so the tail is very long. "
                "Give an `until`, such as 500 ns."
            )
        first = (delay / self.step).astype(np.int64)
        arriving = self._zeros(min(first.max(initial=0) + 1, limit))
        np.add.at(arriving, (node[first < limit], first[first < limit]), fed[first < limit])
        history = self._diffuse_share(arriving, limit)
        fed_steps, done = history.shape[1], 0
        while done < limit:
            if done == history.shape[1] or done == 0:
                wanted = limit if until is not None else max(1.5 * done, fed_steps + 2 * self._longest, 256)
                history = self._lengthened(history, wanted)
            parallel.checkpoint()
            march_kernel.march(history, self._flows, self._operator, done, done + _BLOCK, self._each)
            done += _BLOCK
            if (
                done >= fed_steps + self._longest
                and done % (2 * _BLOCK) == 0
                and self._has_faded(history[:, :done], TAIL if until is None else 0)
            ):
                break
        return np.ascontiguousarray(history[:, :done].mT)

    def _diffuse_share(self, arriving: Reals, limit: float) -> Reals:
        """What the graph must carry: each early bounce's rough share, and all that outlasts the rays."""
        fed = self._zeros(min(arriving.shape[1] + self._order * self._longest, limit))
        for _ in range(self._order):
            fed[:, : arriving.shape[1]] += (1 - self._smooth) * arriving
            steps = min(arriving.shape[1] + self._longest, limit)
            arriving = self._hop(self._smooth * arriving, self._flows, steps)
        fed[:, : arriving.shape[1]] += arriving
        return fed

    def _hop(self, arriving: Reals, flows: Flows, steps: float) -> Reals:
        out, leaving = self._zeros(steps), arriving @ self._operator.mT
        for part in parallel.pieces(len(flows.lag), 2**26 / out[0].size):
            parallel.checkpoint()
            march_kernel.flow(out, leaving, flows, part.start, part.stop, self._each)
        return out

    def _share_kept(self) -> float:
        """Roughly the share of power that outlasts a bounce. Refuses a layout where it grows."""
        instant = self._flows._replace(lag=np.zeros_like(self._flows.lag))
        state = np.tile(np.eye(len(self._each)).ravel(), (self._nodes, 1, 1))
        totals = [self._traces(state).reshape(self._runs, -1)]
        while len(totals) <= 60 and 0.99 < totals[-1].max() / len(self._each) < 1e100:
            state = self._hop(state, instant, 1)
            totals.append(self._traces(state).reshape(self._runs, -1))
        late, early = totals[-1].sum(axis=1), totals[(len(totals) - 1) // 2].sum(axis=1)
        if totals[-1].max() / len(self._each) > 0.99 and ((late >= early) & (late > 0)).any():
            raise UnstableGraphError("The mean power does not fall from one bounce to the next.")
        return float(late.sum() / max(early.sum(), 1e-300)) ** (1 / max(len(totals) // 2, 1))

    def _has_faded(self, history: Reals, share: float) -> bool:
        traces = self._traces(history)
        return bool((traces[:, -self._longest :].sum(axis=1) <= share * traces.sum(axis=1)).all())

    def _traces(self, history: Reals) -> Reals:
        return history @ np.eye(len(self._each)).ravel()

    def _lengthened(self, history: Reals, steps: float) -> Reals:
        longer = self._zeros(-(-int(steps) // _BLOCK) * _BLOCK)
        longer[:, : history.shape[1]] = history
        return longer

    def _zeros(self, steps: float) -> Reals:
        span, remedy = units.format_seconds(steps * self.step), "Give a shorter `until` or a longer `step`."
        if steps > limits.PROFILE_STEPS + _BLOCK:
            raise PolgraphError(
                f"The profile runs to {span}, which is over {limits.PROFILE_STEPS:,} steps. {remedy}"
            )
        needed = 16.0 * self._nodes * steps * self._size * min(parallel.thread_count(), 2)
        limits.require_memory(needed, f"A profile of {int(steps):,} steps, to {span},", remedy)
        return np.zeros((self._nodes, int(steps), self._size))


def _flows(mean: MeanGraph, step: float) -> Flows:
    graph, edges = mean.graph, mean.graph.between
    run, edge = np.nonzero(edges.gain)
    source, target = (run * len(graph.scatterers) + end[edge] for end in (edges.source, edges.target))
    at = graph.scatterers.position.reshape(-1, 3)
    delay, direction = transfer.span(at.take(source, 0), at.take(target, 0))
    lag = np.maximum(np.rint(delay / step), 1).astype(np.int64)
    level = (np.searchsorted(STRIDES, lag, side="right") - 1).astype(np.int8)
    # Edges from neighbouring sources go together, so that what they read stays in the cache.
    order = np.argsort(level * np.int64(2**32) + source // 128, kind="stable")
    starts = np.searchsorted(level[order], np.arange(len(STRIDES) + 1))
    columns = source, target, lag, edges.gain[run, edge] ** 2, direction
    return Flows(*(column.take(order, 0) for column in columns), starts)  # type: ignore[call-arg]
