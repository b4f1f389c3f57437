"""Jones vectors, Stokes vectors, ellipses and bases, and the ways between them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose, assert_array_equal

from polgraph import polarization as pol
from polgraph.errors import PolgraphError

# Exact zeros and ones give the linear and circular states, where the formulas are hardest.
PARTS = st.sampled_from([0.0, 1.0, -1.0, 1e-9]) | st.floats(-1e3, 1e3).map(lambda x: round(x, 12))
ENTRIES = st.builds(complex, PARTS, PARTS)
FIELDS = arrays(complex, (6, 2), elements=ENTRIES, fill=st.nothing())
MATRICES = arrays(complex, (3, 2, 2), elements=ENTRIES, fill=st.nothing())
BASES = st.sampled_from(["linear", "slant", "circular"])


def assert_same_vectors(actual, expected):
    """Each vector is right to rounding, relative to its own largest component."""
    assert (np.abs(actual - expected).max(axis=-1) <= 1e-12 * np.abs(expected).max(axis=-1)).all()


def test_stokes_of_the_six_cardinal_states():
    fields = [[1, 0], [0, 1], [1, 1], [1, -1], [1, -1j], [1, 1j]]
    expected = [[1, 1, 0, 0], [1, -1, 0, 0], [2, 0, 2, 0], [2, 0, -2, 0], [2, 0, 0, 2], [2, 0, 0, -2]]
    assert_array_equal(pol.stokes(fields), expected)


def test_the_ellipse_is_the_one_that_the_real_field_traces():
    rng = np.random.default_rng(0)
    travel = pol.direction(0.7, 2.0)
    frame = pol.basis(travel)
    half_period = np.exp(1j * np.linspace(0, np.pi, 20001))
    for field in rng.normal(size=(10, 4)).view(complex):
        trace = (half_period[:, None] * field).real  # (time, 2)
        radius = np.hypot(*trace.T)
        tip_theta, tip_phi = trace[radius.argmax()]
        turning = np.cross(frame @ trace[0], frame @ trace[1]) @ travel
        state = pol.ellipse(field)
        assert state.axial_ratio == pytest.approx(radius.max() / radius.min(), rel=1e-4)
        assert state.tilt_deg == pytest.approx(np.degrees(np.arctan2(tip_theta, tip_phi)) % 180, abs=0.005)
        assert state.sense == np.sign(turning)
        assert np.sign(pol.stokes(field)[3]) == np.sign(turning)


def test_the_reference_ellipse():
    field = pol.EllipseState(power=2, tilt_deg=30, axial_ratio=3, sense=1).jones()
    assert_allclose(field, [0.670820 + 0.387298j, 1.161895 - 0.223607j], atol=1e-6)


@pytest.mark.parametrize(
    ("field", "tilt_deg", "axial_ratio", "sense"),
    [
        ([1, 0], 90, np.inf, 0),
        ([0, -2j], 0, np.inf, 0),
        ([1, 1], 45, np.inf, 0),
        (np.array([3, -3]) * np.exp(0.3j), 135, np.inf, 0),
        ([1, -1j], 0, 1, 1),
        (np.array([1, 1j]) * np.exp(0.3j) / 7, 0, 1, -1),
        ([0, 0], 0, np.inf, 0),
    ],
)
def test_linear_circular_and_zero_fields_are_exact(field, tilt_deg, axial_ratio, sense):
    state = pol.ellipse(field)
    assert state.tilt_deg == tilt_deg
    assert state.axial_ratio == axial_ratio
    assert state.sense == sense
    assert_allclose(state.jones(), field, rtol=1e-15, atol=0)


def test_a_nearly_linear_wave_keeps_its_axial_ratio():
    assert pol.ellipse([1, 1e-10j]).axial_ratio == pytest.approx(1e10, rel=1e-13)


@given(FIELDS)
def test_fields_come_back_from_ellipses(fields):
    state = pol.ellipse(fields)
    assert ((state.tilt_deg >= 0) & (state.tilt_deg < 180)).all()
    assert_same_vectors(state.jones(), fields)


@given(
    power=st.floats(1e-12, 1e6),
    tilt_deg=st.floats(1, 179),
    axial_ratio=st.floats(1.01, 1e4),
    sense=st.sampled_from([1, -1]),
    phase_deg=st.floats(-179, 179),
)
def test_ellipses_come_back_from_fields(power, tilt_deg, axial_ratio, sense, phase_deg):
    state = pol.EllipseState(
        power=power, tilt_deg=tilt_deg, axial_ratio=axial_ratio, sense=sense, phase_deg=phase_deg
    )
    assert vars(pol.ellipse(state.jones())) == pytest.approx(vars(state), rel=1e-10, abs=1e-10)


@given(FIELDS)
def test_fields_come_back_from_stokes_vectors_but_for_a_phase(fields):
    back = pol.jones(pol.stokes(fields))
    phase = np.angle((fields * back.conj()).sum(axis=-1, keepdims=True))
    assert_same_vectors(back * np.exp(1j * phase), fields)


@given(MATRICES)
def test_matrices_come_back_from_their_ellipses(matrices):
    theta, phi = pol.column_ellipses(matrices)
    assert ((phi.tilt_deg >= -90) & (phi.tilt_deg < 90)).all()
    assert_same_vectors(pol.ellipse_matrices(theta, phi).mT, matrices.mT)


@given(FIELDS, BASES, BASES)
def test_fields_come_back_from_any_basis(fields, first, second):
    in_first = pol.change_basis(fields, first)
    in_second = pol.change_basis(in_first, second, source=first)
    assert_same_vectors(pol.change_basis(in_second, "linear", source=second), fields)


@given(FIELDS)
def test_stokes_parameters_are_power_differences_in_the_three_bases(fields):
    def power_difference(basis):
        first, second = np.abs(pol.change_basis(fields, basis).T) ** 2
        return first - second

    total_power = (np.abs(fields) ** 2).sum(axis=-1)
    differences = [power_difference(basis) for basis in ("linear", "slant", "circular")]
    assert_same_vectors(pol.stokes(fields), np.column_stack([total_power, *differences]))


@pytest.mark.parametrize("name", ["slant", "circular"])
def test_a_matrix_acts_alike_in_every_basis(name):
    matrix = np.random.default_rng(1).normal(size=(2, 4)).view(complex)
    field = np.array([0.3 + 1j, -2])
    changed = pol.change_matrix_basis(matrix, name) @ pol.change_basis(field, name)
    assert_same_vectors(changed, pol.change_basis(matrix @ field, name))


def test_the_mueller_matrix_gives_the_mean_stokes_vector():
    rng = np.random.default_rng(2)
    ensemble = rng.normal(size=(3, 7, 2, 4)).view(complex)
    for field in rng.normal(size=(5, 4)).view(complex):
        arriving = pol.stokes(field)
        leaving = pol.stokes(ensemble @ field)
        assert_same_vectors(pol.mueller(ensemble) @ arriving, leaving.mean(axis=(0, 1)))
        assert_same_vectors(pol.mueller(ensemble, axis=1) @ arriving, leaving.mean(axis=1))
        assert_same_vectors(pol.mueller(ensemble, axis=()) @ arriving, leaving)
    assert_allclose(pol.mueller(np.eye(2)), np.eye(4), atol=1e-15)


def test_degree_of_polarization():
    vectors = [[1, 0, 0, 0], [10, 3, 0, -4], [1e-200, 0, 1e-200, 0], [0, 0, 0, 0]]
    assert_array_equal(pol.degree_of_polarization(vectors), [0, 0.5, 1, np.nan])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: pol.stokes([1, 2, 3]), r"shape \(3,\)"),
        (lambda: pol.stokes(1.0), r"shape \(\)"),
        (lambda: pol.stokes([1, np.nan]), "finite"),
        (lambda: pol.jones([1, 0.5, 0, 0]), "0.5, which has no Jones vector"),
        (lambda: pol.degree_of_polarization([1, 1, 1, 0]), "no wave has"),
        (lambda: pol.degree_of_polarization([-1, 0, 0, 0]), "no wave has"),
        (lambda: pol.change_basis([1, 0], "circle"), "Did you mean 'circular'"),
        (lambda: pol.mueller(np.ones((5, 2, 2)), axis=-1), "axis is -1"),
        (lambda: pol.mueller(np.ones((0, 2, 2))), "samples in matrices is 0"),
        (lambda: pol.EllipseState(tilt_deg=0, axial_ratio=0.5, sense=1), "axial_ratio holds 0.5"),
        (lambda: pol.EllipseState(tilt_deg=0, axial_ratio=[[1], [1, 2]], sense=1), "equally long"),
        (lambda: pol.EllipseState(tilt_deg=0, axial_ratio=2, sense=0), "sense holds 0"),
        (lambda: pol.EllipseState(tilt_deg=[0, 1], axial_ratio=[1, 2, 3], sense=1), "broadcast"),
        (lambda: pol.ellipse_matrices([1, 0], [0, 1]), "must be an EllipseState"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(PolgraphError, match=message):
        call()
