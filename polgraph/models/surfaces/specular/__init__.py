"""D: the paths that only mirrors and walls act on."""
