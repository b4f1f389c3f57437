"""polgraph compare"""

import math
from decimal import Decimal
from functools import partial
from typing import Annotated, Any

from cyclopts import Parameter

import polgraph as pg
from polgraph.channel.metrics import METRICS
from polgraph.channel.mimo import SNR_DB
from polgraph.cli import options, output
from polgraph.errors import located
from polgraph.simulation.overrides import COMMON_TILTS_KEY, Changes, with_changes
from polgraph.simulation.scene_tables.toml_values import parse_value
from polgraph.studies.comparison.compare import compare_variants
from polgraph.studies.comparison.variants import MAX_VARIANTS, Variant, make_variants
from polgraph.studies.jackknife import CONFIDENCE, RUNS

_VARY = (
    "A key as in --set, with its values: model.mixing.gamma=0.1,0.3, a range such as 0:0.5:0.1, or lists "
    "and tables. tilts_deg=[0,90],[45,-45] tilts both ends at once. Repeat it for all combinations."
)


def _tilts(end: str) -> Parameter:
    text = f"The {end} tilts of a sweep, as a list or a range. By default -90:90:10."
    return Parameter(metavar="LIST", allow_leading_hyphen=True, help=text)


def compare(
    scene: options.Scene,
    /,
    *others: Annotated[str, Parameter(help="More scenes to set beside it.")],
    vary: Annotated[list[str] | None, Parameter(metavar="KEY=LIST", json_list=False, help=_VARY)] = None,
    baseline: Annotated[
        str | None, Parameter(help="The variant to take differences from: its name, or its place from 0.")
    ] = None,
    metric: Annotated[
        list[str] | None,
        Parameter(metavar="NAME", json_list=False, help=f"Only this, or these, of: {', '.join(METRICS)}."),
    ] = None,
    tilt_sweep: Annotated[
        bool, Parameter(show_default=False, help="Give one metric over transmit tilt × receive tilt.")
    ] = False,
    tx_tilts_deg: Annotated[str | None, _tilts("transmit")] = None,
    rx_tilts_deg: Annotated[str | None, _tilts("receive")] = None,
    best: Annotated[str | None, Parameter(help="Whether a sweep seeks the highest or the lowest.")] = None,
    transmitter: Annotated[str | None, Parameter(help="The transmitter that a sweep tilts.")] = None,
    receiver: Annotated[str | None, Parameter(help="The receiver that a sweep tilts.")] = None,
    runs: options.Runs = RUNS,
    seed: options.Seed = 0,
    set: options.Set = None,
    snr_db: Annotated[float, Parameter(help="The SNR at which the capacity is given.")] = SNR_DB,
    confidence: Annotated[float, Parameter(help="The level of the intervals, as a share.")] = CONFIDENCE,
    out: options.Out = None,
    report: options.Report = None,
    json: options.Json = False,
    threads: options.Threads = None,
    scheduler: options.Scheduler = None,
    workers: options.Workers = None,
    store: Annotated[
        str | None, Parameter(metavar="FOLDER", help="Keep finished pieces here, and resume from them.")
    ] = None,
) -> None:
    """Set variants of a scene side by side, on the same random graphs."""
    page = options.report_path(report)
    options.check_out(out, "dataset")
    metrics = [name for each in metric for name in each.split(",")] if metric else None
    grid = {"tx_tilts_deg": tx_tilts_deg, "rx_tilts_deg": rx_tilts_deg}
    sweep: dict[str, Any] = {name: _values(name, text) for name, text in grid.items() if text is not None}
    named = {"best": best, "transmitter": transmitter, "receiver": receiver}
    named = {name: value for name, value in named.items() if value is not None}
    if tilt_sweep or sweep:
        if others or vary or baseline or len(metrics or ()) > 1:
            raise pg.PolgraphError(
                "A tilt sweep takes one scene and one --metric, and neither --vary nor --baseline. "
                "Use --set to change the scene."
            )
        sweep |= named | ({"metric": metrics[0]} if metrics else {})
        study: Any = partial(pg.tilt_sweep, pg.load(scene, set=set), **sweep)
    elif named:
        raise pg.PolgraphError(f"--{next(iter(named))} is for a tilt sweep. Give --tilt-sweep too.")
    else:
        variants = _variants([scene, *others], vary or [], set or [])
        study = partial(compare_variants, variants, baseline=_baseline(baseline, variants), metrics=metrics)
    with options.computing(threads, scheduler, workers) as client:
        result = study(runs=runs, seed=seed, snr_db=snr_db, confidence=confidence, client=client, store=store)
        is_comparison = isinstance(result, pg.Comparison)
        if out is not None:
            pg.save(result, out)
        if not json:
            output.print_line(result.table(metrics) if is_comparison else result.table())
        if page:
            simulation = result.simulation
            pg.report(result, page, simulation=simulation, seed=seed, warnings=output.warnings_so_far())
    if json:
        output.print_json(result.summary())
    else:
        output.wrote(out, page)


def _variants(scenes: list[str], vary: list[str], fixed: list[str]) -> dict[str, Variant]:
    lists: dict[str, list[Any]] = {}
    for key, text in (
        _parted(each, "--vary", "KEY=LIST, such as model.mixing.gamma=0.1,0.3") for each in vary
    ):
        if key in lists:
            raise pg.PolgraphError(f"--vary names {key} twice. Give all its values in one list.")
        lists[key] = _values(key, text)
    if len(frozenset(scenes)) < len(scenes):
        raise pg.PolgraphError(f"The scenes {', '.join(scenes)} repeat one. Name each once.")
    if len(scenes) == 1 and not lists:
        raise pg.PolgraphError(
            "There is nothing to compare. Give --vary KEY=LIST, such as --vary model.mixing.gamma=0.1,0.3, "
            "or several scenes, or --tilt-sweep."
        )
    settings = dict(_parted(each, "--set", "KEY=VALUE, such as model.mixing.gamma=0.4") for each in fixed)
    makers = {name if len(scenes) > 1 else "": partial(_loaded, name, settings) for name in scenes}
    return make_variants(makers, lists or None)


def _loaded(scene: str, settings: Changes, changes: Changes) -> pg.Simulation:
    # A table is set before the keys inside it.
    own = dict(sorted((settings | changes).items(), key=lambda item: item[0].count(".")))
    if (tilts := own.pop(COMMON_TILTS_KEY, None)) is None:
        return pg.load(scene, set=own)
    simulation = pg.load(scene, set=own)
    # A terminal's own tilts, where they are varied too, win over those for all.
    single = {key: value for key, value in changes.items() if key.endswith(f".{COMMON_TILTS_KEY}")}
    return with_changes(
        simulation, {COMMON_TILTS_KEY: parse_value(tilts) if isinstance(tilts, str) else tilts} | single
    )


def _parted(text: str, option: str, form: str) -> tuple[str, str]:
    key, _, value = (part.strip() for part in text.partition("="))
    if not key or not value:
        raise pg.PolgraphError(f"{option} is {text!r:.100}. Write {form}.")
    return key, value


def _values(key: str, text: str) -> list[Any]:
    """The values in "a,b,c", in "[a,b,c]" or in the range "start:stop:step", which includes its stop."""
    with located(key):
        if text.count(":") == 2 and not any(sign in text for sign in ",/\\"):
            return _range(text)
        values = parse_value(f"[{text}]")
    return values[0] if len(values) == 1 and isinstance(values[0], list) else values


def _range(text: str) -> list[Any]:
    try:
        start, stop, step = map(Decimal, text.split(":"))
        count = math.floor((stop - start) / step) + 1
    except (ArithmeticError, ValueError):
        count = 0
    if not 1 <= count <= MAX_VARIANTS:
        raise pg.PolgraphError(
            f"The range {text!r:.80} must be start:stop:step in plain numbers, such as 0:90:15, "
            f"and hold 1 to {MAX_VARIANTS:,} values."
        )
    return [parse_value(str(start + index * step)) for index in range(count)]


def _baseline(text: str | None, variants: dict[str, Variant]) -> str | int:
    if text is None:
        return 0
    return int(text) if text not in variants and text.isdecimal() and len(text) < 10 else text
