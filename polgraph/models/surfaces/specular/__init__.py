"""The paths of D, which never scatter: they are only mirrored by walls or pass through them."""
