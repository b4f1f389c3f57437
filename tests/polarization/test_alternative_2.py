"""Alternative 2 for one path, against its definition written out step by step."""

from typing import NamedTuple

import numpy as np
import pytest
from numpy.testing import assert_allclose

from polgraph import polarization as pol
from polgraph.errors import PolgraphError, PolgraphWarning


class Paths(NamedTuple):
    """Real waves that arrive at scatterers, and the azimuths at which they leave. Angles are in radians."""

    jones: np.ndarray
    polar: np.ndarray
    azimuth: np.ndarray
    leaving_azimuth: np.ndarray
    matrices: np.ndarray


def random_paths(count):
    rng = np.random.default_rng(0)
    return Paths(
        polar=rng.uniform(0.1, 3, count),
        azimuth=rng.uniform(-np.pi, np.pi, count),
        leaving_azimuth=rng.uniform(-np.pi, np.pi, count),
        jones=rng.normal(size=(count, 2)),
        matrices=rng.normal(size=(count, 2, 4)).view(complex),
    )


def rebuilt_field(jones, polar, azimuth, matrix):
    """The 3-vector (H′ cos α, H′ sin α, V′) of one path, before its radial part is dropped."""
    x, y, z = pol.basis(pol.direction(polar, azimuth)) @ jones
    horizontal = np.hypot(x, y)
    mixed_vertical, mixed_horizontal = matrix @ [z, horizontal]
    return np.array([mixed_horizontal * x / horizontal, mixed_horizontal * y / horizontal, mixed_vertical])


def test_without_mixing_or_turning_the_wave_goes_on_unchanged():
    paths = random_paths(50)
    travel = 3 * pol.direction(paths.polar, paths.azimuth)
    azimuth_deg = np.degrees(paths.azimuth)
    wave = pol.alternative_2_path(paths.jones, travel, np.eye(2), leaving_azimuth_deg=azimuth_deg)
    assert_allclose(wave.jones, paths.jones, rtol=0, atol=1e-12)
    assert_allclose(wave.polar_deg, np.degrees(paths.polar), rtol=1e-11)


def test_a_real_matrix_loses_nothing_to_the_radial_part():
    jones, polar, azimuth, leaving, matrices = random_paths(30)
    wave = pol.alternative_2_path(
        jones, pol.direction(polar, azimuth), matrices.real, leaving_azimuth_deg=np.degrees(leaving)
    )
    fields = pol.basis(pol.direction(np.radians(wave.polar_deg), leaving)) @ wave.jones[..., None]
    expected = [rebuilt_field(*path) for path in zip(jones, polar, azimuth, matrices.real, strict=True)]
    assert_allclose(fields[..., 0], expected, rtol=0, atol=1e-12)


def test_a_complex_matrix_against_a_search_over_polar_angles():
    trial_polars = np.radians(np.linspace(0, 180, 18001))  # Steps of 0.01°.
    for jones, polar, azimuth, leaving, matrix in zip(*random_paths(10), strict=True):
        field = rebuilt_field(jones, polar, azimuth, matrix)
        radial_parts = pol.direction(trial_polars, leaving) @ field
        best_polar = trial_polars[np.abs(radial_parts).argmin()]
        wave = pol.alternative_2_path(
            jones, pol.direction(polar, azimuth), matrix, leaving_azimuth_deg=np.degrees(leaving)
        )
        assert wave.polar_deg == pytest.approx(np.degrees(best_polar), abs=0.0051)
        assert_allclose(wave.jones, field @ pol.basis(pol.direction(best_polar, leaving)), atol=2e-4)


def test_a_field_with_no_horizontal_part_follows_the_2d_model():
    matrix = np.array([[1, 2j], [3, 4]])
    travel = pol.direction(np.pi / 2, 1.0)
    wave = pol.alternative_2_path([[2j, 0], [0, 0]], travel, matrix, leaving_azimuth_deg=77)
    assert_allclose(wave.jones, [[2j, 6j], [0, 0]])
    assert_allclose(wave.polar_deg, 90)


def test_a_wave_across_the_plane_of_leaving_stays_on_the_horizon():
    azimuth = 0.4
    travel = [np.cos(azimuth), np.sin(azimuth), 0]
    wave = pol.alternative_2_path([0, -1], travel, np.eye(2), leaving_azimuth_deg=np.degrees(azimuth))
    assert_allclose(wave.jones, [0, -1], atol=1e-15)
    assert wave.polar_deg == 90


def test_the_map_is_not_linear():
    first = np.array([1, 0.5])
    second = np.array([1, -0.5])
    matrix = [[np.cos(0.4), np.sin(0.4)], [np.sin(0.4), np.cos(0.4)]]
    wave = pol.alternative_2_path([first, second, first + second], [1, 0, 0], matrix, leaving_azimuth_deg=0)
    from_first, from_second, from_sum = wave.jones
    assert np.abs(from_first + from_second - from_sum).max() > 0.3


def test_a_complex_horizontal_part_warns():
    with pytest.warns(PolgraphWarning, match="horizontal part is complex"):
        wave = pol.alternative_2_path([1, 2j], [0, 0, 1], np.eye(2), leaving_azimuth_deg=0)
    assert_allclose(np.abs(wave.jones), [0, np.sqrt(5)], atol=1e-15)


def test_bad_directions_are_named():
    with pytest.raises(PolgraphError, match="zero vector"):
        pol.alternative_2_path([1, 0], [0, 0, 0], np.eye(2), leaving_azimuth_deg=0)
    with pytest.raises(PolgraphError, match="broadcast"):
        pol.alternative_2_path([1, 0], np.eye(3), np.eye(2), leaving_azimuth_deg=[0, 1])
