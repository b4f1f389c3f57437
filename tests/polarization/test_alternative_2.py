import numpy as np
import pytest
from numpy.testing import assert_allclose

from polgraph import polarization as pol
from polgraph.errors import PolgraphError, PolgraphWarning

SIN, COS = np.sin(0.4), np.cos(0.4)


def random_paths(count):
    rng = np.random.default_rng(0)
    polar, azimuth, leaving = rng.uniform(0.1, 3, count), *rng.uniform(-np.pi, np.pi, (2, count))
    return rng.normal(size=(count, 2)), polar, azimuth, leaving, rng.normal(size=(count, 2, 4)).view(complex)


def rebuilt_field(jones, polar, azimuth, matrix):
    x, y, z = pol.basis(pol.direction(polar, azimuth)) @ jones
    vertical, horizontal = matrix @ [z, np.hypot(x, y)]
    return np.array([horizontal * x / np.hypot(x, y), horizontal * y / np.hypot(x, y), vertical])


def test_without_mixing_or_turning_the_wave_goes_on_unchanged():
    jones, polar, azimuth, _, _ = random_paths(50)
    travel = 3 * pol.direction(polar, azimuth)
    wave = pol.alternative_2_path(jones, travel, np.eye(2), leaving_azimuth_deg=np.degrees(azimuth))
    assert_allclose(wave.jones, jones, atol=1e-10)
    assert_allclose(wave.polar_deg, np.degrees(polar))


def test_a_real_matrix_loses_nothing_to_the_radial_part():
    jones, polar, azimuth, leaving, matrices = random_paths(30)
    wave = pol.alternative_2_path(
        jones, pol.direction(polar, azimuth), matrices.real, leaving_azimuth_deg=np.degrees(leaving)
    )
    fields = pol.basis(pol.direction(np.radians(wave.polar_deg), leaving)) @ wave.jones[..., None]
    wanted = [rebuilt_field(*path) for path in zip(jones, polar, azimuth, matrices.real, strict=True)]
    assert_allclose(fields[..., 0], wanted, atol=1e-10)


def test_a_complex_matrix_against_a_search_over_polar_angles():
    grid = np.linspace(0, np.pi, 18001)
    for jones, polar, azimuth, leaving, matrix in zip(*random_paths(10), strict=True):
        field = rebuilt_field(jones, polar, azimuth, matrix)
        best = grid[np.abs(pol.direction(grid, leaving) @ field).argmin()]
        wave = pol.alternative_2_path(
            jones, pol.direction(polar, azimuth), matrix, leaving_azimuth_deg=np.degrees(leaving)
        )
        assert wave.polar_deg == pytest.approx(np.degrees(best), abs=0.01)
        assert_allclose(wave.jones, field @ pol.basis(pol.direction(best, leaving)), atol=1e-3)


def test_a_field_with_no_horizontal_part_follows_the_2d_model():
    matrix = np.array([[1, 2j], [3, 4]])
    travel = pol.direction(np.pi / 2, 1.0)
    wave = pol.alternative_2_path([[2j, 0], [0, 0]], travel, matrix, leaving_azimuth_deg=77)
    assert_allclose(wave.jones, [[2j, 6j], [0, 0]])
    assert_allclose(wave.polar_deg, 90)


def test_a_wave_across_the_plane_of_leaving_stays_on_the_horizon():
    wave = pol.alternative_2_path([0, -1], [COS, SIN, 0], np.eye(2), leaving_azimuth_deg=np.degrees(0.4))
    assert_allclose(wave.jones, [0, -1], atol=1e-15)
    assert wave.polar_deg == 90


def test_the_map_is_not_linear():
    fields = [[1, 0.5], [1, -0.5], [2, 0]]
    wave = pol.alternative_2_path(fields, [1, 0, 0], [[COS, SIN], [SIN, COS]], leaving_azimuth_deg=0)
    assert np.abs(wave.jones[0] + wave.jones[1] - wave.jones[2]).max() > 0.3


def test_a_complex_horizontal_part_warns():
    with pytest.warns(PolgraphWarning, match="horizontal part is complex"):
        wave = pol.alternative_2_path([1, 2j], [0, 0, 1], np.eye(2), leaving_azimuth_deg=0)
    assert_allclose(np.abs(wave.jones), [0, np.sqrt(5)], atol=1e-15)


def test_bad_directions_are_named():
    with pytest.raises(PolgraphError, match="zero vector"):
        pol.alternative_2_path([1, 0], [0, 0, 0], np.eye(2), leaving_azimuth_deg=0)
    with pytest.raises(PolgraphError, match="broadcast"):
        pol.alternative_2_path([1, 0], np.eye(3), np.eye(2), leaving_azimuth_deg=[0, 1])
