"""The mixing model of measured polarization ellipses (Yin et al. 2015)."""

from dataclasses import KW_ONLY, dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from polgraph._util import checks
from polgraph._util.arrays import Complexes, Reals, decibels
from polgraph.errors import PolgraphError, suggest
from polgraph.polarization.array_checks import MAX_LEVEL_DB, MAX_STD_DB, draw_count
from polgraph.polarization.ellipse_geometry import (
    LOWEST_TILT_DEG,
    EllipseState,
    column_ellipses,
    ellipse_matrices,
)
from polgraph.polarization.random_matrices import normalise_power, paths_to_fit, repr_of_given_fields
from polgraph.polarization.truncated_laplace import MAX_SCALE_DEG, fit_tilts, tilt_quantiles

_PARAMETER_RANGES = {
    "power_theta_db": (-MAX_LEVEL_DB, MAX_LEVEL_DB),
    "power_phi_db": (-MAX_LEVEL_DB, MAX_LEVEL_DB),
    "power_theta_std_db": (0, MAX_STD_DB),
    "power_phi_std_db": (0, MAX_STD_DB),
    "power_correlation": (-1, 1),
    "tilt_theta_deg": (0, 180),
    "tilt_theta_scale_deg": (0, MAX_SCALE_DEG),
    "tilt_phi_deg": (-90, 90),
    "tilt_phi_scale_deg": (0, MAX_SCALE_DEG),
    "axial_ratio_theta_scale_db": (0, MAX_LEVEL_DB),
    "axial_ratio_phi_scale_db": (0, MAX_LEVEL_DB),
}
# The paper's Table II, in the order above.
_ENVIRONMENTS = {
    "olos-corridor": (-76.0, -73.9, 6.0, 5.1, 0.11, 94.1, 26.9, -4.5, 23.3, 6.0, 6.5),
    "nlos-corridor": (-82.4, -84.7, 8.4, 9.7, 0.63, 90.7, 24.7, -0.9, 25.8, 5.0, 5.5),
    "laboratory": (-75.9, -71.9, 6.0, 5.2, 0.44, 90.2, 37.3, -1.0, 27.4, 5.4, 6.0),
    "computer-room": (-80.9, -78.6, 6.3, 5.8, 0.19, 95.1, 37.6, -6.6, 28.3, 5.4, 5.9),
    "hall": (-76.0, -76.1, 7.6, 8.8, 0.69, 91.2, 32.3, 2.4, 24.2, 5.0, 6.0),
}
# Powers that all lie within this range differ by rounding only, and have no correlation to fit.
_CONSTANT_POWER_RANGE_DB = 1e-9


@dataclass(frozen=True)
class Ellipse:
    """Each column of M is a random polarization ellipse, as measured by Yin et al. (2015).

    Give an `environment`, or all eleven parameters; any given beside an environment replace its own.
    With nothing given it is "laboratory". In the names, `theta` and `phi` are the two columns: the
    ellipses into which M turns a θ and a φ wave.

    Parameters
    ----------
    environment : str, optional
        "olos-corridor", "nlos-corridor", "laboratory", "computer-room" or "hall".
    power_theta_db, power_phi_db : float, optional
        The means of the two powers in dB, which are jointly normal.
    power_theta_std_db, power_phi_std_db : float, optional
        Their standard deviations, in dB.
    power_correlation : float, optional
        Their correlation coefficient, from −1 to 1.
    tilt_theta_deg, tilt_phi_deg : float, optional
        The most likely tilt, in degrees from φ̂ toward θ̂. The tilt is Laplacian, cut to [0°, 180°) for
        the θ column and to [−90°, 90°) for the φ column.
    tilt_theta_scale_deg, tilt_phi_scale_deg : float, optional
        The scale of that Laplace distribution, in degrees.
    axial_ratio_theta_scale_db, axial_ratio_phi_scale_db : float, optional
        The scale in dB of 20·log10 of the axial ratio, which is Rayleigh distributed.

    Notes
    -----
    The environments were measured at 5.25 GHz for whole paths, so at every bounce of a graph they
    overstate the depolarization. Four of their Rayleigh scales are best readings of a damaged copy of
    the table: φ in "olos-corridor" and "laboratory", and both in "hall".

    Examples
    --------
    >>> model = Ellipse("hall", tilt_phi_deg=10)
    >>> model.parameters["tilt_theta_deg"], model.parameters["tilt_phi_deg"]
    (91.2, 10.0)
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
        given = self._given_parameters()
        checked = {name: checks.number(given[name], name, *_PARAMETER_RANGES[name]) for name in given}
        checks.set_fields(self, **checked)
        missing = [name for name in _PARAMETER_RANGES if name not in given]
        if self.environment is not None:
            checks.set_fields(self, environment=checks.choice(self.environment, "environment", _ENVIRONMENTS))
        elif not given:
            checks.set_fields(self, environment="laboratory")
        elif missing:
            raise PolgraphError(
                f"The ellipse model lacks {', '.join(missing)}. Give all eleven parameters, "
                f"or an environment to take the rest from. {suggest('', _ENVIRONMENTS)}"
            )

    @property
    def parameters(self) -> dict[str, float]:
        """The eleven parameters in force, by name."""
        if not self.environment:
            return self._given_parameters()
        measured = dict(zip(_PARAMETER_RANGES, _ENVIRONMENTS[self.environment], strict=True))
        return measured | self._given_parameters()

    def draw(self, count: int, rng: np.random.Generator) -> Complexes:
        """Draw the matrices of scatterers, each scaled to ‖M‖_F² = 2.

        Parameters
        ----------
        count : int
            How many to draw.
        rng : numpy.random.Generator
            The source of randomness.

        Returns
        -------
        ndarray of complex, shape (count, 2, 2)
            The matrices, [out, in] on (θ, φ).
        """
        return normalise_power(self.draw_paths(count, rng))

    def draw_paths(self, count: int, rng: np.random.Generator) -> Complexes:
        """Draw the matrices of whole paths, with their measured powers.

        Parameters
        ----------
        count : int
            How many to draw.
        rng : numpy.random.Generator
            The source of randomness.

        Returns
        -------
        ndarray of complex, shape (count, 2, 2)
            The matrices, [out, in] on (θ, φ).
        """
        count = draw_count(count, rng)
        # Two standard normal variables with the correlation ρ, from two independent ones.
        rho = self.parameters["power_correlation"]
        theta_normal, independent = rng.standard_normal((2, count))
        phi_normal = rho * theta_normal + np.sqrt(1 - rho**2) * independent
        theta_column = self._draw_column("theta", theta_normal, rng)
        phi_column = self._draw_column("phi", phi_normal, rng)
        return ellipse_matrices(theta_column, phi_column)

    @classmethod
    def fit(cls, matrices: ArrayLike) -> "Ellipse":
        """Fit the eleven parameters to the matrices of paths, by maximum likelihood.

        Parameters
        ----------
        matrices : array_like, shape (..., 2, 2)
            At least two Jones matrices, [out, in]. No column may be zero or exactly linear.

        Returns
        -------
        Ellipse
            The fitted model, which has no environment.
        """
        fitted: dict[str, float] = {}
        powers_db = []
        for name, column in zip(("theta", "phi"), column_ellipses(paths_to_fit(matrices)), strict=True):
            linear_paths = np.flatnonzero(np.isinf(column.axial_ratio))
            if linear_paths.size:
                raise PolgraphError(
                    f"The {name} column of matrix {linear_paths[0]} is zero or exactly linear "
                    f"({linear_paths.size} of {np.size(column.power)} are), so its axial ratio has no value "
                    "in dB. Give complex matrices, and leave such paths out of the fit."
                )
            power_db = decibels(column.power)
            powers_db.append(power_db)
            fitted[f"power_{name}_db"] = power_db.mean()
            fitted[f"power_{name}_std_db"] = power_db.std()

            mode_deg, scale_deg = fit_tilts(np.asarray(column.tilt_deg), LOWEST_TILT_DEG[name])
            fitted[f"tilt_{name}_deg"] = mode_deg
            fitted[f"tilt_{name}_scale_deg"] = scale_deg

            # The most likely scale of Rayleigh samples x is √(mean(x²)/2).
            axial_ratio_db = decibels(column.axial_ratio**2)
            fitted[f"axial_ratio_{name}_scale_db"] = np.sqrt(np.mean(axial_ratio_db**2) / 2)
        both_vary = np.ptp(powers_db, axis=1).min() > _CONSTANT_POWER_RANGE_DB
        fitted["power_correlation"] = np.corrcoef(powers_db)[0, 1] if both_vary else 0.0
        return cls(environment=None, **fitted)

    def _given_parameters(self) -> dict[str, float]:
        """The parameters that were stated, as against those of the environment."""
        return {name: getattr(self, name) for name in _PARAMETER_RANGES if getattr(self, name) is not None}

    def _draw_column(self, name: str, power_normal: Reals, rng: np.random.Generator) -> EllipseState:
        """Draw the "theta" or "phi" column, whose powers follow from standard normal draws (count,)."""
        parameters = self.parameters
        count = power_normal.size
        tilt_uniform, sense_uniform, phase_uniform = rng.random((3, count))
        axial_ratio_db = rng.rayleigh(parameters[f"axial_ratio_{name}_scale_db"], count)
        power_db = parameters[f"power_{name}_db"] + parameters[f"power_{name}_std_db"] * power_normal
        tilt_deg = tilt_quantiles(
            tilt_uniform,
            mode=parameters[f"tilt_{name}_deg"],
            scale=parameters[f"tilt_{name}_scale_deg"],
            lowest=LOWEST_TILT_DEG[name],
        )
        return EllipseState(
            power=10 ** (power_db / 10),
            tilt_deg=tilt_deg,
            axial_ratio=10 ** (axial_ratio_db / 20),
            sense=np.where(sense_uniform < 0.5, 1.0, -1.0),
            phase_deg=360 * phase_uniform,
        )

    def __repr__(self) -> str:
        return repr_of_given_fields(self)
