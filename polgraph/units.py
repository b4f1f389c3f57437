"""Physical constants, and frequencies and times given as numbers or as text."""

import re
from collections.abc import Iterable
from decimal import Decimal
from typing import Any

from polgraph._util import checks
from polgraph.errors import PolgraphError

SPEED_OF_LIGHT = 299_792_458.0
VACUUM_PERMITTIVITY = 8.8541878128e-12

_FREQUENCY = {"Hz": 0, "kHz": 3, "MHz": 6, "GHz": 9, "THz": 12}
_TIME = {"ps": -12, "ns": -9, "us": -6, "µs": -6, "μs": -6, "ms": -3, "s": 0}
_QUANTITY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?)\s*(\S*)\s*")


def hertz(value: Any, name: str) -> float:
    """A positive frequency, from a number in Hz or from text.

    >>> hertz("2.4 GHz", "start")
    2400000000.0
    """
    return checks.positive(_in_si(value, name, _FREQUENCY, "2.4 GHz"), name)


def seconds(value: Any, name: str) -> float:
    """A positive time, from a number in seconds or from text such as "20 ns"."""
    return checks.positive(_in_si(value, name, _TIME, "20 ns"), name)


def format_hertz(value: float) -> str:
    """A frequency for people to read."""
    return _format(value, _FREQUENCY)


def format_seconds(value: float) -> str:
    """A time for people to read."""
    return _format(value, _TIME)


def format_point(point: Iterable[float]) -> str:
    """A position for people to read."""
    return "(" + ", ".join(f"{value:.5g}" for value in point) + ")"


def _in_si(value: Any, name: str, units: dict[str, int], example: str) -> Any:
    if not isinstance(value, str):
        return value
    exponents = {"": 0} | {unit.lower(): exponent for unit, exponent in units.items()}
    match = _QUANTITY.fullmatch(value)
    if not match or match[2].lower() not in exponents:
        raise PolgraphError(
            f'{name} is {value!r}. Write a number with a decimal point and a unit, such as "{example}". '
            f"The units are {', '.join(unit for unit in units if unit.isascii())}."
        )
    # Decimal keeps "2.4 GHz" and 2.4e9 the same double.
    return float(Decimal(match[1]).scaleb(exponents[match[2].lower()]))


def _format(value: float, units: dict[str, int]) -> str:
    fitting = [unit for unit, exponent in units.items() if abs(value) >= 0.9999995 * 10.0**exponent]
    unit = max(fitting, key=units.__getitem__) if fitting else next(iter(units))
    return f"{value / 10.0 ** units[unit]:.6g} {unit}"
