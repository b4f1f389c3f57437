"""A floor plan's doors and windows as the user states them, checked one by one."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from polgraph._util import checks, limits
from polgraph._util.arrays import Reals
from polgraph.errors import PolgraphError, about, located, suggest
from polgraph.scene.materials import AIR, MaterialModel, as_material, is_ideal
from polgraph.scene.tolerances import SAME_POINT_METRES

# Rounding both coordinates to the centimetre moves a point by up to 7.1 mm, and a wall by as much.
ROUNDING_METRES = 0.015
# Each end may move by the rounding, so a narrower opening could vanish.
_MIN_WIDTH_METRES = 2 * ROUNDING_METRES
# Each opening is tested against all the walls.
_MAX_OPENINGS = 5_000
_KEYS = ("start", "stop", "bottom", "top", "material")
_EXAMPLE = '{ start = [2, 0], stop = [2.9, 0], top = 2.1, material = "wood" }'


class Opening(NamedTuple):
    """A rectangle in a wall, between the points `start` and `stop` (2,) and two heights, in metres.

    A hole has no `material`. `arguments` is what the user stated, in plain types.
    """

    start: Reals
    stop: Reals
    bottom: float
    top: float
    material: MaterialModel | None
    arguments: dict[str, Any]


def checked_openings(openings: Any, height: float) -> list[Opening]:
    """A user's `openings`, in a storey of this height."""
    if isinstance(openings, str | bytes | Mapping) or not np.iterable(openings):
        raise PolgraphError(
            f"openings is {openings!r:.80}, but must be a list of tables, such as [{_EXAMPLE}].",
            key="openings",
        )
    entries = list(openings)
    with about("openings"):
        checks.integer(len(entries), "the number of openings", 0, _MAX_OPENINGS)
    checked = []
    for index, entry in enumerate(entries):
        with about_opening(index):
            checked.append(_checked_opening(entry, height))
    return checked


@contextmanager
def about_opening(index: int) -> Iterator[None]:
    """Name the opening in any PolgraphError raised inside. Its key becomes dotted, as in "openings.2.top"."""
    try:
        with located(f"Opening {index}"):
            yield
    except PolgraphError as error:
        error.key = f"openings.{index}" if error.key is None else f"openings.{index}.{error.key}"
        raise


def opening_part_name(index: int) -> str:
    """The part of a floor plan's mesh that fills the opening at this place in the list."""
    return f"opening-{index}"


def format_plan_point(point: Reals) -> str:
    """A point (x, y) for a message, to the millimetre."""
    # Adding zero turns −0 into 0.
    x, y = np.round(point, 3) + 0.0
    return f"({x:.12g}, {y:.12g})"


def _checked_opening(entry: object, height: float) -> Opening:
    if not isinstance(entry, Mapping):
        raise PolgraphError(f"It is {entry!r:.80}, but must be a table such as {_EXAMPLE}.")
    # Unknown keys come first: a misspelt key is also a missing one, and the suggestion says more.
    for key in entry:
        if key not in _KEYS:
            raise PolgraphError(f"The key {key!r:.80} is unknown. {suggest(key, _KEYS)}", key=str(key))
    stated = {key: entry[key] for key in _KEYS if entry.get(key) is not None}

    start = _checked_point(stated, "start")
    stop = _checked_point(stated, "stop")
    if np.hypot(*(stop - start)) <= _MIN_WIDTH_METRES:
        raise PolgraphError(
            f"start is {format_plan_point(start)} and stop is {format_plan_point(stop)}, but they must be "
            f"more than {100 * _MIN_WIDTH_METRES:g} cm apart. Give the opening's two sides, in metres.",
            key="stop",
        )

    bottom = _checked_level(stated.get("bottom", 0.0), "bottom", height)
    top = _checked_level(stated.get("top", height), "top", height)
    if top - bottom <= 2 * SAME_POINT_METRES:
        raise PolgraphError(
            f"top is {top:g} and bottom is {bottom:g}, but top must be the higher. "
            "Measure both from the floor.",
            key="top" if "top" in stated else "bottom",
        )

    with about("material"):
        material = as_material(stated["material"]) if "material" in stated else None
    if material is not None and is_ideal(material, AIR):
        # Air is a hole, so that `--set`, which cannot take a key out, can open a door.
        material = None
        del stated["material"]
    plain = {"start": start.tolist(), "stop": stop.tolist(), "bottom": bottom, "top": top}
    # What was left out stays so: an opening with no `top` follows the ceiling when the height is varied.
    arguments = {key: plain.get(key, value) for key, value in stated.items()}
    return Opening(start=start, stop=stop, bottom=bottom, top=top, material=material, arguments=arguments)


def _checked_point(stated: Mapping[str, Any], key: str) -> Reals:
    if key not in stated:
        raise PolgraphError(f"The key {key} is missing. Add it, as in {_EXAMPLE}.", key=key)
    point = checks.reals(stated[key], key)
    if point.shape != (2,) or np.abs(point).max() > limits.COORDINATE_METRES:
        raise PolgraphError(
            f"{key} is {stated[key]!r:.80}, but must be a point (x, y) of a wall in metres, such as [2, 0]. "
            "Heights go in `bottom` and `top`.",
            key=key,
        )
    return point


def _checked_level(value: object, key: str, height: float) -> float:
    """A height between the floor and the ceiling. A sum such as 0.9 + 1.7 may pass them by its rounding."""
    level = checks.number(value, key)
    if not -SAME_POINT_METRES <= level <= height + SAME_POINT_METRES:
        raise PolgraphError(
            f"{key} is {value}, but must be from 0 to the plan's height of {height:g}. "
            "Give it in metres above the floor.",
            key=key,
        )
    return min(max(level, 0.0), height)
