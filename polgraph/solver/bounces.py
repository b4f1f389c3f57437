"""A range of bounce counts, which selects the terms of the Neumann series that go into H."""

import math
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias, overload

from polgraph._util import checks, limits
from polgraph._util.arrays import Flags, Indices
from polgraph.errors import PolgraphError

# What users may give as `bounces`: None for all, a count, or a pair (j, k) in which k may be None.
BouncesLike: TypeAlias = int | Sequence[float | None] | None


class Bounces(NamedTuple):
    """From `low` to `high` bounces, both included. `high` may be infinite.

    A bounce is a scattering or a mirror reflection. Passing through a wall is none.
    """

    low: int = 0
    high: float = math.inf

    @classmethod
    def of(cls, value: BouncesLike) -> "Bounces":
        """The range that a user's `bounces` argument means, checked."""
        if value is None:
            return cls()
        pair = value if isinstance(value, list | tuple) else (value, value)
        if len(pair) != 2:
            raise PolgraphError(
                f"bounces is {value!r}, but must be a count or a pair such as (2, None).", key="bounces"
            )
        low = checks.integer(pair[0], "bounces", 0, limits.BOUNCES)
        if pair[1] is None or pair[1] == math.inf:
            return cls(low=low)
        high = checks.integer(pair[1], "the end of bounces", low, limits.BOUNCES)
        return cls(low=low, high=high)

    @property
    def is_endless(self) -> bool:
        """Whether the range has no upper end, so that its sum exists only for a stable graph."""
        return self.high == math.inf

    @property
    def as_argument(self) -> tuple[int, int | None] | None:
        """The range as users write it, or None for all bounces."""
        if self == Bounces():
            return None
        return self.low, None if self.is_endless else int(self.high)

    @overload
    def includes(self, count: int) -> bool: ...

    @overload
    def includes(self, count: Indices) -> Flags: ...

    def includes(self, count: int | Indices) -> bool | Flags:
        """Whether paths with this many bounces are in the range."""
        return (self.low <= count) & (count <= self.high)
