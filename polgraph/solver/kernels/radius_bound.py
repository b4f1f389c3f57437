"""An upper bound on the spectral radius of B that holds at all frequencies at once.

Frequency enters B only through a unit phasor on each edge, and the bound holds for any phasors.

Let x be an eigenvector of B with the eigenvalue λ, and x_n its part at node n. Suppose that x_n x_nᴴ ≤ X_n at
every node, in the order of positive semidefinite matrices. Since λ x_m = Σ_n B_mn x_n, the Cauchy–Schwarz
inequality gives, for any positive weights w_n,

    |λ|² x_m x_mᴴ  ≤  (Σ_n w_n) · Σ_n B_mn X_n B_mnᴴ / w_n

and the right side is taken as the next X_m. Its trace is least for w_n = √trace(B_mn X_n B_mnᴴ).

Scale x so that its largest part has length 1. Then X = I is a valid start, and after k steps |λ|^(2k) is at
most the largest trace. So once every trace is under 1, so is |λ|.
"""

import numpy as np

from polgraph._util.arrays import Complexes, Flags, Indices
from polgraph._util.jit import Constant, kernel

# The proof is given up after this many steps, or once a trace has grown this large. Both are empirical.
_MAX_STEPS = 40
_HOPELESS_TRACE = 100


@kernel()
def is_proven_stable(
    source: Indices, target: Indices, block: Complexes, nodes: int, state_size: Constant
) -> Flags:
    """For each run, whether the bound shows a spectral radius under 1. False decides nothing."""
    d = len(state_size)
    is_proven = np.zeros(len(block), dtype=np.bool_)
    bound = np.zeros((nodes, d, d), dtype=np.complex128)  # X
    weighted_sum = np.zeros((nodes, d, d), dtype=np.complex128)  # Σ B·X·Bᴴ / w
    weight_sum = np.zeros(nodes)  # Σ w
    left_product = np.zeros((d, d), dtype=np.complex128)  # B·X on one edge
    term = np.zeros((d, d), dtype=np.complex128)  # B·X·Bᴴ on one edge
    for run in range(len(block)):
        for node, i, j in np.ndindex(nodes, d, d):
            bound[node, i, j] = 1.0 if i == j else 0.0
        for _ in range(_MAX_STEPS):
            for edge in range(len(source)):
                trace = 0.0
                for i in range(d):
                    for j in range(d):
                        left_product[i, j] = 0.0
                        for k in range(d):
                            left_product[i, j] += block[run, edge, i, k] * bound[source[edge], k, j]
                    for j in range(d):
                        term[i, j] = 0.0
                        for k in range(d):
                            term[i, j] += left_product[i, k] * block[run, edge, j, k].conjugate()
                    trace += term[i, i].real
                if not trace <= 0:  # NaN is passed on.
                    weight = np.sqrt(trace)
                    weight_sum[target[edge]] += weight
                    for i in range(d):
                        for j in range(d):
                            weighted_sum[target[edge], i, j] += term[i, j] * (1 / weight)
            # Form the next X, and clear the sums for the next step.
            largest_trace = 0.0
            for node in range(nodes):
                trace = 0.0
                for i, j in np.ndindex(d, d):
                    bound[node, i, j] = weighted_sum[node, i, j] * weight_sum[node]
                    weighted_sum[node, i, j] = 0.0
                    trace += bound[node, i, j].real if i == j else 0.0
                weight_sum[node] = 0.0
                # An overflow leaves NaN, which `max` would pass over.
                largest_trace = np.inf if np.isnan(trace) else max(largest_trace, trace)
            if not 1 <= largest_trace < _HOPELESS_TRACE:
                is_proven[run] = largest_trace < 1
                break
    return is_proven
