"""Checks on users' arguments. Each returns the clean value or raises a PolgraphError."""

import math
import numbers
from collections.abc import Iterable
from typing import Any

import numpy as np

from polgraph._util.arrays import Complexes, Reals
from polgraph.errors import PolgraphError, suggest


def number(value: Any, name: str, low: float = -math.inf, high: float = math.inf) -> float:
    """A finite real number from `low` to `high`."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    real = isinstance(value, int | float | np.integer | np.floating) and not isinstance(value, bool)
    if not real or not -1e300 < value < 1e300:
        raise PolgraphError(f"{name} is {value!r}, but must be a finite number.", key=name)
    if not low <= float(value) <= high:
        raise PolgraphError(f"{name} is {value}, but must be {_span(low, high)}.", key=name)
    return float(value)


def positive(value: Any, name: str, high: float = math.inf) -> float:
    """A finite number above zero."""
    if number(value, name) <= 0:
        raise PolgraphError(f"{name} is {value}, but must be above 0.", key=name)
    return number(value, name, 0, high)


def integer(value: Any, name: str, low: float = 0, high: float = math.inf) -> int:
    """A whole number from `low` to `high`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise PolgraphError(f"{name} is {value!r}, but must be a whole number.", key=name)
    if not low <= int(value) <= high:
        raise PolgraphError(f"{name} is {value}, but must be {_span(low, high)}.", key=name)
    return int(value)


def flag(value: Any, name: str) -> bool:
    """True or False, and nothing that merely looks like one."""
    if not isinstance(value, bool | np.bool_):
        raise PolgraphError(f"{name} is {value!r}, but must be true or false.", key=name)
    return bool(value)


def choice(value: Any, name: str, choices: Iterable[str]) -> str:
    """One of `choices`, in any letter case."""
    known = {option.lower(): option for option in choices}
    if not isinstance(value, str) or value.strip().lower() not in known:
        raise PolgraphError(
            f"{name} is {value!r}, which is unknown. {suggest(value, known.values())}", key=name
        )
    return known[value.strip().lower()]


def complexes(value: Any, name: str) -> Complexes:
    """An array of finite numbers, as complex doubles."""
    return _finite(value, name, "iufc", "numbers").astype(np.complex128)


def reals(value: Any, name: str) -> Reals:
    """An array of finite real numbers, as doubles."""
    return _finite(value, name, "iuf", "real numbers").astype(np.float64)


def triple(value: Any, name: str) -> tuple[float, float, float]:
    """Three finite numbers, such as a position."""
    array = reals(value, name)
    if array.shape != (3,):
        raise PolgraphError(
            f"{name} is {_brief(value)}, but must be three numbers, such as [1.0, 2.0, 1.5].", key=name
        )
    if np.abs(array).max() > 1e8:
        raise PolgraphError(f"{name} is {_brief(value)}, but each number must be within ±1e8.", key=name)
    return float(array[0]), float(array[1]), float(array[2])


def set_fields(instance: object, **fields: Any) -> None:
    """Store checked values on a frozen dataclass, from its __post_init__."""
    for name, value in fields.items():
        object.__setattr__(instance, name, value)


def _finite(value: Any, name: str, kinds: str, what: str) -> Any:
    try:
        array = np.asarray(value)
    except (ValueError, TypeError):
        raise PolgraphError(
            f"{name} is {_brief(value)}, but its rows must be equally long.", key=name
        ) from None
    if array.dtype.kind not in kinds:
        raise PolgraphError(f"{name} is {_brief(value)}, but must hold {what} only.", key=name)
    if not np.isfinite(array).all():
        raise PolgraphError(
            f"{name} is {_brief(value)}, but must hold finite {what}: no NaN or infinity.", key=name
        )
    return array


def _brief(value: Any) -> str:
    text = " ".join(repr(value).split())
    return text if len(text) <= 80 else text[:77] + "..."


def _span(low: float, high: float) -> str:
    least, most = (f"{end:,}" if isinstance(end, int) and end >= 10**6 else f"{end:g}" for end in (low, high))
    if high == math.inf:
        return f"at least {least}"
    return f"at most {most}" if low == -math.inf else f"from {least} to {most}"
