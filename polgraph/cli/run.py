"""polgraph run"""

from typing import Annotated

from cyclopts import Parameter

import polgraph as pg
from polgraph.cli import figures, options, output


def run(
    scene: options.Scene,
    /,
    *,
    runs: options.Runs = 1,
    seed: options.Seed = 0,
    out: Annotated[
        str | None, Parameter(metavar="FILE", help="Save as .nc, .npz, .mat, .csv or .sNp.")
    ] = None,
    set: options.Set = None,
    json: options.Json = False,
    threads: options.Threads = None,
) -> None:
    """Draw graphs and solve them."""
    simulation = pg.load(scene, set=set)
    with options.computing(threads):
        channel = simulation.run(runs, seed)
    if out:
        pg.save(channel, out)
    if json:
        return output.print_json(channel.summary())
    figures.print_pairs(channel.summary()["pairs"])
