"""Polarization states, their statistics, and the mixing models of scatterers."""
