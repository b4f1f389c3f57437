"""The mixing model that turns polarization states by Fisher distributed angles."""

from dataclasses import dataclass, fields
from typing import ClassVar

import numpy as np

from polgraph._util import checks
from polgraph._util.arrays import Complexes
from polgraph.errors import PolgraphError
from polgraph.polarization.fisher import draw_angles
from polgraph.polarization.random_matrices import assemble, given_repr
from polgraph.polarization.ricean import kappa_polynomial, polynomial


@dataclass(frozen=True)
class Fisher:
    """M = [[cos(u/2), −sin(u/2)·exp(−jv)], [sin(u/2)·exp(jv), cos(u/2)]], which is unitary.

    cos u has the density ∝ exp(κ cos u) and v is uniform, so a θ or φ wave leaves Fisher distributed
    about itself, with the XPD `xpd_db(kappa)`. Give `kappa` (10 if nothing is given), or `k_factor_db`
    and `power_correlation`, from which the polynomial of Sivertsen et al. (2009) gives κ.
    """

    kind: ClassVar[str] = "fisher"

    kappa: float | None = None
    k_factor_db: float | None = None
    power_correlation: float | None = None

    def __post_init__(self) -> None:
        given = [key.name for key in fields(self) if getattr(self, key.name) is not None]
        if given in ([], ["kappa"]):
            checks.set_fields(self, kappa=checks.number(self.kappa if given else 10, "kappa", 0))
        elif given == ["k_factor_db", "power_correlation"]:
            values = {name: checks.number(getattr(self, name), name) for name in given}
            # Refuses or warns now, once, rather than at every draw.
            kappa_polynomial(**values)
            checks.set_fields(self, **values)
        else:
            raise PolgraphError(
                f"The fisher model has {' and '.join(given)}. "
                "Give either kappa alone, or both k_factor_db and power_correlation."
            )

    def draw(self, count: int, rng: np.random.Generator) -> Complexes:
        """`count` matrices, shape (count, 2, 2), with ‖M‖_F² = 2."""
        kappa = polynomial(self.k_factor_db, self.power_correlation) if self.kappa is None else self.kappa
        angle, longitude = draw_angles(count, rng, kappa)
        kept, leaked = np.cos(angle / 2), np.sin(angle / 2) * np.exp(1j * longitude)
        return assemble(kept, -leaked.conj(), leaked, kept)

    def __repr__(self) -> str:
        return given_repr(self)
