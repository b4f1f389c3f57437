"""Scene files, pattern files and results."""
