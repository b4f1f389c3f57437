"""Which of the scene's ports were measured, and how far apart they stand."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from polgraph import units
from polgraph._util.arrays import Complexes, Reals, length
from polgraph.channel import ports
from polgraph.channel.channel import Channel
from polgraph.errors import PolgraphError
from polgraph.scene.scene import Scene
from polgraph.scene.terminal import Terminal
from polgraph.simulation.setting import port_names

_Array = TypeVar("_Array", Reals, Complexes)


class MeasuredPorts(NamedTuple):
    """The indices of the measured ports among the rows (`rx`) and the columns (`tx`) of the scene's H."""

    rx: list[int]
    tx: list[int]

    def select(self, values: _Array) -> _Array:
        """The measured links of an array (..., rx, tx) over all the scene's links."""
        return ports.take(values, self.rx, self.tx)

    def names(self, scene: Scene) -> dict[str, list[str]]:
        """The scene's names for the measured ports, under "rx" and "tx"."""
        rx_names, tx_names = port_names(scene)
        return {
            "rx": [rx_names[index] for index in self.rx],
            "tx": [tx_names[index] for index in self.tx],
        }


def match_ports(
    channel: Channel, scene: Scene, scene_rx: ports.PortChoice, scene_tx: ports.PortChoice, notes: list[str]
) -> MeasuredPorts:
    """Find the channel's ports in the scene: as the user chose them, or else by name, or else in order.

    If some of the scene's ports are left out without the user's choice, a sentence is added to `notes`.
    """
    rx_names, tx_names = port_names(scene)
    return MeasuredPorts(
        rx=_match_side("rx", channel.rx, rx_names, scene_rx, notes),
        tx=_match_side("tx", channel.tx, tx_names, scene_tx, notes),
    )


def direct_delays(scene: Scene) -> Reals:
    """The delay in seconds along the straight line of each of the scene's links, shape (rx, tx)."""
    rx_positions = _element_positions(scene.receivers.values())
    tx_positions = _element_positions(scene.transmitters.values())
    return length(rx_positions[:, None] - tx_positions) / units.SPEED_OF_LIGHT


def _element_positions(terminals: Iterable[Terminal]) -> Reals:
    return np.concatenate([terminal.element_positions for terminal in terminals])


def _match_side(
    side: str,
    measured_names: Sequence[str],
    scene_names: Sequence[str],
    choice: ports.PortChoice,
    notes: list[str],
) -> list[int]:
    """The indices in `scene_names` of the ports that were measured at one `side`, "rx" or "tx"."""
    option = f"scene_{side}"
    count = len(measured_names)
    if count > len(scene_names):
        raise PolgraphError(
            f"The measurement has {count} {side} ports, but the scene has only {list(scene_names)!r:.120}. "
            f"Give the scene the measured antennas, or keep fewer ports with {side}."
        )
    if choice is not None:
        indices = ports.places_of(scene_names, choice, option)
        if len(indices) != count:
            raise PolgraphError(
                f"{option} is {choice!r:.80}, which is {len(indices)} of the scene's ports, but the "
                f"measurement has {count}. Name one for each of {list(measured_names)!r:.120}."
            )
        return indices

    names_match = set(measured_names) <= set(scene_names)
    indices = [scene_names.index(name) for name in measured_names] if names_match else list(range(count))
    if count < len(scene_names):
        if not names_match and len(ports.terminals(scene_names)) > 1:
            raise PolgraphError(
                f"The measurement has {count} {side} ports, and the scene has {list(scene_names)!r:.120}. "
                f"Say which were measured with {option}, a terminal's name or a list of ports."
            )
        taken = ", ".join(scene_names[index] for index in indices)
        notes.append(f"The measurement is taken to be of the scene's {taken:.120}. {option} chooses others.")
    return indices
