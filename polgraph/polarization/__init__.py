"""Polarization states, their statistics, and the mixing models of scatterers.

A Jones vector is (E_θ, E_φ) across the direction of travel, for the time dependence exp(+jωt), and a matrix
is [out, in]. Handedness is IEEE's: right-hand circular is (1, −j)/√2. Functions take arrays of any leading
shape, with the components last.

Examples
--------
>>> right_hand = [1, -1j]
>>> stokes(right_hand).tolist()
[2.0, 0.0, 0.0, 2.0]
>>> ellipse(right_hand).axial_ratio
1.0
"""

from polgraph.polarization.alternative_2 import ScatteredWave, alternative_2_path
from polgraph.polarization.bases import angles, basis, direction
from polgraph.polarization.ellipse_geometry import EllipseState, column_ellipses, ellipse, ellipse_matrices
from polgraph.polarization.ellipse_model import Ellipse
from polgraph.polarization.fisher import (
    estimate_kappa,
    fisher_density,
    fisher_states,
    lambert,
    xpd_db,
    xpd_regression_db,
)
from polgraph.polarization.fisher_model import Fisher
from polgraph.polarization.goodness_of_fit import GoodnessOfFit, kolmogorov_smirnov_test, kuiper_test
from polgraph.polarization.matrix_metrics import PowerRatios, capacity, power_ratios, singular_value_ratio
from polgraph.polarization.mixing import Leakage, Matrix, MixingModel, NoMixing
from polgraph.polarization.ricean import (
    estimate_k_factor,
    kappa_polynomial,
    power_correlation,
    ricean_branches,
)
from polgraph.polarization.stokes import (
    change_basis,
    change_matrix_basis,
    degree_of_polarization,
    jones,
    mueller,
    stokes,
)
from polgraph.polarization.xpr_models import Quadrature, Xpr

__all__ = [
    "Ellipse",
    "EllipseState",
    "Fisher",
    "GoodnessOfFit",
    "Leakage",
    "Matrix",
    "MixingModel",
    "NoMixing",
    "PowerRatios",
    "Quadrature",
    "ScatteredWave",
    "Xpr",
    "alternative_2_path",
    "angles",
    "basis",
    "capacity",
    "change_basis",
    "change_matrix_basis",
    "column_ellipses",
    "degree_of_polarization",
    "direction",
    "ellipse",
    "ellipse_matrices",
    "estimate_k_factor",
    "estimate_kappa",
    "fisher_density",
    "fisher_states",
    "jones",
    "kappa_polynomial",
    "kolmogorov_smirnov_test",
    "kuiper_test",
    "lambert",
    "mueller",
    "power_correlation",
    "power_ratios",
    "ricean_branches",
    "singular_value_ratio",
    "stokes",
    "xpd_db",
    "xpd_regression_db",
]
