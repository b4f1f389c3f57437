"""`polgraph map`: compute the coverage over a plane, and print its quantiles."""

from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from cyclopts import Parameter

import polgraph as pg
from polgraph._util.arrays import Reals
from polgraph.cli import options, output, summary_tables
from polgraph.simulation.scene_tables.spelling import matching_name

if TYPE_CHECKING:
    import xarray as xr

# The quantiles that sum up a map: by their keys in the JSON, and their headings in the same order.
_QUANTILES = {"min": 0.0, "p5": 0.05, "median": 0.5, "p95": 0.95, "max": 1.0}
_QUANTILE_HEADINGS = ("Lowest", "5 %", "Median", "95 %", "Highest")


def map(
    scene: options.Scene,
    /,
    *,
    x: Annotated[float | None, Parameter(help="Map the upright plane at this x, in metres.")] = None,
    y: Annotated[float | None, Parameter(help="Map the upright plane at this y.")] = None,
    z: Annotated[
        float | None, Parameter(help="Map the level plane at this z. By default, the receiver's.")
    ] = None,
    spacing: Annotated[float, Parameter(help="The distance between points in metres.")] = 0.25,
    receiver: Annotated[
        str | None, Parameter(metavar="NAME", help="Whose antennas to move about, if there are several.")
    ] = None,
    seed: options.Seed = 0,
    layouts: options.Layouts = None,
    set: options.Set = None,
    out: options.Out = None,
    report: options.Report = None,
    json: options.Json = False,
    threads: options.Threads = None,
    scheduler: options.Scheduler = None,
    workers: options.Workers = None,
) -> None:
    """Compute the coverage over a plane."""
    options.check_out(out, "dataset")
    report_path = options.check_report(report)
    simulation = pg.load(scene, set=set)
    receiver = matching_name(receiver, simulation.scene.receivers) or receiver
    with options.computing(threads, scheduler, workers) as client:
        result = simulation.map(
            x=x, y=y, z=z, spacing=spacing, receiver=receiver, seed=seed, layouts=layouts, client=client
        )
        if out is not None:
            pg.save(result, out)
        summary = {"spacing": spacing, "seed": seed} | _summarise(result)
        if not json:
            _print_summary(scene, simulation.model.kind, summary)
        if report_path is not None:
            pg.report(result, report_path, warnings=output.warnings_so_far())
    # The JSON comes last, so that it lists the report's warnings too.
    if json:
        output.print_json(summary)
    else:
        output.print_written(out, report_path)


def _summarise(coverage: "xr.Dataset") -> dict[str, Any]:
    """The map's plane and grid, and for each transmitter the quantiles of each quantity."""
    path_gain = coverage["path_gain_db"]  # On the transmitter and the two axes of the plane.
    quantities = [str(name) for name, values in coverage.items() if values.dims == path_gain.dims]
    transmitters = []
    for index, transmitter in enumerate(coverage["transmitter"].values.tolist()):
        quantiles = {name: _quantiles(coverage[name].values[index]) for name in quantities}
        transmitters.append({"transmitter": transmitter, **quantiles})
    return {
        "plane": {axis: coverage[axis].item() for axis in "xyz" if axis not in path_gain.dims},
        "grid": {axis: path_gain.sizes[axis] for axis in "xyz" if axis in path_gain.dims},
        "points": int(path_gain[0].notnull().sum()),  # Points that are not in the air hold NaN.
        "transmitters": transmitters,
    }


def _quantiles(values: Reals) -> dict[str, float] | None:
    """The quantiles of the values that are not NaN, or None if there are no such values.

    They are not interpolated, so that a null, at −inf dB, simply counts as the lowest value.
    """
    known = values[~np.isnan(values)]
    if not known.size:
        return None
    return {name: float(np.quantile(known, share, method="nearest")) for name, share in _QUANTILES.items()}


def _print_summary(scene: str, model_kind: str, summary: dict[str, Any]) -> None:
    axis, coordinate = next(iter(summary["plane"].items()))
    grid = " × ".join(str(size) for size in summary["grid"].values())
    output.print_line(
        f"{scene}: {model_kind} model, plane {axis} = {coordinate:g} m, "
        f"{grid} points {summary['spacing']:g} m apart, {summary['points']:,} of them in the air"
    )
    for transmitter in summary["transmitters"]:
        rows = []
        for name, quantity in summary_tables.CHANNEL_QUANTITIES.items():
            if quantiles := transmitter.get(name):
                rows.append([quantity.heading, *(quantity.text(value) for value in quantiles.values())])
        output.print_line()
        output.print_table([f"From {transmitter['transmitter']}", *_QUANTILE_HEADINGS], rows)
