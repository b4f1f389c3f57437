"""pg.report: a result on one web page that opens offline.

This module lays out the page. `sections` says which tables and plots each kind of result gets.
"""

from __future__ import annotations

import base64
import io
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from html import escape
from typing import TYPE_CHECKING, Any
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
from polgraph.viz.plot.axes_setup import FIGURE_SIZE
from polgraph.viz.plot.directions import plot_arrivals
from polgraph.viz.report.sections import CaptionedPlot, TextTable, sections_of
from polgraph.viz.view3d.backends import web_page
from polgraph.viz.view3d.view import draw
from polgraph.viz.view3d.view_options import ViewOptions

if TYPE_CHECKING:
    import xarray as xr

    from polgraph.channel.profile import Profile
    from polgraph.simulation.running_statistics import Statistics
    from polgraph.simulation.simulation import Simulation
    from polgraph.studies.tilt_sweep import TiltSweep

_MAX_SNR_DB = 300
_RASTER_DPI = 150  # For the parts of a plot that are images, such as a map's cells.
_SVG_SETTINGS: dict[Any, Any] = {
    "svg.fonttype": "none",  # Text stays text, which is smaller than its outlines.
    "svg.hashsalt": "polgraph",  # The elements' ids are then the same each time, and so is the page.
    "text.usetex": False,
}


def report(
    result: Channel | Statistics | Profile | Comparison | TiltSweep | xr.Dataset,
    path: files.PathLike,
    *,
    simulation: Simulation | None = None,
    seed: int | None = None,
    warnings: Iterable[object] = (),
    snr_db: float = SNR_DB,
) -> None:
    """Write one web page with a result's 3D view, key figures and plots, and the code that repeats it.

    The page fetches nothing, so it opens offline. Writing it needs no display and no OpenGL.

    Parameters
    ----------
    result : Channel, Statistics, Profile, Comparison, TiltSweep or xarray.Dataset
        What to report on. A Dataset is the result of `Simulation.map`.
    path : str or Path
        The .html file to write.
    simulation : Simulation, optional
        The simulation to draw, for a result that does not know its own, such as a measurement.
    seed : int, optional
        The seed, for a result that does not record its own, such as a Profile.
    warnings : iterable of str or of warnings, optional
        Shown at the top of the page, before any that arise while it is made.
    snr_db : float, default 10
        The signal-to-noise ratio in dB for a Channel's capacity.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import polgraph as pg
    >>> channel = pg.load("adeogun-2018").run(runs=2)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "report.html")
    ...     pg.report(channel, path)
    ...     "Key figures" in path.read_text("utf-8")
    True
    """
    target = web_page.picture_path(path, (".html", ".htm"))
    setting = _simulation_behind(result, simulation)
    seed = _seed_behind(result, seed)
    with _record_warnings() as new_warnings:
        sections = sections_of(result, setting, checks.number(snr_db, "snr_db", -_MAX_SNR_DB, _MAX_SNR_DB))
        view_html, view_plots = _view_and_its_plots(result, setting, seed)
        figures_html = "".join(_figure_html(plot) for plot in sections.plots + view_plots)

    subtitle = sections.subtitle
    if setting is not None:
        subtitle = f"{setting.model.kind.capitalize()} model, {subtitle}"
    distinct_warnings = dict.fromkeys(_warning_texts(warnings) + new_warnings)
    tables_with_rows = [table for table in sections.tables if len(table) > 1]
    parts = [
        f"<h1>{sections.title}</h1>",
        f'<p class="note">{escape(subtitle)}. Made by polgraph {__version__}.</p>',
        *(f'<p class="warning">{escape(text)}</p>' for text in distinct_warnings),
        view_html,
        "<h2>Key figures</h2>",
        *(_table_html(table) for table in tables_with_rows),
        f'<p class="note">{escape(sections.footnote)}</p>',
        f'<h2>Plots</h2><div class="plots">{figures_html}</div>',
        "" if setting is None else _how_to_repeat_html(result, setting, sections.open_call, seed),
    ]
    body = "<main>" + "\n".join(parts) + "</main>"
    web_page.write_page(target, web_page.page_html(f"polgraph: {sections.title}", body))


def _simulation_behind(result: object, simulation: object) -> Setting | None:
    """The result's own simulation, which is sure to be the right one, or else the user's."""
    if not isinstance(simulation, Setting | None):
        raise PolgraphError(f"simulation is {simulation!r:.80}, but must be a pg.Simulation.")
    return simulation_of(result) or simulation


def _seed_behind(result: object, seed: int | None) -> int | None:
    """The result's own seed, or else the user's. Two that differ are refused."""
    if seed is not None:
        seed = checks.integer(seed, "seed")
    recorded_seed = getattr(result, "seed", None)
    if recorded_seed is None:
        return seed
    if seed is not None and seed != recorded_seed:
        raise PolgraphError(
            f"seed is {seed}, but the result was made with the seed {recorded_seed}. Leave it out."
        )
    return int(recorded_seed)


@contextmanager
def _record_warnings() -> Iterator[list[str]]:
    """Silence the warnings inside, and collect the texts of polgraph's own. The list is filled on leaving."""
    texts: list[str] = []
    with catch_warnings(record=True, action="always") as caught:
        yield texts
    texts.extend(str(warning.message) for warning in caught if issubclass(warning.category, PolgraphWarning))


def _warning_texts(warnings: Iterable[object]) -> list[str]:
    """The texts of the user's warnings: one string, or strings, exceptions or records of `catch_warnings`."""
    if isinstance(warnings, str):
        return [warnings]
    return [str(getattr(warning, "message", warning)) for warning in warnings]


def _view_and_its_plots(
    result: object, setting: Setting | None, seed: int | None
) -> tuple[str, list[CaptionedPlot]]:
    """The HTML of the 3D view, and the plots that come from the same solved graph.

    Without a simulation, a channel with two receive ports gets its Poincaré sphere instead. If the view
    fails, there is a warning, and the rest of the report is still written.
    """
    has_polarization_states = isinstance(result, Channel) and len(result.rx) == 2
    if setting is None and not has_polarization_states:
        return '<p class="note">There is no 3D view, since no simulation was given.</p>', []
    try:
        if setting is None:
            picture, builder = draw(result, ViewOptions())
        else:
            options = ViewOptions(coverage=result if is_map(result) else None)
            first_run = int(result.run[0]) if isinstance(result, Channel) else 0
            picture, builder = draw(setting, options, seed=seed, run=first_run)
    except PolgraphError as error:
        warn(f"The 3D view could not be made. {error}")
        return "", []

    plots = []
    if isinstance(result, Channel) and setting and builder and builder.powers:
        receiver = next(iter(setting.scene.receivers))
        caption = f"The directions from which {receiver} receives its power, in the run of the 3D view."
        plots.append(CaptionedPlot(caption, partial(plot_arrivals, builder.powers[0], receiver)))
    return web_page.viewer_html(picture, picture.shown), plots


def _figure_html(plot: CaptionedPlot) -> str:
    """A plot as an embedded SVG image with its caption, or the reason why it could not be drawn."""
    import matplotlib
    from matplotlib.figure import Figure

    svg = io.BytesIO()
    with matplotlib.rc_context(_SVG_SETTINGS):
        # A Figure made without pyplot needs no display, and is not added to the user's open figures.
        figure = Figure(FIGURE_SIZE, layout="constrained")
        try:
            plot.draw(ax=figure.add_subplot())
        except PolgraphError as error:
            return f"<figure><figcaption>{escape(f'{plot.caption} Not drawn: {error}')}</figcaption></figure>"
        figure.savefig(svg, format="svg", dpi=_RASTER_DPI, metadata={"Date": None})
    encoded = base64.b64encode(svg.getvalue()).decode()
    caption = escape(plot.caption)
    image = f'<img alt="{caption}" src="data:image/svg+xml;base64,{encoded}">'
    return f"<figure>{image}<figcaption>{caption}</figcaption></figure>"


def _table_html(table: TextTable) -> str:
    """A table whose first row is its headings."""

    def row_html(cells: Iterable[str], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    headings, *rows = table
    body = row_html(headings, "th") + "".join(row_html(row, "td") for row in rows)
    return f'<div class="figures"><table>{body}</table></div>'


def _how_to_repeat_html(result: object, setting: Setting, open_call: str, seed: int | None) -> str:
    """The seed, the Python code and the scene files that give the result again."""
    settings_by_file, load_code = _scene_files_and_load_code(result, setting)
    call = open_call
    if isinstance(result, Channel) and result.bounces:
        call += f", bounces={result.bounces}"
    if seed is not None:
        call += f", seed={seed}"
    code = f"import polgraph as pg\n\n{load_code}\nresult = {call})"

    details_tag = "<details open>" if len(settings_by_file) == 1 else "<details>"
    scene_files = "".join(
        f"{details_tag}<summary>{file_name}</summary>"
        f'<pre class="scene">{escape(_scene_file_text(file_setting))}</pre></details>'
        for file_name, file_setting in settings_by_file.items()
    )
    seed_note = "The result does not record its seed." if seed is None else f"The seed is {seed}."
    return f'<h2>To repeat it</h2><p>{seed_note}</p><pre class="code">{escape(code)}</pre>{scene_files}'


def _scene_files_and_load_code(result: object, setting: Setting) -> tuple[dict[str, Setting], str]:
    """The simulations by the names of their scene files, and the Python code that loads those files."""
    if not isinstance(result, Comparison):
        return {"scene.toml": setting}, "simulation = pg.load('scene.toml')"
    file_of = {variant: f"variant-{number}.toml" for number, variant in enumerate(result.variants, start=1)}
    entries = "".join(f"    {variant!r}: pg.load({file_name!r}),\n" for variant, file_name in file_of.items())
    settings_by_file: dict[str, Setting] = {
        file_of[variant]: simulation for variant, simulation in result.simulations.items()
    }
    return settings_by_file, "variants = {\n" + entries + "}"


def _scene_file_text(setting: Setting) -> str:
    """A simulation as a scene file, or a comment that says why it cannot be one."""
    try:
        return scene_text(setting)
    except PolgraphError as error:
        return f"# {error}\n# {setting!r}"
