"""Estimates as plain text."""

import math
from collections.abc import Sequence

from polgraph.channel.delay import LEAST_POINTS
from polgraph.channel.metrics import METRICS

NEEDS = (
    "Polarization ratios need two antennas at the receiver and one or two at the transmitter, "
    f"and delays a band of {LEAST_POINTS} points or more."
)


def heading(metric: str) -> str:
    """A metric's name with the unit in which `cell` writes it."""
    label, unit = METRICS[metric].label, METRICS[metric].unit
    return f"{label} ({'ns' if unit == 's' else unit})"


def cell(metric: str, value: float | None, high: float | None, sign: str = "") -> str:
    """A value ± the distance to its interval's upper end, with the digits that this distance needs."""
    if value is None or math.isnan(value):
        return "-"
    scale = 1e9 if METRICS[metric].unit == "s" else 1.0
    margin = math.nan if high is None else (high - value) * scale
    # A smaller margin is rounding, on a value that nothing random affects.
    digits = max(2, math.ceil(math.log10(2 / margin))) if 1e-5 < margin < 1 else 2
    text = f"{round(value * scale, digits) + 0.0:{sign}.{digits}f}"
    return f"{text} ± {margin:.{digits}f}" if math.isfinite(margin) else text


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    """Lines in columns: the first flush left, and the others flush right. An empty row stays empty."""
    widths = [max(map(len, column)) for column in zip(*filter(None, rows), strict=True)]
    return [
        "   ".join(
            text.rjust(widths[place]) if place else text.ljust(widths[0]) for place, text in enumerate(row)
        )
        for row in rows
    ]


def runs_text(runs: int, seed: int, confidence: float) -> str:
    """How many runs there were, and what ± means."""
    if runs == 1:
        return f"1 run, seed {seed}, and so no intervals"
    return f"{runs:,} runs, seed {seed}, ± {100 * confidence:g} % intervals"
