"""The transmit or the receive end of the random model: the edges between its antennas and the scatterers."""

from collections.abc import Sequence

import numpy as np

from polgraph._util.arrays import Flags, Reals, group_starts, length
from polgraph.errors import PolgraphError
from polgraph.graph.packed import Ports
from polgraph.models.draws import SLOTS, Draws, stream_key
from polgraph.models.random.gains import antenna_gain, antenna_normalization
from polgraph.scene.geometry import Geometry
from polgraph.scene.terminal import Terminal
from polgraph.units import SPEED_OF_LIGHT

# The last of an edge's random numbers decides whether it exists. The first nine are its phases.
EXISTENCE_SLOT = SLOTS - 1


class LinkEnd:
    """All transmit or all receive antennas, as `ports`, with the `keys` (ports,) of their random streams.

    With `shared`, a terminal's antennas have one key, and so the same edges and phases. Without it each
    antenna draws its own, and the gains are normalised over the whole end, as in the paper. `are_probes`
    keeps that normalisation within each terminal, so that each is treated as if it were the only one.
    """

    def __init__(self, terminals: Sequence[Terminal], *, shared: bool, are_probes: bool) -> None:
        self.ports = Ports.of(terminals)
        self._shared = shared
        self._are_probes = are_probes
        antenna_counts = [len(terminal.antennas) for terminal in terminals]
        self._terminal_of_port = np.repeat(np.arange(len(terminals)), antenna_counts)
        self._terminal_positions = np.array([terminal.position for terminal in terminals])
        # Keys come from names, not from positions, so a moved terminal keeps its draws.
        terminal_names = [terminal.name for terminal in terminals for _ in terminal.antennas]
        names = terminal_names if shared else self.ports.names
        self.keys = np.array([stream_key("antenna", name) for name in names])

    def gains(self, geometry: Geometry, scatterer_positions: Reals, visibility: float, draws: Draws) -> Reals:
        """The gains (runs, ports, N) of the edges to scatterers at (runs, N, 3); 0 where there is no edge."""
        scatterer_numbers = np.arange(scatterer_positions.shape[1])
        exists = draws.uniform(self.keys[:, None], scatterer_numbers[None], EXISTENCE_SLOT) < visibility
        # Antennas at one position need only one test for blocking.
        sites, site_of_port = self.ports.sites
        exists &= ~geometry.blocked(sites[:, None], scatterer_positions[:, None])[:, site_of_port]

        port_delay = _delays(self.ports.positions, scatterer_positions)
        terminal_delay = _delays(self._terminal_positions, scatterer_positions)
        if not (port_delay.all() and terminal_delay.all()):
            raise PolgraphError(
                "A drawn scatterer is on top of an antenna. Move the terminal, or change the seed."
            )
        normalization = self._normalization(exists, port_delay, terminal_delay)
        return exists * antenna_gain(port_delay, normalization[..., None])

    def _normalization(self, exists: Flags, port_delay: Reals, terminal_delay: Reals) -> Reals:
        """The product μ·S (runs, ports) by which each antenna's gains are normalised."""
        if not self._shared:
            group = self._terminal_of_port if self._are_probes else np.zeros_like(self._terminal_of_port)
            return antenna_normalization(port_delay, exists, group)
        # A terminal counts a scatterer once, from its own position, if any of its antennas has an edge to it.
        terminal_has_edge = np.logical_or.reduceat(exists, group_starts(self._terminal_of_port), axis=1)
        terminal_numbers = np.arange(len(self._terminal_positions))
        by_terminal = antenna_normalization(terminal_delay, terminal_has_edge, terminal_numbers)
        return by_terminal[:, self._terminal_of_port]


def _delays(points: Reals, scatterer_positions: Reals) -> Reals:
    """The delays (runs, points, N) in seconds from points (points, 3) to scatterers at (runs, N, 3)."""
    return length(scatterer_positions[:, None] - points[:, None]) / SPEED_OF_LIGHT
