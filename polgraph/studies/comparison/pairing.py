"""Whether two variants meet the same random graphs, so that their difference is paired."""

from collections.abc import Sequence

import numpy as np

from polgraph._util.arrays import Indices
from polgraph.models.sampler import DrawInput
from polgraph.studies.comparison.tallies import Tally


def why_unpaired(variant: Tally, baseline: Tally) -> str | None:
    """The note that follows a variant's name if some of its graphs are not the baseline's; else None."""
    reason = _first_difference(variant.draw_inputs, baseline.draw_inputs)
    if reason is not None:
        return f"is not paired with the baseline: {reason}."
    return _redraws_note(variant.attempts, baseline.attempts, variant.statistics.runs)


def _first_difference(inputs: Sequence[DrawInput], baseline_inputs: Sequence[DrawInput]) -> str | None:
    """Why run n of two samplers is not the same draw, or None if it is."""
    # The lists of two models differ in length, but they already disagree in their first entry, the kind.
    for draw_input, baseline_input in zip(inputs, baseline_inputs, strict=True):
        if not draw_input.agrees(draw_input.value, baseline_input.value):
            return draw_input.reason
    return None


def _redraws_note(attempts: Indices, baseline_attempts: Indices, runs: int) -> str | None:
    """The note on runs whose graphs come from different attempts. Only the first runs' attempts are known."""
    unpaired_runs = np.count_nonzero(attempts != baseline_attempts)
    if not unpaired_runs:
        return None
    known_runs = f"the first {len(attempts):,}" if len(attempts) < runs else f"{runs:,}"
    return (
        f"is not paired with the baseline in {unpaired_runs:,} of {known_runs} runs, "
        "where an unstable graph was drawn again for only one of the two."
    )
