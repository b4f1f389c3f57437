"""The waves at all scatterers, over one piece of the band, in the kernels' layout."""

import numpy as np

from polgraph._util import limits, parallel
from polgraph._util.arrays import Complexes, Reals
from polgraph.errors import UnstableGraphError
from polgraph.graph import edge_formulas
from polgraph.solver.kernels import dense, edge_lists, lane_layout
from polgraph.solver.matrices import BMatrix, Coupling
from polgraph.solver.relaxation import relaxed

DENSE_ROWS = 200
TOLERANCE = 1e-6

# Mean squared size of the factors, per row, at which elimination without pivoting has lost three digits.
_GROWTH = 1e3
_PATIENCE = 40
_REPHASING_HERTZ = 7.3e9


class SubbandSolver:
    """A part of the band, and the steps of H = R (I − B)⁻¹ T on it."""

    def __init__(self, frequencies: Reals, part: slice) -> None:
        self._band, self._part = frequencies, part
        self.frequencies = frequencies[part]
        self.lanes = lane_layout.from_frequencies(self.frequencies)

    def launch(self, sources: list[Coupling], runs: int, rows: int, ports: int) -> Reals:
        """T, as states (runs, blocks, rows, ports)."""
        states = lane_layout.zeros(runs, len(self.lanes), rows, ports)
        for coupling in sources:
            edge_lists.launch(states, self.lanes, *self._arguments(coupling))
        return states

    def collect(self, sinks: list[Coupling], states: Reals, ports: int) -> Complexes:
        """R·states, shape (runs, F, receive ports, transmit ports)."""
        out = lane_layout.zeros(*states.shape[:2], ports, states.shape[3])
        for coupling in sinks:
            edge_lists.collect(out, states, self.lanes, *self._arguments(coupling))
        return lane_layout.to_frequencies(out, len(self.frequencies))

    def bounce(self, b: BMatrix, states: Reals, count: int = 0) -> Reals:
        """B·states, which are then the waves that have met `count` scatterers."""
        parallel.stop_if_cancelled()
        out = lane_layout.zeros(*states.shape[:-1])
        # Rephasing must also part the paths of one edge, or their fixed sum could still gain. They differ in
        # delay, so taking B at a far frequency does that.
        lanes = self.lanes if b.rephasing is None else self.lanes + count * _REPHASING_HERTZ
        common, each = (out, states, lanes, b.source, b.target, b.delay), (0,) * b.state_size
        if b.factors is None:
            edge_lists.bounce(*common, b.block, each)
        else:
            edge_lists.bounce_factored(*common, *b.factors, lane_layout.zeros(*states.shape[2:4]), each)
        if b.rephasing is None:
            return out
        phases = [np.random.default_rng([key, count]).uniform(0, 2 * np.pi, b.nodes) for key in b.rephasing]
        return _scaled(out, edge_formulas.unit_phasor(np.array(phases)))

    def sum_bounces(self, b: BMatrix, states: Reals, count: int = 1) -> Reals:
        """(I − B)⁻¹·states, from waves of `count` bounces: by elimination if small, else by iteration."""
        if b.size > DENSE_ROWS or b.rephasing is not None:
            runs = parallel.chunk_slices(len(states), 1)
            return np.concatenate([self._iterate(b.select(run), states[run], count) for run in runs])
        result, side, ports = lane_layout.zeros(*states.shape[:-1]), b.size + b.size % 2, states.shape[3]
        result[...] = states
        room = lane_layout.zeros(side, side + ports + ports % 2)
        growth = dense.solve(result, self.lanes, b.source, b.target, b.delay, b.block, room)
        for run in np.flatnonzero(growth > _GROWTH * lane_layout.WIDTH * side):
            result[run] = self._with_pivoting(b.select([run]), states[run : run + 1])
        return result

    def _with_pivoting(self, b: BMatrix, states: Reals) -> Reals:
        count = len(self.frequencies)
        matrix = np.eye(b.size) - b.matrix(self.frequencies)[0]
        solved = np.linalg.solve(matrix, lane_layout.to_frequencies(states, count)[0])
        return np.moveaxis(lane_layout.from_frequencies(np.moveaxis(solved, 0, -1)), -2, 0)

    def _iterate(self, b: BMatrix, term: Reals, count: int) -> Reals:
        """Add bounce after bounce, until what is left is under the tolerance at every scatterer.

        Testing each scatterer keeps a far, quiet room as exact as the transmitter's own.
        """
        if b.of_tiles and b.rephasing is None:
            settled = relaxed(b, self.lanes, term, TOLERANCE)
            if settled is not None:
                return settled
        total = lane_layout.zeros(*term.shape[:-1])
        total += term
        history = [float(_node_power(term, b).sum())]
        while history[-1] > 0:
            term = self.bounce(b, term, count + len(history))
            total += term
            left = _node_power(term, b)
            history.append(float(left.sum()))
            # Under new phases the power wanders, but its mean rate is the same from the start.
            past = history[-_PATIENCE - 1 :] if b.rephasing is None else history
            rate = (past[-1] / past[0]) ** (0.5 / (len(past) - 1))
            if rate < 1 and (left <= (TOLERANCE * (1 - rate)) ** 2 * _node_power(total, b)).all():
                break
            hopeless = len(history) > 2 * _PATIENCE and rate > TOLERANCE ** (1 / limits.BOUNCES)
            if hopeless or len(history) > limits.BOUNCES or not history[-1] < 1e30 * history[0]:
                raise UnstableGraphError(
                    f"The iterative solver does not converge: after {len(history)} bounces each one still "
                    f"passes on {rate:.4f} of the amplitude, so the spectral radius of B is near 1 or above."
                )
        return total

    def _arguments(self, coupling: Coupling) -> tuple[Reals, ...]:
        vector, weights = coupling.piece(self._band, self._part)
        delay, vector = np.ascontiguousarray(coupling.delay), np.ascontiguousarray(vector)
        return coupling.port, coupling.node, delay, vector, lane_layout.from_frequencies(weights)


def _scaled(states: Reals, factors: Complexes) -> Reals:
    """States times one complex factor (runs, N) for each scatterer."""
    runs, blocks, rows, ports, _ = states.shape
    factor = np.repeat(factors, rows // factors.shape[1], axis=1)[:, None, :, None, None]
    real, imag = np.split(states, 2, axis=-1)
    out = lane_layout.zeros(runs, blocks, rows, ports)
    out[..., : lane_layout.WIDTH] = real * factor.real - imag * factor.imag
    out[..., lane_layout.WIDTH :] = real * factor.imag + imag * factor.real
    return out


def _node_power(states: Reals, b: BMatrix) -> Reals:
    squares = np.vecdot(states, states)
    return np.einsum("rbndp->rnp", squares.reshape(*states.shape[:2], b.nodes, b.state_size, -1))
