"""The warning for a tail that outlasts the delay axis."""

import re
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from polgraph.channel.wrapping import warn_if_wrapped
from polgraph.errors import PolgraphWarning
from tests.channel.synthetic import band_of, discrete_paths, exponential_tail, single_path


def is_quiet(channel):
    """Whether the channel passes without a warning."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        warn_if_wrapped(channel)
    return not caught


@pytest.mark.parametrize(
    ("time_constant", "points", "options"),
    [(60e-9, 201, {}), (60e-9, 201, {"runs": 1}), (15e-9, 21, {}), (10e-9, 201, {"onset": 160e-9})],
)
def test_a_long_tail_warns_and_the_remedy_works(time_constant, points, options):
    options = {"runs": 30} | options
    with pytest.warns(PolgraphWarning, match="wraps around") as caught:
        warn_if_wrapped(exponential_tail(time_constant, frequency=band_of(points), **options))
    advised_points = int(re.search(r"to about (\d+)", str(caught[0].message))[1])
    # The advice is not wasteful. Each point adds 1 ns to the axis.
    assert advised_points < 30 * time_constant * 1e9 + 400
    assert is_quiet(exponential_tail(time_constant, frequency=band_of(advised_points), **options))


@pytest.mark.parametrize("options", [{}, {"onset": 0}, {"direct_power": 100, "onset": 0.5e-9}, {"runs": 1}])
def test_a_tail_that_fits_is_quiet(options):
    assert is_quiet(exponential_tail(20e-9, **options))


@given(st.floats(0, 1e-6), st.integers(1, 300))
def test_a_line_of_sight_is_quiet(delay, points):
    assert is_quiet(discrete_paths([delay], [1], band_of(points)))


def test_nulls_and_tiny_bands_are_quiet():
    assert is_quiet(single_path(np.zeros((2, 2))))
    assert is_quiet(exponential_tail(60e-9, frequency=band_of(5)))
