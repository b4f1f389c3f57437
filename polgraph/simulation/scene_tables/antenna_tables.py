"""A terminal's antennas, from the keys of its table."""

import numpy as np

from polgraph.antennas.elements import Antenna, array, as_antennas, dipoles
from polgraph.errors import PolgraphError, about
from polgraph.scene.named_files import NamedFiles
from polgraph.simulation.scene_tables import schema
from polgraph.simulation.scene_tables.schema import KeyValues
from polgraph.simulation.scene_tables.spelling import KeyPath
from polgraph.simulation.scene_tables.tables import SceneTables

Antennas = tuple[Antenna, ...]


def antennas_of(tables: SceneTables, files: NamedFiles, path: KeyPath) -> Antennas:
    """The antennas of the terminal at `path`, in the order of their ports."""
    terminal = tables.get(path)
    if "antennas" in terminal:
        antennas = _from_list(tables, files, path)
    else:
        with tables.errors_at(*path):
            tilts_deg = checked_tilts(terminal.get("tilts_deg", 0.0))
            antennas = tuple(
                Antenna(element.pattern, tilt_deg, element.offset)
                for element in _elements(tables, files, path, terminal)
                for tilt_deg in tilts_deg
            )
    if "array" in terminal:
        layout = tables.checked_table((*path, "array"), "array")
        with tables.errors_at(*path, "array"):
            antennas = array(antennas, **layout)
    # A terminal's own tilts, where an override gives them too, win over those for all terminals.
    if tables.common_tilts_deg is not None and not tables.overrides_of((*path, "tilts_deg")):
        with tables.errors_at(*path):
            antennas = _retilted(antennas, tables.common_tilts_deg)
    return antennas


def checked_tilts(tilts_deg: float | list[float]) -> list[float]:
    """One tilt or several, as a list."""
    with about("tilts_deg"):
        return [antenna.tilt_deg for antenna in dipoles(tilts_deg)]


def _from_list(tables: SceneTables, files: NamedFiles, path: KeyPath) -> Antennas:
    """The terminal's list `antennas`. Overrides of `pattern` and `tilts_deg` act on all its entries."""
    terminal = tables.get(path)
    list_wide = [key for key in ("pattern", "tilts_deg") if (*path, key) in tables.overridden]
    with tables.errors_at(*path):
        for key in ("pattern", "tilts_deg", "file", *schema.PATTERN_FILE_OPTIONS):
            if key in terminal and key not in list_wide:
                raise PolgraphError(
                    f"It has both {key} and antennas. Give either pattern or file with tilts_deg, "
                    "or antennas, each with its own pattern or file and tilt_deg.",
                    key=key,
                )
        if not isinstance(terminal["antennas"], list):
            raise PolgraphError(
                f"antennas is {terminal['antennas']!r:.80}, but must be a list, as in "
                '[{ pattern = "short-dipole", tilt_deg = 45 }].',
                key="antennas",
            )

    listed: list[Antenna] = []
    for index, entry in enumerate(terminal["antennas"]):
        entry_path = (*path, "antennas", index)
        is_name = isinstance(entry, str)
        table: KeyValues = {"pattern": entry} if is_name else tables.checked_table(entry_path, "antennas")
        with tables.errors_at(*entry_path):
            mount = Antenna(**{key: table[key] for key in ("tilt_deg", "offset") if key in table})
            for element in _elements(tables, files, entry_path, table):
                listed.append(Antenna(element.pattern, mount.tilt_deg, np.add(element.offset, mount.offset)))

    with tables.errors_at(*path):
        with about("antennas"):
            antennas = as_antennas(listed)
        if "pattern" in terminal:
            pattern = _built_in_or_object(terminal["pattern"]).pattern
            antennas = tuple(Antenna(pattern, antenna.tilt_deg, antenna.offset) for antenna in antennas)
        if "tilts_deg" in terminal:
            antennas = _retilted(antennas, checked_tilts(terminal["tilts_deg"]))
    return antennas


def _elements(tables: SceneTables, files: NamedFiles, path: KeyPath, table: KeyValues) -> Antennas:
    """The untilted antennas that a table's `pattern` or `file` gives."""
    options = {key: table[key] for key in schema.PATTERN_FILE_OPTIONS if key in table}
    if "file" in table:
        if "pattern" in table:
            raise PolgraphError(
                f"It has pattern = {table['pattern']!r} and file = {table['file']!r}. Give one.",
                key="pattern",
            )
        is_override = bool(tables.overrides_of((*path, "file")))
        return files.antennas(table["file"], is_override, options)
    if options:
        key = next(iter(options))
        raise PolgraphError(f"{key} is for a pattern file. Give file, or leave it out.", key=key)
    return (_built_in_or_object(table["pattern"]) if "pattern" in table else Antenna(),)


def _built_in_or_object(pattern: str) -> Antenna:
    with about("pattern"):
        if isinstance(pattern, str) and "." in pattern:
            raise PolgraphError(
                f'pattern is {pattern!r:.80}, but must name a built-in one. Give a file as file = "…".'
            )
        return Antenna(pattern)


def _retilted(antennas: Antennas, tilts_deg: list[float]) -> Antennas:
    """These tilts at each position of a regular array, or else one for each antenna."""
    groups = _array_positions(antennas)
    first = groups[0][0]
    if all(antenna.pattern is first.pattern and antenna.offset == first.offset for antenna in groups[0]):
        # The antennas at a position differ in tilt alone, so their number is free.
        groups = [[group[0]] * len(tilts_deg) for group in groups]
    if len(groups[0]) != len(tilts_deg):
        raise PolgraphError(
            f"tilts_deg is {tilts_deg}, but the antennas differ in pattern or place. "
            f"Give {len(groups[0])} tilts, one for each.",
            key="tilts_deg",
        )
    return tuple(
        Antenna(antenna.pattern, tilt_deg, antenna.offset)
        for group in groups
        for antenna, tilt_deg in zip(group, tilts_deg, strict=True)
    )


def _array_positions(antennas: Antennas) -> list[list[Antenna]]:
    """The antennas at each position, if they repeat as pg.array lays them out. Otherwise, one group."""
    by_offset: dict[tuple[float, float, float], list[Antenna]] = {}
    for antenna in antennas:
        by_offset.setdefault(antenna.offset, []).append(antenna)
    groups = list(by_offset.values())
    # Patterns are compared by identity, since a user's own need not be comparable.
    layouts = {tuple((id(antenna.pattern), antenna.tilt_deg) for antenna in group) for group in groups}
    grouped_offsets = [antenna.offset for group in groups for antenna in group]
    is_regular = len(layouts) == 1 and grouped_offsets == [antenna.offset for antenna in antennas]
    return groups if is_regular else [list(antennas)]
