"""Confidence intervals for functions of means, and for their paired differences, by the jackknife."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from polgraph._util import checks
from polgraph._util.arrays import Reals

GROUPS = 1024
CONFIDENCE = 0.95
RUNS = 100


class Estimate(NamedTuple):
    """A `value` (...), and how far each group of runs pulls it, `pulls` (group, ...)."""

    value: Reals
    pulls: Reals

    def minus(self, other: "Estimate") -> "Estimate":
        """The difference from an estimate on the same groups. What they share cancels in the pulls."""
        with np.errstate(invalid="ignore"):
            return Estimate(self.value - other.value, self.pulls - other.pulls)

    def margin(self, confidence: float) -> Reals:
        """Half the width of Student's interval. NaN for one run, or where the value is not finite."""
        from scipy.special import stdtrit

        groups = len(self.pulls)
        if groups < 2:
            return np.full(np.shape(self.value), np.nan)
        with np.errstate(invalid="ignore"):
            error = np.sqrt(groups * self.pulls.var(axis=0, ddof=1))
        return stdtrit(groups - 1, (1 + confidence) / 2) * error

    def interval(self, name: str, confidence: float) -> dict[str, Reals]:
        """The value under `name`, and the interval's ends under `name`_low and `name`_high."""
        margin = self.margin(confidence)
        return {name: self.value, f"{name}_low": self.value - margin, f"{name}_high": self.value + margin}


class Groups:
    """Sums of the runs' terms. Run n goes to group n mod `groups`, so memory does not grow with the runs."""

    def __init__(self, runs: int, groups: int = GROUPS) -> None:
        self._runs, self._groups = runs, min(runs, groups)
        self._sums: Any = None

    def add(self, chunk: slice, terms: Reals) -> None:
        """Take in the terms (run, ..., term) of some runs."""
        if self._sums is None:
            self._sums = np.zeros((self._groups, *terms.shape[1:]))
        for run, own in enumerate(terms, chunk.start):
            self._sums[run % self._groups] += own

    def estimate(self, value: Callable[[Reals], Reals]) -> Estimate:
        """`value` of the terms' means, which is worked out again with each group left out."""
        total, runs = self._sums.sum(axis=0), self._runs
        whole = value(total / runs)
        sizes = runs // self._groups + (np.arange(self._groups) < runs % self._groups)
        others = (runs - sizes).reshape(-1, *[1] * total.ndim)
        with np.errstate(invalid="ignore"):
            without = value((total - self._sums) / np.maximum(others, 1))
            return Estimate(whole, (whole - without) * others[..., 0] / runs)


def checked_confidence(confidence: Any) -> float:
    """A confidence level, as a share."""
    return checks.number(confidence, "confidence, a share such as 0.95,", 0.5, 0.999999)
