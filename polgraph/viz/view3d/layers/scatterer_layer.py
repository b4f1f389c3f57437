"""Point scatterers, as balls coloured by how much they mix the polarizations."""

import numpy as np

from polgraph._util.arrays import decibels
from polgraph.graph.packed import PackedGraph
from polgraph.solver.edge_power import EdgePowers, leakage
from polgraph.viz import style
from polgraph.viz.scene_and_graph import NO_TILE, SceneAndGraph
from polgraph.viz.view3d import primitives
from polgraph.viz.view3d.legend_entries import Scale
from polgraph.viz.view3d.picture import Label, Layer

# These are all empirical.
_BALL_RADIUS = 0.011  # As a fraction of the symbol scale.
_FEW_SCATTERERS = 30  # Up to this many have their full size, their names and plumb lines.
_MANY_SCATTERERS = 500  # From this many on, the balls are coarse.
_HALF_SCALE_LIMIT = 0.51  # Full mixing is a leakage of 0.5. Below this the scale ends there, not at 1.
_PLUMB_LINE_COLOUR = "#b4b9c1"


def scatterer_layer(
    viewed: SceneAndGraph,
    graph: PackedGraph | None,
    powers: EdgePowers | None,
    symbol_scale: float,
    floor_height: float,
) -> Layer | None:
    """The scatterers that are not tiles, or None if there are none.

    Without a graph they are those placed in the scene, and all have one colour.
    """
    all_positions = viewed.scatterer_positions
    if viewed.scatterer_tiles:
        scatterers = np.flatnonzero(viewed.scatterer_tiles.tile_of_scatterer == NO_TILE)
    else:
        scatterers = np.arange(len(all_positions))
    count = len(scatterers)
    if not count:
        return None
    positions = all_positions[scatterers]
    # More than a few balls share a fixed volume, so that they do not fill the room.
    radius = _BALL_RADIUS * symbol_scale * min(1, (_FEW_SCATTERERS / count) ** (1 / 3))
    rows = 8 if count < _MANY_SCATTERERS else 3

    if graph is None:
        legend = []
        balls = primitives.balls(positions, radius, style.PURPLE, rows)
    else:
        leakages = leakage(graph)[scatterers]
        high = 0.5 if leakages.max() < _HALF_SCALE_LIMIT else 1
        scale = Scale("Scatterers: cross-polar share", low=0, high=high, ramp=style.LEAKAGE_RAMP)
        legend = [scale]
        point_data = {"leakage": leakages}
        if powers:
            point_data["power_db"] = decibels(powers.scatterers[scatterers])
        balls = primitives.balls(positions, radius, scale.colours_of(leakages), rows, **point_data)

    meshes = {"scatterers": balls}
    labels = []
    if count <= _FEW_SCATTERERS:
        meshes["scatterer stands"] = primitives.plumb_lines(positions, floor_height, _PLUMB_LINE_COLOUR)
        label_positions = positions + np.array([0, 0, 2.4 * radius])
        for scatterer, position in zip(scatterers, label_positions, strict=True):
            name = viewed.scatterer_names[scatterer] if viewed.scatterer_names else f"s{scatterer}"
            labels.append(Label(name, position))
    return Layer(meshes, legend=legend, labels=labels)
