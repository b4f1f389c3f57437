"""The mean power of the paths that do not scatter.

Paths by different mirrors add in power, since their phases are unrelated once an antenna moves a little.
But an edge's wave belongs to the ray that it continues or cancels: at a shadow's edge the two give half the
amplitude, and a small plate's edges take away nearly all of its mirror ray. So the paths are sorted into
families, by the planes that they are reflected from, and those of one family add in amplitude where their
delays are close. The facets of a curved surface do not count, since its echo merges into its shadow.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from polgraph._util import parallel
from polgraph._util.arrays import Complexes, Indices, Reals, nested_indices, power
from polgraph.antennas.spectra import Spectra
from polgraph.graph import edge_formulas
from polgraph.graph.edge_waves import INCIDENT, NOT_DIFFRACTED, TERMS
from polgraph.graph.packed import Ports
from polgraph.graph.paths import DirectPaths
from polgraph.scene.slab import DIFFRACT, REFLECT
from polgraph.solver.specular_transfer import path_amplitudes

# Paths of one family add in amplitude while their delays differ by less than about this many periods.
_COHERENT_PERIODS = 6
# A family's number is a polynomial in its planes' numbers, with this base and wrapping round at 2⁶⁴.
_BASE = np.uint64(0x9E3779B97F4A7C15)
# Links are taken together until they have about this many paths.
_PATHS_AT_ONCE = 2048

# Receive ports, transmit ports, delays in seconds, and powers, each of shape (n,).
LinkPowers = tuple[Indices, Indices, Reals, Reals]


def path_powers(
    paths: DirectPaths, transmitters: Ports, receivers: Ports, spectra: Spectra, weights: Reals
) -> Iterator[LinkPowers]:
    """The paths' powers in batches, summed over the frequencies with their `weights` (F,)."""
    is_alone = np.ones(len(paths), dtype=bool)
    if paths.is_diffracted.any():
        exact = np.flatnonzero(~paths.sampled)
        parts, path_of_part, family = _split_by_family(paths.select(exact))
        related = np.flatnonzero(np.isin(family, family[parts.is_diffracted]))
        is_alone[exact[path_of_part[related]]] = False

        def add_families(batch: Indices) -> list[LinkPowers]:
            rows_by_batch = list(path_amplitudes(parts.select(batch), transmitters, receivers, spectra))
            path, rx, tx, delay, amplitude = map(np.concatenate, zip(*rows_by_batch, strict=True))
            return [_coherent_powers(family[batch][path], rx, tx, delay, amplitude, spectra, weights)]

        for powers in parallel.parallel_map(add_families, _whole_families(related, parts.target, family)):
            yield from powers

    for rows in path_amplitudes(paths.select(is_alone), transmitters, receivers, spectra):
        yield rows.rx, rows.tx, rows.delay, (power(rows.amplitude) * weights).sum(axis=1)


def _split_by_family(paths: DirectPaths) -> tuple[DirectPaths, Indices, Indices]:
    """Parts of exact paths that each belong to one family, and for each part its path and its family.

    A face's term of a diffracted path belongs with that face's mirror ray. But behind the face, where there
    is no such ray, it must cancel or double the incident term. So it passes over to that, keeping its power.
    """
    edge_waves = paths.edge_waves
    assert edge_waves is not None
    diffracted = np.flatnonzero(paths.is_diffracted)
    diffractions = edge_waves.diffractions[edge_waves.of_path[diffracted]]
    in_front = diffractions["in_front"]

    own = diffractions.copy()
    own["share"][:, 1:] *= np.sqrt(1 - in_front**2)
    tables = [own]
    path_sets = [np.arange(len(paths))]
    family_sets = [_families(paths, np.full(len(paths), -1))]
    for face in range(2):
        has_term = (in_front[:, face] > 0) & (diffractions["share"][:, 1 + face] != 0)
        table = diffractions[has_term]
        table["share"] *= np.eye(TERMS)[INCIDENT + 1 + face] * in_front[has_term, face, None]
        tables.append(table)
        path_sets.append(diffracted[has_term])
        family_sets.append(_families(paths.select(diffracted[has_term]), table["plane"][:, face]))

    path_of_part = np.concatenate(path_sets)
    all_diffractions = np.concatenate(tables)
    row = np.full(len(path_of_part), NOT_DIFFRACTED)
    row[paths.is_diffracted[path_of_part]] = np.arange(len(all_diffractions))
    parts = replace(
        paths.select(path_of_part), edge_waves=edge_waves._replace(of_path=row, diffractions=all_diffractions)
    )
    return parts, path_of_part, np.concatenate(family_sets)


def _families(paths: DirectPaths, plane_at_edge: Indices) -> Indices:
    """A number (P,) for each path's ends and mirrors. An edge counts as its `plane_at_edge`, unless −1."""
    assert paths.edge_waves is not None
    meetings = paths.meetings_in_order()
    path, step = nested_indices(paths.count)
    plane = np.select(
        [meetings["kind"] == REFLECT, meetings["kind"] == DIFFRACT],
        [meetings["plane"], plane_at_edge[path]],
        -1,
    )
    is_flat_mirror = (plane >= 0) & ~paths.edge_waves.is_facet[plane]
    family = (paths.source * len(paths.ends) + paths.target + 1).astype(np.uint64)
    for place in range(paths.count.max(initial=0)):
        rows = np.flatnonzero((step == place) & is_flat_mirror)
        family[path[rows]] = family[path[rows]] * _BASE + plane[rows].astype(np.uint64)
    return family


def _whole_families(parts: Indices, target: Indices, family: Indices) -> list[Indices]:
    """Some `parts` in batches that split no family."""
    parts = parts[np.lexsort((family[parts], target[parts]))]
    family_starts = np.flatnonzero(np.diff(family[parts]) != 0) + 1
    is_batch_start = np.diff(family_starts // _PATHS_AT_ONCE, prepend=0) > 0
    return np.split(parts, family_starts[is_batch_start])


def _coherent_powers(
    family: Indices,
    rx: Indices,
    tx: Indices,
    delay: Reals,
    amplitude: Complexes,
    spectra: Spectra,
    weights: Reals,
) -> LinkPowers:
    """Add rows of `amplitude` (n, F) within each family and link, in overlapping windows of delay.

    A row is in two windows, with the cosine and the sine of its place between them. So a lone path keeps its
    power and its delay, and nothing jumps as delays change.
    """
    frequencies = spectra.frequencies
    place = delay * frequencies.mean() / _COHERENT_PERIODS
    earlier_window = np.floor(place).astype(np.int64)
    angle = np.pi / 2 * (place - earlier_window)
    row = np.tile(np.arange(len(delay)), 2)
    window = np.concatenate([earlier_window, earlier_window + 1])
    taper = np.concatenate([np.cos(angle), np.sin(angle)])

    keys = np.stack([window, tx[row], rx[row], family[row].astype(np.int64)])
    order = np.lexsort(keys)
    starts = np.flatnonzero(np.diff(keys[:, order], prepend=-1).any(axis=0))
    row = row[order]
    taper = taper[order]

    transfer = amplitude * edge_formulas.delay_phasor(frequencies, delay[:, None])
    powers = power(np.add.reduceat(transfer[row] * taper[:, None], starts)) @ weights
    # A window stands at the mean delay of its rows.
    row_power = (power(amplitude) @ weights)[row] * taper**2 + np.finfo(float).tiny ** 0.5
    mean_delay = np.add.reduceat(row_power * delay[row], starts) / np.add.reduceat(row_power, starts)
    return rx[row[starts]], tx[row[starts]], mean_delay, powers
