"""Users' choices of runs and frequencies, as indices."""

from typing import Any

import numpy as np

from polgraph import units
from polgraph._util import checks
from polgraph._util.arrays import Indices, Reals
from polgraph.channel import axes
from polgraph.errors import PolgraphError


def run_numbers(given: Any, count: int) -> Indices:
    """One whole number for each run."""
    if given is None:
        return np.arange(count)
    numbers = checks.reals(given, "run")
    if numbers.shape != (count,) or (numbers % 1).any() or np.abs(numbers).max() > 2**53:
        raise PolgraphError(f"run is {given!r:.80}, but must be {count} whole numbers, one for each run.")
    return numbers.astype(np.int64)


def runs(wanted: Any, count: int) -> slice | Indices:
    """The runs meant by a place, a slice, a list of places or a mask."""
    if wanted is None:
        return slice(None)
    try:
        places = np.atleast_1d(np.arange(count)[wanted if isinstance(wanted, slice) else np.asarray(wanted)])
    except (IndexError, TypeError, ValueError):
        places = np.arange(0)
    if places.ndim != 1 or not len(places):
        raise PolgraphError(
            f"runs is {wanted!r:.80}, but must be a place from 0 to {count - 1}, or a slice or list of them."
        )
    return wanted if isinstance(wanted, slice) else places


def band(wanted: Any, frequency: Reals) -> slice:
    """The frequencies from start to stop, both included."""
    if wanted is None:
        return slice(None)
    if not isinstance(wanted, tuple | list) or len(wanted) != 2:
        raise PolgraphError(
            f'band is {wanted!r:.80}, but must be (start, stop), such as ("2 GHz", "2.1 GHz").'
        )
    start, stop = (units.hertz(end, "an end of band") for end in wanted)
    first, last = np.searchsorted(frequency, [start * (1 - 1e-12), stop * (1 + 1e-12)])
    if first >= last:
        raise PolgraphError(
            f"band is {wanted!r}, which holds none of the channel's {axes.band_text(frequency)}."
        )
    return slice(first, last)
