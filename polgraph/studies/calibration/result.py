"""The Calibration: what a fit found, and how well the model then follows the measurement."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from polgraph import units
from polgraph._util.arrays import decibels
from polgraph.channel import summary

if TYPE_CHECKING:
    import xarray as xr

    from polgraph.simulation.simulation import Simulation

_PARAMETERS = ("reverberation_time", "gamma", "level_db", "absorption_scale")


@dataclass(frozen=True, kw_only=True, eq=False)
class Calibration:
    """A model fitted to a measurement by `pg.calibrate`. A parameter that the data cannot tell is None.

    Attributes
    ----------
    reverberation_time : float
        The random model's setting, in seconds. For the surfaces model, and where neither γ nor the model's
        first echoes are confirmed, it is the time constant of the fitted tail from `start` to `stop`.
    gamma : float or None
        The share of power that changes polarization at a bounce, from 0 to 0.5.
    level_db : float or None
        The random model's `level_db`. For the surfaces model, the measurement's level over the model's.
    absorption_scale : float or None
        The surfaces model's factor on each tile's loss. None for the random model.
    intervals : dict of str to (float, float)
        The 95 % interval (low, high) of each parameter that is not None, by its name.
    simulation : Simulation
        The scene with the fitted model, on the measured band. `pg.save` writes it as .toml.
    measured : xarray.DataArray
        The mean Hann-windowed power in each delay step, linear, on (delay, rx, tx), without the cable
        delay. The ports have the scene's names.
    fitted : xarray.DataArray
        The model's mean power on the same axes, with the noise floor added.
    noise_floor : xarray.DataArray
        The noise power in a delay step, linear, on (rx, tx).
    cable_delay : xarray.DataArray
        The seconds taken off each sweep, on (run, rx, tx).
    start, stop : float
        The delays in seconds between which the tail was fitted.
    misfit_db : float
        The RMS of measured over fitted power from `start` to `stop`, over about 20 bins of delay.
    notes : tuple of str
        Sentences on what was assumed, changed or left open.
    """

    reverberation_time: float
    gamma: float | None
    level_db: float | None
    absorption_scale: float | None
    intervals: dict[str, tuple[float, float]]
    simulation: Simulation
    measured: xr.DataArray
    fitted: xr.DataArray
    noise_floor: xr.DataArray
    cable_delay: xr.DataArray
    start: float
    stop: float
    misfit_db: float
    notes: tuple[str, ...]

    @property
    def residual_db(self) -> xr.DataArray:
        """10·log10(measured/fitted) on (delay, rx, tx). Only the part from start to stop was fitted."""
        residual = decibels(self.measured / self.fitted)
        return residual.rename("residual_db").assign_attrs(units="dB")

    def summary(self) -> dict[str, Any]:
        """The parameters, their intervals, the fitted range and the notes.

        Returns
        -------
        dict
            Plain values, ready for JSON. Times are in seconds. "cable_delay", the median over the runs,
            and "noise_floor_db" are lists on (rx, tx).
        """
        model = self.simulation.model
        parameters = {name: getattr(self, name) for name in _PARAMETERS}
        return summary.json_safe(
            {
                **parameters,
                "intervals": {name: self.intervals.get(name) for name in _PARAMETERS},
                "model": model.kind,
                "scatterers": getattr(model, "scatterers", None),
                "band": summary.band(self.simulation.band.frequencies),
                "positions": self.cable_delay.sizes["run"],
                "rx": self.measured.rx.values.tolist(),
                "tx": self.measured.tx.values.tolist(),
                "start": self.start,
                "stop": self.stop,
                "cable_delay": self.cable_delay.median("run").values,
                "noise_floor_db": decibels(self.noise_floor.values),
                "misfit_db": self.misfit_db,
                "notes": self.notes,
            }
        )

    def __repr__(self) -> str:
        rounded_time = float(f"{self.reverberation_time:.3g}")
        parts = [
            f"reverberation_time {units.format_seconds(rounded_time)}",
            _parameter_text("gamma", self.gamma),
            _parameter_text("level_db", self.level_db),
        ]
        if self.absorption_scale is not None:
            parts.append(_parameter_text("absorption_scale", self.absorption_scale))
        return f"<Calibration: {', '.join(parts)}, misfit {self.misfit_db:.1f} dB, {len(self.notes)} notes>"


def _parameter_text(name: str, value: float | None) -> str:
    return f"{name} unknown" if value is None else f"{name} {value:.3g}"
