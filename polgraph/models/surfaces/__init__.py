"""The surfaces model: exact specular rays, and a graph of wall tiles."""
