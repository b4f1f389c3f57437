"""pg.calibrate: checking its arguments, and deciding where γ comes from."""

import re
from typing import Any

import numpy as np

from polgraph import units
from polgraph._util import checks, limits
from polgraph._util.arrays import Reals
from polgraph.band import Band
from polgraph.channel import axes
from polgraph.channel.channel import Channel
from polgraph.channel.ports import PortChoice
from polgraph.errors import PolgraphError
from polgraph.models.siting import require_terminals
from polgraph.simulation.setting import Setting, port_names
from polgraph.simulation.simulation import Simulation
from polgraph.studies.calibration.measured_ports import Links, matched
from polgraph.studies.calibration.result import Calibration

_LEAST_POINTS = 32
_ZERO = re.compile(r"\s*0+\.?0*\s*[pnuµm]?s?\s*")


def calibrate(
    channel: Channel,
    simulation: Simulation,
    *,
    start: float | str | None = None,
    stop: float | str | None = None,
    cable_delay: Any = None,
    absolute_level: bool | None = None,
    scatterers: int | None = None,
    scene_rx: PortChoice = None,
    scene_tx: PortChoice = None,
) -> Calibration:
    """Fit the simulation's model to a measured channel, each of whose runs is one position.

    The simulation gives the room, the antennas, the kind of model and the mapping. The mean power delay
    profile of each link is fitted by maximum likelihood as level·P(τ; T, γ) + noise, where P is the model's
    expected profile. For the surfaces model, `absorption_scale` takes the place of T.

    start, stop: the delays to fit, in seconds or as text, on the scene's axis. By default, from the end of
        the direct path until the tail has fallen by 20 dB or is lost in the noise.
    cable_delay: the delay to take off the sweeps, in seconds or as text; or an array that broadcasts to
        (run, rx, tx). By default, what puts the first arrival at the scene's distance.
    absolute_level: whether the sweeps are free of unknown gains and losses. By default they are taken to be,
        unless the direct path is over 6 dB from the scene's.
    scatterers: the random model's count. By default, the scene's own or as many more as stability needs.
    scene_rx, scene_tx: the scene's ports that were measured, as in `Channel.select`. By default, those of the
        same names, or else the first ones.
    """
    # Imported here to keep scipy's optimisers out of whatever only holds a Calibration.
    from polgraph.studies.calibration.gamma_estimation import fit_with_gamma
    from polgraph.studies.calibration.tail_fitter import CalibrationProcedure

    band = _band(channel, simulation)
    first = None if start is None else units.seconds(start, "start")
    last = None if stop is None else units.seconds(stop, "stop")
    absolute = None if absolute_level is None else checks.flag(absolute_level, "absolute_level")
    count = _count(scatterers, simulation.model)
    notes: list[str] = []
    rx, tx = port_names(simulation.scene)
    links = Links(
        matched(channel.rx, rx, scene_rx, "rx", notes), matched(channel.tx, tx, scene_tx, "tx", notes)
    )
    setting = Setting(simulation.scene.copy(), simulation.model, band)
    study = CalibrationProcedure(
        channel.transfer.values.astype(complex, copy=False), setting, links, _cable(cable_delay, channel)
    )
    study.choose_range(first, last)
    findings, gamma = fit_with_gamma(study, count, notes)
    return findings.calibration(gamma, absolute, simulation.model, channel.run)


def _band(channel: Any, simulation: Any) -> Band:
    """The measured band, once the two arguments are known to be fit for a calibration."""
    if not isinstance(channel, Channel):
        raise PolgraphError(
            f"The measurement is {channel!r:.80}, but must be a Channel. Read a file with pg.load_channel."
        )
    if not isinstance(simulation, Simulation):
        raise PolgraphError(
            f"The simulation is {simulation!r:.80}, but must be a pg.Simulation, such as pg.load gives."
        )
    require_terminals(simulation.scene)
    frequency = channel.frequency
    if len(frequency) < _LEAST_POINTS:
        raise PolgraphError(
            f"The band is too narrow, or too thinly swept, to show a tail: {axes.band_text(frequency)}. "
            f"A calibration needs at least {_LEAST_POINTS} frequencies over a band of at least 3/T, such as "
            "200 MHz for a reverberation time T of 15 ns."
        )
    axes.frequency_step(frequency)
    if frequency[0] < limits.LOWEST_FREQUENCY:
        raise PolgraphError(
            f"The sweep starts at {units.format_hertz(frequency[0])}, below the lowest frequency of a scene. "
            "Keep the part in which the antennas work, with select(band=(start, stop)) or --band."
        )
    if len(dead := np.argwhere(~channel.transfer.values.any(axis=1))):
        run, row, column = dead[0]
        raise PolgraphError(
            f"The sweep of run {channel.run[run]} from {channel.tx[column]} to {channel.rx[row]} is zero at "
            "every frequency, so it was not measured. Leave out that run or port."
        )
    if not channel.transfer.values.imag.any():
        raise PolgraphError("The sweeps are real numbers, with no phase, so they show no delays. Record it.")
    limits.require_memory(
        4.0 * channel.transfer.values.size * 16, "The calibration", "Select fewer runs or ports."
    )
    return Band(frequency[0], frequency[-1], len(frequency))


def _count(scatterers: Any, model: Any) -> int | None:
    if model.kind == "random":
        return None if scatterers is None else checks.integer(scatterers, "scatterers", 2, limits.SCATTERERS)
    if scatterers is not None:
        raise PolgraphError("scatterers is for the random model, and the scene has the surfaces model.")
    if not model.diffuse:
        raise PolgraphError("The model has diffuse = false, so it has no tail to fit. Set diffuse = true.")
    return None


def _cable(value: Any, channel: Channel) -> Reals | None:
    if value is None:
        return None
    if isinstance(value, str):
        value = 0.0 if _ZERO.fullmatch(value) else units.seconds(value, "cable_delay")
    delays = checks.reals(value, "cable_delay")
    shape = len(channel.run), len(channel.rx), len(channel.tx)
    if np.abs(delays).max(initial=0) > 1e-3:
        raise PolgraphError(
            f"cable_delay reaches {np.abs(delays).max():g} s. "
            'A plain number is in seconds: write 20e-9 or "20 ns".'
        )
    if (
        delays.ndim == 1
        or delays.ndim > 3
        or any(n not in (1, m) for n, m in zip(delays.shape[::-1], shape[::-1], strict=False))
    ):
        raise PolgraphError(
            f"cable_delay has the shape {delays.shape}, but must be one time, or have the axes (rx, tx) or "
            f"(run, rx, tx), here {shape}. An axis may have the length 1."
        )
    return np.broadcast_to(delays, shape).copy()
