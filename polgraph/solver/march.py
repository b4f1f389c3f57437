"""The mean coherency at every scatterer against delay, from one pass through time."""

import math

import numpy as np

from polgraph import units
from polgraph._util import limits, parallel
from polgraph._util.arrays import Indices, Reals
from polgraph.errors import PolgraphError, UnstableGraphError
from polgraph.graph.edge_formulas import Course
from polgraph.graph.mean_graph import MeanGraph, coherency_operator
from polgraph.graph.packed import PackedGraph
from polgraph.polarization.bases import basis
from polgraph.solver.kernels import delay_steps
from polgraph.solver.kernels.delay_steps import STRIDES, Hops

# Without an end, the march stops once the scatterers' power has fallen to this share of its total.
TAIL = 1e-6
_NEARLY_ALL = 0.997
_NEIGHBOURS = 256
_EDGES_AT_ONCE = 2**15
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
        self._flows = _flows(mean, step)
        self._is_mirrored = graph.between.paths is not None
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
        fed_steps = min(first.max(initial=0) + 1, limit)

        def longer(history: Reals, steps: float) -> Reals:
            """The history with room for so many steps, and with what is fed into the new ones."""
            grown = self._blocks(steps)
            grown[:, : history.shape[1]] = history
            new = (first >= history.shape[1]) & (first < min(grown.shape[1], limit))
            np.add.at(grown, (node[new], first[new]), fed[new])
            return grown

        # A few weak paths by way of mirrors are very long, and say nothing of how long the tail is.
        expected = 256 if self._is_mirrored else max(fed_steps + 2 * self._longest, 256)
        history = longer(self._zeros(0), expected if until is None else limit)
        share = TAIL if until is None else 0
        by_block = []
        done = 0
        while done < limit:
            if done == history.shape[1]:
                history = longer(history, 1.5 * done)
            parallel.stop_if_cancelled()
            delay_steps.march(history, self._flows, self._operator, done, done + _BLOCK, self._each)
            done += _BLOCK
            if self._is_mirrored:
                by_block.append(self._traces(history[:, done - _BLOCK : done]).sum(axis=1))
                unfed = np.bincount(node, self._traces(fed) * (first >= done), self._nodes)
                has_faded = self._share_to_come(by_block, unfed) <= share
            else:
                may_stop = done >= fed_steps + self._longest and done % (2 * _BLOCK) == 0
                has_faded = may_stop and self._has_faded(history[:, :done], share)
            if has_faded:
                break
        return self._transposed(history, done)

    def _share_to_come(self, by_block: list[Reals], unfed: Reals) -> float:
        """The share of a node's power that is still under way, as a mean over nodes, so that dim rooms count.

        `by_block` is the power that has left each node in each block of steps.
        """
        flows = self._flows
        since = np.cumsum(by_block[::-1], axis=0)
        blocks_back = np.minimum((flows.lag - 1) // _BLOCK, len(by_block) - 1)
        under_way = np.bincount(flows.target, flows.power * since[blocks_back, flows.source], self._nodes)
        to_come = (under_way + unfed) / max(1 - self._kept, 1 - _NEARLY_ALL)
        return float(np.mean(to_come / np.maximum(since[-1] + to_come, 1e-300)))

    def _hop(self, arriving: Reals, flows: Hops, out: Reals) -> Reals:
        """Add to `out` what `arriving` brings after one bounce. `arriving` is used up."""
        for part in self._few_nodes(arriving):
            arriving[part] = arriving[part] @ self._operator[part if len(self._operator) > 1 else 0].mT
        for part in parallel.chunk_slices(len(flows.lag), 2**26 / arriving[0].size):
            parallel.stop_if_cancelled()
            delay_steps.flow(out, arriving, flows, part.start, part.stop, self._each)
        return out

    def _transposed(self, history: Reals, steps: int) -> Reals:
        """The first steps as (nodes, d², steps), in the memory that `history` had."""
        result = history.reshape(-1)[: history[:, :steps].size].reshape(self._nodes, self._size, steps)
        for part in self._few_nodes(history):
            result[part] = history[part, :steps].mT.copy()
        return result

    def _few_nodes(self, history: Reals) -> list[slice]:
        return parallel.chunk_slices(self._nodes, 2**17 / history[0].size)

    def _share_kept(self) -> float:
        """Roughly the share of power that outlasts a bounce. Refuses a layout where it grows."""
        instant = self._flows._replace(lag=np.zeros_like(self._flows.lag))
        state = np.tile(np.eye(len(self._each)).ravel(), (self._nodes, 1, 1))
        totals = [self._traces(state).reshape(self._runs, -1)]
        while len(totals) <= 60 and 0.99 < totals[-1].max() / len(self._each) < 1e100:
            state = self._hop(state, instant, self._zeros(1))
            totals.append(self._traces(state).reshape(self._runs, -1))
        late, early = totals[-1].sum(axis=1), totals[(len(totals) - 1) // 2].sum(axis=1)
        if totals[-1].max() / len(self._each) > 0.99 and ((late >= early) & (late > 0)).any():
            raise UnstableGraphError("The mean power does not fall from one bounce to the next.")
        return float(late.sum() / max(early.sum(), 1e-300)) ** (1 / max(len(totals) // 2, 1))

    def _has_faded(self, history: Reals, share: float) -> bool:
        diagonal = history[..., :: len(self._each) + 1]
        return bool(
            (
                np.einsum("nti->n", diagonal[:, -self._longest :]) <= share * np.einsum("nti->n", diagonal)
            ).all()
        )

    def _traces(self, history: Reals) -> Reals:
        return history[..., :: len(self._each) + 1].sum(axis=-1)

    def _blocks(self, steps: float) -> Reals:
        return self._zeros(-(-int(steps) // _BLOCK) * _BLOCK)

    def _zeros(self, steps: float) -> Reals:
        span, remedy = units.format_seconds(steps * self.step), "Give a shorter `until` or a longer `step`."
        if steps > limits.PROFILE_STEPS + _BLOCK:
            raise PolgraphError(
                f"The profile runs to {span}, which is over {limits.PROFILE_STEPS:,} steps. {remedy}"
            )
        needed = 10.0 * self._nodes * steps * self._size * min(parallel.thread_count(), 2)
        limits.require_memory(needed, f"A profile of {int(steps):,} steps, to {span},", remedy)
        return np.zeros((self._nodes, int(steps), self._size))


def _flows(mean: MeanGraph, step: float) -> Hops:
    graph = mean.graph
    edges = graph.between
    run, edge = np.nonzero(edges.gain)
    lag = np.empty(len(edge), dtype=np.int64)
    for part in parallel.chunk_slices(len(edge), _EDGES_AT_ONCE):
        lag[part] = np.maximum(np.rint(_course(graph, run[part], edge[part]).delay / step), 1)
    level = np.searchsorted(STRIDES, lag, side="right") - 1
    # Edges from neighbouring sources go together, so that what they read stays in the cache.
    first_node = run * len(graph.scatterers)
    groups = graph.runs * len(graph.scatterers) // _NEIGHBOURS + 1
    group = level * groups + (first_node + edges.source[edge]) // _NEIGHBOURS
    order = np.argsort(group.astype(np.uint16), kind="stable")
    run, edge, first_node = (column[order] for column in (run, edge, first_node))

    is_spatial = graph.state_size == 3
    is_mirrored = edges.paths is not None
    direction = np.empty((len(edge), 3 if is_spatial and not is_mirrored else 0))
    mappings = np.empty((len(edge) if is_spatial and is_mirrored else 0, 2, 3, 2))
    walls = np.empty((len(edge) if is_mirrored else 0, 4, 4))
    power = edges.gain[run, edge] ** 2
    for part in parallel.chunk_slices(len(edge) if is_spatial or is_mirrored else 0, _EDGES_AT_ONCE):
        course = _course(graph, run[part], edge[part])
        direction[part] = course.departure[:, : direction.shape[1]]
        if course.jones is not None:
            walls[part] = coherency_operator(course.jones[None]).mT * power[part, None, None]
        if len(mappings):
            mappings[part] = basis(np.stack([course.departure, course.arrival], axis=1))
    return Hops(
        source=first_node + edges.source[edge],
        target=first_node + edges.target[edge],
        lag=lag[order],
        power=power,
        direction=direction,
        walls=walls,
        mappings=mappings,
        starts=np.concatenate([[0], np.cumsum(np.bincount(level, minlength=len(STRIDES)))]),
    )


def _course(graph: PackedGraph, run: Indices, edge: Indices) -> Course:
    """The ways of single edges between the scatterers of single runs."""
    edges = graph.between
    if edges.paths is not None and edges.path is not None:
        return Course.along(edges.paths, edges.path[edge])
    position = graph.scatterers.position
    return Course.straight(position[run, edges.source[edge]], position[run, edges.target[edge]])
