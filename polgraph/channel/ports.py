"""Ports, named "terminal/index", and users' ways of choosing among them."""

import numbers
from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

import numpy as np

from polgraph._util import checks
from polgraph.errors import PolgraphError, suggest

PortChoice: TypeAlias = str | int | Sequence[Any] | None


def names(given: Iterable[str] | None, side: str, count: int) -> tuple[str, ...]:
    """`count` distinct names: those given, or "rx/0", "rx/1" and so on."""
    if given is None:
        return tuple(f"{side}/{index}" for index in range(count))
    listed = list(given) if np.iterable(given) and not isinstance(given, str) else [given]
    if len(listed) != count or not all(isinstance(name, str) and name for name in listed):
        raise PolgraphError(f'{side} is {given!r:.80}, but must be {count} port names such as "{side}/0".')
    if len(set(listed)) < count:
        raise PolgraphError(f"{side} is {given!r:.80}, which repeats a name. Give each port its own.")
    return tuple(map(str, listed))


def terminals(ports: Sequence[str]) -> dict[str, list[int]]:
    """The places of each terminal's ports."""
    groups: dict[str, list[int]] = {}
    for place, port in enumerate(ports):
        groups.setdefault(port.rpartition("/")[0] or port, []).append(place)
    return groups


def choose(ports: Sequence[str], wanted: PortChoice, side: str) -> list[int]:
    """The places of the ports meant by a port's name, a terminal's name, a place, or a list of these."""
    if wanted is None:
        return list(range(len(ports)))
    known = terminals(ports) | {port: [place] for place, port in enumerate(ports)}
    places: list[int] = []
    for item in _items(wanted):
        if not isinstance(item, str):
            places.append(checks.integer(item, side, -len(ports), len(ports) - 1) % len(ports))
        elif item in known:
            places += known[item]
        else:
            raise PolgraphError(f"{side} is {item!r}, which is no port or terminal. {suggest(item, known)}")
    if not places or len(set(places)) < len(places):
        raise PolgraphError(f"{side} is {wanted!r:.80}, but must name at least one port, and none twice.")
    return places


def branches(ports: Sequence[str], wanted: PortChoice, side: str, least: int = 2) -> list[list[int]]:
    """The places of the ports of each polarization, θ and then φ. `least` = 1 lets φ be missing."""
    items = _items(wanted)
    if len(items) == 2 and all(np.iterable(item) and not isinstance(item, str) for item in items):
        return [choose(ports, item, side) for item in items]
    places = choose(ports, wanted, side)
    chosen = [ports[place] for place in places]
    if not least <= len(places) <= 2 or (wanted is None and len(terminals(chosen)) > 1):
        raise PolgraphError(
            f"This needs the two polarizations of one terminal, but the {side} ports are {chosen!r:.120}. "
            f'Name a two-antenna terminal, or choose two ports, such as {side}=["{side}/0", "{side}/1"].'
        )
    return [[place] for place in places]


def take(values: Any, rx: list[int], tx: list[int]) -> Any:
    """The chosen places of the last two axes; a view where they follow one another."""
    return values[..., _index(rx), :][..., _index(tx)]


def text(rx: Sequence[str], tx: Sequence[str]) -> str:
    """The ports of both ends, for a repr."""
    sides = {"rx": rx, "tx": tx}.items()
    return ", ".join(
        f"{side} {list(ports)}" if len(ports) < 5 else f"{len(ports)} {side} ports" for side, ports in sides
    )


def _index(places: list[int]) -> slice | list[int]:
    return slice(places[0], places[-1] + 1) if places == list(range(places[0], places[-1] + 1)) else places


def _items(wanted: Any) -> list[Any]:
    single = isinstance(wanted, str | numbers.Number) or not np.iterable(wanted)
    return [wanted] if single else list(wanted)
