"""The result of a simulation or a measurement, and its metrics."""
