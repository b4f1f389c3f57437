"""Physical constants, and the reading and printing of frequencies and times with their units."""

import re
from collections.abc import Iterable
from decimal import Decimal

from polgraph._util import checks
from polgraph.errors import PolgraphError

SPEED_OF_LIGHT = 299_792_458.0  # m/s, exact in the SI
VACUUM_PERMITTIVITY = 8.8541878128e-12  # F/m, CODATA 2018

# Each unit's power of ten, from the smallest unit up. Of several spellings, the first is the one printed.
_FREQUENCY_UNITS = {"Hz": 0, "kHz": 3, "MHz": 6, "GHz": 9, "THz": 12}
# The two "µs" differ: one has the micro sign, and one the Greek letter mu.
_TIME_UNITS = {"ps": -12, "ns": -9, "us": -6, "µs": -6, "μs": -6, "ms": -3, "s": 0}
_QUANTITY = re.compile(r"\s*(?P<number>[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?)\s*(?P<unit>\S*)\s*")
# The least value that rounds to 1 at six digits. With it, 999.9999 MHz prints as 1 GHz, not as 1000 MHz.
_ROUNDS_TO_ONE = 0.9999995


def hertz(value: object, name: str) -> float:
    """A positive frequency in Hz, from a number in Hz or from text. Errors call the value `name`.

    >>> hertz("2.4 GHz", "start")
    2400000000.0
    """
    if isinstance(value, str):
        value = _parse_quantity(value, name, _FREQUENCY_UNITS, example="2.4 GHz")
    return checks.positive(value, name)


def seconds(value: object, name: str) -> float:
    """A positive time in seconds, from a number in seconds or from text. Errors call the value `name`.

    >>> seconds("20 ns", "step")
    2e-08
    """
    if isinstance(value, str):
        value = _parse_quantity(value, name, _TIME_UNITS, example="20 ns")
    return checks.positive(value, name)


def format_hertz(value: float) -> str:
    """A frequency in Hz as text, such as "2.4 GHz"."""
    return _format_quantity(value, _FREQUENCY_UNITS)


def format_seconds(value: float) -> str:
    """A time in seconds as text, such as "20 ns"."""
    return _format_quantity(value, _TIME_UNITS)


def format_point(point: Iterable[float]) -> str:
    """A position as text, such as "(1, 2.5, 0)"."""
    coordinates = ", ".join(f"{coordinate:.5g}" for coordinate in point)
    return f"({coordinates})"


def _parse_quantity(text: str, name: str, units: dict[str, int], example: str) -> float:
    """The SI value of a number followed by one of `units`, in any letter case, or by no unit."""
    exponents = {unit.lower(): exponent for unit, exponent in units.items()}
    exponents[""] = 0
    match = _QUANTITY.fullmatch(text)
    if not match or match["unit"].lower() not in exponents:
        raise PolgraphError(
            f'{name} is {text!r}. Write a number with a decimal point and a unit, such as "{example}". '
            f"The units are {', '.join(unit for unit in units if unit.isascii())}.",
            key=name,
        )
    # Scaling in decimal rounds only once, so "2.4 GHz" and 2.4e9 are the same double.
    exponent = exponents[match["unit"].lower()]
    return float(Decimal(match["number"]).scaleb(exponent))


def _format_quantity(value: float, units: dict[str, int]) -> str:
    """An SI value to six digits, in the largest of `units` that makes it at least 1, else in the smallest."""
    candidates = [unit for unit, exponent in units.items() if abs(value) >= _ROUNDS_TO_ONE * 10.0**exponent]
    smallest_unit = next(iter(units))
    unit = max(candidates, key=lambda candidate: units[candidate], default=smallest_unit)
    return f"{value / 10.0 ** units[unit]:.6g} {unit}"
