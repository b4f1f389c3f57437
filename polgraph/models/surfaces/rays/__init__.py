"""Shooting rays through a building. Both the tiles' edges and the long specular paths are found so."""
