"""One end of the random model's links: which elements draw together."""

from collections.abc import Sequence

import numpy as np

from polgraph._util.arrays import Flags, Reals, group_starts, length
from polgraph.errors import PolgraphError
from polgraph.graph.packed import Ports
from polgraph.models.draws import Draws, stream
from polgraph.models.random.gains import antenna_gain, antenna_norm
from polgraph.scene.geometry import Geometry
from polgraph.scene.terminal import Terminal
from polgraph.units import SPEED_OF_LIGHT


class End:
    """All transmit or all receive elements. With `apart`, no terminal counts another's edges."""

    def __init__(self, terminals: Sequence[Terminal], shared: bool, apart: bool = False) -> None:
        self.ports, self._shared, self._apart = Ports.of(terminals), shared, apart
        self._owner = np.repeat(np.arange(len(terminals)), [len(each.antennas) for each in terminals])
        self._centres = np.array([each.position for each in terminals])
        names = [each.name for each in terminals for _ in each.antennas] if shared else self.ports.names
        self.keys = np.array([stream("antenna", name) for name in names])

    def gains(self, geometry: Geometry, positions: Reals, visibility: float, draws: Draws) -> Reals:
        """The gains (runs, ports, N) of the edges to scatterers at `positions`, and 0 where there is none."""
        sites, site = self.ports.sites
        exists = draws.uniform(self.keys[:, None], np.arange(positions.shape[1])[None], 15) < visibility
        exists &= ~geometry.blocked(sites[:, None], positions[:, None])[:, site]
        delay, from_centres = _delays(self.ports.positions, positions), _delays(self._centres, positions)
        if not (delay.all() and from_centres.all()):
            raise PolgraphError(
                "A drawn scatterer is on top of an antenna. Move the terminal, or change the seed."
            )
        return exists * antenna_gain(delay, self._norm(delay, exists, from_centres)[..., None])

    def _norm(self, delay: Reals, exists: Flags, from_centres: Reals) -> Reals:
        if not self._shared:
            return antenna_norm(delay, exists, self._owner * self._apart)
        seen = np.logical_or.reduceat(exists, group_starts(self._owner), axis=1)
        own = antenna_norm(from_centres, seen, np.arange(len(self._centres)))
        return own[:, self._owner]


def _delays(points: Reals, positions: Reals) -> Reals:
    return length(positions[:, None] - points[:, None]) / SPEED_OF_LIGHT
