"""Interpolation of a sampled far field between the directions of its grid."""

import numpy as np

from polgraph._util.arrays import Complexes, Reals
from polgraph.antennas.sampled_grid import FieldGrid, GridColumns
from polgraph.polarization.bases import angles, basis

_DEGREE = 3
# The effect of a cubic spline's ends falls by the factor 0.27 with each sample. So this many columns,
# repeated beyond each side of the seam, make it periodic to rounding.
_WRAPPED_COLUMNS = 28
# A direction that rounding has put this far outside the samples is still inside.
_EDGE_ROUNDING_DEG = 1e-9
# A row whose field is below this share of the peak (−160 dB) is a solver's filling for "no field".
_BLANK_ROW_SHARE = 1e-8


class SphereSpline:
    """A bicubic spline of E_θ and E_φ over θ and φ, which is exact at the samples.

    Interpolating these two components, and not x, y and z, keeps the field transverse.
    """

    def __init__(self, grid: FieldGrid) -> None:
        from scipy.interpolate import NdBSpline, make_interp_spline

        sector = grid.sector
        if sector is None:
            columns = _wrapped_columns(grid.phi_deg)
            self._phi_span_deg = (0.0, 360.0)
        else:
            columns = sector
            self._phi_span_deg = (sector.phi_deg[0], sector.phi_deg[-1])

        rows = _rows_with_field(grid)
        theta_deg = grid.theta_deg[rows]
        field = grid.field[rows][:, columns.indices]
        if sector is None:
            theta_deg, field = _extend_over_poles(grid, rows, columns, field)
        self._fitted_theta_span_deg = (theta_deg[0], theta_deg[-1])

        # A taper over θ: 1 on the fitted rows, falling linearly to 0 on the blank ones.
        is_fitted = np.zeros(len(grid.theta_deg))
        is_fitted[rows] = 1
        low, high = grid.theta_span_deg
        self._taper_theta_deg = np.concatenate([[low], grid.theta_deg, [high]])
        self._taper = np.pad(is_fitted, 1, mode="edge")

        # A tensor-product spline: fit along θ, then fit those coefficients along φ.
        along_theta = make_interp_spline(theta_deg, field, k=_degree_for(theta_deg))
        along_both = make_interp_spline(
            columns.phi_deg, along_theta.c, k=_degree_for(columns.phi_deg), axis=1
        )
        # SciPy puts the fitted axis first. The real and imaginary parts become four real outputs.
        coefficients = np.ascontiguousarray(along_both.c.swapaxes(0, 1)).view(float)  # (θ, φ, 4)
        self._spline = NdBSpline((along_theta.t, along_both.t), coefficients, (along_theta.k, along_both.k))

    def field(self, directions: Reals) -> Complexes:
        """The field (n, 3) toward unit vectors (n, 3)."""
        theta_deg, phi_deg = np.degrees(angles(directions))
        jones = self.jones(theta_deg, phi_deg)
        frame = basis(directions)
        return frame[..., 0] * jones[:, :1] + frame[..., 1] * jones[:, 1:]

    def jones(self, theta_deg: Reals, phi_deg: Reals) -> Complexes:
        """(E_θ, E_φ), shape (n, 2), at angles (n,). It is zero where the grid does not reach."""
        phi_start, phi_stop = self._phi_span_deg
        # Into the turn that begins at the first column.
        phi_deg = phi_start + (phi_deg - phi_start + _EDGE_ROUNDING_DEG) % 360 - _EDGE_ROUNDING_DEG
        is_covered = (
            (phi_deg <= phi_stop + _EDGE_ROUNDING_DEG)
            & (theta_deg >= self._taper_theta_deg[0] - _EDGE_ROUNDING_DEG)
            & (theta_deg <= self._taper_theta_deg[-1] + _EDGE_ROUNDING_DEG)
        )
        taper = np.interp(theta_deg, self._taper_theta_deg, self._taper) * is_covered
        # The spline is held at its edges, since a cubic that is extrapolated runs away.
        held_theta_deg = np.clip(theta_deg, *self._fitted_theta_span_deg)
        held_phi_deg = np.minimum(phi_deg, phi_stop)
        parts = self._spline(np.stack([held_theta_deg, held_phi_deg], axis=-1))  # (n, 4)
        return (parts * taper[:, None]).view(complex)


def _degree_for(axis_deg: Reals) -> int:
    """The spline's degree along an axis: cubic, or less if there are too few samples."""
    return min(_DEGREE, len(axis_deg) - 1)


def _wrapped_columns(phi_deg: Reals) -> GridColumns:
    """The columns of a whole turn from 0° to 360°, and more of them repeated on either side."""
    count = len(phi_deg)
    turns, indices = np.divmod(np.arange(-_WRAPPED_COLUMNS, count + _WRAPPED_COLUMNS + 1), count)
    return GridColumns(indices=indices, phi_deg=phi_deg[indices] + 360 * turns)


def _rows_with_field(grid: FieldGrid) -> slice:
    """The rows to fit: all but a run of blank ones at either end.

    Solvers fill the far side of a ground plane with zeros, and a spline through that step would ring.
    """
    count = len(grid.theta_deg)
    row_peaks = np.abs(grid.field).max(axis=(1, 2))
    with_field = np.flatnonzero(row_peaks > _BLANK_ROW_SHARE * row_peaks.max())
    # A single blank row at an end is a true null, like a dipole's on its axis, and is fitted.
    start = with_field[0] if with_field[0] > 1 else 0
    stop = with_field[-1] + 1 if with_field[-1] < count - 2 else count
    return slice(start, stop) if stop - start >= 2 else slice(0, count)


def _extend_over_poles(
    grid: FieldGrid, rows: slice, columns: GridColumns, field: Complexes
) -> tuple[Reals, Complexes]:
    """θ and the `field` (θ, φ, 2) of the fitted rows, with up to three more beyond a pole that has no row.

    A meridian goes on over the pole: (−θ, φ) is (θ, φ + 180°) with the signs of both components reversed.
    So the spline can interpolate across the gap.
    """
    from scipy.interpolate import make_interp_spline

    theta_deg = grid.theta_deg[rows]
    low, high = grid.theta_span_deg
    lacks_north = low == 0 and theta_deg[0] > 0 and rows.start == 0
    lacks_south = high == 180 and theta_deg[-1] < 180 and rows.stop == len(grid.theta_deg)
    if not (lacks_north or lacks_south):
        return theta_deg, field

    # φ + 180° need not be a column, so the far side is itself interpolated.
    along_phi = make_interp_spline(
        columns.phi_deg, grid.field[:, columns.indices], k=_degree_for(columns.phi_deg), axis=1
    )
    far_side = -along_phi((columns.phi_deg + 180) % 360)[rows]
    # The three rows nearest to each pole, in reverse order.
    north = slice(2, None, -1) if lacks_north else slice(0)
    south = slice(-1, -4, -1) if lacks_south else slice(0)
    extended_theta_deg = np.concatenate([-theta_deg[north], theta_deg, 360 - theta_deg[south]])
    return extended_theta_deg, np.concatenate([far_side[north], field, far_side[south]])
