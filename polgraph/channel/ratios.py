"""Polarization ratios from the mean powers of the links between two dual-polarized terminals."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from polgraph._util.arrays import Reals, decibels
from polgraph.channel import axes, ports

if TYPE_CHECKING:
    import xarray as xr

# The links [rx, tx] above and below the line; 0 is θ and 1 is φ. Four are Adeogun and Pedersen's (2018).
RATIOS = {
    "xpr_theta_db": ([(0, 0)], [(1, 0)]),
    "xpr_phi_db": ([(1, 1)], [(0, 1)]),
    "cpr_db": ([(0, 0)], [(1, 1)]),
    "xpr_theta_phi_db": ([(0, 1)], [(1, 0)]),
}
POOLED = {"xpr_db": ([(0, 0), (1, 1)], [(0, 1), (1, 0)])}

# An amplitude 1e-14 of its neighbour's is what rounding leaves of cos 90°.
_ROUNDING = 1e-28


def without_rounding(power: Reals) -> Reals:
    """Powers (..., rx, tx), with zero for each link that is null but for rounding."""
    return np.where(power > _ROUNDING * power.max(axis=(-2, -1), keepdims=True), power, 0.0)


def fits(name: str, rx: int, tx: int) -> bool:
    """Whether terminals with these numbers of ports have this ratio."""
    above, below = (RATIOS | POOLED)[name]
    return rx <= 2 and tx <= 2 and all(row < rx and column < tx for row, column in above + below)


def terms(power: Reals, name: str) -> Reals:
    """The numerator and the denominator, on a last axis that replaces (rx, tx)."""
    power = without_rounding(power)
    sides = [sum(power[..., row, column] for row, column in links) for links in (RATIOS | POOLED)[name]]
    return np.stack(sides, axis=-1)


def level_db(pair: Reals) -> Reals:
    """The ratio of `terms` in dB: ±inf where one is zero, NaN where both are."""
    with np.errstate(invalid="ignore"):
        return decibels(pair[..., 0]) - decibels(pair[..., 1])


def labelled(
    power: Reals, rx: list[list[int]], tx: list[list[int]], leading: Mapping[str, Any]
) -> xr.Dataset:
    """The ratios of powers (*leading, rx, tx), averaged first over the ports of each polarization."""
    rows = [np.stack([ports.take(power, row, column).mean(axis=(-2, -1)) for column in tx], -1) for row in rx]
    grouped = np.stack(rows, axis=-2)
    names = [name for name in RATIOS if fits(name, len(rx), len(tx))]
    return axes.dataset(
        [axes.labelled(level_db(terms(grouped, name)), name, "dB", leading) for name in names]
    )
