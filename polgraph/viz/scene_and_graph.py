"""What is looked at: a Graph, a Simulation or a Scene, brought to one form."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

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


class TileShapes(NamedTuple):
    """The model's lit `tiles`, and the `side` among them that each scatterer is, or −1."""

    tiles: Any
    side: Indices


@dataclass(frozen=True)
class Subject:
    """A scene, with one run of a graph unless the scene stands alone. `band` is None if nobody gave one."""

    scene: Scene
    band: Band | None
    graph: PackedGraph | None = None
    names: tuple[str, ...] = ()
    tiling: TileShapes | None = None
    origin: str = ""
    under: Callable[[str], PackedGraph] | None = None

    @property
    def frequencies(self) -> Reals:
        """The band's, or else the one at which edges' amplitudes are stated."""
        return np.array([REFERENCE_FREQUENCY]) if self.band is None else self.band.frequencies

    @property
    def ports(self) -> tuple[Ports | None, Ports | None]:
        """The transmit and the receive elements."""
        if self.graph is not None:
            return self.graph.transmitters, self.graph.receivers
        tx, rx = self.scene.transmitters, self.scene.receivers
        return Ports.of(tx.values()) if tx else None, Ports.of(rx.values()) if rx else None

    @property
    def alternatives(self) -> list[PackedGraph]:
        """The graph under each mapping. A Simulation draws it anew, since the tiles' phases depend on it."""
        assert self.graph is not None
        own = self.graph
        return [
            self.under(mapping) if self.under and mapping != own.mapping else replace(own, mapping=mapping)
            for mapping in STATE_SIZE
        ]

    @property
    def scatterers(self) -> Reals:
        """The positions (N, 3) of the graph's scatterers, or of those placed in a scene."""
        if self.graph is not None:
            return self.graph.scatterers.position[0]
        return np.array([each.position for each in self.scene.scatterers]).reshape(-1, 3)


def subject_of(thing: Any, band: Any = None, seed: int | None = None, run: int | None = None) -> Subject:
    """The subject of a view. `seed` and `run` choose a Simulation's graph; `band` replaces its own."""
    band = band if band is None or isinstance(band, Band) else Band(band)
    if isinstance(thing, Setting):
        return _drawn(
            thing if band is None else replace(thing, band=band),
            0 if seed is None else seed,
            0 if run is None else run,
        )
    if not isinstance(thing, Scene | nx.DiGraph):
        raise PolgraphError(f"Cannot draw {thing!r:.80}. Give a pg.Simulation, a pg.Graph or a pg.Scene.")
    if seed is not None or run is not None:
        raise PolgraphError(
            f"seed and run choose among a Simulation's graphs, but this is a {type(thing).__name__}. "
            "Leave them out."
        )
    return Subject(thing.copy(), band) if isinstance(thing, Scene) else _held(thing, band)


def _drawn(setting: Setting, seed: int, run: int) -> Subject:
    ensemble, runs = Ensemble(setting, seed), np.array([checks.integer(run, "run", 0, 2**62)])
    try:
        attempt, graph = next((each.attempt, each.graph) for each in ensemble.draw(runs))
    except UnstableGraphError:
        attempt, graph = 0, ensemble.sampler.draw(Draws(ensemble.seed, runs, 0))

    def under(mapping: str) -> PackedGraph:
        other = replace(setting, model=replace(setting.model, mapping=mapping))
        if not ensemble.sampler.redraws:
            return Ensemble(other, seed).graph(run)
        # A redrawn random graph would have other edges.
        return sampler_of(other).draw(Draws(ensemble.seed, runs, attempt))

    tiles = ensemble.sampler.tiles
    tiling = TileShapes(tiles, np.arange(len(tiles))) if tiles else None
    names, origin = tuple(scatterer_names(graph)), f"Run {run} of seed {seed}."
    return Subject(setting.scene.copy(), setting.band, graph, names, tiling, origin, under)


def _held(graph: nx.DiGraph, band: Band | None) -> Subject:
    packed, names, setting = pack(graph), names_of(graph, Scatterer), simulation_of(graph)
    if setting is None:
        return Subject(Scene(), band, packed, tuple(map(str, names)))
    nodes, tiling = [graph.nodes[name]["node"] for name in names], None
    if any(isinstance(node, Tile) for node in nodes):
        sampler: Any = sampler_of(setting)
        rows = np.hstack([sampler.tiles.centre, sampler.tiles.normal])
        places = {tuple(row): side for side, row in enumerate(rows)}
        found = [places.get((*node.position, *getattr(node, "normal", ())), -1) for node in nodes]
        tiling = TileShapes(sampler.tiles, np.array(found))
    return Subject(setting.scene, band or setting.band, packed, tuple(map(str, names)), tiling)
