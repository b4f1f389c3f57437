"""`polgraph inspect`: print what is read from a file, as an indented list or as JSON."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any

from cyclopts import Parameter

from polgraph import units
from polgraph.cli import options, output, summary_tables
from polgraph.io.inspect import describe

_MAX_LISTED = 12  # Items of a list that are printed. Empirical.
_INDENT = "  "
_KEYS_IN_METRES = ("extents", "bounds", "position", "offsets", "elevation", "tile_size")
# The keys inside these tables are the user's own names, so they say nothing about the values' units.
_TABLES_BY_NAME = ("materials", "guessed", "layers", "arrays", "patterns", "nodes", "edges")


def _option(group: str, help_text: str) -> Parameter:
    """An option that --help lists under the kind of file that it applies to."""
    return Parameter(group=group, help=help_text)


def _names_option(help_text: str) -> Parameter:
    """An option for IFC files that is given once for each name. A name may hold commas and brackets."""
    return Parameter(group="Meshes", metavar="NAME", json_list=False, help=f"{help_text} It can be repeated.")


def inspect(
    file: Annotated[str, Parameter(help="A file, a folder of Touchstone files, or a shipped scene's name.")],
    /,
    *,
    json: options.Json = False,
    set: Annotated[options.Set, Parameter(group="Scenes")] = None,
    unit: Annotated[
        str | None, _option("Meshes", "What it is drawn in: m, mm, cm, in, ft and so on.")
    ] = None,
    up: Annotated[str | None, _option("Meshes", "The axis that points up: x, y or z.")] = None,
    storeys: Annotated[list[str] | None, _names_option("A storey of an IFC file to take.")] = None,
    exclude: Annotated[list[str] | None, _names_option("A kind of IFC element to leave out.")] = None,
    quantity: Annotated[str | None, _option("Patterns", "gain, realized-gain or directivity.")] = None,
    slant_deg: Annotated[
        float | None, _option("Patterns", "The polarization of a file with only gains.")
    ] = None,
    element: Annotated[int | None, _option("Patterns", "Which of several antennas, from 0.")] = None,
    rx: Annotated[str | None, _option("Measurements", "The receiving ports, such as 3,4.")] = None,
    tx: Annotated[str | None, _option("Measurements", "The transmitting ports, such as 1,2.")] = None,
    variable: Annotated[str | None, _option("Measurements", "The name of the complex array.")] = None,
    frequency: Annotated[str | None, _option("Measurements", "The name of the frequencies.")] = None,
    frequency_unit: Annotated[
        str | None, _option("Measurements", "Their unit, if the file gives none.")
    ] = None,
    axes: Annotated[
        str | None, _option("Measurements", "The array's axes, such as rx,tx,frequency,run.")
    ] = None,
) -> None:
    """Say what is read from a file."""
    reader_options = {
        "set": set,
        "unit": unit,
        "up": up,
        "storeys": storeys,
        "exclude": exclude,
        "quantity": quantity,
        "slant_deg": slant_deg,
        "element": element,
        "rx": options.parse_ports(rx),
        "tx": options.parse_ports(tx),
        "variable": options.parse_variables(variable),
        "frequency": frequency,
        "frequency_unit": frequency_unit,
        "axes": axes,
    }
    description = describe(file, options.without_unset(reader_options))
    if json:
        output.print_json(description)
        return
    scene_text = description.pop("scene", None)
    output.print_line(file)
    output.print_table(["", ""], _rows(description, _INDENT), text_columns=2)
    if scene_text:
        output.print_line(f"\nIt was made from this scene:\n\n{scene_text.rstrip()}")


def _rows(description: Mapping[str, Any], indent: str) -> Iterator[tuple[str, str]]:
    """A row (label, text) for each entry that has a value, with nested tables indented further."""
    for key, value in description.items():
        label = _label(key, indent)
        if value is None or value in ([], {}):
            continue
        if key == "band":
            yield label, summary_tables.band_text(value)
        elif isinstance(value, dict):
            yield label, ""
            if key in _TABLES_BY_NAME:
                for name, entry in value.items():
                    yield _label(name, indent + _INDENT), _value_text(entry)
            else:
                yield from _rows(value, indent + _INDENT)
        elif isinstance(value, list) and key == "notes":
            for index, note in enumerate(value):
                yield (label if index == 0 else ""), note
        elif isinstance(value, list) and isinstance(value[0], dict):
            # Each table of a list such as "receivers" is headed by the singular and its own name.
            for table in value:
                yield label.removesuffix("s"), table["name"]
                details = {name: entry for name, entry in table.items() if name != "name"}
                yield from _rows(details, indent + _INDENT)
        else:
            yield label, _text_with_unit(key, value)


def _label(key: str, indent: str) -> str:
    return indent + (key or "(no name)")


def _text_with_unit(key: str, value: Any) -> str:
    """A value with the unit that its key implies."""
    if key == "frequencies":
        return _value_text([units.format_hertz(hertz) if hertz else "not stated" for hertz in value])
    if key == "spacing":
        return units.format_hertz(value)
    if key == "reverberation_time":
        return units.format_seconds(value)
    if key == "rcs":
        return _value_text(["not stated" if rcs is None else f"{_value_text(rcs)} m²" for rcs in value])
    # A scene's scatterers are a list of positions, but a model's are a count.
    if key in _KEYS_IN_METRES or (key == "scatterers" and isinstance(value, list)):
        return f"{_value_text(value)} m"
    return _value_text(value)


def _value_text(value: object) -> str:
    """A JSON value for people to read."""
    if isinstance(value, list):
        return _list_text(value)
    if isinstance(value, float):
        return f"{value:z.5g}"
    return "null" if value is None else str(value)


def _list_text(items: list[Any]) -> str:
    """The first items of a list, with inner lists in brackets."""
    texts = []
    for item in items[:_MAX_LISTED]:
        texts.append(f"({_list_text(item)})" if isinstance(item, list) else _value_text(item))
    if len(items) > _MAX_LISTED:
        texts.append(f"… ({len(items):,} in all)")
    return ", ".join(texts)
