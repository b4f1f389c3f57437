"""The steps of R (I − B)⁻¹ T on one subband: products with T, B and R, and the solution of I − B.

The steps hand each other *states*: the waves that arrive at the scatterers, as a lane array
(runs, octets, N·d, ports) with a column for each transmit port. See `kernels.lane_layout`.
"""

import numpy as np

from polgraph._util import jit, limits, parallel
from polgraph._util.arrays import Complexes, Indices, Reals
from polgraph.errors import UnstableGraphError
from polgraph.graph import edge_formulas
from polgraph.solver import relaxation
from polgraph.solver.kernels import dense, edge_lists, lane_layout
from polgraph.solver.matrices import BMatrix, Coupling

# A B with up to this many rows is solved by elimination, and a larger one by iteration. Empirical.
DENSE_ROWS = 200
# Iteration leaves out at most this share of the amplitude at any scatterer: −120 dB.
TOLERANCE = 1e-6

# The squared size of the LU factors, per row, at which elimination without pivoting has lost three digits.
_MAX_PIVOT_GROWTH = 1e3
# The rate at which the Neumann series converges is measured over this many of its latest terms. Empirical.
_RATE_WINDOW = 40
# A term with this many times the power of the first ends the series, well before it can overflow.
_DIVERGED_POWER_RATIO = 1e30
# Hz. Under rephasing, each bounce takes B this much higher in frequency than the one before. The value is
# arbitrary, but far beyond the coherence bandwidth of an edge's paths.
_REPHASING_FREQUENCY_STEP = 7.3e9


class SubbandSolver:
    """Applies T, B, R and (I − B)⁻¹ at the frequencies `band[subband]`.

    `frequencies` (F,) are those in Hz, and `lane_frequencies` (octets,) the same as a lane array.
    """

    def __init__(self, band: Reals, subband: slice) -> None:
        self._band = band
        self._subband = subband
        self.frequencies = band[subband]
        self.lane_frequencies = lane_layout.from_frequencies(self.frequencies)

    @property
    def octets(self) -> int:
        """The number of octets that hold the frequencies."""
        return len(self.lane_frequencies)

    def t_states(self, t: list[Coupling], runs: int, rows: int, ports: int) -> Reals:
        """T as states: the waves that reach the scatterers from the transmit ports."""
        states = lane_layout.zeros(runs, self.octets, rows, ports)
        for coupling in t:
            edge_lists.add_t(states, self.lane_frequencies, *self._kernel_arguments(coupling))
        return states

    def apply_r(self, r: list[Coupling], states: Reals, rx_ports: int) -> Complexes:
        """R·states, shape (runs, F, rx, tx)."""
        runs, octets, _, tx_ports = states.shape[:4]
        product = lane_layout.zeros(runs, octets, rx_ports, tx_ports)
        for coupling in r:
            arguments = self._kernel_arguments(coupling)
            edge_lists.add_r_product(product, states, self.lane_frequencies, *arguments)
        return lane_layout.to_frequencies(product, len(self.frequencies))

    def apply_b(self, b: BMatrix, states: Reals, scatterings: int = 0) -> Reals:
        """B·states: the waves one scatterer further on.

        `scatterings` counts the scatterers that they have then met. It matters only under rephasing, where
        each count has phases of its own, so that no loop can add up coherently.
        """
        parallel.stop_if_cancelled()
        if b.rephasing is None:
            return _b_product(b, states, self.lane_frequencies)
        # Rephasing must also decorrelate the paths between two nodes, or their fixed sum could still gain.
        # They differ in delay, so taking B at a far frequency does that.
        far_frequencies = self.lane_frequencies + scatterings * _REPHASING_FREQUENCY_STEP
        product = _b_product(b, states, far_frequencies)
        generators = [np.random.default_rng([seed, scatterings]) for seed in b.rephasing]
        phases = np.array([generator.uniform(0, 2 * np.pi, b.nodes) for generator in generators])
        if b.is_tile is not None:
            # The tiles take the first draws, so that a point among them does not change their phases.
            phases[:, np.argsort(~b.is_tile, kind="stable")] = phases.copy()
        return _scale_nodes(product, edge_formulas.unit_phasor(phases))

    def solve(self, b: BMatrix, states: Reals, scatterings: int = 1) -> Reals:
        """(I − B)⁻¹·states: the given waves and all that follow from them.

        The given waves have met `scatterings` scatterers. Elimination does not notice an unstable graph, so a
        B with up to DENSE_ROWS rows must be known to be stable.
        """
        # Under rephasing each bounce has another B, so there is no inverse to take.
        if b.size <= DENSE_ROWS and b.rephasing is None:
            return self._solve_by_elimination(b, states)
        by_run = [
            self._solve_by_iteration(b.select_run(run), states[run : run + 1], scatterings)
            for run in range(len(states))
        ]
        return np.concatenate(by_run)

    def _solve_by_elimination(self, b: BMatrix, states: Reals) -> Reals:
        """Solve all runs without pivoting, and again with it where that was not accurate."""
        solution = lane_layout.zeros_like(states)
        solution[...] = states
        workspace = dense.workspace(b.size, wave_columns=states.shape[3])
        growth = dense.solve(solution, self.lane_frequencies, b.source, b.target, b.delay, b.block, workspace)
        # The kernel's growth is a sum over an octet's frequencies and the workspace's rows.
        is_inaccurate = growth > _MAX_PIVOT_GROWTH * lane_layout.WIDTH * len(workspace)
        for run in np.flatnonzero(is_inaccurate).tolist():
            solution[run] = self._solve_with_pivoting(b.select_run(run), states[run : run + 1])
        return solution

    def _solve_with_pivoting(self, b: BMatrix, states: Reals) -> Reals:
        """Solve one run with LAPACK. The result is a lane array (octets, rows, ports)."""
        identity_minus_b = np.eye(b.size) - b.dense_matrix(self.frequencies)[0]
        right_side = lane_layout.to_frequencies(states, len(self.frequencies))[0]
        solution = np.linalg.solve(identity_minus_b, right_side)  # (F, rows, ports)
        octets_last = lane_layout.from_frequencies(np.moveaxis(solution, 0, -1))
        return np.moveaxis(octets_last, -2, 0)

    def _solve_by_iteration(self, b: BMatrix, states: Reals, scatterings: int) -> Reals:
        """Solve one run to the TOLERANCE: by relaxation where that works, else by the Neumann series."""
        if b.has_tiles and b.rephasing is None:
            solution = relaxation.solve(b, self.lane_frequencies, states, TOLERANCE)
            if solution is not None:
                return solution
        return self._sum_neumann_series(b, states, scatterings)

    def _sum_neumann_series(self, b: BMatrix, states: Reals, scatterings: int) -> Reals:
        """(I + B + B² + ...)·states for one run, until the rest is under the TOLERANCE at every scatterer.

        Testing each scatterer keeps a far, quiet room as exact as the transmitter's own.
        """
        term = states
        total = lane_layout.zeros_like(states)
        total += term
        term_powers = [float(_node_powers(term, b).sum())]
        while term_powers[-1] > 0:
            term = self.apply_b(b, term, scatterings + len(term_powers))
            total += term
            node_powers = _node_powers(term, b)
            term_powers.append(float(node_powers.sum()))
            rate = _convergence_rate(term_powers, is_rephased=b.rephasing is not None)
            # If the terms go on falling at this rate, the rest of the series is under term/(1 − rate).
            if rate < 1 and (node_powers <= (TOLERANCE * (1 - rate)) ** 2 * _node_powers(total, b)).all():
                break
            _refuse_divergence(term_powers, rate)
        return total

    def _kernel_arguments(self, coupling: Coupling) -> tuple[Indices, Indices, Reals, Complexes, Reals]:
        """The port, node, delay, vector and weights of a part of T or R, as the kernels take them."""
        vector, weights = coupling.vectors_and_weights(self._band, self._subband)
        return (
            coupling.port,
            coupling.node,
            np.ascontiguousarray(coupling.delay),
            np.ascontiguousarray(vector),
            lane_layout.from_frequencies(weights),
        )


def _b_product(b: BMatrix, states: Reals, lane_frequencies: Reals) -> Reals:
    """B·states, by the faster kernel if B has factors."""
    product = lane_layout.zeros_like(states)
    edges = b.source, b.target, b.delay
    state_size = jit.constant(b.state_size)
    if b.factors is None:
        edge_lists.add_b_product(product, states, lane_frequencies, *edges, b.block, state_size)
    else:
        mixed_states = lane_layout.zeros(*states.shape[2:4])
        edge_lists.add_factored_b_product(
            product, states, lane_frequencies, *edges, *b.factors, mixed_states, state_size
        )
    return product


def _convergence_rate(term_powers: list[float], is_rephased: bool) -> float:
    """The ratio of each term's amplitude to that of the one before: an estimate of the spectral radius."""
    # Under rephasing the power fluctuates, but its mean rate is the same from the start, so all terms count.
    powers = term_powers if is_rephased else term_powers[-_RATE_WINDOW - 1 :]
    return (powers[-1] / powers[0]) ** (0.5 / (len(powers) - 1))


def _refuse_divergence(term_powers: list[float], rate: float) -> None:
    """Raise an UnstableGraphError if the Neumann series will not reach the TOLERANCE soon enough."""
    terms = len(term_powers)
    # The first terms may grow even in a stable graph, so the rate counts only once its window is past them.
    is_too_slow = terms > 2 * _RATE_WINDOW and rate > TOLERANCE ** (1 / limits.BOUNCES)
    has_diverged = not term_powers[-1] < _DIVERGED_POWER_RATIO * term_powers[0]  # Also true for NaN.
    if is_too_slow or has_diverged or terms > limits.BOUNCES:
        raise UnstableGraphError(
            f"The iterative solver does not converge: after {terms} bounces each one still "
            f"passes on {rate:.4f} of the amplitude, so the spectral radius of B is near 1 or above."
        )


def _scale_nodes(states: Reals, node_factors: Complexes) -> Reals:
    """States times one complex factor (runs, N) for each scatterer."""
    d = states.shape[2] // node_factors.shape[1]
    factor = np.repeat(node_factors, d, axis=1)[:, None, :, None, None]
    real, imag = np.split(states, 2, axis=-1)
    product = lane_layout.zeros_like(states)
    product[..., : lane_layout.WIDTH] = real * factor.real - imag * factor.imag
    product[..., lane_layout.WIDTH :] = real * factor.imag + imag * factor.real
    return product


def _node_powers(states: Reals, b: BMatrix) -> Reals:
    """The power (runs, N, ports) at each scatterer, summed over its components and the frequencies."""
    runs, octets = states.shape[:2]
    squares = np.vecdot(states, states).reshape(runs, octets, b.nodes, b.state_size, -1)
    return np.einsum("rbndp->rnp", squares)
