"""Memoizing what is derived from one object, so that it outlasts changes to the rest of its scene."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np

_Result = TypeVar("_Result")

# A script may go back and forth between two bands. An object then has three forms, with the drawn one.
_KEPT_CALLS = 3


class _Call(NamedTuple):
    arguments: tuple[Any, ...]
    result: Any


class Memo:
    """The last few results of each of some pure functions.

    A result is used again only for arguments of equal value. So what a memo happens to hold changes no
    result, and any objects may share one. Arguments and results must keep their values.
    """

    def __init__(self) -> None:
        # The latest call is first. Each tuple is replaced as a whole, so threads need no lock.
        self._calls: dict[Callable[..., Any], tuple[_Call, ...]] = {}

    def call(self, function: Callable[..., _Result], *arguments: Any) -> _Result:
        """`function(*arguments)`. The arguments are arrays, numbers, or tuples of those."""
        calls = self._calls.get(function, ())
        latest = next((call for call in calls if _are_equal(call.arguments, arguments)), None)
        if latest is None:
            latest = _Call(arguments=arguments, result=function(*arguments))
        earlier = [call for call in calls if call is not latest]
        self._calls[function] = (latest, *earlier)[:_KEPT_CALLS]
        return latest.result

    def interned(self, array: np.ndarray) -> np.ndarray:
        """An equal array that the memo holds already, or else this one. It saves keeping two large copies."""
        return self.call(np.asarray, array)

    def take_from(self, other: "Memo") -> None:
        """Start from what another memo holds."""
        self._calls = other._calls | self._calls

    def __reduce__(self) -> tuple[type, tuple[()]]:
        # A copy starts empty, since Embree's trees cannot be sent to another process.
        return Memo, ()


def _are_equal(first: Any, second: Any) -> bool:
    if first is second:
        return True
    if isinstance(first, tuple):
        return len(first) == len(second) and all(map(_are_equal, first, second))
    return np.array_equal(first, second)
