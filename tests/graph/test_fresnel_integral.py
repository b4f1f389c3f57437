"""The wave of a straight edge, against SciPy's Fresnel integrals."""

import numpy as np
import pytest
from scipy.special import fresnel

from polgraph.graph.fresnel_integral import edge_wave, envelope_table, knife_edge_amplitude

ENDLESS = 1e7


def strip(low, high):
    """The field through a slit, beside free space."""
    sine, cosine = fresnel([low, high])
    return np.diff(cosine - 1j * sine).item() * (1 + 1j) / 2


def wave(v, start, stop):
    return edge_wave(envelope_table(), v, start, stop) * np.exp(-0.5j * np.pi * v**2)


@pytest.mark.parametrize("v", [0.0, 0.003, 0.2, 1.0, 3.0, 12.0, 80.0])
def test_an_endless_edge_is_a_knife_edge(v):
    right = strip(v, np.inf)
    assert wave(v, -ENDLESS, ENDLESS) == pytest.approx(right, rel=2e-3, abs=0)
    assert 20 * np.log10(knife_edge_amplitude(v) / abs(right)) == pytest.approx(0, abs=0.7)


@pytest.mark.parametrize("seed", range(20))
def test_the_edges_of_a_rectangle_add_up_to_its_aperture(seed):
    rng = np.random.default_rng(seed)
    (left, right), (bottom, top) = np.sort(rng.normal(0, 10 ** rng.uniform(-1.3, 0.5), (2, 2)))
    total = complex(left < 0 < right and bottom < 0 < top)
    for inside_by in (-left, right):
        total -= np.sign(inside_by) * wave(abs(inside_by), bottom, top)
    for inside_by in (-bottom, top):
        total -= np.sign(inside_by) * wave(abs(inside_by), left, right)
    assert total == pytest.approx(strip(left, right) * strip(bottom, top), abs=3e-4)
