"""The entries of a 3D view's legend. A scale also gives the colours or widths that it explains."""

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from polgraph._util.arrays import Reals
from polgraph.viz import style
from polgraph.viz.labels import format_number

_MAX_TICK_DIGITS = 4


class Swatches(NamedTuple):
    """Colours by what they mean. A meaning may have a second line, which is set in smaller type."""

    title: str
    colours: dict[str, str]

    def rows(self) -> list[tuple[str, str, str]]:
        """Each swatch's first line, its second line or "", and its colour."""
        rows = []
        for meaning, colour in self.colours.items():
            name, _, detail = meaning.partition("\n")
            rows.append((name, detail, colour))
        return rows


class Scale(NamedTuple):
    """Numbers from `low` to `high`, shown as colours along a `ramp`, or as widths if there is none."""

    title: str
    low: float
    high: float
    ramp: Sequence[str] = ()
    tick_words: Sequence[str] = ()  # Three words to stand in place of the numbers.

    def fraction(self, values: Reals) -> Reals:
        """How far up the scale the values are, from 0 to 1."""
        return np.clip((values - self.low) / (self.high - self.low), 0, 1)

    def colours_of(self, values: Reals) -> Reals:
        """The colours (..., 3) of the values."""
        return style.interpolate_ramp(self.ramp, self.fraction(values))

    def widths_of(self, values: Reals) -> Reals:
        """The widths of the values, as fractions of the greatest width.

        The square makes the strongest stand out, and the constant keeps the weakest visible. Empirical.
        """
        return 0.17 + 0.83 * self.fraction(values) ** 2

    @property
    def ticks(self) -> Sequence[str]:
        """The text under the scale's two ends and its middle, with no more decimals than it needs."""
        if self.tick_words:
            return self.tick_words
        values = np.linspace(self.low, self.high, 3)
        digits = 0
        while digits < _MAX_TICK_DIGITS and not np.allclose(values, values.round(digits)):
            digits += 1
        return [format_number(value, digits) for value in values]


LegendEntry: TypeAlias = Swatches | Scale


def decibel_scale(title: str, levels_db: Reals, max_span_db: float, ramp: Sequence[str] = ()) -> Scale:
    """A scale in whole decibels that holds the highest level, and those down to `max_span_db` below it."""
    finite = levels_db[np.isfinite(levels_db)]
    lowest = finite.min() if finite.size else -max_span_db
    high = float(np.ceil(finite.max())) if finite.size else 0.0
    # An even span makes the middle tick a whole number too.
    even_span = 2 * np.ceil((high - lowest) / 2)
    span = float(np.clip(even_span, 2, max_span_db))
    return Scale(title, low=high - span, high=high, ramp=ramp)
