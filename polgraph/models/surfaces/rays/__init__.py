"""Shooting rays through a building, which finds both the edges of the tiles and the long specular paths."""
