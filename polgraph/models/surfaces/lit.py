"""The tiles that a scene's transmitters light, and the gains of their edges."""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from polgraph import limits, units
from polgraph.arrays import Indices, Reals, length
from polgraph.graph.packed import Edges, Ports
from polgraph.graph.transfer import REFERENCE_FREQUENCY
from polgraph.models.surfaces.model import SurfacesModel
from polgraph.models.surfaces.solid_angles import seen
from polgraph.models.surfaces.tiles import Sides, Tiles
from polgraph.models.surfaces.walls import Walls

_BYTES_PER_EDGE = 250


class LitTiles:
    """`sides` with the edges into and between them. All sides, lit or not, have numbers under `numbers`."""

    def __init__(self, walls: Walls, model: SurfacesModel, transmitters: Ports) -> None:
        self._walls, self.numbers, self.pieces = walls, 0, None
        self.sides, self.launch, self.between = Sides.none(), Edges.none(1), Edges.none(1)
        if not (model.diffuse and walls.slabs):
            return
        from_outside = not walls.planes.within_hull(transmitters.positions)
        tiles = walls.geometry.derived(Tiles, walls, model.tile_size, from_outside)
        exchange = csr_array(tiles.direct + tiles.through)
        port, side, angle = _seen(walls, tiles.sides, transmitters)
        room = connected_components(exchange, directed=False)[1]
        lit = np.isin(room, room[side])
        reflectance = (1 - model.absorption_scale * (1 - tiles.sides.reflectance)).clip(0)
        self.sides = sides = replace(tiles.sides, reflectance=reflectance).select(lit)
        self.numbers, self.pieces = tiles.count, tiles.pieces
        self.launch = _edges(port, np.cumsum(lit)[side] - 1, angle / (4 * np.pi))
        pairs = exchange[np.flatnonzero(lit)][:, np.flatnonzero(lit)].tocoo()
        apart = np.flatnonzero(length(sides.centre[pairs.row] - sides.centre[pairs.col]) > 1e-9)
        # Edges from neighbouring sources go together, so that what they read stays in the cache.
        apart = apart[np.argsort((pairs.col[apart] // 1024).astype(np.uint16), kind="stable")]
        source, target = pairs.col[apart].astype(np.int64), pairs.row[apart].astype(np.int64)
        self.between = _edges(source, target, (sides.reflectance / sides.area)[source] * pairs.data[apart])

    def arrive(self, receivers: Ports) -> Edges:
        """The edges to receivers, with the power ρ·Ω/(πA)·λ²/(4π)."""
        port, side, angle = _seen(self._walls, self.sides, receivers)
        aperture = (units.SPEED_OF_LIGHT / REFERENCE_FREQUENCY) ** 2 / (4 * np.pi)
        radiance = self.sides.reflectance / (np.pi * self.sides.area)
        return _edges(side, port, radiance[side] * angle * aperture, exponent=1.0)


def _seen(walls: Walls, sides: Sides, ports: Ports) -> tuple[Indices, Indices, Reals]:
    limits.require_memory(
        len(sides) * len(ports) * _BYTES_PER_EDGE,
        f"Joining {len(ports):,} antennas to {len(sides):,} tiles",
        "Use fewer antennas at a time, or a larger tile_size.",
    )
    return seen(walls, sides, ports)


def _edges(source: Indices, target: Indices, power: Reals, exponent: float = 0.0) -> Edges:
    return Edges(source, target, np.sqrt(power)[None], np.zeros((1, len(source), 1, 1)), exponent)
