"""Cross-polar and co-polar ratios, from the mean powers of the links of two dual-polarized terminals."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from polgraph._util.arrays import Reals, decibels
from polgraph.channel import axes, ports

if TYPE_CHECKING:
    import xarray as xr

_THETA = 0
_PHI = 1


class RatioLinks(NamedTuple):
    """The links, each as (rx, tx), whose powers are summed above and below a ratio's line."""

    numerator: list[tuple[int, int]]
    denominator: list[tuple[int, int]]


# The four ratios of Adeogun and Pedersen (2018), section IV.
RATIOS = {
    "xpr_theta_db": RatioLinks(numerator=[(_THETA, _THETA)], denominator=[(_PHI, _THETA)]),
    "xpr_phi_db": RatioLinks(numerator=[(_PHI, _PHI)], denominator=[(_THETA, _PHI)]),
    "cpr_db": RatioLinks(numerator=[(_THETA, _THETA)], denominator=[(_PHI, _PHI)]),
    "xpr_theta_phi_db": RatioLinks(numerator=[(_THETA, _PHI)], denominator=[(_PHI, _THETA)]),
}
# Both co-polar links over both cross-polar ones.
POOLED_RATIOS = {
    "xpr_db": RatioLinks(
        numerator=[(_THETA, _THETA), (_PHI, _PHI)],
        denominator=[(_THETA, _PHI), (_PHI, _THETA)],
    ),
}
_ALL_RATIOS = RATIOS | POOLED_RATIOS

# A link with no more than this share of the strongest one's power is a null. That is 1e-14 in amplitude,
# a little above what rounding leaves of cos 90°.
_NULL_SHARE = 1e-28


def with_exact_nulls(power: Reals) -> Reals:
    """Powers (..., rx, tx), with an exact zero for each link that is a null but for rounding."""
    strongest = power.max(axis=(-2, -1), keepdims=True)
    return np.where(power > _NULL_SHARE * strongest, power, 0.0)


def is_defined(name: str, rx: int, tx: int) -> bool:
    """Whether terminals with `rx` and `tx` ports define the ratio `name`.

    Among more than two ports, which stand for θ and φ is the user's choice, so no ratio is defined.
    """
    if rx > 2 or tx > 2:
        return False
    links = _ALL_RATIOS[name]
    return all(row < rx and column < tx for row, column in links.numerator + links.denominator)


def terms(power: Reals, name: str) -> Reals:
    """The numerator and the denominator (..., 2) of the ratio `name`, from powers (..., rx, tx)."""
    power = with_exact_nulls(power)
    links = _ALL_RATIOS[name]
    numerator = sum(power[..., row, column] for row, column in links.numerator)
    denominator = sum(power[..., row, column] for row, column in links.denominator)
    return np.stack([numerator, denominator], axis=-1)


def level_db(pair: Reals) -> Reals:
    """The ratio (...) in dB of `terms` (..., 2): ±inf where one is zero, NaN where both are."""
    with np.errstate(invalid="ignore"):
        return decibels(pair[..., 0]) - decibels(pair[..., 1])


def ratio_dataset(
    power: Reals, rx: list[list[int]], tx: list[list[int]], leading: Mapping[str, Any]
) -> xr.Dataset:
    """A Dataset of those of the four ratios that the branches define, from powers (..., rx, tx).

    `rx` and `tx` hold the places of each polarization branch's ports, as `ports.branches` gives them.
    `leading` labels the axes in front.
    """
    branch_power = _branch_powers(power, rx, tx)
    arrays = [
        axes.data_array(level_db(terms(branch_power, name)), name, "dB", leading)
        for name in RATIOS
        if is_defined(name, len(rx), len(tx))
    ]
    return axes.dataset(arrays)


def _branch_powers(power: Reals, rx_branches: list[list[int]], tx_branches: list[list[int]]) -> Reals:
    """Powers (..., rx branch, tx branch): the mean over the ports in each pair of branches."""
    rows = []
    for rx_places in rx_branches:
        row = [ports.take(power, rx_places, tx_places).mean(axis=(-2, -1)) for tx_places in tx_branches]
        rows.append(np.stack(row, axis=-1))
    return np.stack(rows, axis=-2)
