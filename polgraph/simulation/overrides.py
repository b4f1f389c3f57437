"""The one engine for dotted keys: `--set`, `pg.load(set=)` and `pg.compare(vary=)` all go through it.

It acts on a scene's tables, from which the simulation is then built. A Simulation is first turned back
into tables, so a key means the same whether it is set on loading or varied afterwards.
"""

from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

from polgraph.antennas.elements import as_antennas
from polgraph.errors import PolgraphError, located
from polgraph.scene.scene import inherit_memos, origin_of
from polgraph.simulation.scene_tables import schema
from polgraph.simulation.scene_tables.antenna_tables import checked_tilts
from polgraph.simulation.scene_tables.builder import build_simulation
from polgraph.simulation.scene_tables.dotted_keys import reach, split_key
from polgraph.simulation.scene_tables.from_objects import antenna_table, tables_of
from polgraph.simulation.scene_tables.own_classes import remade
from polgraph.simulation.scene_tables.schema import KeyValues
from polgraph.simulation.scene_tables.spelling import (
    KeyPath,
    holds_users_names,
    matching_name,
    schema_spelling,
)
from polgraph.simulation.scene_tables.tables import SceneTables
from polgraph.simulation.scene_tables.toml_values import parse_value
from polgraph.simulation.simulation import Simulation

# Values by dotted key.
Changes: TypeAlias = dict[str, Any]
# What users may give: values by dotted key, or texts of the form "key=value".
Overrides: TypeAlias = Mapping[str, Any] | Iterable[str] | str | None

# The one key that no file has. It tilts the antennas of all terminals.
COMMON_TILTS_KEY = "tilts_deg"

# The values of these keys are names, even where they look like numbers.
_NAME_KEYS = ("name", "mesh", "file", "material")
# Setting one of these keys takes out the table's other ways of saying the same thing.
_RIVALS: dict[str | int, tuple[str, ...]] = {
    "gain": ("reverberation_time",),
    "reverberation_time": ("gain",),
    "itu": ("permittivity", "conductivity", "layers"),
    "permittivity": ("itu", "layers"),
    "layers": ("itu", "permittivity", "conductivity", "thickness"),
    "kappa": ("k_factor_db", "power_correlation"),
    "k_factor_db": ("kappa",),
    "power_correlation": ("kappa",),
    "pattern": ("antennas", "file", *schema.PATTERN_FILE_OPTIONS),
    "file": ("antennas", "pattern"),
    "antennas": ("tilts_deg", "pattern", "file", *schema.PATTERN_FILE_OPTIONS),
}


def with_changes(simulation: Simulation, changes: Changes) -> Simulation:
    """A new simulation with these keys set, all at once: a table is set before the keys inside it.

    It shares the old one's geometry, tiles and ray tree unless a key concerns the surfaces.
    """
    tables = tables_of(simulation)
    apply_overrides(tables, outer_keys_first(changes))
    changes_surfaces = any(path[0] in schema.SURFACE_TABLES for path in tables.overridden)
    origin = origin_of(simulation.scene)
    changed = build_simulation(
        tables,
        origin.files.for_another_build(),
        stored_by=origin.stored_by,
        objects_of=None if changes_surfaces else simulation.scene,
    )
    inherit_memos(changed.scene, simulation.scene)
    return changed


def outer_keys_first(changes: Changes) -> Changes:
    """The changes in an order in which none undoes another."""
    return {key: changes[key] for key in sorted(changes, key=lambda key: len(split_key(key)))}


def apply_overrides(tables: SceneTables, overrides: Overrides) -> None:
    """Put the overrides into the tables in order, and take out the keys that they leave with no meaning."""
    # An object of the user's own class is made again once, when all its new arguments are known.
    new_arguments: dict[KeyPath, KeyValues] = {}
    for dotted_key, value in _keys_and_values(overrides):
        quoted = _shortened(f"{dotted_key}={value}")
        with located(f"{tables.file_name} with {quoted}" if tables.file_name else dotted_key):
            if schema_spelling(dotted_key) == COMMON_TILTS_KEY:
                tilts_deg = parse_value(value) if isinstance(value, str) else value
                tables.common_tilts_deg = None if tilts_deg is None else checked_tilts(tilts_deg)
                continue
            path, argument = reach(tables, dotted_key)
        tables.overridden[path] = quoted
        if argument is None:
            new_arguments = {at: new for at, new in new_arguments.items() if not _is_within(at, path)}
            _assign(tables, path, value)
        else:
            new_arguments.setdefault(path, {})[argument] = value

    for path, arguments in new_arguments.items():
        _remake_users_object(tables, path, arguments)
    for path in tables.overridden:
        _drop_displaced_keys(tables, path)


def _keys_and_values(overrides: Overrides) -> list[tuple[str, Any]]:
    if overrides is None:
        return []
    if isinstance(overrides, Mapping):
        return [(str(key), value) for key, value in overrides.items()]
    is_single = isinstance(overrides, str) or not isinstance(overrides, Iterable)
    pairs = []
    for text in [overrides] if is_single else overrides:
        key, _, value = text.partition("=") if isinstance(text, str) else ("", "", "")
        if not key.strip() or not value.strip():
            raise PolgraphError(f"Cannot set {text!r:.100}. Write KEY=VALUE, such as model.mixing.gamma=0.4.")
        pairs.append((key.strip(), value.strip()))
    return pairs


def _shortened(text: str) -> str:
    return text if len(text) <= 100 else text[:97] + "..."


def _is_within(path: KeyPath, outer: KeyPath) -> bool:
    return path[: len(outer)] == outer


def _assign(tables: SceneTables, path: KeyPath, value: Any) -> None:
    """Put a value at `path`. Text is read as after `--set KEY=`, and None takes the key out."""
    holder = tables.get(path[:-1])
    key = path[-1]
    tables.scripted = {scripted for scripted in tables.scripted if not _is_within(scripted, path)}
    if isinstance(value, str):
        is_name = (key in _NAME_KEYS and len(path) > 1) or path[-2:-1] == ("materials",)
        with tables.errors_at(*path):
            value = value.strip().strip("\"'") if is_name and value[:1] != "{" else parse_value(value)
    if value is None and isinstance(holder, dict):
        holder.pop(key, None)
        return
    holder[key] = tables.normalised(value, path)
    if key == "antennas" and path[0] in ("transmitter", "receiver") and len(path) == 3:
        _describe_antenna_objects(tables, path)


def _describe_antenna_objects(tables: SceneTables, path: KeyPath) -> None:
    """Turn `antennas` that are given as in `scene.update`, such as pg.dipoles(...), into a list of tables."""
    terminal = tables.get(path[:-1])
    value = terminal["antennas"]
    if isinstance(value, dict):
        # The builder explains that it must be a list.
        return
    if isinstance(value, list) and all(isinstance(entry, str | dict) for entry in value):
        return
    entries: list[KeyValues] = []
    with tables.errors_at(*path):
        for entry in value if isinstance(value, list) else [value]:
            entries += [entry] if isinstance(entry, dict) else map(antenna_table, as_antennas(entry))
    terminal["antennas"] = entries
    tables.scripted.add(path)
    # These are all of the terminal's antennas, so the file's array is not laid over them.
    if not tables.overrides_of((*path[:-1], "array")):
        terminal.pop("array", None)


def _remake_users_object(tables: SceneTables, path: KeyPath, arguments: KeyValues) -> None:
    holder = tables.get(path[:-1])
    if path[-1] in ("model", "mixing") and "kind" in arguments:
        # One of polgraph's own kinds takes the object's place.
        holder[path[-1]] = tables.normalised(arguments, path)
    else:
        holder[path[-1]] = remade(holder[path[-1]], arguments, ".".join(map(str, path)))


def _drop_displaced_keys(tables: SceneTables, path: KeyPath) -> None:
    """Take out the keys that have no meaning beside the one at `path`, unless they were set too."""
    table_path = path[:-1]
    table = tables.get(table_path)
    if not isinstance(table, dict) or path[-1] not in table or holds_users_names(table_path):
        return
    displaced = _keys_of_other_kinds(table, path) if path[-1] == "kind" else _RIVALS.get(path[-1], ())
    for key in displaced:
        # A script's list is its only way to say "array", so a new pattern keeps its tilts and places.
        keeps_layout = path[-1] == "pattern" and (*table_path, key) in tables.scripted
        if key in table and not keeps_layout and not tables.overrides_of((*table_path, key)):
            del table[key]


def _keys_of_other_kinds(table: KeyValues, kind_path: KeyPath) -> Iterable[str]:
    """The keys that belong to other kinds of model, or of mixing model, than the table's."""
    kinds = schema.MODEL_KINDS if kind_path[-2:-1] == ("model",) else schema.MIXING_KINDS
    kind = matching_name(table["kind"], kinds)
    if kind is None:
        return ()
    foreign = {key for other in kinds for key in schema.TABLES[other]} - set(schema.TABLES[kind])
    if foreign & set(table):
        # The kind has changed, and the fisher and the ellipse model mean different things by this name.
        foreign.add("power_correlation")
    return foreign
