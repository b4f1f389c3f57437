"""Which of the scene's antennas were measured."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from polgraph import units
from polgraph._util.arrays import Reals, length
from polgraph.channel import ports
from polgraph.errors import PolgraphError
from polgraph.scene.scene import Scene


class Links(NamedTuple):
    """The places of the measured ports among the scene's."""

    rows: list[int]
    columns: list[int]

    def of(self, values: Reals) -> Reals:
        """The measured links of the scene's `values` (..., rx, tx)."""
        return ports.take(values, self.rows, self.columns)


def direct_delays(scene: Scene) -> Reals:
    """The delay along the straight line of each of the scene's links, shape (rx, tx)."""
    rx, tx = (
        np.concatenate([each.element_positions for each in group.values()])
        for group in (scene.receivers, scene.transmitters)
    )
    return length(rx[:, None] - tx) / units.SPEED_OF_LIGHT


def matched(
    measured: Sequence[str], known: Sequence[str], wanted: ports.PortChoice, side: str, notes: list[str]
) -> list[int]:
    """The places among the scene's ports `known` of the `measured` ones: as wanted, by name, or in order."""
    option, count = f"scene_{side}", len(measured)
    if count > len(known):
        raise PolgraphError(
            f"The measurement has {count} {side} ports, but the scene has only {list(known)!r:.120}. "
            f"Give the scene the measured antennas, or keep fewer ports with {side}."
        )
    if wanted is not None:
        places = ports.choose(known, wanted, option)
        if len(places) != count:
            raise PolgraphError(
                f"{option} is {wanted!r:.80}, which is {len(places)} of the scene's ports, but the "
                f"measurement has {count}. Name one for each of {list(measured)!r:.120}."
            )
        return places
    places = [known.index(name) for name in measured] if set(measured) <= set(known) else list(range(count))
    if count < len(known):
        if not set(measured) <= set(known) and len(ports.terminals(known)) > 1:
            raise PolgraphError(
                f"The measurement has {count} {side} ports, and the scene has {list(known)!r:.120}. "
                f"Say which were measured with {option}, a terminal's name or a list of ports."
            )
        taken = ", ".join(known[place] for place in places)
        notes.append(f"The measurement is taken to be of the scene's {taken:.120}. {option} chooses others.")
    return places
