"""What a calibration needs from the model that it fits.

`adapter_for` is the only place that asks which model that is. The other modules ask the adapter.
"""

from dataclasses import dataclass, replace
from typing import ClassVar, Protocol, TypeAlias

import numpy as np

from polgraph._util import checks, limits
from polgraph._util.arrays import Complexes, Reals
from polgraph.antennas.spectra import Spectra
from polgraph.band import Band
from polgraph.channel import delay
from polgraph.errors import PolgraphError
from polgraph.graph.packed import Ports
from polgraph.models.random.model import RandomModel
from polgraph.models.surfaces.model import SurfacesModel
from polgraph.polarization.mixing import Leakage
from polgraph.scene.scene import Scene
from polgraph.simulation.ensemble import Ensemble
from polgraph.simulation.setting import Setting, sampler_of
from polgraph.solver.bounces import Bounces
from polgraph.solver.specular_transfer import add_specular_paths
from polgraph.studies.calibration.measured_ports import MeasuredPorts

Model: TypeAlias = RandomModel | SurfacesModel

# The seed of all the calibration's own draws. It is large, so that they are independent of those of a
# simulated measurement made with a small seed.
SEED = 2018_0001
MIN_SCATTERERS = 2  # With fewer, no path bounces twice, so there is no tail.
_SINGLE_BOUNCE_RUNS = 64  # Enough for a median and quartiles. Empirical.


class ModelAdapter(Protocol):
    """One model, as a calibration sees it. The `with_` methods return a changed copy of the model."""

    decay_bounds: ClassVar[tuple[float, float]]  # The least and the greatest decay that may be fitted.
    # Whether scatterers stand at random places. If so, the expected profile is a mean over layouts,
    # the first echoes vary from layout to layout, and the count of scatterers decides the stability.
    draws_scatterers: ClassVar[bool]
    # Whether the model has a setting for the level of its scattered power. If not, the fitted level is a
    # gain of the measurement, and scales the unscattered paths too.
    has_level_setting: ClassVar[bool]

    @property
    def scatterers(self) -> int:
        """How many scatterers are drawn, beside those that the scene places."""
        ...

    @property
    def reverberation_time(self) -> float | None:
        """The model's setting in seconds, if it has one."""
        ...

    @property
    def absorption_scale(self) -> float | None:
        """The model's setting, if it has one."""
        ...

    @property
    def unscaled_share(self) -> float:
        """The factor on `unscattered_profile` in the part of the mean profile that no level scales."""
        ...

    def check_arguments(self, scatterers: int | None) -> int | None:
        """Refuse a model or a `scatterers` argument that cannot be fitted. Returns the checked count."""
        ...

    def initial_decay(self, time_constant: float) -> float:
        """The decay to start from, for a measured tail with this time constant in seconds."""
        ...

    def nominal_time_constant(self, decay: float) -> float:
        """The time constant in seconds that this decay stands for, or 0 if only a solution could tell."""
        ...

    def with_parameters(self, decay: float, gamma: float | None) -> Model:
        """The model with this decay at a level of 0 dB, and with the leakage γ unless that is None."""
        ...

    def with_scatterers(self, count: int) -> Model:
        """The model with this many drawn scatterers, if it draws any."""
        ...

    def with_level(self, level_db: float) -> Model:
        """The model with this level, if it has a setting for it."""
        ...

    def without_direct_path(self) -> Model:
        """The model whose graphs have no direct edge."""
        ...

    def unscattered_profile(self, scene: Scene, band: Band, ports: MeasuredPorts) -> Reals:
        """The Hann-windowed power (delay, rx, tx) of the paths that meet no scatterer, when they exist."""
        ...

    def single_bounce_sweeps(self, scene: Scene, band: Band, ports: MeasuredPorts) -> Complexes | None:
        """H (run, frequency, rx, tx) of the paths with one bounce in some layouts, if layouts are drawn."""
        ...


def adapter_for(model: Model) -> ModelAdapter:
    """The calibration's view of a model."""
    if isinstance(model, RandomModel):
        return _RandomAdapter(model)
    return _SurfacesAdapter(model)


def with_scatterers(setting: Setting, count: int) -> Setting:
    """The setting with this many drawn scatterers, if its model draws any."""
    return replace(setting, model=adapter_for(setting.model).with_scatterers(count))


@dataclass(frozen=True)
class _RandomAdapter:
    """The random model. Its decay is 1/T in 1/s, and its only unscattered path is the direct one."""

    model: RandomModel

    # The model accepts a T from 0.1 ns to 1 ms.
    decay_bounds: ClassVar[tuple[float, float]] = (1e3, 1e10)
    draws_scatterers: ClassVar[bool] = True
    has_level_setting: ClassVar[bool] = True

    @property
    def scatterers(self) -> int:
        return self.model.scatterers

    @property
    def reverberation_time(self) -> float | None:
        seconds = self.model.reverberation_time
        # The model has already turned any text into a number.
        return None if seconds is None else float(seconds)

    @property
    def absorption_scale(self) -> None:
        return None

    @property
    def unscaled_share(self) -> float:
        # The direct path exists with this probability.
        return self.model.direct

    def check_arguments(self, scatterers: int | None) -> int | None:
        if scatterers is None:
            return None
        return checks.integer(scatterers, "scatterers", MIN_SCATTERERS, limits.SCATTERERS)

    def initial_decay(self, time_constant: float) -> float:
        return 1 / time_constant

    def nominal_time_constant(self, decay: float) -> float:
        return 1 / decay

    def with_parameters(self, decay: float, gamma: float | None) -> RandomModel:
        mixing = self.model.mixing if gamma is None else Leakage(gamma)
        return replace(self.model, gain=None, reverberation_time=1 / decay, level_db=0.0, mixing=mixing)

    def with_scatterers(self, count: int) -> RandomModel:
        return replace(self.model, scatterers=count)

    def with_level(self, level_db: float) -> RandomModel:
        return replace(self.model, level_db=level_db)

    def without_direct_path(self) -> RandomModel:
        return replace(self.model, direct=0.0)

    def unscattered_profile(self, scene: Scene, band: Band, ports: MeasuredPorts) -> Reals:
        direct_only = replace(self.model, scatterers=0, direct=1.0, gain=0.0, reverberation_time=None)
        transfer = _solve(Setting(scene, direct_only, band), ports, runs=1, bounces=Bounces(0, 0))
        return delay.mean_profile(transfer)

    def single_bounce_sweeps(self, scene: Scene, band: Band, ports: MeasuredPorts) -> Complexes:
        # With no gain between scatterers, no graph is unstable and drawn again.
        uncoupled = replace(self.model, gain=0.0, reverberation_time=None)
        return _solve(Setting(scene, uncoupled, band), ports, runs=_SINGLE_BOUNCE_RUNS, bounces=Bounces(1, 1))


@dataclass(frozen=True)
class _SurfacesAdapter:
    """The surfaces model. Its decay is `absorption_scale`, and its unscattered paths are specular."""

    model: SurfacesModel

    # Far to either side of any real room's scale. Empirical.
    decay_bounds: ClassVar[tuple[float, float]] = (1e-3, 900.0)
    draws_scatterers: ClassVar[bool] = False
    has_level_setting: ClassVar[bool] = False

    @property
    def scatterers(self) -> int:
        return 0

    @property
    def reverberation_time(self) -> None:
        return None

    @property
    def absorption_scale(self) -> float:
        return self.model.absorption_scale

    @property
    def unscaled_share(self) -> float:
        return 0.0

    def check_arguments(self, scatterers: int | None) -> int | None:
        if scatterers is not None:
            raise PolgraphError(
                "scatterers is for the random model, and the scene has the surfaces model.", key="scatterers"
            )
        if not self.model.diffuse:
            raise PolgraphError(
                "The model has diffuse = false, so it has no tail to fit. Set diffuse = true.", key="diffuse"
            )
        return None

    def initial_decay(self, time_constant: float) -> float:
        return self.model.absorption_scale

    def nominal_time_constant(self, decay: float) -> float:
        return 0.0

    def with_parameters(self, decay: float, gamma: float | None) -> SurfacesModel:
        mixing = self.model.mixing if gamma is None else Leakage(gamma)
        return replace(self.model, absorption_scale=decay, mixing=mixing)

    def with_scatterers(self, count: int) -> SurfacesModel:
        return self.model

    def with_level(self, level_db: float) -> SurfacesModel:
        return self.model

    def without_direct_path(self) -> SurfacesModel:
        # The direct path is one of the specular paths, and no edge of the graph.
        return self.model

    def unscattered_profile(self, scene: Scene, band: Band, ports: MeasuredPorts) -> Reals:
        sampler = sampler_of(Setting(scene, self.model, band))
        transmitters = Ports.of(scene.transmitters.values())
        receivers = Ports.of(scene.receivers.values())
        transfer: Complexes = np.zeros((1, band.points, len(receivers), len(transmitters)), dtype=complex)
        add_specular_paths(transfer, sampler.rays, transmitters, receivers, Spectra(band.frequencies))
        return delay.mean_profile(ports.select(transfer))

    def single_bounce_sweeps(self, scene: Scene, band: Band, ports: MeasuredPorts) -> None:
        return None


def _solve(setting: Setting, ports: MeasuredPorts, runs: int, bounces: Bounces) -> Complexes:
    """H (run, frequency, rx, tx) of the measured links, from the paths in a range of bounces."""
    ensemble = Ensemble(setting, SEED)
    parts = []
    for chunk in ensemble.chunks(runs):
        transfer, _ = ensemble.solve(chunk, bounces)
        parts.append(ports.select(transfer))
    return np.concatenate(parts)
