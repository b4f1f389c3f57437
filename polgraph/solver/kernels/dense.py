"""Kernels for small graphs, which hold B as a dense matrix at eight frequencies at a time.

They work in `matrix`, a lane array (rows, columns) that the caller provides. B fills the square on its left,
and the columns to the right of that hold waves. Both sizes are even, with zeros as padding, because all
arithmetic is on 2×2 submatrices, called quads here. A product of quads uses each value that it loads twice.

B comes as a list of edges, as in `matrices.BMatrix`. The NumPy reference is `solver/reference.py`.
"""

from typing import TypeAlias

import numpy as np

from polgraph._util.arrays import Complexes, Indices, Reals
from polgraph._util.jit import inlined
from polgraph.solver.kernels import lane_layout
from polgraph.solver.kernels.lane_check import lane_kernel
from polgraph.solver.kernels.lanes import (
    Lanes,
    add_product,
    add_squares,
    delay_phasor,
    load,
    store,
    sum_parts,
    zero,
)

# The entries (0, 0), (0, 1), (1, 0) and (1, 1) of a 2×2 submatrix.
Quad: TypeAlias = tuple[Lanes, Lanes, Lanes, Lanes]

# Probes whose power has reached this are taken to grow without end. Empirical.
_DIVERGED_POWER = 1e10


def workspace(rows: int, wave_columns: int) -> Reals:
    """A `matrix` for the kernels here, for a B with this many rows and so many columns of waves beside it."""
    padded_rows = rows + rows % 2
    return lane_layout.zeros(padded_rows, padded_rows + wave_columns + wave_columns % 2)


@lane_kernel()
def solve(
    states: Reals,
    frequencies: Reals,
    source: Indices,
    target: Indices,
    delay: Reals,
    block: Complexes,
    matrix: Reals,
) -> Reals:
    """Replace `states` (runs, octets, rows, ports) by (I − B)⁻¹·states, by Gaussian elimination.

    Returns for each run the greatest growth of the factors in any octet: see `_eliminate`. It is infinite
    where a pivot was singular.
    """
    runs, octets, rows, ports = states.shape[:4]
    first_wave_column = matrix.shape[0]
    width = matrix.shape[1]
    greatest_growth = np.zeros(runs)
    for run in range(runs):
        for octet in range(octets):
            first_state = (run * octets + octet) * rows * ports
            _fill_b(matrix, load(frequencies, octet), source, target, delay[run], block[run])
            for row in range(rows):
                for port in range(ports):
                    wave = load(states, first_state + row * ports + port)
                    store(matrix, row * width + first_wave_column + port, wave)
            growth = _eliminate(matrix)
            # NaN fails the comparison, and so counts as infinite.
            greatest_growth[run] = max(greatest_growth[run], growth) if growth < np.inf else np.inf
            for row in range(rows):
                for port in range(ports):
                    wave = load(matrix, row * width + first_wave_column + port)
                    store(states, first_state + row * ports + port, wave)
    return greatest_growth


@lane_kernel()
def power_iteration(
    probes: Complexes,
    frequencies: Reals,
    source: Indices,
    target: Indices,
    delay: Reals,
    block: Complexes,
    matrix: Reals,
    faded_power: float,
    max_bounces: int,
) -> Reals:
    """Multiply two `probes` (rows, 2) by one run's B repeatedly, until their power is under `faded_power`.

    `matrix` needs four columns for waves. Returns the power that is left in each octet. After an octet in
    which the probes diverge, the others are not tried. They get `faded_power` itself, so as not to pass.
    """
    padded_rows = matrix.shape[0]
    width = matrix.shape[1]
    power_left = np.full(len(frequencies), faded_power)
    for octet in range(len(frequencies)):
        _fill_b(matrix, load(frequencies, octet), source, target, delay, block)
        for row in range(len(probes)):
            store(matrix, row * width + padded_rows, probes[row, 0])
            store(matrix, row * width + padded_rows + 1, probes[row, 1])
        for bounce in range(max_bounces):
            # The two pairs of columns take turns as input and output.
            input_column = padded_rows + 2 * (bounce % 2)
            output_column = padded_rows + 2 - 2 * (bounce % 2)
            squares = zero()
            for row in range(0, padded_rows, 2):
                waves = _add_inner_product(_zero_quad(), matrix, row, input_column, 0, padded_rows)
                squares = _add_quad_squares(squares, waves)
                _store_quad(matrix, row, output_column, waves)
            power_left[octet] = sum_parts(squares)
            if power_left[octet] < faded_power:
                break
            if not power_left[octet] < _DIVERGED_POWER:  # Also true for NaN.
                return power_left
    return power_left


@inlined
def _fill_b(
    matrix: Reals, frequencies: Lanes, source: Indices, target: Indices, delay: Reals, block: Complexes
) -> None:
    """Write one run's B into `matrix`, and zeros everywhere else."""
    width = matrix.shape[1]
    d = block.shape[1]
    for index in range(matrix.shape[0] * width):
        store(matrix, index, 0.0)
    for edge in range(len(source)):
        phasor = delay_phasor(frequencies, delay[edge])
        corner = (target[edge] * width + source[edge]) * d
        for i in range(d):
            for j in range(d):
                index = corner + i * width + j
                store(matrix, index, load(matrix, index) + phasor * block[edge, i, j])


@inlined
def _eliminate(matrix: Reals) -> float:
    """Solve X = T + B·X in place: `matrix` holds [B | T] before, and the factors and X after.

    This is Crout's LU factorisation of I − B on quads, written for B so that every step adds. There is no
    pivoting, since each lane would need its own order of rows. Returns the growth: the sum of the squared
    entries of the factors. A large one means that a pivot was nearly singular and that digits were lost.
    """
    rows = matrix.shape[0]
    width = matrix.shape[1]
    squares = zero()
    # Factorisation. In the columns of T, the same steps are the forward substitution.
    for row in range(0, rows, 2):
        inverse_pivot = _zero_quad()
        for column in range(0, width, 2):
            quad = _load_quad(matrix, row, column)
            quad = _add_inner_product(quad, matrix, row, column, 0, min(row, column))
            if column == row:
                inverse_pivot = _inverse_of_identity_minus(quad)
                quad = inverse_pivot
            elif column > row:
                quad = _add_quad_product(_zero_quad(), inverse_pivot, quad)
            if column < rows:
                squares = _add_quad_squares(squares, quad)
            _store_quad(matrix, row, column, quad)
    # Back substitution. The last two rows are solved already.
    for row in range(rows - 4, -1, -2):
        for column in range(rows, width, 2):
            quad = _load_quad(matrix, row, column)
            quad = _add_inner_product(quad, matrix, row, column, row + 2, rows)
            _store_quad(matrix, row, column, quad)
    return sum_parts(squares)


@inlined
def _zero_quad() -> Quad:
    return zero(), zero(), zero(), zero()


@inlined
def _load_quad(matrix: Reals, row: int, column: int) -> Quad:
    """The quad whose upper left entry is at (row, column)."""
    upper = row * matrix.shape[1] + column
    lower = upper + matrix.shape[1]
    return load(matrix, upper), load(matrix, upper + 1), load(matrix, lower), load(matrix, lower + 1)


@inlined
def _store_quad(matrix: Reals, row: int, column: int, quad: Quad) -> None:
    """Write a quad with its upper left entry at (row, column)."""
    upper = row * matrix.shape[1] + column
    lower = upper + matrix.shape[1]
    store(matrix, upper, quad[0])
    store(matrix, upper + 1, quad[1])
    store(matrix, lower, quad[2])
    store(matrix, lower + 1, quad[3])


@inlined
def _inverse_of_identity_minus(quad: Quad) -> Quad:
    """(I − quad)⁻¹, as the adjugate over the determinant."""
    q00, q01, q10, q11 = quad
    scale = 1.0 / ((1.0 - q00) * (1.0 - q11) - q01 * q10)
    return (1.0 - q11) * scale, q01 * scale, q10 * scale, (1.0 - q00) * scale


@inlined
def _add_quad_product(total: Quad, a: Quad, b: Quad) -> Quad:
    """total + a·b, with the matrix product."""
    return (
        add_product(add_product(total[0], a[0], b[0]), a[1], b[2]),
        add_product(add_product(total[1], a[0], b[1]), a[1], b[3]),
        add_product(add_product(total[2], a[2], b[0]), a[3], b[2]),
        add_product(add_product(total[3], a[2], b[1]), a[3], b[3]),
    )


@inlined
def _add_inner_product(total: Quad, matrix: Reals, row: int, column: int, start: int, stop: int) -> Quad:
    """total + matrix[row : row + 2, start:stop] · matrix[start:stop, column : column + 2]."""
    for k in range(start, stop, 2):
        total = _add_quad_product(total, _load_quad(matrix, row, k), _load_quad(matrix, k, column))
    return total


@inlined
def _add_quad_squares(total: Lanes, quad: Quad) -> Lanes:
    """`add_squares` for the four entries of a quad, in two sums that the processor can form side by side."""
    upper = add_squares(add_squares(total, quad[0]), quad[1])
    lower = add_squares(add_squares(zero(), quad[2]), quad[3])
    return upper + lower
