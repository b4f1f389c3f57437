"""Patterns, elements and arrays."""
