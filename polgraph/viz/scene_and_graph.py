"""A Simulation, a Graph or a Scene in the one form that views and plots draw: a scene and a packed graph."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import networkx as nx
import numpy as np

from polgraph._util import checks
from polgraph._util.arrays import Indices, Reals
from polgraph.band import Band
from polgraph.errors import PolgraphError, UnstableGraphError
from polgraph.graph.edge_formulas import REFERENCE_FREQUENCY
from polgraph.graph.from_networkx import pack
from polgraph.graph.graph import names_of
from polgraph.graph.mappings import STATE_SIZE
from polgraph.graph.nodes import Scatterer, Tile
from polgraph.graph.packed import PackedGraph, Ports
from polgraph.graph.to_networkx import scatterer_names
from polgraph.models.draws import Draws
from polgraph.scene.scene import Scene
from polgraph.simulation.ensemble import Ensemble
from polgraph.simulation.provenance import simulation_of
from polgraph.simulation.setting import Setting, sampler_of

if TYPE_CHECKING:
    from polgraph.models.surfaces.tiles.edge_gains import LitTiles

NO_TILE = -1
_MAX_RUN = 2**62  # The same limit as in `Ensemble.graph`.


class ScattererTiles(NamedTuple):
    """Which piece of a surface each scatterer of a graph stands for."""

    tiles: LitTiles
    tile_of_scatterer: Indices  # (scatterers,): an index into `tiles`, or NO_TILE for one added by hand.


@dataclass(frozen=True)
class SceneAndGraph:
    """A scene with one run of its graph. A Scene has no graph, and a hand-built graph an empty scene."""

    scene: Scene
    band: Band | None  # None if neither the user nor a simulation gave one.
    graph: PackedGraph | None = None
    scatterer_names: tuple[str, ...] = ()
    scatterer_tiles: ScattererTiles | None = None
    run_note: str = ""  # For the legend: which run of which seed the graph is.
    redraw_with_mapping: Callable[[str], PackedGraph] | None = None  # Only a Simulation can do this.

    @property
    def frequencies(self) -> Reals:
        """The band's frequencies in hertz, or else the one at which the edges' gains are stated."""
        return np.array([REFERENCE_FREQUENCY]) if self.band is None else self.band.frequencies

    @property
    def middle_frequency(self) -> float:
        """The middle one of the frequencies, in hertz."""
        frequencies = self.frequencies
        return frequencies[len(frequencies) // 2]

    @property
    def ports(self) -> tuple[Ports | None, Ports | None]:
        """The transmit and the receive ports. A scene may lack either."""
        if self.graph is not None:
            return self.graph.transmitters, self.graph.receivers
        transmitters = self.scene.transmitters
        receivers = self.scene.receivers
        tx = Ports.of(transmitters.values()) if transmitters else None
        rx = Ports.of(receivers.values()) if receivers else None
        return tx, rx

    @property
    def scatterer_positions(self) -> Reals:
        """The positions (n, 3) of the graph's scatterers, or of those placed in the scene."""
        if self.graph is not None:
            return self.graph.scatterers.position[0]
        return np.array([scatterer.position for scatterer in self.scene.scatterers]).reshape(-1, 3)

    @property
    def node_positions(self) -> Reals:
        """The positions (n, 3) of all scatterers and ports."""
        port_positions = [ports.positions for ports in self.ports if ports]
        return np.concatenate([self.scatterer_positions, *port_positions])

    def graph_under_each_mapping(self) -> list[PackedGraph]:
        """The graph under Alternative 1 and under Alternative 2.

        A Simulation draws it again for the other mapping, since the tiles' phases depend on the mapping.
        """
        assert self.graph is not None
        graphs = []
        for mapping in STATE_SIZE:
            if self.redraw_with_mapping and mapping != self.graph.mapping:
                graphs.append(self.redraw_with_mapping(mapping))
            else:
                graphs.append(replace(self.graph, mapping=mapping))
        return graphs


def scene_and_graph_of(
    thing: object, *, band: Band | float | str | None = None, seed: int | None = None, run: int | None = None
) -> SceneAndGraph:
    """The scene and graph of a Simulation, a Graph or a Scene.

    `seed` and `run` choose among a Simulation's graphs, and `band` replaces its band.
    """
    if band is not None and not isinstance(band, Band):
        band = Band(band)
    if isinstance(thing, Setting):
        setting = thing if band is None else replace(thing, band=band)
        return _from_simulation(setting, seed=0 if seed is None else seed, run=0 if run is None else run)
    if not isinstance(thing, Scene | nx.DiGraph):
        raise PolgraphError(f"Cannot draw {thing!r:.80}. Give a pg.Simulation, a pg.Graph or a pg.Scene.")
    if seed is not None or run is not None:
        raise PolgraphError(
            f"seed and run choose among a Simulation's graphs, but this is a {type(thing).__name__}. "
            "Leave them out."
        )
    if isinstance(thing, Scene):
        return SceneAndGraph(scene=thing.copy(), band=band)
    return _from_graph(thing, band)


def _from_simulation(setting: Setting, seed: int, run: int) -> SceneAndGraph:
    """The graph that the simulation solves in this run, with no networkx graph built on the way."""
    ensemble = Ensemble(setting, seed)
    runs = np.array([checks.integer(run, "run", 0, _MAX_RUN)])
    try:
        stable = next(ensemble.draw(runs))
        attempt = stable.attempt
        graph = stable.graph
    except UnstableGraphError:
        # No attempt was stable. The first can still be drawn, without powers.
        attempt = 0
        graph = ensemble.sampler.draw(Draws(ensemble.seed, runs, attempt))

    def redraw_with_mapping(mapping: str) -> PackedGraph:
        remapped = replace(setting, model=replace(setting.model, mapping=mapping))
        if not ensemble.sampler.redraws:
            return Ensemble(remapped, seed).graph(run)
        # Another attempt at a random graph would have other edges, so the same attempt is taken.
        return sampler_of(remapped).draw(Draws(ensemble.seed, runs, attempt))

    tiles = ensemble.sampler.tiles
    scatterer_tiles = None
    if tiles:
        # The scatterers that the scene places come before the tiles.
        placed = np.full(len(setting.scene.scatterers), NO_TILE)
        scatterer_tiles = ScattererTiles(tiles, np.concatenate([placed, np.arange(len(tiles))]))
    return SceneAndGraph(
        scene=setting.scene.copy(),
        band=setting.band,
        graph=graph,
        scatterer_names=tuple(scatterer_names(graph)),
        scatterer_tiles=scatterer_tiles,
        run_note=f"Run {run} of seed {seed}.",
        redraw_with_mapping=redraw_with_mapping,
    )


def _from_graph(graph: nx.DiGraph, band: Band | None) -> SceneAndGraph:
    """A networkx graph as the user has edited it, in the scene of its simulation if it has one."""
    packed = pack(graph)
    node_names = names_of(graph, Scatterer)
    names = tuple(map(str, node_names))
    simulation = simulation_of(graph)
    if simulation is None:
        return SceneAndGraph(scene=Scene(), band=band, graph=packed, scatterer_names=names)
    scatterers = [graph.nodes[name]["node"] for name in node_names]
    return SceneAndGraph(
        scene=simulation.scene,
        band=band or simulation.band,
        graph=packed,
        scatterer_names=names,
        scatterer_tiles=_match_tiles(scatterers, simulation),
    )


def _match_tiles(scatterers: list[Scatterer], setting: Setting) -> ScattererTiles | None:
    """Find each scatterer among the model's tiles, or return None if the graph or the model has no tiles.

    The user may have added, removed or renamed nodes, so a tile is known by its centre and its normal.
    """
    if not any(isinstance(scatterer, Tile) for scatterer in scatterers):
        return None
    tiles = sampler_of(setting).tiles
    if tiles is None:
        # The user has copied a tile into the graph of a model that has none.
        return None
    centres_and_normals = np.hstack([tiles.centre, tiles.normal])
    tile_at = {tuple(row): tile for tile, row in enumerate(centres_and_normals)}
    tile_of_scatterer = [
        tile_at.get((*scatterer.position, *scatterer.normal), NO_TILE)
        if isinstance(scatterer, Tile)
        else NO_TILE
        for scatterer in scatterers
    ]
    return ScattererTiles(tiles, tile_of_scatterer=np.array(tile_of_scatterer))
