"""The names of ports, "terminal/index", and the ways in which users choose among them.

A port's place is its index along the rx or tx axis. `side` is "rx" or "tx", and names the argument in
messages.
"""

import numbers
from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from polgraph._util import checks
from polgraph.errors import PolgraphError, suggest

# A terminal's name, a port's name or place, or a list of these. Polarization ratios also take two lists.
PortChoice: TypeAlias = str | int | Sequence[str | int | Sequence[str | int]] | None
_Scalar = TypeVar("_Scalar", bound=np.generic)

# A repr gives the number of ports, and not their names, above this many.
_MAX_PORTS_SHOWN = 4


def as_names(value: Iterable[str] | None, side: str, count: int) -> tuple[str, ...]:
    """Check a user's names for `count` ports. None gives "rx/0", "rx/1" and so on."""
    if value is None:
        return tuple(f"{side}/{index}" for index in range(count))
    names = list(value) if _is_list(value) else [value]
    if len(names) != count or not all(isinstance(name, str) and name for name in names):
        raise PolgraphError(f'{side} is {value!r:.80}, but must be {count} port names such as "{side}/0".')
    if len(set(names)) < count:
        raise PolgraphError(f"{side} is {value!r:.80}, which repeats a name. Give each port its own.")
    # NumPy's strings, as files give them, become Python's.
    return tuple(str(name) for name in names)


def terminals(ports: Sequence[str]) -> dict[str, list[int]]:
    """The places of each terminal's ports. A port with no "/" in its name is a terminal of its own."""
    places_by_terminal: dict[str, list[int]] = {}
    for place, port in enumerate(ports):
        terminal = port.rpartition("/")[0] or port
        places_by_terminal.setdefault(terminal, []).append(place)
    return places_by_terminal


def places_of(ports: Sequence[str], wanted: PortChoice, side: str) -> list[int]:
    """The places of the `wanted` ports, in the order asked for. None means all."""
    if wanted is None:
        return list(range(len(ports)))
    places_by_name = terminals(ports) | {port: [place] for place, port in enumerate(ports)}
    places: list[int] = []
    for item in _as_list(wanted):
        if not isinstance(item, str):
            # A negative place counts from the end.
            place = checks.integer(item, side, -len(ports), len(ports) - 1)
            places.append(place % len(ports))
        elif item in places_by_name:
            places += places_by_name[item]
        else:
            raise PolgraphError(
                f"{side} is {item!r}, which is no port or terminal. {suggest(item, places_by_name)}"
            )
    if not places or len(set(places)) < len(places):
        raise PolgraphError(f"{side} is {wanted!r:.80}, but must name at least one port, and none twice.")
    return places


def branches(ports: Sequence[str], wanted: PortChoice, side: str, least: int = 2) -> list[list[int]]:
    """The places of the ports in each polarization branch: θ, and then φ.

    `wanted` is two lists of ports, one for each branch, or any choice that comes to two ports.
    With `least` = 1 it may come to a single port, and there is no φ branch.
    """
    items = _as_list(wanted)
    if len(items) == 2 and all(_is_list(item) for item in items):
        return [places_of(ports, item, side) for item in items]

    places = places_of(ports, wanted, side)
    chosen = [ports[place] for place in places]
    # Ports of two different terminals count as a pair only if the user asks for them.
    is_accidental_pair = wanted is None and len(terminals(chosen)) > 1
    if not least <= len(places) <= 2 or is_accidental_pair:
        raise PolgraphError(
            f"This needs the two polarizations of one terminal, but the {side} ports are {chosen!r:.120}. "
            f'Name a two-antenna terminal, or choose two ports, such as {side}=["{side}/0", "{side}/1"].'
        )
    return [[place] for place in places]


def take(values: NDArray[_Scalar], rx: list[int], tx: list[int]) -> NDArray[_Scalar]:
    """The part of `values` (..., rx, tx) at these places. It is a view where they are consecutive."""
    rows = values[..., _as_index(rx), :]
    return rows[..., _as_index(tx)]


def text(rx: Sequence[str], tx: Sequence[str]) -> str:
    """The ports of both ends, for a repr."""
    return f"{_side_text(rx, 'rx')}, {_side_text(tx, 'tx')}"


def _side_text(ports: Sequence[str], side: str) -> str:
    if len(ports) > _MAX_PORTS_SHOWN:
        return f"{len(ports)} {side} ports"
    return f"{side} {list(ports)}"


def _as_index(places: list[int]) -> slice | list[int]:
    """Consecutive places as a slice, with which NumPy makes no copy. Others stay a list."""
    start = places[0]
    stop = places[-1] + 1
    return slice(start, stop) if places == list(range(start, stop)) else places


def _is_list(value: object) -> bool:
    """Whether `value` is a collection of choices, and not one name or number."""
    return np.iterable(value) and not isinstance(value, str | numbers.Number)


def _as_list(value: Any) -> list[Any]:
    return list(value) if _is_list(value) else [value]
