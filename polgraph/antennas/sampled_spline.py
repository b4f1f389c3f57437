"""The field between the directions of a grid."""

import numpy as np

from polgraph._util.arrays import Complexes, Reals
from polgraph.antennas.sampled_grid import Grid
from polgraph.polarization.bases import angles, basis

# A cubic spline forgets its ends by 0.27 a sample, so this many beyond the seam make it periodic to rounding.
_WRAP = 28
_EDGE_DEG = 1e-9


class SphereSpline:
    """A bicubic spline of E_θ and E_φ, which keeps the field transverse and is exact at the samples."""

    def __init__(self, grid: Grid) -> None:
        from scipy.interpolate import NdBSpline, make_interp_spline

        whole = grid.sector is None
        columns, phi = grid.sector or _wrapped(grid.phi_deg)
        around = make_interp_spline(phi, grid.field[:, columns], k=min(3, len(phi) - 1), axis=1)
        self._phi_span = (0.0, 360.0) if whole else (phi[0], phi[-1])

        live, self._fade = _live_rows(grid)
        theta, rings = grid.theta_deg[live], grid.field[live][:, columns]
        low, high = self._fade[0][[0, -1]]
        # A missing pole is bridged from the far side: (−θ, φ) is (θ, φ + 180°) with both signs turned.
        if whole and (low < theta[0] or high > theta[-1]):
            opposite = -around((phi + 180) % 360)[live]
            north = slice(2, None, -1) if low == 0 < theta[0] and live.start == 0 else slice(0)
            south = slice(-1, -4, -1) if high == 180 > theta[-1] == grid.theta_deg[-1] else slice(0)
            rings = np.concatenate([opposite[north], rings, opposite[south]])
            theta = np.concatenate([-theta[north], theta, 360 - theta[south]])
        self._theta_span = theta[0], theta[-1]

        along = make_interp_spline(theta, rings, k=min(3, len(theta) - 1))
        both = make_interp_spline(phi, along.c, k=around.k, axis=1)
        parts = np.ascontiguousarray(both.c.swapaxes(0, 1)).view(float)
        self._spline = NdBSpline((along.t, both.t), parts, (along.k, both.k))

    def __call__(self, directions: Reals) -> Complexes:
        """The field (n, 3) toward unit vectors (n, 3)."""
        jones, frame = self.components(*np.degrees(angles(directions))), basis(directions)
        return frame[..., 0] * jones[:, :1] + frame[..., 1] * jones[:, 1:]

    def components(self, theta_deg: Reals, phi_deg: Reals) -> Complexes:
        """(E_θ, E_φ), shape (n, 2); zero where the grid does not reach."""
        start, stop = self._phi_span
        low, high = self._fade[0][[0, -1]]
        phi = start + (phi_deg - start + _EDGE_DEG) % 360 - _EDGE_DEG
        inside = (phi <= stop + _EDGE_DEG) & (theta_deg >= low - _EDGE_DEG) & (theta_deg <= high + _EDGE_DEG)
        level = np.interp(theta_deg, *self._fade) * inside
        points = np.stack([np.clip(theta_deg, *self._theta_span), np.minimum(phi, stop)], axis=-1)
        return (self._spline(points) * level[:, None]).view(complex)


def _wrapped(phi_deg: Reals) -> tuple[Reals, Reals]:
    turns, columns = np.divmod(np.arange(-_WRAP, len(phi_deg) + _WRAP + 1), len(phi_deg))
    return columns, phi_deg[columns] + 360 * turns


def _live_rows(grid: Grid) -> tuple[slice, tuple[Reals, Reals]]:
    """The rows to fit, and a level over θ that fades from them to the rest.

    Solvers fill the far side of a ground plane with zeros. A spline through that step would ring.
    """
    size = np.abs(grid.field).max(axis=(1, 2))
    first, last = np.flatnonzero(size > 1e-8 * size.max())[[0, -1]]
    live = slice(first if first > 1 else 0, last + 1 if last < len(size) - 2 else len(size))
    if live.stop - live.start < 2:
        live = slice(0, len(size))
    level = np.zeros(len(size))
    level[live] = 1
    low, high = grid.theta_span
    return live, (np.concatenate([[low], grid.theta_deg, [high]]), np.pad(level, 1, mode="edge"))
