"""polgraph calibrate"""

from pathlib import Path
from typing import Annotated, Any

from cyclopts import Parameter

import polgraph as pg
from polgraph._util import files
from polgraph.cli import options, output, summary_tables

# Each parameter's heading, decimals and scale.
_ROWS = {
    "reverberation_time": ("Reverberation time (ns)", 1, 1e9),
    "gamma": ("Leakage γ", 3, 1.0),
    "level_db": ("Level (dB)", 1, 1.0),
    "absorption_scale": ("Absorption scale", 3, 1.0),
}
_PICTURES = (".png", ".svg", ".pdf")


def _reading(meaning: str, **more: Any) -> Parameter:
    return Parameter(group="Reading the measurement", help=meaning, **more)


def _fitting(meaning: str, **more: Any) -> Parameter:
    return Parameter(group="Fitting", help=meaning, **more)


def calibrate(
    measurement: Annotated[
        str, Parameter(help="A .mat, .npz, .nc, CSV or Touchstone file, or a folder of Touchstone files.")
    ],
    /,
    *,
    scene: options.Scene,
    set: options.Set = None,
    out: Annotated[str | None, Parameter(metavar="FILE.toml", help="Save the fitted scene.")] = None,
    plot: Annotated[
        str | None, Parameter(metavar="FILE", help="Draw measured and fitted profiles as .png, .svg or .pdf.")
    ] = None,
    json: options.Json = False,
    threads: options.Threads = None,
    rx: Annotated[str | None, _reading("The receiving ports, such as 3,4.")] = None,
    tx: Annotated[str | None, _reading("The transmitting ports, such as 1,2.")] = None,
    variable: Annotated[
        str | None, _reading('The name of the complex array, or a row for each rx port: "vv,vh;hv,hh".')
    ] = None,
    frequency: Annotated[str | None, _reading("The name of the frequencies.")] = None,
    frequency_unit: Annotated[str | None, _reading("Their unit, if the file gives none.")] = None,
    axes: Annotated[str | None, _reading("The array's axes, such as rx,tx,frequency,run.")] = None,
    band: Annotated[
        str | None, _reading("Keep a part of the sweep, such as 5GHz,6GHz.", metavar="START,STOP")
    ] = None,
    start: Annotated[str | None, _fitting("The first delay to fit, such as 20ns.", metavar="TIME")] = None,
    stop: Annotated[str | None, _fitting("The last delay to fit.", metavar="TIME")] = None,
    cable_delay: Annotated[
        str | None, _fitting("The delay to take off every sweep, if it is known.", metavar="TIME")
    ] = None,
    absolute_level: Annotated[
        bool | None,
        _fitting(
            "Whether the sweeps are free of unknown gains. By default, the direct path decides.",
            negative="--no-absolute-level",
        ),
    ] = None,
    scatterers: Annotated[int | None, _fitting("The random model's count, stable or not.")] = None,
    scene_rx: Annotated[str | None, _fitting("The scene's ports that received, such as rx/1.")] = None,
    scene_tx: Annotated[str | None, _fitting("The scene's ports that transmitted.")] = None,
) -> None:
    """Fit the model to a measurement."""
    _check_path(out, "--out", (".toml",))
    picture = _check_path(plot, "--plot", _PICTURES)
    simulation = pg.load(scene, set=set)
    channel = pg.load_channel(
        measurement,
        rx=options.ports(rx),
        tx=options.ports(tx),
        variable=options.variables(variable),
        frequency=frequency,
        frequency_unit=frequency_unit,
        axes=axes,
    )
    with options.computing(threads):
        result = pg.calibrate(
            channel if band is None else channel.select(band=_ends(band)),
            simulation,
            start=start,
            stop=stop,
            cable_delay=cable_delay,
            absolute_level=absolute_level,
            scatterers=scatterers,
            scene_rx=options.ports(scene_rx),
            scene_tx=options.ports(scene_tx),
        )
    if out is not None:
        pg.save(result, out)
    if picture is not None:
        _draw(result, picture)
    if json:
        output.print_json(result.summary())
    else:
        _print(measurement, result.summary())
        output.wrote(out, plot)


def _check_path(path: str | None, option: str, suffixes: tuple[str, ...]) -> Path | None:
    if path is None:
        return None
    if (checked := files.writable(path)).suffix.lower() not in suffixes:
        raise pg.PolgraphError(f"{option} is {path!r}, but its name must end with {' or '.join(suffixes)}.")
    return checked


def _names(variable: str | None) -> str | list[list[str]] | None:
    if variable is None or not {",", ";"} & set(variable):
        return variable
    return [[name.strip() for name in row.split(",")] for row in variable.split(";")]


def _ends(band: str) -> tuple[str, str]:
    if len(ends := band.split(",")) != 2:
        raise pg.PolgraphError(f"--band is {band!r}, but must be two frequencies, such as 5GHz,6GHz.")
    return ends[0], ends[1]


def _draw(result: "pg.Calibration", path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 6), layout="constrained")
    pg.plot.calibration(result, ax=figure.add_subplot())
    with files.atomic(path) as draft:
        figure.savefig(draft, dpi=150, bbox_inches="tight")


def _print(measurement: str, summary: dict[str, Any]) -> None:
    positions, links = summary["positions"], f"{len(summary['rx'])} × {len(summary['tx'])}"
    model = f"{summary['model']} model" + f", {summary['scatterers']} scatterers" * bool(
        summary["scatterers"]
    )
    output.print_line(
        f"{measurement}: {positions:,} position{'s' * (positions > 1)} of {links} ports, {model}\n"
        f"The fitted scene has {summary_tables.band_text(summary['band'])}.\n"
    )
    rows = []
    for name, (heading, digits, scale) in _ROWS.items():
        if summary[name] is not None:
            low, high = (output.number(end, digits, scale) for end in summary["intervals"][name])
            rows.append([heading, output.number(summary[name], digits, scale), f"{low} to {high}"])
        elif name != "absorption_scale":
            rows.append([heading, "unknown", ""])
    output.print_table(["", "Fitted", "95 % interval"], rows)
    output.print_line(
        f"\nFitted from {1e9 * summary['start']:.1f} to {1e9 * summary['stop']:.1f} ns, with a misfit of "
        f"{summary['misfit_db']:.1f} dB.\nThe noise floor is {_span(summary['noise_floor_db'], 1.0)} dB, "
        f"and the cable delay {_span(summary['cable_delay'], 1e9)} ns."
    )
    for note in summary["notes"]:
        output.print_line(f"Note: {note}")


def _span(rows: list[list[float]], scale: float) -> str:
    low, high = (output.number(end(map(end, rows)), 1, scale) for end in (min, max))
    return low if low == high else f"{low} to {high}"
