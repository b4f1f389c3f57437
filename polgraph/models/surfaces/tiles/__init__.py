"""Where waves scatter: the tiles, and the edges T, B and R that join them."""
