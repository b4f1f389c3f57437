"""Working through a large array a few runs at a time, so that temporaries stay small."""

import math
from collections.abc import Iterator

from polgraph._util.arrays import Complexes

# The values in one batch: 1 MiB of complex doubles. Empirical.
_BATCH_VALUES = 2**16


def batches(values: Complexes) -> Iterator[Complexes]:
    """Views that split `values` along its first axis. Each has at least one entry of that axis."""
    batch_length = max(1, _BATCH_VALUES // math.prod(values.shape[1:]))
    for start in range(0, len(values), batch_length):
        yield values[start : start + batch_length]
