"""The parts of a 3D view, each of which can be switched on and off."""
