"""What all measurements share: frequencies, whose unit is never guessed from their size, and ports."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from polgraph import units
from polgraph._util import checks, limits
from polgraph._util.arrays import Complexes, Reals
from polgraph.channel.channel import Channel
from polgraph.errors import PolgraphError

_UNITS = ("Hz", "kHz", "MHz", "GHz", "THz")
_UNIT_IN_NAME = re.compile(r"[kmgt]?hz(?![a-z])", re.IGNORECASE)
_FREQUENCY_NAME = re.compile(r"(?<![a-z])(fre[qk]|fréq|f(?![a-z])|f[kmgt]?hz|stimulus)", re.IGNORECASE)


def names_frequency(name: str) -> bool:
    """Whether a variable or a column is called something like "f", "freq_GHz" or "Frequency (Hz)"."""
    return bool(_FREQUENCY_NAME.search(name))


def in_hertz(values: Reals, name: str, unit: str | None) -> Reals:
    """Frequencies in the unit that ends their `name`, or else in `unit`, or else in Hz."""
    given = None if unit is None else checks.choice(unit, "frequency_unit", _UNITS)
    named = checks.choice(match[0], name, _UNITS) if (match := _UNIT_IN_NAME.search(name)) else None
    if given and named and given != named:
        raise PolgraphError(f"frequency_unit is {given}, but the file says {name!r}. Leave the option out.")
    used = given or named or "Hz"
    frequency = checks.reals(values, f"The frequency {name!r}") * units.hertz(f"1 {used}", "frequency_unit")
    if frequency.min() < 0 or not limits.LOWEST_FREQUENCY <= frequency.max() <= limits.HIGHEST_FREQUENCY:
        remedy = (
            "Correct the unit in the file." if named else 'Give their unit, such as frequency_unit="GHz".'
        )
        raise PolgraphError(
            f"The frequencies {name!r} run from {values.min():g} to {values.max():g}, which in {used} is no "
            f"radio band. {remedy}"
        )
    return frequency


def measured(
    transfer: Complexes, frequency: Reals, rx: Sequence[str] | None = None, tx: Sequence[str] | None = None
) -> Channel:
    """A Channel of sweeps (run, frequency, rx, tx), whichever way they were swept."""
    order = np.argsort(frequency)
    frequency = frequency[order]
    if len(repeated := frequency[1:][np.diff(frequency) == 0]):
        raise PolgraphError(
            f"The frequency {units.format_hertz(repeated[0])} comes twice in one sweep. Remove the repeat, "
            "or export the frequencies with more digits."
        )
    return Channel(np.ascontiguousarray(transfer[:, order], dtype=complex), frequency, rx, tx)


def name_grid(variable: Any) -> list[list[str]]:
    """One name, or names arranged as [rx][tx], as a grid."""
    grid = np.array([[variable]] if isinstance(variable, str) else variable, dtype=object)
    if grid.ndim != 2 or not grid.size:
        raise PolgraphError(
            f"variable is {variable!r:.80}, but must be a name, or names as [rx][tx]: "
            '[["vv", "vh"], ["hv", "hh"]].'
        )
    return grid.tolist()


def antenna_ports(rx: Any, tx: Any, ports: int) -> tuple[list[int], list[int]]:
    """The places, from 0, of an analyser's ports that `rx` and `tx` number from 1. Two ports mean S21."""
    if rx is None and tx is None and ports == 2:
        return [1], [0]
    if rx is None or tx is None:
        raise PolgraphError(
            f"The file has {ports} ports. Say which are the antennas, counting from 1 with θ before φ, "
            "such as tx=[1, 2] and rx=[3, 4]."
        )
    rows, columns = _port_numbers(rx, "rx", ports), _port_numbers(tx, "tx", ports)
    if len(set(rows + columns)) < len(rows + columns) and ports > 1:
        raise PolgraphError(f"rx is {rx!r} and tx is {tx!r}, but each port is one antenna. Name it once.")
    return rows, columns


def _port_numbers(given: Any, side: str, ports: int) -> list[int]:
    items = (
        given.replace(",", " ").split()
        if isinstance(given, str)
        else np.ravel(np.array(given, object)).tolist()
    )
    numbers = [int(item) if isinstance(item, str) and item.isdecimal() else item for item in items or [given]]
    return [checks.integer(number, f"A port number in {side}", 1, ports) - 1 for number in numbers]
