"""The user's choice of what a 3D view shows."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from polgraph._util import checks
from polgraph.channel.ports import PortChoice

if TYPE_CHECKING:
    import xarray as xr

_MAX_EDGES_DRAWN = 20_000  # Empirical.


@dataclass(frozen=True)
class ViewOptions:
    """The arguments of `pg.view` that choose what is shown, checked. That function explains each."""

    tx: PortChoice = None
    edges: int | None = None
    rays: int | None = None
    tiles: bool | None = None
    patterns: bool | str = False
    ellipses: bool = False
    frames: bool = False
    coverage: xr.Dataset | xr.DataArray | None = None
    alternatives: bool = False

    def __post_init__(self) -> None:
        checks.flag(self.ellipses, "ellipses")
        checks.flag(self.frames, "frames")
        checks.flag(self.alternatives, "alternatives")
        if self.tiles is not None:
            checks.flag(self.tiles, "tiles")
        # True and False switch these two layers, and leave the count at its default.
        if not isinstance(self.edges, bool | None):
            checks.integer(self.edges, "edges", 0, _MAX_EDGES_DRAWN)
        if not isinstance(self.rays, bool | None):
            checks.integer(self.rays, "rays", 0, _MAX_EDGES_DRAWN)
        if not isinstance(self.patterns, bool):
            colouring = checks.choice(self.patterns, "patterns", ("gain", "polarization"))
            checks.set_fields(self, patterns=colouring)

    def layers_shown(self, has_graph: bool) -> set[str]:
        """The names of the layers that are on at first, if the picture has them."""
        shown = {"room", "coverage", "axes", "terminals"}
        # The graph would hide a coverage map, so with a map it is off unless it is asked for.
        graph_on_by_default = self.coverage is None
        for name in ("edges", "rays", "tiles", "patterns", "ellipses", "frames"):
            wanted = getattr(self, name)
            is_on = graph_on_by_default if wanted is None else bool(wanted)
            if is_on:
                shown.add(name)
        if graph_on_by_default or "edges" in shown:
            shown.add("scatterers")
        # The outlines of the bodies would be taken for edges of the graph.
        if not has_graph and self.coverage is None:
            shown.add("bodies")
        return shown
