"""The solver's compiled loops, and the layout of the arrays that they work on.

`lane_layout` packs eight frequencies side by side, and `lanes` is the type with which kernels compute on
them. `lane_check` tests that type before its first use. `dense` and `edge_lists` use it for the transfer
function. `radius_bound` serves the test of stability, and `delay_steps` the expected power.
"""

from polgraph._util import jit

# Importing `lanes` registers its type with Numba. That is done here, before any kernel's module can do it, so
# that a Numba whose internals have moved gives a clear error.
with jit.numba_internals():
    from polgraph.solver.kernels import lanes  # noqa: F401
