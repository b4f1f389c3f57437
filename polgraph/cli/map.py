"""polgraph map"""

from typing import Annotated, Any

import numpy as np
from cyclopts import Parameter

import polgraph as pg
from polgraph.cli import options, output, summary_tables
from polgraph.io.scene_file.syntax import named

_SHARES = {"min": 0.0, "p5": 0.05, "median": 0.5, "p95": 0.95, "max": 1.0}
_HEADINGS = ("Lowest", "5 %", "Median", "95 %", "Highest")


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
    page = options.report_path(report)
    simulation = pg.load(scene, set=set)
    receiver = matching_name(receiver, simulation.scene.receivers) or receiver
    with options.computing(threads, scheduler, workers) as client:
        result = simulation.map(
            x=x, y=y, z=z, spacing=spacing, receiver=receiver, seed=seed, layouts=layouts, client=client
        )
        if out is not None:
            pg.save(result, out)
        summary = {"spacing": spacing, "seed": seed} | _summary(result)
        if not json:
            _print(scene, simulation.model.kind, summary)
        if page:
            pg.report(result, page, warnings=output.warnings_so_far())
    if json:
        output.print_json(summary)
    else:
        output.wrote(out, page)


def _summary(coverage: Any) -> dict[str, Any]:
    gains = coverage["path_gain_db"]
    names = [name for name, values in coverage.items() if values.dims == gains.dims]
    return {
        "plane": {axis: coverage[axis].item() for axis in "xyz" if axis not in gains.dims},
        "grid": {axis: gains.sizes[axis] for axis in "xyz" if axis in gains.dims},
        "points": int(gains[0].notnull().sum()),
        "transmitters": [
            {"transmitter": transmitter} | {name: _spread(coverage[name].values[place]) for name in names}
            for place, transmitter in enumerate(coverage["transmitter"].values.tolist())
        ],
    }


def _spread(values: Any) -> dict[str, float] | None:
    """Quantiles that are values of the map, so that a null, at −inf dB, counts as the lowest."""
    known = values[~np.isnan(values)]
    if not known.size:
        return None
    return {name: np.quantile(known, share, method="nearest") for name, share in _SHARES.items()}


def _print(scene: str, model: str, summary: dict[str, Any]) -> None:
    ((axis, level),) = summary["plane"].items()
    grid = " × ".join(str(size) for size in summary["grid"].values())
    output.print_line(
        f"{scene}: {model} model, plane {axis} = {level:g} m, {grid} points {summary['spacing']:g} m apart, "
        f"{summary['points']:,} of them in the air"
    )
    for own in summary["transmitters"]:
        rows = [
            [heading, *(output.number(value, digits, scale) for value in own[name].values())]
            for name, (heading, digits, scale) in summary_tables.FIGURES.items()
            if own.get(name)
        ]
        output.print_line()
        output.print_table([f"From {own['transmitter']}", *_HEADINGS], rows)
