"""The mixing models that are set by a cross-polar ratio (XPR)."""

from dataclasses import dataclass, fields
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from polgraph._util import checks
from polgraph._util.arrays import Complexes
from polgraph.errors import PolgraphError
from polgraph.polarization.array_checks import MAX_LEVEL_DB, MAX_STD_DB, draw_count
from polgraph.polarization.matrix_metrics import power_ratios
from polgraph.polarization.random_matrices import (
    matrices_from_entries,
    normalise_power,
    paths_to_fit,
    repr_of_given_fields,
)


@dataclass(frozen=True)
class Xpr:
    """M ∝ [[1, 1/√(χη_φ)], [1/√η_θ, 1/√χ]], each entry with its own uniform phase (3GPP, WINNER).

    In dB, the cross-polar ratios η_θ and η_φ and the co-polar ratio χ are independent and normal.

    Parameters
    ----------
    xpr_db, xpr_std_db : float
        The mean and the standard deviation of η_θ, in dB.
    cpr_db, cpr_std_db : float
        The mean and the standard deviation of χ, in dB.
    xpr_phi_db, xpr_phi_std_db : float, optional
        The mean and the standard deviation of η_φ, in dB. Each defaults to that of η_θ.

    Examples
    --------
    >>> matrix = Xpr(xpr_db=8).draw(1, np.random.default_rng(0))[0]
    >>> float(power_ratios(matrix).xpr_phi_db.round(6))
    8.0
    """

    kind: ClassVar[str] = "xpr"
    phases: ClassVar[str] = "entry"

    xpr_db: float = 10.0
    xpr_std_db: float = 0.0
    cpr_db: float = 0.0
    cpr_std_db: float = 0.0
    xpr_phi_db: float | None = None
    xpr_phi_std_db: float | None = None

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            is_left_out = value is None and field.default is None
            if not is_left_out:
                checks.set_fields(self, **{field.name: _checked_db(value, field.name)})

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
        count = draw_count(count, rng)
        xpr_phi_db = self.xpr_db if self.xpr_phi_db is None else self.xpr_phi_db
        xpr_phi_std_db = self.xpr_std_db if self.xpr_phi_std_db is None else self.xpr_phi_std_db
        means_db = (self.xpr_db, xpr_phi_db, self.cpr_db)
        stds_db = (self.xpr_std_db, xpr_phi_std_db, self.cpr_std_db)
        ratios_db = rng.normal(means_db, stds_db, (count, 3)).T
        # The amplitudes 1/√η_θ, 1/√η_φ and 1/√χ.
        leak_from_theta, leak_from_phi, phi_phi = 10 ** (-ratios_db / 20)
        amplitudes = matrices_from_entries(
            theta_theta=np.ones(count),
            theta_phi=phi_phi * leak_from_phi,
            phi_theta=leak_from_theta,
            phi_phi=phi_phi,
        )
        amplitudes = normalise_power(amplitudes)
        return amplitudes * np.exp(2j * np.pi * rng.random((count, 2, 2)))

    @classmethod
    def fit(cls, matrices: ArrayLike) -> "Xpr":
        """Fit the six parameters to the matrices of paths, as their ratios' means and deviations in dB.

        Parameters
        ----------
        matrices : array_like, shape (..., 2, 2)
            At least two Jones matrices, [out, in]. No entry may be zero.

        Returns
        -------
        Xpr
            The fitted model.
        """
        paths = paths_to_fit(matrices)
        ratios_db = np.array(power_ratios(paths))  # (3, paths)
        with_zero_entry = np.flatnonzero(~np.isfinite(ratios_db).all(axis=0))
        if with_zero_entry.size:
            raise PolgraphError(
                f"Matrix {with_zero_entry[0]} has a zero entry ({with_zero_entry.size} of {len(paths)} "
                "have), so its XPR or CPR has no value in dB. Leave such paths out of the fit."
            )
        xpr_db, xpr_phi_db, cpr_db = ratios_db.mean(axis=1)
        xpr_std_db, xpr_phi_std_db, cpr_std_db = ratios_db.std(axis=1, ddof=1)
        return cls(
            xpr_db=xpr_db,
            xpr_std_db=xpr_std_db,
            cpr_db=cpr_db,
            cpr_std_db=cpr_std_db,
            xpr_phi_db=xpr_phi_db,
            xpr_phi_std_db=xpr_phi_std_db,
        )

    def __repr__(self) -> str:
        return repr_of_given_fields(self)


@dataclass(frozen=True)
class Quadrature:
    """M = [[a, jb], [jb, a]], with a² = X/(1+X) and b² = 1/(1+X).

    M is unitary, has the cross-polar ratio X in the linear and in the circular basis, and turns a θ or
    φ wave into an ellipse of axial ratio √X.

    Parameters
    ----------
    xpr_db, xpr_std_db : float
        The mean and the standard deviation of X in dB, where it is normal.
    as_printed : bool
        Whether to use [[a, jb], [−jb, a]], as the source prints it. That leaks nothing between the
        circular states, and amplifies one of them by a + b.
    """

    kind: ClassVar[str] = "quadrature"

    xpr_db: float = 10.0
    xpr_std_db: float = 0.0
    as_printed: bool = False

    def __post_init__(self) -> None:
        checks.set_fields(
            self,
            xpr_db=_checked_db(self.xpr_db, "xpr_db"),
            xpr_std_db=_checked_db(self.xpr_std_db, "xpr_std_db"),
            as_printed=checks.flag(self.as_printed, "as_printed"),
        )

    def draw(self, count: int, rng: np.random.Generator) -> Complexes:
        """Draw the matrices of scatterers, each with ‖M‖_F² = 2.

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
        xpr_db = rng.normal(self.xpr_db, self.xpr_std_db, count)
        co_polar = np.ones(count)
        cross_polar = 1j * 10 ** (-xpr_db / 20)
        matrices = matrices_from_entries(
            theta_theta=co_polar,
            theta_phi=cross_polar,
            phi_theta=-cross_polar if self.as_printed else cross_polar,
            phi_phi=co_polar,
        )
        return normalise_power(matrices)


def _checked_db(value: float, name: str) -> float:
    """`value` as a level in dB, or as a standard deviation if `name` says that it is one."""
    if name.endswith("_std_db"):
        return checks.number(value, name, 0, MAX_STD_DB)
    return checks.number(value, name, -MAX_LEVEL_DB, MAX_LEVEL_DB)
