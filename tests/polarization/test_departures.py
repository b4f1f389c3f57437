"""The rows of docs/departures.md on the quadrature note, Yin et al. and Sivertsen et al."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from polgraph import polarization as pol


def quadrature(*, as_printed):
    """The quadrature matrix for a cross-polar ratio of 2."""
    return pol.Quadrature(10 * np.log10(2), as_printed=as_printed).draw(1, np.random.default_rng(0))[0]


def test_our_quadrature_matrix_meets_all_three_claims_and_is_unitary():
    matrix = quadrature(as_printed=False)
    assert_allclose(matrix * np.sqrt(3), [[np.sqrt(2), 1j], [1j, np.sqrt(2)]])
    for basis in ("linear", "circular"):
        assert_allclose(np.abs(pol.change_matrix_basis(matrix, basis)) ** 2, np.array([[2, 1], [1, 2]]) / 3)
    assert_allclose(pol.ellipse(matrix.T).axial_ratio, np.sqrt(2))
    assert_allclose(matrix @ matrix.conj().T, np.eye(2), atol=1e-15)


def test_the_printed_quadrature_matrix_leaks_nothing_between_circular_states_and_amplifies():
    matrix = quadrature(as_printed=True)
    assert_allclose(matrix * np.sqrt(3), [[np.sqrt(2), 1j], [-1j, np.sqrt(2)]])
    powers = np.abs(pol.change_matrix_basis(matrix, "circular")) ** 2
    assert_allclose(powers, [[1.9428, 0], [0, 0.0572]], atol=5e-5)
    assert np.linalg.norm(matrix, 2) == pytest.approx(np.sqrt(2 / 3) + np.sqrt(1 / 3))


def test_yins_printed_field_does_not_lead_back_to_its_ellipse():
    # Both fields are meant to have a tilt of 30° and an axial ratio of 3.
    sin = np.sin(np.radians(30))
    cos = np.cos(np.radians(30))
    printed = pol.ellipse(np.array([[3, 1], [-1, 3]]) @ [1j * sin, cos])
    assert printed.tilt_deg == pytest.approx(18.4, abs=0.05)
    assert printed.axial_ratio == pytest.approx(1.73, abs=0.005)

    ours = pol.EllipseState(power=10, tilt_deg=30, axial_ratio=3, sense=1).jones()
    e_phi, e_theta = np.array([[cos, -sin], [sin, cos]]) @ [3, 1j]
    assert_allclose(ours, [e_theta, e_phi], rtol=1e-13)
    assert pol.ellipse(ours).tilt_deg == pytest.approx(30, rel=1e-13)
    assert pol.ellipse(ours).axial_ratio == pytest.approx(3, rel=1e-13)


@pytest.mark.parametrize("kappa", [10, 100])
def test_sivertsens_regression_is_a_mean_of_ratios_and_not_a_ratio_of_means(kappa):
    states = pol.fisher_states(310_000, np.random.default_rng(0), kappa=kappa).reshape(31, 10_000, 4)
    co_polar = 1 + states[..., 1]
    cross_polar = 1 - states[..., 1]
    ratio_of_means_db = 10 * np.log10(co_polar.mean() / cross_polar.mean())
    # The mean of ratios has a heavy tail, so take the median over 31 sets of samples.
    mean_of_ratios_db = 10 * np.log10(np.median((co_polar / cross_polar).mean(axis=1)))
    regression_db = pol.xpd_regression_db(kappa)
    assert regression_db == pytest.approx(9.82 * np.log10(kappa) + 15.05, rel=1e-13)
    assert regression_db == pytest.approx(mean_of_ratios_db, abs=2)
    assert pol.xpd_db(kappa) == pytest.approx(ratio_of_means_db, abs=0.03)
    assert regression_db - pol.xpd_db(kappa) == pytest.approx(12, abs=0.5)
