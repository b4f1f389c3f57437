"""Antenna pattern files: one small reader for each format, all feeding SampledPattern."""

from polgraph.io.patterns.pattern_files import describe_pattern, load_antennas, load_pattern
from polgraph.io.patterns.pattern_npz import save_pattern

__all__ = ["describe_pattern", "load_antennas", "load_pattern", "save_pattern"]
