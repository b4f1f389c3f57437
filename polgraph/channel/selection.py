"""Turning a user's choice of runs or frequencies into an index."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from polgraph import units
from polgraph._util.arrays import Indices, Reals
from polgraph.channel import axes
from polgraph.errors import PolgraphError

RunChoice: TypeAlias = ArrayLike | slice | None
BandChoice: TypeAlias = Sequence[float | str] | None

# The ends of a band are widened by this share, so that rounding drops no frequency that lies on one.
_BAND_END_TOLERANCE = 1e-12


def run_index(choice: RunChoice, count: int) -> slice | Indices:
    """The index into `count` runs for a place, a slice, a list of places or a mask. None means all."""
    if choice is None:
        return slice(None)
    # NumPy's own indexing decides what is valid. Whatever it refuses gets the message below.
    try:
        index = choice if isinstance(choice, slice) else np.asarray(choice)
        places = np.atleast_1d(np.arange(count)[index])
    except (IndexError, TypeError, ValueError):
        places = np.arange(0)
    if places.ndim != 1 or not len(places):
        raise PolgraphError(
            f"runs is {choice!r:.80}, but must be a place from 0 to {count - 1}, or a slice or list of them."
        )
    # A slice gives a view of H, where a list of places would copy it.
    return choice if isinstance(choice, slice) else places


def band_slice(choice: BandChoice, frequency: Reals) -> slice:
    """The part of `frequency` within (start, stop), both included. None means all."""
    if choice is None:
        return slice(None)
    if not isinstance(choice, tuple | list) or len(choice) != 2:
        raise PolgraphError(
            f'band is {choice!r:.80}, but must be (start, stop), such as ("2 GHz", "2.1 GHz").'
        )
    lowest = units.hertz(choice[0], "an end of band") * (1 - _BAND_END_TOLERANCE)
    highest = units.hertz(choice[1], "an end of band") * (1 + _BAND_END_TOLERANCE)
    start, stop = np.searchsorted(frequency, [lowest, highest])
    if start >= stop:
        raise PolgraphError(
            f"band is {choice!r}, which holds none of the channel's {axes.band_text(frequency)}."
        )
    return slice(start, stop)
