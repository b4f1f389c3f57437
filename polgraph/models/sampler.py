"""The Sampler protocol: all that simulations and studies need from a model.

A model holds settings only. Its sampler is that model in one scene and one band, and draws its graphs.
Whatever differs between the models is a member of this protocol, so no caller asks which model it has.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np

from polgraph.graph.mean_graph import MeanGraph
from polgraph.graph.nodes import Scatterer
from polgraph.graph.packed import PackedGraph, Ports
from polgraph.graph.paths import DirectPaths
from polgraph.models.draws import Draws
from polgraph.scene.terminal import Terminal

if TYPE_CHECKING:
    from polgraph.models.surfaces.tiles.edge_gains import LitTiles

# The delay step in seconds at which mean power is marched, unless large tiles allow a coarser one. It is
# 7.5 cm of travel. Empirical.
BASE_TIME_STEP = 0.25e-9


class DrawInput(NamedTuple):
    """Something besides the seed that decides which graph a run gets.

    Two samplers draw the same graphs only if `agrees` holds for their two values. If it does not, `reason`
    tells the user so, as the end of a sentence about the variant that differs.
    """

    value: Any
    reason: str
    agrees: Callable[[Any, Any], bool] = np.array_equal


def model_kind_input(kind: str) -> DrawInput:
    """The first of every sampler's `draw_inputs`."""
    return DrawInput(value=kind, reason="its model is of another kind")


class Sampler(Protocol):
    """Draws the graphs of one model in one scene.

    *Probes* are terminals that stand in for the scene's receivers. Each gets the edges that it would get as
    the only receiver, so a map or a route can put one receiver at many places in a single graph.
    """

    # How many layouts an expected profile averages by default. It is 1 if all runs have the same layout.
    layouts: int
    # The coarsest delay step, in seconds, at which mean power may be marched.
    time_step: float
    # True if an unstable graph is replaced by a new one, and False if it is kept and rephased.
    redraws: bool
    # Whether graphs have specular paths beside their edges.
    has_specular_paths: bool
    # Whether tilting an antenna changes the gains of its edges, and not only the pattern along them.
    gains_depend_on_tilt: bool

    @property
    def scatterers(self) -> int:
        """How many scatterers a graph has."""
        ...

    @property
    def edges_between(self) -> int:
        """The most edges that a graph has between scatterers."""
        ...

    @property
    def edges_per_port(self) -> int:
        """Roughly how many edges join one antenna to the scatterers."""
        ...

    @property
    def tiles(self) -> LitTiles | None:
        """The tiles that the scatterers after the placed ones stand for, or None if all are points."""
        ...

    @property
    def rays(self) -> DirectPaths:
        """The specular paths to the scene's receivers. Without `has_specular_paths` this is an error."""
        ...

    @property
    def remedy(self) -> str:
        """A sentence that tells the user what to change when graphs are unstable."""
        ...

    def draw(self, draws: Draws, probes: Sequence[Terminal] | None = None) -> PackedGraph:
        """One graph for each run of `draws`, to the probes or else to the scene's receivers."""
        ...

    def mean(self, draws: Draws, probes: Sequence[Terminal] | None = None) -> MeanGraph:
        """The layouts of the graphs that `draw` gives, with the random phases averaged out."""
        ...

    def make_node(self, packed: PackedGraph, index: int, plain: Scatterer) -> Scatterer:
        """The node that users see for scatterer `index`: `plain` itself, or a subclass that says more."""
        ...

    def draw_inputs(self) -> list[DrawInput]:
        """What the draws depend on besides the seed, starting with `model_kind_input`."""
        ...

    def receiver_groups(self) -> list[Sequence[Terminal] | None]:
        """The scene's receive ports in order, as groups of probes that are solved in turn to save memory.

        [None] stands for all receivers at once.
        """
        ...

    def prepare_map(self, points: int, probe: Terminal) -> None:
        """Announce that `probe` will be put at this many points, so that noise may be traded for time."""
        ...

    def check_clearance(self, ports: Ports) -> None:
        """Refuse antennas that are too close to a surface for this model."""
        ...

    def check_complete(self, until: float | None) -> None:
        """Refuse a result up to the delay `until` in seconds (None for no end) if graphs lack part of it."""
        ...
