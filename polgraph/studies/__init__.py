"""Simulations, comparisons, maps, routes and calibration."""
