"""Scatterers that the user has placed, as point nodes with a radar cross-section among the tiles."""
