import re
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from polgraph.channel.wrapping import warn_if_wrapped
from polgraph.errors import PolgraphWarning
from tests.channel.synthetic import flat, rays, tail


def is_quiet(channel):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        warn_if_wrapped(channel)
    return not caught


@pytest.mark.parametrize(
    ("time", "points", "options"),
    [(60e-9, 201, {}), (60e-9, 201, {"runs": 1}), (15e-9, 21, {}), (10e-9, 201, {"onset": 160e-9})],
)
def test_a_long_tail_warns_and_the_remedy_works(time, points, options):
    options = {"runs": 30} | options
    with pytest.warns(PolgraphWarning, match="wraps around") as caught:
        warn_if_wrapped(tail(time, frequency=np.linspace(2e9, 3e9, points), **options))
    wanted = int(re.search(r"to about (\d+)", str(caught[0].message))[1])
    assert wanted < 30 * time * 1e9 + 400
    assert is_quiet(tail(time, frequency=np.linspace(2e9, 3e9, wanted), **options))


@pytest.mark.parametrize("options", [{}, {"onset": 0}, {"direct": 100, "onset": 0.5e-9}, {"runs": 1}])
def test_a_tail_that_fits_is_quiet(options):
    assert is_quiet(tail(20e-9, **options))


@given(st.floats(0, 1e-6), st.integers(1, 300))
def test_a_line_of_sight_is_quiet(delay, points):
    assert is_quiet(rays([delay], [1], np.linspace(2e9, 3e9, points)))


def test_nulls_and_tiny_bands_are_quiet():
    assert is_quiet(flat(np.zeros((2, 2))))
    assert is_quiet(tail(60e-9, frequency=np.linspace(2e9, 3e9, 5)))
