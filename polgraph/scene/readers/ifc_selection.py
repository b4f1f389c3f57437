"""Which elements of an IFC file go into the mesh: the matter of the kinds and storeys asked for."""

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np

from polgraph._util import limits
from polgraph.errors import PolgraphError, suggest
from polgraph.scene.readers.ifc_process import Catalogue, IfcElement, Shape, Storey

if TYPE_CHECKING:
    import shapely

# One name or several, as a user gives them.
Names: TypeAlias = str | Sequence[str] | None

# Of the IfcElements, these are voids, lie inside others, or are the landscape.
_NOT_MATTER = (
    "IfcFeatureElement",
    "IfcVirtualElement",
    "IfcReinforcingElement",
    "IfcFastener",
    "IfcMechanicalFastener",
    "IfcGeographicElement",
    "IfcGeotechnicalElement",
)
_PLACEHOLDER_TYPES = ("PROVISIONFORVOID", "PROVISIONFORSPACE")
# Plain words that are not a class's name.
_CLASS_OF_WORD = {
    "furniture": "IfcFurnishingElement",
    "furnishing": "IfcFurnishingElement",
    "furnishings": "IfcFurnishingElement",
    "proxy": "IfcBuildingElementProxy",
    "proxies": "IfcBuildingElementProxy",
    "services": "IfcDistributionElement",
    "openings": "IfcOpeningElement",
}

# The thresholds are all empirical.
# Levels nearer than this to a storey mark its ceiling or its sills, and are not the next storey.
_MIN_STOREY_HEIGHT_METRES = 2.0
# A floor, with its finishes and beams, comes this near to its storey's level.
_FLOOR_REACH_METRES = 0.5
# A slab further up is a ceiling too if it is the first over this much floor: more than a stairwell has.
_MIN_HALL_SQUARE_METRES = 20.0


class _Span(NamedTuple):
    """The heights in metres between which a storey lies."""

    bottom: float
    top: float


def matter_of(catalogue: Catalogue) -> list[IfcElement]:
    """The elements that waves meet. A wall that is drawn both whole and in parts counts once."""
    elements = [
        element
        for element in catalogue.elements
        if "IfcElement" in element.classes
        and not any(name in element.classes for name in _NOT_MATTER)
        and element.predefined_type not in _PLACEHOLDER_TYPES
    ]
    parts = [
        element for element in elements if "IfcBuildingElementPart" in element.classes and element.wholes
    ]
    layered = {element.number for element in elements if element.layers}
    # Layers are crossed as one stack, which is better than one by one.
    doubles = {part.number if part.wholes[0] in layered else part.wholes[0] for part in parts}
    return [element for element in elements if element.number not in doubles]


def excluded_classes(catalogue: Catalogue, exclude: Names) -> list[str]:
    """The classes that `exclude` names, as "IfcDoor" or as "doors"."""
    by_word = {name.lower(): name for name in catalogue.classes}
    by_word |= {name.lower().removeprefix("ifc"): name for name in catalogue.classes}
    by_word |= {f"{word}s": name for word, name in by_word.items()}
    # IFC2X3 has no class of its own for furniture, and IFC4X3 renamed the building elements.
    by_word.setdefault("ifcfurniture", "IfcFurnishingElement")
    by_word.setdefault("ifcbuildingelement", "IfcBuiltElement")
    by_word |= _CLASS_OF_WORD
    classes = []
    for kind in _listed(exclude, "exclude"):
        word = re.sub(r"[\s_-]", "", kind.lower())
        if word not in by_word:
            present = sorted({element.classes[0] for element in matter_of(catalogue)})
            raise PolgraphError(
                f"exclude names {kind!r:.80}, which is no kind of element. {suggest(kind, present)}",
                key="exclude",
            )
        classes.append(by_word[word])
    return classes


def chosen_storeys(catalogue: Catalogue, storeys: Names) -> list[Storey]:
    """The storeys that `storeys` names. Several buildings may each have one of that name."""
    names = _listed(storeys, "storeys")
    if storeys is not None and not names:
        raise PolgraphError("storeys is empty. Name one or more, or leave it out for all.", key="storeys")
    known = sorted(catalogue.storeys, key=lambda storey: storey.elevation)
    chosen = []
    for name in names:
        same = [storey for storey in known if storey.name == name]
        alike = [storey for storey in known if storey.name.casefold() == " ".join(name.split()).casefold()]
        if not alike and not same:
            choices = dict.fromkeys(storey.name for storey in known)
            raise PolgraphError(
                f"storeys names {name!r:.80}, but it has no such storey. {suggest(name, choices)}",
                key="storeys",
            )
        chosen += same or alike
    return chosen


def _listed(names: Names, key: str) -> list[str]:
    if names is None:
        return []
    if isinstance(names, str):
        return [names]
    if not isinstance(names, list | tuple | set | frozenset) or not all(
        isinstance(name, str) for name in names
    ):
        raise PolgraphError(
            f"{key} is {names!r:.80}, but must be a name in quotes, or a list of names.", key=key
        )
    return list(names)


def is_needed_for(element: IfcElement, storeys: Sequence[Storey]) -> bool:
    """False for the furniture of other storeys, which need not be triangulated to be left out."""
    is_elsewhere = element.storey not in [None, *(storey.number for storey in storeys)]
    return not (storeys and is_elsewhere and element.is_a("IfcFurnishingElement"))


def split_off_strays(shapes: Sequence[Shape]) -> tuple[list[Shape], list[Shape]]:
    """The building, and what lies far from it, as a marker at the origin of a national grid does."""
    corners = np.array([shape.triangles[0, 0] for shape in shapes])
    # Of two middle values this takes one, and not their mean, which could be far from everything.
    middle = np.quantile(corners, 0.5, axis=0, method="higher")
    middle = corners[np.abs(corners - middle).max(axis=1).argmin()]
    is_stray = np.abs(corners - middle).max(axis=1) > 4 * limits.BUILDING_METRES
    building = [shape for shape, stray in zip(shapes, is_stray, strict=True) if not stray]
    strays = [shape for shape, stray in zip(shapes, is_stray, strict=True) if stray]
    return building, strays


def shapes_in_storeys(
    shapes: Sequence[Shape], chosen: Sequence[Storey], storeys: Sequence[Storey]
) -> list[Shape]:
    """What belongs to the chosen ones of the `storeys`, stands in them, or is their floor or ceiling.

    A file puts each element in one storey, so a ceiling belongs to the storey above, and a tall wall to the
    lowest that it passes. So heights decide too. Elements are taken whole.
    """
    kept: set[int] = set()
    for storey in chosen:
        span = _span_of(storey, storeys, shapes)
        inside = [shape for shape in shapes if shape.element.storey == storey.number or _reaches(shape, span)]
        kept |= {shape.element.number for shape in inside + _higher_ceilings(shapes, inside, span)}
    # A wall or a roof brings its doors and windows, or it would have holes.
    hosts = kept | {
        whole for shape in shapes if shape.element.number in kept for whole in shape.element.wholes
    }
    return [shape for shape in shapes if shape.element.number in kept or shape.element.host in hosts]


def _heights(shape: Shape) -> _Span:
    return _Span(bottom=shape.triangles[..., 2].min(), top=shape.triangles[..., 2].max())


def _level(storey: Storey, shapes: Sequence[Shape]) -> float:
    """The height of a storey's floor. Its walls tell best, since some files place every storey at zero."""
    walls = [
        shape for shape in shapes if shape.element.storey == storey.number and shape.element.is_a("IfcWall")
    ]
    if not walls:
        return storey.elevation
    feet = [_heights(wall).bottom for wall in walls]
    is_plausible = (
        min(feet) - _FLOOR_REACH_METRES <= storey.elevation <= max(feet) + _MIN_STOREY_HEIGHT_METRES
    )
    return storey.elevation if is_plausible else float(np.median(feet))


def _span_of(storey: Storey, storeys: Sequence[Storey], shapes: Sequence[Shape]) -> _Span:
    """From a storey's level to that of the next one in its building that holds anything."""
    bottom = _level(storey, shapes)
    in_use = {shape.element.storey for shape in shapes}
    levels = [
        _level(other, shapes)
        for other in storeys
        if other.building == storey.building and other.number in in_use
    ]
    higher = [level for level in levels if level >= bottom + _MIN_STOREY_HEIGHT_METRES]
    return _Span(bottom=bottom, top=min(higher, default=np.inf))


def _is_deck(shape: Shape) -> bool:
    """Whether it is part of a floor, a ceiling or a roof."""
    if shape.element.is_a("IfcSlab", "IfcRoof", "IfcBeam"):
        return not shape.element.is_a("IfcStair")
    # Coverings also clad walls, and a proxy may be anything.
    size = np.ptp(shape.triangles.reshape(-1, 3), axis=0)
    is_flat = size[2] < _FLOOR_REACH_METRES and size[:2].min() > 2 * _FLOOR_REACH_METRES
    return is_flat and shape.element.is_a("IfcCovering", "IfcBuildingElementProxy", "IfcPlate")


def _reaches(shape: Shape, span: _Span) -> bool:
    """Whether a deck comes near to the span, or anything else well into it."""
    heights = _heights(shape)
    margin = _FLOOR_REACH_METRES if _is_deck(shape) else -_FLOOR_REACH_METRES
    return heights.top > span.bottom - margin and heights.bottom < span.top + margin


def _higher_ceilings(shapes: Sequence[Shape], inside: Sequence[Shape], span: _Span) -> list[Shape]:
    """The decks over a hall or an atrium that is more than one storey high, and the walls up to them."""
    import shapely

    headroom = span.bottom + _MIN_STOREY_HEIGHT_METRES
    decks = [shape for shape in inside if _is_deck(shape)]
    floor = shapely.union_all([_footprint(deck) for deck in decks if _heights(deck).top < headroom])
    ceiling = shapely.union_all([_footprint(deck) for deck in decks if _heights(deck).top >= headroom])
    uncovered = floor.difference(ceiling)

    above = [shape for shape in shapes if _heights(shape).bottom >= span.top - _FLOOR_REACH_METRES]
    found: list[Shape] = []
    for deck in sorted(filter(_is_deck, above), key=lambda shape: _heights(shape).bottom):
        if uncovered.area < _MIN_HALL_SQUARE_METRES:
            break
        footprint = _footprint(deck)
        hall = uncovered.intersection(footprint)
        if hall.area >= _MIN_HALL_SQUARE_METRES:
            upper_part = _Span(bottom=span.top, top=_heights(deck).bottom)
            walls = [shape for shape in above if not _is_deck(shape) and _reaches(shape, upper_part)]
            found += [deck, *(wall for wall in walls if hall.dwithin(_outline(wall), _FLOOR_REACH_METRES))]
            uncovered = uncovered.difference(footprint)
    return found


def _footprint(shape: Shape) -> "shapely.Geometry":
    """What a shape covers, seen from above."""
    import shapely

    triangles = shapely.polygons(shape.triangles[..., :2])
    # On a grid of millimetres, rounding cannot make the union fail.
    return shapely.union_all(triangles[shapely.area(triangles) > 1e-6], grid_size=1e-3)


def _outline(shape: Shape) -> "shapely.Geometry":
    """The convex hull of a shape, seen from above."""
    import shapely

    return shapely.multipoints(shape.triangles[..., :2].reshape(-1, 2)).convex_hull
