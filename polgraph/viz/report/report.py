"""pg.report: a result on one web page that opens offline."""

import base64
import io
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from html import escape
from typing import Any
from warnings import catch_warnings

from polgraph._util import checks, files
from polgraph.channel.channel import Channel
from polgraph.channel.mimo import SNR_DB
from polgraph.errors import PolgraphError, PolgraphWarning, warn
from polgraph.io.scene_file.writer import scene_text
from polgraph.simulation.provenance import simulation_of
from polgraph.simulation.setting import Setting
from polgraph.studies.comparison.compare import Comparison
from polgraph.version import __version__
from polgraph.viz.map_plane import is_map
from polgraph.viz.plot.axes_setup import SIZE
from polgraph.viz.plot.directions import arrivals_plot
from polgraph.viz.report.sections import Plot, TextRows, contents_of
from polgraph.viz.view3d.backends import web_page
from polgraph.viz.view3d.stage import Options
from polgraph.viz.view3d.view import draw

_SVG: Any = {"svg.fonttype": "none", "svg.hashsalt": "polgraph", "text.usetex": False}


def report(
    result: Any,
    path: files.PathLike,
    *,
    simulation: Setting | None = None,
    seed: int | None = None,
    warnings: Iterable[object] = (),
    snr_db: float = SNR_DB,
) -> None:
    """Write one .html page with the 3D view, key figures and plots of a result, and how to repeat it.

    `result` is a Channel, Statistics, a Profile, a Comparison, a tilt sweep or a map. `simulation` and
    `seed` are needed where it does not know its own, as a measurement does not. `warnings` are shown at
    the top. `snr_db` is that of a Channel's capacity. Writing the page needs no display and no OpenGL.
    """
    target = web_page.picture_path(path, (".html", ".htm"))
    simulation, seed = _origin(result, simulation, seed)
    with _doubts() as doubts:
        contents = contents_of(result, simulation, checks.number(snr_db, "snr_db", -300, 300))
        viewer, more = _view(result, simulation, seed)
        figures = "".join(map(_figure, contents.plots + more))
    given = (
        [warnings]
        if isinstance(warnings, str)
        else [str(getattr(each, "message", each)) for each in warnings]
    )
    about = f"{simulation.model.kind.capitalize()} model, {contents.about}" if simulation else contents.about
    body = [
        f"<h1>{contents.title}</h1>",
        f'<p class="note">{escape(about)}. Made by polgraph {__version__}.</p>',
        *(f'<p class="warning">{escape(text)}</p>' for text in dict.fromkeys(given + doubts)),
        viewer,
        "<h2>Key figures</h2>",
        *(_table(table) for table in contents.tables if len(table) > 1),
        f'<p class="note">{escape(contents.remark)}</p>',
        f'<h2>Plots</h2><div class="plots">{figures}</div>',
        _repeat(result, simulation, contents.call, seed),
    ]
    web_page.write(
        target, web_page.document(f"polgraph: {contents.title}", "<main>{}</main>".format("\n".join(body)))
    )


def _origin(result: Any, simulation: Any, seed: Any) -> tuple[Setting | None, int | None]:
    """The simulation and the seed: the result's own, which are sure to be right, or else those given."""
    if not isinstance(simulation, Setting | None):
        raise PolgraphError(f"simulation is {simulation!r:.80}, but must be a pg.Simulation.")
    seed, own_seed = None if seed is None else checks.integer(seed, "seed"), getattr(result, "seed", None)
    if own_seed is not None and seed not in (None, own_seed):
        raise PolgraphError(
            f"seed is {seed}, but the result was made with the seed {own_seed}. Leave it out."
        )
    return simulation_of(result) or simulation, seed if own_seed is None else int(own_seed)


@contextmanager
def _doubts() -> Iterator[list[str]]:
    """Gather polgraph's warnings for the page. The list is filled on leaving."""
    texts: list[str] = []
    with catch_warnings(record=True, action="always") as caught:
        yield texts
    texts += [str(each.message) for each in caught if issubclass(each.category, PolgraphWarning)]


def _view(result: Any, simulation: Setting | None, seed: int | None) -> tuple[str, list[Plot]]:
    """The 3D view, and the plots that come of the same solved graph."""
    try:
        if simulation is None:
            if not (isinstance(result, Channel) and len(result.rx) == 2):
                return '<p class="note">There is no 3D view, since no simulation was given.</p>', []
            drawing, stage = draw(result, Options())
        else:
            run = int(result.run[0]) if isinstance(result, Channel) else 0
            drawing, stage = draw(
                simulation, Options(coverage=result if is_map(result) else None), seed=seed, run=run
            )
    except PolgraphError as error:
        warn(f"The 3D view could not be made. {error}")
        return "", []
    plots = []
    if simulation and stage and stage.flows and isinstance(result, Channel):
        receiver = next(iter(simulation.scene.receivers))
        caption = f"The directions from which {receiver} receives its power, in the run of the 3D view."
        plots.append(Plot(caption, partial(arrivals_plot, stage.flows[0], receiver)))
    return web_page.viewer(drawing, drawing.shown), plots


def _figure(plot: Plot) -> str:
    import matplotlib
    from matplotlib.figure import Figure

    drawn = io.BytesIO()
    with matplotlib.rc_context(_SVG):
        figure = Figure(SIZE, layout="constrained")
        try:
            plot.draw(ax=figure.add_subplot())
        except PolgraphError as error:
            return f"<figure><figcaption>{escape(f'{plot.caption} Not drawn: {error}')}</figcaption></figure>"
        figure.savefig(drawn, format="svg", dpi=150, metadata={"Date": None})
    source, caption = base64.b64encode(drawn.getvalue()).decode(), escape(plot.caption)
    image = f'<img alt="{caption}" src="data:image/svg+xml;base64,{source}">'
    return f"<figure>{image}<figcaption>{caption}</figcaption></figure>"


def _table(rows: TextRows) -> str:
    tags = ["th", *["td"] * (len(rows) - 1)]
    lines = (
        "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in row) for tag, row in zip(tags, rows, strict=True)
    )
    return '<div class="figures"><table>{}</table></div>'.format(
        "".join(f"<tr>{line}</tr>" for line in lines)
    )


def _repeat(result: Any, simulation: Setting | None, call: str, seed: int | None) -> str:
    if simulation is None:
        return ""
    if isinstance(result, Comparison):
        names = {name: f"variant-{place}.toml" for place, name in enumerate(result.variants, 1)}
        scenes = {names[name]: each for name, each in result.simulations.items()}
        load = (
            "variants = {\n"
            + "".join(f"    {name!r}: pg.load({file!r}),\n" for name, file in names.items())
            + "}"
        )
    else:
        scenes, load = {"scene.toml": simulation}, "simulation = pg.load('scene.toml')"
    if isinstance(result, Channel) and result.bounces:
        call += f", bounces={result.bounces}"
    code = f"import polgraph as pg\n\n{load}\nresult = {call}{'' if seed is None else f', seed={seed}'})"
    parts = [
        f"<details{' open' * (len(scenes) == 1)}><summary>{file}</summary>"
        f'<pre class="scene">{escape(_scene(each))}</pre></details>'
        for file, each in scenes.items()
    ]
    known = "The result does not record its seed." if seed is None else f"The seed is {seed}."
    return f'<h2>To repeat it</h2><p>{known}</p><pre class="code">{escape(code)}</pre>{"".join(parts)}'


def _scene(simulation: Setting) -> str:
    try:
        return scene_text(simulation)
    except PolgraphError as error:
        return f"# {error}\n# {simulation!r}"
