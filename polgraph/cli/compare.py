"""`polgraph compare`: set variants of a scene side by side, or sweep its antennas' tilts."""

import math
from collections.abc import Callable
from decimal import Decimal
from functools import partial
from typing import Annotated, Any

from cyclopts import Parameter

import polgraph as pg
from polgraph.channel.metrics import METRICS
from polgraph.channel.mimo import SNR_DB
from polgraph.cli import options, output
from polgraph.errors import located
from polgraph.simulation.overrides import COMMON_TILTS_KEY, Changes, outer_keys_first, with_changes
from polgraph.simulation.scene_tables.toml_values import parse_value
from polgraph.studies.comparison.compare import compare_variants
from polgraph.studies.comparison.variants import MAX_VARIANTS, Variant, make_variants
from polgraph.studies.jackknife import DEFAULT_CONFIDENCE, DEFAULT_RUNS

_VARY_HELP = (
    "A key as in --set, with its values: model.mixing.gamma=0.1,0.3, a range such as 0:0.5:0.1, or lists "
    "and tables. tilts_deg=[0,90],[45,-45] tilts both ends at once. Repeat it for all combinations."
)


def _tilts_option(end: str) -> Parameter:
    """The option for the tilts of one end. Its value may begin with a minus sign."""
    text = f"The {end} tilts of a sweep, as a list or a range. By default -90:90:10."
    return Parameter(metavar="LIST", allow_leading_hyphen=True, help=text)


def compare(
    scene: options.Scene,
    /,
    *others: Annotated[str, Parameter(help="More scenes to set beside it.")],
    vary: Annotated[list[str] | None, Parameter(metavar="KEY=LIST", json_list=False, help=_VARY_HELP)] = None,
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
    tx_tilts_deg: Annotated[str | None, _tilts_option("transmit")] = None,
    rx_tilts_deg: Annotated[str | None, _tilts_option("receive")] = None,
    best: Annotated[str | None, Parameter(help="Whether a sweep seeks the highest or the lowest.")] = None,
    transmitter: Annotated[str | None, Parameter(help="The transmitter that a sweep tilts.")] = None,
    receiver: Annotated[str | None, Parameter(help="The receiver that a sweep tilts.")] = None,
    runs: options.Runs = DEFAULT_RUNS,
    seed: options.Seed = 0,
    set: options.Set = None,
    snr_db: options.SnrDb = SNR_DB,
    confidence: Annotated[
        float, Parameter(help="The level of the intervals, as a share.")
    ] = DEFAULT_CONFIDENCE,
    out: options.Out = None,
    report: options.Report = None,
    json: options.Json = False,
    threads: options.Threads = None,
    scheduler: options.Scheduler = None,
    workers: options.Workers = None,
    store: options.Store = None,
) -> None:
    """Set variants of a scene side by side, on the same random graphs."""
    report_path = options.check_report(report)
    options.check_out(out, "dataset")
    metrics = [name for names in metric for name in names.split(",")] if metric else None
    tilt_texts = options.without_unset({"tx_tilts_deg": tx_tilts_deg, "rx_tilts_deg": rx_tilts_deg})
    tilts: dict[str, Any] = {name: _parse_values(name, text) for name, text in tilt_texts.items()}
    sweep_options = options.without_unset({"best": best, "transmitter": transmitter, "receiver": receiver})

    # Both studies take the same remaining arguments, so each is bound to its own first.
    study: Callable[..., pg.Comparison | pg.TiltSweep]
    if tilt_sweep or tilts:
        if others or vary or baseline or (metrics and len(metrics) > 1):
            raise pg.PolgraphError(
                "A tilt sweep takes one scene and one --metric, and neither --vary nor --baseline. "
                "Use --set to change the scene."
            )
        if metrics:
            sweep_options["metric"] = metrics[0]
        study = partial(pg.tilt_sweep, pg.load(scene, set=set), **tilts, **sweep_options)
    elif sweep_options:
        raise pg.PolgraphError(f"--{next(iter(sweep_options))} is for a tilt sweep. Give --tilt-sweep too.")
    else:
        variants = _make_variants([scene, *others], vary or [], set or [])
        baseline_variant = _parse_baseline(baseline, variants)
        study = partial(compare_variants, variants, baseline=baseline_variant, metrics=metrics)

    with options.computing(threads, scheduler, workers) as client:
        result = study(runs=runs, seed=seed, snr_db=snr_db, confidence=confidence, client=client, store=store)
        if out is not None:
            pg.save(result, out)
        if not json:
            output.print_line(result.table(metrics) if isinstance(result, pg.Comparison) else result.table())
        if report_path is not None:
            warnings = output.warnings_so_far()
            pg.report(result, report_path, simulation=result.simulation, seed=seed, warnings=warnings)
    # The JSON comes last, so that it lists the report's warnings too.
    if json:
        output.print_json(result.summary())
    else:
        output.print_written(out, report_path)


def _make_variants(scenes: list[str], vary_options: list[str], set_options: list[str]) -> dict[str, Variant]:
    """A named variant for each scene and each combination of the values of --vary."""
    values_by_key: dict[str, list[Any]] = {}
    for assignment in vary_options:
        key, text = _split_assignment(assignment, "--vary", "KEY=LIST, such as model.mixing.gamma=0.1,0.3")
        if key in values_by_key:
            raise pg.PolgraphError(f"--vary names {key} twice. Give all its values in one list.")
        values_by_key[key] = _parse_values(key, text)
    if len(set(scenes)) < len(scenes):
        raise pg.PolgraphError(f"The scenes {', '.join(scenes)} repeat one. Name each once.")
    if len(scenes) == 1 and not values_by_key:
        raise pg.PolgraphError(
            "There is nothing to compare. Give --vary KEY=LIST, such as --vary model.mixing.gamma=0.1,0.3, "
            "or several scenes, or --tilt-sweep."
        )
    shared_changes = dict(
        _split_assignment(assignment, "--set", "KEY=VALUE, such as model.mixing.gamma=0.4")
        for assignment in set_options
    )
    loaders = {}
    for scene in scenes:
        label = scene if len(scenes) > 1 else ""  # A single scene stays out of the variants' names.
        loaders[label] = partial(_load_variant, scene, shared_changes)
    return make_variants(loaders, values_by_key or None)


def _load_variant(scene: str, shared_changes: Changes, changes: Changes) -> pg.Simulation:
    """Load a scene with the changes of --set, and those of one variant on top of them."""
    overrides = outer_keys_first(shared_changes | changes)
    common_tilts = overrides.pop(COMMON_TILTS_KEY, None)
    simulation = pg.load(scene, set=overrides)
    if common_tilts is None:
        return simulation
    # The tilts for all terminals come after loading, so that they win over a terminal's own from --set,
    # but not over those that are varied too.
    varied_tilts = {key: value for key, value in changes.items() if key.endswith(f".{COMMON_TILTS_KEY}")}
    return with_changes(simulation, {COMMON_TILTS_KEY: common_tilts} | varied_tilts)


def _split_assignment(text: str, option: str, expected_form: str) -> tuple[str, str]:
    """The key and the value of "key=value". The other two arguments are for the error's message."""
    key, _, value = (part.strip() for part in text.partition("="))
    if not key or not value:
        raise pg.PolgraphError(f"{option} is {text!r:.100}. Write {expected_form}.")
    return key, value


def _parse_values(key: str, text: str) -> list[Any]:
    """The values in "a,b,c", in "[a,b,c]" or in the range "start:stop:step"."""
    with located(key):
        # Two colons can also stand in a list of Windows paths.
        is_range = text.count(":") == 2 and not any(sign in text for sign in ",/\\")
        if is_range:
            return _parse_range(text)
        values = parse_value(f"[{text}]")
    had_brackets = len(values) == 1 and isinstance(values[0], list)
    return values[0] if had_brackets else values


def _parse_range(text: str) -> list[Any]:
    """The values of "start:stop:step", with the stop.

    The arithmetic is decimal, so that 0:0.3:0.1 ends at exactly 0.3, and whole numbers stay whole.
    """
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


def _parse_baseline(text: str | None, variants: dict[str, Variant]) -> str | int:
    """The name or the index of the baseline, which is the first variant by default."""
    if text is None:
        return 0
    return text if text in variants else options.index_or_name(text)
