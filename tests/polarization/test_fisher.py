"""The Fisher distribution and Ricean branches, against SciPy and against reference values."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats

from polgraph import polarization as pol
from polgraph.errors import PolgraphError, PolgraphWarning

CENTRE = np.array([1, 0.6, 0, -0.8])


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def stokes_of(points):
    """Stokes vectors (n, 4) of unit power, from points (n, 3) on the Poincaré sphere."""
    return np.column_stack([np.ones(len(points)), points])


def branch_kappa(rng, count, k_db, rho):
    """κ as estimated from two simulated Ricean branches."""
    branches = pol.ricean_branches(count, rng, k_factor_db=k_db, power_correlation=rho)
    return pol.estimate_kappa(pol.stokes(branches))


@pytest.mark.parametrize("kappa", [0.01, 3, 2000])
def test_the_density_is_scipys(kappa):
    angle_deg = np.array([0, 1, 5, 30])
    expected = stats.vonmises_fisher([0, 0, 1], kappa).pdf(pol.direction(np.radians(angle_deg), 0))
    assert_allclose(pol.fisher_density(angle_deg, kappa), expected, rtol=1e-10)


def test_the_density_is_uniform_without_concentration():
    assert pol.fisher_density(123, 0) == pytest.approx(1 / (4 * np.pi), rel=1e-13)


@pytest.mark.parametrize("kappa", [0.5, 5, 1e4])
def test_the_sampler_is_scipys(rng, kappa):
    ours = pol.fisher_states(5000, rng, kappa=kappa, centre=CENTRE)
    theirs = stats.vonmises_fisher(CENTRE[1:], kappa).rvs(5000, random_state=rng)
    assert_allclose(pol.degree_of_polarization(ours), 1)
    for axis in (CENTRE[1:], [0, 1, 0], [0.8, 0, 0.6]):
        assert stats.ks_2samp(ours[:, 1:] @ axis, theirs @ axis).pvalue > 1e-3


@pytest.mark.parametrize("kappa", [0.1, 1, 5, 19, 21, 1e3])
def test_the_estimate_is_scipys_whatever_the_powers(rng, kappa):
    states = pol.fisher_states(2000, rng, kappa=kappa)
    _, expected = stats.vonmises_fisher.fit(states[:, 1:])
    powers = rng.exponential(size=(2000, 1))
    assert pol.estimate_kappa(powers * states) == pytest.approx(expected, rel=1e-9)


def test_the_estimate_at_its_ends(rng):
    orthogonal = [[1, 1, 0, 0], [1, -1, 0, 0]]
    nearly_orthogonal = [[1, 1, 1e-9, 0], [1, -1, 1e-9, 0]]
    one_fading_state = pol.stokes(rng.normal(size=(5000, 2)).view(complex) * [0.3, 1j])
    nearly_one_state = pol.fisher_states(5000, rng, kappa=1e17)
    assert pol.estimate_kappa(orthogonal) == 0
    assert_allclose(pol.estimate_kappa(nearly_orthogonal), 3e-9, rtol=1e-12)
    assert pol.estimate_kappa(one_fading_state) == np.inf
    assert pol.estimate_kappa(nearly_one_state) == pytest.approx(1e17, rel=0.05)
    assert np.isnan(pol.estimate_kappa(np.zeros((3, 4))))


def test_the_estimate_runs_along_an_axis_and_skips_zero_fields(rng):
    states = np.stack([pol.fisher_states(500, rng, kappa=kappa) for kappa in (2, 50)])
    expected = [pol.estimate_kappa(ensemble) for ensemble in states]
    padded = np.concatenate([states, np.zeros((2, 100, 4))], axis=1)
    assert_allclose(pol.estimate_kappa(padded, axis=1), expected)
    assert_allclose(pol.estimate_kappa(states, axis=-2), expected)


@pytest.mark.parametrize("kappa", [0, 0.001, 0.019, 1, 19, 300])
def test_xpd_is_the_ratio_of_mean_powers_under_the_density(kappa):
    def mean_power(amplitude_of_half_angle):
        def integrand(u):
            return amplitude_of_half_angle(u / 2) ** 2 * np.sin(u) * pol.fisher_density(np.degrees(u), kappa)

        integral, _ = integrate.quad(integrand, 0, np.pi, epsabs=1e-13)
        return integral

    expected_db = 10 * np.log10(mean_power(np.cos) / mean_power(np.sin))
    assert pol.xpd_db(kappa) == pytest.approx(expected_db, abs=1e-10)


def test_xpd_takes_whatever_the_estimate_gives():
    assert_allclose(pol.xpd_db([np.inf, np.nan, 5e17]), [np.inf, np.nan, 180])


def test_lambert_keeps_areas(rng):
    x, y = pol.lambert(pol.fisher_states(5000, rng, kappa=0), centre=CENTRE).T
    assert stats.kstest((x**2 + y**2) / 4, "uniform").pvalue > 0.01
    assert stats.kstest(np.arctan2(y, x), "uniform", (-np.pi, 2 * np.pi)).pvalue > 0.01


def test_lambert_of_the_centre_the_equator_and_the_rim():
    plane = pol.lambert([[2, 2, 0, 0], [1, 0, 1, 0], [1, -1, 0, 0], [0, 0, 0, 0]], centre=[1, 1, 0, 0])
    assert_allclose(np.hypot(*plane.T), [0, np.sqrt(2), 2, np.nan], rtol=1e-13)


def test_lambert_is_centred_on_the_mean_state_by_default(rng):
    states = pol.fisher_states(99, rng, kappa=1e4, centre=CENTRE)
    assert_allclose(pol.lambert(states).mean(axis=0), 0, atol=1e-6)


def test_the_statistics_against_scipys_gaps(rng):
    # With each state's mirror image, the mean state is exactly the S₃ axis.
    half = pol.fisher_states(200, rng, kappa=4, centre=[1, 0, 0, 1])
    states = np.concatenate([half, half * [1, -1, -1, 1]])
    count = 400
    root_count = 20

    # 1 − cos u is exponential with the rate κ, cut off at 2.
    _, kappa = stats.vonmises_fisher.fit(states[:, 1:])
    gap = stats.kstest(1 - states[:, 3], "truncexpon", (2 * kappa, 0, 1 / kappa)).statistic
    expected = (gap - 0.2 / count) * (root_count + 0.26 + 0.5 / root_count)
    assert pol.kolmogorov_smirnov_test(states).statistic == pytest.approx(expected, rel=1e-9)

    turns = np.arctan2(states[:, 2], states[:, 1]) / (2 * np.pi) % 1
    gaps = [stats.kstest(turns, "uniform", alternative=side).statistic for side in ("less", "greater")]
    expected = sum(gaps) * (root_count + 0.155 + 0.24 / root_count)
    assert pol.kuiper_test(states).statistic == pytest.approx(expected, rel=1e-9)


def test_how_often_fisher_samples_are_rejected(rng):
    ensembles = pol.fisher_states(40_000, rng, kappa=20).reshape(400, 100, 4)

    def rejected_share(test):
        return np.mean([not test(states).accepted for states in ensembles])

    # The default significance is 0.15, and 400 trials have a standard error of 0.018.
    assert rejected_share(pol.kolmogorov_smirnov_test) == pytest.approx(0.15, abs=0.05)
    assert rejected_share(pol.kuiper_test) < 0.01


def test_each_test_rejects_its_own_fault(rng):
    # The oval is not symmetric about its mean. The ring is, but its angles from the mean are not Fisher's.
    oval = pol.stokes(np.column_stack([np.ones(500), rng.normal(size=(500, 2)) @ [0.1, 0.03j]]))
    ring = stokes_of(pol.direction(rng.normal(0.5, 0.05, 500), rng.uniform(0, 2 * np.pi, 500)))
    assert not pol.kuiper_test(oval, significance=0.01).accepted
    assert pol.kuiper_test(ring, significance=0.01).accepted
    assert not pol.kolmogorov_smirnov_test(ring, significance=0.01).accepted


@pytest.mark.parametrize(
    ("k_db", "rho", "simulated_log_kappa", "polynomial_log_kappa"),
    [(10, 0, 1.02, 0.96), (10, 0.8, 1.68, 1.65), (0, 0.4, 0.40, 0.41)],
)
def test_the_reference_concentrations(rng, k_db, rho, simulated_log_kappa, polynomial_log_kappa):
    assert np.log10(branch_kappa(rng, 100_000, k_db, rho)) == pytest.approx(simulated_log_kappa, abs=0.01)
    assert np.log10(pol.kappa_polynomial(k_db, rho)) == pytest.approx(polynomial_log_kappa, abs=0.005)


def test_the_polynomial_is_met_over_its_range(rng):
    k_db, rho = np.meshgrid([0, 2, 5, 10, 15, 20], [0, 0.3, 0.6, 0.8, 0.9])
    simulated = [branch_kappa(rng, 20_000, *pair) for pair in zip(k_db.flat, rho.flat, strict=True)]
    assert_allclose(np.log10(simulated), np.log10(pol.kappa_polynomial(k_db, rho)).ravel(), atol=0.1)


@pytest.mark.parametrize(("k_db", "rho"), [(-1, 0.5), (21, 0.5), (10, -0.01), (10, 0.95)])
def test_the_polynomial_warns_outside_its_range(k_db, rho):
    with pytest.warns(PolgraphWarning, match="holds from 0 to"):
        pol.kappa_polynomial(k_db, rho)


def test_the_reference_xpd(rng):
    branches = pol.ricean_branches(200_000, rng, k_factor_db=10)
    co_polar, cross_polar = np.mean(np.abs(pol.change_basis(branches, "slant")) ** 2, axis=0)
    assert 10 * np.log10(co_polar / cross_polar) == pytest.approx(13.2, abs=0.05)
    # κ weighs faded states like strong ones, so its XPD is that of the reference log10 κ = 1.02.
    assert pol.xpd_db(pol.estimate_kappa(pol.stokes(branches))) == pytest.approx(13.0, abs=0.05)


@pytest.mark.parametrize(
    ("k_db", "rho", "phase_deg"), [((3, 10), 0.5, 0), ((10, 10), 0.8, 120), ((6, 6), -0.3, 0), ((0, 0), 1, 0)]
)
def test_gain_k_and_correlation_come_back_from_the_powers(rng, k_db, rho, phase_deg):
    branches = pol.ricean_branches(
        200_000, rng, k_factor_db=k_db, power_correlation=rho, gain_db=(-60, -70), phase_deg=phase_deg
    )
    powers = np.abs(branches) ** 2
    assert_allclose(powers.mean(axis=0), [1e-6, 1e-7], rtol=0.01)
    assert_allclose(10 * np.log10(pol.estimate_k_factor(powers, axis=0)), k_db, atol=0.15)
    assert pol.power_correlation(*powers.T) == pytest.approx(rho, abs=0.01)
    assert pol.power_correlation(*powers.T) == pytest.approx(np.corrcoef(powers.T)[0, 1], rel=1e-10)
    assert np.angle(branches[:, 1].mean(), deg=True) == pytest.approx(phase_deg, abs=0.5)


def test_a_complex_correlation(rng):
    magnitude = 0.6
    angle = 1.0
    correlation = magnitude * np.exp(1j * angle)
    rayleigh = pol.ricean_branches(100_000, rng, k_factor_db=-np.inf, correlation=correlation)
    assert np.mean(rayleigh[:, 0] * rayleigh[:, 1].conj()) == pytest.approx(correlation, abs=0.01)

    ricean = pol.ricean_branches(100_000, rng, k_factor_db=0, correlation=correlation, phase_deg=40)
    powers = np.abs(ricean) ** 2
    # ρ = (r² + 2r cos(ϑ + Ψ₂) K)/(1 + 2K), with K = 1.
    expected = (magnitude**2 + 2 * magnitude * np.cos(angle + np.radians(40))) / 3
    assert pol.power_correlation(*powers.T) == pytest.approx(expected, abs=0.01)


def test_powers_that_do_not_fade_or_fade_too_much():
    powers = np.array([[0.1, 0.1, 0.1], [0, 0, 0], [0, 0, 9]])
    assert_array_equal(pol.estimate_k_factor(powers, axis=1), [np.inf, np.nan, 0])
    assert_allclose(pol.power_correlation(powers, powers, axis=-1), [np.nan, np.nan, 1])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda rng: pol.estimate_kappa([1, 1, 0, 0]), "samples in stokes is 1"),
        (lambda rng: pol.estimate_kappa(np.ones((9, 3))), r"\(..., 4\)"),
        (lambda rng: pol.estimate_k_factor([-60, -62]), "not levels in dB"),
        (lambda rng: pol.estimate_k_factor([1j, 1]), "real numbers"),
        (lambda rng: pol.estimate_k_factor([1, 2], axis=1), "axis is 1"),
        (lambda rng: pol.power_correlation([1, 2], [1, 2, 3]), "Make them equal"),
        (lambda rng: pol.xpd_db(-1), "kappa holds -1"),
        (lambda rng: pol.fisher_states(5, 0, kappa=1), "default_rng"),
        (lambda rng: pol.fisher_states(5, rng, kappa=1, centre=[1, 0, 0, 0]), "one polarized state"),
        (lambda rng: pol.kuiper_test(np.tile([1, 1, 0, 0], (9, 1))), "one state only"),
        (lambda rng: pol.kuiper_test(pol.fisher_states(9, rng, kappa=1), significance=0.2), "Choose from"),
        (lambda rng: pol.ricean_branches(5, rng, k_factor_db=[1, 2, 3]), "one for each branch"),
        (lambda rng: pol.ricean_branches(5, rng, k_factor_db=0, correlation=2), "at most 1"),
        (lambda rng: pol.ricean_branches(5, rng, k_factor_db=0, power_correlation=-0.5), "from -0.3333 to 1"),
        (lambda rng: pol.ricean_branches(5, rng, k_factor_db=0, power_correlation=0, correlation=0), "Both"),
    ],
)
def test_bad_input_is_named(rng, call, message):
    with pytest.raises(PolgraphError, match=message):
        call(rng)
