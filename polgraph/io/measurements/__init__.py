"""Frequency sweeps that a network analyser or another program has saved."""
