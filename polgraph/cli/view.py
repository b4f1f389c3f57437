"""`polgraph view`: show a scene in 3D, in a window or as a picture or a web page."""

from typing import Annotated, Any

from cyclopts import Parameter

import polgraph as pg
from polgraph._util import checks
from polgraph.cli import options, output
from polgraph.viz.view3d.backends import opengl, web_page
from polgraph.viz.view3d.view import draw
from polgraph.viz.view3d.view_options import ViewOptions


def _switch(help_text: str) -> Parameter:
    """An option that takes no value, and is off unless it is given."""
    return Parameter(show_default=False, help=help_text)


def view(
    scene: options.Scene,
    /,
    *,
    out: Annotated[
        str | None, Parameter(metavar="FILE", help="Save as .png or .html instead of opening a window.")
    ] = None,
    seed: options.Seed = 0,
    run: Annotated[int, Parameter(help="Which run's graph to show.")] = 0,
    set: options.Set = None,
    tx: Annotated[
        str | None,
        Parameter(metavar="PORTS", help="The transmit ports that send, as in tx/0. By default, all."),
    ] = None,
    edges: Annotated[int | None, Parameter(help="How many of the strongest edges to draw.")] = None,
    rays: Annotated[int | None, Parameter(help="How many of the strongest specular rays to draw.")] = None,
    no_tiles: Annotated[bool, _switch("Colour surfaces by material, not by the power on them.")] = False,
    no_graph: Annotated[
        bool, _switch("Draw only the room and the antennas, to check where they stand.")
    ] = False,
    patterns: Annotated[
        str | None, Parameter(metavar="COLOUR", help="Draw the patterns, coloured by gain or polarization.")
    ] = None,
    ellipses: Annotated[bool, _switch("Draw polarization ellipses on edges and rays.")] = False,
    frames: Annotated[bool, _switch("Draw the unit vectors of theta and phi on edges and rays.")] = False,
    alternatives: Annotated[bool, _switch("Draw Alternative 1 and 2 side by side.")] = False,
    coverage: Annotated[bool, _switch("Draw a map of the path gain, level with the receiver.")] = False,
    poincare: Annotated[
        int | None,
        Parameter(metavar="RUNS", help="Show the states received in this many runs on the Poincare sphere."),
    ] = None,
    threads: options.Threads = None,
) -> None:
    """Show the scene and its graph in 3D."""
    simulation = pg.load(scene, set=set)
    is_web_page = out is not None and web_page.picture_path(out).suffix.lower() == ".html"
    if out is None and not opengl.has_display():
        raise pg.PolgraphError(f"{opengl.NO_DISPLAY} Add --out view.html for a browser, or --out view.png.")
    if not is_web_page:
        opengl.require_opengl()
    layers: dict[str, Any] = {
        "tx": options.parse_ports(tx),
        "edges": edges,
        "rays": rays,
        "tiles": False if no_tiles else None,
        "patterns": patterns or False,
        "ellipses": ellipses,
        "frames": frames,
        "alternatives": alternatives,
    }
    ViewOptions(**layers)  # Refuses bad values before the long work.
    needs_graph = poincare is not None or edges or rays or ellipses or frames or alternatives
    if no_graph and needs_graph:
        raise pg.PolgraphError(
            "--no-graph goes with --patterns and --coverage, but not with a graph's options."
        )

    with options.computing(threads):
        # What is viewed, and the arguments of pg.view that only that kind of subject takes.
        subject: pg.Simulation | pg.Scene | pg.Channel
        subject_arguments: dict[str, Any]
        if poincare is not None:
            subject = simulation.run(checks.integer(poincare, "--poincare", 1), seed)
            subject_arguments = {}
        elif no_graph:
            subject = simulation.scene
            subject_arguments = {"band": simulation.band}
        else:
            subject = simulation
            subject_arguments = {"seed": seed, "run": run}
        if coverage:
            layers["coverage"] = simulation.map(seed=seed)

        if out is None:
            pg.view(subject, **layers, **subject_arguments).show()
        elif is_web_page:
            # pg.view would load VTK, which a web page does not need.
            drawing, _ = draw(subject, ViewOptions(**layers), **subject_arguments)
            web_page.save_view(drawing, out, drawing.shown)
        else:
            pg.view(subject, off_screen=True, **layers, **subject_arguments).save(out)
    output.print_written(out)
