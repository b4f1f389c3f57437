"""Solving a graph that a user holds."""

import math
from typing import Any

import networkx as nx

from polgraph import units
from polgraph._util import limits
from polgraph.antennas.spectra import Spectra
from polgraph.band import Band
from polgraph.channel import axes
from polgraph.channel.channel import Channel
from polgraph.channel.wrapping import warn_if_wrapped
from polgraph.errors import UnstableGraphError, warn, with_remedy
from polgraph.graph.from_networkx import pack
from polgraph.simulation.ensemble import REPHASED
from polgraph.solver import stability
from polgraph.solver.bounces import Bounces
from polgraph.solver.matrices import BMatrix, b_matrix
from polgraph.solver.reference import Blocks, full_blocks
from polgraph.solver.subband import DENSE_ROWS
from polgraph.solver.transfer import transfer_functions

_REMEDY = "Lower the amplitudes of the edges between scatterers, or the scatterers' matrices."


def solve(graph: nx.DiGraph, band: Band | float | str, *, bounces: Any = None) -> Channel:
    """H = D + R (I − B)⁻¹ T of a graph as it now stands, as a Channel with one run.

    `band` is a Band or one frequency. `bounces` keeps only the paths with that many bounces, or
    with j to k of them for a pair (j, k), where k = None means no end. An unstable graph is an error.
    """
    packed, wanted, spectra = pack(graph), Bounces.of(bounces), _spectra(band)
    f, b = spectra.frequencies, b_matrix(packed)
    links = len(packed.receivers) * len(packed.transmitters)
    limits.require_memory(
        160.0 * len(f) * links, f"{links:,} links at {len(f):,} frequencies", "Use fewer points."
    )
    if packed.rephasing is not None:
        warn(f"In this graph {REPHASED}")
    if not stability.stable(b, f)[0]:
        problem = f"The graph is unstable: {_radius_text(b, f)}, so its bounces do not die away. {_REMEDY}"
        if wanted.high == math.inf:
            raise UnstableGraphError(problem)
        warn(problem)
    with with_remedy(_REMEDY):
        values = transfer_functions(packed, b, spectra, wanted)
    channel = Channel(values, f, packed.receivers.names, packed.transmitters.names, bounces=wanted.as_given)
    warn_if_wrapped(channel)
    return channel


def blocks(graph: nx.DiGraph, band: Band | float | str) -> Blocks:
    """The matrices D, T, R and B of a graph, and its adjacency matrix, over a Band or at one frequency."""
    return full_blocks(pack(graph), _spectra(band))


def spectral_radius(graph: nx.DiGraph, band: Band | float | str) -> Any:
    """The largest |eigenvalue| of B, as a DataArray on (frequency). Under 1, the graph is stable."""
    f = _spectra(band).frequencies
    radius = stability.spectral_radius(b_matrix(pack(graph)), f)
    return axes.labelled(radius, "spectral_radius", "1", {"frequency": f})


def _spectra(band: Band | float | str) -> Spectra:
    return Spectra((band if isinstance(band, Band) else Band(band)).frequencies)


def _radius_text(b: BMatrix, frequencies: Any) -> str:
    some = frequencies[:: math.ceil(len(frequencies) / 64)]
    radius = stability.spectral_radius(b, some) if b.size <= DENSE_ROWS else 0 * some
    if radius.max() < 0.9999:
        return "the spectral radius of B is near 1 or above"
    return f"the spectral radius of B is {radius.max():.3f} at {units.format_hertz(some[radius.argmax()])}"
