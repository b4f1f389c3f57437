"""The mixing models that are set by a cross-polar ratio."""

from dataclasses import dataclass, fields
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from polgraph._util import checks
from polgraph._util.arrays import Complexes
from polgraph.errors import PolgraphError
from polgraph.polarization.array_checks import LEVEL_DB, SPREAD_DB, draw_count
from polgraph.polarization.matrix_metrics import power_ratios
from polgraph.polarization.random_matrices import assemble, given_repr, normalised, paths_to_fit


@dataclass(frozen=True)
class Xpr:
    """M ∝ [[1, 1/√(χη_φ)], [1/√η_θ, 1/√χ]], each entry with its own uniform phase (3GPP, WINNER).

    In dB, the cross-polar ratios η_θ and η_φ and the co-polar ratio χ are independent and normal:
    η_θ has the mean `xpr_db` and the standard deviation `xpr_std_db`, and χ has `cpr_db` and
    `cpr_std_db`. η_φ is distributed like η_θ, unless `xpr_phi_db` or `xpr_phi_std_db` is given.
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
        given = (
            key.name for key in fields(self) if key.default is not None or vars(self)[key.name] is not None
        )
        checks.set_fields(self, **{name: _level(getattr(self, name), name) for name in given})

    def draw(self, count: int, rng: np.random.Generator) -> Complexes:
        """`count` matrices, shape (count, 2, 2), each scaled to ‖M‖_F² = 2."""
        count = draw_count(count, rng)
        phi_db = self.xpr_db if self.xpr_phi_db is None else self.xpr_phi_db
        phi_std_db = self.xpr_std_db if self.xpr_phi_std_db is None else self.xpr_phi_std_db
        means, spreads = (self.xpr_db, phi_db, self.cpr_db), (self.xpr_std_db, phi_std_db, self.cpr_std_db)
        from_theta, from_phi, co_phi = 10 ** (-rng.normal(means, spreads, (count, 3)).T / 20)
        sizes = normalised(assemble(np.ones(count), co_phi * from_phi, from_theta, co_phi))
        return sizes * np.exp(2j * np.pi * rng.random((count, 2, 2)))

    @classmethod
    def fit(cls, matrices: ArrayLike) -> "Xpr":
        """The model whose six parameters are the means and spreads in dB of matrices (..., 2, 2)."""
        paths = paths_to_fit(matrices)
        levels = np.array(power_ratios(paths))
        if (unfit := np.flatnonzero(~np.isfinite(levels).all(axis=0))).size:
            raise PolgraphError(
                f"Matrix {unfit[0]} has a zero entry ({unfit.size} of {len(paths)} have), so its XPR or CPR "
                "has no value in dB. Leave such paths out of the fit."
            )
        theta, phi, co = zip(levels.mean(axis=1), levels.std(axis=1, ddof=1), strict=True)
        return cls(*theta, *co, *phi)

    def __repr__(self) -> str:
        return given_repr(self)


@dataclass(frozen=True)
class Quadrature:
    """M = [[a, jb], [jb, a]], with a² = X/(1+X) and b² = 1/(1+X).

    M is unitary, has the cross-polar ratio X in the linear and in the circular basis, and turns a θ or
    φ wave into an ellipse of axial ratio √X. In dB, X is normal with the mean `xpr_db` and the standard
    deviation `xpr_std_db`. `as_printed` gives [[a, jb], [−jb, a]], which leaks nothing between the
    circular states and amplifies one of them by a + b.
    """

    kind: ClassVar[str] = "quadrature"

    xpr_db: float = 10.0
    xpr_std_db: float = 0.0
    as_printed: bool = False

    def __post_init__(self) -> None:
        checks.set_fields(
            self,
            xpr_db=_level(self.xpr_db, "xpr_db"),
            xpr_std_db=_level(self.xpr_std_db, "xpr_std_db"),
            as_printed=checks.flag(self.as_printed, "as_printed"),
        )

    def draw(self, count: int, rng: np.random.Generator) -> Complexes:
        """`count` matrices, shape (count, 2, 2), with ‖M‖_F² = 2."""
        count = draw_count(count, rng)
        kept, leaked = np.ones(count), 1j * 10 ** (-rng.normal(self.xpr_db, self.xpr_std_db, count) / 20)
        return normalised(assemble(kept, leaked, -leaked if self.as_printed else leaked, kept))


def _level(value: Any, name: str) -> float:
    low, high = (0, SPREAD_DB) if name.endswith("_std_db") else (-LEVEL_DB, LEVEL_DB)
    return checks.number(value, name, low, high)
