"""The mean coherency matrix at every scatterer against delay, from one pass through time.

Random phases are independent, so the coherency matrices of different walks add. An edge then only delays and
transforms its source's coherency. With delays rounded to whole steps, what arrives at a node in one step
depends on earlier steps alone, and one march through the steps sums any number of bounces.

`kernels.delay_steps` says how coherencies and their histories are stored.
"""

import math
from typing import NamedTuple

import numpy as np

from polgraph import units
from polgraph._util import jit, limits, parallel
from polgraph._util.arrays import Indices, Reals
from polgraph.errors import PolgraphError, UnstableGraphError
from polgraph.graph.edge_formulas import EdgeGeometry
from polgraph.graph.mean_graph import MeanGraph, coherency_operator
from polgraph.graph.packed import PackedGraph
from polgraph.polarization.bases import basis
from polgraph.solver.kernels import delay_steps
from polgraph.solver.kernels.delay_steps import STRIDES, PowerEdges

# Without an end, the march stops once the power still to come is this share of the total: −60 dB.
TAIL_SHARE = 1e-6
# If each bounce keeps more than this share of the power, reaching the TAIL_SHARE takes over 4,500 bounces.
_MAX_SHARE_KEPT = 0.997

# The march goes in stages of the longest stride, and can stop or take more memory only between them.
_STAGE_STEPS = STRIDES[-1]
# The length of a history at first, and the factor by which it grows when full. Empirical.
_MIN_INITIAL_STEPS = 256
_HISTORY_GROWTH = 1.5
_BYTES_PER_VALUE = 10.0  # A double, and a quarter more for temporary arrays.

# The share kept at each bounce is estimated from at most this many bounces. Empirical.
_MAX_TRIAL_BOUNCES = 60
# The trial ends sooner once the power at every node is under this share of the start, which shows that it
# decays, or anywhere so large that it will soon overflow.
_DECAYED_POWER = 0.99
_DIVERGED_POWER = 1e100

# Sizes of batches. All are empirical.
_NODES_PER_CACHE_GROUP = 256
_EDGES_PER_BATCH = 2**15
_VALUES_PER_BATCH = 2**17  # Of a history, for temporary arrays of 1 MB.
_VALUES_PER_CALL = 2**26  # Carried by one call of a kernel, which a user cannot interrupt.

_TINY = 1e-300  # Keeps 0/0 from giving NaN.


class _Feed(NamedTuple):
    """What the edges from one transmit port bring to the nodes."""

    node: Indices  # (E,)
    step: Indices  # (E,): the step in which each arrives.
    coherency: Reals  # (E, d²)


class Marcher:
    """Marches power through the layouts of a MeanGraph, in steps of `step` seconds.

    The layouts are joined as one graph, in which scatterer n of a run is the node run·N + n. An edge's delay
    is rounded to whole steps, which is unbiased. No edge takes less than one step.

    A layout in which the mean power does not decay is an UnstableGraphError.
    """

    def __init__(self, mean: MeanGraph, step: float) -> None:
        graph = mean.graph
        self.step = step
        self._runs = graph.runs
        self._nodes = graph.runs * len(graph.scatterers)
        self._state_size = graph.state_size
        self._coherency_size = graph.state_size**2
        self._mixing_operator = np.ascontiguousarray(mean.operator).reshape(
            -1, self._coherency_size, self._coherency_size
        )
        self._edges = _power_edges(graph, step)
        self._edges_follow_paths = graph.between.paths is not None
        self._longest_lag = int(self._edges.lag.max(initial=1))
        self._share_kept = self._estimate_share_kept()

    def run(self, node: Indices, delay: Reals, coherency: Reals, until: float | None) -> Reals:
        """The coherency that leaves each node in each step, shape (nodes, d², steps).

        A transmit port's edges bring `coherency` (E, d²) to `node` (E,) after `delay` (E,) seconds. The march
        ends at `until` seconds, or without that at the TAIL_SHARE.
        """
        if until is None and self._share_kept > _MAX_SHARE_KEPT:
            raise PolgraphError(
                f"Each bounce keeps {100 * self._share_kept:.2f} % of the power, so the tail is very long. "
                "Give an `until`, such as 500 ns."
            )
        feed = _Feed(node=node, step=(delay / self.step).astype(np.int64), coherency=coherency)
        step_limit = math.inf if until is None else math.ceil(until / self.step)
        feed_steps = min(feed.step.max(initial=0) + 1, step_limit)
        # With an end given, the march stops sooner only if no power at all is left.
        tail = TAIL_SHARE if until is None else 0

        initial_steps = self._guess_steps(feed_steps) if until is None else step_limit
        history = self._extend(self._new_history(0), initial_steps, feed, step_limit)
        stage_powers = []
        steps_done = 0
        has_faded = False
        while steps_done < step_limit and not has_faded:
            if steps_done == history.shape[1]:
                history = self._extend(history, _HISTORY_GROWTH * steps_done, feed, step_limit)
            parallel.stop_if_cancelled()
            stage = slice(steps_done, steps_done + _STAGE_STEPS)
            state_size = jit.constant(self._state_size)
            delay_steps.march(
                history, self._edges, self._mixing_operator, stage.start, stage.stop, state_size
            )
            steps_done = stage.stop
            if self._edges_follow_paths:
                # A few weak paths by way of mirrors are very long. Waiting for the longest would waste time.
                stage_powers.append(self._power(history[:, stage]).sum(axis=1))
                has_faded = self._share_to_come(stage_powers, feed, steps_done) <= tail
            elif steps_done >= feed_steps + self._longest_lag and steps_done % (2 * _STAGE_STEPS) == 0:
                # This test reads the whole history, so it is made only after every other stage.
                has_faded = self._has_faded_everywhere(history[:, :steps_done], tail)
        return self._transpose_in_place(history, steps_done)

    # When to stop

    def _has_faded_everywhere(self, history: Reals, tail: float) -> bool:
        """Whether at most the share `tail` of every node's power can still be under way on its edges."""
        diagonal = self._diagonal(history)
        recent_power = np.einsum("nti->n", diagonal[:, -self._longest_lag :])
        total_power = np.einsum("nti->n", diagonal)
        return bool((recent_power <= tail * total_power).all())

    def _share_to_come(self, stage_powers: list[Reals], feed: _Feed, steps_done: int) -> float:
        """An estimate of the share of a node's power that is still to come.

        It is a mean over the nodes, so that rooms with little power count as much as any. `stage_powers` has
        for each stage so far the power (nodes,) that left each node.
        """
        edges = self._edges
        # Row k is the power that left in the latest k + 1 stages.
        recent_power = np.cumsum(stage_powers[::-1], axis=0)
        # What entered an edge less than its lag ago has not arrived yet.
        stages_back = np.minimum((edges.lag - 1) // _STAGE_STEPS, len(stage_powers) - 1)
        power_on_edge = edges.power_gain * recent_power[stages_back, edges.source]
        under_way = np.bincount(edges.target, power_on_edge, self._nodes)
        is_pending = feed.step >= steps_done
        not_yet_fed = np.bincount(feed.node, self._power(feed.coherency) * is_pending, self._nodes)
        # Its later bounces are a geometric series.
        to_come = (under_way + not_yet_fed) / max(1 - self._share_kept, 1 - _MAX_SHARE_KEPT)
        so_far = recent_power[-1]
        return float(np.mean(to_come / np.maximum(so_far + to_come, _TINY)))

    def _estimate_share_kept(self) -> float:
        """Roughly the share of power that outlasts a bounce. Refuses a layout in which the power grows.

        This is a power iteration: an unpolarized wave starts at every node, and bounces with no delays.
        """
        d = self._state_size
        edges_without_lag = self._edges._replace(lag=np.zeros_like(self._edges.lag))
        # A history of one step, with the power d at each node.
        coherency: Reals = np.tile(np.eye(d).ravel(), (self._nodes, 1, 1))
        powers = [self._power(coherency).reshape(self._runs, -1)]
        while len(powers) <= _MAX_TRIAL_BOUNCES and _DECAYED_POWER < powers[-1].max() / d < _DIVERGED_POWER:
            coherency = self._bounce_once(coherency, edges_without_lag)
            powers.append(self._power(coherency).reshape(self._runs, -1))

        # The rate is taken from the second half of the bounces, when the start matters least.
        halfway_power = powers[(len(powers) - 1) // 2].sum(axis=1)
        final_power = powers[-1].sum(axis=1)
        bounces_between = max(len(powers) // 2, 1)
        is_growing = (final_power >= halfway_power) & (final_power > 0)
        if powers[-1].max() / d > _DECAYED_POWER and is_growing.any():
            raise UnstableGraphError("The mean power does not fall from one bounce to the next.")
        return float(final_power.sum() / max(halfway_power.sum(), _TINY)) ** (1 / bounces_between)

    def _bounce_once(self, history: Reals, edges: PowerEdges) -> Reals:
        """What arrives at the nodes one bounce after the arrivals in `history`, which is overwritten."""
        arriving = self._new_history(history.shape[1])
        is_shared = len(self._mixing_operator) == 1
        for nodes in self._node_batches(history):
            operator = self._mixing_operator[0] if is_shared else self._mixing_operator[nodes]
            history[nodes] = history[nodes] @ operator.mT
        state_size = jit.constant(self._state_size)
        for batch in parallel.chunk_slices(len(edges.lag), _VALUES_PER_CALL / history[0].size):
            parallel.stop_if_cancelled()
            delay_steps.add_arrivals(arriving, history, edges, batch.start, batch.stop, state_size)
        return arriving

    # Histories

    def _guess_steps(self, feed_steps: float) -> float:
        """The length to give a history at first, when the march has no set end."""
        if self._edges_follow_paths:
            # The longest lag is then that of a rare, weak path, and says nothing of how long the tail is.
            return _MIN_INITIAL_STEPS
        return max(feed_steps + 2 * self._longest_lag, _MIN_INITIAL_STEPS)

    def _new_history(self, steps: int) -> Reals:
        """A history of zeros, or an error if it is too long or too large."""
        duration = units.format_seconds(steps * self.step)
        remedy = "Give a shorter `until` or a longer `step`."
        if steps > limits.PROFILE_STEPS + _STAGE_STEPS:
            raise PolgraphError(
                f"The profile runs to {duration}, which is over {limits.PROFILE_STEPS:,} steps. {remedy}"
            )
        # Another thread may be taking as much at the same moment.
        histories = min(parallel.thread_count(), 2)
        needed_bytes = _BYTES_PER_VALUE * self._nodes * steps * self._coherency_size * histories
        limits.require_memory(needed_bytes, f"A profile of {steps:,} steps, to {duration},", remedy)
        return np.zeros((self._nodes, steps, self._coherency_size))

    def _extend(self, history: Reals, steps: float, feed: _Feed, step_limit: float) -> Reals:
        """A copy of the history with room for so many steps, and with the feed added into the new ones."""
        stages = math.ceil(int(steps) / _STAGE_STEPS)
        extended = self._new_history(stages * _STAGE_STEPS)
        extended[:, : history.shape[1]] = history
        is_new = (feed.step >= history.shape[1]) & (feed.step < min(extended.shape[1], step_limit))
        np.add.at(extended, (feed.node[is_new], feed.step[is_new]), feed.coherency[is_new])
        return extended

    def _transpose_in_place(self, history: Reals, steps: int) -> Reals:
        """The first steps of a history as (nodes, d², steps), in the same memory, since it may be large."""
        size = self._nodes * self._coherency_size * steps
        transposed = history.reshape(-1)[:size].reshape(self._nodes, self._coherency_size, steps)
        # A node moves toward the front or stays, so it never overwrites one that is still to be read.
        for nodes in self._node_batches(history):
            transposed[nodes] = history[nodes, :steps].mT.copy()
        return transposed

    def _node_batches(self, history: Reals) -> list[slice]:
        return parallel.chunk_slices(self._nodes, _VALUES_PER_BATCH / history[0].size)

    def _diagonal(self, coherencies: Reals) -> Reals:
        """The diagonals (..., d) of coherencies (..., d²)."""
        return coherencies[..., :: self._state_size + 1]

    def _power(self, coherencies: Reals) -> Reals:
        """The traces (...) of coherencies (..., d²)."""
        return self._diagonal(coherencies).sum(axis=-1)


def _power_edges(graph: PackedGraph, step: float) -> PowerEdges:
    """The edges between the scatterers of all runs, as one list for the kernels."""
    edges = graph.between
    run, edge = np.nonzero(edges.gain)
    lag = np.empty(len(edge), dtype=np.int64)
    for batch in parallel.chunk_slices(len(edge), _EDGES_PER_BATCH):
        delay = _course(graph, run[batch], edge[batch]).delay
        lag[batch] = np.maximum(np.rint(delay / step), 1)

    stride_index = np.searchsorted(STRIDES, lag, side="right") - 1
    source = run * len(graph.scatterers) + edges.source[edge]
    order = _kernel_order(stride_index, source, nodes=graph.runs * len(graph.scatterers))
    run = run[order]
    edge = edge[order]

    power_gain = edges.gain[run, edge] ** 2
    direction, jones_operator, mappings = _polarization_arrays(graph, run, edge, power_gain)
    edges_per_stride = np.bincount(stride_index, minlength=len(STRIDES))
    return PowerEdges(
        source=source[order],
        target=run * len(graph.scatterers) + edges.target[edge],
        lag=lag[order],
        power_gain=power_gain,
        direction=direction,
        jones_operator=jones_operator,
        mappings=mappings,
        stride_starts=np.concatenate([[0], np.cumsum(edges_per_stride)]),
    )


def _kernel_order(stride_index: Indices, source: Indices, nodes: int) -> Indices:
    """The order that sorts edges by stride, and then by groups of sources whose histories share the cache."""
    groups_per_stride = nodes // _NODES_PER_CACHE_GROUP + 1
    key = stride_index * groups_per_stride + source // _NODES_PER_CACHE_GROUP
    # NumPy sorts 16-bit keys by radix sort, in linear time. They are enough for four million nodes.
    return np.argsort(key.astype(np.uint16), kind="stable")


def _polarization_arrays(
    graph: PackedGraph, run: Indices, edge: Indices, power_gain: Reals
) -> tuple[Reals, Reals, Reals]:
    """The `direction`, `jones_operator` and `mappings` of PowerEdges. Those that do not apply are empty."""
    is_alternative_2 = graph.state_size == 3
    follow_paths = graph.between.paths is not None
    needs_direction = is_alternative_2 and not follow_paths
    needs_mappings = is_alternative_2 and follow_paths
    direction = np.empty((len(edge), 3 if needs_direction else 0))
    jones_operator = np.empty((len(edge) if follow_paths else 0, 4, 4))
    mappings = np.empty((len(edge) if needs_mappings else 0, 2, 3, 2))
    if is_alternative_2 or follow_paths:
        for batch in parallel.chunk_slices(len(edge), _EDGES_PER_BATCH):
            course = _course(graph, run[batch], edge[batch])
            if needs_direction:
                direction[batch] = course.departure
            if course.jones is not None:
                jones_operator[batch] = (
                    coherency_operator(course.jones[None]).mT * power_gain[batch, None, None]
                )
            if needs_mappings:
                mappings[batch] = basis(np.stack([course.departure, course.arrival], axis=1))
    return direction, jones_operator, mappings


def _course(graph: PackedGraph, run: Indices, edge: Indices) -> EdgeGeometry:
    """The delays, directions and Jones matrices of the edges `edge` (n,) of B, each in its own `run` (n,)."""
    edges = graph.between
    if edges.paths is not None and edges.path is not None:
        return EdgeGeometry.along(edges.paths, edges.path[edge])
    position = graph.scatterers.position
    return EdgeGeometry.straight(position[run, edges.source[edge]], position[run, edges.target[edge]])
