"""Solving a graph that a user holds, and looking at its matrices."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import networkx as nx

from polgraph import units
from polgraph._util import limits
from polgraph._util.arrays import Reals
from polgraph.antennas.spectra import Spectra
from polgraph.band import Band
from polgraph.channel import axes
from polgraph.channel.channel import Channel
from polgraph.channel.wrapping import warn_if_wrapped
from polgraph.errors import UnstableGraphError, warn, with_remedy
from polgraph.graph.from_networkx import pack
from polgraph.simulation.ensemble import REPHASING_EXPLANATION
from polgraph.simulation.setting import BYTES_PER_TRANSFER_VALUE
from polgraph.solver import stability
from polgraph.solver.bounces import Bounces
from polgraph.solver.matrices import BMatrix, b_matrix
from polgraph.solver.reference import Blocks, dense_blocks
from polgraph.solver.subband import DENSE_ROWS
from polgraph.solver.transfer import transfer_functions

if TYPE_CHECKING:
    import xarray as xr

_REMEDY = "Lower the amplitudes of the edges between scatterers, or the scatterers' matrices."
# Eigenvalues are slow, so an error message takes them at no more than this many frequencies.
_MESSAGE_FREQUENCIES = 64
# A smaller spectral radius at those frequencies does not explain the instability, and is not quoted.
_MIN_QUOTED_RADIUS = 0.9999


def solve(
    graph: nx.DiGraph, band: Band | float | str, *, bounces: int | tuple[int, int | None] | None = None
) -> Channel:
    """The transfer matrix H = D + R (I − B)⁻¹ T of a graph as it now stands.

    (I − B)⁻¹ is the Neumann series I + B + B² + ..., whose terms are the paths with one, two, three and more
    bounces (Adeogun and Pedersen 2018, equation 15).

    Parameters
    ----------
    graph : networkx.DiGraph
        A `Graph`, built by hand or from `Simulation.graph`.
    band : Band, float or str
        The frequencies, or a single one in Hz or as text such as "2.4 GHz".
    bounces : int or (int, int or None), optional
        Keep only the paths with this many bounces, or with j to k of them for a pair (j, k), where k = None
        means no end. By default all are kept.

    Returns
    -------
    Channel
        H on (run, frequency, rx, tx), with one run.

    Raises
    ------
    UnstableGraphError
        If the spectral radius of B reaches 1. A finite range of bounces still has a sum, and gets a warning.

    Examples
    --------
    >>> import polgraph as pg
    >>> graph = pg.load("adeogun-2018").graph()
    >>> pg.solve(graph, "2.4 GHz", bounces=(1, 2)).transfer.shape
    (1, 1, 2, 2)
    """
    packed = pack(graph)
    bounce_range = Bounces.of(bounces)
    spectra = _spectra_of(band)
    frequencies = spectra.frequencies
    b = b_matrix(packed)
    links = len(packed.receivers) * len(packed.transmitters)
    limits.require_memory(
        BYTES_PER_TRANSFER_VALUE * len(frequencies) * links,
        f"{links:,} links at {len(frequencies):,} frequencies",
        "Use fewer points.",
    )

    if packed.rephasing is not None:
        warn(f"In this graph {REPHASING_EXPLANATION}")
    if not stability.stable(b, frequencies)[0]:
        radius = _describe_spectral_radius(b, frequencies)
        problem = f"The graph is unstable: {radius}, so its bounces do not die away. {_REMEDY}"
        if bounce_range.high == math.inf:
            raise UnstableGraphError(problem)
        warn(problem)

    with with_remedy(_REMEDY):
        transfer = transfer_functions(packed, b, spectra, bounce_range)
    channel = Channel(
        transfer=transfer,
        frequency=frequencies,
        rx=packed.receivers.names,
        tx=packed.transmitters.names,
        bounces=bounce_range.as_argument,
    )
    warn_if_wrapped(channel)
    return channel


def blocks(graph: nx.DiGraph, band: Band | float | str) -> Blocks:
    """The matrices D, T, R and B of a graph, and its adjacency matrix.

    They are the blocks of equation 3 of Adeogun and Pedersen (2018).

    Parameters
    ----------
    graph : networkx.DiGraph
        A `Graph`, built by hand or from `Simulation.graph`.
    band : Band, float or str
        The frequencies, or a single one in Hz or as text such as "2.4 GHz".

    Returns
    -------
    Blocks
        D (frequency, rx, tx), T (frequency, N·d, tx), R (frequency, rx, N·d) and B (frequency, N·d, N·d), for
        N scatterers with d components each: 2 under Alternative 1, and 3 under Alternative 2.

    Examples
    --------
    >>> import polgraph as pg
    >>> pg.blocks(pg.load("adeogun-2018").graph(), "2.4 GHz").B.shape
    (1, 20, 20)
    """
    return dense_blocks(pack(graph), _spectra_of(band))


def spectral_radius(graph: nx.DiGraph, band: Band | float | str) -> xr.DataArray:
    """The largest |eigenvalue| of a graph's B. Where it is below 1, the sum over bounces converges.

    Parameters
    ----------
    graph : networkx.DiGraph
        A `Graph`, built by hand or from `Simulation.graph`.
    band : Band, float or str
        The frequencies, or a single one in Hz or as text such as "2.4 GHz".

    Returns
    -------
    xarray.DataArray
        The spectral radius on (frequency).

    Examples
    --------
    >>> import polgraph as pg
    >>> pg.spectral_radius(pg.load("adeogun-2018").graph(), "2.4 GHz").item() < 1
    True
    """
    frequencies = _spectra_of(band).frequencies
    radius = stability.spectral_radius(b_matrix(pack(graph)), frequencies)
    return axes.data_array(radius, "spectral_radius", "1", {"frequency": frequencies})


def _spectra_of(band: Band | float | str) -> Spectra:
    """The antenna spectra for a band, or for a single frequency."""
    if not isinstance(band, Band):
        band = Band(band)
    return Spectra(band.frequencies)


def _describe_spectral_radius(b: BMatrix, frequencies: Reals) -> str:
    """A clause on the spectral radius of an unstable B, with its value where that is cheap to find."""
    if b.size <= DENSE_ROWS:
        sampled = frequencies[:: math.ceil(len(frequencies) / _MESSAGE_FREQUENCIES)]
        radius = stability.spectral_radius(b, sampled)
        if radius.max() >= _MIN_QUOTED_RADIUS:
            worst_frequency = units.format_hertz(sampled[radius.argmax()])
            return f"the spectral radius of B is {radius.max():.3f} at {worst_frequency}"
    return "the spectral radius of B is near 1 or above"
