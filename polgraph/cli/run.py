"""`polgraph run`: solve an ensemble of graphs, and print, save or report the channel."""

from typing import Annotated, Any

import numpy as np
from cyclopts import Parameter

import polgraph as pg
from polgraph._util import checks
from polgraph.channel.mimo import SNR_DB
from polgraph.cli import options, output, summary_tables
from polgraph.io.write_result import check_result_path
from polgraph.simulation.setting import port_names

_MAX_KEPT_BYTES = (
    2**26
)  # 64 MiB of H. A larger ensemble that is not saved is kept as running sums. Empirical.
_BYTES_PER_COMPLEX = 16
_MAX_SNR_DB = 300  # To either side of 0 dB. Far beyond any radio, but safe from overflow.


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
    snr_db: options.SnrDb = SNR_DB,
    json: options.Json = False,
    threads: options.Threads = None,
    scheduler: options.Scheduler = None,
    workers: options.Workers = None,
    store: options.Store = None,
) -> None:
    """Draw graphs and solve them."""
    checks.integer(runs, "--runs", 1)
    checks.number(snr_db, "--snr-db", -_MAX_SNR_DB, _MAX_SNR_DB)
    report_path = options.check_report(report)
    simulation = pg.load(scene, set=set)
    rx_names, tx_names = port_names(simulation.scene)
    if out is not None:
        ports = len(rx_names) + len(tx_names)
        check_result_path(out, "channel", runs=runs, ports=ports, sample_rate=sample_rate)
    if sample_rate is not None:
        _check_sample_rate(sample_rate, out, simulation.band)

    transfer_bytes = _BYTES_PER_COMPLEX * runs * simulation.band.points * len(rx_names) * len(tx_names)
    needs_transfer = out is not None or report_path is not None
    # A store holds running sums even for a small ensemble, so that more runs can extend it.
    prefers_sums = store is not None or transfer_bytes > _MAX_KEPT_BYTES
    with options.computing(threads, scheduler, workers) as client:
        result: pg.Channel | pg.Statistics
        if prefers_sums and not needs_transfer:
            result = simulation.statistics(runs, seed, snr_db=snr_db, client=client, store=store)
        else:
            result = simulation.run(runs, seed, client=client, store=store)
        if out is not None:
            pg.save(result, out, sample_rate=sample_rate)
        summary = result.summary(snr_db=snr_db)
        if not json:
            _print_summary(scene, simulation.model.kind, summary)
        if report_path is not None:
            pg.report(result, report_path, snr_db=snr_db, warnings=output.warnings_so_far())
    # The JSON comes last, so that it lists the report's warnings too.
    if json:
        output.print_json(summary)
    else:
        output.print_written(out, report_path)


def _check_sample_rate(sample_rate: str, out: str | None, band: pg.Band) -> None:
    """Refuse, before the work starts, a rate at which no taps can be saved."""
    if out is None:
        raise pg.PolgraphError("--sample-rate is for the taps in a file. Give --out too.")
    # The taps of a flat channel meet the same checks on the rate as the real ones will.
    flat_channel = pg.Channel(np.full((1, band.points, 1, 1), 1j), band.frequencies)
    flat_channel.taps(sample_rate)


def _print_summary(scene: str, model_kind: str, summary: dict[str, Any]) -> None:
    band = summary_tables.band_text(summary["band"])
    runs = output.count_text(summary["runs"], "run")
    output.print_line(f"{scene}: {model_kind} model, {band}, {runs}, seed {summary['seed']}")
    summary_tables.print_pairs(summary["pairs"])
    output.print_line(
        f"\nThe capacity is at an SNR of {summary['snr_db']:g} dB, with each run scaled to unit gain."
    )
