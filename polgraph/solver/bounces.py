"""A range of bounce counts."""

import math
from typing import Any, NamedTuple

from polgraph._util import checks, limits
from polgraph.errors import PolgraphError


class Bounces(NamedTuple):
    """From `low` to `high` bounces, both included. `high` may be infinite."""

    low: int = 0
    high: float = math.inf

    @classmethod
    def of(cls, value: Any) -> "Bounces":
        """From None (all), a count, or a pair (j, k) in which k may be None."""
        if value is None:
            return cls()
        pair = value if isinstance(value, list | tuple) else (value, value)
        if len(pair) != 2:
            raise PolgraphError(f"bounces is {value!r}, but must be a count or a pair such as (2, None).")
        low = checks.integer(pair[0], "bounces", 0, limits.BOUNCES)
        if pair[1] is None or pair[1] == math.inf:
            return cls(low)
        return cls(low, checks.integer(pair[1], "the end of bounces", low, limits.BOUNCES))

    @property
    def as_given(self) -> tuple[int, int | None] | None:
        """The range as users write it, or None for all bounces."""
        return None if self == Bounces() else (self.low, None if self.high == math.inf else int(self.high))

    def include(self, count: Any) -> Any:
        """Whether paths with this many bounces are in the range."""
        return (self.low <= count) & (count <= self.high)
