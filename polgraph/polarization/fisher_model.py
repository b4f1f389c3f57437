"""The mixing model that turns polarization states by Fisher distributed angles."""

from dataclasses import dataclass, fields
from typing import ClassVar

import numpy as np

from polgraph._util import checks
from polgraph._util.arrays import Complexes
from polgraph.errors import PolgraphError
from polgraph.polarization.fisher import draw_angles
from polgraph.polarization.random_matrices import matrices_from_entries, repr_of_given_fields
from polgraph.polarization.ricean import kappa_polynomial, unchecked_kappa_polynomial

_DEFAULT_KAPPA = 10


@dataclass(frozen=True)
class Fisher:
    """M = [[cos(u/2), −sin(u/2)·exp(−jv)], [sin(u/2)·exp(jv), cos(u/2)]], which is unitary.

    cos u has the density ∝ exp(κ cos u) and v is uniform, so a θ or φ wave leaves Fisher distributed
    about itself, with the XPD `xpd_db(kappa)`. Give either `kappa`, or both of the others, from which
    the polynomial of Sivertsen et al. (2009) gives κ.

    Parameters
    ----------
    kappa : float, optional
        The concentration κ, 0 or more. It is 10 if nothing is given.
    k_factor_db : float, optional
        The Ricean K-factor of two fading branches, in dB. The polynomial holds from 0 to 20.
    power_correlation : float, optional
        The correlation coefficient of their powers. The polynomial holds from 0 to 0.9.

    Examples
    --------
    >>> Fisher()
    Fisher(kappa=10.0)
    """

    kind: ClassVar[str] = "fisher"

    kappa: float | None = None
    k_factor_db: float | None = None
    power_correlation: float | None = None

    def __post_init__(self) -> None:
        given = [field.name for field in fields(self) if getattr(self, field.name) is not None]
        if given in ([], ["kappa"]):
            kappa = self.kappa if given else _DEFAULT_KAPPA
            checks.set_fields(self, kappa=checks.number(kappa, "kappa", 0))
        elif given == ["k_factor_db", "power_correlation"]:
            k_factor_db = checks.number(self.k_factor_db, "k_factor_db")
            power_correlation = checks.number(self.power_correlation, "power_correlation")
            # Refuses or warns now, once, rather than at every draw.
            kappa_polynomial(k_factor_db, power_correlation)
            checks.set_fields(self, k_factor_db=k_factor_db, power_correlation=power_correlation)
        else:
            raise PolgraphError(
                f"The fisher model has {' and '.join(given)}. "
                "Give either kappa alone, or both k_factor_db and power_correlation.",
                key=given[0] if len(given) == 1 else None,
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
        angle, longitude = draw_angles(count, rng, self._concentration())
        # An angle on the Poincaré sphere is twice the angle between Jones vectors.
        co_polar = np.cos(angle / 2)
        cross_polar = np.sin(angle / 2) * np.exp(1j * longitude)
        return matrices_from_entries(
            theta_theta=co_polar, theta_phi=-cross_polar.conj(), phi_theta=cross_polar, phi_phi=co_polar
        )

    def _concentration(self) -> float:
        """κ, as given or from the polynomial."""
        if self.kappa is not None:
            return self.kappa
        assert self.k_factor_db is not None
        assert self.power_correlation is not None
        return float(unchecked_kappa_polynomial(self.k_factor_db, self.power_correlation))

    def __repr__(self) -> str:
        return repr_of_given_fields(self)
