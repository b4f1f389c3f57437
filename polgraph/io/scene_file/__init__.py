"""Scene files: TOML text to a checked document, to a Simulation, and back."""
