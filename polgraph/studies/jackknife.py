"""Confidence intervals for functions of means, and for their paired differences, by the grouped jackknife.

A metric such as the XPR is a function of means over runs, so the scatter of its values from run to run does
not give its error. The jackknife works it out again with each group of runs left out in turn, and takes the
standard error from how much that changes it.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from polgraph._util import checks
from polgraph._util.arrays import Reals

# The defaults of comparisons and tilt sweeps.
DEFAULT_CONFIDENCE = 0.95
DEFAULT_RUNS = 100
# Up to this many runs, each is its own group. With so many groups the standard error is known to about 2 %.
MAX_GROUPS = 1024


class Estimate(NamedTuple):
    """A `value` (...), and the `influence` (group, ...) of each group of runs on it.

    To first order, the value's error is the sum of the influences, which are independent.
    """

    value: Reals
    influence: Reals

    def minus(self, other: Estimate) -> Estimate:
        """The paired difference from an estimate on the same groups. The noise that they share cancels."""
        with np.errstate(invalid="ignore"):
            return Estimate(value=self.value - other.value, influence=self.influence - other.influence)

    def margin(self, confidence: float) -> Reals:
        """Half the width of Student's t interval. NaN for one run, or where the value is not finite."""
        from scipy.special import stdtrit

        group_count = len(self.influence)
        if group_count < 2:
            return np.full(np.shape(self.value), np.nan)
        with np.errstate(invalid="ignore"):
            standard_error = np.sqrt(group_count * self.influence.var(axis=0, ddof=1))
        t_quantile = stdtrit(group_count - 1, (1 + confidence) / 2)
        return t_quantile * standard_error

    def interval(self, name: str, confidence: float) -> dict[str, Reals]:
        """The value under `name`, and its interval's ends under `name`_low and `name`_high."""
        margin = self.margin(confidence)
        return {name: self.value, f"{name}_low": self.value - margin, f"{name}_high": self.value + margin}


class JackknifeGroups:
    """The sums of a metric's terms in groups of runs, so that memory does not grow with the runs.

    Run n goes to group n mod the number of groups.
    """

    def __init__(self, runs: int, max_groups: int = MAX_GROUPS) -> None:
        self._runs = runs
        self._group_count = min(runs, max_groups)
        self._sums: Reals | None = None  # (group, ..., term), once the terms' shape is known.

    def add(self, chunk: slice, terms: Reals) -> None:
        """Add the terms (run, ..., term) of a chunk of runs."""
        if self._sums is None:
            self._sums = np.zeros((self._group_count, *terms.shape[1:]))
        for run, run_terms in enumerate(terms, chunk.start):
            self._sums[run % self._group_count] += run_terms

    def estimate(self, value_of_means: Callable[[Reals], Reals]) -> Estimate:
        """The metric that `value_of_means` makes of the mean terms (..., term), once all runs are added."""
        assert self._sums is not None
        runs = self._runs
        total = self._sums.sum(axis=0)
        value = value_of_means(total / runs)

        smallest_size, larger_groups = divmod(runs, self._group_count)
        group_sizes = smallest_size + (np.arange(self._group_count) < larger_groups)
        runs_left = np.expand_dims(runs - group_sizes, tuple(range(1, self._sums.ndim)))
        with np.errstate(invalid="ignore"):
            leave_one_out = value_of_means((total - self._sums) / np.maximum(runs_left, 1))
            # With this factor, a group's influence on a plain mean is exactly its runs' share of the
            # deviations, whatever its size.
            influence = (value - leave_one_out) * runs_left[..., 0] / runs
        return Estimate(value=value, influence=influence)


def checked_confidence(confidence: float) -> float:
    """A confidence level, as a share and not in per cent."""
    return checks.number(confidence, "confidence, a share such as 0.95,", 0.5, 0.999999)
