"""The mixing model of measured polarization ellipses (Yin et al. 2015)."""

from dataclasses import KW_ONLY, dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from polgraph._util import checks
from polgraph._util.arrays import Complexes, Reals, decibels
from polgraph.errors import PolgraphError, suggest
from polgraph.polarization.array_checks import LEVEL_DB, SPREAD_DB, draw_count
from polgraph.polarization.ellipse_geometry import (
    LOWEST_TILTS_DEG,
    EllipseState,
    column_ellipses,
    ellipse_matrices,
)
from polgraph.polarization.random_matrices import given_repr, normalised, paths_to_fit
from polgraph.polarization.truncated_laplace import WIDEST_SCALE, fit_tilts, tilt_quantiles

_COLUMNS = dict(zip(("theta", "phi"), LOWEST_TILTS_DEG, strict=True))
_RANGES = {
    "power_theta_db": (-LEVEL_DB, LEVEL_DB),
    "power_phi_db": (-LEVEL_DB, LEVEL_DB),
    "power_theta_std_db": (0, SPREAD_DB),
    "power_phi_std_db": (0, SPREAD_DB),
    "power_correlation": (-1, 1),
    "tilt_theta_deg": (0, 180),
    "tilt_theta_scale_deg": (0, WIDEST_SCALE),
    "tilt_phi_deg": (-90, 90),
    "tilt_phi_scale_deg": (0, WIDEST_SCALE),
    "axial_ratio_theta_scale_db": (0, LEVEL_DB),
    "axial_ratio_phi_scale_db": (0, LEVEL_DB),
}
# The paper's Table II, in the order above.
_ENVIRONMENTS = {
    "olos-corridor": (-76.0, -73.9, 6.0, 5.1, 0.11, 94.1, 26.9, -4.5, 23.3, 6.0, 6.5),
    "nlos-corridor": (-82.4, -84.7, 8.4, 9.7, 0.63, 90.7, 24.7, -0.9, 25.8, 5.0, 5.5),
    "laboratory": (-75.9, -71.9, 6.0, 5.2, 0.44, 90.2, 37.3, -1.0, 27.4, 5.4, 6.0),
    "computer-room": (-80.9, -78.6, 6.3, 5.8, 0.19, 95.1, 37.6, -6.6, 28.3, 5.4, 5.9),
    "hall": (-76.0, -76.1, 7.6, 8.8, 0.69, 91.2, 32.3, 2.4, 24.2, 5.0, 6.0),
}


@dataclass(frozen=True)
class Ellipse:
    """Each column of M is a random polarization ellipse, as measured by Yin et al. (2015).

    Give an `environment` ("olos-corridor", "nlos-corridor", "laboratory", "computer-room" or "hall"),
    or all eleven parameters; any given beside an environment replace its own. With nothing given it is
    "laboratory". For the columns `theta` and `phi`:

    power_*_db, power_*_std_db, power_correlation   the two powers in dB are jointly normal
    tilt_*_deg, tilt_*_scale_deg    the tilt from φ̂ toward θ̂ is Laplacian, cut to [0°, 180°) for
                                    the θ column and to [−90°, 90°) for the φ column
    axial_ratio_*_scale_db          20·log10 of the axial ratio is Rayleigh

    The environments were measured at 5.25 GHz for whole paths, so at every bounce of a graph they
    overstate the depolarization. Four of their Rayleigh scales are best readings of a damaged copy of
    the table: φ in "olos-corridor" and "laboratory", and both in "hall".
    """

    kind: ClassVar[str] = "ellipse"

    environment: str | None = None
    _: KW_ONLY
    power_theta_db: float | None = None
    power_phi_db: float | None = None
    power_theta_std_db: float | None = None
    power_phi_std_db: float | None = None
    power_correlation: float | None = None
    tilt_theta_deg: float | None = None
    tilt_theta_scale_deg: float | None = None
    tilt_phi_deg: float | None = None
    tilt_phi_scale_deg: float | None = None
    axial_ratio_theta_scale_db: float | None = None
    axial_ratio_phi_scale_db: float | None = None

    def __post_init__(self) -> None:
        given = self._given()
        checks.set_fields(self, **{name: checks.number(given[name], name, *_RANGES[name]) for name in given})
        if self.environment is not None:
            checks.set_fields(self, environment=checks.choice(self.environment, "environment", _ENVIRONMENTS))
        elif not given:
            checks.set_fields(self, environment="laboratory")
        elif missing := [name for name in _RANGES if name not in given]:
            raise PolgraphError(
                f"The ellipse model lacks {', '.join(missing)}. Give all eleven parameters, "
                f"or an environment to take the rest from. {suggest('', _ENVIRONMENTS)}"
            )

    @property
    def parameters(self) -> dict[str, float]:
        """The eleven parameters in force, by name."""
        measured = zip(_RANGES, _ENVIRONMENTS[self.environment], strict=True) if self.environment else ()
        return dict(measured) | self._given()

    def draw(self, count: int, rng: np.random.Generator) -> Complexes:
        """`count` matrices, shape (count, 2, 2), each scaled to ‖M‖_F² = 2."""
        return normalised(self.draw_paths(count, rng))

    def draw_paths(self, count: int, rng: np.random.Generator) -> Complexes:
        """The matrices (count, 2, 2) of whole paths, with their measured powers."""
        count = draw_count(count, rng)
        rho = self.parameters["power_correlation"]
        theta, other = rng.standard_normal((2, count))
        phi = rho * theta + np.sqrt(1 - rho**2) * other
        return ellipse_matrices(self._draw_column("theta", theta, rng), self._draw_column("phi", phi, rng))

    @classmethod
    def fit(cls, matrices: ArrayLike) -> "Ellipse":
        """The model with the eleven parameters of the paths' matrices (..., 2, 2), by maximum likelihood."""
        found: dict[str, float] = {}
        levels = []
        for name, column in zip(_COLUMNS, column_ellipses(paths_to_fit(matrices)), strict=True):
            if (unfit := np.flatnonzero(np.isinf(column.axial_ratio))).size:
                raise PolgraphError(
                    f"The {name} column of matrix {unfit[0]} is zero or exactly linear ({unfit.size} of "
                    f"{column.power.size} are), so its axial ratio has no value in dB. "
                    "Give complex matrices, and leave such paths out of the fit."
                )
            levels.append(decibels(column.power))
            found[f"power_{name}_db"], found[f"power_{name}_std_db"] = levels[-1].mean(), levels[-1].std()
            found[f"tilt_{name}_deg"], found[f"tilt_{name}_scale_deg"] = fit_tilts(
                column.tilt_deg, _COLUMNS[name]
            )
            found[f"axial_ratio_{name}_scale_db"] = np.sqrt(np.mean(decibels(column.axial_ratio**2) ** 2) / 2)
        both_vary = np.ptp(levels, axis=1).min() > 1e-9
        return cls(None, power_correlation=np.corrcoef(levels)[0, 1] if both_vary else 0.0, **found)

    def _given(self) -> dict[str, float]:
        return {name: value for name in _RANGES if (value := getattr(self, name)) is not None}

    def _draw_column(self, name: str, normal: Reals, rng: np.random.Generator) -> EllipseState:
        values = self.parameters
        tilt, sense, phase = rng.random((3, normal.size))
        mode, scale = values[f"tilt_{name}_deg"], values[f"tilt_{name}_scale_deg"]
        return EllipseState(
            power=10 ** ((values[f"power_{name}_db"] + values[f"power_{name}_std_db"] * normal) / 10),
            tilt_deg=tilt_quantiles(tilt, mode, scale, _COLUMNS[name]),
            axial_ratio=10 ** (rng.rayleigh(values[f"axial_ratio_{name}_scale_db"], normal.size) / 20),
            sense=np.where(sense < 0.5, 1, -1),
            phase_deg=360 * phase,
        )

    def __repr__(self) -> str:
        return given_repr(self)
