"""Estimates with their confidence intervals, as tables of plain text."""

import math
from collections.abc import Sequence

from polgraph.channel.delay import MIN_POINTS
from polgraph.channel.metrics import METRICS

# The end of a message about a metric that a link does not have.
METRIC_REQUIREMENTS = (
    "Polarization ratios need two antennas at the receiver and one or two at the transmitter, "
    f"and delays a band of {MIN_POINTS} points or more."
)

_MIN_DECIMALS = 2
# In the unit shown. A smaller margin is only rounding, on a value that nothing random affects.
_NEGLIGIBLE_MARGIN = 1e-5
_COLUMN_GAP = "   "


def heading(metric: str) -> str:
    """A metric's label, with the unit in which `cell` writes it: nanoseconds for a delay."""
    unit = METRICS[metric].unit
    return f"{METRICS[metric].label} ({'ns' if unit == 's' else unit})"


def cell(metric: str, value: float | None, high: float | None, sign: str = "") -> str:
    """A value ± the distance to `high`, the upper end of its interval. `sign` = "+" always shows the sign."""
    if value is None or math.isnan(value):
        return "-"
    scale = 1e9 if METRICS[metric].unit == "s" else 1.0
    margin = math.nan if high is None else (high - value) * scale
    decimals = _MIN_DECIMALS
    if _NEGLIGIBLE_MARGIN < margin < 1:
        # Enough decimals for the margin to be at least two units of the last one.
        decimals = max(_MIN_DECIMALS, math.ceil(math.log10(2 / margin)))
    rounded = round(value * scale, decimals) + 0.0  # Adding zero turns −0.0 into 0.0.
    text = f"{rounded:{sign}.{decimals}f}"
    return f"{text} ± {margin:.{decimals}f}" if math.isfinite(margin) else text


def align_columns(rows: Sequence[Sequence[str]]) -> list[str]:
    """A line for each row: the first column flush left, the others flush right. An empty row stays empty."""
    columns = zip(*(row for row in rows if row), strict=True)
    widths = [max(len(text) for text in column) for column in columns]
    lines = []
    for row in rows:
        cells = [
            text.rjust(widths[column]) if column else text.ljust(widths[0]) for column, text in enumerate(row)
        ]
        lines.append(_COLUMN_GAP.join(cells).rstrip())
    return lines


def runs_text(runs: int, seed: int, confidence: float) -> str:
    """The part of a table's title that says how many runs there were, and what ± means."""
    if runs == 1:
        return f"1 run, seed {seed}, and so no intervals"
    return f"{runs:,} runs, seed {seed}, ± {100 * confidence:g} % intervals"
