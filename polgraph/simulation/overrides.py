"""Setting dotted keys on a model, a mixing model, or any object that keeps its arguments."""

import inspect
import itertools
import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from polgraph._util import checks
from polgraph.antennas.elements import Antenna, dipoles
from polgraph.errors import PolgraphError, suggest
from polgraph.models.random.model import RandomModel
from polgraph.models.surfaces.model import SurfacesModel
from polgraph.polarization.fisher_model import Fisher
from polgraph.polarization.kinds import MIXING_KINDS
from polgraph.scene.materials import as_material
from polgraph.scene.objects import SceneObject, box_mesh
from polgraph.scene.scene import Scene
from polgraph.scene.terminal import PlacedScatterer, Terminal

Changes: TypeAlias = dict[str, Any]

_MODEL_KINDS: dict[str, type] = {model.kind: model for model in (RandomModel, SurfacesModel)}
# Ways of saying the same thing. Setting one takes out the other.
_RIVALS: dict[type, tuple[set[str], set[str]]] = {
    RandomModel: ({"gain"}, {"reverberation_time"}),
    Fisher: ({"kappa"}, {"k_factor_db", "power_correlation"}),
}


def below(changes: Changes, table: str) -> Changes:
    """The changes inside one table, without its name."""
    start = f"{table}."
    return {key.removeprefix(start): value for key, value in changes.items() if key.startswith(start)}


def changed_model(current: Any, changes: Changes) -> Any:
    """`current` after the changes to "model" and to the keys below it."""
    return _with_kind(changes.get("model", current), below(changes, "model"), _MODEL_KINDS, "model")


def rebuilt(thing: Any, changes: Changes, where: str) -> Any:
    """An object made again by its own constructor, so that what it derives from its arguments follows."""
    if not changes:
        return thing
    names = _parameters(type(thing), changes, where)
    arguments = {name: getattr(thing, name) for name in names if hasattr(thing, name)}
    if len(arguments) < len(names) or not _same(type(thing)(**arguments), arguments):
        raise PolgraphError(
            f"{where} is a {type(thing).__name__}, which does not keep its arguments as attributes of the "
            f"same names, so it cannot be made again. Vary {where} itself, with one object for each variant."
        )
    return type(thing)(**arguments | changes)


def changed_mixing(current: Any, changes: Changes, where: str) -> Any:
    """`current` after the changes to "mixing" and to the keys below it."""
    return _with_kind(changes.get("mixing", current), below(changes, "mixing"), MIXING_KINDS, where)


def _with_kind(thing: Any, changes: Changes, kinds: Mapping[str, type], where: str) -> Any:
    """A model or a mixing model, given as itself, as a table or as its kind, after `changes`."""
    if isinstance(thing, str | Mapping):
        changes = {"kind": None} | ({"kind": thing} if isinstance(thing, str) else dict(thing)) | changes
    own = {key: value for key, value in changes.items() if key != "kind"}
    made = kinds[checks.choice(changes["kind"], f"{where}.kind", kinds)] if "kind" in changes else type(thing)
    if made in _MODEL_KINDS.values():
        model = thing if isinstance(thing, RandomModel | SurfacesModel) else made()
        own = {key: value for key, value in own.items() if not key.startswith("mixing.")}
        mixing = changed_mixing(model.mixing, changes, "model.mixing")
        own = {"mapping": model.mapping} | own | {"mixing": mixing}
    for one, other in itertools.permutations(_RIVALS.get(made, ()), 2):
        if any(own.get(key) is not None for key in one):
            own = dict.fromkeys(other) | own
    if made is type(thing):
        return rebuilt(thing, own, where)
    missing = [name for name, needed in _parameters(made, own, where).items() if needed and name not in own]
    if missing:
        raise PolgraphError(f"{where} of kind {changes['kind']!r} needs {', '.join(missing)}. Give that too.")
    return made(**own)


def _parameters(kind: type, changes: Changes, where: str) -> dict[str, bool]:
    """The constructor's parameters, among which `changes` must be, and whether each is needed."""
    try:
        found = {
            name: each.default is each.empty for name, each in inspect.signature(kind).parameters.items()
        }
    except ValueError:
        found = {}
    for key in changes:
        if key not in found:
            raise PolgraphError(
                f"{where} is a {kind.__name__}, which has no key {key!r}. {suggest(key, found)}"
            )
    return found


def _same(thing: Any, arguments: Changes) -> bool:
    pairs = ((getattr(thing, name), value) for name, value in arguments.items())
    return all(kept is given or np.array_equal(kept, given) for kept, given in pairs)


BOTH_ENDS = "tilts_deg"
TABLES = ("transmitter", "receiver", "scatterer", "room", "object", "material", BOTH_ENDS)

_TERMINAL_KEYS = ("position", "rotation_deg", "antennas", "pattern", "tilts_deg")
_OTHERWISE = "To compare anything else, build the simulations and give them to pg.compare by name."


def changed(scene: Scene, changes: Changes) -> Scene:
    """A new scene. It shares the old one's tiles and ray tree unless a surface has changed."""
    changes = {re.sub(r"^scatterer\.(?=\d)", "scatterer.s", key): value for key, value in changes.items()}
    _check_keys(scene, changes)
    new = scene.copy()
    if any(key.partition(".")[0] in ("room", "object", "material") for key in changes):
        new._objects, new._merged = tuple(_object(each, changes) for each in scene.objects.values()), None
    new._scatterers = tuple(
        _scatterer(each, below(changes, f"scatterer.s{index}")) for index, each in enumerate(scene.scatterers)
    )
    both = {"tilts_deg": changes[BOTH_ENDS]} if BOTH_ENDS in changes else {}
    for table, terminals in (("transmitter", scene.transmitters), ("receiver", scene.receivers)):
        for name, terminal in terminals.items():
            each = _terminal(terminal, both | below(changes, f"{table}.{name}"))
            new.update(name, position=each.position, antennas=each.antennas, rotation_deg=each.rotation_deg)
    return new


def _check_keys(scene: Scene, changes: Changes) -> None:
    used = {getattr(material, "itu", None) for each in scene.objects.values() for material in each.materials}
    known = [
        BOTH_ENDS,
        *_keys("transmitter", scene.transmitters, _TERMINAL_KEYS),
        *_keys("receiver", scene.receivers, _TERMINAL_KEYS),
        *_keys(
            "scatterer",
            [f"s{n}" for n in range(len(scene.scatterers))],
            ("position", "mixing", "azimuth_deg"),
        ),
        *_keys("material", sorted(used - {None}, key=str), ("itu", "thickness", "scattering", "clutter")),
    ]
    for each in scene.objects.values():
        parts = [f"materials.{part}" for part in each.mesh.part_names if part]
        known += [f"{_table(each)}.{key}" for key in ["material", *["size"] * (each.kind == "room"), *parts]]
    for key in changes:
        table = key.partition(".")[0]
        stem = re.sub(r"^(scatterer\.\w+\.mixing)\..+", r"\1", key)
        if table in TABLES and stem not in known:
            near = [each for each in known if each.startswith(table)]
            raise PolgraphError(f"This scene has no key {key!r} to vary. {suggest(key, near)} {_OTHERWISE}")


def _keys(table: str, names: Iterable[Any], keys: Iterable[str]) -> list[str]:
    return [f"{table}.{name}.{key}" for name in names for key in keys]


def _table(thing: SceneObject) -> str:
    return "room" if thing.kind == "room" else f"object.{thing.name}"


def _object(thing: SceneObject, changes: Changes) -> SceneObject:
    own, materials = below(changes, _table(thing)), []
    for part, material in zip(thing.mesh.part_names, thing.materials, strict=True):
        material = as_material(own.get(f"materials.{part}", own.get("material", material)))
        table = f"material.{getattr(material, 'itu', None)}"
        materials.append(rebuilt(material, below(changes, table), table))
    if "size" in own:
        mesh = box_mesh(own["size"])
        thing = replace(thing, mesh=mesh, arguments={"size": mesh.extents.tolist()})
    defaulted = [part for part in thing.defaulted if not own.keys() & {"material", f"materials.{part}"}]
    return replace(thing, materials=tuple(materials), defaulted=tuple(defaulted))


def _scatterer(scatterer: PlacedScatterer, changes: Changes) -> PlacedScatterer:
    plain = {key: value for key, value in changes.items() if not key.startswith("mixing")}
    return replace(scatterer, **plain, mixing=changed_mixing(scatterer.mixing, changes, "its mixing"))


def _terminal(terminal: Terminal, changes: Changes) -> Terminal:
    plain = {key: changes[key] for key in ("position", "rotation_deg", "antennas") if key in changes}
    if isinstance(listed := plain.get("antennas"), list | tuple):
        plain["antennas"] = [
            rebuilt(Antenna(), dict(each), "An antenna") if isinstance(each, Mapping) else each
            for each in listed
        ]
    terminal = replace(terminal, **plain)
    if "pattern" in changes:
        antennas = [Antenna(changes["pattern"], each.tilt_deg, each.offset) for each in terminal.antennas]
        terminal = replace(terminal, antennas=tuple(antennas))
    if "tilts_deg" in changes:
        tilts = [each.tilt_deg for each in dipoles(changes["tilts_deg"])]
        terminal = replace(terminal, antennas=_with_tilts(terminal, tilts))
    return terminal


def _with_tilts(terminal: Terminal, tilts: list[float]) -> tuple[Antenna, ...]:
    """These tilts at each position of a regular array, or else one for each antenna."""
    sites: dict[Any, list[Antenna]] = {}
    for each in terminal.antennas:
        sites.setdefault(each.offset, []).append(each)
    kinds = {tuple((id(each.pattern), each.tilt_deg) for each in site) for site in sites.values()}
    in_order = [each.offset for site in sites.values() for each in site] == [
        a.offset for a in terminal.antennas
    ]
    groups = list(sites.values()) if len(kinds) == 1 and in_order else [list(terminal.antennas)]
    if len({(id(each.pattern), each.offset) for each in groups[0]}) == 1:
        groups = [group[:1] * len(tilts) for group in groups]
    if len(groups[0]) != len(tilts):
        raise PolgraphError(
            f"tilts_deg is {tilts}, but the antennas of {terminal.name!r} differ in pattern or place. "
            f"Give {len(groups[0])} tilts, one for each."
        )
    return tuple(
        Antenna(each.pattern, tilt, each.offset)
        for group in groups
        for each, tilt in zip(group, tilts, strict=True)
    )
