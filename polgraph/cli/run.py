"""polgraph run"""

from typing import Annotated, Any

from cyclopts import Parameter

import polgraph as pg
from polgraph._util import checks
from polgraph.channel.mimo import SNR_DB
from polgraph.cli import options, output, summary_tables
from polgraph.io.write_result import check_result_path
from polgraph.simulation.setting import port_names

# Above this, an ensemble that is not saved is kept as running sums.
_MOST_BYTES = 2**26


def run(
    scene: options.Scene,
    /,
    *,
    runs: options.Runs = 1,
    seed: options.Seed = 0,
    set: options.Set = None,
    out: Annotated[
        str | None,
        Parameter(metavar="FILE", help="Save as .nc, .npz, .mat, .csv, or Touchstone such as .s4p."),
    ] = None,
    sample_rate: Annotated[
        str | None, Parameter(metavar="RATE", help="Save tap delay lines too, at a rate such as 100MHz.")
    ] = None,
    report: options.Report = None,
    snr_db: Annotated[float, Parameter(help="The SNR at which the capacity is given.")] = SNR_DB,
    json: options.Json = False,
    threads: options.Threads = None,
    scheduler: options.Scheduler = None,
    workers: options.Workers = None,
    store: Annotated[
        str | None, Parameter(metavar="FOLDER", help="Keep finished pieces here, and resume from them.")
    ] = None,
) -> None:
    """Draw graphs and solve them."""
    checks.integer(runs, "--runs", 1)
    checks.number(snr_db, "--snr-db", -300, 300)
    page = options.report_path(report)
    simulation = pg.load(scene, set=set)
    rx, tx = map(len, port_names(simulation.scene))
    _check_out(out, sample_rate, runs, rx + tx, simulation.band)
    # A store always streams, so that more runs can extend it.
    large = store is not None or 16 * runs * simulation.band.points * rx * tx > _MOST_BYTES
    streams = large and out is None and page is None
    with options.computing(threads, scheduler, workers) as client:
        result: Any = (
            simulation.statistics(runs, seed, snr_db=snr_db, client=client, store=store)
            if streams
            else simulation.run(runs, seed, client=client, store=store)
        )
        if out is not None:
            pg.save(result, out, sample_rate=sample_rate)
        summary = result.summary(snr_db=snr_db)
        if not json:
            _print(scene, simulation.model.kind, summary)
        if page:
            pg.report(result, page, snr_db=snr_db, warnings=output.warnings_so_far())
    if json:
        output.print_json(summary)
    else:
        output.wrote(out, page)


def _check_out(out: str | None, sample_rate: str | None, runs: int, ports: int, band: pg.Band) -> None:
    if out is not None:
        check_result_path(out, "channel", runs=runs, ports=ports, sample_rate=sample_rate)
    if sample_rate is not None:
        if out is None:
            raise pg.PolgraphError("--sample-rate is for the taps in a file. Give --out too.")
        # The taps of a flat channel meet the same checks on the rate as the real ones will.
        pg.Channel([[[[1j]]] * band.points], band.frequencies).taps(sample_rate)


def _print(scene: str, model: str, summary: dict[str, Any]) -> None:
    runs = f"{summary['runs']:,} run{'s' * (summary['runs'] > 1)}"
    output.print_line(
        f"{scene}: {model} model, {summary_tables.band_text(summary['band'])}, {runs}, seed {summary['seed']}"
    )
    summary_tables.print_pairs(summary["pairs"])
    output.print_line(
        f"\nThe capacity is at an SNR of {summary['snr_db']:g} dB, with each run scaled to unit gain."
    )
