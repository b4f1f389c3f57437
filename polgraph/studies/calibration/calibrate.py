"""pg.calibrate, and the checks on its arguments."""

import re

import numpy as np
from numpy.typing import ArrayLike

from polgraph import units
from polgraph._util import checks, limits
from polgraph._util.arrays import Reals
from polgraph.band import Band
from polgraph.channel import axes
from polgraph.channel.channel import Channel
from polgraph.channel.ports import PortChoice
from polgraph.errors import PolgraphError
from polgraph.models.siting import require_terminals
from polgraph.simulation.setting import Setting
from polgraph.simulation.simulation import Simulation
from polgraph.studies.calibration.measured_ports import match_ports
from polgraph.studies.calibration.model_adapters import adapter_for
from polgraph.studies.calibration.result import Calibration

_MIN_POINTS = 32  # Frequencies. The delay axis must hold an arrival, a tail and some noise. Empirical.
_WORKING_COPIES = 4.0  # Of the sweeps, in memory at once. Empirical.
_BYTES_PER_COMPLEX = 16
_MAX_CABLE_DELAY = 1e-3  # Seconds, or about 200 km of cable. A larger number was meant in another unit.
# Text such as "0" or "0.0 ns". It is a valid cable delay, but `units.seconds` takes only positive times.
_ZERO_TIME = re.compile(r"\s*0+\.?0*\s*[pnuµm]?s?\s*")


def calibrate(
    channel: Channel,
    simulation: Simulation,
    *,
    start: float | str | None = None,
    stop: float | str | None = None,
    cable_delay: ArrayLike | str | None = None,
    absolute_level: bool | None = None,
    scatterers: int | None = None,
    scene_rx: PortChoice = None,
    scene_tx: PortChoice = None,
) -> Calibration:
    """Fit a simulation's model to a measured channel.

    The mean power delay profile of each link is fitted by maximum likelihood as level·P(τ; T, γ) + noise,
    where P is the model's expected profile. For the surfaces model, `absorption_scale` takes the place of
    the reverberation time T.

    Parameters
    ----------
    channel : Channel
        Complex sweeps on at least 32 evenly spaced frequencies, with one run for each position.
    simulation : Simulation
        Gives the room, the antennas, the kind of model and the mapping. Its band is not used.
    start, stop : float or str, optional
        The delays to fit, in seconds or as text such as "20 ns", on the scene's axis. By default, from the
        end of the direct path until the tail has fallen by 20 dB or is lost in the noise.
    cable_delay : float, str or array_like, optional
        The delay to take off the sweeps, in seconds or as text; or an array in seconds that broadcasts to
        (run, rx, tx). By default, what puts the first arrival at the scene's distance.
    absolute_level : bool, optional
        Whether the sweeps are free of unknown gains and losses. By default they are taken to be, unless the
        direct path is over 6 dB from the scene's.
    scatterers : int, optional
        The random model's count. By default, the scene's own, or as many more as stability needs.
    scene_rx, scene_tx : str, int or sequence, optional
        The scene's ports that were measured, as in `Channel.select`. By default, those of the same names,
        or else the first ones.

    Returns
    -------
    Calibration
        The parameters with their 95 % intervals, the fitted scene, and the measured and fitted profiles on
        (delay, rx, tx).

    Raises
    ------
    PolgraphError
        If the sweeps show no tail that can be fitted, as with pure noise or too narrow a band.

    Warns
    -----
    PolgraphWarning
        If the fitted model does not follow the measurement.

    Examples
    --------
    A simulation with T = 10 ns stands in for the measurement. One polarization cannot tell γ.

    >>> import polgraph as pg
    >>> scene = pg.Scene.room((5.0, 5.0, 2.5))
    >>> _ = scene.add_transmitter("tx", (1.8, 2.0, 2.0))
    >>> _ = scene.add_receiver("rx", (3.6, 3.4, 1.2))
    >>> band = pg.Band("3 GHz", "4 GHz", points=141)
    >>> truth = pg.RandomModel(reverberation_time="10 ns")
    >>> measurement = pg.Simulation(scene, truth, band).run(runs=50, seed=1)
    >>> fit = pg.calibrate(measurement, pg.Simulation(scene, pg.RandomModel(), band))
    >>> low, high = fit.intervals["reverberation_time"]
    >>> low < 10e-9 < high, fit.gamma
    (True, None)
    """
    # Imported here to keep scipy's optimisers out of whatever only holds a Calibration.
    from polgraph.studies.calibration.gamma_estimation import fit_with_gamma
    from polgraph.studies.calibration.interpretation import FitInterpreter
    from polgraph.studies.calibration.tail_fitter import TailFitter

    _check_types(channel, simulation)
    require_terminals(simulation.scene)
    band = _measured_band(channel)
    _check_sweeps(channel)
    start = None if start is None else units.seconds(start, "start")
    stop = None if stop is None else units.seconds(stop, "stop")
    absolute_level = None if absolute_level is None else checks.flag(absolute_level, "absolute_level")
    scatterers = adapter_for(simulation.model).check_arguments(scatterers)

    notes: list[str] = []
    ports = match_ports(channel, simulation.scene, scene_rx, scene_tx, notes)
    fitter = TailFitter(
        channel.transfer.values.astype(complex, copy=False),
        Setting(scene=simulation.scene.copy(), model=simulation.model, band=band),
        ports,
        cable_delay=None if cable_delay is None else _cable_delays(cable_delay, channel),
        start=start,
        stop=stop,
    )
    outcome = fit_with_gamma(fitter, scatterers, notes)
    return FitInterpreter(outcome, notes).calibration(simulation.model, absolute_level, channel.run)


def _check_types(channel: object, simulation: object) -> None:
    if not isinstance(channel, Channel):
        raise PolgraphError(
            f"The measurement is {channel!r:.80}, but must be a Channel. Read a file with pg.load_channel."
        )
    if not isinstance(simulation, Simulation):
        raise PolgraphError(
            f"The simulation is {simulation!r:.80}, but must be a pg.Simulation, such as pg.load gives."
        )


def _measured_band(channel: Channel) -> Band:
    """The band of the sweeps, if a scene can have it and it has enough frequencies."""
    frequency = channel.frequency
    if len(frequency) < _MIN_POINTS:
        raise PolgraphError(
            f"The band is too narrow, or too thinly swept, to show a tail: {axes.band_text(frequency)}. "
            f"A calibration needs at least {_MIN_POINTS} frequencies over a band of at least 3/T, such as "
            "200 MHz for a reverberation time T of 15 ns."
        )
    axes.frequency_step(frequency)  # Refuses uneven frequencies.
    if frequency[0] < limits.LOWEST_FREQUENCY:
        raise PolgraphError(
            f"The sweep starts at {units.format_hertz(frequency[0])}, below the lowest frequency of a scene. "
            "Keep the part in which the antennas work, with select(band=(start, stop)) or --band."
        )
    return Band(frequency[0], frequency[-1], len(frequency))


def _check_sweeps(channel: Channel) -> None:
    """Refuse sweeps that are missing, have no phase, or are too many for the memory."""
    transfer = channel.transfer.values
    zero_sweeps = np.argwhere(~transfer.any(axis=1))
    if len(zero_sweeps):
        run, rx, tx = zero_sweeps[0]
        raise PolgraphError(
            f"The sweep of run {channel.run[run]} from {channel.tx[tx]} to {channel.rx[rx]} is zero at "
            "every frequency, so it was not measured. Leave out that run or port."
        )
    if not transfer.imag.any():
        raise PolgraphError("The sweeps are real numbers, with no phase, so they show no delays. Record it.")
    limits.require_memory(
        _WORKING_COPIES * transfer.size * _BYTES_PER_COMPLEX, "The calibration", "Select fewer runs or ports."
    )


def _cable_delays(cable_delay: ArrayLike | str, channel: Channel) -> Reals:
    """The user's cable delay in seconds, for each sweep: shape (run, rx, tx)."""
    if isinstance(cable_delay, str):
        cable_delay = 0.0 if _ZERO_TIME.fullmatch(cable_delay) else units.seconds(cable_delay, "cable_delay")
    delays = checks.reals(cable_delay, "cable_delay")
    if np.abs(delays).max(initial=0) > _MAX_CABLE_DELAY:
        raise PolgraphError(
            f"cable_delay reaches {np.abs(delays).max():g} s. "
            'A plain number is in seconds: write 20e-9 or "20 ns".'
        )
    shape = (len(channel.run), len(channel.rx), len(channel.tx))
    last_axes = zip(reversed(delays.shape), reversed(shape), strict=False)
    broadcasts = all(size in (1, full_size) for size, full_size in last_axes)
    # A single axis is refused, since it could mean the runs or the ports of either end.
    if delays.ndim not in (0, 2, 3) or not broadcasts:
        raise PolgraphError(
            f"cable_delay has the shape {delays.shape}, but must be one time, or have the axes (rx, tx) or "
            f"(run, rx, tx), here {shape}. An axis may have the length 1."
        )
    return np.broadcast_to(delays, shape).copy()
