"""Checks on users' arguments.

Each check returns the value in its plain type, or raises a PolgraphError. `name` is what the message
calls the value, and becomes the error's `key`.
"""

import math
import numbers
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from polgraph._util import limits
from polgraph._util.arrays import Complexes, Reals
from polgraph.errors import PolgraphError, suggest

# Just below the largest double. Comparing with it also catches NaN, and a Python integer
# so large that `math.isfinite` would overflow on it.
_LARGEST_FINITE = 1e300
_LONGEST_QUOTE = 80  # characters of a value that a message repeats


def number(value: Any, name: str, low: float = -math.inf, high: float = math.inf) -> float:
    """A finite real number from `low` to `high`."""
    # As a Python number, since comparing a float32 with the largest double would overflow.
    if isinstance(value, np.ndarray | np.floating) and value.ndim == 0:
        value = value.item()
    is_real = isinstance(value, int | float | np.integer | np.floating) and not isinstance(value, bool)
    if not is_real or not -_LARGEST_FINITE < value < _LARGEST_FINITE:
        raise PolgraphError(f"{name} is {value!r}, but must be a finite number.", key=name)
    if not low <= float(value) <= high:
        raise PolgraphError(f"{name} is {value}, but must be {_describe_range(low, high)}.", key=name)
    return float(value)


def positive(value: Any, name: str, high: float = math.inf) -> float:
    """A finite number above zero, and at most `high`."""
    if number(value, name) <= 0:
        raise PolgraphError(f"{name} is {value}, but must be above 0.", key=name)
    return number(value, name, 0, high)


def integer(value: Any, name: str, low: float = 0, high: float = math.inf) -> int:
    """A whole number from `low` to `high`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise PolgraphError(f"{name} is {value!r}, but must be a whole number.", key=name)
    if not low <= int(value) <= high:
        raise PolgraphError(f"{name} is {value}, but must be {_describe_range(low, high)}.", key=name)
    return int(value)


def flag(value: Any, name: str) -> bool:
    """True or False. Values such as 1 and "no" are refused."""
    if not isinstance(value, bool | np.bool_):
        raise PolgraphError(f"{name} is {value!r}, but must be true or false.", key=name)
    return bool(value)


def choice(value: Any, name: str, choices: Iterable[str]) -> str:
    """The one of `choices` that `value` names, in any letter case."""
    by_lower_case = {option.lower(): option for option in choices}
    if not isinstance(value, str) or value.strip().lower() not in by_lower_case:
        raise PolgraphError(
            f"{name} is {value!r}, which is unknown. {suggest(value, by_lower_case.values())}", key=name
        )
    return by_lower_case[value.strip().lower()]


def complexes(value: Any, name: str) -> Complexes:
    """An array of finite numbers, copied as complex doubles."""
    return _finite_array(value, name, dtype_kinds="iufc", noun="numbers").astype(np.complex128)


def reals(value: Any, name: str) -> Reals:
    """An array of finite real numbers, copied as doubles."""
    return _finite_array(value, name, dtype_kinds="iuf", noun="real numbers").astype(np.float64)


def triple(value: Any, name: str) -> tuple[float, float, float]:
    """Three finite numbers, such as a position."""
    array = reals(value, name)
    if array.shape != (3,):
        raise PolgraphError(
            f"{name} is {_short_repr(value)}, but must be three numbers, such as [1.0, 2.0, 1.5].", key=name
        )
    if np.abs(array).max() > limits.COORDINATE_METRES:
        raise PolgraphError(f"{name} is {_short_repr(value)}, but each number must be within ±1e8.", key=name)
    return float(array[0]), float(array[1]), float(array[2])


def set_fields(instance: object, **fields: Any) -> None:
    """Store checked values on a frozen dataclass while it is being initialised."""
    for name, value in fields.items():
        object.__setattr__(instance, name, value)


def _finite_array(value: Any, name: str, dtype_kinds: str, noun: str) -> NDArray[Any]:
    """`value` as a finite array whose `dtype.kind` is in `dtype_kinds`. Messages call its items `noun`."""
    try:
        array = np.asarray(value)
    except (ValueError, TypeError):
        raise PolgraphError(
            f"{name} is {_short_repr(value)}, but its rows must be equally long.", key=name
        ) from None
    if array.dtype.kind not in dtype_kinds:
        raise PolgraphError(f"{name} is {_short_repr(value)}, but must hold {noun} only.", key=name)
    if not np.isfinite(array).all():
        raise PolgraphError(
            f"{name} is {_short_repr(value)}, but must hold finite {noun}: no NaN or infinity.", key=name
        )
    return array


def _short_repr(value: Any) -> str:
    """The value's repr on one line, cut short if it is long."""
    text = " ".join(repr(value).split())
    if len(text) <= _LONGEST_QUOTE:
        return text
    return text[: _LONGEST_QUOTE - len("...")] + "..."


def _describe_range(low: float, high: float) -> str:
    """A range in words, such as "at least 1" or "from 0 to 12"."""
    if high == math.inf:
        return f"at least {_format_bound(low)}"
    if low == -math.inf:
        return f"at most {_format_bound(high)}"
    return f"from {_format_bound(low)} to {_format_bound(high)}"


def _format_bound(bound: float) -> str:
    """One end of a range. Large counts are written in full, where the format "g" would give 1e+06."""
    if isinstance(bound, int) and bound >= 10**6:
        return f"{bound:,}"
    return f"{bound:g}"
