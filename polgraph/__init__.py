"""Polarized MIMO radio channels indoors, from propagation graphs."""
