"""Antenna pattern files.

Each text format has a module with a `SIGNATURE`, which recognises it, and a function `read`, which gives a
`RawPattern`. `pattern_files` picks the reader, and makes SampledPatterns of its result.
"""

from polgraph.io.patterns.pattern_files import describe_pattern, load_antennas, load_pattern
from polgraph.io.patterns.pattern_npz import save_pattern

__all__ = ["describe_pattern", "load_antennas", "load_pattern", "save_pattern"]
