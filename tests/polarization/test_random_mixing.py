"""The mixing models: what they draw, and that their fits lead back to them."""

import dataclasses

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from polgraph import polarization as pol
from polgraph.errors import PolgraphError, PolgraphWarning
from polgraph.polarization.kinds import MIXING_KINDS
from polgraph.polarization.mixing import default_phases

ENVIRONMENTS = ["olos-corridor", "nlos-corridor", "laboratory", "computer-room", "hall"]
MODELS = [
    pol.NoMixing(),
    pol.Leakage(0.3),
    pol.Xpr(8, 4, 2, 3),
    pol.Xpr(-300, 100, 300, 100),
    pol.Quadrature(3, 2),
    pol.Quadrature(3, as_printed=True),
    pol.Ellipse("hall"),
    pol.Ellipse("hall", tilt_phi_scale_deg=0, power_correlation=-1, axial_ratio_phi_scale_db=300),
    pol.Ellipse(**pol.Ellipse("hall").parameters),
    pol.Fisher(0),
    pol.Fisher(1e9),
    pol.Fisher(k_factor_db=10, power_correlation=0.8),
]


def draw(model, count):
    return model.draw(count, np.random.default_rng(0))


def draw_paths(model, count):
    return model.draw_paths(count, np.random.default_rng(0))


@pytest.mark.parametrize("model", MODELS, ids=lambda model: model.kind)
def test_every_matrix_passes_on_all_of_an_unpolarized_wave(model):
    unpolarized_gains = pol.mueller(draw(model, 500), axis=())[:, 0, 0]
    assert_allclose(unpolarized_gains, np.ones(500), rtol=1e-13)
    assert draw(model, 0).shape == (0, 2, 2)
    assert draw(model, 1).dtype == complex


@pytest.mark.parametrize("model", MODELS, ids=lambda model: model.kind)
def test_a_model_is_rebuilt_from_its_kind_and_plain_keys(model):
    keys = dataclasses.asdict(model)
    assert {type(value) for value in keys.values()} <= {float, str, bool, type(None)}
    rebuilt = MIXING_KINDS[model.kind](**{key: value for key, value in keys.items() if value is not None})
    assert rebuilt == model == dataclasses.replace(model)
    assert_array_equal(draw(rebuilt, 5), draw(model, 5))
    assert default_phases(model) == ("entry" if model.kind in ("leakage", "xpr") else "edge")


def test_xpr_without_spread_has_the_stated_entries():
    expected = np.array([[1, 1 / (2 * 10)], [1 / 10, 1 / 2]])
    powers = np.abs(draw(pol.Xpr(10, cpr_db=10 * np.log10(2)), 1)[0]) ** 2
    assert_allclose(powers, 2 * expected / expected.sum(), rtol=1e-13)


def test_xpr_has_independent_phases_and_ratios():
    matrices = draw(pol.Xpr(8, 4, 2, 3), 20_000)
    phasors = np.exp(1j * np.angle(matrices)).reshape(-1, 4)
    assert_allclose(phasors.T @ phasors.conj() / 20_000, np.eye(4), atol=0.03)
    assert_allclose(np.cov(pol.power_ratios(matrices)), np.diag([16, 16, 9]), atol=0.5)


def test_the_xpr_fit_recovers_all_six_parameters():
    model = pol.Xpr(8, 4, -2, 3, xpr_phi_db=12, xpr_phi_std_db=6)
    assert vars(pol.Xpr.fit(1e-4 * draw(model, 20_000))) == pytest.approx(vars(model), abs=0.12)


def test_quadrature_spreads_one_ratio_for_both_columns():
    ratios = pol.power_ratios(draw(pol.Quadrature(xpr_db=6, xpr_std_db=3), 5000))
    assert stats.kstest(ratios.xpr_theta_db, "norm", (6, 3)).pvalue > 0.01
    assert_allclose(ratios.xpr_phi_db, ratios.xpr_theta_db, rtol=0, atol=1e-12)
    assert_allclose(ratios.cpr_db, 0, atol=1e-12)


@pytest.mark.parametrize("column", [0, 1])
def test_fisher_spreads_a_theta_or_phi_wave_as_it_says(column):
    matrices = draw(pol.Fisher(5), 20_000)
    states = pol.stokes(matrices[..., column])
    assert_allclose(pol.singular_value_ratio(matrices), 1, rtol=1e-13)
    assert pol.estimate_kappa(states) == pytest.approx(5, rel=0.03)
    assert pol.kuiper_test(states).accepted
    assert pol.kolmogorov_smirnov_test(states, significance=0.01).accepted
    powers = np.mean(np.abs(matrices[..., column]) ** 2, axis=0)
    assert 10 * np.log10(powers[column] / powers[1 - column]) == pytest.approx(pol.xpd_db(5), abs=0.1)


def test_fisher_takes_kappa_from_the_polynomial_and_warns_once():
    with pytest.warns(PolgraphWarning, match="k_factor_db is 25"):
        model = pol.Fisher(k_factor_db=25, power_correlation=0)
    log_kappa = 0.1133868 + 0.0677943 * 25 + 0.0021740 * 25**2 - 0.0000464 * 25**3
    assert_allclose(draw(model, 9), draw(pol.Fisher(10**log_kappa), 9), rtol=1e-12)


@pytest.mark.parametrize(
    ("environment", "medians_db"), [("olos-corridor", (3.9, 4.5)), ("laboratory", (2.9, 3.9))]
)
def test_the_reference_median_xprs(environment, medians_db):
    ratios = pol.power_ratios(draw(pol.Ellipse(environment), 100_000))
    assert_allclose([np.median(ratios.xpr_theta_db), np.median(ratios.xpr_phi_db)], medians_db, atol=0.1)


def assert_ellipses_follow(ellipses, *, power_db, tilt_deg, tilt_range_deg, axial_ratio_db):
    """Under its own distribution function each parameter is uniform, and no two are correlated."""
    low, high = tilt_deg.cdf(tilt_range_deg)
    probabilities = [
        power_db.cdf(10 * np.log10(ellipses.power)),
        (tilt_deg.cdf(ellipses.tilt_deg) - low) / (high - low),
        axial_ratio_db.cdf(20 * np.log10(ellipses.axial_ratio)),
        ellipses.phase_deg / 360 + 0.5,
    ]
    for values in probabilities:
        assert stats.kstest(values, "uniform").pvalue > 1e-3
    # With 10,000 samples, these have a standard error of 0.01.
    assert_allclose(np.corrcoef([*probabilities, ellipses.sense]), np.eye(5), atol=0.04)
    assert abs(ellipses.sense.mean()) < 0.03


def test_drawn_ellipses_have_the_stated_distributions():
    theta, phi = pol.column_ellipses(draw_paths(pol.Ellipse("computer-room"), 10_000))
    assert_ellipses_follow(
        theta,
        power_db=stats.norm(-80.9, 6.3),
        tilt_deg=stats.laplace(95.1, 37.6),
        tilt_range_deg=(0, 180),
        axial_ratio_db=stats.rayleigh(scale=5.4),
    )
    assert_ellipses_follow(
        phi,
        power_db=stats.norm(-78.6, 5.8),
        tilt_deg=stats.laplace(-6.6, 28.3),
        tilt_range_deg=(-90, 90),
        axial_ratio_db=stats.rayleigh(scale=5.9),
    )


@pytest.mark.parametrize(
    "model",
    [
        *map(pol.Ellipse, ENVIRONMENTS),
        pol.Ellipse("hall", tilt_theta_deg=20, tilt_phi_deg=90, power_correlation=-0.8),
        pol.Ellipse("hall", tilt_theta_scale_deg=0, power_phi_std_db=0, power_correlation=0),
    ],
    ids=repr,
)
def test_the_ellipse_fit_recovers_all_eleven_parameters(model):
    # About four standard errors, by the last word of a parameter's name.
    tolerances = {"deg": 1.6, "db": 0.3, "correlation": 0.03}
    fitted = pol.Ellipse.fit(draw_paths(model, 20_000)).parameters
    for name, value in model.parameters.items():
        assert fitted[name] == pytest.approx(value, abs=tolerances[name.split("_")[-1]]), name


def test_the_ellipse_fit_takes_channels_with_no_preferred_tilt():
    fitted = pol.Ellipse.fit(np.random.default_rng(0).normal(size=(50, 100, 2, 4)).view(complex))
    assert min(fitted.tilt_theta_scale_deg, fitted.tilt_phi_scale_deg) > 500


def test_a_parameter_replaces_its_environments_own():
    changed = dataclasses.replace(pol.Ellipse("Hall"), tilt_phi_deg=10)
    assert changed.parameters == pol.Ellipse("hall").parameters | {"tilt_phi_deg": 10}
    assert repr(changed) == "Ellipse(environment='hall', tilt_phi_deg=10.0)"


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: pol.Xpr(xpr_std_db=-1), "xpr_std_db is -1"),
        (lambda: pol.Xpr(xpr_db=None), "xpr_db is None"),
        (lambda: pol.Xpr(xpr_phi_db="3 dB"), "xpr_phi_db is '3 dB'"),
        (lambda: pol.Quadrature(as_printed="false"), "true or false"),
        (lambda: pol.Ellipse("lab0ratory"), "Did you mean 'laboratory'"),
        (lambda: pol.Ellipse(power_theta_db=0), "lacks power_phi_db"),
        (lambda: pol.Ellipse("hall", tilt_phi_deg=120), "from -90 to 90"),
        (lambda: pol.Fisher(-1), "kappa is -1"),
        (lambda: pol.Fisher(k_factor_db=3), "both k_factor_db and power_correlation"),
        (lambda: pol.Fisher(3, 3, 0), "kappa alone"),
        (lambda: pol.Fisher(k_factor_db=3, power_correlation=2), "power_correlation holds 2"),
        (lambda: draw(pol.Fisher(), -1), "count is -1"),
        (lambda: pol.Xpr.fit([np.ones((2, 2)), np.eye(2)]), "Matrix 1 has a zero entry"),
        (lambda: pol.Xpr.fit(np.ones((2, 2))), "at least 2"),
        (lambda: pol.Ellipse.fit(np.ones((9, 2, 2))), "exactly linear"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(PolgraphError, match=message):
        call()
