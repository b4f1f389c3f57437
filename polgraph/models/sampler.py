"""What the solver's side needs from a model that has been given a scene and a band."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Protocol

from polgraph.graph.mean_graph import MeanGraph
from polgraph.graph.nodes import Scatterer
from polgraph.graph.packed import PackedGraph
from polgraph.models.draws import Draws
from polgraph.scene.terminal import Terminal

if TYPE_CHECKING:
    from polgraph.models.surfaces.tiles.edge_gains import LitTiles


class Sampler(Protocol):
    """Draws the graphs of one scene.

    `probes` stand in for the scene's receivers. Each is treated as if it were the only one,
    so one receiver can be put at many places at once.
    """

    layouts: int  # How many layouts an expected profile averages by default.
    time_step: float  # The coarsest step, in seconds, at which power may be marched.
    redraws: bool  # Whether a second attempt is a new graph, and not the first one rephased.

    @property
    def scatterers(self) -> int:
        """How many scatterers a graph has."""
        ...

    @property
    def edges_between(self) -> int:
        """How many edges may join them."""
        ...

    @property
    def edges_per_port(self) -> int:
        """Roughly how many edges join an antenna to them."""
        ...

    @property
    def tiles(self) -> LitTiles | None:
        """The tiles that the scatterers stand for, if they stand for any."""
        ...

    @property
    def remedy(self) -> str:
        """What to change when graphs are unstable."""
        ...

    def prepare_map(self, points: int, probe: Terminal) -> None:
        """Say that the probes to come are this terminal at so many points, where some noise does no harm."""
        ...

    def receiver_groups(self) -> list[Sequence[Terminal] | None]:
        """Probes that stand for the scene's receive ports in turn, or [None] for all of them at once."""
        ...

    def check_complete(self, until: float | None) -> None:
        """Refuse a result up to the delay `until`, or to no end, if the graphs would lack part of it."""
        ...

    def draw(self, draws: Draws, probes: Sequence[Terminal] | None = None) -> PackedGraph:
        """One graph for each of the runs."""
        ...

    def mean(self, draws: Draws, probes: Sequence[Terminal] | None = None) -> MeanGraph:
        """The same layouts, with the phases averaged out."""
        ...

    def make_node(self, packed: PackedGraph, index: int, plain: Scatterer) -> Scatterer:
        """The node object of a drawn scatterer."""
        ...
