"""The files that polgraph saves its results in."""
