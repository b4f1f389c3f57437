"""The Simulation, and how each of its results is computed."""
