"""What each body of an IFC element is made of, from its layers, its materials, its style or its kind."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from polgraph.scene.itu_table import ITU
from polgraph.scene.materials import AIR, DEFAULT_MATERIAL, Material
from polgraph.scene.readers.ifc_bodies import SAME_LAYER_METRES, Body, own_layers
from polgraph.scene.readers.ifc_process import IfcElement, Look, Shape
from polgraph.scene.readers.ifc_words import INSULATION, Meaning, meaning_of, names_framing, names_sheet

# Mineral wool and foams are over 95 % air. This is an assumption, not ITU's.
_INSULATION = Material(permittivity=1.05)
_UNNAMED_LAYER = "unnamed layer"

# What an element is made of if nothing says so, by the first class that it has. Others get the default.
_USUAL_SUBSTANCE = {
    "IfcDoor": "wood",
    "IfcWindow": "wood",  # The frame. Panes are told by their shape.
    "IfcFurnishingElement": "wood",
    "IfcCovering": "plasterboard",
    "IfcRailing": "metal",
    "IfcMember": "metal",
    "IfcPlate": "metal",
    "IfcCurtainWall": "metal",
    "IfcSanitaryTerminal": "marble",
    "IfcDistributionElement": "metal",
    "IfcTransportElement": "metal",
}
# These have several materials, so the style of an item says more than the element's material.
_ASSEMBLED = ("IfcWindow", "IfcDoor", "IfcCurtainWall", "IfcFurnishingElement", "IfcRailing", "IfcPlate")
# These are often drawn as blocks, though they are hollow.
_MAY_BE_HOLLOW = (
    "IfcFurnishingElement",
    "IfcDistributionElement",
    "IfcTransportElement",
    "IfcBuildingElementProxy",
)
_LAYERED = ("IfcWall", "IfcSlab", "IfcRoof", "IfcCovering")
# Of several materials with nothing to say where each is, the first of these counts as the main one.
_BULK_FIRST = (
    "concrete",
    "brick",
    "marble",
    "wood",
    "plywood",
    "chipboard",
    "plasterboard",
    "glass",
    "metal",
)

# The thresholds are all empirical.
_MIN_GLASS_TRANSPARENCY = 0.1
# A body holds a whole set of layers if its thickness over theirs is in this range. The measure of a curved
# wall is up to π/2 too high.
_STACK_THICKNESS_RATIOS = (0.7, 2.0)
_MAX_UNEXPLAINED_SHARE = 0.25
# Exporters give membranes a thickness of zero, or next to it. A layer above the maximum is a slip.
_MIN_LAYER_METRES = 1e-6
_MAX_LAYER_METRES = 100.0
# Between other layers, metal thicker than this is a layer of profiles, and no plate.
_MAX_PLATE_METRES = 0.015
_MAX_FINISH_METRES = 0.03
_BOARD_METRES = 0.0125  # The usual plasterboard.
# A pane or a door's leaf that is thicker than this is only a block that marks its place.
_MAX_PANE_METRES = 0.06
_MAX_LEAF_METRES = 0.12


@dataclass(frozen=True)
class Makeup:
    """The radio material of some faces, and where it came from."""

    name: str  # The file's name for it, or else the element's class.
    material: Material | None  # None leaves it to the user's `material`, or the default.
    guess: str = ""  # What was guessed, if anything.
    layers: tuple["Makeup", ...] = ()


def is_solid_matter(element: IfcElement, makeup: Makeup) -> bool:
    """Whether a closed body is matter throughout, as a wall is. A wardrobe is not."""
    if element.is_a("IfcBuildingElementProxy") and makeup.material is not None:
        return makeup.material.itu in ("concrete", "brick") or makeup.material.layers is not None
    return not element.is_a(*_MAY_BE_HOLLOW)


def sets_to_reverse(shapes: Sequence[Shape]) -> set[tuple[str, ...]]:
    """The lists of materials whose last layer faces the rooms.

    A layered solid shows its first layer on every face. Its loss does not depend on that order but its echo
    does, so the layer that faces the rooms must come first.
    """
    centres = np.array([shape.triangles.mean(axis=(0, 1)) for shape in shapes])
    building_centre = centres.mean(axis=0)
    votes: dict[tuple[str, ...], float] = defaultdict(float)
    for shape, centre in zip(shapes, centres, strict=True):
        element = shape.element
        if element.is_a("IfcWall", "IfcCurtainWall"):
            towards_rooms = (building_centre - centre) * [1, 1, 0]
            # Where the file is silent, layers run from the outside in, and from the top down.
            direction = shape.layer_direction or towards_rooms
        else:
            is_overhead = element.is_a("IfcRoof", "IfcCovering") or element.predefined_type == "ROOF"
            faces_down = is_overhead and element.predefined_type != "FLOORING"
            towards_rooms = np.array([0, 0, -1 if faces_down else 1])
            direction = shape.layer_direction or np.array([0, 0, -1])
        # By the divergence theorem, this sum over a ring of walls has the right sign even round a courtyard.
        size = np.ptp(shape.triangles.reshape(-1, 3), axis=0).max()
        votes[tuple(element.materials)] += size * float(np.dot(direction, towards_rooms))
    return {materials for materials, vote in votes.items() if round(vote, 3) > 0}


def makeups_of(shape: Shape, bodies: Sequence[Body], reverse: bool) -> list[dict[int, Makeup]]:
    """For each body of a shape, the makeup of each of its looks. `reverse` turns its layers round."""
    element = shape.element
    if len(shape.looks) > 1:
        # Shares fit any thickness, so they would make a whole stack of each layer that is drawn by itself.
        element = replace(element, shares=())
    makeups = [
        {
            int(look): _makeup(element, body, shape.looks[look], reverse, own_layer)
            for look in np.unique(shape.look_of_face[body.faces])
        }
        for body, own_layer in zip(bodies, own_layers(shape, bodies), strict=True)
    ]
    has_glass = any(_is_glass(makeup) for by_look in makeups for makeup in by_look.values())
    for body, by_look in zip(bodies, makeups, strict=True):
        for look, makeup in by_look.items():
            if body.is_pane and not has_glass and _needs_glass(element, makeup):
                makeup = Makeup(f"{element.classes[0]} pane", Material("glass"), guess="glass, by its shape")
            by_look[look] = _thinned_if_block(element, body, makeup)
    return makeups


def _is_glass(makeup: Makeup) -> bool:
    material = makeup.material
    layers = [] if material is None or material.layers is None else material.layers
    return Material("glass") in (material, *(layer.material for layer in layers))


def _needs_glass(element: IfcElement, makeup: Makeup) -> bool:
    """A window has glass, even if only its frame's material is named. A curtain wall need not."""
    may_be_glazed = element.is_a("IfcCurtainWall") and not element.is_a("IfcDoor", "IfcMember")
    return element.is_a("IfcWindow") or (may_be_glazed and bool(makeup.guess))


def _thinned_if_block(element: IfcElement, body: Body, makeup: Makeup) -> Makeup:
    """A door or window that is drawn as a block, as deep as its wall, gets the usual thickness of a sheet."""
    substance = makeup.material.itu if makeup.material is not None else None
    if substance is None or not body.is_pane or not element.is_a("IfcWindow", "IfcDoor", "IfcCurtainWall"):
        return makeup
    if substance == "glass":
        is_block = body.thickness > _MAX_PANE_METRES
    else:
        is_block = element.is_a("IfcDoor") and body.thickness > _MAX_LEAF_METRES
    if not is_block:
        return makeup
    thickness = ITU[substance].thickness
    return Makeup(
        name=makeup.name,
        material=Material(substance, thickness=thickness),
        guess=f"{1e3 * thickness:g} mm of {substance}, since it is drawn as a block",
    )


def _makeup(element: IfcElement, body: Body, look: Look, reverse: bool, own_layer: str | None) -> Makeup:
    """From the best evidence that there is. `own_layer` names the one layer that the body is drawn for."""
    layers = _layers_of(element, body) if own_layer is None else [(own_layer, body.thickness)]
    total = sum(thickness for _, thickness in layers)
    low, high = _STACK_THICKNESS_RATIOS
    if len(layers) > 1 and (body.is_open or low * total <= body.thickness <= high * total):
        stack = _stack(element, layers[::-1] if reverse else layers)
        return replace(stack, guess=_doubt_of_layers(element, body, total))

    names = list(dict.fromkeys(name for name in element.materials if name))
    is_whole_wall = len(names) == 1 and own_layer is None and not element.wholes and element.is_a(*_LAYERED)
    is_studs = is_whole_wall and names_framing(names[0])
    if (
        is_studs
        and _layer_meaning(names[0], total, is_inner=False)[0] == Meaning(AIR)
        and (total or body.thickness)
    ):
        return _boarded_cavity(element, total or body.thickness)

    is_assembled = element.is_a(*_ASSEMBLED)
    # Where each layer is a body, its thickness tells which.
    by_thickness = [name for name, thickness in layers if abs(thickness - body.thickness) < SAME_LAYER_METRES]
    only_name = names if len(names) == 1 else []
    if is_assembled:
        candidates = [look.material, look.style]
    else:
        candidates = [look.material, *only_name, look.style, *by_thickness]
    for name in candidates:
        if makeup := _named(element, body, name):
            return makeup
    if is_assembled and look.transparency >= _MIN_GLASS_TRANSPARENCY:
        name = look.material or look.style or f"{element.classes[0]} pane"
        return Makeup(name, Material("glass"), guess="glass, since it is transparent")
    if only_name and (makeup := _named(element, body, only_name[0])):
        return makeup
    return _guessed(element, look, names)


def _layers_of(element: IfcElement, body: Body) -> list[tuple[str, float]]:
    """The element's layers that have a thickness."""
    layers = element.layers
    if element.shares and element.is_a(*_LAYERED) and min(element.shares) > 0:
        thicknesses = np.round(body.thickness * np.divide(element.shares, sum(element.shares)), 4).tolist()
        layers = list(zip(element.materials, thicknesses, strict=True))
    return [
        (name, thickness) for name, thickness in layers if _MIN_LAYER_METRES < thickness < _MAX_LAYER_METRES
    ]


def _named(element: IfcElement, body: Body, name: str) -> Makeup | None:
    """The makeup that a name gives a body, if its words are known."""
    # A wall's layer may be drawn as a body of its own, and is then a cavity as much as in a stack.
    is_layer = body.is_pane and element.is_a(*_LAYERED) and not element.is_a("IfcMember", "IfcBeam")
    is_one_of_several = len(element.materials) > 1 or element.is_a("IfcBuildingElementPart")
    if is_layer and is_one_of_several:
        meaning, guess = _layer_meaning(name, body.thickness, is_inner=False)
    else:
        meaning = meaning_of(name)
        guess = _stand_in_text(meaning) or _doubt_of_wall(element, body, meaning)
    return None if meaning is None else Makeup(name, _material(meaning.substance), guess=guess)


def _doubt_of_wall(element: IfcElement, body: Body, meaning: Meaning | None) -> str:
    """Why a whole wall or slab may not be what its name says, or else nothing."""
    if meaning is None or not element.is_a("IfcWall", "IfcSlab", "IfcRoof"):
        return ""
    if meaning.substance in (AIR, INSULATION):
        return f"{meaning.substance} throughout, which stops nothing"
    if meaning.substance == "metal" and body.thickness > _MAX_PLATE_METRES:
        return "metal throughout, which stops everything"
    return ""


def _doubt_of_layers(element: IfcElement, body: Body, total: float) -> str:
    """Why the layers, `total` metres thick together, may not be all of a body, or else nothing."""
    if any(not 0 <= thickness < _MAX_LAYER_METRES for _, thickness in element.layers):
        return "without a layer whose thickness makes no sense"
    if not body.is_open and abs(body.thickness - total) > _MAX_UNEXPLAINED_SHARE * total:
        return f"as its layers of {1e3 * total:.3g} mm, though it measures {1e3 * body.thickness:.3g} mm"
    return ""


def _guessed(element: IfcElement, look: Look, names: Sequence[str]) -> Makeup:
    """The makeup of a body whose own material is not known."""
    kind = next((name for name in _USUAL_SUBSTANCE if name in element.classes), None)
    kind = kind or next((name for name in _USUAL_SUBSTANCE if element.is_a(name)), None)
    usual = _USUAL_SUBSTANCE.get(kind or "")
    label = look.material or (names[0] if len(names) == 1 else look.style) or element.classes[0]

    known = {meaning.substance: name for name in reversed(names) if (meaning := meaning_of(name))}
    is_all_known = all(meaning_of(name) for name in names)
    # In a door or a cabinet, metal and glass are most often the handle and a small pane.
    ranking = [usual, *_BULK_FIRST, *known] if is_all_known or usual is None else [usual]
    if element.is_a("IfcWindow", "IfcCurtainWall"):
        ranking = [substance for substance in ranking if substance != "glass"]
    for substance in ranking:
        if substance is not None and substance != AIR and substance in known:
            return Makeup(known[substance], _material(substance), f"{substance}, the main one of several")

    by_own_name = None if element.is_a(*_ASSEMBLED) else meaning_of(element.name)
    if by_own_name is not None and by_own_name.substance in _BULK_FIRST and not names_framing(element.name):
        substance = by_own_name.substance
        return Makeup(f"{label} ({substance})", _material(substance), f"{substance}, by the element's name")
    if usual is None:
        return Makeup(label, None, guess=f"{DEFAULT_MATERIAL}, the default")
    return Makeup(label, _material(usual), guess=f"{usual}, as is usual in an {kind}")


def _stack(element: IfcElement, layers: Sequence[tuple[str, float]]) -> Makeup:
    """The makeup of a body that holds all these layers."""
    entries = []
    makeups = []
    for index, (name, thickness) in enumerate(layers):
        meaning, guess = _layer_meaning(name, thickness, is_inner=0 < index < len(layers) - 1)
        if meaning is None:
            # A thin layer is a finish or a membrane, and a thick one carries the load.
            meaning = Meaning("plasterboard" if thickness < _MAX_FINISH_METRES else DEFAULT_MATERIAL)
            guess = f"{meaning.substance} in a layer of {1e3 * thickness:.3g} mm, the default"
        material = _material(meaning.substance)
        entries.append({"material": material, "thickness": round(thickness, 6)})
        makeups.append(Makeup(name or _UNNAMED_LAYER, material, guess))
    return Makeup(_stack_name(element), Material(layers=entries), layers=tuple(makeups))


def _boarded_cavity(element: IfcElement, thickness: float) -> Makeup:
    """For a wall that is drawn as studs alone. As a cavity it would vanish, though it surely has boards."""
    board_thickness = min(_BOARD_METRES, thickness / 4)
    board = {"material": "plasterboard", "thickness": board_thickness}
    cavity = {"material": AIR, "thickness": round(thickness - 2 * board_thickness, 6)}
    material = Material(layers=[board, cavity, board])
    return Makeup(_stack_name(element), material, guess="a cavity between two plasterboards")


def _stack_name(element: IfcElement) -> str:
    return element.set_name or " + ".join(filter(None, element.materials)) or element.classes[0]


def _layer_meaning(name: str, thickness: float, is_inner: bool) -> tuple[Meaning | None, str]:
    """What a layer's name stands for, and what of that is a guess."""
    meaning = meaning_of(name)
    substance = None if meaning is None else meaning.substance
    if names_framing(name) and substance in (None, "metal", "wood"):
        return Meaning(AIR), "as a layer it is air, without its studs or joists"
    if substance == "metal" and is_inner and thickness > _MAX_PLATE_METRES and not names_sheet(name):
        return Meaning(AIR), "as a layer it is air, since it is too thick to be a plate"
    return meaning, _stand_in_text(meaning)


def _stand_in_text(meaning: Meaning | None) -> str:
    return f"{meaning.substance}, as a stand-in" if meaning is not None and meaning.is_stand_in else ""


def _material(substance: str) -> Material:
    return _INSULATION if substance == INSULATION else Material(substance)
