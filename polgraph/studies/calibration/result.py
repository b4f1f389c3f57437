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

PARAMETERS = ("reverberation_time", "gamma", "level_db", "absorption_scale")


@dataclass(frozen=True, kw_only=True, eq=False)
class Calibration:
    """A model fitted to a measurement by `pg.calibrate`. A parameter that the data cannot tell is None.

    reverberation_time: the random model's, in seconds. It is the time constant of the fitted tail from start
        to stop for the surfaces model, and where neither γ nor the model's first echoes are confirmed.
    gamma: the share of power that changes polarization at a bounce.
    level_db: the random model's `level_db`. For the surfaces model, the measurement's level over the model's.
    absorption_scale: the surfaces model's; None for the random model.
    intervals: the 95 % interval (low, high) of each parameter that is not None, by its name.
    simulation: the scene with the fitted model, on the measured band. `pg.save` writes it as .toml.
    measured: the mean Hann-windowed power in each delay step, linear, on (delay, rx, tx), without the cable
        delay. The ports have the scene's names.
    fitted: the model's mean power on the same axes, with the noise floor added.
    noise_floor: the noise power in a delay step, linear, on (rx, tx).
    cable_delay: the seconds taken off each sweep, on (run, rx, tx).
    start, stop: the delays in seconds between which the tail was fitted.
    misfit_db: the RMS of measured over fitted power from start to stop, over about 20 bins of delay.
    notes: sentences on what was assumed, changed or left open.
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
        return decibels(self.measured / self.fitted).rename("residual_db").assign_attrs(units="dB")

    def summary(self) -> dict[str, Any]:
        """The parameters, their intervals, the fitted range and the notes, ready for JSON."""
        model = self.simulation.model
        return summary.plain(
            {name: getattr(self, name) for name in PARAMETERS}
            | {
                "intervals": {name: self.intervals.get(name) for name in PARAMETERS},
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
        parts = [f"reverberation_time {units.format_seconds(float(f'{self.reverberation_time:.3g}'))}"]
        for name in PARAMETERS[1 : 3 if self.absorption_scale is None else 4]:
            value = getattr(self, name)
            parts.append(f"{name} unknown" if value is None else f"{name} {value:.3g}")
        return f"<Calibration: {', '.join(parts)}, misfit {self.misfit_db:.1f} dB, {len(self.notes)} notes>"
