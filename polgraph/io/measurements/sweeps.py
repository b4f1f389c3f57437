"""What all readers of measurements share: the unit and the order of frequencies, and the choice of ports."""

import re
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from polgraph import units
from polgraph._util import checks, limits
from polgraph._util.arrays import Complexes, Reals
from polgraph.channel.channel import Channel
from polgraph.channel.ports import PortChoice
from polgraph.errors import PolgraphError

# The names of the arrays or columns that hold each link, arranged as [rx][tx].
NameGrid: TypeAlias = list[list[str]]

_FREQUENCY_UNITS = ("Hz", "kHz", "MHz", "GHz", "THz")
_UNIT_IN_NAME = re.compile(r"[kmgt]?hz(?![a-z])", re.IGNORECASE)
# A word that starts like "frequency" in one of several languages, a lone "f", "fGHz", or "stimulus",
# which is what network analysers call the swept quantity.
_FREQUENCY_NAME = re.compile(r"(?<![a-z])(fre[qk]|fréq|f(?![a-z])|f[kmgt]?hz|stimulus)", re.IGNORECASE)


def is_frequency_name(name: str) -> bool:
    """Whether a variable or a column is called something like "f", "freq_GHz" or "Frequency (Hz)"."""
    return bool(_FREQUENCY_NAME.search(name))


def to_hertz(values: Reals, name: str, frequency_unit: str | None) -> Reals:
    """Frequencies in Hz, from values in the unit that their `name` gives, else `frequency_unit`, else Hz.

    The unit is never guessed from the size of the values. If they are then no radio band, that is an error.
    """
    option_unit = None
    if frequency_unit is not None:
        option_unit = checks.choice(frequency_unit, "frequency_unit", _FREQUENCY_UNITS)
    match = _UNIT_IN_NAME.search(name)
    file_unit = checks.choice(match[0], name, _FREQUENCY_UNITS) if match else None
    if option_unit and file_unit and option_unit != file_unit:
        raise PolgraphError(
            f"frequency_unit is {option_unit}, but the file says {name!r}. Leave the option out."
        )

    unit = option_unit or file_unit or "Hz"
    hertz_per_unit = units.hertz(f"1 {unit}", "frequency_unit")
    frequency = checks.reals(values, f"The frequency {name!r}") * hertz_per_unit
    # Only the top of the sweep must be a radio frequency, since an analyser may start near zero.
    if frequency.min() < 0 or not limits.LOWEST_FREQUENCY <= frequency.max() <= limits.HIGHEST_FREQUENCY:
        if file_unit:
            remedy = "Correct the unit in the file."
        else:
            remedy = 'Give their unit, such as frequency_unit="GHz".'
        raise PolgraphError(
            f"The frequencies {name!r} run from {values.min():g} to {values.max():g}, which in {unit} is no "
            f"radio band. {remedy}"
        )
    return frequency


def sorted_channel(
    transfer: Complexes, frequency: Reals, rx: Sequence[str] | None = None, tx: Sequence[str] | None = None
) -> Channel:
    """The Channel of sweeps (run, frequency, rx, tx), with the frequencies put in rising order."""
    order = np.argsort(frequency)
    frequency = frequency[order]
    repeated = frequency[1:][np.diff(frequency) == 0]
    if repeated.size:
        raise PolgraphError(
            f"The frequency {units.format_hertz(repeated[0])} comes twice in one sweep. Remove the repeat, "
            "or export the frequencies with more digits."
        )
    return Channel(np.ascontiguousarray(transfer[:, order], dtype=complex), frequency, rx, tx)


def name_grid(variable: str | Sequence[Sequence[str]]) -> NameGrid:
    """The option `variable`, which is one name or names arranged as [rx][tx], as a rectangular grid."""
    grid = np.array([[variable]] if isinstance(variable, str) else variable, dtype=object)
    if grid.ndim != 2 or not grid.size:
        raise PolgraphError(
            f"variable is {variable!r:.80}, but must be a name, or names as [rx][tx]: "
            '[["vv", "vh"], ["hv", "hh"]].'
        )
    return grid.tolist()


def analyser_port_indices(rx: PortChoice, tx: PortChoice, port_count: int) -> tuple[list[int], list[int]]:
    """The rows and columns, from 0, of the S-matrix for the ports that `rx` and `tx` number from 1.

    With two ports and no choice, that is S21.
    """
    if rx is None and tx is None and port_count == 2:
        return [1], [0]
    if rx is None or tx is None:
        raise PolgraphError(
            f"The file has {port_count} ports. Say which are the antennas, counting from 1 with θ before φ, "
            "such as tx=[1, 2] and rx=[3, 4]."
        )
    rows = _parse_port_numbers(rx, "rx", port_count)
    columns = _parse_port_numbers(tx, "tx", port_count)
    indices = rows + columns
    # A one-port file is exempt: its S11 is all that it can offer as a channel.
    if len(set(indices)) < len(indices) and port_count > 1:
        raise PolgraphError(f"rx is {rx!r} and tx is {tx!r}, but each port is one antenna. Name it once.")
    return rows, columns


def _parse_port_numbers(choice: PortChoice, side: str, port_count: int) -> list[int]:
    """Indices from 0, for port numbers from 1 that are given as a number, a list or text such as "1,2"."""
    items: Sequence[object]
    if isinstance(choice, str):
        items = choice.replace(",", " ").split()
    else:
        items = np.array(choice, dtype=object).ravel().tolist()
    indices = []
    # An empty choice is checked as it stands, so that the error quotes it.
    for item in items or [choice]:
        number = int(item) if isinstance(item, str) and item.isdecimal() else item
        indices.append(checks.integer(number, f"A port number in {side}", 1, port_count) - 1)
    return indices
