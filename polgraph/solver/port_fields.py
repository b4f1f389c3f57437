"""The antenna fields of many ports at once, toward the directions of their edges."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from polgraph._util import parallel
from polgraph._util.arrays import Complexes, Indices, Reals
from polgraph.antennas.rotations import rotated_field
from polgraph.antennas.spectra import Spectra, Spectrum
from polgraph.graph.packed import Ports

# Few enough that the temporary arrays stay in the processor's cache. Empirical.
_EDGES_PER_BATCH = 2**14


class PatternBatch(NamedTuple):
    """Some `edges` whose ports have the same pattern, and whose gains fall as frequency^−`exponent`."""

    edges: Indices
    spectrum: Spectrum
    exponent: float


def pattern_batches(
    ports: Ports, port: Indices, exponent: Reals | float, spectra: Spectra
) -> Iterator[PatternBatch]:
    """Sort edges into batches, given each edge's `port` (E,) and its `exponent`, one for all or (E,)."""
    patterns, pattern_of_port = ports.distinct_patterns
    for batch_exponent in np.unique(exponent):
        for pattern_index, pattern in enumerate(patterns):
            members = np.flatnonzero((pattern_of_port[port] == pattern_index) & (exponent == batch_exponent))
            for chunk in parallel.chunk_slices(len(members), _EDGES_PER_BATCH):
                yield PatternBatch(
                    edges=members[chunk], spectrum=spectra.of(pattern), exponent=float(batch_exponent)
                )


def fields_at_knots(ports: Ports, port: Indices, directions: Reals, spectrum: Spectrum) -> Complexes:
    """The fields (..., E, K, 3) toward `directions` (..., E, 3) of ports `port` (E,) that share a pattern."""
    pattern = ports.patterns[port[0]]
    return rotated_field(pattern, ports.rotations.take(port, axis=0), directions, spectrum.knots)


def fields_across_band(ports: Ports, port: Indices, directions: Reals, spectra: Spectra) -> Complexes:
    """The fields (E, F, 3) toward `directions` (E, 3) of ports `port` (E,) with any patterns."""
    fields = np.empty((len(port), len(spectra.frequencies), 3), dtype=complex)
    for batch in pattern_batches(ports, port, exponent=0.0, spectra=spectra):
        at_knots = fields_at_knots(ports, port[batch.edges], directions[batch.edges], batch.spectrum)
        fields[batch.edges] = batch.spectrum.interpolate(at_knots)
    return fields
