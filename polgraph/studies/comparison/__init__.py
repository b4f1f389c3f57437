"""Variants of a simulation side by side, on the same random graphs."""
