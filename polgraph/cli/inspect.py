"""polgraph inspect"""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any

from cyclopts import Parameter

from polgraph import units
from polgraph.cli import options, output, summary_tables
from polgraph.io.inspect import describe

_MOST_LISTED = 12
_METRES = ("extents", "bounds", "position", "offsets", "scatterers")


def _for(group: str, meaning: str) -> Parameter:
    return Parameter(group=group, help=meaning)


def inspect(
    file: Annotated[str, Parameter(help="A file, a folder of Touchstone files, or a shipped scene's name.")],
    /,
    *,
    json: options.Json = False,
    set: Annotated[options.Set, Parameter(group="Scenes")] = None,
    unit: Annotated[str | None, _for("Meshes", "What it is drawn in: m, mm, cm, in, ft and so on.")] = None,
    up: Annotated[str | None, _for("Meshes", "The axis that points up: x, y or z.")] = None,
    quantity: Annotated[str | None, _for("Patterns", "gain, realized-gain or directivity.")] = None,
    slant_deg: Annotated[
        float | None, _for("Patterns", "The polarization of a file with only gains.")
    ] = None,
    element: Annotated[int | None, _for("Patterns", "Which of several antennas, from 0.")] = None,
    rx: Annotated[str | None, _for("Measurements", "The receiving ports, such as 3,4.")] = None,
    tx: Annotated[str | None, _for("Measurements", "The transmitting ports, such as 1,2.")] = None,
    variable: Annotated[str | None, _for("Measurements", "The name of the complex array.")] = None,
    frequency: Annotated[str | None, _for("Measurements", "The name of the frequencies.")] = None,
    frequency_unit: Annotated[str | None, _for("Measurements", "Their unit, if the file gives none.")] = None,
    axes: Annotated[
        str | None, _for("Measurements", "The array's axes, such as rx,tx,frequency,run.")
    ] = None,
) -> None:
    """Say what is read from a file."""
    given = (
        {"set": set, "unit": unit, "up": up, "quantity": quantity, "slant_deg": slant_deg, "element": element}
        | {
            "rx": options.ports(rx),
            "tx": options.ports(tx),
            "variable": options.variables(variable),
            "frequency": frequency,
        }
        | {"frequency_unit": frequency_unit, "axes": axes}
    )
    about = describe(file, {name: value for name, value in given.items() if value is not None})
    if json:
        output.print_json(about)
        return
    scene = about.pop("scene", None)
    output.print_line(file)
    output.print_table(["", ""], _rows(about, "  "), left=2)
    if scene:
        output.print_line(f"\nIt was made from this scene:\n\n{scene.rstrip()}")


def _rows(about: Mapping[str, Any], indent: str, are_names: bool = False) -> Iterator[tuple[str, str]]:
    for key, value in about.items():
        label = indent + (key or "(no name)")
        if are_names:
            yield label, _text(value)
        elif key == "band":
            yield label, summary_tables.band_text(value)
        elif isinstance(value, dict):
            yield label, ""
            yield from _rows(value, indent + "  ", key in ("materials", "arrays"))
        elif value and isinstance(value, list) and (isinstance(value[0], dict) or key == "notes"):
            for place, each in enumerate(value):
                if isinstance(each, str):
                    yield label * (place == 0), each
                else:
                    yield label.removesuffix("s"), each.pop("name")
                    yield from _rows(each, indent + "  ")
        elif value not in (None, []):
            yield label, _with_unit(key, value)


def _with_unit(key: str, value: Any) -> str:
    if key == "frequencies":
        return _text([units.format_hertz(each) if each else "not stated" for each in value])
    if key in ("spacing", "reverberation_time"):
        return units.format_hertz(value) if key == "spacing" else units.format_seconds(value)
    return _text(value) + " m" * (key in _METRES)


def _text(value: Any) -> str:
    if isinstance(value, list):
        items = [
            f"({_text(each)})" if isinstance(each, list) else _text(each) for each in value[:_MOST_LISTED]
        ]
        return ", ".join(items) + f", … ({len(value):,} in all)" * (len(value) > _MOST_LISTED)
    return f"{value:z.5g}" if isinstance(value, float) else "null" if value is None else str(value)
