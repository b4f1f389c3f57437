"""`polgraph calibrate`: fit a scene's model to a measurement, and print, save or plot the fit."""

from pathlib import Path
from typing import Annotated, Any

from cyclopts import Parameter

import polgraph as pg
from polgraph._util import files
from polgraph.cli import options, output, summary_tables
from polgraph.cli.summary_tables import NS_PER_SECOND, Quantity

# By their keys in the summary, in the order of printing.
_PARAMETERS = {
    "reverberation_time": Quantity("Reverberation time (ns)", decimals=1, scale=NS_PER_SECOND),
    "gamma": Quantity("Leakage γ", decimals=3),
    "level_db": Quantity("Level (dB)", decimals=1),
    "absorption_scale": Quantity("Absorption scale", decimals=3),
}
_PLOT_SUFFIXES = (".png", ".svg", ".pdf")
_PLOT_INCHES = (8, 6)
_PLOT_DPI = 150


def _reading_option(help_text: str, **settings: Any) -> Parameter:
    return Parameter(group="Reading the measurement", help=help_text, **settings)


def _fitting_option(help_text: str, **settings: Any) -> Parameter:
    return Parameter(group="Fitting", help=help_text, **settings)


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
    rx: Annotated[str | None, _reading_option("The receiving ports, such as 3,4.")] = None,
    tx: Annotated[str | None, _reading_option("The transmitting ports, such as 1,2.")] = None,
    variable: Annotated[
        str | None,
        _reading_option('The name of the complex array, or a row for each rx port: "vv,vh;hv,hh".'),
    ] = None,
    frequency: Annotated[str | None, _reading_option("The name of the frequencies.")] = None,
    frequency_unit: Annotated[str | None, _reading_option("Their unit, if the file gives none.")] = None,
    axes: Annotated[str | None, _reading_option("The array's axes, such as rx,tx,frequency,run.")] = None,
    band: Annotated[
        str | None, _reading_option("Keep a part of the sweep, such as 5GHz,6GHz.", metavar="START,STOP")
    ] = None,
    start: Annotated[
        str | None, _fitting_option("The first delay to fit, such as 20ns.", metavar="TIME")
    ] = None,
    stop: Annotated[str | None, _fitting_option("The last delay to fit.", metavar="TIME")] = None,
    cable_delay: Annotated[
        str | None, _fitting_option("The delay to take off every sweep, if it is known.", metavar="TIME")
    ] = None,
    absolute_level: Annotated[
        bool | None,
        _fitting_option(
            "Whether the sweeps are free of unknown gains. By default, the direct path decides.",
            negative="--no-absolute-level",
        ),
    ] = None,
    scatterers: Annotated[int | None, _fitting_option("The random model's count, stable or not.")] = None,
    scene_rx: Annotated[str | None, _fitting_option("The scene's ports that received, such as rx/1.")] = None,
    scene_tx: Annotated[str | None, _fitting_option("The scene's ports that transmitted.")] = None,
) -> None:
    """Fit the model to a measurement."""
    _check_path(out, "--out", (".toml",))
    plot_path = _check_path(plot, "--plot", _PLOT_SUFFIXES)
    simulation = pg.load(scene, set=set)
    channel = pg.load_channel(
        measurement,
        rx=options.parse_ports(rx),
        tx=options.parse_ports(tx),
        variable=options.parse_variables(variable),
        frequency=frequency,
        frequency_unit=frequency_unit,
        axes=axes,
    )
    if band is not None:
        channel = channel.select(band=_parse_band(band))
    with options.computing(threads):
        result = pg.calibrate(
            channel,
            simulation,
            start=start,
            stop=stop,
            cable_delay=cable_delay,
            absolute_level=absolute_level,
            scatterers=scatterers,
            scene_rx=options.parse_ports(scene_rx),
            scene_tx=options.parse_ports(scene_tx),
        )
    if out is not None:
        pg.save(result, out)
    if plot_path is not None:
        _save_plot(result, plot_path)
    if json:
        output.print_json(result.summary())
    else:
        _print_summary(measurement, result.summary())
        output.print_written(out, plot)


def _check_path(path: str | None, option: str, suffixes: tuple[str, ...]) -> Path | None:
    """The path of an option that names a file to write, checked before the work starts."""
    if path is None:
        return None
    checked = files.writable_path(path)
    if checked.suffix.lower() not in suffixes:
        raise pg.PolgraphError(f"{option} is {path!r}, but its name must end with {' or '.join(suffixes)}.")
    return checked


def _parse_band(band: str) -> tuple[str, str]:
    """The two frequencies of --band, still as text."""
    ends = band.split(",")
    if len(ends) != 2:
        raise pg.PolgraphError(f"--band is {band!r}, but must be two frequencies, such as 5GHz,6GHz.")
    return ends[0], ends[1]


def _save_plot(result: "pg.Calibration", path: Path) -> None:
    # A Figure that is made without pyplot needs no display.
    from matplotlib.figure import Figure

    figure = Figure(figsize=_PLOT_INCHES, layout="constrained")
    pg.plot.calibration(result, ax=figure.add_subplot())
    with files.atomic(path) as draft:
        figure.savefig(draft, dpi=_PLOT_DPI, bbox_inches="tight")


def _print_summary(measurement: str, summary: dict[str, Any]) -> None:
    positions = output.count_text(summary["positions"], "position")
    model = f"{summary['model']} model"
    if summary["scatterers"]:
        model += f", {summary['scatterers']} scatterers"
    output.print_line(
        f"{measurement}: {positions} of {len(summary['rx'])} × {len(summary['tx'])} ports, {model}\n"
        f"The fitted scene has {summary_tables.band_text(summary['band'])}.\n"
    )
    output.print_table(["", "Fitted", "95 % interval"], _parameter_rows(summary))

    start_ns = NS_PER_SECOND * summary["start"]
    stop_ns = NS_PER_SECOND * summary["stop"]
    noise_floor_db = _range_text(summary["noise_floor_db"])
    cable_delay_ns = _range_text(summary["cable_delay"], scale=NS_PER_SECOND)
    output.print_line(
        f"\nFitted from {start_ns:.1f} to {stop_ns:.1f} ns, with a misfit of {summary['misfit_db']:.1f} dB.\n"
        f"The noise floor is {noise_floor_db} dB, and the cable delay {cable_delay_ns} ns."
    )
    for note in summary["notes"]:
        output.print_line(f"Note: {note}")


def _parameter_rows(summary: dict[str, Any]) -> list[list[str]]:
    """The heading, the value and the interval of each parameter that the model has."""
    rows = []
    for name, quantity in _PARAMETERS.items():
        if summary[name] is not None:
            low, high = summary["intervals"][name]
            interval = f"{quantity.text(low)} to {quantity.text(high)}"
            rows.append([quantity.heading, quantity.text(summary[name]), interval])
        elif name != "absorption_scale":  # That is None only where the model has no such setting.
            rows.append([quantity.heading, "unknown", ""])
    return rows


def _range_text(by_link: list[list[float]], scale: float = 1.0) -> str:
    """The range of values on (rx, tx), or one number if its ends print alike."""
    values = [value for row in by_link for value in row]
    low = output.number_text(min(values), decimals=1, scale=scale)
    high = output.number_text(max(values), decimals=1, scale=scale)
    return low if low == high else f"{low} to {high}"
