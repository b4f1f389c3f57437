"""`polgraph profile`: print or save the expected power delay profile."""

from typing import Annotated

from cyclopts import Parameter

import polgraph as pg
from polgraph import units
from polgraph.cli import options, output, summary_tables


def profile(
    scene: options.Scene,
    /,
    *,
    step: Annotated[str, Parameter(metavar="TIME", help="The width of a delay step.")] = "0.25ns",
    until: Annotated[
        str | None,
        Parameter(metavar="TIME", help="The last delay. By default, where the tail is 60 dB down."),
    ] = None,
    seed: options.Seed = 0,
    layouts: options.Layouts = None,
    set: options.Set = None,
    out: options.Out = None,
    json: options.Json = False,
    threads: options.Threads = None,
) -> None:
    """Compute the expected power delay profile."""
    options.check_out(out, "profile")
    simulation = pg.load(scene, set=set)
    with options.computing(threads):
        result = simulation.profile(step, until, seed=seed, layouts=layouts)
    if out is not None:
        pg.save(result, out)
    summary = result.summary()
    if json:
        output.print_json(summary)
        return
    output.print_line(
        f"{scene}: {simulation.model.kind} model, expected profile up to "
        f"{units.format_seconds(summary['until'])} in steps of {units.format_seconds(summary['step'])}"
    )
    summary_tables.print_pairs(summary["pairs"])
    output.print_written(out)
